//! Synthesises `assets/demo.wav`: two bars of bass, chords and drums, with room for a bass boost.
//!
//!     cargo run --release --example make_demo -- assets/demo.wav

use std::error::Error;
use std::f64::consts::TAU;

const RATE_HZ: u32 = 48_000;
const STEP_SECONDS: f64 = 0.28;
/// Leaves the 9 dB of the boost, and a little more.
const PEAK: f64 = 0.28;
/// MIDI notes, one for each eighth.
const BASS_LINE: [u8; 16] = [33, 33, 45, 33, 36, 36, 48, 36, 38, 38, 50, 38, 31, 31, 43, 35];
const CHORDS: [[u8; 3]; 4] = [[57, 60, 64], [60, 64, 67], [57, 62, 65], [59, 62, 67]];

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: make_demo OUTPUT.wav")?;
    let frames = compose();
    let scale = PEAK * 32768.0
        / frames.as_flattened().iter().fold(0.0, |peak, sample| sample.abs().max(peak));
    let spec = hound::WavSpec {
        channels: 2,
        sample_rate: RATE_HZ,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut writer = hound::WavWriter::create(path, spec)?;
    for sample in frames.as_flattened() {
        writer.write_sample((sample * scale).round() as i16)?;
    }
    Ok(writer.finalize()?)
}

fn compose() -> Vec<[f64; 2]> {
    let frames_in = |steps: f64| (steps * STEP_SECONDS * f64::from(RATE_HZ)) as usize;
    let mut frames = vec![[0.0; 2]; frames_in(BASS_LINE.len() as f64 + 1.0)];
    let mut add = |step: usize, steps: f64, pan: f64, voice: &mut dyn FnMut(f64) -> f64| {
        let notes = frames[frames_in(step as f64)..].iter_mut().take(frames_in(steps));
        for (frame, [left, right]) in notes.enumerate() {
            let seconds = frame as f64 / f64::from(RATE_HZ);
            let fades = (seconds / 0.003).min((steps * STEP_SECONDS - seconds) / 0.03).min(1.0);
            let sample = fades * voice(seconds);
            *left += sample * (1.0 - pan);
            *right += sample * (1.0 + pan);
        }
    };
    let mut noise = fastrand::Rng::with_seed(1);
    for (step, &note) in BASS_LINE.iter().enumerate() {
        add(step, 0.95, 0.0, &mut |t| 0.5 * pluck(note, t));
        add(step, 0.3, 0.4, &mut |t| 0.12 * (noise.f64() - 0.5) * (-60.0 * t).exp());
        if step % 2 == 0 {
            add(step, 0.8, 0.0, &mut |t| {
                0.4 * (TAU * (50.0 * t - 2.0 * (-35.0 * t).exp())).sin() * (-16.0 * t).exp()
            });
        } else {
            for (&note, pan) in CHORDS[step / 4].iter().zip([-0.6, 0.0, 0.6]) {
                add(step, 1.9, pan, &mut |t| 0.16 * pluck(note, t));
            }
        }
    }
    frames
}

/// A string, whose higher partials die first.
fn pluck(note: u8, seconds: f64) -> f64 {
    let hz = 440.0 * ((f64::from(note) - 69.0) / 12.0).exp2();
    (1..=8)
        .map(f64::from)
        .map(|partial| {
            (TAU * partial * hz * seconds).sin() / partial * (-2.5 * partial * seconds).exp()
        })
        .sum()
}

#[test]
fn the_shipped_demo_is_what_this_makes() {
    let shipped =
        hound::WavReader::open(concat!(env!("CARGO_MANIFEST_DIR"), "/assets/demo.wav")).unwrap();
    let shipped: Vec<f64> =
        shipped.into_samples::<i16>().map(|sample| f64::from(sample.unwrap()) / 32768.0).collect();
    let made = compose().into_flattened();
    let scale = PEAK / made.iter().fold(0.0, |peak, sample| sample.abs().max(peak));
    assert_eq!(shipped.len(), made.len());
    assert!(
        shipped
            .iter()
            .zip(made)
            .all(|(shipped, made)| (shipped - made * scale).abs() < 1.0 / 32768.0)
    );
}
