//! `Convolver` with no latency beside zita-convolver, mono `f32`. It runs if a C++ compiler finds
//! that library, which is Debian's `libzita-convolver-dev`.
//!
//! zita-convolver is under the GPL, so only `driver.cpp` links it, as a program of its own.

#[path = "../../tests/support/reference.rs"]
mod reference;
#[path = "../support/mod.rs"]
mod support;

use irfilter::{Convolver, Options};
use std::io::{BufRead, BufReader, Lines, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Instant;
use support::{noise, quantile};

const SIGNAL_FRAMES: usize = 1 << 19;
const ROUNDS: usize = 9;
/// The peer's largest.
const MAX_PARTITION_FRAMES: usize = 8192;
/// The peer's option bits: FFTW measures its plans, with and without the peer's own vector code.
const PEER_OPTIONS: [u32; 2] = [0b01, 0b11];

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    if !build_driver(folder) {
        return println!("zita-convolver was not found, so there is nothing to compare");
    }
    let signal = noise(SIGNAL_FRAMES, 1);
    write_floats(&folder.join("signal"), &signal);
    println!("No latency: CPU ns a sample, with the peer at its best partitions and options");
    println!("    taps  call  irfilter    zita   ratio  heaviest call, us  error, dB");
    for taps in [4096, 144_000, 480_000] {
        let taps = noise(taps, 2);
        write_floats(&folder.join("taps"), &taps);
        for call_frames in [64, 256] {
            race(folder, &taps, &signal, call_frames);
        }
    }
}

fn race(folder: &Path, taps: &[f32], signal: &[f32], call_frames: usize) {
    let options = Options::default().usual_call_frames(call_frames);
    let mut convolver = Convolver::with_options(&[taps], 1, options).unwrap();
    let mut output = vec![0.0; signal.len()];
    for (input, output) in signal.chunks(call_frames).zip(output.chunks_mut(call_frames)) {
        convolver.process(&[input], &mut [output]).unwrap();
    }
    let widened = |values: &[f32]| values.iter().map(|&value| value.into()).collect::<Vec<f64>>();
    let exact = &irfilter::convolve(&widened(signal), &widened(taps))[..signal.len()];
    let error_db = reference::error_db(&output, exact);

    // With many small partitions of a long filter, the peer would take minutes.
    let partitions = (call_frames.ilog2()..=MAX_PARTITION_FRAMES.ilog2()).map(|bits| 1 << bits);
    let partitions = partitions.filter(|&frames| (1..=256).contains(&(taps.len() / frames)));
    let mut peers: Vec<_> = partitions
        .flat_map(|frames| PEER_OPTIONS.map(|options| [call_frames, frames, options as usize]))
        .map(|arguments| Peer::start(folder, arguments, exact))
        .collect();

    let output = &mut output[..call_frames];
    let mut call = |input: &[f32]| convolver.process(&[input], &mut [&mut *output]).unwrap();
    let (mut ours, mut theirs) = (Vec::new(), vec![Vec::new(); peers.len()]);
    let mut calls = vec![Vec::new(); signal.len() / call_frames];
    for _ in 0..ROUNDS {
        ours.push(seconds(|| signal.chunks(call_frames).for_each(&mut call)));
        for (input, times) in signal.chunks(call_frames).zip(&mut calls) {
            times.push(seconds(|| call(input)));
        }
        peers.iter_mut().zip(&mut theirs).for_each(|(peer, times)| times.push(peer.pass()));
    }
    let median = |times: &mut Vec<f64>| quantile(times, 0.5);
    let best_peer = theirs.iter_mut().map(median).fold(f64::MAX, f64::min);
    let [ours, peer] = [median(&mut ours), best_peer].map(|time| time * 1e9 / signal.len() as f64);
    // Each call counts with its median, so that the system's interruptions drop out.
    let heaviest_us = calls.iter_mut().map(median).fold(0.0, f64::max) * 1e6;
    println!(
        "{:>8} {call_frames:>5} {ours:>9.2} {peer:>7.2} {:>6.2}x {heaviest_us:>18.1} {error_db:>10.1}  {convolver:?}",
        taps.len(),
        peer / ours
    );
}

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

fn write_floats(path: &Path, values: &[f32]) {
    let bytes: Vec<_> = values.iter().flat_map(|value| value.to_ne_bytes()).collect();
    std::fs::write(path, bytes).unwrap();
}

fn build_driver(folder: &Path) -> bool {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/zita/driver.cpp");
    let mut compiler = Command::new("c++");
    compiler.args(["-std=c++17", "-O2", "-pthread"]).arg(source);
    compiler.args(["-lzita-convolver", "-o"]).arg(folder.join("driver"));
    compiler.stderr(Stdio::null()).status().is_ok_and(|status| status.success())
}

/// The driver, in one setting.
struct Peer {
    process: Child,
    answers: Lines<BufReader<ChildStdout>>,
}

impl Peer {
    fn start(folder: &Path, arguments: [usize; 3], exact: &[f64]) -> Self {
        let mut command = Command::new(folder.join("driver"));
        command.arg(folder).args(arguments.map(|number| number.to_string()));
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let answers = BufReader::new(process.stdout.take().unwrap()).lines();
        let mut peer = Self { process, answers };
        peer.answer();
        let bytes = std::fs::read(folder.join("output")).unwrap();
        let output: Vec<_> =
            bytes.as_chunks().0.iter().map(|&raw| f32::from_ne_bytes(raw)).collect();
        assert!(reference::error_db(&output, exact) < -100.0, "the two disagree");
        peer
    }

    /// The CPU seconds of one pass over the signal.
    fn pass(&mut self) -> f64 {
        writeln!(self.process.stdin.as_mut().unwrap()).unwrap();
        self.answer()
    }

    fn answer(&mut self) -> f64 {
        self.answers.next().expect("the driver has ended").unwrap().parse().unwrap()
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        // This closes its input first, which ends it.
        let _ = self.process.wait();
    }
}
