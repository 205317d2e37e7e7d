//! Nothing gets louder by surprise: not by an end, a change, a bypass or a howl.

use crate::server::{BOTH_SERVERS, Desk, EVERY_SERVER, Kind, Process, on, pause};
use crate::support::reference::lufs;
use crate::support::*;
use crate::system::{assert_given_back, start, volume_gain};

const SECOND: usize = RATE_HZ as usize;
const PEAK: f64 = 0.5;
/// If the server skips a buffer, the bass boost rings on the step: by 1.2 dB over a tone of 1 kHz,
/// and by 0.4 dB over this one.
const HIGH_TONE_HZ: f64 = 4100.0;
/// Its peak through the bass boost, whose automatic cut is 9 dB.
const BOOSTED_PEAK: f64 = 0.1774;

fn db(gain: f64) -> f64 {
    20.0 * gain.log10()
}

fn loudest(sound: &[f64]) -> f64 {
    largest(sound.iter().map(|sample| sample.abs()))
}

fn music(desk: &Desk, peak: f64) -> Process {
    play_tone(desk, 1000.0, peak)
}

/// A tone that lasts as long as the test does.
fn play_tone(desk: &Desk, hz: f64, peak: f64) -> Process {
    desk.folder.write_wav_as("tone.wav", &tone(hz, 120.0, peak), RATE_HZ, Some(16));
    desk.spawn("paplay --latency-msec=100 tone.wav")
}

#[track_caller]
fn assert_no_louder(sound: &Channels, peak: f64) {
    let at = sound[0].iter().position(|sample| db(sample.abs() / peak) > 1.0);
    let over_db = db(loudest(&sound[0]) / peak);
    assert!(at.is_none(), "{over_db:+.1} dB, from frame {at:?} of {}", sound[0].len());
}

