//! `live --system`.

use crate::ramp::{judge, ramp};
use crate::server::{Desk, EVERY_SERVER, Kind, Process, on, pause, timed_on};
use crate::stalls::{assert_clean, assert_dropouts, beginning, times};
use crate::support::*;
use std::os::unix::process::CommandExt;
use std::time::{Duration, Instant};

const SINK: &str = "irfilter";

/// Returns once it answers, which is after it has taken the desktop over.
pub fn start(desk: &Desk, options: &str) -> Process {
    let mut command = desk.command(&format!("exec irfilter live --system {options}"));
    let mut irfilter = Process(Some(command.process_group(0).spawn().unwrap()));
    let mut has_ended = false;
    wait_until(|| {
        has_ended = irfilter.0.as_mut().unwrap().try_wait().unwrap().is_some();
        has_ended || !desk.status().is_null()
    });
    assert!(!has_ended, "{}", irfilter.wait().stderr);
    irfilter
}

/// What a speaker holds at, while a constant level is played.
fn level_of(mut sound: Vec<f64>) -> f64 {
    sound.sort_by(f64::total_cmp);
    sound[sound.len() / 2]
}

/// Of the left speaker, within 0.01 dB. It may be quieter at first, as a server takes its time to move
/// a stream, and a rise of 20 dB takes three seconds. It may never be a decibel louder.
#[track_caller]
pub fn assert_level(desk: &Desk, sink: &str, expected: f64) {
    assert_level_after(desk, sink, expected, expected);
}

/// As [`assert_level`], for a change that may not have come yet, from a level that was louder.
#[track_caller]
pub fn assert_level_after(desk: &Desk, sink: &str, before: f64, expected: f64) {
    let mut heard = Vec::new();
    for _ in 0..12 {
        pause(0.1);
        let sound = desk.listen(sink).stop().remove(0);
        let peak = largest(sound.iter().map(|sample| sample.abs()));
        let loud = sound.iter().filter(|sample| sample.abs() >= 1.122 * before.abs()).count();
        assert!(
            loud == 0,
            "{sink}: {loud} of {} frames up to {peak} after {heard:?}, for {expected}\n{}",
            sound.len(),
            desk.describe()
        );
        heard.push(level_of(sound));
        if (heard[heard.len() - 1] - expected).abs() <= 1e-3 * expected.abs() {
            return;
        }
    }
    panic!("{sink}: {heard:?}, not {expected}\n{}", desk.describe());
}

/// The gain of a sink's volume.
pub fn volume_gain(desk: &Desk, sink: &str) -> f64 {
    let volume = desk.ask(&format!("pactl get-sink-volume {sink} | awk 'NR == 1 {{ print $3 }}'"));
    (volume.parse::<f64>().unwrap() / 65_536.0).powi(3)
}

pub fn hum(desk: &Desk) -> Process {
    desk.folder.write_wav("hum.wav", &vec![vec![0.5; 45 * RATE_HZ as usize]; 2]);
    desk.spawn("paplay --latency-msec=100 hum.wav")
}

/// The left ear gets the front left speaker, inverted and halved.
pub fn write_hesuvi_set(desk: &Desk) {
    let set: Vec<_> = (0..14).map(|channel| vec![if channel == 0 { -0.5 } else { 0.0 }]).collect();
    desk.folder.write_wav("set.wav", &set);
}

