//! One run of FFmpeg, as a pipe that fails if FFmpeg does, or hangs.

use crate::audio::Scratch;
use crate::parallel::lock;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Once, Weak};
use std::thread;
use std::time::Duration;

/// FFmpeg has hung if it takes or gives nothing for this long.
const TIMEOUT_SECONDS: u32 = 30;

static RUNNING: Mutex<Vec<Weak<Watched>>> = Mutex::new(Vec::new());

struct Watched {
    /// `None` once it has been waited for, after which its id may be another program's.
    child: Mutex<Option<Child>>,
    /// 0 unless we wait for it. These are ticks, as a clock would also count a suspension.
    waited_seconds: AtomicU32,
}

pub struct Process {
    watched: Arc<Watched>,
    stdin: Option<ChildStdin>,
    stdout: ChildStdout,
    log: Scratch,
    /// A temporary file that it reads, which must outlast it.
    pub(super) input: Option<Arc<Scratch>>,
}

/// Kills every run that is left. Call it before the program ends.
pub fn end_all() {
    lock(&RUNNING).iter().filter_map(Weak::upgrade).for_each(|watched| watched.kill());
}

fn kill_those_that_hang() {
    loop {
        thread::sleep(Duration::from_secs(1));
        let mut running = lock(&RUNNING);
        running.retain(|watched| watched.strong_count() > 0);
        for watched in running.iter().filter_map(Weak::upgrade) {
            let later = |seconds| (seconds > 0).then_some(seconds + 1);
            if watched.waited_seconds.fetch_update(Relaxed, Relaxed, later) == Ok(TIMEOUT_SECONDS) {
                watched.kill();
            }
        }
    }
}

impl Watched {
    fn kill(&self) {
        let Some(child) = &mut *lock(&self.child) else { return };
        // `ffmpeg` may be a script, whose own children hold the pipes.
        #[cfg(unix)]
        let _ = rustix::process::kill_process_group(
            rustix::process::Pid::from_child(child),
            rustix::process::Signal::KILL,
        );
        let _ = child.kill();
    }

    /// Waits for its end. The lock is free meanwhile, so that it can still be killed.
    fn wait(&self) -> Option<ExitStatus> {
        loop {
            let mut child = lock(&self.child);
            match child.as_mut()?.try_wait() {
                Ok(None) => drop(child),
                ended => return child.take().and(ended.ok()?),
            }
            thread::sleep(Duration::from_millis(1));
        }
    }
}

impl Process {
    /// Runs FFmpeg with the words `before`, the `file`, and the words `after`.
    pub fn start(before: &str, file: &Path, after: &str) -> io::Result<Self> {
        let log = Scratch::new()?;
        let mut command = Command::new("ffmpeg");
        command.args(["-nostdin", "-hide_banner", "-nostats", "-v", "level+info"]);
        // With its protocol, a path may have any colons or dashes.
        let url = ["file:".as_ref(), file.as_os_str()].join("".as_ref());
        command.args(before.split_whitespace()).arg(url).args(after.split_whitespace());
        command.env_remove("FFREPORT").env("AV_LOG_FORCE_NOCOLOR", "1");
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        command.stderr(File::options().append(true).open(&log.path)?);
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut running = lock(&RUNNING);
        let mut child = command.spawn().map_err(|error| match error.kind() {
            ErrorKind::NotFound => io::Error::other("there is no ffmpeg on PATH; install FFmpeg"),
            _ => io::Error::other(format!("ffmpeg cannot be run: {error}; install FFmpeg again")),
        })?;
        let stdin = child.stdin.take();
        let stdout = child.stdout.take().ok_or(ErrorKind::NotConnected)?;
        // A larger pipe saves most of the switches between the two programs.
        #[cfg(target_os = "linux")]
        let _ = stdin.as_ref().map(|pipe| rustix::pipe::fcntl_setpipe_size(pipe, 1 << 20));
        let watched =
            Arc::new(Watched { child: Mutex::new(Some(child)), waited_seconds: 0.into() });
        running.push(Arc::downgrade(&watched));
        static WATCH: Once = Once::new();
        WATCH.call_once(|| _ = thread::Builder::new().spawn(kill_those_that_hang));
        Ok(Self { watched, stdin, stdout, log, input: None })
    }

    /// What it has said so far. Each line has its level, such as `[error]`.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log.path).unwrap_or_default()).into()
    }

    /// Ends its input, and waits for it. It goes on past much damage, so any error counts.
    pub fn finish(&mut self) -> io::Result<()> {
        self.stdin = None;
        match self.timed(|process| process.watched.wait())? {
            Some(status) if !status.success() => {
                Err(self.failure(&format!("FFmpeg failed ({status})")))
            }
            _ if !errors(&self.log()).is_empty() => Err(self.failure("FFmpeg failed")),
            _ => Ok(()),
        }
    }

    /// Makes a `call` that waits for FFmpeg, which is killed if that takes too long.
    fn timed<R>(&mut self, call: impl FnOnce(&mut Self) -> R) -> io::Result<R> {
        self.watched.waited_seconds.store(1, Relaxed);
        let result = call(self);
        match self.watched.waited_seconds.swap(0, Relaxed) {
            ..=TIMEOUT_SECONDS => Ok(result),
            _ => Err(self.failure(&format!("FFmpeg hung for {TIMEOUT_SECONDS} s"))),
        }
    }

    fn failure(&self, what: &str) -> io::Error {
        let log = self.log();
        // Its first error is the cause. What is no FFmpeg, or cannot start, gives its words no level.
        let unlevelled = || log.lines().last().filter(|line| !line.contains("] "));
        let words = errors(&log).first().copied().or_else(unlevelled);
        let cause = match words {
            Some(words) if words.contains("not on whitelist") => {
                ": it is no plain audio or video".into()
            }
            Some(words) => format!(": {}", words.trim_end_matches(['.', '!'])),
            None => String::new(),
        };
        io::Error::other(format!("{what}{cause}; check the file, and FFmpeg"))
    }
}

/// The errors in a log. While the input is probed, those of its pictures and video do not count.
fn errors(log: &str) -> Vec<&str> {
    let (probing, rest) = log.split_once("] Stream mapping:").unwrap_or(("", log));
    let is_of_sound = |line: &&str| {
        !probing.contains(": Video: ") || line.starts_with("[in#") || line.starts_with("[matroska")
    };
    let lines = probing.lines().filter(is_of_sound).chain(rest.lines());
    let error =
        |line| ["[error] ", "[fatal] "].iter().find_map(|level| str::split_once(line, level));
    let is_own_level =
        |(source, _): &(&str, &str)| !source.contains("[info]") && !source.starts_with(' ');
    lines.filter_map(error).filter(is_own_level).map(|(_, words)| words).collect()
}

impl Read for Process {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match self.timed(|process| process.stdout.read(bytes))?? {
            0 if !bytes.is_empty() => self.finish().map(|()| 0),
            count => Ok(count),
        }
    }
}

impl Write for Process {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.timed(|process| process.stdin.as_mut().map(|pipe| pipe.write(bytes)))?;
        let written = written.ok_or(ErrorKind::NotConnected)?;
        written.or_else(|_| self.finish().and(Err(self.failure("FFmpeg ended early"))))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.watched.kill();
        let _ = lock(&self.watched.child).take().map(|mut child| child.wait());
    }
}
