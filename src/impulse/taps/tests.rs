//! One filter, saved in many ways; and text that is no filter.

use super::parse_taps;
use crate::impulse::points::parse_points;
use crate::reference::seeded;
use proptest::prelude::*;
use proptest::sample::select;

const TAPS: [f64; 5] = [0.75, -0.375, 0.0, 0.00002, 1.5];
const CLEAN: &str = "0.75\n-0.375\n0\n0.00002\n1.5\n";

#[track_caller]
fn channels(text: impl AsRef<[u8]>) -> Vec<Vec<f64>> {
    parse_taps(text.as_ref(), "test")
        .unwrap_or_else(|error| panic!("{:?}: {error}", String::from_utf8_lossy(text.as_ref())))
        .channels
}

#[test]
fn any_encoding_and_line_end_gives_the_same_taps() {
    for line_end in ["\n", "\r\n", "\r", "\r\r\n", "\u{2028}"] {
        let text = format!("Größe\n{CLEAN}").replace('\n', line_end);
        let marked = format!("\u{feff}{text}");
        for text in [&text, &marked] {
            assert_eq!(channels(text), [TAPS]);
            for unit in [u16::to_le_bytes, u16::to_be_bytes] {
                assert_eq!(
                    channels(text.encode_utf16().flat_map(unit).collect::<Vec<_>>()),
                    [TAPS]
                );
            }
        }
        for unit in [u32::to_le_bytes, u32::to_be_bytes] {
            assert_eq!(
                channels(marked.chars().flat_map(|c| unit(c.into())).collect::<Vec<_>>()),
                [TAPS]
            );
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
fn even_columns_are_channels() {
    let layouts = [
        "0.5,-0.25\n-0.5,0.125\n0,1",
        "L,R\n-,-\n0.5,-0.25\n-0.5,0.125\n0,1",
        "L;R\n0,5;-0,25\n-0,5;0,125\n0;1",
        "0,5\t-0,25\n-0,5\t0,125\n0\t1",
        ",0.5,,-0.25\n,-0.5,,0.125\n,0,,1",
        "[[0.5, -0.25],\n [-0.5, 0.125],\n [0, 1]]",
    ];
    for text in layouts {
        assert_eq!(channels(text), [[0.5, -0.5, 0.0], [-0.25, 0.125, 1.0]], "{text}");
    }
    assert_eq!(channels("3,-4\n1,2\n"), [[3.0, 1.0], [-4.0, 2.0]]);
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
        let taps = TAPS.repeat(100);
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
        ("0.5\n-0,25\n", "line 2", "decimal"),
        ("0.5;0.1\n1,234.5;0.2", "line 2", "thousands"),
        ("0.5 0.1\n0.2\n0.3 0.1", "line 2", "numbers where"),
        ("0.5;0.1;0.2\n0.2;0.1;0.2\n0.3;0.1", "line 3", "numbers where"),
        ("Numerator:\n1\nDenominator:\n1\n-0.5", "line 3", "IIR"),
        ("Preamp: -3 dB\nFilter 1: ON PK Fc 100 Hz Gain 3 dB Q 1", "line 2", "IIR"),
        ("* Freq(Hz) SPL(dB)\n1.0 70.1\n2.0 70.2\n3.0 70.0", "line 2", "frequency response"),
        ("20 -1.5\n100 0.5\n1000 0.0", "line 1", "frequency response"),
        ("GraphicEQ: 20 -1; 21 -2", "line 1", "frequency response"),
        ("% Coefficient Format: Hexadecimal\n4000\n2000", "line 1", "not decimal"),
        ("Dear diary,\nno taps today", "line 1", "no taps"),
    ];
    for (text, line, cause) in cases {
        let message = parse_taps(text.as_bytes(), "test").expect_err(text).to_string();
        assert!(message.contains(line) && message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn points_come_as_rows_or_as_a_graphic_eq_line() {
    let layouts = [
        "20 -1.5\n1000 3",
        "Hz;dB\r\n20;-1,5\r\n1000;3\r\n",
        "1000,3,0\n20,-1.5,90",
        "Preamp: -1 dB\nGraphicEQ: 20 -0.5; 1000 4",
    ];
    for text in layouts {
        let points: Vec<_> = parse_points(text.as_bytes())
            .unwrap()
            .iter()
            .map(|point| (point.hz, point.db))
            .collect();
        assert_eq!(points, [(20.0, -1.5), (1000.0, 3.0)], "{text}");
    }
    for (text, cause) in [
        ("", "no points"),
        ("20 1\n30", "line 2"),
        ("20 1\n50 1\n30 1", "line 3"),
        ("20,n/a\n30,1.5", "line 1"),
        ("20;1.5\n30;;45", "line 2"),
        ("20 x1.0", "line 1"),
        ("GraphicEQ: 20", "line 1"),
    ] {
        assert!(parse_points(text.as_bytes()).unwrap_err().to_string().contains(cause), "{text}");
    }
}

proptest! {
    #![proptest_config(seeded(20_000))]

    #[test]
    fn mutated_text_gives_an_error_or_finite_rectangular_taps(
        edits in prop::collection::vec((0..30_usize, select(&b"0123456789.,;-+eE \t\r\n#%*/\"[]{}=\0\xff\xfe\xe2"[..])), 1..12),
    ) {
        let mut text = CLEAN.as_bytes().to_vec();
        for (at, byte) in edits {
            text.insert(at.min(text.len()), byte);
        }
        if let Ok(response) = parse_taps(&text, "test") {
            prop_assert!(response.frames() > 0);
            prop_assert!(response.channels.iter().all(|taps| taps.len() == response.frames() && taps.iter().all(|tap| tap.is_finite())));
        }
        prop_assert!(parse_points(&text).map_or(true, |points| points.is_sorted_by(|a, b| a.hz < b.hz)));
    }
}
