//! Loading, routing, resampling and scaling the impulse response.

use crate::support::reference::{convolve, gain_db, response};
use crate::support::*;

fn sum(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

fn impulse(frames: usize, at: usize) -> Vec<f64> {
    (0..frames).map(|frame| f64::from(frame == at)).collect()
}

#[test]
fn channels_are_routed_by_their_counts() {
    let (folder, x, h) = (Folder::new(), noises(2, 3000, 1.0), noises(6, 400, 0.125));
    let y = |input: usize, filter: usize| convolve(&x[input], &h[filter]);
    for (name, channels) in [
        ("mono", &x[..1]),
        ("stereo", &x),
        ("h0", &h[..1]),
        ("h01", &h[..2]),
        ("h23", &h[2..4]),
        ("h6", &h),
    ] {
        folder.write_wav(name, channels);
    }
    assert_within(&folder.filter("--ir h0 stereo"), &[y(0, 0), y(1, 0)], -125.0);
    assert_within(&folder.filter("--ir h01 mono"), &[y(0, 0), y(0, 1)], -125.0);
    assert_within(
        &folder.filter("--ir h01 --ir h23 stereo"),
        &[sum(&y(0, 0), &y(1, 2)), sum(&y(0, 1), &y(1, 3))],
        -125.0,
    );
    assert_within(
        &folder.filter("--ir h01 --routing matrix stereo"),
        &[sum(&y(0, 0), &y(1, 1))],
        -125.0,
    );
    let matrix = [0, 1, 2].map(|output| sum(&y(0, output), &y(1, 3 + output)));
    assert_within(&folder.filter("--ir h6 --routing matrix --block 128 stereo"), &matrix, -125.0);
    folder
        .run("--ir h6 stereo out.wav")
        .fails("2-channel audio does not fit a 6-channel")
        .says("1, 2 or 4");

    folder.write("short.txt", "0.5");
    assert_within(
        &folder.filter("--ir h0 --ir short.txt stereo"),
        &[y(0, 0), convolve(&x[1], &scaled(&impulse(400, 0), 0.5))],
        -125.0,
    );
}

#[test]
fn raw_taps_are_read_by_their_name_or_their_option() {
    let (folder, taps) = (Folder::new(), [0.5, -0.25, 0.125]);
    folder.write_wav("in.wav", &[vec![1.0]]);
    folder.write("a.pcm", taps.map(|tap| (tap as f32).to_le_bytes()).as_flattened());
    folder.write("a.dbl", taps.map(f64::to_le_bytes).as_flattened());
    folder.write("a.bin", taps.map(|tap| ((tap * 32768.0) as i16).to_le_bytes()).as_flattened());
    folder.write_wav("a.irs", &[taps.to_vec()]);
    for ir in ["a.pcm", "a.dbl", "a.bin --ir-format s16", "a.irs"] {
        assert_eq!(folder.filter(&format!("--ir {ir} in.wav")), [taps], "{ir}");
    }
    folder.run("--ir a.bin --ir-format f32 in.wav out.wav").fails("whole number");
    folder
        .run("--ir a.pcm --ir-rate 24000 in.wav out.wav")
        .succeeds()
        .says("resampled a.pcm from 24000 to 48000 Hz");
}

#[test]
fn an_ir_at_another_rate_keeps_its_level_and_timing_even_with_its_peak_first() {
    let (folder, taps) = (Folder::new(), [1.0, 0.25, -0.125]);
    folder.write_wav_as("ir.wav", &[taps.to_vec()], 44_100, None);
    for rate_hz in [16_000, 48_000, 96_000] {
        folder.write_wav_as("in.wav", &[impulse(1000, 500)], rate_hz, None);
        let output = folder.filter("--ir ir.wav in.wav").remove(0);
        for hz in [0.0, 50.0, 1000.0, 0.45 * f64::from(rate_hz.min(44_100))] {
            let cycles = hz / f64::from(rate_hz);
            let ratio = response(&output, cycles)
                / response(&impulse(1000, 500), cycles)
                / response(&taps, hz / 44_100.0);
            assert!(20.0 * (ratio - 1.0).norm().log10() < -80.0, "{hz} Hz at {rate_hz}: {ratio}");
        }
        assert_within(
            &folder.filter("--ir ir.wav --mix 0 --tail cut in.wav"),
            &[impulse(1000, 500)],
            -125.0,
        );
    }
}

#[test]
fn normalising_scales_all_channels_alike() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &[vec![1.0]]);
    folder.write("ir.txt", "taps = [[3, 1], [-1, 0]]");
    let peak = folder.filter("--ir ir.txt --normalize peak --gain -6 in.wav");
    assert!(
        (gain_db(&peak[0], 0.5) + 6.0).abs() < 0.001
            && (peak[0][0] / peak[1][0] - 3.0).abs() < 1e-6
    );
    let scale = 5.5_f64.sqrt().recip();
    assert_within(
        &folder.filter("--ir ir.txt --normalize energy in.wav"),
        &[vec![3.0 * scale, -scale], vec![scale, 0.0]],
        -125.0,
    );
}

