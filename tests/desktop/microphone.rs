//! `devices`, and `live` from a microphone.

use crate::ramp::{Heard, judge, ramp};
use crate::server::{BOTH_SERVERS, Desk, EVERY_SERVER, Kind, Process, on, pause, timed_on};
use crate::stalls::{assert_clean, assert_dropouts, beginning, times};
use crate::support::*;
use std::ops::Range;
use std::time::{Duration, Instant};

/// Speaks a ramp into the microphone while `meanwhile` runs. Returns what the speakers play, and
/// what the control does, and when it began.
fn speak(desk: &Desk, seconds: f64, meanwhile: impl FnOnce()) -> ([Heard; 2], Range<Instant>) {
    desk.folder.write_wav("ramp.wav", &ramp(seconds));
    let (_control, recordings) =
        (desk.control(), ["speakers", "control"].map(|sink| desk.listen(sink)));
    let voice = desk.spawn("paplay -d air --latency-msec=500 ramp.wav");
    let spawned = Instant::now();
    meanwhile();
    voice.wait().succeeds();
    let began = beginning(spawned, seconds);
    let sounds = recordings.map(|recording| recording.stop().remove(0));
    let has_sound = sounds.each_ref().map(|sound| sound.iter().any(|&sample| sample != 0.0));
    assert_eq!(has_sound, [true; 2], "{}", desk.describe());
    (sounds.map(|sound| judge(&sound)), began)
}

/// The median of several figures, as each is of one moment.
pub fn delay_ms(desk: &Desk) -> f64 {
    let mut figures = [(); 9].map(|()| {
        pause(0.06);
        desk.status()["delay_ms"].as_f64().unwrap()
    });
    figures.sort_by(f64::total_cmp);
    figures[4]
}

