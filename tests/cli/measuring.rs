//! `sweep` and `deconvolve`, on simulated rooms.

use crate::support::reference::noise;
use crate::support::*;
use std::f64::consts::TAU;

const DELAY_FRAMES: usize = 12_345;

/// The direct sound at `frame`, and 0.3 s of reverberation.
fn room(frame: usize, seed: u64) -> Vec<f64> {
    let ringing = noise(14_400, seed)
        .into_iter()
        .zip(0..)
        .map(|(x, n)| 0.008 * x * 1e-3_f64.powf(f64::from(n) / 14_400.0));
    [vec![0.0; frame], vec![0.5], ringing.collect()].concat()
}

/// With noise at `noise_db` RMS, and a second of that after the sound.
fn record(played: &[f64], taps: &[f64], noise_db: f64) -> Vec<f64> {
    let mut sound = [vec![0.0; DELAY_FRAMES], long_convolve(played, taps)].concat();
    sound.resize(DELAY_FRAMES + played.len() + 48_000, 0.0);
    let hiss = scaled(
        &noise(sound.len(), taps.len() as u64),
        12_f64.sqrt() * 10_f64.powf(noise_db / 20.0),
    );
    sound.iter().zip(hiss).map(|(sound, hiss)| sound + hiss).collect()
}

/// Another tool's sweep, with no fades: its frequency and its phase at each frame.
fn chirp(band_hz: [f64; 2], seconds: f64, rate_hz: u32) -> impl Iterator<Item = (f64, f64)> {
    let (growth, rate) = ((band_hz[1] / band_hz[0]).ln() / seconds, f64::from(rate_hz));
    (0..(seconds * rate) as usize).map(move |frame| {
        let hz = band_hz[0] * (growth * frame as f64 / rate).exp();
        (hz, TAU * (hz - band_hz[0]) / growth)
    })
}

fn foreign_sweep(seconds: f64, rate_hz: u32) -> Vec<f64> {
    let fade = |hz: f64| ((20_000.0 - hz) / 1000.0).min(1.0);
    chirp([20.0, 20_000.0], seconds, rate_hz)
        .map(|(hz, phase)| 0.5 * fade(hz) * phase.sin())
        .collect()
}

fn with_sweep(options: &str) -> (Folder, Vec<f64>) {
    let folder = Folder::new();
    folder.run(&format!("sweep {options} sweep.wav")).succeeds();
    let sweep = folder.read_wav("sweep.wav").remove(0);
    (folder, sweep)
}

fn deconvolve(folder: &Folder, recording: &[Vec<f64>]) -> Run {
    folder.write_wav("take.wav", recording);
    folder.run("deconvolve --sweep sweep.wav --json --force take.wav ir.wav")
}

#[track_caller]
fn assert_same_response(actual: &[f64], expected: &[f64], rate_hz: u32, limit_db: f64) {
    let [actual, expected] = [actual, expected].map(|taps| gains_db(taps, rate_hz, 40..16_000));
    let miss_db =
        largest(actual.iter().zip(expected).map(|(actual, expected)| (actual - expected).abs()));
    println!("within {miss_db:.3} dB");
    assert!(miss_db < limit_db, "{miss_db} dB");
}

fn peak_frame(taps: &[f64]) -> usize {
    (0..taps.len()).max_by(|&a, &b| taps[a].abs().total_cmp(&taps[b].abs())).unwrap()
}

