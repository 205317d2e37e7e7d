//! One filter, saved in many ways; and text that is no filter.

use crate::formats::{Purpose, parse};
use crate::impulse::ImpulseResponse;
use crate::reference::seeded;
use proptest::prelude::*;
use proptest::sample::select;

const TAPS: [f64; 5] = [0.75, -0.375, 0.0, 0.00002, 1.5];
const CLEAN: &str = "0.75\n-0.375\n0\n0.00002\n1.5\n";

fn parse_taps(bytes: &[u8], name: &str) -> anyhow::Result<ImpulseResponse> {
    parse(bytes, name, Purpose::Filter)?
        .into_taps()
        .ok_or(anyhow::anyhow!("it is another kind of filter"))
}

#[track_caller]
fn channels(text: impl AsRef<[u8]>) -> Vec<Vec<f64>> {
    parse(text.as_ref(), "test", Purpose::Filter)
        .unwrap_or_else(|error| panic!("{:?}: {error}", String::from_utf8_lossy(text.as_ref())))
        .into_taps()
        .expect("it is taps")
        .channels
}

#[test]
fn any_encoding_and_line_end_gives_the_same_taps() {
    for line_end in ["\n", "\r\n", "\r", "\r\r\n", "\u{2028}"] {
        let text = format!("Größe\n{CLEAN}").replace('\n', line_end);
        let marked = format!("\u{feff}{text}");
        assert_eq!([channels(&text), channels(&marked)], [[TAPS]; 2]);
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_eq!(channels(marked.encode_utf16().flat_map(unit).collect::<Vec<_>>()), [TAPS]);
        }
        for unit in [u32::to_le_bytes, u32::to_be_bytes] {
            let utf32: Vec<_> = marked.chars().flat_map(|c| unit(c.into())).collect();
            assert!(parse_taps(&utf32, "test").is_err());
        }
    }
    assert_eq!(channels([b"Gr\xf6\xdfe\n", CLEAN.as_bytes()].concat()), [TAPS]);
}

#[test]
fn any_layout_of_one_filter_gives_the_same_taps() {
    let layouts = [
        "0,75\n-0,375\n0\n2E-05\n1,5",
        "0.75,-0.375,0,2e-5,1.5",
        "0,75;-0,375;0;0,00002;1,5;\n",
        "0,75 -0,375 0 0,00002 1,5",
        "0.75\t-0.375\t0\t2.0D-05\t+1.5",
        "\"0,75\",\"-0,375\",\"0\",\"0,00002\",\"1,5\"",
        "\"0,75\"\n\"−0,375\"\n\"0\"\n\"0,00002\"\n\"1,5\"\n\u{1a}",
        "# wrapped\n.75 -.375 0\n2e-5 1.5 # end\n",
        "h = [0.75, -0.375, 0, 2e-5, 1.5];",
        "[ 7.5e-01 -3.75e-01\n  0.0e+00 2.0e-05\n 1.5e+00]",
        "const float h[5] = {\n 0.75f, -0.375f,\n 0.0f, 2.0e-5f,\n 1.5f\n};",
        "% Length: 5\n\nNumerator:\n 0.75 \n-0.375\n\n0 % the zero\n0.00002 // small\n1.5\n\n\n",
        "Left speaker, 44.1 kHz\n21.12.2026\n5 taps\nsep=;\n0.75;;\n-0.375;;\n;;\n0;;\n0.00002;;\n1.5;;",
        "０．７５\n-0.375\n0\n0.00002\n1.5",
        ",,0.75,-0.375,0,2e-5,1.5,,",
        ",0\n0,0.75\n1,-0.375\n2,0\n3,2e-05\n4,1.5",
    ];
    for text in layouts {
        assert_eq!(channels(text), [TAPS], "{text}");
    }
}

