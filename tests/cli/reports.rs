//! `inspect` and `compare`. No time is asserted.

use crate::support::*;
use serde_json::{Value, json};

#[test]
fn inspect_gives_the_facts() {
    let folder = Folder::new();
    folder.write("ir.txt", "0 0\n0 0\n0.5 0\n0 -1.5\n0 0.5\n");
    let facts = folder.run("inspect ir.txt --json").succeeds().json();
    let keys = ["channels", "frames", "rate", "peak_frame", "pre_delay_frames"];
    assert_eq!(
        keys.map(|key| facts[key].clone()),
        [json!(2), json!(5), Value::Null, json!(3), json!(2)]
    );
    assert!((facts["peak_gain_db"].as_f64().unwrap() - 20.0 * 2_f64.log10()).abs() < 0.001);

    let run = folder.run("inspect ir.txt --ir-rate 8000 --plot ir.svg").succeeds();
    for words in ["8000 Hz", "one filter per channel", "+6.02 dB", "channel 2", "█"] {
        assert!(run.text().contains(words), "{}", run.text());
    }
    assert!(String::from_utf8(folder.bytes("ir.svg")).unwrap().contains("Channel 2: magnitude"));
}

#[test]
fn true_stereo_needs_the_headroom_of_its_summed_paths() {
    let folder = Folder::new();
    // The left output sums channels 1 and 3, whose peaks are at opposite ends of the spectrum.
    let cases = [
        (vec![vec![1.0]; 4], 2.0, 2.0),
        (vec![vec![1.0]; 2], 1.0, 1.0),
        (vec![vec![1.0, 1.0], vec![0.5, 0.0], vec![1.0, -1.0], vec![0.5, 0.0]], 8_f64.sqrt(), 4.0),
    ];
    for (channels, tone_gain, worst_gain) in cases {
        folder.write_wav("ir.wav", &channels);
        let facts = folder.run("inspect ir.wav --json").succeeds().json();
        for (key, gain) in [("headroom_db", tone_gain), ("worst_case_gain_db", worst_gain)] {
            assert!(
                (facts[key].as_f64().unwrap() - 20.0 * f64::log10(gain)).abs() < 0.001,
                "{key}"
            );
        }
    }
}

#[test]
fn a_plot_marks_zero_as_zero() {
    let folder = Folder::new();
    folder.write("ir.txt", "1\n0.5");
    folder.run("inspect ir.txt --plot ir.svg").succeeds();
    let svg = String::from_utf8(folder.bytes("ir.svg")).unwrap();
    assert!(svg.contains("\n0.2\n") && !svg.contains("e-1"), "{svg}");
}

#[test]
fn inspect_copes_with_silence_and_one_tap() {
    let folder = Folder::new();
    for (taps, gain_db) in [("0", -300.0), ("1", 0.0), ("1e300", 6000.0)] {
        folder.write("ir.txt", format!("taps: {taps}"));
        folder.run("inspect ir.txt --plot ir.svg").succeeds();
        assert!(
            (folder.run("inspect ir.txt --json").json()["peak_gain_db"].as_f64().unwrap()
                - gain_db)
                .abs()
                < 0.001
        );
    }
}

#[test]
fn compare_finds_each_method_s_latency_and_error() {
    let folder = Folder::new();
    let report =
        folder.run("compare --taps 3001 --block 100 --json --plot plot.svg").succeeds().json();
    assert_eq!((&report["rate"], &report["block"]), (&json!(48_000), &json!(100)));
    let rows = report["rows"].as_array().unwrap();
    let latencies: Vec<_> = rows
        .iter()
        .map(|row| (row["method"].as_str().unwrap(), row["latency_frames"].as_u64().unwrap()))
        .collect();
    assert_eq!(
        latencies,
        [("direct", 0), ("karatsuba", 3001), ("toom3", 3001), ("fft", 4096), ("partitioned", 0)]
    );
    for row in rows {
        assert!((-170.0..-110.0).contains(&row["error_db"].as_f64().unwrap()), "{row}");
        assert!(
            ["median_ns", "p99_ns", "worst_ns"].map(|key| row[key].as_u64().unwrap()).is_sorted()
        );
        assert!(
            ["mean_ns", "heaviest_ns", "worst_ns"]
                .map(|key| row[key].as_u64().unwrap())
                .is_sorted()
        );
        let [ms, frames] = ["latency_ms", "latency_frames"].map(|key| row[key].as_f64().unwrap());
        assert!((ms - frames / 48.0).abs() < 1e-9 && row["estimated"] == false, "{row}");
        assert!(row["load"].is_f64() && row["met_deadline"].is_boolean());
    }
    assert!(String::from_utf8(folder.bytes("plot.svg")).unwrap().contains("deadline, 2.08 ms"));
}

