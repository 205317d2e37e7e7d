//! Running the command in a folder of its own, with WAV files that hound writes and reads.

// Each test program uses its own part of this.
#![allow(dead_code)]

pub mod reference;

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

pub const RATE_HZ: u32 = 48_000;
pub type Channels = Vec<Vec<f64>>;

/// No test needs nearly this long, unless `SOAK_SECONDS` adds to it.
const DEADLINE: Duration = Duration::from_secs(600);

pub struct Folder(tempfile::TempDir, Deadline);

/// Ends the test program unless it is dropped in time, whatever the test is waiting for.
struct Deadline(mpsc::Sender<()>);

impl Deadline {
    fn start() -> Self {
        let soak_seconds = std::env::var("SOAK_SECONDS").map_or(0.0, |it| it.parse().unwrap());
        let limit = DEADLINE + Duration::from_secs_f64(soak_seconds);
        let test = std::thread::current().name().unwrap_or("a test").to_owned();
        let (sender, dropped) = mpsc::channel();
        std::thread::spawn(move || {
            if dropped.recv_timeout(limit) == Err(mpsc::RecvTimeoutError::Timeout) {
                // `eprintln!` would be captured, and never shown.
                let _ = writeln!(std::io::stderr(), "{test} has not ended in {limit:?}");
                std::process::exit(101);
            }
        });
        Self(sender)
    }
}

#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }
}