#[test]
fn source_code_and_console_output_give_the_same_taps() {
    let layouts = [
        "taps: 0.75\n-0.375\n0\n0.00002\n1.5",
        "; five taps\nRadix = 10;\nCoefficient_Width = 18;\nCoefData = 0.75,\n-0.375,\n0,\n0.00002,\n1.5;",
        "h = [0.75, -0.375, ...\n 0, 2e-5, ...\n 1.5];",
        "h = [0.75; -0.375; 0; 2e-5; 1.5]';",
        ">> h\nh =\n\n   1.0e-02 *\n\n  75.0000\n -37.5000\n 0\n 0.0020\n 150.0000\n",
        "h =\n  Columns 1 through 2\n 0.75 -0.375\n  Columns 3 and 4:\n 0 2e-5\n Column 5\n 1.5",
        "h[0] = 0.75;\nh[1] = -0.375;\nh[2] = 0;\nh[4] = 1.5;\nh[3] = 2e-5;",
        "h(1) = 0.75; h(2) = -0.375; h(3) = 0; h(4) = 2e-5; h(5) = 1.5;",
        "N = 5\nb0=0,75\nb1=-0,375\nb2=0\nb3=0,00002\nb4=1,5",
        "0: 0.75\n1: -0.375\n2: 0\n3: 2e-5\n4: 1.5",
        "h[0] 0.75\nh[1] -0.375\nh[2] 0\nh[3] 2e-5\nh[4] 1.5",
        "array([ 7.5e-01, -3.75e-01,  0.0e+00,\n   2.0e-05,  1.5e+00], dtype=float32)",
        "0.75, -0.375,\n0, 2e-5,\n1.5,",
        "/* five\n 0.1 taps */\nconst int n = 5;\nfloat h[5] = {\n /* 0 */ 0.75, -0.375,\n /* 2 */ 0, 2e-5, 1.5,\n};",
        "const H: [f32; 5] = [0.75, -0.375, 0.0, 2e-5, 1.5];",
        "> h\n[1]  0.75000 -0.37500\n[3]  0.00000  0.00002\n[5]  1.50000",
        "h <- c(0.75, -0.375, 0,\n 2e-5, 1.5)",
        "b = [0.75 -0.375 0 2e-5 1.5]\na = [1]",
        "{\"name\": \"a [1, 2]\", \"id\": 7,\n \"taps\": [0.75, -0.375, 0, 2e-5, 1.5], \"length\": 5}",
        "name: left\ntaps:\n  - 0.75\n  - -0.375\n  - 0\n  - 2e-5\n  - 1.5",
        "[filter]\ntaps = 5\ncoefficients = 0.75, -0.375, 0, 2e-5, 1.5\nname = left",
        "Taps: 5\n0.75\n-0.375\n0\n0.00002\n1.5",
        "5\n0.75 -0.375 0\n0.00002 1.5",
        "0\n0.75\n-0.375\n0.0\n2e-05\n1.5",
        "0    0.75\n1   -0.375\n2    0.0\n3    0.00002\n4    1.5\ndtype: float64",
    ];
    for text in layouts {
        assert_eq!(channels(text), [TAPS], "{text}");
    }
}

#[test]
fn bare_numbers_are_judged_by_their_size_and_named_ones_are_not() {
    let column = |taps: &[f64]| taps.iter().map(|tap| format!("{tap:?}\n")).collect::<String>();
    // A cabinet whose largest tap is 1, and a hall that was not scaled down.
    let ringing = |frames: u32, decay: f64| {
        Vec::from_iter((0..frames).map(f64::from).map(|n| (n / 5.0).cos() * (-n / decay).exp()))
    };
    for taps in [vec![2.0], ringing(512, 100.0), ringing(1000, 1e4)] {
        assert_eq!(channels(column(&taps)), [taps]);
    }
    let sliders = [1.5, 1.0, 0.5, 0.0, -0.5, -1.0, 0.0, 0.5, 1.0, 1.5];
    let biquads = [0.998, -1.992, 0.993, -1.992, 0.992].repeat(30);
    for numbers in [&sliders[..], &biquads, &[48_000.0, 0.5], &[[0.1; 2000], [4.5; 2000]].concat()]
    {
        let message = parse_taps(column(numbers).as_bytes(), "test").unwrap_err().to_string();
        assert!(message.contains("too large") && message.contains("--ir-format text"), "{message}");
        assert_eq!(channels(format!("taps =\n{}", column(numbers))), [numbers]);
    }
}

#[test]
fn a_rate_in_the_file_s_name_counts_if_it_is_the_only_usual_one() {
    for (name, rate_hz) in [
        ("L-96000.txt", Some(96_000)),
        ("room_48k.txt", Some(48_000)),
        ("eq 44.1kHz v2.txt", Some(44_100)),
        ("lowpass-8000.txt", None),
        ("65536-taps-64k.txt", None),
        ("44100-to-48000.txt", None),
        ("48000/ir.txt", None),
    ] {
        assert_eq!(parse_taps(CLEAN.as_bytes(), name).unwrap().rate_hz, rate_hz, "{name}");
    }
    let stated = parse_taps(format!("# rate 8000\n{CLEAN}").as_bytes(), "48k.txt");
    assert_eq!(stated.unwrap().rate_hz, Some(8000));
}

