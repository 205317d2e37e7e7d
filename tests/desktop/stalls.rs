//! Telling a fault of ours from a stall of the machine, in tests that are judged by timing.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

const NAP: Duration = Duration::from_millis(2);
/// One buffer of 256 frames, which is all that irfilter keeps in reserve at first.
const AUDIBLE_STALL: Duration = Duration::from_micros(5333);
const MAX_TRIALS: usize = 4;

/// A thread on each core that does nothing but note how late it wakes.
struct StallWatch {
    is_over: Arc<AtomicBool>,
    threads: Vec<JoinHandle<Duration>>,
}

impl StallWatch {
    fn start() -> Self {
        let is_over = Arc::<AtomicBool>::default();
        let watch = |core| {
            let is_over = is_over.clone();
            thread::spawn(move || longest_stall_on(core, &is_over))
        };
        let threads = (0..thread::available_parallelism().unwrap().get()).map(watch).collect();
        Self { is_over, threads }
    }

    fn longest_stall(self) -> Duration {
        self.is_over.store(true, Relaxed);
        self.threads.into_iter().map(|thread| thread.join().unwrap()).max().unwrap()
    }
}

fn longest_stall_on(core: usize, is_over: &AtomicBool) -> Duration {
    // A virtual machine's host stalls each core by itself. If pinning fails, fewer stalls are seen.
    let thread = std::fs::read_link("/proc/thread-self").unwrap();
    let id = thread.file_name().unwrap();
    let _ = Command::new("taskset").args(["-cp", &core.to_string()]).arg(id).output();
    let (mut longest, mut woke_at) = (Duration::ZERO, Instant::now());
    while !is_over.load(Relaxed) {
        thread::sleep(NAP);
        let slept_at = std::mem::replace(&mut woke_at, Instant::now());
        longest = longest.max((woke_at - slept_at).saturating_sub(NAP));
    }
    longest
}

/// Runs `trial` on what `set_up` makes. It must pass once, and is repeated only if it failed while
/// the machine stalled for long enough to be heard.
pub fn repeat_if_stalled<T>(set_up: impl Fn() -> T, trial: impl Fn(&mut T)) {
    for number in 1..=MAX_TRIALS {
        let (mut subject, watch) = (set_up(), StallWatch::start());
        let result = catch_unwind(AssertUnwindSafe(|| trial(&mut subject)));
        let stall = watch.longest_stall();
        let Err(failure) = result else { return };
        println!("trial {number} failed, and the machine's longest stall was {stall:.1?}");
        if stall < AUDIBLE_STALL || number == MAX_TRIALS {
            resume_unwind(failure);
        }
    }
}
