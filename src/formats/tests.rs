//! Each format against the closed form of what it describes, and files that only look like filters.

use super::{Purpose, parse};
use crate::audio::speakers::Position;
use crate::impulse::{Recipe, TargetAudio};
use crate::reference::{error_db, gain_db, response};
use num_complex::Complex64;
use serde_json::{Value, json};
use std::f64::consts::PI;

const RATE_HZ: u32 = 48_000;

/// What stereo gets: L→L, L→R, R→L, R→R.
fn paths_of(name: &str, text: &str) -> anyhow::Result<[Vec<f64>; 4]> {
    let recipe = Recipe::plain(vec![parse(text.as_bytes(), name, Purpose::Filter)?]);
    let audio =
        TargetAudio { speakers: Position::usual(2), rate_hz: RATE_HZ, unstated_hz: RATE_HZ };
    let matrix = recipe.whole(&audio)?.matrix;
    Ok([(0, 0), (0, 1), (1, 0), (1, 1)].map(|pair| match matrix.wiring.filters.get(&pair) {
        Some(&filter) => matrix.response.channels[filter].clone(),
        None => vec![0.0; matrix.response.frames()],
    }))
}

#[track_caller]
fn paths(text: &str) -> [Vec<f64>; 4] {
    paths_of("test", text).unwrap_or_else(|error| panic!("{text}: {error:#}"))
}

/// The two give the same sound, where the second is in the plainest words of Equalizer APO.
#[track_caller]
fn assert_same(text: &str, plain: &str) {
    let (mut actual, mut expected) = (paths(text), paths(plain));
    let frames = actual[0].len().max(expected[0].len());
    actual.iter_mut().chain(&mut expected).for_each(|taps| taps.resize(frames, 0.0));
    let error_db = error_db(&actual.concat(), &expected.concat());
    assert!(error_db < -110.0, "{text}: {error_db} dB");
}

#[track_caller]
fn assert_refused(text: &str, words: &[&str]) {
    let Err(error) = paths_of("test", text) else { panic!("it was taken: {text}") };
    let message = format!("{error:#}");
    assert!(
        words.iter().all(|word| message.contains(word)) && message.contains("; "),
        "{text}: {message}"
    );
}

fn level_db(taps: &[f64], hz: f64) -> f64 {
    gain_db(taps, hz / f64::from(RATE_HZ))
}

/// The analogue frequency that the bilinear transform maps to `hz`, in units of that of `corner_hz`.
fn warped(hz: f64, corner_hz: f64) -> Complex64 {
    Complex64::I * (PI * hz / 48e3).tan() / (PI * corner_hz / 48e3).tan()
}

#[track_caller]
fn assert_response(taps: &[f64], expected: impl Fn(f64) -> Complex64) {
    for hz in [5.0, 30.0, 200.0, 700.0, 3000.0, 12_000.0, 20_000.0] {
        let error_db = 20.0 * (response(taps, hz / 48e3) - expected(hz)).norm().log10();
        assert!(error_db < -100.0, "at {hz} Hz: {error_db} dB");
    }
}

#[test]
fn a_foobar_preset_is_a_staircase_that_is_known_by_its_name() {
    let levels = [20, -20, 4, 3, 1, 0, 0, -1, -12, -2, -1, 0, 1, 9, 3, 3, -4, 4];
    let text: String = levels.iter().map(|db| format!("{db}\r\n")).collect();
    let [taps, ..] = paths_of("Rock.FEQ", &text).unwrap();
    for (db, band) in levels.into_iter().zip(0..) {
        for octaves in [-0.15, 0.0, 0.15] {
            let hz = 55.0 * (f64::from(band) / 2.0 + octaves).exp2();
            assert!((level_db(&taps, hz) - f64::from(db)).abs() < 0.2, "{hz} Hz");
        }
    }
    assert!((level_db(&taps, 20.0) - 20.0).abs() < 0.2);
    for (text, cause) in
        [(text.replace("9\r\n", ""), "has 17"), (text.replace("9", "90"), "line 14")]
    {
        assert!(paths_of("a.feq", &text).unwrap_err().to_string().contains(cause));
    }
}

