//! EQ text, configs and curves after `--ir`.

use crate::support::reference::{convolve, gain_db, response};
use crate::support::*;
use num_complex::Complex64;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI, TAU};

/// What an impulse in each of this many channels becomes.
fn impulses(folder: &Folder, ir: &str, channels: usize, rate_hz: u32) -> Channels {
    folder.write_wav_as("impulse.wav", &vec![vec![1.0]; channels], rate_hz, None);
    folder.filter(&format!("--ir {ir} --precision f64 impulse.wav"))
}

fn taps_of(text: impl AsRef<[u8]>) -> Channels {
    let folder = Folder::new();
    folder.write("eq.txt", text);
    impulses(&folder, "eq.txt", 1, RATE_HZ)
}

/// The analogue prototypes, with s in units of the centre frequency.
fn prototype(kind: &str, s: Complex64, q: f64, gain_db: f64) -> Complex64 {
    let (a, poles) = (10_f64.powf(gain_db / 40.0), s * s + s / q + 1.0);
    let (rising, falling) = (s * s + s * a.sqrt() / q + a, a * s * s + s * a.sqrt() / q + 1.0);
    match kind {
        "peak" => (s * s + s * a / q + 1.0) / (s * s + s / (a * q) + 1.0),
        "low shelf" => a * rising / falling,
        "high shelf" => a * falling / rising,
        "low-pass" => 1.0 / poles,
        "high-pass" => s * s / poles,
        "band-pass" => s / q / poles,
        "notch" => (s * s + 1.0) / poles,
        _ => (s * s - s / q + 1.0) / poles,
    }
}

#[test]
fn every_band_type_has_its_closed_form_response() {
    let folder = Folder::new();
    let a = 10_f64.powf(8.0 / 40.0);
    let q_of_slope = |slope: f64| ((a + 1.0 / a) * (1.0 / slope - 1.0) + 2.0).powf(-0.5);
    let corner = |slope: f64| 10_f64.powf(8.0 / 80.0 / slope);
    for rate_hz in [44_100, 96_000] {
        let angle = TAU * 900.0 / f64::from(rate_hz);
        let q_of_half_octave = 0.5 / (LN_2 / 4.0 * angle / angle.sin()).sinh();
        for (text, kind, centre_hz, q) in [
            ("PK Fc 20 Hz Gain 8 dB Q 6", "peak", 20.0, 6.0),
            ("PEQ Fc 900 Hz Gain 8 dB BW Oct 0.5", "peak", 900.0, q_of_half_octave),
            ("Modal Fc 60 Hz Gain 8 dB Q 4 T60 target 100 ms", "peak", 60.0, 4.0),
            ("Modal Fc 60 Hz Gain 8 dB T60 target 100 ms Q 4", "peak", 60.0, 4.0),
            ("AP Fc 900 Hz Q 0.4", "all-pass", 900.0, 0.4),
            ("LP Fc 900 Hz", "low-pass", 900.0, FRAC_1_SQRT_2),
            ("LPQ Fc 900 Hz Q 3", "low-pass", 900.0, 3.0),
            ("HP Fc 30 Hz", "high-pass", 30.0, FRAC_1_SQRT_2),
            ("HPQ Fc 30 Hz Q 0.5", "high-pass", 30.0, 0.5),
            ("BP Fc 900 Hz", "band-pass", 900.0, FRAC_1_SQRT_2),
            ("NO Fc 900 Hz", "notch", 900.0, 30.0),
            ("LSC Fc 105 Hz Gain 8 dB Q 0.7", "low shelf", 105.0, 0.7),
            ("HSC 6 dB Fc 9000 Hz Gain 8 dB", "high shelf", 9000.0, q_of_slope(0.5)),
            ("LS Fc 300 Hz Gain 8 dB", "low shelf", 300.0, q_of_slope(0.9)),
            ("LS 6dB Fc 300 Hz Gain 8 dB", "low shelf", 300.0 * corner(0.5), q_of_slope(0.5)),
            ("HS 12dB Fc 3000 Hz Gain 8 dB", "high shelf", 3000.0 / corner(1.0), FRAC_1_SQRT_2),
            (
                "HS Fc 3000 Hz Gain 8 dB Q 0.70710678",
                "high shelf",
                3000.0 / corner(1.0),
                FRAC_1_SQRT_2,
            ),
        ] {
            folder.write("eq.txt", format!("Filter 1: ON {text}"));
            let taps = impulses(&folder, "eq.txt", 1, rate_hz).remove(0);
            let warped = |hz: f64| (PI * hz / f64::from(rate_hz)).tan();
            for hz in [5.0, 20.0, 61.0, 300.0, 890.0, 3000.0, 9000.0, 20_000.0] {
                let expected =
                    prototype(kind, Complex64::I * warped(hz) / warped(centre_hz), q, 8.0);
                let error_db =
                    20.0 * (response(&taps, hz / f64::from(rate_hz)) - expected).norm().log10();
                assert!(error_db < -100.0, "{text} at {hz} of {rate_hz} Hz: {error_db} dB");
            }
        }
    }
}

