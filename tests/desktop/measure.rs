//! `measure`, with the microphone hearing what is played to `air`.

use crate::server::{BOTH_SERVERS, Desk, EVERY_SERVER, Kind, on, pause, timed_on};
use crate::support::*;
use crate::system::{start, volume_gain};

const LOOPBACK: &str = "measure --output air --length 1s --json";
/// Mutes the microphone in this many takes, for this many seconds. Each take is a new stream, whose
/// sweep starts after 1.5 s.
const GATE: &str = r#"stream() { pactl list short sink-inputs | cut -f1; }
for _ in $(seq $1); do
    while [[ $(stream) == "$last" || ! $(stream) ]]; do sleep 0.05; done
    last=$(stream)
    sleep 2.8; pactl set-source-mute microphone 1; sleep $2; pactl set-source-mute microphone 0
done"#;

fn off_flat_db(taps: &[f64]) -> f64 {
    largest(gains_db(taps, RATE_HZ, 20..20_000).into_iter().map(f64::abs))
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_loopback_is_flat_and_its_delay_is_the_round_trip() {
    timed_on(BOTH_SERVERS, |desk| {
        let run = desk.run(&format!("irfilter {LOOPBACK} --input-channels 1,2 ir.wav"));
        let (report, channels) =
            (run.succeeds().says("a loud sweep").json(), desk.folder.read_wav("ir.wav"));
        assert!((3.0..400.0).contains(&report["delay_ms"].as_f64().unwrap()), "{report}");
        assert_eq!(channels.len(), 2);
        for taps in channels {
            let miss_db = off_flat_db(&taps);
            println!("within {miss_db:.4} dB, after {} ms", report["delay_ms"]);
            assert!(miss_db < 0.2 && (taps[240] - 1.0).abs() < 0.01, "{miss_db} dB");
        }
        // The left microphone hears nothing of the right speaker.
        let unheard = desk.run(&format!("irfilter {LOOPBACK} other.wav"));
        assert_eq!(unheard.says("output 2, as heard by channel 1").says("silent").status, Some(1));
        assert!(!desk.folder.path("other.wav").exists());
    });
}

#[test]
#[ignore = "needs pulseaudio"]
fn with_reconnect_a_take_that_loses_its_microphone_starts_again() {
    timed_on(&[Kind::PulseAudio], |desk| {
        let options = "--input microphone --output-channels 1 --reconnect ir.wav";
        let measure = desk.irfilter(&format!("{LOOPBACK} {options}"));
        desk.unplug("source_name=microphone");
        pause(1.0);
        desk.plug_in_microphone();
        measure.wait().succeeds().says("waiting for it to come back");
        let miss_db = off_flat_db(&desk.folder.read_wav("ir.wav")[0]);
        assert!(miss_db < 0.2, "{miss_db} dB");
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_take_with_rumble_or_a_gate_gets_its_warning() {
    let desk = Desk::new(Kind::PipeWire, RATE_HZ);
    let measure = "irfilter measure --output air --length 3s --output-channels 1 ir.wav";
    // What is left of white noise under 80 Hz is about as loud as the sweep.
    desk.ask(
        "sox -R -n -r 48000 -c 2 rumble.wav synth 40 whitenoise lowpass 80 lowpass 80 gain 10",
    );
    let rumble = desk.spawn("paplay -d air --latency-msec=500 rumble.wav");
    desk.run(measure).succeeds().says("loud rumble");
    drop(rumble);

    desk.folder.write("gate.sh", GATE);
    let _gate = desk.spawn("bash gate.sh 4 0.5");
    desk.run(&format!("{measure} --buffer 4096")).says("noise gate");
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_gap_that_only_one_take_has_is_no_gate() {
    let desk = Desk::new(Kind::PipeWire, RATE_HZ);
    desk.folder.write("gate.sh", GATE);
    // The gap takes the sweep's end with it.
    let _gate = desk.spawn("bash gate.sh 1 2.5");
    let measure = "irfilter measure --output air --length 3s --output-channels 1 ir.wav";
    desk.run(&format!("{measure} --buffer 4096")).succeeds().says("starts again");
    assert!(off_flat_db(&desk.folder.read_wav("ir.wav")[0]) < 0.2);
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_take_with_a_dropout_is_repeated_and_ctrl_c_ends_one_at_once() {
    let desk = Desk::new(Kind::PipeWire, RATE_HZ);
    let irfilter = desk.irfilter("measure --output air --length 2s --output-channels 1 ir.wav");
    pause(1.8);
    signal(irfilter.child(), "STOP");
    pause(0.3);
    signal(irfilter.child(), "CONT");
    irfilter.wait().succeeds().says("starts again");
    assert!(off_flat_db(&desk.folder.read_wav("ir.wav")[0]) < 0.2);

    let irfilter = desk.irfilter("measure --output air --length 100s long.wav");
    assert_eq!(irfilter.interrupt().status, Some(130));
    assert!(!desk.folder.path("long.wav").exists());
    desk.run("irfilter measure --output-channels 3 long.wav").fails("1 to 2");
    desk.run("irfilter measure nowhere/long.wav").fails("folder does not exist");
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn it_goes_past_the_desktop_s_filter_unless_that_is_named() {
    on(EVERY_SERVER, |desk| {
        desk.folder.write("half.txt", "-0.5");
        desk.choose("air");
        let first_tap = |options: &str| {
            let measure = "irfilter measure --length 0.5s --output-channels 1 --buffer 2048";
            let run = desk.run(&format!("{measure} {options} ir.wav")).succeeds();
            let tap = desk.folder.read_wav("ir.wav")[0][240];
            ((tap * 10.0).round() / 10.0, run.stderr.contains("past the filter"))
        };
        let irfilter = start(desk, "--ir half.txt --buffer 2048");
        assert_eq!([first_tap(""), first_tap("--output irfilter")], [(1.0, true), (-0.5, false)]);
        irfilter.interrupt().succeeds();
        // With a named output, irfilter's sink is the default.
        let irfilter = start(desk, "--ir half.txt --output air");
        wait_until(|| volume_gain(desk, "air") == 1.0);
        assert_eq!(first_tap(""), (1.0, true));
        irfilter.interrupt().succeeds();
    });
}