#[test]
fn the_sweep_is_exponential_at_its_level_and_has_no_click_at_either_end() {
    for (options, band_hz, seconds, rate_hz, level_db) in [
        ("", [10.0, 24_000.0], 6.0, 48_000, -12.0),
        (
            "--length 500ms --rate 44100 --level -3dBFS --band 200-2k",
            [200.0, 2000.0],
            0.5,
            44_100,
            -3.0,
        ),
    ] {
        let (folder, sweep) = with_sweep(options);
        assert_eq!(
            (folder.spec("sweep.wav").channels, folder.spec("sweep.wav").sample_rate),
            (1, rate_hz)
        );
        let amplitude = 10_f64.powf(level_db / 20.0);
        let ideal: Vec<_> =
            chirp(band_hz, seconds, rate_hz).map(|(_, phase)| amplitude * phase.sin()).collect();
        let middle = sweep.len() / 50..sweep.len() * 49 / 50;
        assert_eq!(sweep.len(), ideal.len());
        assert_within(&[sweep[middle.clone()].to_vec()], &[ideal[middle].to_vec()], -120.0);
        let ends = sweep[..2].iter().chain(&sweep[sweep.len() - 2..]);
        assert!(largest(ends.map(|sample| sample.abs())) < 1e-3 * amplitude);
    }
    let folder = Folder::new();
    folder.run("sweep --band 20-30000 s.wav").fails("Nyquist");
    folder.run("sweep --length 6 s.wav").fails("such as 6s");
    assert_eq!(folder.run("sweep --level 3 s.wav").status, Some(2));
}

#[test]
fn a_stereo_room_with_distortion_and_noise_is_found_within_a_third_of_a_decibel() {
    let (folder, sweep) = with_sweep("");
    // The square of a sine has a second harmonic, of which the microphone hears what is in range.
    let amplitude = largest(sweep.iter().copied());
    let distorted = |(sample, (hz, _)): (&f64, (f64, f64))| {
        sample + 0.1 * sample * sample / amplitude * ((12_000.0 - hz) / 1000.0).clamp(0.0, 1.0)
    };
    let played: Vec<_> =
        sweep.iter().zip(chirp([10.0, 24_000.0], 6.0, RATE_HZ)).map(distorted).collect();
    let rooms = [room(37, 1), room(0, 2)];
    let run =
        deconvolve(&folder, &rooms.each_ref().map(|taps| record(&played, taps, -80.0))).succeeds();
    let (report, found) = (run.json(), folder.read_wav("ir.wav"));
    assert_eq!(run.stderr, "");
    assert_eq!(report["delay_frames"], DELAY_FRAMES);
    assert_eq!(report["delay_ms"], DELAY_FRAMES as f64 / 48.0);
    assert_eq!(
        [&report["frames"], &report["channels"], &report["rate"]],
        [found[0].len(), 2, 48_000]
    );
    assert!((100.0..115.0).contains(&report["peak_to_noise_db"].as_f64().unwrap()), "{report}");
    assert_eq!([peak_frame(&found[0]), peak_frame(&found[1])], [240 + 37, 240]);
    found
        .iter()
        .zip(&rooms)
        .for_each(|(found, room)| assert_same_response(found, room, RATE_HZ, 0.3));
}

#[test]
fn another_tools_sweep_is_found_at_another_rate_and_over_an_offset() {
    let (folder, taps) = (Folder::new(), room(0, 3));
    let silence = vec![0.0; 24_000];
    folder.write_wav_as(
        "sweep.wav",
        &[[silence, foreign_sweep(2.0, 48_000)].concat()],
        48_000,
        Some(24),
    );
    for rate_hz in [44_100, 48_000, 96_000] {
        let played = [vec![0.0; rate_hz as usize / 2], foreign_sweep(2.0, rate_hz)].concat();
        let take: Vec<_> =
            record(&played, &taps, -100.0).iter().map(|sample| sample + 0.01).collect();
        folder.write_wav_as("take.wav", &[take], rate_hz, None);
        let report = folder
            .run("deconvolve --sweep sweep.wav --json --force take.wav ir.wav")
            .succeeds()
            .json();
        assert_eq!([&report["delay_frames"], &report["rate"]], [DELAY_FRAMES, rate_hz as usize]);
        assert_same_response(&folder.read_wav("ir.wav")[0], &taps, rate_hz, 0.3);
    }
}

