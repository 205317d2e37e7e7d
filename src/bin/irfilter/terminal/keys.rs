//! Single key presses while the sound runs.

use crossterm::terminal;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

/// How soon the thread notices that the terminal is no longer ours.
const POLL_INTERVAL: Duration = Duration::from_millis(200);

// A raw terminal sends no signal for these.
pub const CTRL_C: u8 = 3;
pub const CTRL_Z: u8 = 26;

pub enum Key {
    Typed(u8),
    /// The terminal has been closed.
    HangUp,
}

/// Keeps the terminal raw, and puts it back when dropped.
pub struct Keyboard {
    is_raw: Arc<AtomicBool>,
}

impl Keyboard {
    /// Calls `on_key` from a thread of its own, while the keyboard is listening.
    pub fn new(on_key: impl Fn(Key) + Send + 'static) -> io::Result<Self> {
        let is_raw = Arc::<AtomicBool>::default();
        let is_ours = is_raw.clone();
        std::thread::Builder::new().name("keys".into()).spawn(move || {
            while Arc::strong_count(&is_ours) > 1 {
                if !is_ours.load(Relaxed) {
                    std::thread::sleep(POLL_INTERVAL / 4);
                } else if let Ok(typed) = read(&is_ours) {
                    typed.into_iter().map(Key::Typed).for_each(&on_key);
                } else {
                    return on_key(Key::HangUp);
                }
            }
        })?;
        Ok(Self { is_raw })
    }

    /// Starts reading keys if the process is in the foreground, and returns whether it is reading.
    /// Call it often, as a job may come to the foreground at any time.
    pub fn listen(&mut self) -> bool {
        let is_raw =
            self.is_raw.load(Relaxed) || is_in_foreground() && terminal::enable_raw_mode().is_ok();
        self.is_raw.store(is_raw, Relaxed);
        is_raw
    }

    /// Gives the terminal back as it was, until it listens again.
    pub fn release(&mut self) {
        if self.is_raw.swap(false, Relaxed) {
            let _ = terminal::disable_raw_mode();
        }
    }
}

impl Drop for Keyboard {
    fn drop(&mut self) {
        self.release();
    }
}

/// Reads the bytes typed within `POLL_INTERVAL`. crossterm's reader spins on a closed terminal.
#[cfg(unix)]
fn read(is_ours: &AtomicBool) -> io::Result<Vec<u8>> {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    use std::io::{IsTerminal, Read};
    const ESCAPE: u8 = 27;

    let mut keyboard = match io::stdin() {
        stdin if stdin.is_terminal() => {
            std::os::fd::AsFd::as_fd(&stdin).try_clone_to_owned()?.into()
        }
        _ => std::fs::File::open("/dev/tty")?,
    };
    let limit = Timespec::try_from(POLL_INTERVAL).ok();
    let is_ready = poll(&mut [PollFd::new(&keyboard, PollFlags::IN)], limit.as_ref())
        .is_ok_and(|count| count > 0);
    if !is_ready || !is_ours.load(Relaxed) {
        return Ok(Vec::new());
    }
    let mut typed = [0; 64];
    match keyboard.read(&mut typed) {
        Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
        // An arrow or a function key sends letters after an escape.
        Ok(count) => Ok(typed.into_iter().take(count).take_while(|&byte| byte != ESCAPE).collect()),
        Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(Vec::new()),
        Err(error) => Err(error),
    }
}

#[cfg(not(unix))]
fn read(_: &AtomicBool) -> io::Result<Vec<u8>> {
    use crossterm::event::{self, Event, KeyEventKind, KeyModifiers};
    let Some(Event::Key(key)) = event::poll(POLL_INTERVAL)?.then(event::read).transpose()? else {
        return Ok(Vec::new());
    };
    let byte = key.code.as_char().and_then(|character| u8::try_from(character).ok());
    let mask = if key.modifiers.contains(KeyModifiers::CONTROL) { 0x1f } else { 0xff };
    let pressed = byte.filter(|_| key.kind != KeyEventKind::Release);
    Ok(Vec::from_iter(pressed.map(|byte| byte & mask)))
}

/// Whether the process is in the foreground. In the background, setting raw mode would stop it.
fn is_in_foreground() -> bool {
    #[cfg(unix)]
    if let Ok(tty) = std::fs::File::open("/dev/tty")
        && let Ok(owner) = rustix::termios::tcgetpgrp(tty)
    {
        return owner == rustix::process::getpgrp();
    }
    true
}
