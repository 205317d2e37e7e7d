//! The lines before a config's first filter that are no commands, and may be passed over.

use super::channels;
use super::command::{COMMANDS, Command, command, delay};
use crate::impulse::formats::preamp::Preamp;
use crate::text::line::{Line, QUOTES};

#[derive(Default)]
pub struct Titles<'a> {
    /// REW's header holds the user's notes, which may say anything.
    is_rew: bool,
    pub lines: Vec<Line<'a>>,
}

impl<'a> Titles<'a> {
    /// Takes a line that is no command, unless it seems meant to change the sound.
    pub fn take(&mut self, line: Line<'a>) -> bool {
        let lower = line.text.to_lowercase();
        self.is_rew |= lower.contains("filter settings");
        let is_prose =
            self.is_rew || lower.starts_with("note") || !matches!(Preamp::of(line), Ok(None));
        let has_figures = lower.contains("db") || lower.contains("hz") || line.is_data();
        let is_title =
            !lower.contains(" fc") && (is_prose || !has_figures) && !self.is_mistyped_command(line);
        self.lines.extend(is_title.then_some(line));
        is_title
    }

    /// Whether it is a command but for a letter or two, or for its colon.
    fn is_mistyped_command(&self, line: Line<'_>) -> bool {
        let text = line.content().trim_matches(QUOTES);
        let (word, rest) =
            text.split_at(text.find(|c: char| !c.is_alphabetic()).unwrap_or(text.len()));
        let (word, has_colon) = (word.to_lowercase(), rest.trim_start().starts_with(':'));
        let argument = rest.trim_start_matches([':', ';', '=', '.', ' ', '\t']);
        let selects = || channels::selection(argument, &[]).is_ok();
        let is_meant = |&(name, command): &(&str, Command)| {
            let is_near = strsim::damerau_levenshtein(&word, name) <= (name.len() / 3).min(2);
            is_near
                && match command {
                    Command::Channel => {
                        selects() || has_colon && !argument.starts_with(char::is_numeric)
                    }
                    Command::Delay => delay(argument).is_ok(),
                    Command::Copy => argument.contains('='),
                    Command::Include | Command::Convolution => has_colon || has_extension(argument),
                    Command::Filter => false,
                    _ => has_colon && !argument.is_empty(),
                }
        };
        // Under any other name, a list of speakers may still be meant to select them.
        let names_speakers =
            has_colon && !self.is_rew && selects() && argument.starts_with(char::is_alphabetic);
        command(line).is_none() && (names_speakers || COMMANDS.iter().any(is_meant))
    }
}

fn has_extension(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, end)| (3..=4).contains(&end.len()) && !end.contains(' '))
}