impl Run {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "no \"{words}\" in: {}", self.stderr);
        self
    }

    /// Status 1 and exactly one line, which has these words and a remedy.
    #[track_caller]
    pub fn fails(self, words: &str) -> Self {
        assert_eq!((self.status, self.stderr.lines().count()), (Some(1), 1), "{}", self.stderr);
        self.says("error: ").says("; ").says(words)
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap(), Deadline::start())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = fs::read_dir(&self.0)
            .unwrap()
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into())
            .collect();
        names.sort();
        names
    }

    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(&self.0)
            // No test may reach the sound server of whoever runs it.
            .env("PULSE_SERVER", "unix:/nonexistent")
            .env("XDG_RUNTIME_DIR", self.0.path())
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// `arguments` are parted by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_irfilter"));
        command.args(arguments.split_whitespace());
        command
    }

    /// A shell script, in which `irfilter` is the command under test.
    #[cfg(unix)]
    pub fn script(&self, script: &str) -> Command {
        let binaries = std::path::Path::new(env!("CARGO_BIN_EXE_irfilter")).parent().unwrap();
        let mut command = self.program("bash");
        command
            .args(["-o", "pipefail", "-ec", script])
            .env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()));
        command
    }

    #[cfg(unix)]
    pub fn shell(&self, script: &str) -> Run {
        self.script(script).output().unwrap().into()
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    pub fn pipe(&self, arguments: &str, input: Vec<u8>) -> Run {
        let mut child = self.command(arguments).stdin(Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        // A run that fails closes the pipe early.
        std::thread::spawn(move || stdin.write_all(&input));
        finish(child)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn write_wav(&self, name: &str, channels: &[Vec<f64>]) {
        self.write_wav_as(name, channels, RATE_HZ, None);
    }

    /// Integers of this many `bits`, or else floats.
    pub fn write_wav_as(
        &self,
        name: &str,
        channels: &[Vec<f64>],
        sample_rate: u32,
        bits: Option<u16>,
    ) {
        let sample_format =
            if bits.is_some() { hound::SampleFormat::Int } else { hound::SampleFormat::Float };
        let spec = hound::WavSpec {
            channels: channels.len() as u16,
            sample_rate,
            bits_per_sample: bits.unwrap_or(32),
            sample_format,
        };
        self.write(name, []);
        let mut writer = hound::WavWriter::create(self.path(name), spec).unwrap();
        for sample in (0..channels[0].len())
            .flat_map(|frame| channels.iter().map(move |channel| channel[frame]))
        {
            match bits {
                Some(bits) => writer
                    .write_sample((sample * 2_f64.powi(i32::from(bits) - 1)).round() as i32)
                    .unwrap(),
                None => writer.write_sample(sample as f32).unwrap(),
            }
        }
        writer.finalize().unwrap();
    }

    pub fn spec(&self, name: &str) -> hound::WavSpec {
        hound::WavReader::open(self.path(name)).unwrap().spec()
    }

    pub fn read_wav(&self, name: &str) -> Channels {
        let reader = hound::WavReader::open(self.path(name)).unwrap();
        let spec = reader.spec();
        let full_scale = 2_f64.powi(i32::from(spec.bits_per_sample) - 1);
        let samples: Vec<f64> = match spec.sample_format {
            hound::SampleFormat::Float => {
                reader.into_samples::<f32>().map(|sample| sample.unwrap().into()).collect()
            }
            hound::SampleFormat::Int => reader
                .into_samples::<i32>()
                .map(|sample| f64::from(sample.unwrap()) / full_scale)
                .collect(),
        };
        deinterleave(&samples, spec.channels.into())
    }

    /// Runs a file job into `out.wav`, and reads that.
    #[track_caller]
    pub fn filter(&self, arguments: &str) -> Channels {
        self.run(&format!("{arguments} out.wav")).succeeds();
        self.read_wav("out.wav")
    }
}

/// The body of a WAV file's `data` chunk.
pub fn samples_of(wav: &[u8]) -> &[u8] {
    let at = wav.windows(4).position(|id| id == b"data").expect("it has no samples") + 8;
    let bytes = u32::from_le_bytes(wav[at - 4..at].try_into().unwrap()) as usize;
    &wav[at..][..bytes.min(wav.len() - at)]
}

pub fn deinterleave(samples: &[f64], channels: usize) -> Channels {
    (0..channels)
        .map(|channel| samples.iter().skip(channel).step_by(channels).copied().collect())
        .collect()
}

/// Noise at this `gain`, exact in `f32` if that is a power of two.
pub fn noises(channels: u64, frames: usize, gain: f64) -> Channels {
    (0..channels)
        .map(|channel| scaled(&reference::noise(frames, frames as u64 + channel), gain))
        .collect()
}

/// Stereo noise whose power falls by 3 dB an octave from 20 Hz to 20 kHz, at this RMS.
pub fn pink_noise(frames: usize, rms: f64) -> Channels {
    let shaped = |white: &Vec<f64>| {
        let mut values = spectrum(white, frames);
        for (bin, value) in values.iter_mut().enumerate() {
            let hz = (bin.min(frames - bin) * RATE_HZ as usize) as f64 / frames as f64;
            *value *= if (20.0..=20e3).contains(&hz) { hz.powf(-0.5) } else { 0.0 };
        }
        rustfft::FftPlanner::new().plan_fft_inverse(frames).process(&mut values);
        let power = values.iter().map(|value| value.re * value.re).sum::<f64>() / frames as f64;
        values.iter().map(|value| value.re * rms / power.sqrt()).collect()
    };
    noises(2, frames, 1.0).iter().map(shaped).collect()
}

/// A sine in both channels.
pub fn tone(hz: f64, seconds: f64, peak: f64) -> Channels {
    let frames = (0..(seconds * f64::from(RATE_HZ)) as u32).map(f64::from);
    let phases = frames.map(|frame| std::f64::consts::TAU * hz * frame / f64::from(RATE_HZ));
    vec![phases.map(|phase| peak * phase.sin()).collect(); 2]
}

/// A stereo IR of noise that dies away, and so boosts by over 20 dB.
pub fn room() -> Channels {
    let decay = |(frame, tap): (usize, f64)| tap * (-(frame as f64) / 2000.0).exp();
    let decaying = |taps: Vec<f64>| taps.into_iter().enumerate().map(decay).collect();
    noises(2, 12_000, 1.0).into_iter().map(decaying).collect()
}

pub fn scaled(samples: &[f64], gain: f64) -> Vec<f64> {
    samples.iter().map(|sample| sample * gain).collect()
}

#[track_caller]
pub fn assert_within(actual: &[Vec<f64>], expected: &[Vec<f64>], limit_db: f64) {
    assert_eq!(actual.len(), expected.len(), "the channel counts differ");
    for (actual, expected) in actual.iter().zip(expected) {
        let error_db = reference::error_db(actual, expected);
        assert!(error_db <= limit_db, "the error is {error_db:.1} dB");
    }
}

pub fn finish(child: Child) -> Run {
    child.wait_with_output().unwrap().into()
}

/// The limit only keeps a broken test from hanging.
#[track_caller]
pub fn wait_until(mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// Under nohup, children inherit that SIGHUP is ignored. They do not inherit a handler.
#[cfg(unix)]
pub fn let_children_hear_hang_ups() {
    signal_hook::flag::register(signal_hook::consts::SIGHUP, std::sync::Arc::default()).unwrap();
}

#[cfg(unix)]
pub fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -s {name} {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
}

/// A script that runs a `live` command on a terminal. It types the keys of each step, and waits until
/// the terminal shows that step's text. The last keys are to end the command.
pub fn type_keys(command: &str, steps: &[(&str, &str)]) -> String {
    format!(
        r#"exec python3 -c 'import os, pty, subprocess
master, slave = pty.openpty()
live = subprocess.Popen("{command}".split(), stdin=slave, stderr=slave)
try:
    for keys, text in {steps:?}:
        os.write(master, keys.encode())
        shown = b""
        while text.encode() not in shown: shown += os.read(master, 999)
    assert live.wait(10) == 0
finally: live.kill()'"#
    )
}

/// A script that runs a `live` command on a terminal, presses keys, and closes the terminal. That is
/// not the process's controlling one, so no signal tells of the hang-up.
pub fn close_terminal(command: &str) -> String {
    format!(
        r#"exec python3 -c 'import os, pty, subprocess
master, slave = pty.openpty()
live = subprocess.Popen("{command}".split(), stdin=slave, stderr=slave, start_new_session=True)
def expect(text):
    shown = b""
    while text not in shown: shown += os.read(master, 999)
try:
    expect(b"dB  out")
    os.write(master, b"-- ")
    expect(b"-2 dB  BYPASS")
    os.close(master)
    assert live.wait(5) == 0
finally: live.kill()'"#
    )
}

/// The same as [`reference::convolve`], through rustfft, for long signals.
pub fn long_convolve(signal: &[f64], taps: &[f64]) -> Vec<f64> {
    let frames = signal.len() + taps.len() - 1;
    let len = frames.next_power_of_two();
    let mut product: Vec<_> =
        spectrum(signal, len).iter().zip(spectrum(taps, len)).map(|(a, b)| a * b).collect();
    rustfft::FftPlanner::new().plan_fft_inverse(len).process(&mut product);
    product[..frames].iter().map(|value| value.re / len as f64).collect()
}

fn spectrum(samples: &[f64], len: usize) -> Vec<num_complex::Complex64> {
    let mut values: Vec<_> = samples.iter().map(Into::into).collect();
    values.resize(len, 0.0.into());
    rustfft::FftPlanner::new().plan_fft_forward(len).process(&mut values);
    values
}

/// The gain at every quarter of a hertz in the band, of at most four seconds of taps.
pub fn gains_db(taps: &[f64], rate_hz: u32, band_hz: std::ops::Range<usize>) -> Vec<f64> {
    assert!(taps.len() <= 4 * rate_hz as usize, "{} taps", taps.len());
    let values = spectrum(taps, 4 * rate_hz as usize);
    values[4 * band_hz.start..4 * band_hz.end]
        .iter()
        .map(|value| 20.0 * value.norm().log10())
        .collect()
}

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::MIN, f64::max)
}