#[test]
fn the_length_follows_the_decay_and_a_late_echo_unless_it_is_given() {
    let (folder, sweep) = with_sweep("--length 1s");
    let frames = |taps: &[f64]| {
        deconvolve(&folder, &[record(&sweep, taps, -60.0)]).succeeds().json()["frames"]
            .as_u64()
            .unwrap()
    };
    assert!((5000..16_000).contains(&frames(&room(0, 1))));
    assert!(
        (30_000..45_000).contains(&frames(&[vec![0.5], vec![0.0; 30_000], vec![0.1]].concat()))
    );
    folder
        .run("deconvolve --sweep sweep.wav --length 250ms take.wav ir.wav")
        .succeeds()
        .says("0.25 s");
    assert_eq!(folder.read_wav("ir.wav")[0].len(), 12_000);
    folder
        .run("deconvolve --sweep sweep.wav --length 100 take.wav ir.wav")
        .fails("before its peak");
}

#[test]
fn the_direct_sound_is_kept_where_a_reflection_is_louder() {
    let (folder, sweep) = with_sweep("--length 2s");
    let taps = [vec![0.3], vec![0.0; 1000], vec![0.5]].concat();
    let report = deconvolve(&folder, &[record(&sweep, &taps, -100.0)]).succeeds().json();
    assert_eq!(report["delay_frames"], DELAY_FRAMES);
    assert_same_response(&folder.read_wav("ir.wav")[0], &taps, RATE_HZ, 0.1);
}

#[test]
fn a_bad_take_is_refused_with_its_cause_and_nothing_is_written() {
    let (folder, sweep) = with_sweep("--length 2s");
    let (taps, hiss) = (room(0, 1), noises(1, 200_000, 0.1).remove(0));
    let good = record(&sweep, &taps, -80.0);
    let broken = |at: usize, gap: usize, lost: usize| {
        [&good[..at], &vec![0.0; gap], &good[at + lost..]].concat()
    };
    let stalled = [&sweep[..50_000], &[0.0; 256], &sweep[50_000..]].concat();
    for (take, cause) in [
        (vec![0.0; 200_000], "it is silent"),
        (vec![0.25; 200_000], "it is silent"),
        (hiss, "the sweep is not in it"),
        (record(&foreign_sweep(1.0, RATE_HZ), &taps, -80.0), "another may be"),
        (good[..50_000].to_vec(), "ends before the sweep does"),
        (good[..100_000].to_vec(), "ends before the sweep does"),
        ([&good[..100_000], &[0.0; 60_000]].concat(), "ends before the sweep does"),
        (good[30_000..].to_vec(), "after the sweep did"),
        (broken(40_000, 0, 256), "dropout"),
        (broken(70_000, 256, 256), "dropout"),
        (broken(100_000, 64, 0), "dropout"),
        (broken(70_000, 9600, 0), "did not drop out"),
        (record(&stalled, &taps, -80.0), "dropout"),
    ] {
        deconvolve(&folder, &[take]).fails(cause);
        assert_eq!(folder.names(), ["sweep.wav", "take.wav"]);
    }
    deconvolve(&folder, &[good.clone(), vec![0.0; good.len()]]).fails("channel 2: it is silent");
    folder.run("deconvolve --sweep sweep.wav --input-channels 1 take.wav ir.wav").succeeds();
    folder.run("deconvolve --sweep sweep.wav --input-channels 1 take.wav second.wav").succeeds();
    folder.run("design correction --measured ir.wav second.wav").fails("it is a measurement");
    folder.run("deconvolve --sweep sweep.wav take.wav take.wav").fails("take.wav");
    folder.run("deconvolve --sweep ir.wav take.wav other.wav").fails("as a sweep does");
}

#[test]
fn clipping_noise_and_a_short_ring_out_get_a_warning_with_the_figure() {
    let (folder, sweep) = with_sweep("--length 2s");
    let good = record(&sweep, &room(0, 1), -80.0);
    let clipped: Vec<_> = good.iter().map(|sample| (9.0 * sample).clamp(-1.0, 1.0)).collect();
    let count = clipped.iter().filter(|sample| sample.abs() == 1.0).count();
    for take in [scaled(&clipped, 0.3), clipped] {
        deconvolve(&folder, &[take]).succeeds().says(&format!("clipped in {count} samples"));
    }
    let noisy = deconvolve(&folder, &[record(&sweep, &room(0, 1), -20.0)]).succeeds();
    let figure = noisy.json()["peak_to_noise_db"].as_f64().unwrap();
    noisy.says(&format!("only {figure:.0} dB above the noise"));
    deconvolve(&folder, &[good[..DELAY_FRAMES + 96_100].to_vec()]).succeeds().says("still rings");
}

