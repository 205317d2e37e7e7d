//! Telling a fault of ours from a stall of the machine, in tests that are judged by timing.

use std::ops::Range;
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
/// How well the time of a glitch in a recording is known.
const NEXT_TO: Duration = Duration::from_millis(300);

/// The one failure that a stall can excuse.
struct Dropouts {
    times: Vec<Range<Instant>>,
    allowed: usize,
    message: String,
}

/// Fails if there are more dropouts than are `allowed`. Each is known to lie within its `times`.
pub fn assert_dropouts(times: Vec<Range<Instant>>, allowed: usize, message: String) {
    if times.len() > allowed {
        resume_unwind(Box::new(Dropouts { times, allowed, message }));
    }
}

/// Fails unless it `is_clean`, which only a dropout in this `time` would have spoiled.
pub fn assert_clean(is_clean: bool, time: Range<Instant>, message: String) {
    assert_dropouts(Vec::from_iter((!is_clean).then_some(time)), 0, message);
}

/// When a sound of this many `seconds` began, if its player was `spawned` then and has just ended.
pub fn beginning(spawned: Instant, seconds: f64) -> Range<Instant> {
    spawned..spawned.max(Instant::now() - Duration::from_secs_f64(seconds))
}

/// The times of `glitches`, which are in seconds from when the sound `began`.
pub fn times<'a>(
    began: &Range<Instant>,
    glitches: impl IntoIterator<Item = &'a f64>,
) -> Vec<Range<Instant>> {
    let offsets = glitches.into_iter().map(|&seconds| Duration::from_secs_f64(seconds));
    offsets.map(|offset| began.start + offset..began.end + offset).collect()
}

/// A thread on each core that does nothing but note how late it wakes.
struct StallWatch {
    is_over: Arc<AtomicBool>,
    threads: Vec<JoinHandle<Vec<Range<Instant>>>>,
}

impl StallWatch {
    fn start() -> Self {
        let is_over = Arc::<AtomicBool>::default();
        let watch = |core| {
            let is_over = is_over.clone();
            thread::spawn(move || stalls_on(core, &is_over))
        };
        let threads = (0..thread::available_parallelism().unwrap().get()).map(watch).collect();
        Self { is_over, threads }
    }

    fn stalls(self) -> Vec<Range<Instant>> {
        self.is_over.store(true, Relaxed);
        self.threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    }
}

fn stalls_on(core: usize, is_over: &AtomicBool) -> Vec<Range<Instant>> {
    // A virtual machine's host stalls each core by itself. If pinning fails, fewer stalls are seen.
    let thread = std::fs::read_link("/proc/thread-self").unwrap();
    let id = thread.file_name().unwrap();
    let _ = Command::new("taskset").args(["-cp", &core.to_string()]).arg(id).output();
    let (mut stalls, mut woke_at) = (Vec::new(), Instant::now());
    while !is_over.load(Relaxed) {
        thread::sleep(NAP);
        let slept_at = std::mem::replace(&mut woke_at, Instant::now());
        stalls.extend((woke_at - slept_at > NAP + AUDIBLE_STALL).then_some(slept_at..woke_at));
    }
    stalls
}

impl Dropouts {
    /// Whether it would have passed without those that lie next to one of the `stalls`.
    fn are_excused_by(&self, stalls: &[Range<Instant>]) -> bool {
        let is_next_to = |time: &Range<Instant>, stall: &Range<Instant>| {
            stall.start < time.end + NEXT_TO && time.start < stall.end + NEXT_TO
        };
        let own = self.times.iter().filter(|time| !stalls.iter().any(|it| is_next_to(time, it)));
        own.count() <= self.allowed
    }
}

/// Runs `trial` on what `set_up` makes. It must pass once, and is repeated only if it failed by
/// dropouts that the machine's stalls explain.
pub fn repeat_if_stalled<T>(set_up: impl Fn() -> T, trial: impl Fn(&mut T)) {
    for number in 1..=MAX_TRIALS {
        let (mut subject, watch) = (set_up(), StallWatch::start());
        let result = catch_unwind(AssertUnwindSafe(|| trial(&mut subject)));
        let stalls = watch.stalls();
        let Err(failure) = result else { return };
        let dropouts = failure.downcast::<Dropouts>().unwrap_or_else(|other| resume_unwind(other));
        let message = format!("trial {number}, with {} stalls: {}", stalls.len(), dropouts.message);
        assert!(dropouts.are_excused_by(&stalls) && number < MAX_TRIALS, "{message}");
        println!("{message}");
        wait_for_calm();
    }
}

/// A busy host stalls in bursts of a minute or so, which would spoil each trial in turn.
fn wait_for_calm() {
    let deadline = Instant::now() + Duration::from_secs(120);
    while Instant::now() < deadline {
        let watch = StallWatch::start();
        thread::sleep(Duration::from_secs(2));
        if watch.stalls().is_empty() {
            return;
        }
    }
}

#[test]
fn only_a_dropout_next_to_a_stall_is_excused() {
    let now = Instant::now();
    let start = &(now..now);
    let is_excused = |glitches: &[f64], allowed| {
        let dropouts = Dropouts { times: times(start, glitches), allowed, message: String::new() };
        dropouts.are_excused_by(&times(start, &[2.0]))
    };
    assert!(is_excused(&[2.1], 0) && is_excused(&[1.9, 5.0], 1));
    assert!(!is_excused(&[3.0], 0) && !is_excused(&[2.1, 5.0], 0));

    let trials = std::cell::Cell::new(0);
    let wrong_level =
        || repeat_if_stalled(|| trials.set(trials.get() + 1), |()| panic!("too loud"));
    assert!(catch_unwind(AssertUnwindSafe(wrong_level)).is_err() && trials.get() == 1);
}