#[track_caller]
pub fn assert_given_back(desk: &Desk) {
    let start = Instant::now();
    wait_until(|| desk.default_sink() == "speakers" && !desk.has_filter_sink());
    assert!(start.elapsed() < Duration::from_secs(3));
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn the_level_follows_the_volume_keys_and_does_not_rise_when_irfilter_ends() {
    on(EVERY_SERVER, |desk| {
        let _music = hum(desk);
        desk.folder.write("inverted.txt", "-0.5");
        write_hesuvi_set(desk);
        let keys = |what: &str| drop(desk.ask(&format!("pactl set-sink-{what}")));
        let runs = [
            ("inverted.txt", "speakers", "KILL"),
            ("set.wav --routing hesuvi", SINK, "KILL"),
            ("set.wav --routing hesuvi", SINK, "INT"),
        ];
        for (filter, default, ending) in runs {
            // The servers' volume is cubic.
            keys("volume speakers 50%");
            let irfilter = start(desk, &format!("--ir {filter}"));
            assert_eq!(desk.default_sink(), default);
            assert_level(desk, "speakers", -0.25 / 8.0);
            keys("volume @DEFAULT_SINK@ 100%");
            assert_level(desk, "speakers", -0.25);
            keys("volume @DEFAULT_SINK@ 25%");
            assert_level(desk, "speakers", -0.25 / 64.0);
            let speakers = desk.listen("speakers");
            keys("mute @DEFAULT_SINK@ 1");
            pause(0.2);
            signal(irfilter.child(), ending);
            assert_given_back(desk);
            assert!(largest(speakers.stop().concat().into_iter().map(f64::abs)) < 0.251 / 64.0);
            keys("mute @DEFAULT_SINK@ 0");
            // Both filters halve the sound, or take off more.
            let gain = volume_gain(desk, "speakers");
            assert!((0.1..0.51).contains(&(gain * 64.0)), "{gain}");
            assert_level(desk, "speakers", 0.5 * gain);
        }
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn an_output_named_by_pulse_sink_gets_the_volume_keys_and_leaves_the_default() {
    on(EVERY_SERVER, |desk| {
        let _music = hum(desk);
        desk.folder.write("inverted.txt", "-0.5");
        let irfilter = desk.spawn("env PULSE_SINK=air irfilter live --system --ir inverted.txt");
        wait_until(|| !desk.status().is_null());
        assert_level(desk, "air", -0.25);
        desk.ask("pactl set-sink-volume @DEFAULT_SINK@ 50%");
        assert_level(desk, "air", -0.25 / 8.0);
        irfilter.interrupt().succeeds();
        assert_given_back(desk);
        desk.run("PULSE_SINK=ai irfilter live --system --ir unit.txt").fails("PULSE_SINK names");
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn each_speaker_of_a_card_in_alsa_s_order_gets_its_own_filter() {
    on(EVERY_SERVER, |desk| {
        desk.choose("cinema");
        desk.folder.write("six.txt", "0.1 0.2 0.3 0.4 0.5 0.6\n0 0 0 0 0 0");
        desk.folder.write("film.raw", 1_f32.to_le_bytes().repeat(6 * 40 * RATE_HZ as usize));
        let irfilter = start(desk, "--ir six.txt");
        let map = "front-left,front-right,front-center,lfe,rear-left,rear-right";
        let _film = desk.spawn(&format!("pacat --latency-msec=100 --format=float32le --rate=48000 --channels=6 --channel-map={map} film.raw"));
        assert_level(desk, "cinema", 0.1);
        // The recorder's channels are linked one after another, so only its end has them all.
        let end =
            |sound: Vec<f64>| sound[sound.len().saturating_sub(RATE_HZ as usize / 4)..].into();
        let levels = desk.listen("cinema").stop().into_iter().map(end).map(level_of).collect();
        assert_within(&[levels], &[vec![0.1, 0.2, 0.5, 0.6, 0.3, 0.4]], -100.0);
        desk.run("irfilter live --system --ir unit.txt").fails("already filtering");
        irfilter.interrupt().succeeds();
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn the_card_sleeps_in_silence_and_the_next_sound_is_whole() {
    timed_on(EVERY_SERVER, |desk| {
        for (sink, is_digital) in [("speakers", false), ("dac", true)] {
            desk.choose(sink);
            sleep_and_wake(desk, sink, is_digital);
        }
    });
}

fn sleep_and_wake(desk: &Desk, sink: &str, is_digital: bool) {
    let (irfilter, started) = (start(desk, "--ir unit.txt"), Instant::now());
    wait_until(|| desk.status()["state"] == "asleep");
    let cpu_seconds = irfilter.cpu_seconds();
    wait_until(|| {
        desk.ask(&format!("pactl list short sinks | grep '\\s{sink}'")).contains("SUSPENDED")
    });
    let (waited, busy_seconds) = (started.elapsed(), irfilter.cpu_seconds() - cpu_seconds);
    println!("suspended after {waited:.1?}, with {busy_seconds:.4} s of CPU time while asleep");
    assert!(waited.as_secs() < 20 && busy_seconds < 0.025);
    let (players, recorders) =
        (desk.ask("pactl list sink-inputs"), desk.ask("pactl list source-outputs"));
    let own_recorders: Vec<_> =
        recorders.split("Source Output #").filter(|it| it.contains("irfilter system")).collect();
    if desk.kind == Kind::PulseAudio {
        assert!(players.is_empty() && own_recorders.is_empty(), "{players}{recorders}");
    } else {
        let is_hidden =
            |it: &&str| it.contains("Corked: yes") && it.contains(r#"node.virtual = "true""#);
        assert!(
            players.is_empty() == is_digital && own_recorders.iter().all(is_hidden),
            "{players}{recorders}"
        );
    }
    desk.folder.write_wav_as("ramp.wav", &ramp(1.0), desk.rate_of(sink), None);
    let (output, began) = (desk.listen(sink), Instant::now());
    desk.run("paplay --latency-msec=500 ramp.wav").succeeds();
    let heard = judge(&output.stop()[0]);
    let lost_ms = (f64::from(RATE_HZ) - heard.frames as f64) / 48.0;
    println!("{lost_ms:.1} ms lost on {sink}");
    assert_clean(lost_ms < 20.0, began..Instant::now(), format!("{heard:?}"));
    irfilter.interrupt().succeeds();
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_program_that_ends_leaves_nothing_playing() {
    on(EVERY_SERVER, |desk| {
        desk.folder.write_wav("short.wav", &vec![vec![0.25; RATE_HZ as usize / 2]; 2]);
        // The fault needs sound at the start, and a recording that runs from then on hides it.
        let music = hum(desk);
        pause(0.5);
        let irfilter = start(desk, "--ir unit.txt");
        pause(0.5);
        drop(music);
        for _ in 0..4 {
            desk.run("paplay --latency-msec=100 short.wav").succeeds();
        }
        pause(0.5);
        let left_over = desk.listen("speakers").stop().concat();
        assert_eq!(largest(left_over.into_iter().map(f64::abs)), 0.0);
        irfilter.interrupt().succeeds();
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn however_it_ends_the_desktop_gets_its_sound_back() {
    let_children_hear_hang_ups();
    on(EVERY_SERVER, |desk| {
        let _music = hum(desk);
        for name in ["KILL", "TERM", "HUP"] {
            let irfilter = start(desk, "--ir unit.txt --gain -20 --output headphones");
            desk.ask(&format!("kill -s {name} -- -{}", irfilter.child().id()));
            assert_given_back(desk);
            assert_level(desk, "speakers", 0.5);
        }
        desk.run("irfilter live --system --ir unit.txt --record nowhere/take.wav").fails("folder");
        assert_given_back(desk);

        // With its guardian gone too, it falls to the next instance to clear up.
        let irfilter = start(desk, "--ir unit.txt");
        let id = irfilter.child().id();
        desk.ask(&format!("kill -s KILL $(cat /proc/{id}/task/{id}/children) {id}"));
        desk.run("irfilter live --system --ir unit.txt --duration 0.2").succeeds();
        assert_given_back(desk);
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_hesuvi_set_gives_programs_7_1_and_an_included_eq_is_watched() {
    on(EVERY_SERVER, |desk| {
        let set: Vec<_> = (0..14).map(|channel| vec![f64::from(channel) / 16.0]).collect();
        desk.folder.write_wav("set.wav", &set);
        let irfilter = start(desk, "--ir set.wav --routing hesuvi");
        let mut side_right = [0.0; 8];
        side_right[7] = 0.5_f32;
        desk.folder.write(
            "side.raw",
            side_right
                .repeat(480_000)
                .iter()
                .flat_map(|sample| sample.to_le_bytes())
                .collect::<Vec<_>>(),
        );
        let map =
            "front-left,front-right,front-center,lfe,rear-left,rear-right,side-left,side-right";
        let film = desk.spawn(&format!("pacat --latency-msec=100 --format=float32le --rate=48000 --channels=8 --channel-map={map} side.raw"));
        // The right ear's paths add up to 62/16, and the automatic cut is that much.
        assert_level(desk, "speakers", 0.5 * 10.0 / 62.0);
        drop((film, irfilter.interrupt().succeeds()));

        desk.folder.write("config.txt", "Include: part.txt");
        desk.folder.write("part.txt", "Preamp: -20 dB");
        let (_music, irfilter) = (hum(desk), start(desk, "--ir config.txt --watch"));
        assert_level(desk, "speakers", 0.05);
        desk.folder.write("part.txt", "Preamp: -40 dB");
        assert_level_after(desk, "speakers", 0.05, 0.005);
        irfilter.interrupt().succeeds().says("reloaded");
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn it_takes_the_desktop_over_again_after_a_restart() {
    on(EVERY_SERVER, |desk| {
        let irfilter = start(desk, "--ir unit.txt --gain -6.0206");
        desk.restart();
        desk.choose("speakers");
        let _music = hum(desk);
        assert_level(desk, "speakers", 0.25);
        irfilter.interrupt().succeeds().says("the sound is back");
        assert_given_back(desk);
    });
}

/// `SOAK_SECONDS` makes it longer.
#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_hall_plays_on_with_no_more_glitches_memory_or_delay() {
    let seconds = std::env::var("SOAK_SECONDS").map_or(8.0, |seconds| seconds.parse().unwrap());
    timed_on(EVERY_SERVER, |desk| {
        // The tail is all there, but too faint to hide the ramp's steps.
        let mut hall = noises(2, 3 * RATE_HZ as usize, 1e-10);
        hall.iter_mut().for_each(|taps| taps[0] = 1.0);
        desk.folder.write_wav("hall.wav", &hall);
        desk.folder.write_wav("ramp.wav", &ramp(seconds));
        let irfilter = start(desk, "--ir hall.wav");
        let (_control, recordings) =
            (desk.control(), ["speakers", "control"].map(|sink| desk.listen(sink)));
        let memory = format!("awk '/VmRSS/ {{ print $2 }}' /proc/{}/status", irfilter.child().id());
        let memory_kb = || desk.ask(&memory).parse::<u64>().unwrap();
        let music = ["", "-d air"]
            .map(|sink| desk.spawn(&format!("paplay {sink} --latency-msec=500 ramp.wav")));
        let spawned = Instant::now();
        pause(2.0);
        let early_kb = memory_kb();
        pause(seconds - 3.0);
        let late_kb = memory_kb();
        music.into_iter().for_each(|player| drop(player.wait().succeeds()));
        let began = beginning(spawned, seconds);
        let audible = |sample: &f64| if sample.abs() < 2e-7 { 0.0 } else { *sample };
        let [ours, control] = recordings
            .map(|recording| judge(&recording.stop()[0].iter().map(audible).collect::<Vec<_>>()));
        let run = irfilter.interrupt().succeeds();
        println!("glitches at {:?}, the control's at {:?}", ours.glitches, control.glitches);
        let growth_ms = (ours.span_frames as f64 / f64::from(RATE_HZ) - seconds) * 1e3;
        println!("{early_kb} to {late_kb} kB, {growth_ms:.1} ms more delay\n{}", run.stderr);
        assert!(late_kb < early_kb + 500);
        assert_dropouts(
            times(&began, &ours.glitches),
            control.glitches.len() + 1,
            format!("{ours:?}"),
        );
        // The first stall deepens the reserve by three buffers, and may leave as much again.
        // Later ones deepen it further, which only a stall of the machine excuses.
        if growth_ms >= 1.0 + 32.0 * ours.glitches.len() as f64 {
            assert!(!ours.glitches.is_empty(), "{growth_ms} ms");
            assert_dropouts(times(&began, &ours.glitches), 0, format!("{growth_ms} ms, {ours:?}"));
        }
    });
}
