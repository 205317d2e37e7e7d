//! `convert`, and the types of file that `design` shares with it.

use crate::support::reference::{gain_db, noise};
use crate::support::*;

/// Noise that dies away after a short silence, as a guitar cabinet's response does.
fn cabinet() -> Vec<f64> {
    let decay = noise(2000, 7).into_iter().zip(0..).map(|(tap, n)| 0.3 * tap * 0.99_f64.powi(n));
    [vec![0.0; 100], decay.collect()].concat()
}

fn with_cabinet() -> Folder {
    let folder = Folder::new();
    folder.write_wav_as("cab.wav", &[cabinet()], 44_100, None);
    folder.write_wav("click.wav", &[vec![1.0]]);
    folder
}

/// The worst distance from the cabinet's gain up to `top_hz`, where that is within 60 dB of its top.
fn miss_db(taps: &[f64], rate_hz: u32, top_hz: usize) -> f64 {
    let (wanted, actual) =
        (gains_db(&cabinet(), 44_100, 20..top_hz), gains_db(taps, rate_hz, 20..top_hz));
    let floor_db = largest(wanted.iter().copied()) - 60.0;
    largest(
        wanted
            .iter()
            .zip(actual)
            .map(|(wanted, actual)| (wanted.max(floor_db) - actual.max(floor_db)).abs()),
    )
}