/// Through `order` first-order low-passes, which together fall by 6 dB an octave for each.
fn low_passed(sound: &[f64], hz: f64, order: usize) -> Vec<f64> {
    let share = 1.0 - (-TAU * hz / 48e3).exp();
    let follow = |level: &mut f64, sample: f64| {
        *level += share * (sample - *level);
        Some(*level)
    };
    (0..order).fold(sound.to_vec(), |sound, _| sound.into_iter().scan(0.0, follow).collect())
}

fn high_passed(sound: &[f64], hz: f64, order: usize) -> Vec<f64> {
    (0..order).fold(sound.to_vec(), |sound, _| mixed(&sound, &low_passed(&sound, hz, 1), -1.0))
}

fn mixed(sound: &[f64], other: &[f64], gain: f64) -> Vec<f64> {
    sound.iter().zip(other).map(|(sample, other)| sample + gain * other).collect()
}

/// Noise that lies under 80 Hz, at `db` RMS.
fn rumble(frames: usize, db: f64) -> Vec<f64> {
    let rumble = low_passed(&noise(frames, 9), 80.0, 4);
    let power = rumble.iter().map(|sample| sample * sample).sum::<f64>() / frames as f64;
    scaled(&rumble, 10_f64.powf(db / 20.0) / power.sqrt())
}

/// The take gets one warning or error, which has the words `cause`.
#[track_caller]
fn assert_only_cause(folder: &Folder, take: Vec<f64>, cause: &str) -> Run {
    let run = deconvolve(folder, &[take]).says(cause);
    assert_eq!(run.stderr.lines().count(), 1, "{}", run.stderr);
    run
}

#[test]
fn a_fade_or_a_gate_is_named_wherever_it_falls() {
    let (folder, sweep) = with_sweep("");
    let sound = record(&sweep, &room(0, 1), -300.0);
    let shaped = |gain_at: &dyn Fn(f64) -> f64| {
        let gains = (0..).map(|frame| gain_at((f64::from(frame) - DELAY_FRAMES as f64) / 48e3));
        let sound: Vec<_> = sound.iter().zip(gains).map(|(sample, gain)| sample * gain).collect();
        mixed(&sound, &noise(sound.len(), 5), 3e-4)
    };
    let ramp = |seconds: f64, length: f64| (seconds / length).clamp(0.0, 1.0);
    for (start, length, depth) in [(3.0, 0.3, 1.0), (2.2, 1.0, 1.0), (3.5, 0.1, 0.97)] {
        let take = shaped(&|seconds| 1.0 - depth * ramp(seconds - start, length));
        assert_only_cause(&folder, take, "fades out of it").says("noise suppression");
    }
    let slow_fade = shaped(&|seconds| (-(seconds - 3.0).max(0.0) / 0.3).exp());
    let in_noise = mixed(&slow_fade, &noise(slow_fade.len(), 6), 0.005);
    deconvolve(&folder, &[in_noise]).succeeds().says("noise suppression");
    // In a quiet room, a slow fade shows only in where the response ends.
    for (start, decay_seconds) in [(3.0, 0.3), (2.5, 0.3), (2.0, 0.5)] {
        let take = shaped(&|seconds| (-(seconds - start).max(0.0) / decay_seconds).exp());
        assert_only_cause(&folder, take, "noise suppression").succeeds();
    }
    // A gate that shuts at once clicks too, and so is refused.
    for (start, edge, status) in [(0.7, 0.05, 0), (1.6, 0.05, 0), (4.5, 0.05, 0), (3.0, 1e-9, 1)] {
        let take = shaped(&|t| 1.0 - ramp(t - start, edge) + ramp(t - start - 0.5, edge));
        assert_eq!(assert_only_cause(&folder, take, "noise gate").status, Some(status));
    }
}

