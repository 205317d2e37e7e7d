//! `live --system`, while the desktop's outputs change.

use crate::server::{Desk, EVERY_SERVER, Kind, on, pause, timed_on};
use crate::support::*;
use crate::system::{assert_level, assert_level_after, hum, start, write_hesuvi_set};
use std::io::Write;
use std::os::unix::net::UnixStream;

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn it_follows_the_output_with_that_output_s_filter() {
    on(EVERY_SERVER, |desk| {
        desk.folder.write("half.txt", "-0.5");
        desk.folder.write("tenth.txt", "0.1");
        let (_music, irfilter) = (
            hum(desk),
            start(
                desk,
                "--ir-for usb=half.txt --ir-for Desk=tenth.txt --ir-for hedphones=unit.txt",
            ),
        );
        assert_level(desk, "speakers", 0.05);
        desk.choose("headphones");
        assert_level(desk, "headphones", -0.25);
        assert_eq!(desk.status()["output"], "USB Headphones");
        desk.unplug("sink_name=headphones");
        assert_level(desk, "speakers", 0.05);
        desk.plug_in("headphones");
        assert_level(desk, "headphones", -0.25);
        desk.choose("control");
        assert_level(desk, "control", 0.5);
        assert!(desk.status()["filter"].is_null() && !desk.has("sinks", "irfilter"));

        assert!(desk.status()["volume_db"].is_null());
        desk.run("irfilter set --then tenth.txt").fails("has no filter");
        desk.run("irfilter set --ir tenth.txt").succeeds();
        assert_level(desk, "control", 0.05);
        desk.choose("air");
        assert_level(desk, "air", 0.5);
        desk.choose("control");
        assert_level(desk, "control", 0.05);
        write_hesuvi_set(desk);
        desk.run("irfilter set --ir set.wav --routing hesuvi --volume -6.0206").succeeds();
        assert_level(desk, "control", -0.125);
        desk.choose("speakers");
        assert_level(desk, "speakers", 0.025);
        desk.run("irfilter stop").succeeds();
        assert!(desk.default_sink() == "speakers" && !desk.has_filter_sink());
        let run =
            irfilter.wait().succeeds().says("hedphones fits no output").says("\"USB Headphones\"");
        for note in ["fits no output", "through half.txt"] {
            assert_eq!(run.stderr.matches(note).count(), 1, "{}", run.stderr);
        }
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_chosen_output_that_is_off_and_a_program_s_own_routing_are_kept() {
    on(EVERY_SERVER, |desk| {
        desk.folder.write("half.txt", "-0.5");
        write_hesuvi_set(desk);
        let _music = hum(desk);
        let _routed = desk.spawn("paplay -d air --stream-name=call --property=media.role=phone --latency-msec=100 hum.wav");
        desk.choose("control");
        desk.unplug("sink_name=control");
        // PipeWire falls back to the choice before, and PulseAudio to the best of the others.
        let fallback = if desk.kind == Kind::PulseAudio { "headphones" } else { "speakers" };
        for filter in ["half.txt", "set.wav --routing hesuvi", "half.txt"] {
            let irfilter = start(desk, &format!("--ir {filter}"));
            assert_level(desk, fallback, -0.25);
            assert_level(desk, "air", 0.5);
            irfilter.interrupt().succeeds();
            desk.ask(&format!("pactl set-sink-volume {fallback} 100%"));
        }
        desk.plug_in("control");
        assert_level(desk, "control", 0.5);
        assert_level(desk, "air", 0.5);
    });
}

#[test]
#[ignore = "needs pipewire and its tools"]
fn a_program_that_followed_the_default_to_our_sink_stays_there_when_the_default_goes_back() {
    let desk = Desk::new(Kind::PipeWire, RATE_HZ);
    desk.folder.write("half.txt", "-0.5");
    let irfilter = start(&desk, "--ir half.txt");
    let speakers = desk.listen("speakers");
    signal(irfilter.child(), "STOP");
    desk.choose("irfilter");
    let _music = hum(&desk);
    pause(0.3);
    signal(irfilter.child(), "CONT");
    wait_until(|| desk.default_sink() == "speakers");
    let unfiltered = largest(speakers.stop().remove(0));
    assert!(unfiltered < 0.1, "{unfiltered}");
    assert_level(&desk, "speakers", -0.25);
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn headphones_take_over_when_they_are_back_or_new_with_no_choice_made() {
    on(EVERY_SERVER, |desk| {
        desk.folder.write("half.txt", "-0.5");
        write_hesuvi_set(desk);
        desk.choose("control");
        let (music, irfilter) = (hum(desk), start(desk, "--ir set.wav --routing hesuvi"));
        desk.unplug("sink_name=control");
        wait_until(|| desk.status()["output"].as_str().is_some_and(|name| name != "Control"));
        desk.plug_in("control");
        assert_level_after(desk, "control", 0.5, -0.25);
        drop((music, irfilter.interrupt().succeeds()));

        desk.restart();
        let _music = hum(desk);
        for filter in ["half.txt", "set.wav --routing hesuvi"] {
            desk.unplug("sink_name=headphones");
            let irfilter = start(desk, &format!("--ir {filter}"));
            desk.plug_in("headphones");
            assert_level_after(desk, "headphones", 0.5, -0.25);
            desk.unplug("sink_name=headphones");
            irfilter.interrupt().succeeds();
            desk.plug_in("headphones");
            assert_level(desk, "headphones", 0.5);
        }
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn it_follows_an_output_that_pipewire_does_not_announce() {
    for filter in ["half.txt", "set.wav --routing hesuvi"] {
        timed_on(&[Kind::PipeWire, Kind::PipeWire1], |desk| {
            desk.folder.write("half.txt", "-0.5");
            write_hesuvi_set(desk);
            let (_music, irfilter) = (hum(desk), start(desk, &format!("--ir {filter}")));
            assert_level(desk, "speakers", -0.25);
            // After a client that leaves unanswered, those before it hear of no new default.
            desk.hold_session_manager(|| drop(desk.run("timeout 0.3 pw-metadata -n default")));
            desk.choose("headphones");
            // So irfilter learns of it at the server's next event, such as this recorder's start.
            let ear = desk.listen("headphones");
            let event_at = std::time::Instant::now();
            wait_until(|| desk.status()["output"] == "USB Headphones");
            assert!(event_at.elapsed().as_secs() < 2);
            drop(ear);
            assert_level(desk, "headphones", -0.25);
            irfilter.interrupt().succeeds();
            assert_eq!(desk.default_sink(), "headphones");
        });
    }
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_virtual_output_is_filtered_once_or_refused_while_the_sound_plays_on() {
    on(EVERY_SERVER, |desk| {
        desk.folder.write("half.txt", "-0.5");
        // On PipeWire, one with no master plays on the best of the other sinks.
        let master = if desk.kind == Kind::PulseAudio { "master=headphones" } else { "" };
        desk.ask(&format!(
            "pactl load-module module-remap-sink sink_name=virtual {master} channels=2"
        ));
        wait_until(|| desk.has("sinks", "virtual"));
        desk.choose("virtual");
        let (_music, irfilter) = (hum(desk), start(desk, "--ir half.txt"));
        assert_level(desk, "headphones", -0.25);
        irfilter.interrupt().succeeds();
        // On a busy machine, PipeWire 0.3.65 with a combined sink drops its clients.
        if desk.kind == Kind::PipeWire {
            return;
        }
        desk.choose("speakers");
        desk.unplug("sink_name=virtual");
        // By itself, PulseAudio's takes only real cards.
        let sinks = if desk.kind == Kind::PulseAudio { "slaves=speakers,headphones" } else { "" };
        desk.ask(&format!("pactl load-module module-combine-sink sink_name=all {sinks}"));
        pause(0.5);
        desk.choose("all");
        if desk.kind == Kind::PulseAudio {
            let irfilter = start(desk, "--ir half.txt");
            assert_level(desk, "speakers", -0.25);
            return drop(irfilter.interrupt().succeeds());
        }
        let run = desk.run("irfilter live --system --ir half.txt --duration 3");
        assert!(run.status == Some(1) && run.stderr.contains("feed back"), "{}", run.stderr);
        assert_level(desk, "speakers", 0.5);
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn with_only_the_dummy_output_it_waits_and_makes_no_sink() {
    on(EVERY_SERVER, |desk| {
        desk.folder.write("half.txt", "-0.5");
        desk.unplug("source_name=microphone");
        for sink in ["headphones", "cinema", "dac", "control", "air"] {
            desk.unplug(&format!("sink_name={sink}"));
        }
        let irfilter = start(desk, "--ir half.txt");
        desk.unplug("sink_name=speakers");
        wait_until(|| desk.has("sinks", "auto_null") && desk.status()["state"] == "waiting");
        pause(1.0);
        let cpu_seconds = irfilter.cpu_seconds();
        let events = desk.run("timeout 3 stdbuf -oL pactl subscribe");
        assert!(!events.text().contains("sink"), "{}", events.text());
        assert!(irfilter.cpu_seconds() < cpu_seconds + 0.025);
        desk.plug_in("speakers");
        let _music = hum(desk);
        assert_level_after(desk, "speakers", 0.5, -0.25);
        irfilter.interrupt().succeeds().says("there is no output");
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn sound_at_the_other_rate_of_an_idle_card_is_not_resampled() {
    let desk = Desk::new(Kind::PulseAudio, 44_100);
    let irfilter = start(&desk, "--ir unit.txt");
    wait_until(|| desk.ask("pactl list short sinks | grep speakers").contains("SUSPENDED"));
    desk.folder.write_wav("film.wav", &tone(19_900.0, 20.0, 0.5));
    let _music = desk.spawn("paplay --latency-msec=100 film.wav");
    wait_until(|| desk.ask("pactl list short sinks | grep -c 48000Hz || true") == "2");
    pause(1.0);
    assert!(desk.status()["state"] == "playing");
    desk.run("timeout 1 parec -d speakers.monitor --rate=48000 --format=float32le --latency-msec=50 > heard.raw");
    let bytes = desk.folder.bytes("heard.raw");
    let peak = largest(bytes.as_chunks().0.iter().map(|&raw| f32::from_le_bytes(raw).into()));
    assert!((20.0 * (peak / 0.5).log10()).abs() < 0.1, "{peak}");
    irfilter.interrupt().succeeds();
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn not_one_frame_reaches_an_output_without_its_own_smart_filter() {
    let desk = Desk::new(Kind::PipeWire1, RATE_HZ);
    desk.folder.write("half.txt", "-0.5");
    desk.folder.write("tenth.txt", "0.1");
    let irfilter = start(&desk, "--ir-for usb=half.txt --ir-for Desk=tenth.txt");
    let recordings = ["headphones", "speakers"].map(|sink| desk.listen(sink));
    let music = hum(&desk);
    for sink in ["headphones", "speakers", "control", "headphones", "control", "speakers"] {
        desk.choose(sink);
        pause(0.5);
    }
    drop(music);
    for sink in ["headphones", "speakers"] {
        desk.run(&format!("timeout 1 paplay -d {sink} --latency-msec=100 hum.wav"));
    }
    for (recording, level) in recordings.into_iter().zip([-0.25, 0.05]) {
        let shares: Vec<_> = recording.stop()[0].iter().map(|sample| sample / level).collect();
        let stray = shares.iter().filter(|share| !(0.0..1.001).contains(*share)).count();
        let whole = shares.iter().filter(|&&share| share > 0.999).count();
        assert!(stray == 0 && whole > 3 * RATE_HZ as usize / 2, "{stray} and {whole} at {level}");
    }

    // Headphones that are plugged in again find their filter in place.
    let _music = hum(&desk);
    desk.choose("headphones");
    desk.unplug("sink_name=headphones");
    assert_level(&desk, "speakers", 0.05);
    let _watch = desk.spawn("stdbuf -oL pw-link --monitor --output --links > links.txt");
    desk.plug_in("headphones");
    assert_level(&desk, "headphones", -0.25);
    let links = String::from_utf8(desk.folder.bytes("links.txt")).unwrap();
    let lines: Vec<_> = links.lines().collect();
    let is_direct =
        |pair: &[&str]| pair[0].contains("paplay:") && pair[1].contains("|-> headphones:");
    assert!(links.contains("irfilter-headphones:") && !lines.windows(2).any(is_direct), "{links}");
    irfilter.interrupt().succeeds();
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_program_that_names_the_default_output_is_filtered_and_stays_with_it() {
    on(EVERY_SERVER, |desk| {
        desk.folder.write("inverted.txt", "-1");
        desk.folder.write_wav("call.wav", &vec![vec![0.5; 30 * RATE_HZ as usize]; 2]);
        let irfilter = start(desk, "--ir-for usb=inverted.txt --ir-for dac=unit.txt");
        let _call = desk.spawn("paplay -d headphones --latency-msec=100 call.wav");
        pause(0.5);
        for next in ["dac", "speakers"] {
            desk.choose("headphones");
            assert_level(desk, "headphones", -0.5);
            desk.choose(next);
            let is_smart = desk.kind == Kind::PipeWire1;
            assert_level(desk, "headphones", if is_smart { -0.5 } else { 0.5 });
            assert_eq!(largest(desk.listen(next).stop().concat().into_iter().map(f64::abs)), 0.0);
        }
        irfilter.interrupt().succeeds();
    });
}

#[test]
#[ignore = "needs pulseaudio and its tools"]
fn the_filters_given_for_one_device_follow_one_another_there_alone() {
    let desk = Desk::new(Kind::PulseAudio, RATE_HZ);
    desk.folder.write("half.txt", "-0.5");
    let options = "--ir-for usb=half.txt --ir-for Desk=half.txt --ir-for USB=half.txt";
    let (_music, _irfilter) = (hum(&desk), start(&desk, options));
    assert_level(&desk, "speakers", -0.25);
    desk.choose("headphones");
    assert_level(&desk, "headphones", 0.125);
}

#[test]
#[ignore = "needs pulseaudio and its tools"]
fn an_output_whose_names_have_changed_keeps_the_filter_that_it_is_given() {
    let desk = Desk::new(Kind::PulseAudio, RATE_HZ);
    desk.folder.write("half.txt", "-0.5");
    let _irfilter = start(&desk, "--ir-for usb=unit.txt");
    // A dummy card has no jacks, so its description changes in their place.
    desk.ask("pactl load-module module-cli-protocol-unix socket=$PWD/console");
    let mut console = UnixStream::connect(desk.folder.path("console")).unwrap();
    writeln!(console, "update-sink-proplist speakers device.description=Jack").unwrap();
    wait_until(|| desk.status()["output"] == "Jack");
    desk.run("irfilter set --ir half.txt").succeeds();
    let _music = hum(&desk);
    assert_level(&desk, "speakers", -0.25);
}
