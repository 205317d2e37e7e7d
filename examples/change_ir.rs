//! A plug-in's skeleton: one thread loads impulse responses and drops the old ones, and the audio
//! thread changes between them with no click, and with no allocation or lock.
//!
//!     cargo run --release --example change_ir -- first.wav second.wav ...
//!
//! A tone stands in for the host's sound, and its level is printed as the filters take turns.

use irfilter::{Convolver, Crossfader, Options, resample_ir};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::error::Error;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

const RATE_HZ: u32 = 48_000;
const CALL_FRAMES: usize = 256;
const CHANNELS: usize = 2;
const FADE_FRAMES: usize = RATE_HZ as usize / 20;

type Outcome<T> = Result<T, Box<dyn Error>>;

/// The half of the plug-in that the host calls on its audio thread.
struct Processor {
    fader: Crossfader<f32>,
    /// One that came while the change before it was not over.
    waiting: Option<Convolver<f32>>,
    loaded: HeapCons<Convolver<f32>>,
    retired: HeapProd<Convolver<f32>>,
}

/// The half that may take its time.
struct Loader {
    loaded: HeapProd<Convolver<f32>>,
    retired: HeapCons<Convolver<f32>>,
}

/// It passes the sound unchanged until the first filter is loaded.
fn plug_in() -> Outcome<(Processor, Loader)> {
    let fader = Crossfader::new(Convolver::new(&[[1.0]], CHANNELS)?);
    let ((send, loaded), (retired, receive)) = (HeapRb::new(1).split(), HeapRb::new(1).split());
    let processor = Processor { fader, waiting: None, loaded, retired };
    Ok((processor, Loader { loaded: send, retired: receive }))
}

impl Processor {
    fn process(&mut self, channels: &mut [[f32; CALL_FRAMES]; CHANNELS]) {
        // With no room, the old convolver stays where it is: dropping it here would free memory.
        if !self.retired.is_full() {
            self.retired.push_iter(self.fader.take_retired().into_iter());
        }
        if let Some(next) = self.waiting.take().or_else(|| self.loaded.try_pop()) {
            self.waiting = self.fader.change_to(next, FADE_FRAMES).err().map(|error| error.next);
        }
        self.fader.process_in_place(channels).expect("the channels are the convolver's");
    }
}

impl Loader {
    /// Reads a mono, stereo or true stereo WAV file, and passes it to the audio thread.
    fn load(&mut self, path: &Path) -> Outcome<()> {
        let reader = hound::WavReader::open(path)?;
        let spec = reader.spec();
        let full_scale = 2_f32.powi(i32::from(spec.bits_per_sample) - 1);
        let samples: Vec<f32> = match spec.sample_format {
            hound::SampleFormat::Float => reader.into_samples().collect::<Result<_, _>>()?,
            hound::SampleFormat::Int => reader
                .into_samples::<i32>()
                .map(|sample| sample.map(|sample| sample as f32 / full_scale))
                .collect::<Result<_, _>>()?,
        };
        let mut filters = Vec::new();
        for channel in 0..spec.channels.into() {
            let taps: Vec<_> =
                samples.iter().skip(channel).step_by(spec.channels.into()).copied().collect();
            filters.push(resample_ir(&taps, spec.sample_rate, RATE_HZ)?.taps);
        }
        let options = Options::default().usual_call_frames(CALL_FRAMES);
        let next = Convolver::with_options(&filters, CHANNELS, options)?;
        self.loaded.try_push(next).map_err(|_| "the one before has not been taken yet".into())
    }

    /// Frees the convolvers that have rung out, and says how many.
    fn tidy_up(&mut self) -> usize {
        self.retired.clear()
    }
}

fn main() -> Outcome<()> {
    let paths: Vec<_> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    if paths.is_empty() {
        return Err("usage: change_ir IR.wav...".into());
    }
    let (mut processor, mut loader) = plug_in()?;
    let (is_over, peak_bits) = (AtomicBool::new(false), AtomicU32::new(0));
    thread::scope(|scope| {
        scope.spawn(|| {
            let phase = |frame| std::f32::consts::TAU * frame as f32 / CALL_FRAMES as f32;
            while !is_over.load(Relaxed) {
                let mut sound = [std::array::from_fn(|frame| 0.1 * phase(frame).sin()); CHANNELS];
                processor.process(&mut sound);
                peak_bits.store(sound[0].into_iter().fold(0.0, f32::max).to_bits(), Relaxed);
                thread::sleep(Duration::from_secs(CALL_FRAMES as u64) / RATE_HZ);
            }
        });
        let outcome = paths.iter().try_for_each(|path| {
            loader.load(path)?;
            while loader.tidy_up() == 0 {
                thread::sleep(Duration::from_millis(10));
            }
            let level_db = 20.0 * f32::from_bits(peak_bits.load(Relaxed)).log10();
            println!("{}: the tone is at {level_db:.1} dB as the old filter ends", path.display());
            Ok(())
        });
        is_over.store(true, Relaxed);
        outcome
    })
}

#[test]
fn the_audio_thread_changes_the_filter_without_allocating_and_hands_the_old_one_back() {
    let (mut processor, mut loader) = plug_in().unwrap();
    loader.load(&Path::new(env!("CARGO_MANIFEST_DIR")).join("assets/bass.wav")).unwrap();
    let mut sound = [[0.0; CALL_FRAMES]; CHANNELS];
    let allocations = allocation_counter::measure(|| {
        for _ in 0..20 {
            sound = [[0.1; CALL_FRAMES]; CHANNELS];
            processor.process(&mut sound);
        }
    });
    assert_eq!((allocations.count_total, allocations.count_current), (0, 0));
    // The shipped filter raises the lowest bass by 9 dB.
    assert!((20.0 * (sound[1][0] / 0.1).log10() - 9.0).abs() < 0.1);
    assert_eq!(loader.tidy_up(), 1);
}