#[test]
fn a_rate_is_read_where_it_is_named_as_one() {
    let headings = [
        ("# Sample rate: 48000 Hz", Some(48_000)),
        ("% 5 taps, fs=44.1 kHz, cutoff 2000 Hz", Some(44_100)),
        ("/*\nsampling frequency: 96,000 Hz\n*/", Some(96_000)),
        ("sampleRate = 8000", Some(8000)),
        ("# low-pass at 8000 Hz", None),
        ("# fs = 2", None),
    ];
    for (heading, rate_hz) in headings {
        let response = parse_taps(format!("{heading}\n{CLEAN}").as_bytes(), "test").unwrap();
        assert_eq!(
            (response.rate_hz, response.channels),
            (rate_hz, vec![TAPS.to_vec()]),
            "{heading}"
        );
    }
}

#[test]
fn even_columns_are_channels() {
    let layouts = [
        "0.5,-0.25\n-0.5,0.125\n0,1",
        "L,R\n-,-\n0.5,-0.25\n-0.5,0.125\n0,1",
        "L;R\n0,5;-0,25\n-0,5;0,125\n0;1",
        "0,5\t-0,25\n-0,5\t0,125\n0\t1",
        ",0.5,,-0.25\n,-0.5,,0.125\n,0,,1",
        "[[0.5, -0.25],\n [-0.5, 0.125],\n [0, 1]]",
        "[[0.5,-0.5,0],[-0.25,0.125,1]]",
        "h = [0.5 -0.25; -0.5 0.125; 0 1.0];",
        "{\"right\": [-0.25, 0.125, 1], \"left\": [0.5, -0.5, 0]}",
        "```\nright;left;note\n-0,25;0,5;first\n0,125;-0,5;\n1;0;the end\n```",
        "0.5,-0.25,\n-0.5,0.125,\n0,1,",
        "0,1\n0.5,-0.25\n-0.5,0.125\n0.0,1.0",
        ",left,right\n0,0.5,-0.25\n1,-0.5,0.125\n2,0.0,1.0",
        "     0      1\n0  0.5 -0.25\n1 -0.5  0.125\n2  0.0  1.0",
    ];
    for text in layouts {
        assert_eq!(channels(text), [[0.5, -0.5, 0.0], [-0.25, 0.125, 1.0]], "{text}");
    }
    assert_eq!(channels("1,-1\n1,0\n"), [[1.0, 1.0], [-1.0, 0.0]]);
}

#[test]
fn an_evenly_rising_first_column_is_a_time_axis() {
    let cases = [
        (1.0, 0, None),
        (1.0 / 44_100.0, 12, Some(44_100)),
        (1.0 / 48_000.0, 5, Some(48_000)),
        (1.0 / 96.0, 6, Some(96_000)),
    ];
    for (step, digits, rate_hz) in cases {
        let taps = TAPS.repeat(200);
        let text: String = taps
            .iter()
            .zip(0..)
            .map(|(tap, row)| format!("{:.digits$}, {tap}\n", f64::from(row) * step))
            .collect();
        let response = parse_taps(text.as_bytes(), "test").unwrap();
        assert_eq!((response.channels, response.rate_hz), (vec![taps], rate_hz));
    }
}

#[test]
fn a_rew_export_gets_its_level_and_rate_back() {
    let text = "* IR is normalised\n0.25 // Peak value before normalisation\n2 // Response length\n\
                2.2675736961451248E-5 // Sample interval (seconds)\n* Data start\n1.0\n-0.5\n";
    let response = parse_taps(text.as_bytes(), "test").unwrap();
    assert_eq!((response.channels, response.rate_hz), (vec![vec![0.25, -0.125]], Some(44_100)));
    assert_eq!(channels(text.replace("is normalised", "is not normalised")), [[1.0, -0.5]]);
    assert!(
        parse_taps(text.replace("-0.5\n", "").as_bytes(), "test")
            .unwrap_err()
            .to_string()
            .contains("line 3 promises 2 taps")
    );
}