#[test]
fn the_dry_signal_stays_in_step_and_on_its_own_side() {
    let (folder, x) = (Folder::new(), noises(2, 2000, 1.0));
    let mut h = noises(4, 300, 0.125);
    h[1][100] = -0.75;
    folder.write_wav("in.wav", &x);
    folder.write_wav("ir.wav", &h);
    for (align, peak) in [("", 0), ("--align", 100)] {
        let expected = [0, 1].map(|side| {
            let wet = sum(&convolve(&x[0], &h[side]), &convolve(&x[1], &h[2 + side]));
            sum(&scaled(&wet, 0.25), &scaled(&convolve(&x[side], &impulse(300, peak)), 0.75))
                [peak..]
                .to_vec()
        });
        assert_within(
            &folder.filter(&format!("--ir ir.wav --mix 0.25 {align} in.wav")),
            &expected,
            -125.0,
        );
        let cut = expected.map(|channel| channel[..2000].to_vec());
        assert_within(
            &folder.filter(&format!("--ir ir.wav --mix 0.25 --tail cut {align} in.wav")),
            &cut,
            -125.0,
        );
    }
}

#[test]
fn the_speaker_mask_is_kept() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(6, 100, 1.0));
    let mut bytes = folder.bytes("in.wav");
    bytes[40..44].copy_from_slice(&0x60f_u32.to_le_bytes());
    folder.write("in.wav", bytes);
    folder.run("--preset bass-boost in.wav out.wav").succeeds();
    assert_eq!(folder.bytes("out.wav")[40..44], 0x60f_u32.to_le_bytes());
}

#[test]
fn numbers_that_are_too_large_are_taps_only_if_the_user_says_so() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &[vec![0.125]]);
    folder.write("ir.txt", "3\n0.5\n0.25\n0.125\n");
    assert_eq!(folder.filter("--ir ir.txt in.wav"), [[0.0625, 0.03125, 0.015625]]);
    for text in ["4096\n0.5\n", "20 5\n100 0\n"] {
        folder.write("ir.txt", text);
        let taps = folder.filter("--ir ir.txt --ir-format text in.wav");
        assert_eq!(taps[0], if taps.len() == 1 { [512.0, 0.0625] } else { [2.5, 12.5] });
    }
    folder.write("ir.txt", "4096\n0.5\n");
    folder.run("--ir ir.txt in.wav out.wav").fails("too large").says("--ir-format text");
}

#[test]
fn a_stated_rate_that_cannot_be_used_gets_a_warning() {
    let folder = Folder::new();
    for (heading, warns) in [
        ("rate = 44.1", true),
        ("# fs = 44.1", true),
        ("# fs = 44.1 kHz", false),
        ("# fs = 44.1, or in full rate = 44100", false),
        ("fs = 2", false),
    ] {
        folder.write("ir.txt", format!("{heading}\n0.1\n0.2\n0.3\n"));
        let run = folder.run("inspect ir.txt").succeeds();
        assert_eq!(run.stderr.contains("its rate of 44.1 Hz"), warns, "{}", run.stderr);
        assert_eq!(run.stderr.lines().count(), usize::from(warns), "{}", run.stderr);
    }
}

#[test]
fn a_preset_with_figures_is_what_design_makes_of_them() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(1, 100, 0.01));
    folder.write("unit.txt", "1");
    for (preset, design) in [
        ("bass-boost:4", "bass-boost --gain 4"),
        ("bass-boost:-3dB:90Hz", "bass-boost --gain -3 --freq 90"),
        ("highpass:80", "highpass --freq 80"),
        ("lowpass:2k:2", "lowpass --freq 2000 --order 2"),
    ] {
        folder.run(&format!("design {design} designed.wav")).succeeds();
        let expected = folder.filter("--ir designed.wav in.wav");
        for option in ["--preset", "--ir unit.txt --then"] {
            assert_within(&folder.filter(&format!("{option} {preset} in.wav")), &expected, -120.0);
        }
        folder.run(&format!("convert {preset} saved.wav")).succeeds();
        assert_within(&folder.read_wav("saved.wav"), &folder.read_wav("designed.wav"), -130.0);
    }
    for typed in ["highpass", "lowpass:100:0", "bass-boost:loud", "crossfeed:3"] {
        assert_eq!(
            folder
                .run(&format!("--preset {typed} in.wav out.wav"))
                .says("is no preset; write")
                .status,
            Some(2)
        );
        folder
            .run(&format!("--ir unit.txt --then {typed} in.wav out.wav"))
            .fails("is no preset; write");
    }
}