#[test]
fn however_an_eq_is_written_it_is_the_same() {
    let clean = "Preamp: -3.5 dB\nFilter 1: ON PK Fc 1275 Hz Gain -6.5 dB Q 4\nFilter 2: ON PK Fc 62.5 Hz Gain 2 dB Q 1.5";
    let utf16: Vec<_> = format!("\u{feff}{}", clean.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let rew = b"Filter Settings file\r\n\r\nNotes:up 3 dB at 60 Hz\r\nEqualiser: Generic\r\nPreamp: -3,5 dB\r\n\
        Filter  1: ON  PK  Fc 1\xa0275 Hz  Gain -6,5 dB  Q 4,00\r\nFilter  2: ON  PK  Fc 62,5 Hz Gain 2,0 dB Q 1,50\r\n\
        Filter  3: ON  None\r\nFilter  4: OFF PK Fc 50 Hz Gain 9 dB Q 1";
    let others = [
        clean.to_uppercase(),
        clean.to_lowercase().replace('\n', " # why\r"),
        clean.replace("1275", "1,275").replace("62.5", "62.500"),
        clean.replace('.', ",").replace("1275", "1.275"),
        clean.replace("1275 Hz", "1.275 kHz").replace("-", "−"),
        "Preamp: -3.5 dB\nFreq,Gain,Q\n1275,-6.5,4\n62.5,2,1.5".into(),
        "Preamp: -3,5 dB\nQ;Type;Gain (dB);Frequency (Hz)\n4;Peak;-6,5;1 275\n1,5;PK;2;62,5\n1;None;3;50".into(),
        "Preamp: -3.5 dB\nFc Gain Q\n62.5 Hz 2 dB 1.5\n1275 Hz -6.5 dB 4".into(),
    ];
    let expected = taps_of(clean);
    for text in others.iter().map(String::as_bytes).chain([&utf16[..], rew]) {
        assert_within(&taps_of(text), &expected, -140.0);
    }
}

#[test]
fn a_config_includes_selects_delays_and_convolves() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("more")).unwrap();
    let room = noises(2, 50, 1.0);
    folder.write_wav("more/room #1.wav", &room);
    folder.write("more/part.txt", "Convolution: room #1.wav\nChannel: C\nPreamp: 40 dB");
    folder.write("config.txt", "Channel: L R\nInclude: more\\PART.txt\nChannel: 2 RL\nDelay: 1 ms\nPreamp: -20 dB\nChannel: all\nDelay: 2 samples");
    let delayed = |taps: &[f64], frames: usize, gain: f64| {
        let mut taps = [vec![0.0; frames], scaled(taps, gain)].concat();
        taps.resize(100, 0.0);
        taps
    };
    let (left, right) = (delayed(&room[0], 2, 1.0), delayed(&room[1], 50, 0.1));
    assert_within(
        &impulses(&folder, "config.txt", 2, RATE_HZ),
        &[left.clone(), right.clone()],
        -140.0,
    );
    let others = [(2, 100.0), (2, 1.0), (50, 0.1), (2, 1.0)]
        .map(|(frames, gain)| delayed(&[1.0], frames, gain));
    assert_within(
        &impulses(&folder, "config.txt", 6, RATE_HZ),
        &[&[left, right][..], &others].concat(),
        -140.0,
    );
    folder.write_wav("in.wav", &noises(2, 10, 0.1));
    folder.run("--ir config.txt in.wav out.wav").succeeds().says("no channel C");
    Run::from(folder.command("--ir config.txt in.wav").arg("more/room #1.wav").output().unwrap())
        .fails("would be lost");
    let facts = folder.run("inspect config.txt --json").json();
    assert_eq!(
        (&facts["kind"], &facts["steps"][2]["channels"]),
        (&"equaliser".into(), &"2 RL".into())
    );
}