/// Waits until the filter is in, and the speakers have the volume that the user gave them.
#[track_caller]
fn wait_for_filter(desk: &Desk, gain: f64) {
    let is_in = || desk.status()["state"] == "playing" && volume_gain(desk, "speakers") == gain;
    let is_in_time = (0..100).any(|_| {
        is_in() || {
            pause(0.1);
            false
        }
    });
    let record = desk.run("cat state/irfilter/*");
    assert!(is_in_time, "{}{}", record.text(), desk.describe());
    pause(0.5);
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools, and python3"]
fn no_end_is_louder_and_each_run_gets_the_user_s_volume_back() {
    on(EVERY_SERVER, |desk| {
        desk.ask("pactl set-sink-volume speakers 80%");
        let _music = play_tone(desk, HIGH_TONE_HZ, PEAK);
        wait_until(|| volume_gain(desk, "speakers") < 1.0);
        let gain = volume_gain(desk, "speakers");
        let mut irfilter = start(desk, "--preset bass-boost");
        wait_for_filter(desk, gain);
        let speakers = desk.listen("speakers");
        let assert_turned_down = || {
            assert_given_back(desk);
            let cut_db = db(gain / volume_gain(desk, "speakers"));
            assert!((8.9..10.0).contains(&cut_db), "{cut_db} dB");
        };
        signal(irfilter.child(), "TSTP");
        assert_turned_down();
        signal(irfilter.child(), "CONT");
        for ending in ["irfilter stop", "kill -s TERM", "kill -s KILL"] {
            wait_for_filter(desk, gain);
            let id = irfilter.child().id();
            desk.ask(&if ending.starts_with("kill") {
                format!("{ending} {id}")
            } else {
                ending.into()
            });
            assert_turned_down();
            let run = irfilter.wait();
            assert_eq!(run.stderr.contains("turned down by 9"), !ending.contains("KILL"));
            irfilter = start(desk, "--preset bass-boost");
        }

        // With its guardian gone too, the next run has to turn it down before it clears up.
        wait_for_filter(desk, gain);
        let id = irfilter.child().id();
        desk.ask(&format!("kill -s KILL $(cat /proc/{id}/task/{id}/children) {id}"));
        let live = "irfilter live --system --preset bass-boost";
        desk.folder.write("keys.sh", type_keys(live, &[("", "dB  out"), ("q", "")]));
        desk.ask("timeout 20 sh keys.sh");
        for seconds in [0.05, 0.05, 0.6, 0.6, 0.6] {
            desk.ask(&format!("{live} --duration {seconds}"));
            let cut_db = db(gain / volume_gain(desk, "speakers"));
            assert!((7.0..10.0).contains(&cut_db), "{cut_db} dB after {seconds} s");
        }
        let irfilter = start(desk, "--preset bass-boost");
        wait_for_filter(desk, gain);
        irfilter.interrupt().succeeds();
        assert_turned_down();
        assert_no_louder(&speakers.stop(), BOOSTED_PEAK * gain);
        desk.wait_for_peak("speakers", BOOSTED_PEAK * gain);
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_volume_is_raised_only_as_it_was_left_and_for_a_filter_that_takes_off_as_much() {
    on(EVERY_SERVER, |desk| {
        let _music = music(desk, PEAK);
        let volume_db_in_run = |options: &str| {
            let irfilter = start(desk, &format!("--ir unit.txt {options}"));
            pause(1.2);
            let volume_db = db(volume_gain(desk, "speakers")).round();
            irfilter.interrupt().succeeds();
            volume_db
        };
        assert_eq!(volume_db_in_run("--volume -3"), 0.0);
        assert_eq!(volume_db_in_run(""), -3.0);
        assert_eq!(volume_db_in_run("--gain -4"), 0.0);
        desk.ask("pactl set-sink-volume speakers 50%");
        assert_eq!(volume_db_in_run("--gain -4"), -18.0);

        let irfilter = start(desk, "--ir unit.txt --gain -4");
        wait_for_filter(desk, 0.125);
        desk.ask("irfilter set --volume -2; irfilter stop");
        irfilter.wait().succeeds().says("turned down by 6.0 dB");
        assert_eq!(volume_db_in_run("--gain -4"), -20.0);
        desk.ask("pactl set-sink-volume speakers 50%");

        // A power cut, after which the server has a volume that it stored at some time.
        for stored in [0.5, 0.5 * 10_f64.powf(-4.0 / 60.0)] {
            let irfilter = start(desk, "--ir unit.txt --gain -4");
            wait_for_filter(desk, 0.125);
            let id = irfilter.child().id();
            desk.ask(&format!("kill -s KILL $(cat /proc/{id}/task/{id}/children) {id}"));
            desk.ask("pactl list short modules | awk '/sink_name=irfilter/ { print $1 }' | xargs -n 1 pactl unload-module");
            desk.ask(&format!("pactl set-sink-volume speakers {:.0}", stored * 65_536.0));
            assert_eq!(volume_db_in_run("--gain -4"), -18.0);
        }
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn no_output_that_was_filtered_is_louder_when_irfilter_leaves_it_or_steps_aside() {
    on(EVERY_SERVER, |desk| {
        // This takes the place of the default, and so steps aside when outputs come and go.
        let mut set = vec![vec![0.0]; 14];
        (set[0], set[7]) = (vec![0.25], vec![0.25]);
        desk.folder.write_wav("set.wav", &set);
        desk.folder.write("quarter.txt", "0.25");
        let _music = music(desk, PEAK);
        let irfilter = start(desk, "--ir quarter.txt");
        desk.wait_for_peak("speakers", PEAK / 4.0);
        desk.choose("headphones");
        desk.wait_for_peak("headphones", PEAK / 4.0);
        pause(1.0);
        let recordings = ["speakers", "headphones"].map(|sink| desk.listen(sink));
        desk.choose("speakers");
        wait_for_filter(desk, 1.0);
        desk.run("irfilter set --ir set.wav --routing hesuvi").succeeds();
        wait_for_filter(desk, 1.0);
        desk.choose("control");
        desk.unplug("sink_name=control");
        wait_until(|| desk.status()["output"].as_str().is_some_and(|name| name != "Control"));
        pause(3.0);
        desk.unplug("sink_name=cinema");
        pause(3.0);
        signal(irfilter.child(), "KILL");
        wait_until(|| !desk.has_filter_sink());
        recordings.into_iter().for_each(|it| assert_no_louder(&it.stop(), PEAK / 4.0));
        for sink in ["speakers", "headphones"] {
            assert!(db(volume_gain(desk, sink)) < -11.0, "{sink}");
        }
    });
}

/// Only there are filters made for the other outputs, while the first is in already.
#[test]
#[ignore = "needs pipewire and its tools, and strace"]
fn a_slow_start_does_not_lower_the_volume_again() {
    let desk = Desk::new(Kind::PipeWire1, RATE_HZ);
    let _music = music(&desk, PEAK);
    let live = "irfilter live --system --ir unit.txt --gain -6 --duration 0.5";
    // Each output takes several connections.
    for slowed in ["", "strace -o calls -e trace=connect -e inject=connect:delay_enter=200000"] {
        desk.ask(&format!("{slowed} {live}"));
        assert_eq!(db(volume_gain(&desk, "speakers")).round(), -6.0, "{slowed}");
    }
}

/// Only there does the output that was left keep a filter, in a new session.
#[test]
#[ignore = "needs pipewire and its tools"]
fn an_output_that_was_left_is_turned_down_by_what_was_measured_on_it() {
    let desk = Desk::new(Kind::PipeWire1, RATE_HZ);
    let _music = music(&desk, PEAK);
    // It takes 12.3 dB off the tone, and far less off pink noise.
    let irfilter = start(&desk, "--preset highpass:2000:2");
    for sink in ["speakers", "headphones"] {
        desk.choose(sink);
        desk.wait_for_peak(sink, 0.2425 * PEAK);
        pause(1.0);
    }
    irfilter.interrupt().succeeds();
    let volume_db = db(volume_gain(&desk, "speakers"));
    assert!(volume_db < -11.3, "{volume_db} dB");
}

/// Only there does an idle output show another volume than it has.
#[test]
#[ignore = "needs pipewire and its tools"]
fn an_idle_output_is_no_louder_after_the_server_restarts() {
    let mut desk = Desk::new(Kind::PipeWire1, RATE_HZ);
    desk.folder.write("quarter.txt", "0.25");
    // It ranks low, so it stays idle while the outputs come back.
    desk.choose("dac");
    let first = music(&desk, PEAK);
    desk.wait_for_peak("dac", PEAK);
    desk.ask("pactl set-sink-volume dac 50%");
    let irfilter = start(&desk, "--ir quarter.txt");
    let filtered_peak = PEAK / 4.0 / 8.0;
    desk.wait_for_peak("dac", filtered_peak);
    desk.choose("speakers");
    // WirePlumber stores a volume after a second.
    pause(3.0);
    drop(first);
    desk.restart_with_state();
    wait_for_filter(&desk, 1.0);
    irfilter.interrupt().succeeds();
    desk.choose("dac");
    let _music = music(&desk, PEAK);
    desk.wait_for_peak("dac", filtered_peak);
}

#[test]
#[ignore = "needs pipewire and its tools"]
fn an_end_just_after_a_restart_leaves_the_cut_and_the_balance() {
    on(&[Kind::PipeWire, Kind::PipeWire1], |desk| {
        desk.folder.write("quarter.txt", "0.25");
        let percents = "pactl get-sink-volume speakers | grep -o '[0-9]*%' | xargs";
        for end in ["INT", "KILL"] {
            let before = music(desk, PEAK);
            desk.ask("pactl set-sink-volume speakers 30% 40%");
            let irfilter = start(desk, "--ir quarter.txt");
            // WirePlumber stores a volume after a second.
            pause(3.0);
            drop(before);
            desk.restart_with_state();
            signal(irfilter.child(), end);
            let _music = music(desk, PEAK);
            irfilter.wait();
            pause(2.0);
            // A volume is the cube root of its gain.
            wait_until(|| desk.ask(percents) == "19% 25%");
        }
    });
}

/// PulseAudio copies a stereo program to every speaker of a 7.1 sink.
#[test]
#[ignore = "needs pulseaudio"]
fn the_server_s_upmix_makes_no_jump_and_is_no_part_of_the_dry_sound() {
    let desk = Desk::new(Kind::PulseAudio, RATE_HZ);
    desk.folder.write_wav("set.wav", &vec![vec![0.05]; 14]);
    let _music = music(&desk, PEAK);
    let irfilter = start(&desk, "--ir unit.txt --gain -24");
    let quiet_peak = 0.0631 * PEAK;
    desk.wait_for_peak("speakers", quiet_peak);
    let speakers = desk.listen("speakers");
    desk.run("irfilter set --ir set.wav").succeeds();
    pause(5.0);
    let sound = speakers.stop().remove(0);
    let levels_db: Vec<_> = sound.chunks(SECOND / 20).map(|it| db(loudest(it))).collect();
    let rise = levels_db.iter().skip_while(|&&level_db| level_db < db(quiet_peak) + 0.5);
    for (window, level_db) in rise.enumerate() {
        let allowed_db = db(quiet_peak) + 3.5 + 6.0 * (window + 1) as f64 / 20.0;
        assert!(*level_db < allowed_db, "{levels_db:.1?}");
    }
    let filtered_db = db(loudest(&sound[sound.len() - SECOND / 2..]));
    assert!(filtered_db > db(quiet_peak) + 10.0, "{levels_db:.1?}");
    irfilter.interrupt().succeeds();
    let jump_db = db(PEAK * volume_gain(&desk, "speakers")) - filtered_db;
    assert!(jump_db.abs() < 1.0, "{jump_db} dB");
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_milder_filter_or_a_higher_volume_comes_gradually() {
    on(BOTH_SERVERS, |desk| {
        desk.ask("irfilter design highpass --freq 2000 thin.wav");
        let _music = music(desk, 0.1);
        // The high-pass takes 24 dB off the tone, and only 3 dB off pink noise.
        let irfilter = start(desk, "--ir unit.txt --gain -12");
        desk.wait_for_peak("speakers", 0.0251);
        let changes = [
            ("--ir unit.txt", 0.1),
            ("--ir thin.wav", 0.00614),
            ("--ir unit.txt", 0.1),
            ("--volume 12", 0.398),
        ];
        for (change, peak) in changes {
            let speakers = desk.listen("speakers");
            pause(0.3);
            desk.run(&format!("irfilter set {change}")).succeeds();
            pause(1.5);
            let sound = speakers.stop().remove(0);
            let levels_db: Vec<_> = sound.chunks(SECOND / 20).map(|it| db(loudest(it))).collect();
            let before_db = largest(levels_db[..5].iter().copied());
            let rise = levels_db.iter().skip_while(|&&level_db| level_db < before_db + 0.5);
            for (window, level_db) in rise.enumerate() {
                let allowed_db = before_db + 3.5 + 6.0 * (window + 1) as f64 / 20.0;
                assert!(*level_db < allowed_db, "{change}: {levels_db:.1?}");
            }
            desk.wait_for_peak("speakers", peak);
        }
        irfilter.interrupt().succeeds();
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn bypass_is_as_loud_as_the_filter_and_stays_out_of_the_take() {
    on(BOTH_SERVERS, |desk| {
        // It has far more bass than the pink noise that the taps are judged by.
        let (bass, noise) = (tone(60.0, 30.0, 0.3), pink_noise(30 * SECOND, 0.02));
        let mixed = |side: usize| bass[side].iter().zip(&noise[side]).map(|(a, b)| a + b).collect();
        desk.folder.write_wav("music.wav", &[mixed(0), mixed(1)]);
        desk.folder.write_wav("room.wav", &room());
        desk.folder.write("eq.txt", "GraphicEQ: 20 -15; 150 -12; 1000 -6; 4000 0; 20000 -6");
        let _music = desk.spawn("paplay --latency-msec=100 music.wav");
        let irfilter = start(desk, "--ir eq.txt --record take.wav");
        // The loudest of several, as a dropout makes one quieter.
        let loudness = || largest([(); 2].map(|()| lufs(&desk.listen("speakers").stop())));
        for next in ["--ir room.wav --bypass off", "--ir unit.txt --volume -30"] {
            pause(2.5);
            let filtered = loudness();
            desk.run("irfilter set --bypass on").succeeds();
            let dry = loudness();
            assert!((dry - filtered).abs() < 1.5, "{dry} against {filtered} LUFS");
            desk.run(&format!("irfilter set {next}")).succeeds();
        }
        pause(2.0);
        irfilter.interrupt().succeeds();
        let take = desk.folder.read_wav("take.wav").remove(0);
        assert!((0.3..0.45).contains(&loudest(&take[take.len() - SECOND..])));
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_howl_is_turned_down_within_half_a_second_and_loud_sound_is_not() {
    on(BOTH_SERVERS, |desk| {
        desk.folder.write_wav("cough.wav", &noises(2, SECOND / 5, 0.05));
        // The microphone hears `air`, so the loop has the gain of these options.
        for options in ["--ir unit.txt --volume 3", "--preset bass-boost --normalize none"] {
            let irfilter = desk.irfilter(&format!("live {options} --output air"));
            let air = desk.listen("air");
            desk.run("paplay -d air --latency-msec=50 cough.wav").succeeds();
            wait_until(|| desk.status()["volume_db"].as_f64() < Some(0.0));
            pause(1.5);
            let sound = air.stop().remove(0);
            let loud = sound.chunks(SECOND / 100).filter(|it| loudest(it) > 0.7).count();
            assert!((1..50).contains(&loud), "{loud}0 ms with {options}");
            assert!(loudest(&sound[sound.len() - SECOND / 2..]) < 0.001);
            irfilter.interrupt().succeeds().says("wear headphones");
        }

        let overdriven = |side: &Vec<f64>| side.iter().map(|it| it.clamp(-1.0, 1.0)).collect();
        let song: Channels = pink_noise(2 * SECOND, 0.7).iter().map(overdriven).collect();
        desk.folder.write_wav("song.wav", &song);
        let irfilter = desk.irfilter("live --ir unit.txt");
        desk.run("paplay -d air --latency-msec=100 song.wav").succeeds();
        assert!(desk.status()["volume_db"] == 0.0 && desk.status()["clipped"] == 0);
        assert!(!irfilter.interrupt().succeeds().stderr.contains("headphones"));
    });
}