#[test]
fn an_eqmac_preset_is_a_preamp_and_ten_bells() {
    let levels = [4.0, 3.0, 1.0, 0.0, -1.0, -1.0, 0.0, 2.0, 3.0, 1.5];
    let preset = |name| json!({"id": "a", "name": name, "gains": {"global": -4, "bands": levels}});
    let bells = [32, 64, 125, 250, 500, 1000, 2000, 4000, 8000, 16_000].into_iter().zip(levels);
    let plain: String = bells
        .map(|(hz, db)| format!("Filter: ON PK Fc {hz} Hz Gain {db} dB BW Oct 0.5\n"))
        .collect();
    for json in [json!([preset("Mine")]), preset("Mine")] {
        assert_same(&json.to_string(), &format!("Preamp: -4 dB\n{plain}"));
    }
    assert_refused(&json!([preset("Jazz"), preset("Pop")]).to_string(), &["eqMac", "Jazz", "Pop"]);
    let whole = json!([preset("Mine")]).to_string();
    for damaged in
        [whole.replace("]}", ",]}"), format!("// mine\n{whole}"), format!("```\n{whole}\n```")]
    {
        assert_refused(&damaged, &["line ", "no known filter"]);
    }
    assert_refused(r#"[{"gains": {"global": 0, "bands": [1, 2]}}]"#, &["line 1", "10 bands"]);
}

/// A preset with a shelf and a bell, after `edit` has had its equaliser.
fn easyeffects(edit: impl FnOnce(&mut Value)) -> String {
    let band = |kind, mode, hz, db, q| json!({"type": kind, "mode": mode, "slope": "x1", "frequency": hz, "gain": db, "q": q, "mute": false});
    let bands = json!({
        "band0": band("Lo-shelf", "APO (DR)", 105, 5, 0.7),
        "band1": band("Bell", "RLC (BT)", 2500, -4, 2.0),
        "band2": band("Bell", "APO (DR)", 9000, 9, 1.0),
    });
    let mut side = json!({
        "plugins_order": ["limiter#0", "equalizer#0"],
        "limiter#0": {"bypass": true},
        "equalizer#0": {"mode": "IIR", "input-gain": -3, "output-gain": -2, "num-bands": 2,
            "split-channels": false, "left": bands, "right": {"band0": bands["band2"], "band1": {"type": "Off"}}},
    });
    edit(&mut side["equalizer#0"]);
    format!("{:#}", json!({"output": side}))
}

#[test]
fn an_easyeffects_preset_is_its_equaliser() {
    let g = 10_f64.powf(-4.0 / 20.0);
    let shelf = "Preamp: -5 dB\nFilter: ON LSC Fc 105 Hz Gain 5 dB Q 0.7";
    let bell = format!("Filter: ON PK Fc 2500 Hz Gain -4 dB Q {}", 2.5 / (g + 1.0 / g).sqrt());
    assert_same(&easyeffects(|_| ()), &format!("{shelf}\n{bell}"));
    assert_same(&easyeffects(|eq| eq["left"]["band1"]["mute"] = true.into()), shelf);
    assert_same(&easyeffects(|eq| eq["left"]["band0"]["solo"] = "true".into()), shelf);
    assert_same(&easyeffects(|eq| eq["bypass"] = true.into()), "1");
    assert_same(
        &easyeffects(|eq| eq["left"]["band0"]["mode"] = "RLC (BT)".into()),
        &format!("{}\n{bell}", shelf.replace("0.7", "0.85")),
    );
    let sides = format!(
        "{}\n{bell}\nChannel: R\nFilter: ON PK Fc 9000 Hz Gain 9 dB Q 1",
        shelf.replace('\n', "\nChannel: L\n")
    );
    assert_same(&easyeffects(|eq| eq["split-channels"] = true.into()), &sides);

    for (key, value) in [("mode", "BWC (MT)"), ("slope", "x2"), ("type", "Resonance")] {
        let text = easyeffects(|eq| eq["left"]["band1"][key] = value.into());
        let line =
            format!("line {}", 1 + text.lines().position(|line| line.contains(value)).unwrap());
        assert_refused(&text, &["EasyEffects", value, &line]);
    }
    assert_refused(&easyeffects(|eq| eq["balance"] = 10.into()), &["balance"]);
    assert_refused(&easyeffects(|eq| eq["decramp"] = "x2".into()), &["decramp"]);
    assert_same(
        &easyeffects(|eq| (eq["decramp"], eq["left"]["band0"]["q"]) = ("Off".into(), 0.into())),
        &format!("{}\n{bell}", shelf.replace("0.7", "0.1")),
    );
    let with_ir = json!({"output": {"plugins_order": ["convolver#0"], "convolver#0": {"kernel-name": "hall"}}});
    assert_refused(&with_ir.to_string(), &["convolver", "give its IR, \"hall\""]);
    assert_refused(&easyeffects(|eq| eq["num-bands"] = 4.into()), &["lacks"]);
    let with_limiter = easyeffects(|_| ()).replace("\"bypass\": true", "\"bypass\": false");
    assert_refused(&with_limiter, &["EasyEffects", "limiter"]);
}

#[test]
fn copy_assigns_its_channels_at_once_and_may_make_new_ones() {
    assert_eq!(paths("Copy: L=R R=L"), [[0.0], [1.0], [1.0], [0.0]]);
    assert_eq!(paths("Copy: 1=0.5*1+0,25*L+-1*2 R=0"), [[0.75], [0.0], [-1.0], [0.0]]);
    let crossfeed = paths(
        "Copy: XL=R xr=L\nChannel: XL XR\nFilter: ON LP1 Fc 700 Hz\nDelay: 12 samples\n\
         Copy: L=0.7*L+0.3*XL R=0.7*R+-20dB*XR",
    );
    let late = |hz: f64| Complex64::cis(-2.0 * PI * 12.0 * hz / 48e3) / (1.0 + warped(hz, 700.0));
    assert_response(&crossfeed[0], |_| 0.7.into());
    assert_response(&crossfeed[1], |hz| 0.1 * late(hz));
    assert_response(&crossfeed[2], |hz| 0.3 * late(hz));
    // A new channel is selected by its name or by `all`, and not by default.
    assert_eq!(paths("Copy: X=L\nPreamp: -20 dB\nCopy: R=X")[1], [1.0]);
    assert!(
        (paths("Copy: X=L\nChannel: all\nPreamp: -20 dB\nCopy: R=X")[1][0] - 0.1).abs() < 1e-12
    );
    for (line, cause) in [
        ("L=0.5", "constant"),
        ("L=L-R", "no channel"),
        ("L = R", "no spaces"),
        ("X=L R=X", "no channel"),
    ] {
        assert_refused(&format!("Preamp: 0 dB\nCopy: {line}"), &["line 2", cause]);
    }
}

#[test]
fn an_iir_filter_is_the_ratio_of_its_polynomials() {
    let (b, a) = ([0.2, 0.1, -0.3, 0.05], [2.0, -1.9, 0.9, -0.2]);
    let numbers = [b, a].as_flattened().iter().map(|value| format!(" {value}")).collect::<String>();
    let [taps, ..] = paths(&format!("Filter: ON IIR Order 3 Coefficients{numbers}"));
    assert_response(&taps, |hz| response(&b, hz / 48e3) / response(&a, hz / 48e3));
    for (numbers, cause) in [
        ("1 0 1 -1.01", "unstable"),
        ("1 0 1 -1", "unstable"),
        ("1 0 0 1", "a0"),
        ("1 0 1", "has 3"),
    ] {
        assert_refused(
            &format!("Filter: ON IIR Order 1 Coefficients {numbers}"),
            &["line 1", cause],
        );
    }
}

#[test]
fn rew_s_other_types_are_read() {
    assert_response(&paths("Filter 1: ON LP1 Fc 12000 Hz")[0], |hz| 1.0 / (1.0 + warped(hz, 12e3)));
    assert_response(&paths("Filter 1: ON HP1 Fc 30 Hz")[0], |hz| {
        1.0 / (1.0 + 1.0 / warped(hz, 30.0))
    });
    for (written, plain) in [
        ("Notch Q Fc 50 Hz Q 10", "NO Fc 50 Hz Q 10"),
        ("All pass Fc 300 Hz Q 1", "AP Fc 300 Hz Q 1"),
        ("LS Q Fc 90 Hz Gain 3 dB Q 0.6", "LSC Fc 90 Hz Gain 3 dB Q 0.6"),
        ("HP Q Fc 90 Hz Q 0.6", "HPQ Fc 90 Hz Q 0.6"),
        ("LP Q 2 Fc 900 Hz", "LPQ Fc 900 Hz Q 2"),
        ("LS6dB Fc 90 Hz Gain 3 dB", "LS 6dB Fc 90 Hz Gain 3 dB"),
    ] {
        assert_same(&format!("Filter 1: ON {written}"), &format!("Filter 1: ON {plain}"));
    }
}

const BELL: &str = "Filter: ON PK Fc 100 Hz Gain -6 dB Q 2";

#[test]
fn a_config_is_taken_as_equalizer_apo_takes_it() {
    let header = "Filter Settings file\n\nRoom EQ V5,20\nNotes:\nEqualiser: Generic";
    for text in [
        "Preamp: -3 dB\nFilter: ON PK Fc 100H z Gain -6 dB Q 2".into(),
        format!("Preamp: -3 dB\nDevice: Headphones USB\n{BELL}"),
        format!("Preamp: -3 dB\n{}", BELL.replace("Filter", "Filter room mode")),
        format!("Preamp: -3 dB\nGraphicEQ: \n{BELL}\nFilter: ON PK Fc 0 Hz Gain 0 dB Q 0"),
        format!("Preamp: -3,0 dB\n{header}\nMy room\n{BELL}"),
        format!("{header}\nPreamp: -3 dB\nMy room\n{BELL}"),
        format!("Use a preamp of -3 dB\n{header}\n{BELL}"),
        format!("Apply a preamp of -3 dB.\nPreamp: -3 dB\n{BELL}"),
        format!("Filters for my room\nPreamp -3\n{BELL}"),
    ] {
        assert_same(&text, &format!("Preamp: -3 dB\n{BELL}"));
    }
    for band in ["LS Fc 90 Hz Gain 3 dB", "HP Fc 30 Hz", "NO Fc 900 Hz"] {
        assert_same(&format!("Filter: ON {band} Q 0"), &format!("Filter: ON {band}"));
    }
    assert_refused(
        &format!("Device: A\n{BELL}\nDevice: B\n{BELL}"),
        &["line 3", "more than one device"],
    );
}

#[test]
fn a_mistyped_command_is_no_title() {
    for line in [
        "Channnel: L",
        "Chanel: 2",
        "Channel L",
        "Kanal: R",
        "Premap: -6",
        "Dealy: 5 samples",
        "Inlcude: bass.txt",
        "Include bass.txt",
        "Cpy: L=R",
        "Filter 1 ON HP 100",
        "Fitler 1: ON HP Freq 100",
        "Delay 5",
        "Lower the preamp by 6 dB",
    ] {
        assert_refused(&format!("{line}\n{BELL}"), &["line 1"]);
    }
}

#[test]
fn every_column_of_a_table_of_bands_is_applied() {
    let plain = "Preamp: -5.5 dB\nChannel: L\nFilter: ON LSC Fc 100 Hz Gain 4 dB Q 0.5\n\
                 Channel: R\nFilter: ON PK Fc 1000 Hz Gain -3 dB Q 2";
    for text in [
        "Preamp: -5.5\nFilter,Frequency,Gain,Q,Speaker,Bypass\nLow shelf,100,4,0.5,L,no\nPeak,1000,-3,2,R,no\nPeak,5000,6,2,L,yes",
        "Preamp: -5.5\nType Fc Gain Q Side\n**LSC** 100 4 0.5 L\nPK\u{a0}1\u{a0}000\u{a0}-3\u{a0}2\u{a0}R",
        "Apply preamp of -5.5 dB.\n\nType\tFc\tQ\tGain\tSide\tStatus\nLSC\t100 Hz\t0.5\t4 dB\tleft\ton\nPK\t1 kHz\t2\t-3 dB\tright\ton\nPK\t50 Hz\t2\t9 dB\tleft\toff",
        "Band;Type;Frequency;Gain;Bandwidth (Hz);Ch;Note\n1;LSC;100;4;200;1;warm\n2;PK;1000;-3;500;2;\nGlobal gain: -5,5 dB",
    ] {
        assert_same(text, plain);
    }
    let rew = "Notes:\nGeneric\nNumber Enabled Control Type Frequency(Hz) Gain(dB) Q Bandwidth(Hz) TargetT60(ms)\n\
               1 True Auto None\n2 True Auto PK 100.0 -6.00 2.00 50.0\n3 False Auto PK 130.0 -4.00 2.00 65.0\n\
               4 True Manual HP1 30.00\n5 True Manual LS_6dB 90.00 3.00\nCompound_filters\nNumber Enabled Control Type\n6 True Auto None";
    assert_same(
        rew,
        &format!("{BELL}\nFilter: ON HP1 Fc 30 Hz\nFilter: ON LS 6dB Fc 90 Hz Gain 3 dB"),
    );
    assert_refused(&format!("{rew}\n7 True Manual High_pass 80 BU 12"), &["line 12", "crossovers"]);
    assert_refused(&rew.replace("HP1 30.00", "HP_Q 30.00 0.5"), &["line 7", "gain or a Q"]);
}

#[test]
fn a_column_that_is_not_understood_is_refused_with_its_line() {
    for text in [
        "Freq,Gain,Q,Typ\n100,4,1,Tiefpass",
        "Art,Freq,Gain,Q\nLSC,100,4,1",
        "Freq,Gain,Q,Skip\n100,4,1,yes",
        "Freq,Gain,Q,Slope\n100,4,1,24",
        "Freq,Gain,Q,Gain right\n100,4,1,2",
        "Freq,Gain,Width\n100,4,1",
        "Freq,Gain,Breite\n100,4,1\n200,3,1",
        "Freq,Gain,Wo\n100,4,L\n200,3,R",
        "Freq,Gain,Aktiv\n100,4,no\n200,3,yes",
        "Freq,Gain,Q\n100,4\n200,3",
        "Type,Freq,Gain\nPeak,100,4",
        "Freq,Gain,Q,Solo\n100,4,1,off",
        "Freq,Gain,Q,Disable\n100,4,1,on\n200,3,1,off",
        "Freq,Gain,Q,Note\n100,4,1,off\n200,3,1,on",
        "Freq,Gain,Q,Control\n100,4,1,Bypass\n200,3,1,Active",
        "Freq,Gain,Q,Active\n100,4,1,\n200,3,1,yes",
        "Band,Freq,Gain\nLow shelf,100,3\nPeak,1000,-3",
        "Band,Freq,Gain\nL,100,3\nR,1000,-3",
        "Filter,Freq,Gain,Q\nLS1,100,3,1\nPK2,1000,-3,1",
        "Name,Freq,Gain,Q\nHigh pass,100,0,1\nMid cut,1000,-3,1",
    ] {
        assert_refused(text, &["line 2"]);
    }
    assert_refused("Do not apply a preamp of -20 dB\nFreq,Gain,Q\n100,4,1", &["line 1", "level"]);
    assert_refused("Frequency (Hz);Gain (dB)\n25;\n250;\n2500;", &["line 2", "gain db", "empty"]);
    assert_refused("Hz dB\n20 3\n100 0\nThen cut 200 Hz", &["line 4"]);
}

#[test]
fn frequencies_beside_levels_are_a_curve_however_few() {
    for text in [
        "25 5.0\n100 0.0",
        "100 0\n25 5",
        "25 Hz 5 dB\n100 0",
        "Use a preamp of -1 dB\n25 6\n100 1",
    ] {
        let [taps, ..] = paths(text);
        for (hz, db) in [(20.0, 5.0), (50.0, 2.5), (1000.0, 0.0)] {
            assert!((level_db(&taps, hz) - db).abs() < 0.1, "{text} at {hz} Hz");
        }
    }
    for rows in ["100 -6 2", "80,1.5,4\n250,1,-3", "100 Hz -6 dB 2"] {
        assert_refused(rows, &["line 1", "heading"]);
    }
    assert!((level_db(&paths("20 3\n21 3\n22 3")[0], 100.0) - 3.0).abs() < 0.1);
    assert_refused("5 25\n0 100", &["line 1", "too large"]);
}

#[test]
fn a_list_in_a_document_is_taps_only_by_its_name() {
    for text in [
        r#"{"title": "Loudness", "bands": [5, 3, 0, 0, 2]}"#,
        r#"{"gains": [5, 3, 0]}"#,
        r#"{"lowpass": [0.5, 0.25]}"#,
        r#"{"title": "x", "things": [0.5, 0.25]}"#,
        "name: Rock\nsettings: [0.5, 0.25]",
        "[eq]\nname = \"Rock\"\ncurve = [5, 3, 0]",
        "[Preset]\nName=Rock\nSliders=5,3,0",
        "[Preset]\nGain1=5\nGain2=3",
        "Gain (dB)\n5\n3\n0",
        "[preset]\nRock = [4,3,1,0,-1]",
    ] {
        assert_refused(text, &["no known filter", "line "]);
    }
    for text in [r#"{"title": "Rock", "values": [5, 3, 0]}"#, "[Equalizer]\nvalues=4,3,1,0,-1"] {
        assert_refused(text, &["too large", "line "]);
    }
    for text in [
        r#"{"description": "lp", "hrir": [0.5, 0.25]}"#,
        r#"{"rate": 48000, "values": [0.5, 0.25]}"#,
        r#"{"title": "x", "eq_taps": [0.5, 0.25]}"#,
        "delay: 3\nfilter: [0.5, 0.25]",
        "int id = 3;\nfloat lowpass[] = {0.5, 0.25};",
    ] {
        assert_eq!(paths(text)[0], [0.5, 0.25], "{text}");
    }
    for text in [r#"{"preamp": -2, "taps": [0.5, 0.25]}"#, "Preamp: -6 dB\n0.5\n0.25"] {
        assert_refused(text, &["line 1", "already in the taps"]);
    }
}

#[test]
fn the_measurement_of_one_driver_is_no_filter_but_any_may_have_a_footer() {
    let level = |hz: f64| 75.0 - 24.0 * (hz / 80.0).log2().abs();
    let rows: String = (0..40)
        .map(|step| 10.0 * 1.2_f64.powi(step))
        .map(|hz| format!("{hz:.2}\t{:.2}\n", level(hz)))
        .collect();
    let footer = "overall dB\t91.2 dB\nsource\tMic 1\npeak\t2990.0Hz\n";
    for header in ["", "FFT\tv18.11\nFrequency\tdB\tUnweighted\n"] {
        assert_refused(&format!("{header}{rows}"), &["measurement", "dB SPL"]);
        let room = parse(format!("{header}{rows}{footer}").as_bytes(), "test", Purpose::Room);
        let curves = room.unwrap().curves().unwrap().unwrap();
        assert_eq!(curves[0].all().len(), 40);
        assert!((curves[0].gain_db(10.0) - level(10.0)).abs() < 0.01);
    }
}

#[test]
fn other_programs_files_are_refused() {
    for (text, name) in [
        (
            "filters:\n  a: {type: Gain}\npipeline:\n  - {type: Filter, channels: [0, 1]}",
            "CamillaDSP",
        ),
        (r#"{"filters": {}, "pipeline": [{"channels": [0, 1]}]}"#, "CamillaDSP"),
        (
            "[General]\nPreAmp=-3\n[Frequencies]\nFrequency1=100\n[Gains]\nGain1=3",
            "no known filter",
        ),
        ("context.modules = [\n { name = libpipewire-module-filter-chain }\n]", "no known filter"),
        ("PK\x03\x04\x14\0\0\0", "no known filter"),
    ] {
        assert_refused(text, &[name]);
    }
    assert_same(&format!("# pipeline: for context.modules\n{BELL}"), BELL);
}

#[test]
fn a_curve_to_design_for_honours_its_channels() {
    let text = "Preamp: -1 dB\nGraphicEQ: 100 2; 1000 0\nChannel: R\nPreamp: -2 dB\nGraphicEQ: 100 0; 10000 -4";
    let curves =
        parse(text.as_bytes(), "test", Purpose::Design).unwrap().curves().unwrap().unwrap();
    let levels = |side: usize| [100.0, 1000.0, 10_000.0].map(|hz| curves[side].gain_db(hz));
    assert_eq!((levels(0), levels(1)), ([1.0, -1.0, -1.0], [-1.0, -5.0, -7.0]));
}

const TABLE: &str = "Freq,Gain,Q\n100,3,1\n1000,-3,1";
const CURVE: &str = "Frequency,Gain\n20,6\n100,3\n1000,0";

#[test]
fn rew_s_notes_and_the_name_of_its_measurement_may_say_anything() {
    for words in [
        "use a preamp of -3 dB",
        "mic preamp at +30 dB",
        "L preamp out -20 dB",
        "Channel L",
        "Delay 2ms",
        "Mic preamp -6 dB on LP",
    ] {
        let header = format!("Notes:{words}\n{words}\n\nEqualiser: Generic\n{words}");
        assert_same(&format!("Filter Settings file\n{header}\n{BELL}"), BELL);
    }
    assert_refused(&format!("Notes:\nEqualiser: Generic\nFilter 1 ON HP 100\n{BELL}"), &["line 3"]);
}

#[test]
fn a_title_may_describe_the_response() {
    for title in [
        "Bass boost +6 dB",
        "Treble -2 dB",
        "Filter: my room",
        "Device: HD 600",
        "Service: radio",
        "House curve, 6 dB",
        "\"Sens Factor =-1.2dB, AGain =18dB, SERNO: 7001234\"",
    ] {
        for body in [TABLE, CURVE] {
            assert_same(&format!("{title}\n{body}"), body);
        }
    }
}

#[test]
fn a_level_above_the_filter_is_applied_or_refused() {
    for body in [TABLE, CURVE, BELL] {
        for line in ["Apply preamp of **-6.4dB** when using it", "**Preamp:** `-6.4 dB`"] {
            assert_same(&format!("{line}\n{body}"), &format!("Preamp: -6.4 dB\n{body}"));
        }
        for line in [
            "Preamp R: -3 dB",
            "Preamp (left): -6 dB\nPreamp: -1 dB",
            "Preamp -6 dB at 1 kHz",
            "Preamp,,\n-6,,",
            "Gain: -6 dB",
            "Volume: -6",
            "Pregain: minus 6",
            "Headroom,-6,",
            "Vorverstärkung: -6 dB",
            "Pre-gain to avoid clipping: 6",
            "Recorded with the mic preamp at -20 dB",
            "Tube preamp 12AX7",
        ] {
            assert_refused(&format!("{line}\n{body}"), &["line 1", "level"]);
        }
    }
}

#[test]
fn any_minus_sign_is_a_plain_one() {
    for minus in ["\u{2212}", "\u{2013}", "\u{2010}", "\u{2011}", "\u{ff0d}"] {
        for body in [TABLE, BELL] {
            let plain = format!("Preamp: -6 dB\n{body}");
            assert_same(&plain.replace('-', minus), &plain);
            assert_refused(&format!("Gain: {minus}6 dB\n{body}"), &["line 1", "level"]);
        }
    }
}

#[test]
fn a_command_above_a_table_is_refused() {
    for line in [BELL, "Channel: L", "Chanel: L", "Delay: 5 ms", "Include: a.txt", "Copy: L=R"] {
        for body in [TABLE, CURVE] {
            assert_refused(&format!("Preamp: -6 dB\n{line}\n{body}"), &["line 2", "command"]);
        }
    }
    assert_refused("Channel: L\n20 6\n100 3\n1000 0", &["line 1"]);
}

#[test]
fn plain_labels_change_nothing() {
    assert_same("Band,Freq,Gain,Q\nPEQ 1,100,3,1\nPEQ 2,1000,-3,1", TABLE);
    assert_same("Band,Freq,Gain\nSub,20,6\nPeak,100,3\nMid,1000,0", CURVE);
}

#[test]
fn a_row_of_units_is_a_part_of_the_heading() {
    assert_same("Freq,Gain,Q\nHz,dB,\n100,3,1\n1000,-3,1", TABLE);
    assert_same("Type\tFreq\tGain\tQ\n\t[kHz]\t[dB]\t-\nPK\t0.1\t3\t1\nPK\t1\t-3\t1", TABLE);
    assert_same("Frequency Gain\n(kHz) (dB)\n\n0.02 6\n0.1 3\n1 0", CURVE);
    assert_refused("frequency,raw\nHz,dB\n20,3\n100,1", &["measurement or a target"]);
    assert_refused("Frequency;Gain\nHz;dB SPL\n20;3\n100;1", &["measurement or a target"]);
}

#[test]
fn a_level_that_is_no_gain_in_db_is_refused() {
    for text in [
        "Freq(Hz) Z(Ohms) Phase(degrees)\n20 7 0\n50 32 10",
        "Frequency,Attenuation (dB)\n20,1\n100,3",
        "Frequency,Attenuation\n20,1\n100,3",
        "Frequency,Gain (linear),Q\n100,2,1",
        "Frequency,Gain (x)\n20,1\n1000,0.5",
        "Frequency,Cut (dB),Q\n100,3,1",
    ] {
        assert_refused(text, &["line 2", "no gains in dB"]);
    }
    for unit in ["kHz", "K Hz", "k", "kilohertz", "kilo-hertz"] {
        assert_same(&format!("Frequency ({unit}),Gain\n0.02,6\n0.1,3\n1,0"), CURVE);
    }
    assert_same("Frequency (kHz),Gain\n０．０２,６\n０．１,３\n１,０", CURVE);
    assert_same("Frequency (20 Hz - 20 kHz),Gain\n20,6\n100,3\n1000,0", CURVE);
    for heading in ["Frequency", "Frequency (Hz x1000)", "# in kHz\nFrequency"] {
        assert_refused(&format!("{heading},Gain\n0.02,6\n20,0"), &["Frequency (kHz)"]);
        assert_refused(&format!("{heading},Gain,Q\n0.1,6,2\n5,-4,2"), &["Frequency (kHz)"]);
    }
    assert_same("Frequency,Gain,Q\n18 Hz,-6,2", "Filter: ON PK Fc 18 Hz Gain -6 dB Q 2");
    assert_refused("Frequency,Gain (%)\n20,40\n1000,0", &["no gains in dB"]);
    assert_same("Frequency,Attenuation\n20,0\n100,-3", "Hz,dB\n20,0\n100,-3");
    assert!(paths_of("a.zma", "20 7 0\n50 32 10").unwrap_err().to_string().contains("ohms"));
    let quiet = "* Freq(Hz) SPL(dB)\n20 20\n100 25\n1000 38\n10000 44";
    assert_refused(quiet, &["measurement"]);
    assert!(parse(quiet.as_bytes(), "test", Purpose::Room).is_ok());
    for level in ["SPL", "raw", "target", "Left raw,Right raw"] {
        let cells = ",1".repeat(level.split(',').count());
        let text = format!("frequency,{level}\n20{cells}\n100{cells}");
        assert_refused(&text, &["line 2", "measurement or a target"]);
        assert!(parse(text.as_bytes(), "test", Purpose::Design).is_err());
        assert!(parse(text.as_bytes(), "test", Purpose::Target).is_ok());
    }
}

#[test]
fn frequencies_and_gains_are_no_taps_in_any_order_or_layout() {
    for text in [
        "20 5; 100 0; 1000 0; 10000 -3",
        "100 3 0.7 1000 -3 1.4",
        "1000 -3\n100 3\n5000 2",
        "-3 1000\n3 100\n2 5000",
        "31 62 125 250 500\n4 3 1 0 -1",
    ] {
        assert_refused(text, &["line "]);
    }
    for taps in [
        &[-120.0, 0.0, 9000.0, 16_384.0, 9000.0, 0.0, -120.0, 0.0][..],
        &[32_767.0, 12_000.0, 900.0, 30.0, 12.0, 1.0],
        &[12.0, 300.0, 300.0, 12.0],
    ] {
        let text: String = taps.iter().map(|tap| format!("{tap}\n")).collect();
        assert_refused(&text, &["too large"]);
        assert_eq!(paths(&format!("Coefficients\n{text}"))[0], taps);
    }
    assert_eq!(paths("taps = 20 5 100 0")[0], [20.0, 5.0, 100.0, 0.0]);
    assert_eq!(paths("[filter]\ntaps=1,2,1")[0], [1.0, 2.0, 1.0]);
}