#[test]
fn a_filter_s_own_delay_is_not_latency_and_one_method_has_no_crossover() {
    let folder = Folder::new();
    folder.write("late.txt", "0\n0\n0\n1\n1\n");
    let report = folder.run("compare --ir late.txt --method direct --json").succeeds().json();
    assert_eq!(
        (&report["rows"][0]["latency_frames"], &report["crossover_taps"]),
        (&json!(0), &Value::Null)
    );
    assert!(
        folder
            .run("compare --ir late.txt --method fft --plot one.svg")
            .succeeds()
            .text()
            .contains("Verdict: at 5 taps, use fft")
    );
}

#[test]
fn what_would_take_minutes_is_cut_short_and_marked_in_fifty_columns() {
    let run = Folder::new().run("compare -v --taps 2000000 --method direct,karatsuba").succeeds();
    let row = |method| run.text().lines().find(|line| line.starts_with(method)).unwrap();
    assert!(row("direct").contains("none") && row("direct").ends_with('*'), "{}", run.text());
    assert!(
        row("karatsuba").contains("41.7 s") && row("karatsuba").ends_with('~'),
        "{}",
        run.text()
    );
    assert!(run.text().lines().all(|line| line.chars().count() <= 50), "{}", run.text());
}

#[test]
fn several_block_sizes_share_one_table_which_marks_the_calls_that_are_late() {
    // No machine transforms 2^19 points in the 21 µs of one frame, or needs a second for 16 taps.
    let run =
        Folder::new().run("compare -v --taps 16,200000 --block 1,48000 --method fft").succeeds();
    let text = run.text();
    let row_under = |heading| text.lines().skip_while(|line| *line != heading).nth(1).unwrap();
    assert!(row_under("200000 taps, calls of 1, due in 20.8 µs").contains("s!"), "{text}");
    assert!(!row_under("16 taps, calls of 48000, due in 1.00 s").contains('!'), "{text}");
    assert!(text.contains("! the heaviest call misses its deadline"), "{text}");
    assert!(text.contains("Verdict: at 200000 taps in calls of 48000"), "{text}");
    assert!(text.lines().all(|line| line.chars().count() <= 50), "{text}");
}

#[test]
fn a_method_has_one_colour_in_every_plot_and_several_blocks_plot_load_against_latency() {
    let folder = Folder::new();
    let plot = |options: &str| {
        folder.run(&format!("compare --taps 16 {options} --plot plot.svg")).succeeds();
        String::from_utf8(folder.bytes("plot.svg")).unwrap()
    };
    // The legend has a stroke, and then the name.
    let colour = |svg: &str, method: &str| {
        let before = svg.split(&format!("\n{method}\n")).next().unwrap();
        before.rsplit("stroke=").next().unwrap()[..9].to_owned()
    };
    let (one, several) = (plot("--method direct,fft"), plot("--method fft --block 32,64"));
    assert_eq!(colour(&one, "fft"), colour(&several, "fft"));
    assert_ne!(colour(&one, "fft"), colour(&one, "direct"));
    assert!(several.contains("load against latency") && several.contains("\n32\n"), "{several}");
    assert!(one.contains("Mean time per call"), "{one}");
}

#[test]
fn inspect_fits_fifty_columns() {
    let folder = Folder::new();
    folder.write("eq.txt", "Channel: L\nFilter 1: ON LS Fc 105.5 Hz Gain -10.25 dB Q 0.7071");
    folder.write_wav("hall.wav", &noises(4, 5000, 1.0));
    for name in ["eq.txt", "hall.wav"] {
        let run = folder.run(&format!("inspect {name}")).succeeds();
        assert!(run.text().lines().all(|line| line.chars().count() <= 50), "{}", run.text());
    }
}

#[test]
fn compare_fits_a_screen_with_a_line_for_each_length() {
    let run = Folder::new().run("compare").succeeds();
    let lines: Vec<_> = run.text().lines().collect();
    assert!(lines.len() <= 26 && lines.iter().all(|line| line.chars().count() <= 50), "{lines:#?}");
    let row = lines.iter().find(|line| line.starts_with("65536 ")).unwrap();
    assert!(row.matches('%').count() == 5 && row.ends_with(" 1.37 s"), "{row}");
    assert!(run.text().contains("Crossover") && run.text().contains("Verdict"));
}

#[test]
fn a_plot_names_a_hesuvi_channel_by_its_speaker_and_ear_and_its_file_without_folders() {
    let folder = Folder::new();
    folder.write_wav("private/set.wav", &noises(14, 8, 0.25));
    folder.run("inspect private/set.wav --plot set.svg").succeeds();
    let svg = String::from_utf8(folder.bytes("set.svg")).unwrap();
    let titles: Vec<_> = svg.lines().filter_map(|line| line.strip_suffix(": impulse")).collect();
    assert_eq!(titles[..2], ["Front left to left ear", "Front left to right ear"]);
    assert_eq!((titles[7], titles[13]), ("Front right to right ear", "Centre to right ear"));
    assert!(svg.contains("set.wav") && !svg.contains("private"));
}
