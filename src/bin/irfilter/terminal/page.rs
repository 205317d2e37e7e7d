//! A report on standard output, wrapped to the terminal.

use console::Term;
use std::ops::RangeInclusive;

/// The width of output to a pipe or a file. It is narrow, as it may be shown anywhere.
const NARROW_COLUMNS: usize = 50;
const COLUMNS: RangeInclusive<usize> = 30..=80;
const LABEL_COLUMNS: usize = 11;

pub struct Page {
    text: String,
    pub columns: usize,
    /// Whether standard output is a terminal. If not, a long path stays whole, for scripts.
    is_terminal: bool,
}

impl Page {
    pub fn new() -> Self {
        let own = Term::stdout().size_checked().map(|(_, columns)| usize::from(columns));
        let columns = own.unwrap_or(NARROW_COLUMNS).clamp(*COLUMNS.start(), *COLUMNS.end());
        Self { text: String::new(), columns, is_terminal: own.is_some() }
    }

    /// Adds lines that are not wrapped.
    pub fn rows(&mut self, rows: &str) {
        self.text += rows.trim_end_matches('\n');
        self.text.push('\n');
    }

    pub fn text(&mut self, text: &str) {
        self.wrap("", text);
    }

    pub fn fact(&mut self, label: &str, text: &str) {
        self.wrap(&format!("{label:0$} ", LABEL_COLUMNS - 1), text);
    }

    pub fn print(self) -> anyhow::Result<()> {
        super::output(self.text)
    }

    fn wrap(&mut self, start: &str, text: &str) {
        let indent = " ".repeat(start.len());
        let options = textwrap::Options::new(self.columns)
            .initial_indent(start)
            .subsequent_indent(&indent)
            .word_splitter(textwrap::WordSplitter::NoHyphenation)
            .break_words(self.is_terminal);
        self.rows(&textwrap::fill(text, options));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_break_between_words_and_then_between_letters() {
        let mut page = Page { text: String::new(), columns: 30, is_terminal: true };
        page.fact("gain", "highest, at 20 Hz and up; one two three four five six");
        page.fact("file", "音楽音楽音楽音楽音楽音楽.wav");
        let lines = ["gain       highest, at 20 Hz", "and up; one two", "three four five six"];
        let names = "file       音楽音楽音楽音楽音\n           楽音楽.wav";
        assert_eq!(page.text, format!("{}\n{names}\n", lines.join("\n           ")));
    }
}