#[test]
fn what_is_no_filter_is_refused_with_its_cause_and_line() {
    let cases = [
        ("0.5\n\nnan\n", "line 3", "NaN"),
        ("inf\n0.5", "line 1", "infinite"),
        ("0.5\n1e999", "line 2", "infinite"),
        ("0.5\n0.2x5\n0.1", "line 2", "not a number"),
        ("O.5\n0.25", "line 1", "not a number"),
        ("0.5\n#N/A\n0.25", "line 2", "not a number"),
        ("-,0.5\n0.25,0.1", "line 1", "not a number"),
        ("n/a\n0.25", "line 1", "not a number"),
        ("L,R\nn/a,0.5\n0.25,0.1", "line 2", "not a number"),
        ("0.5,,0.25", "line 1", "empty cell"),
        ("0,5;;0,1\n0,2;0,3;", "line 2", "empty cell"),
        ("0.5\n(0.25)", "line 2", "not a number"),
        ("0.5\n25%", "line 2", "not a number"),
        ("0.5\n25 %", "line 2", "not a number"),
        ("1,2\n3,4", "line 1", "ambiguous"),
        ("0.5;0.2;0.1;\n0.3;0.2;0.1;", "line 1", "ambiguous"),
        ("0.5\n-0,25\n", "line 2", "decimal"),
        ("0.5 0.1\n0.2\n0.3 0.1", "line 2", "1 number where"),
        ("0.5;0.1;0.2\n0.2;0.1;0.2\n0.3;0.1", "line 3", "numbers where"),
        ("Numerator:\n1\nDenominator:\n1\n-0.5", "line 3", "IIR"),
        ("* Freq(Hz) SPL(dB)\n1.0 7.1\n2.0 7.2\n3.0 7.0", "line 2", "measurement"),
        ("% Coefficient Format: Hexadecimal\n4000\n2000", "line 1", "not decimal"),
        ("Radix = 16;\nCoefData =\n0012,\n0340;", "line 1", "not decimal"),
        ("b0=0.9,\nb1=-1.9,\na1=1.9", "line 3", "IIR"),
        ("b = [0.2 0.2]\na = [1 -0.6]", "line 2", "IIR"),
        ("h[0] = 0.5\nh[2] = 0.25", "line 2", "tap 1 is due"),
        ("h[0] = 0.5\nh[1] = O.25", "line 2", "not a number"),
        ("first: 0.5\n0.25", "line 1", "may name a tap"),
        ("0.5 first\n0.25", "line 1", "first tap"),
        ("taps 0.5\n0.25", "line 1", "first tap"),
        ("Length: 3\n0.5\n0.25", "line 1", "promises 3"),
        ("{\"taps\": [0.5, 0.25],\n\"scale\": 0.5}", "line 2", "already in the taps"),
        ("h = [4 2 1] / 8", "line 1", "scales"),
        ("h = 0.5 * [4 2 1]", "line 1", "scales"),
        ("[0.1 0.2 0.3 ...\n 0.3 0.2 0.1]", "line 1", "left out"),
        ("[1] 0.5 0.25\n[4] 0.125", "line 2", "do not fit"),
        ("Columns 1 through 3\n0.5 0.25", "line 1", "do not fit"),
        ("h = [0.5, 0.25,\n0.125,", "line 1", "never closed"),
        ("h = [0.5 0.25]\ng = [0.1 0.2]", "line 2", "second list"),
        ("Dear diary,\nno taps today", "line 1", "no known filter"),
    ];
    for (text, line, cause) in cases {
        let message = parse_taps(text.as_bytes(), "test").expect_err(text).to_string();
        assert!(message.contains(line) && message.contains(cause), "{text}: {message}");
    }
}

fn parse_points(text: &[u8]) -> anyhow::Result<Vec<(f64, f64)>> {
    let curves =
        parse(text, "test", Purpose::Design)?.curves().ok_or(anyhow::anyhow!("no curve"))??;
    Ok(curves[0].all().iter().map(|point| (point.hz, point.db)).collect())
}

#[test]
fn points_come_as_rows_or_as_a_graphic_eq_line() {
    let layouts = [
        "20 -1.5\n1000 3",
        "Hz;dB\r\n20;-1,5\r\n1000;3\r\n",
        "Hz,dB,Phase\n1000,3,0\n20,-1.5,90",
        "gain,frequency,\n-1.5,20,0\n3,1000,1",
        "Preamp: -1 dB\nGraphicEQ: 20 -0.5; 1000 4",
    ];
    for text in layouts {
        let points = parse_points(text.as_bytes()).unwrap();
        assert_eq!(points, [(20.0, -1.5), (1000.0, 3.0)], "{text}");
    }
    for (text, cause) in [
        ("\n", "it is empty"),
        ("20 1\n30", "line 2"),
        ("20 1\n50 1\n30 1", "line 3"),
        ("20,n/a\n30,1.5", "line 1"),
        ("20;1.5\n30;;45", "line 2"),
        ("20 x1.0", "line 1"),
        ("GraphicEQ: 20", "line 1"),
    ] {
        let error = format!("{:#}", parse_points(text.as_bytes()).unwrap_err());
        assert!(error.contains(cause), "{text}: {error}");
    }
}