fn stall(process: &Process, seconds: f64) {
    let id = process.child().id();
    let script = format!("kill -STOP {id}; sleep {seconds}; kill -CONT {id}");
    assert!(std::process::Command::new("sh").args(["-c", &script]).status().unwrap().success());
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn devices_have_the_names_that_the_desktop_shows() {
    timed_on(BOTH_SERVERS, |desk| {
        if desk.kind == Kind::PulseAudio {
            desk.ask("pactl load-module module-device-restore; pactl set-sink-formats 2 'pcm; truehd-iec61937'");
        }
        let listed = desk.run("irfilter devices --json").succeeds().json();
        let named = |key: &str| -> Vec<_> {
            let devices = listed["devices"].as_array().unwrap().iter();
            devices
                .filter(|device| device[key] == true)
                .map(|device| device["name"].clone())
                .collect()
        };
        assert_eq!(named("default_output"), ["Desk Speakers"]);
        assert_eq!(named("default_input"), ["Desk Microphone"]);
        assert!(named("output").contains(&"USB Headphones".into()));

        desk.folder.write_wav("ramp.wav", &ramp(0.5));
        let headphones = desk.listen("headphones");
        let began = Instant::now();
        desk.run("irfilter play --ir unit.txt --output headphones ramp.wav").succeeds();
        let heard = judge(&headphones.stop()[1]);
        assert_clean(heard.frames == 24_000, began..Instant::now(), format!("{heard:?}"));
        desk.run("irfilter live --ir unit.txt --input theremin")
            .fails("pulse:microphone (Desk Microphone)");
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_microphone_passes_bit_for_bit_for_little_work() {
    timed_on(BOTH_SERVERS, |desk| {
        let (start, irfilter) = (Instant::now(), desk.irfilter("live --ir unit.txt -v"));
        let ([ours, control], began) = speak(desk, 6.0, || ());
        let load = irfilter.cpu_seconds() / start.elapsed().as_secs_f64();
        let may_have_priority = desk.run("chrt -f 1 true").status == Some(0);
        irfilter.interrupt().succeeds().says(if may_have_priority {
            "with real-time"
        } else {
            "without real-time"
        });
        assert!(ours.is_bit_exact && load < 0.05, "{ours:?}, {load}");
        assert_dropouts(
            times(&began, &ours.glitches),
            control.glitches.len() + 1,
            format!("{ours:?}, {control:?}"),
        );
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn stalls_widen_the_buffer_until_they_are_not_heard_unless_it_is_fixed() {
    timed_on(BOTH_SERVERS, |desk| {
        for option in ["", "--buffer 256"] {
            let irfilter = desk.irfilter(&format!("live --ir unit.txt {option}"));
            let ([ours, control], began) = speak(desk, 6.5, || {
                for _ in 0..20 {
                    pause(0.25);
                    stall(&irfilter, 0.03);
                }
            });
            let late = ours.glitches.iter().filter(|&&seconds| seconds > 4.0);
            let has_widened = irfilter.interrupt().succeeds().stderr.contains("the buffer is now");
            assert!(has_widened == option.is_empty() && ours.is_bit_exact, "{ours:?}");
            if has_widened {
                assert_dropouts(
                    times(&began, late),
                    control.glitches.len(),
                    format!("{ours:?}, {control:?}"),
                );
            }
        }
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn nothing_is_lost_at_any_quantum() {
    timed_on(&[Kind::PipeWire], |desk| {
        let force = |quantum: u32| {
            drop(desk.ask(&format!("pw-metadata -n settings 0 clock.force-quantum {quantum}")))
        };
        for (first, second) in [(1024, 1024), (0, 2048), (4096, 512)] {
            force(first);
            let irfilter = desk.irfilter("live --ir unit.txt");
            let ([ours, control], began) = speak(desk, 2.0, || {
                pause(1.0);
                force(second);
            });
            irfilter.interrupt().succeeds();
            // PipeWire itself loses part of a cycle when the quantum shrinks.
            let least = control.frames.min(96_000 - first.saturating_sub(second) as usize);
            let message = format!("{first} to {second}: {ours:?}, {control:?}");
            assert!(ours.is_bit_exact, "{message}");
            assert_clean(
                ours.frames >= least,
                began.start..began.end + Duration::from_secs(2),
                message,
            );
        }
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn the_round_trip_is_short_and_returns_after_a_long_stall() {
    timed_on(BOTH_SERVERS, |desk| {
        desk.folder.write_wav(
            "click.wav",
            &vec![[vec![0.0; 9000], vec![0.9], vec![0.0; 9000]].concat(); 2],
        );
        for (buffer, limit_ms) in [(256, 21.4), (128, 16.1)] {
            // Played back into the air, a click echoes once for each round trip.
            let irfilter = desk
                .irfilter(&format!("live --ir unit.txt --gain -6 --output air --buffer {buffer}"));
            let round_trip_ms = || {
                let air = desk.listen("air");
                desk.run("paplay -d air click.wav").succeeds();
                let sound = air.stop().remove(0);
                // While a backlog drains, a click falls between two frames, and both hold a part.
                let echoes: Vec<_> = (1..sound.len())
                    .filter(|&frame| sound[frame] > 0.1 && sound[frame - 1] <= 0.1)
                    .collect();
                echoes
                    .windows(2)
                    .map(|pair| (pair[1] - pair[0]) as f64 / 48.0)
                    .fold(f64::MAX, f64::min)
            };
            let began = Instant::now();
            let mut trips_ms = [(); 5].map(|()| {
                stall(&irfilter, 0.5);
                pause(0.3);
                round_trip_ms()
            });
            trips_ms.sort_by(f64::total_cmp);
            println!("buffers of {buffer}: {trips_ms:.1?} ms");
            // A backlog is cut to within a buffer, and a glitch of the machine's may spoil a trip.
            irfilter.interrupt().succeeds();
            assert!((2.0..=limit_ms).contains(&trips_ms[0]));
            let is_short = trips_ms[2] <= limit_ms + f64::from(buffer) / 48.0;
            assert_clean(is_short, began..Instant::now(), format!("{trips_ms:.1?} ms"));
        }
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn the_rate_is_the_sink_s_own() {
    for kind in [Kind::PulseAudio, Kind::PipeWire] {
        let desk = Desk::new(kind, 44_100);
        desk.run("irfilter live --ir unit.txt --duration 0.2 --record take.wav").succeeds();
        assert_eq!(desk.folder.spec("take.wav").sample_rate, 44_100, "{kind:?}");
    }
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_restart_ends_the_run_or_with_reconnect_only_interrupts_it() {
    on(BOTH_SERVERS, |desk| {
        let plain = desk.irfilter("live --ir unit.txt -q --output headphones");
        let patient =
            desk.irfilter("live --ir unit.txt --output speakers --reconnect --record take.wav");
        desk.restart();
        plain.wait().fails("--reconnect");
        let ([ours, _], _) = speak(desk, 5.5, || ());
        patient.interrupt().succeeds().says("waiting for it").says("the sound is back");
        assert!(
            ours.frames > 24_000
                && judge(&desk.folder.read_wav("take.wav")[0]).frames >= ours.frames,
            "{ours:?}"
        );
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn too_many_channels_get_only_the_remedies_that_the_command_has() {
    let desk = Desk::new(Kind::PulseAudio, RATE_HZ);
    desk.folder.write_wav("three.wav", &noises(3, 10, 0.1));
    let live = "live --input-channels 1 --ir";
    desk.run(&format!("irfilter {live} three.wav"))
        .fails("use a filter with fewer")
        .says("--output");
    let irfilter = desk.irfilter(&format!("{live} unit.txt"));
    let refusal = desk.run("irfilter set --ir three.wav").fails("use a filter with fewer");
    assert!(!refusal.stderr.contains("--"), "{}", refusal.stderr);
    irfilter.interrupt().succeeds();
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_muted_microphone_gets_a_warning() {
    let desk = Desk::new(Kind::PulseAudio, RATE_HZ);
    let run = desk.run("irfilter live --ir unit.txt --duration 3.3").succeeds();
    assert_eq!(run.says("muted").stderr.matches("only zeros").count(), 1);
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn the_microphone_is_heard_at_every_start() {
    on(BOTH_SERVERS, |desk| {
        desk.folder.write_wav("voice.wav", &vec![vec![0.25; RATE_HZ as usize / 5]; 2]);
        // With no cookie, PulseAudio must know its user by the greeting alone.
        let live = "env HOME=/none XDG_CONFIG_HOME=/none irfilter live --ir unit.txt";
        for _ in 0..8 {
            let irfilter = desk.spawn(&format!("{live} --record take.wav"));
            wait_until(|| desk.status()["delay_ms"].as_f64() > Some(8.0));
            desk.run("paplay -d air --latency-msec=50 voice.wav").succeeds();
            pause(0.1);
            irfilter.interrupt().succeeds();
            assert!(desk.folder.read_wav("take.wav")[0].contains(&0.25));
        }
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn it_never_moves_to_other_devices_or_listens_to_its_own_output() {
    on(BOTH_SERVERS, |desk| {
        desk.choose("headphones");
        let (plain, patient) = (
            desk.irfilter("live -q --ir unit.txt"),
            desk.irfilter("live --ir unit.txt --reconnect"),
        );
        desk.unplug("sink_name=headphones");
        assert_eq!(plain.wait().says("--reconnect").status, Some(1));
        wait_until(|| desk.status()["state"] == "waiting");
        desk.plug_in("headphones");
        wait_until(|| desk.status()["state"] == "playing");
        assert_eq!(desk.status()["output"], "USB Headphones");
        patient.interrupt().succeeds();

        desk.run("irfilter live --ir unit.txt --input air.monitor --output air").fails("feed back");
        desk.unplug("source_name=microphone");
        pause(0.3);
        desk.run("irfilter live --ir unit.txt").fails("there is no microphone");
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_call_gets_the_virtual_microphone_which_goes_however_irfilter_ends() {
    const SOURCE: &str = "irfilter_microphone";
    on(EVERY_SERVER, |desk| {
        desk.folder.write_wav("voice.wav", &vec![vec![0.5; 30 * RATE_HZ as usize]; 2]);
        desk.folder.write("half.txt", "-0.5");
        // The second time, the server remembers it as the default source.
        for ending in ["KILL", "TERM"] {
            let irfilter = desk.irfilter("live --virtual-mic --ir half.txt");
            let _voice = desk.spawn("paplay -d air --latency-msec=100 voice.wav");
            desk.ask(&format!("pactl set-default-source {SOURCE}"));
            // On a busy machine the server takes its time, and a recording may have gaps.
            wait_until(|| {
                desk.run("timeout 3 parec --format=float32le --rate=48000 --latency-msec=50 | head -c 96000 > call.raw");
                let call = desk.folder.bytes("call.raw");
                call.last_chunk().map(|&raw| f32::from_le_bytes(raw)) == Some(-0.25)
            });
            assert_eq!(desk.status()["input"], "Desk Microphone");
            assert!(desk.listen("speakers").stop().concat().iter().all(|&sample| sample == 0.0));
            let start = Instant::now();
            signal(irfilter.child(), ending);
            wait_until(|| {
                !desk.has("sources", SOURCE) && !desk.has("sinks", "irfilter_microphone_feed")
            });
            assert!(start.elapsed().as_secs() < 3);
        }
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_call_never_hears_another_microphone_and_gets_the_filtered_sound_back() {
    const SOURCE: &str = "irfilter_microphone";
    on(EVERY_SERVER, |desk| {
        desk.folder.write_wav("voice.wav", &vec![vec![0.5; 90 * RATE_HZ as usize]; 2]);
        desk.folder.write("half.txt", "-0.5");
        let _voice = desk.spawn("paplay -d air --latency-msec=100 voice.wav");
        let mut irfilter = desk.irfilter("live --virtual-mic --ir half.txt");
        desk.ask(&format!("pactl set-default-source {SOURCE}"));
        let call = desk.spawn(&format!(
            "parec -d {SOURCE} --format=float32le --rate=48000 --latency-msec=50 > call.raw"
        ));
        let heard = || -> Vec<f32> {
            let bytes = std::fs::read(desk.folder.path("call.raw")).unwrap_or_default();
            bytes.as_chunks().0.iter().map(|&raw| f32::from_le_bytes(raw)).collect()
        };
        let wait_for = |sample: f32| wait_until(|| heard().last() == Some(&sample));
        for ending in ["TERM", "KILL"] {
            wait_for(-0.25);
            signal(irfilter.child(), ending);
            irfilter.wait();
            pause(1.0);
            assert!(desk.has("sources", SOURCE));
            irfilter = desk.irfilter("live --virtual-mic --ir half.txt");
            wait_until(|| desk.status()["input"] == "Desk Microphone");
        }
        wait_for(-0.25);
        desk.unplug("source_name=microphone");
        wait_until(|| desk.status()["state"] == "waiting");
        desk.plug_in_microphone();
        wait_until(|| desk.status()["state"] == "playing");
        wait_for(-0.25);
        irfilter.interrupt().succeeds();
        assert!(heard().iter().all(|&sample| sample <= 0.0));
        drop(call);
        wait_until(|| {
            !desk.has("sources", SOURCE) && !desk.has("sinks", "irfilter_microphone_feed")
        });
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn only_pipewire_1_moves_the_virtual_microphone_to_the_clock_of_the_real_one() {
    on(&[Kind::PipeWire, Kind::PipeWire1], |desk| {
        let _irfilter = desk.irfilter("live --virtual-mic --ir unit.txt");
        let is_grouped = desk.ask("pactl list sink-inputs").contains("node.group = \"irfilter-");
        assert_eq!(is_grouped, desk.ask("pactl info").contains("PipeWire 1."));
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn the_delay_is_back_within_a_minute_of_stalls_with_no_click() {
    timed_on(BOTH_SERVERS, |desk| {
        let (irfilter, first_ms) = start_with_no_dropout(desk, "");
        for _ in 0..3 {
            pause(0.5);
            stall(&irfilter, 0.06);
        }
        let (stalled_at, longest_ms) = (Instant::now(), delay_ms(desk));
        assert!(longest_ms > first_ms + 20.0, "{first_ms} ms, then {longest_ms}");
        let clean = (dropouts(desk), stalled_at);
        pause(15.0);
        let (before, ([ours, control], began)) = (dropouts(desk), speak(desk, 18.0, || ()));
        // The resampler rings where the ramp ends, and the machine may stall by itself.
        let clicks = ours.glitches.iter().filter(|&&seconds| (0.1..17.8).contains(&seconds));
        let excused = control.glitches.len() + dropouts(desk) - before;
        assert_dropouts(times(&began, clicks), excused, format!("{ours:?}, {control:?}"));
        wait_for_delay(desk, first_ms, clean);
        println!("{first_ms} ms, then {longest_ms}, and back after {:.0?}", stalled_at.elapsed());
        irfilter.interrupt().succeeds();
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn buffers_that_long_stalls_have_doubled_go_back_in_a_pause() {
    timed_on(BOTH_SERVERS, |desk| {
        let (irfilter, first_ms) = start_with_no_dropout(desk, "-v");
        for _ in 0..7 {
            pause(0.6);
            stall(&irfilter, 0.2);
        }
        assert!(delay_ms(desk) > first_ms + 100.0);
        wait_for_delay(desk, first_ms, (dropouts(desk), Instant::now()));
        irfilter.interrupt().succeeds().says("back at its first size");
    });
}

fn dropouts(desk: &Desk) -> usize {
    desk.status()["dropouts"].as_u64().unwrap() as usize
}

/// Also returns the delay that it starts with.
fn start_with_no_dropout(desk: &Desk, options: &str) -> (Process, f64) {
    let (began, irfilter) =
        (Instant::now(), desk.irfilter(&format!("live --ir unit.txt {options}")));
    let first_ms = delay_ms(desk);
    assert_clean(dropouts(desk) == 0, began..Instant::now(), format!("{first_ms} ms at first"));
    (irfilter, first_ms)
}

/// Waits for the delay to be back within a minute of the last dropout. `clean` is the count of
/// dropouts, and the time since which there has been none.
fn wait_for_delay(desk: &Desk, first_ms: f64, mut clean: (usize, Instant)) {
    let start = clean.1;
    while delay_ms(desk) > first_ms + 6.0 {
        if dropouts(desk) > clean.0 {
            clean = (dropouts(desk), Instant::now());
        }
        let is_in_time = clean.1.elapsed().as_secs() < 60 && start.elapsed().as_secs() < 300;
        assert!(is_in_time, "{first_ms} ms at first, and still {}", delay_ms(desk));
    }
}
