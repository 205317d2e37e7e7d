//! Standard error: messages, and under them a progress bar or a status line.

use super::printable;
use console::Term;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use irfilter::internal::{NEWS, lock};
use log::{Level, LevelFilter, Log, Metadata, Record};
use std::collections::BTreeSet;
use std::io::{self, IsTerminal};
use std::sync::{LazyLock, Mutex, MutexGuard};

const USUAL_COLUMNS: usize = 80;

#[derive(Default)]
struct Console {
    /// The real standard error, while descriptor 2 is muted.
    #[cfg(unix)]
    diverted: Option<std::sync::Arc<std::fs::File>>,
    is_terminal: bool,
    has_colour: bool,
    progress: Option<ProgressBar>,
    status: String,
    /// The messages logged while `copy_messages` runs.
    copies: Option<Vec<(Level, String)>>,
    /// The notes that have been shown, once none is to be shown twice.
    said: Option<BTreeSet<String>>,
}

static CONSOLE: LazyLock<Mutex<Console>> = LazyLock::new(Mutex::default);

fn console() -> MutexGuard<'static, Console> {
    lock(&CONSOLE)
}

pub fn install(level: LevelFilter) {
    console().is_terminal =
        io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
    // On Windows, asking also turns the old console's escape codes on.
    let takes_colour = !cfg!(windows) || Term::stderr().features().colors_supported();
    let has_colour = is_terminal()
        && takes_colour
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    console().has_colour = has_colour;
    let _ = log::set_logger(&Logger);
    log::set_max_level(level);
    // These crates' panics are caught, and reported as a damaged file or tag.
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let file = panic.location().map_or("", |location| location.file());
        let decoders = ["symphonia", "flac-codec", "lofty", "hdf5-"];
        if !decoders.iter().any(|decoder| file.contains(decoder)) {
            if let Ok(mut console) = CONSOLE.try_lock() {
                console.unmute();
            }
            usual(panic);
        }
    }));
}

/// Whether standard error is a terminal, even while it is muted.
pub fn is_terminal() -> bool {
    console().is_terminal
}

/// The width of the terminal that standard error is, even while it is muted.
pub fn columns() -> usize {
    console().columns()
}

/// From now on, shows each note only once, unless it is [`NEWS`]. A long run opens its devices and
/// makes its filter many times.
pub fn say_notes_once() {
    console().said = Some(BTreeSet::new());
}

/// Takes any progress bar away while `print` writes to the same terminal.
pub fn above_bar<R>(print: impl FnOnce() -> R) -> R {
    let bar = console().progress.clone();
    bar.unwrap_or_else(ProgressBar::hidden).suspend(print)
}

/// Whether to show progress bars and the status line: on a terminal, and without `--quiet`.
pub fn is_interactive() -> bool {
    is_terminal() && log::log_enabled!(Level::Info)
}

impl Console {
    fn unmute(&mut self) {
        #[cfg(unix)]
        if let Some(real) = self.diverted.take() {
            let _ = rustix::stdio::dup2_stderr(real);
        }
    }

    /// Standard error, even while it is muted.
    fn term(&self) -> Term {
        #[cfg(unix)]
        if let Some(real) = &self.diverted {
            return Term::read_write_pair(real.clone(), real.clone());
        }
        Term::buffered_stderr()
    }

    fn columns(&self) -> usize {
        self.term().size_checked().map_or(USUAL_COLUMNS, |(_, columns)| columns.into())
    }

    /// The text that erases the status line. It uses spaces, which every console understands.
    fn eraser(&self) -> String {
        format!("\r{:1$}\r", "", console::measure_text_width(&self.status))
    }

    fn write(&self, text: &str) {
        let term = self.term();
        let write = || term.write_str(text).and_then(|()| term.flush());
        // With standard error gone there is nobody left to tell.
        let _ = self.progress.as_ref().map_or_else(write, |bar| bar.suspend(write));
    }
}

struct Logger;

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with(env!("CARGO_CRATE_NAME"))
    }

    fn log(&self, record: &Record<'_>) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let (label, colour) = match record.level() {
            Level::Error => ("error: ", "1;31"),
            Level::Warn => ("warning: ", "1;33"),
            Level::Info => ("note: ", "1"),
            Level::Debug | Level::Trace => ("", "0"),
        };
        let mut console = console();
        let message = printable(&record.args().to_string());
        console.copies.iter_mut().for_each(|copies| copies.push((record.level(), message.clone())));
        let is_plain_note = record.level() == Level::Info && record.target() != NEWS;
        if is_plain_note && console.said.as_mut().is_some_and(|it| !it.insert(message.clone())) {
            return;
        }
        let mut text = format!("{label}{message}");
        if console.is_terminal {
            // A path that is longer than a line stays whole, so that it can be copied.
            let options = textwrap::Options::new(console.columns()).break_words(false);
            text =
                textwrap::fill(&text, options.word_splitter(textwrap::WordSplitter::NoHyphenation));
        }
        if console.has_colour {
            text = text.replacen(label, &format!("\x1b[{colour}m{label}\x1b[0m"), 1);
        }
        // Under a status line the terminal is raw, and a line feed alone would not return.
        let text = match &console.status[..] {
            "" => text + "\n",
            status => format!("{}{}\r\n{status}", console.eraser(), text.replace('\n', "\r\n")),
        };
        console.write(&text);
    }

    fn flush(&self) {}
}

/// A progress bar, on a terminal only, that is gone once dropped.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new() -> Self {
        let target = if is_interactive() {
            ProgressDrawTarget::term(console().term(), 20)
        } else {
            ProgressDrawTarget::hidden()
        };
        let bar = ProgressBar::with_draw_target(None, target).with_finish(ProgressFinish::AndClear);
        console().progress = Some(bar.clone());
        Self(bar)
    }

    pub fn show(&self, label: &str, done: u64, total: Option<u64>) {
        let template = if total.is_some() {
            "{percent:>3}% {bar:20} {eta:>3} left  {wide_msg}"
        } else {
            "{spinner} {elapsed} {wide_msg}"
        };
        self.0.set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
        self.0.update(|state| {
            state.set_len(total.unwrap_or(0));
            state.set_pos(done);
        });
        self.0.set_message(printable(label));
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        console().progress = None;
    }
}

/// Runs `work`, and also returns what any thread logs meanwhile. Callers take turns.
pub fn copy_messages<R>(work: impl FnOnce() -> R) -> (R, Vec<(Level, String)>) {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = lock(&TURN);
    console().copies = Some(Vec::new());
    let result = work();
    (result, console().copies.take().unwrap_or_default())
}

/// Replaces the status line. An empty one takes it away.
pub fn set_status(status: String) {
    let mut console = console();
    if status != console.status {
        console.write(&(console.eraser() + &status));
        console.status = status;
    }
}

/// While it lives, what C libraries print goes nowhere. ALSA and JACK print many lines that no
/// user can act on, from any thread.
pub struct MutedLibraries(());

impl MutedLibraries {
    pub fn unless_verbose() -> Self {
        #[cfg(unix)]
        if !log::log_enabled!(Level::Debug)
            && let Ok(real) = std::os::fd::AsFd::as_fd(&io::stderr()).try_clone_to_owned()
            && let Ok(null) = std::fs::File::options().write(true).open("/dev/null")
        {
            console().diverted = Some(std::sync::Arc::new(real.into()));
            let _ = rustix::stdio::dup2_stderr(null);
        }
        Self(())
    }
}

impl Drop for MutedLibraries {
    fn drop(&mut self) {
        console().unmute();
    }
}