proptest! {
    #![proptest_config(seeded(20_000))]

    #[test]
    fn mutated_text_gives_an_error_or_finite_rectangular_taps(
        edits in prop::collection::vec((0..30_usize, select(&b"0123456789.,;-+eE \t\r\n#%*/\"[](){}:=h\0\xff\xfe\xe2"[..])), 1..12),
    ) {
        let mut text = CLEAN.as_bytes().to_vec();
        for (at, byte) in edits {
            text.insert(at.min(text.len()), byte);
        }
        if let Ok(response) = parse_taps(&text, "test") {
            prop_assert!(response.frames() > 0);
            prop_assert!(response.channels.iter().all(|taps| taps.len() == response.frames() && taps.iter().all(|tap| tap.is_finite())));
        }
        prop_assert!(parse_points(&text).map_or(true, |points| points.is_sorted_by(|a, b| a.0 < b.0)));
    }
}

/// Before the taps, before each row, between two in a row, after each row, and at the end. `#`
/// stands for the index of the row's first tap from 0, `@` for that from 1, and `N` for their count.
const LAYOUTS: [[&str; 5]; 16] = [
    ["", "", "\n", "\n", ""],
    ["N\n", "", "\n", "\n", ""],
    ["taps: ", "", " ", "\n", ""],
    ["first = ", "", "\n", "\n", ""],
    ["length = N\nh = [", "", ", ", ", ...\n", "];"],
    ["static const float h[N] = {\n", "  /* # */ ", ", ", ",\n", "};"],
    ["", "", ", ", ",\n", ""],
    ["array([", "", ", ", ",\n", "])"],
    ["[", " ", " ", "\n", "]"],
    ["", "[@] ", " ", "\n", ""],
    ["h <- c(", "", ", ", ",\n", ")"],
    ["", "h[#] = ", "", ";\n", ""],
    ["", "Tap @: ", "", "\n", ""],
    [",0\n", "#,", "", "\n", ""],
    ["{\"rate\": 48000, \"n\": N, \"taps\": [\n", "", ",", ",\n", "]}"],
    ["[filter]\nsize=N\ntaps=", "", ",", ",\n", "\nname=x"],
];

proptest! {
    #![proptest_config(seeded(20_000))]

    #[test]
    fn random_taps_in_a_random_layout_come_back_or_are_refused(
        taps in prop::collection::vec(prop_oneof![6 => -1.0..1.0, 1 => -1e-6..1e-6, 2 => select(&[0.0, 1.0, -1.0][..])], 4..40),
        layout in select(&LAYOUTS[..]), row_len in 1..7_usize, style in 0..3,
        title in select(&["", "Left speaker\n", "# 2 of 3\n", "Version 1.2\n\n"][..]),
        line_end in select(&["\n", "\r\n"][..]),
    ) {
        // Among whole numbers alone, a count cannot be told from a tap.
        prop_assume!(taps.iter().any(|tap: &f64| tap.fract() != 0.0));
        let [start, before, between, after, end] = layout;
        let written = |tap: &f64| match style { 0 => format!("{tap}"), 1 => format!("{tap:?}"), _ => format!("{tap:e}") };
        let row_len = if between.is_empty() { 1 } else { row_len };
        let rows = taps.chunks(row_len).zip((0..).step_by(row_len)).map(|(row, index)| {
            let before = before.replace('#', &index.to_string()).replace('@', &(index + 1).to_string());
            before + &row.iter().map(written).collect::<Vec<_>>().join(between)
        });
        let start = start.replace('N', &taps.len().to_string());
        let text = format!("{title}{start}{}{end}", rows.collect::<Vec<_>>().join(after)).replace('\n', line_end);
        match parse_taps(text.as_bytes(), "test") {
            Ok(response) => prop_assert_eq!(response.channels, [taps], "{}", text),
            Err(error) => prop_assert!(error.to_string().contains("line "), "{}: {}", text, error),
        }
    }
}
