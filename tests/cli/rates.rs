//! `--rate` in file jobs.

use crate::support::*;
use std::f64::consts::TAU;

const RATES_HZ: [(u32, u32); 8] = [
    (44_100, 48_000),
    (48_000, 44_100),
    (96_000, 44_100),
    (96_000, 48_000),
    (384_000, 11_025),
    (44_100, 192_000),
    (48_000, 8000),
    (8001, 8000),
];

/// A channel for each frequency, which is a share of the lower Nyquist frequency.
fn tones(shares: &[f64], nyquist_hz: f64, rate_hz: u32, frames: usize) -> Channels {
    let tone = |share: &f64| {
        let cycles = share * nyquist_hz / f64::from(rate_hz);
        (0..frames).map(|frame| 0.5 * (TAU * cycles * frame as f64 + 1.0).sin()).collect()
    };
    shares.iter().map(tone).collect()
}

/// Without the ends, where a tone that starts and stops at once is no tone.
fn middle(channels: Channels) -> Channels {
    channels.into_iter().map(|sound| sound[sound.len() / 8..sound.len() * 7 / 8].to_vec()).collect()
}

#[test]
fn tones_keep_their_level_and_time_and_nothing_past_the_nyquist_frequency_comes_through() {
    let folder = Folder::new();
    folder.write("late.txt", "0\n0\n0\n1\n");
    // With a method named, the low-pass is not folded into the filter.
    let jobs = ["auto", "fft"].into_iter().flat_map(|it| RATES_HZ.map(|rates| (it, rates)));
    for (method, (from_hz, to_hz)) in jobs {
        let (nyquist_hz, frames) = (f64::from(from_hz.min(to_hz)) / 2.0, from_hz as usize / 2);
        let run = |shares: &[f64]| {
            folder.write_wav_as(
                "in.wav",
                &tones(shares, nyquist_hz, from_hz, frames),
                from_hz,
                None,
            );
            folder.filter(&format!("--ir late.txt --align --method {method} --rate {to_hz} in.wav"))
        };
        let flat = [0.002, 0.3, 0.7, 0.85, 0.88, 0.89, 0.9];
        let expected = tones(&flat, nyquist_hz, to_hz, to_hz as usize / 2);
        // Any image of a tone counts as error too.
        assert_within(&middle(run(&flat)), &middle(expected), -100.0);
        assert_eq!(folder.spec("out.wav").sample_rate, to_hz);
        if from_hz > to_hz + 1000 {
            let aliases = middle(run(&[1.0, 1.001, 1.005, 1.01, 1.03, 1.08])).concat();
            let alias_db = 20.0 * (largest(aliases.into_iter().map(f64::abs)) / 0.5).log10();
            assert!(alias_db < -100.0, "{from_hz} to {to_hz} Hz: {alias_db:.1} dB");
        }
    }
}

#[test]
fn at_a_higher_rate_each_path_of_a_filter_keeps_its_own_gain() {
    let folder = Folder::new();
    let sound = |rate_hz: u32| tones(&[0.1, 0.85], 22_050.0, rate_hz, rate_hz as usize / 2);
    folder.write_wav_as("in.wav", &sound(44_100), 44_100, None);
    let [left, right] = &sound(48_000)[..] else { unreachable!() };
    let per_channel = (&[0.5, -0.25][..], [[0.5, 0.0], [0.0, -0.25]]);
    let true_stereo = (&[0.5, 0.1, 0.3, -0.25][..], [[0.5, 0.3], [0.1, -0.25]]);
    for (gains, mixes) in [per_channel, true_stereo] {
        let taps: Channels = gains.iter().map(|&gain| vec![gain]).collect();
        folder.write_wav_as("ir.wav", &taps, 44_100, None);
        let mixed = |[a, b]: [f64; 2]| left.iter().zip(right).map(|(l, r)| a * l + b * r).collect();
        let actual = folder.filter("--ir ir.wav --rate 48000 in.wav");
        assert_within(&middle(actual), &middle(mixes.map(mixed).into()), -100.0);
    }
}

#[test]
fn the_guard_sees_a_peak_that_only_the_new_rate_has() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    // Its true peak is 3 dB over its samples.
    folder.write_wav_as("in.wav", &[[0.9, 0.9, -0.9, -0.9].repeat(2000)], RATE_HZ, Some(24));
    folder.run("--ir unit.txt --rate 96000 in.wav out.wav").succeeds().says("lowered by 2.");
    let unclipped = folder.run("--ir unit.txt --rate 48000 in.wav out.wav").succeeds();
    assert_eq!(unclipped.stderr, "");
}

#[test]
fn a_job_that_clips_and_starts_again_warns_once_of_a_flaw() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    folder.write_wav_as("in.wav", &noises(1, 2000, 0.25), RATE_HZ, Some(16));
    folder.write("short.wav", &folder.bytes("in.wav")[..3000]);
    let run = folder
        .run("--ir unit.txt --gain 26 --rate 44100 short.wav out.wav")
        .succeeds()
        .says("lowered");
    assert_eq!(run.stderr.matches("is truncated").count(), 1);
}

#[test]
fn a_job_that_clips_gives_the_lowered_sound_wherever_its_first_peak_is() {
    let folder = Folder::new();
    folder.write("double.txt", "2");
    for loud_from in [0, 190_000] {
        let mut sound = noises(2, 200_000, 0.125);
        sound[1][loud_from..].iter_mut().for_each(|sample| *sample *= 7.0);
        folder.write_wav_as("in.wav", &sound, RATE_HZ, Some(24));
        let whole = folder.filter("--ir double.txt --rate 44100 --format f32 in.wav");
        let peak = largest(whole.concat().into_iter().map(f64::abs));
        let lowered: Channels = whole.iter().map(|channel| scaled(channel, 1.0 / peak)).collect();
        assert_within(&folder.filter("--ir double.txt --rate 44100 in.wav"), &lowered, -100.0);
    }
}

#[cfg(feature = "live")]
#[test]
fn play_resamples_files_in_a_row_to_the_very_samples_of_a_file_job() {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    let sound = noises(2, 9001, 0.25);
    let part =
        |frames: std::ops::Range<usize>| [0, 1].map(|side| sound[side][frames.clone()].to_vec());
    for (name, frames) in [("whole.wav", 0..9001), ("1.wav", 0..30), ("2.wav", 30..9001)] {
        folder.write_wav_as(name, &part(frames), 44_100, None);
    }
    folder
        .run("play --ir unit.txt --ir-rate 48000 --rate 48000 --output none --record take.wav 1.wav 2.wav")
        .succeeds();
    assert!(
        folder.read_wav("take.wav")
            == folder.filter("--ir unit.txt --method direct --rate 48000 whole.wav")
    );
}