#[test]
fn bands_ring_on_after_a_convolution() {
    let (folder, room) = (Folder::new(), noises(1, 300, 1.0));
    let band = "Filter: ON PK Fc 400 Hz Gain 9 dB Q 5";
    folder.write_wav("room.wav", &room);
    folder.write("eq.txt", format!("{band}\nConvolution: room.wav"));
    let mut actual = impulses(&folder, "eq.txt", 1, RATE_HZ);
    let expected = convolve(&room[0], &taps_of(band)[0]);
    actual[0].resize(expected.len(), 0.0);
    assert_within(&actual, &[expected], -100.0);
}

#[test]
fn what_is_not_understood_is_refused_with_its_line() {
    let folder = Folder::new();
    folder.write("loop.txt", "Include: eq.txt");
    for (line, cause) in [
        ("Copy: L=X", "no channel"),
        ("VSTPlugin: Library a.dll", "not supported"),
        ("Filter: ON L-T Fc 20 Hz", "not known"),
        ("Filter: ON PK Fc 100 Hz Gain 3 dB", "no Q"),
        ("Filter: ON LSC Fc 100 Hz Q 1", "no gain"),
        ("Filter: ON PK Gain 3 dB Q 1", "no frequency"),
        ("Filter: ON PK Fc 100 Hz Gain 3 dB Q 1 Order 4", "not understood"),
        ("Filter: ON Modal Fc 60 Hz Gain 3 dB Q 1 T60 target 100 ms Order 4", "not understood"),
        ("Filter: ON PK Fc 100 Hz Gain 3 dB Q 0", "above 0"),
        ("Filter: ON PK Fc 1 Hz Gain 30 dB Q 900", "rings for longer"),
        ("Filter: ON HP Fc 30000 Hz", "too high"),
        ("Filtre: ON PK Fc 100 Hz Gain 3 dB Q 1", "not understood"),
        ("Channel: top", "no channel"),
        ("Delay: 5", "not a delay"),
        ("Include: missing.txt", "no such file"),
        ("Include: loop.txt", "loop"),
    ] {
        folder.write("eq.txt", format!("Preamp: -3 dB\n{line}"));
        folder.run("inspect eq.txt").fails(cause).says("line 2").says("eq.txt");
    }
    folder.write("eq.txt", "Filter: ON PK Fc 100 Hz Gain 0 dB Q 1\n".repeat(1001));
    folder.run("inspect eq.txt").fails("limit of 1000");
    (0..20).for_each(|depth| {
        folder.write(&format!("{depth}.txt"), format!("Include: {}.txt", depth + 1))
    });
    folder.run("inspect 0.txt").fails("16 deep");
}