#[test]
fn rumble_is_named_though_the_peak_is_far_above_the_noise() {
    let (folder, sweep) = with_sweep("");
    let good = record(&sweep, &room(0, 1), -80.0);
    for db in [-28.0, -18.0] {
        let take = mixed(&good, &rumble(good.len(), db), 1.0);
        assert_only_cause(&folder, take, "loud rumble").succeeds();
    }
}

#[test]
fn clipping_is_named_with_or_without_flat_tops_and_is_no_dropout() {
    let (folder, sweep) = with_sweep("--length 3s");
    let good = record(&sweep, &low_passed(&room(0, 1), 3000.0, 1), -80.0);
    let clipped = |db: f64| {
        let gain = 10_f64.powf(db / 20.0) / largest(good.iter().map(|sample| sample.abs()));
        Vec::from_iter(good.iter().map(|sample| (gain * sample).clamp(-1.0, 1.0)))
    };
    for take in [clipped(6.0), scaled(&clipped(2.0), 0.2)] {
        assert_only_cause(&folder, take, "it is clipped in").succeeds();
    }
    for db in [10.0, 20.0] {
        let take = scaled(&high_passed(&clipped(db), 5.0, 1), 0.3);
        assert_only_cause(&folder, take, "a preamp or the speaker probably clipped").succeeds();
    }
}

#[test]
fn a_small_dull_or_slightly_distorting_speaker_in_ordinary_noise_passes_in_silence() {
    for options in ["--length 1s", "--length 4s --band 20-20k"] {
        let (folder, sweep) = with_sweep(options);
        // About 3% of second harmonic, and as much of third.
        let bent: Vec<_> = sweep.iter().map(|x| x + 0.24 * x * x - 1.8 * x * x * x).collect();
        let taps = room(0, 4);
        for (played, taps) in [
            (&sweep, vec![1.0]),
            (&sweep, high_passed(&taps, 200.0, 4)),
            (&sweep, low_passed(&taps, 2000.0, 4)),
            (&sweep, low_passed(&taps, 400.0, 1)),
            (&sweep, scaled(&low_passed(&taps, 100.0, 4), 4.0)),
            (&bent, taps),
        ] {
            let take = record(played, &taps, -90.0);
            let take = mixed(&take, &rumble(take.len(), -62.0), 1.0);
            assert_eq!(deconvolve(&folder, &[take]).succeeds().stderr, "", "{options}");
        }
    }
}

#[test]
fn a_woofer_by_itself_cannot_be_told_from_a_slow_fade_and_the_warning_says_so() {
    let (folder, sweep) = with_sweep("--length 4s --band 20-20k");
    let take = record(&sweep, &low_passed(&room(0, 4), 400.0, 4), -90.0);
    assert_only_cause(&folder, take, "unless the speaker is a woofer").succeeds();
}

#[test]
fn inspect_gives_a_rooms_reverberation_time_and_draws_its_decay() {
    let folder = Folder::new();
    folder.write_wav("room.wav", &[room(100, 1)]);
    let report = folder.run("inspect --json --plot room.svg room.wav").succeeds().json();
    assert!((report["rt60_seconds"].as_f64().unwrap() - 0.3).abs() < 0.015, "{report}");
    assert!(folder.run("inspect room.wav").text().contains("RT60 0.30 s"));
    assert!(String::from_utf8(folder.bytes("room.svg")).unwrap().contains("Channel 1: decay"));
    folder.run("design bass-boost bass.wav").succeeds();
    assert!(folder.run("inspect --json bass.wav").json()["rt60_seconds"].is_null());
}

#[test]
fn a_recording_of_two_sweeps_is_refused() {
    let (folder, sweep) = with_sweep("--length 2s");
    let take = record(&sweep, &room(100, 1), -90.0);
    deconvolve(&folder, &[take.repeat(2)]).fails("more than one sweep");
    deconvolve(&folder, &[take]).succeeds();
}
