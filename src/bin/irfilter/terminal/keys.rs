//! Single key presses while the sound runs.

use crossterm::event::{self, Event, KeyCode, KeyEventKind, KeyModifiers};
use crossterm::terminal;
use std::time::Duration;

pub enum Key {
    Bypass,
    Louder,
    Quieter,
    Suspend,
    Quit,
}

/// Keeps the terminal raw, and puts it back when dropped.
pub struct Keyboard {
    wanted: bool,
    raw: bool,
}

impl Keyboard {
    pub fn new(wanted: bool) -> Self {
        let mut keyboard = Self { wanted, raw: false };
        keyboard.listen();
        keyboard
    }

    /// A job may come to the foreground at any time.
    fn listen(&mut self) {
        self.raw =
            self.raw || self.wanted && is_in_foreground() && terminal::enable_raw_mode().is_ok();
    }

    /// Gives the terminal back as it was, until the next wait for a key.
    pub fn release(&mut self) {
        if std::mem::take(&mut self.raw) {
            let _ = terminal::disable_raw_mode();
        }
    }

    pub fn is_listening(&self) -> bool {
        self.raw
    }

    /// Waits for a key, for no longer than `limit`.
    pub fn wait(&mut self, limit: Duration) -> Option<Key> {
        self.listen();
        match self.raw.then(|| event::poll(limit)) {
            Some(Ok(true)) => {}
            Some(Ok(false)) => return None,
            Some(Err(_)) | None => {
                std::thread::sleep(limit);
                return None;
            }
        }
        let Ok(Event::Key(key)) = event::read() else { return None };
        match key.code {
            _ if key.kind == KeyEventKind::Release => None,
            // A raw terminal sends no signal for Ctrl-C or Ctrl-Z.
            KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => Some(Key::Quit),
            KeyCode::Char('z') if key.modifiers.contains(KeyModifiers::CONTROL) => {
                Some(Key::Suspend)
            }
            KeyCode::Char('q' | 'Q') => Some(Key::Quit),
            KeyCode::Char(' ') => Some(Key::Bypass),
            KeyCode::Char('+' | '=') => Some(Key::Louder),
            KeyCode::Char('-' | '_') => Some(Key::Quieter),
            _ => None,
        }
    }
}

impl Drop for Keyboard {
    fn drop(&mut self) {
        self.release();
    }
}

/// A background job that touches the terminal's settings is stopped.
#[cfg(unix)]
fn is_in_foreground() -> bool {
    let owner =
        std::fs::File::open("/dev/tty").ok().and_then(|tty| rustix::termios::tcgetpgrp(tty).ok());
    owner.is_none_or(|owner| owner == rustix::process::getpgrp())
}

#[cfg(not(unix))]
fn is_in_foreground() -> bool {
    true
}