#[test]
fn a_curve_s_columns_go_by_their_names_and_units() {
    let folder = Folder::new();
    let assert_curve = |taps: &[f64], sign: f64, text: &str| {
        for (hz, db) in [(20.0, 6.0), (100.0, 3.0), (1000.0, 0.0), (10_000.0, -4.0)] {
            assert!((gain_db(taps, hz / 48e3) - sign * db).abs() < 0.1, "{hz} Hz of {text}");
        }
    };
    for text in [
        "20 6\n100 3\n1000 0\n10000 -4\n40000 -4",
        "GraphicEQ: 20 6; 100 3;\n1000 0; 10000 -4",
        ",frequency,gain\n0,20,6\n1,100,3\n2,1000,0\n3,10000,-4",
        "Frequency (kHz);Gain (dB)\n0,02;6\n0,1;3\n1;0\n10;-4",
        "dB\tHz\n6\t20\n3\t100\n0\t1,000\n-4\t10,000",
        "frequency,raw,equalization\n20,-6,6\n100,-3,3\n1000,0,0\n10000,4,-4",
        "* Freq (Hz) Phase (deg) Level (dB)\n20 -12 6\n100 -9 3\n1000 -5 0\n10000 -2 -4",
        "+6 dB 20 Hz\n+3 dB 100\n0 dB 1k\n-4 dB 10 kHz",
    ] {
        assert_curve(&taps_of(text)[0], 1.0, text);
    }
    folder.write("both.csv", "Hz,Right,Left\n20,-6,6\n100,-3,3\n1000,0,0\n10000,4,-4");
    folder.run("design curve --points both.csv both.wav").succeeds();
    for channels in [folder.read_wav("both.wav"), impulses(&folder, "both.csv", 2, RATE_HZ)] {
        assert_curve(&channels[0], 1.0, "left");
        assert_curve(&channels[1], -1.0, "right");
    }
}

#[test]
fn a_measurement_is_not_taken_for_a_correction() {
    let folder = Folder::new();
    for header in ["", "* Freq(Hz) SPL(dB) Phase(degrees)\n"] {
        folder.write("room.txt", format!("{header}20 71.5 -30\n200 84 12\n2000 79.2 -170"));
        folder.run("inspect room.txt").fails("dB SPL").says("design correction");
        folder.run("design curve --points room.txt out.wav").fails("design correction");
    }
}

#[test]
fn taps_under_a_title_that_looks_like_a_command_stay_taps() {
    assert_eq!(taps_of("Filter: lowpass\nChannel: left\n0.5\n0.25"), [[0.5, 0.25]]);
}

#[cfg(unix)]
#[test]
#[ignore = "needs sox"]
fn bands_equal_those_of_sox() {
    let folder = Folder::new();
    folder.write(
        "eq.txt",
        "Filter: ON PK Fc 40 Hz Gain 6 dB Q 4\nFilter: ON LSC Fc 105 Hz Gain 5 dB Q 0.7\n\
         Filter: ON HSC 6 dB Fc 9000 Hz Gain -4 dB\nFilter: ON HP Fc 25 Hz\n\
         Filter: ON LPQ Fc 15000 Hz Q 1.2\nFilter: ON AP Fc 700 Hz Q 2",
    );
    for rate_hz in [44_100, 96_000] {
        folder.write_wav_as("in.wav", &noises(2, 200_000, 0.25), rate_hz, None);
        folder
            .shell("sox in.wav sox.wav equalizer 40 4q 6 bass 5 105 0.7q treble -4 9000 0.5s highpass 25 lowpass 15000 1.2q allpass 700 2q")
            .succeeds();
        assert_within(
            &folder.filter("--ir eq.txt --tail cut in.wav"),
            &folder.read_wav("sox.wav"),
            -110.0,
        );
    }
}

#[test]
fn a_convolution_that_names_no_taps_is_refused_with_its_line() {
    let folder = Folder::new();
    folder.write("curve.txt", "20 0.1\n100 0.2\n1000 0.3");
    for name in ["curve.txt", "eq.txt"] {
        folder.write("eq.txt", format!("Preamp: -3 dB\nConvolution: {name}"));
        folder.run("inspect eq.txt").fails("no impulse response").says("line 2").says(name);
    }
}