fn number_after(text: &str, words: &str) -> f64 {
    text.split_once(words).unwrap().1.split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn a_new_rate_keeps_the_magnitude_and_the_lead() {
    let folder = with_cabinet();
    for (rate_hz, top_hz) in [(48_000, 19_800), (96_000, 19_800), (32_000, 14_400)] {
        folder
            .run(&format!("convert --rate {rate_hz} cab.wav out.wav"))
            .succeeds()
            .says("delay the sound by");
        assert_eq!(folder.spec("out.wav").sample_rate, rate_hz);
        assert!(miss_db(&folder.read_wav("out.wav")[0], rate_hz, top_hz) < 0.02, "{rate_hz} Hz");
    }
    assert_within(&folder.filter("convert cab.wav"), &[cabinet()], -140.0);
    assert_eq!(folder.spec("out.wav").sample_rate, 44_100);
}

#[test]
fn minimum_phase_keeps_the_magnitude_and_comes_as_early_as_can_be() {
    let folder = with_cabinet();
    for rate_hz in [44_100, 48_000] {
        let taps =
            folder.filter(&format!("convert --phase minimum --rate {rate_hz} cab.wav")).remove(0);
        assert!(miss_db(&taps, rate_hz, 19_800) < 0.1, "{rate_hz} Hz");
    }
    // The zero at 2 moves to its mirror image inside the unit circle.
    folder.write("late.txt", "0\n0\n0.25\n-0.5");
    assert_within(
        &folder.filter("convert --phase minimum late.txt"),
        &[vec![0.5, -0.25, 0.0, 0.0]],
        -120.0,
    );
    folder.run("convert --phase minimum crossfeed out.wav").succeeds().says("how they add up");
}

#[test]
fn a_cabinet_gets_the_rate_format_and_exact_length_of_a_pedal() {
    let folder = with_cabinet();
    let pedal = "convert --rate 48000 --format s24 --phase minimum cab.wav";
    let run =
        folder.run(&format!("{pedal} --ir-length 128 out.wav")).succeeds().says("128 taps miss");
    let (spec, taps) = (folder.spec("out.wav"), folder.read_wav("out.wav").remove(0));
    assert_eq!((spec.sample_rate, spec.bits_per_sample, taps.len()), (48_000, 24, 128));
    assert!(
        (number_after(&run.stderr, " by ") - miss_db(&taps, 48_000, 20_000)).abs() < 0.5,
        "{}",
        run.stderr
    );

    let padded = folder.filter(&format!("{pedal} --ir-length 1s")).remove(0);
    assert!(padded.len() == 48_000 && miss_db(&padded, 48_000, 19_800) < 0.1);
    let normalised =
        folder.filter(&format!("{pedal} --ir-length 64 --normalize peak --gain -1")).remove(0);
    assert!((largest(gains_db(&normalised, 48_000, 0..24_000)) + 1.0).abs() < 0.02);
}

#[test]
fn integers_past_full_scale_are_refused_with_a_gain_that_fits() {
    let folder = Folder::new();
    folder.write("loud.txt", "taps: 1.5 -3");
    let run = folder
        .run("convert --format s16 --gain 2 loud.txt out.wav")
        .fails("past the full scale of s16");
    assert!(!folder.path("out.wav").exists());
    let gain_db = number_after(&run.stderr, "--gain ");
    let taps = folder.filter(&format!("convert --format s16 --gain {gain_db} loud.txt")).remove(0);
    assert!((-1.0..-0.997).contains(&taps[1]), "{taps:?}");
}

#[test]
fn a_saved_chain_sounds_the_same_and_its_headroom_is_told() {
    let folder = Folder::new();
    folder.write("eq.txt", "Filter: ON PK Fc 100 Hz Gain 6 dB Q 1");
    folder.write_wav("in.wav", &noises(2, 3000, 0.25));
    folder
        .run("convert eq.txt saved.wav")
        .succeeds()
        .says("1 channel")
        .says("needs 6.0 dB of headroom");
    assert!((gain_db(&folder.read_wav("saved.wav")[0], 100.0 / 48e3) - 6.0).abs() < 0.001);
    folder.run("convert eq.txt --gain -6 saved.wav").succeeds().says("needs no headroom");

    folder.write_wav("set.wav", &noises(14, 50, 0.25));
    for (converted, applied) in [
        ("eq.txt --then crossfeed", "--ir eq.txt --then crossfeed"),
        ("--preset crossfeed", "--preset crossfeed"),
        ("set.wav --routing hesuvi", "--ir set.wav --routing hesuvi"),
    ] {
        folder.run(&format!("convert {converted} saved.wav")).succeeds().says("true stereo");
        assert_within(
            &folder.filter("--ir saved.wav in.wav"),
            &folder.filter(&format!("{applied} in.wav")),
            -120.0,
        );
    }
}

#[test]
fn every_type_of_output_goes_by_its_name_and_reads_back() {
    let folder = with_cabinet();
    let bass = folder.filter("design bass-boost");
    for (name, options) in
        [("a.txt", ""), ("a.csv", ""), ("a.pcm", ""), ("a.dbl", ""), ("a.bin", "--ir-format f32")]
    {
        for command in ["design bass-boost", "convert bass-boost"] {
            folder.run(&format!("{command} --force {name}")).succeeds();
            assert!(!folder.bytes(name).starts_with(b"RIFF"));
            assert_within(
                &folder.filter(&format!("--ir {name} {options} click.wav")),
                &bass,
                -120.0,
            );
        }
    }
    folder.write_wav("two.wav", &[vec![1.0, 0.5, 0.0], vec![0.0, -0.25, 2.0]]);
    folder.run("convert two.wav two.csv").succeeds();
    assert_eq!(folder.bytes("two.csv"), b"1.0,0.0\n0.5,-0.25\n0.0,2.0\n");
    folder.run("convert two.wav two.bin").succeeds().says("interleaved");
    assert_eq!(
        folder.bytes("two.bin"),
        [1.0_f32, 0.0, 0.5, -0.25, 0.0, 2.0].map(f32::to_le_bytes).concat()
    );
    folder.run("convert --format f64 two.wav wide.wav").succeeds();
    assert_eq!(folder.filter("--ir wide.wav --format f32 click.wav"), folder.read_wav("two.wav"));
    folder.run("convert --format s16 two.wav two.txt").fails("fractions");
    folder.run("convert two.wav two.flac").fails("end its name in .wav");
    folder.run("convert two.wav two.wav").fails("would be lost");
}

#[test]
fn a_folder_of_filters_is_converted_and_its_papers_are_left_out() {
    let folder = with_cabinet();
    folder.write("pack/4x12/a.wav", folder.bytes("cab.wav"));
    folder.write("pack/eq.txt", "Filter: ON HP Fc 80 Hz");
    folder.write("pack/README.txt", "Recorded with\n57 121\nand more");
    folder.write("pack/thanks.txt", "Thank you for buying it");
    let command = "convert --rate 48000 --ir-length 4096 --out-dir pedal pack";
    folder.run(command).succeeds().says("2 done").says("2 other files");
    for name in ["pedal/4x12/a.wav", "pedal/eq.wav"] {
        assert_eq!((folder.spec(name).sample_rate, folder.read_wav(name)[0].len()), (48_000, 4096));
    }
    folder.write("pack/broken.txt", "0.5\nO.25");
    folder.write("pack/eq.csv", "0.5");
    assert_eq!(
        folder
            .run(command)
            .says("broken.txt: line 2")
            .says("would both become")
            .says("2 done")
            .status,
        Some(1)
    );
    folder.run("convert --out-dir pack/4x12 pack/4x12/a.wav").fails("would be lost");
}

#[test]
fn a_miss_is_told_between_20_hz_and_20_khz() {
    let folder = Folder::new();
    folder.write("eq.txt", "GraphicEQ: 50 1; 100 0; 22000 0; 22100 -30");
    let run = folder.run("design curve --points eq.txt --taps 128 out.wav").succeeds();
    assert!((20.0..=20_000.0).contains(&number_after(&run.stderr, " dB at ")), "{}", run.stderr);
}

#[test]
fn what_would_not_read_back_is_refused_padded_or_told() {
    let folder = with_cabinet();
    for name in ["a.npy", "a.json", "a.f32"] {
        folder.run(&format!("convert cab.wav {name}")).fails("is not written");
    }
    folder.run("convert cab.wav a.irs").succeeds();
    folder.run("convert --format s16 cab.wav a.pcm").fails(".pcm holds f32");

    folder.write_wav("in.wav", &noises(2, 100, 0.25));
    folder.write("swap.txt", "Copy: L=R R=-0.5*L");
    folder.run("convert swap.txt swap.csv").succeeds();
    let mut swapped = folder.filter("--ir swap.txt in.wav");
    swapped.iter_mut().for_each(|channel| channel.push(0.0));
    assert_within(&folder.filter("--ir swap.csv in.wav"), &swapped, -120.0);

    folder.write_wav("four.wav", &noises(4, 50, 0.25));
    folder.write("config.txt", "Convolution: four.wav");
    folder.run("convert config.txt quad.wav").succeeds().says("add --ir-channels 1,2");
    folder.run("convert config.txt --ir-channels 1,2 two.wav").succeeds();
    let applied = folder.filter("--ir config.txt in.wav");
    assert_within(&folder.filter("--ir two.wav in.wav"), &applied, -120.0);
}

#[test]
fn half_a_hesuvi_set_after_then_is_told_to_come_first() {
    let folder = Folder::new();
    folder.write("eq.txt", "Preamp: -3 dB");
    folder.write_wav("set.wav", &noises(7, 50, 0.25));
    folder.write_wav("in.wav", &noises(2, 100, 0.25));
    folder.run("--ir eq.txt --then set.wav in.wav out.wav").fails("must be the first filter");
    folder.run("--ir set.wav --routing hesuvi --then eq.txt in.wav out.wav").succeeds();
}