#[test]
fn sum_averages_files_and_split_sends_every_input_through_every_channel() {
    let (folder, x, h) = (Folder::new(), noises(2, 500, 0.5), noises(3, 40, 0.125));
    for (name, channels) in [("in", &x[..]), ("near", &h[..1]), ("far", &h[1..]), ("all", &h)] {
        folder.write_wav(name, channels);
    }
    let y = |input: usize, filter: usize| convolve(&x[input], &h[filter]);
    let mean = |input, filters: [usize; 2]| {
        scaled(&sum(&y(input, filters[0]), &y(input, filters[1])), 0.5)
    };
    let filter = |options: &str| folder.filter(&format!("{options} in"));
    assert_within(
        &filter("--ir near --ir far --routing sum"),
        &[mean(0, [0, 1]), mean(1, [0, 2])],
        -125.0,
    );
    assert_within(&filter("--ir far --routing sum"), &[mean(0, [1, 2]), mean(1, [1, 2])], -125.0);
    assert_within(
        &filter("--ir far --routing split"),
        &[y(0, 1), y(1, 1), y(0, 2), y(1, 2)],
        -125.0,
    );
    folder.run("--ir far --ir all --routing sum in out.wav").fails("cannot be averaged");
}

#[test]
fn the_halves_of_a_linear_phase_crossover_are_in_step_whatever_their_lengths() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &[vec![1.0]]);
    folder.run("design lowpass --freq 2000 --phase linear --taps 513 low.wav").succeeds();
    folder.run("design highpass --freq 2000 --phase linear --taps 2049 high.wav").succeeds();
    let ways = folder.filter("--ir low.wav --ir high.wav --routing split in.wav");
    // Both are 3 dB down at the corner, so that is the most that their sum rises.
    for hz in (1..200).map(|step| 50.0 * f64::from(step)) {
        let level_db = gain_db(&sum(&ways[0], &ways[1]), hz / 48e3);
        assert!((-0.05..3.1).contains(&level_db), "{level_db} dB at {hz} Hz");
    }
    folder
        .run("--ir high.wav --ir-length 1024 in.wav out.wav")
        .fails("peak")
        .says("--trim")
        .says("--phase minimum");
    folder.run("convert high.wav short.wav --phase minimum --ir-length 1024").succeeds();
}

#[test]
fn taps_with_no_rate_take_that_in_their_name_or_else_run_at_only_one() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("music")).unwrap();
    folder.write_wav_as("music/a.wav", &noises(1, 100, 0.25), 44_100, None);
    folder.write_wav_as("music/b.wav", &noises(1, 100, 0.25), 48_000, None);
    for name in ["room.bin", "room-96000.pcm"] {
        folder.write(name, [0.5_f32, 0.25].map(f32::to_le_bytes).as_flattened());
    }
    folder.run("--ir room-96000.pcm music/a.wav out.wav").succeeds().says("from 96000 to 44100 Hz");
    folder.run("--ir room.bin music/a.wav out.wav").succeeds().says("runs at 44100 Hz");
    let run = folder
        .run("--ir room.bin --threads 1 --out-dir out music")
        .says("--ir-rate")
        .says("1 done");
    assert_eq!(run.says("b.wav: it is at 48000 Hz").status, Some(1));
    folder.run("--ir room.bin --ir-rate 48000 --out-dir out music").succeeds().says("2 done");
}

#[test]
fn an_ir_that_is_cut_short_or_ambisonic_is_refused() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(4, 1000, 0.25));
    let whole = folder.bytes("in.wav");
    folder.write("cut.wav", &whole[..whole.len() / 2]);
    folder.run("inspect cut.wav").fails("not complete");
    folder.write("hall.amb", &whole);
    folder.run("inspect hall.amb").fails("Ambisonics");
}

#[test]
fn a_long_chain_is_the_product_of_its_steps() {
    let (folder, step) = (Folder::new(), [0.75, 0.25]);
    folder.write_wav("in.wav", &[vec![1.0]]);
    folder.write_wav("step.wav", &[step.into()]);
    let expected = (0..21).fold(vec![1.0], |taps, _| convolve(&taps, &step));
    let chain = folder.filter(&format!("--ir step.wav {} in.wav", "--then step.wav ".repeat(20)));
    assert_within(&chain, &[expected], -125.0);
}
