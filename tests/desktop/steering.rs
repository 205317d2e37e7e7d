//! What a listener does to a running `live --system`, and the ways to start and end one.

use crate::server::{BOTH_SERVERS, Desk, EVERY_SERVER, Kind, on, pause};
use crate::support::*;
use crate::system::{assert_given_back, assert_level, hum, start};

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn bypass_keeps_the_level_and_the_centre_and_a_warning_of_clipping_gives_a_remedy_that_works() {
    on(EVERY_SERVER, |desk| {
        desk.folder.write("boost.txt", "taps: -4");
        let (music, irfilter) = (hum(desk), start(desk, "--ir boost.txt"));
        assert_level(desk, "speakers", -0.5);
        desk.run("irfilter set --bypass on").succeeds();
        assert_level(desk, "speakers", 0.5);
        desk.folder.write("eq.txt", "Preamp: -18.0618 dB\nConvolution: boost.txt");
        desk.run("irfilter set --ir eq.txt --volume -6.0206").succeeds();
        assert_level(desk, "speakers", 0.125);
        let unprotected = "--ir boost.txt --normalize none --gain -3";
        desk.run(&format!("irfilter set {unprotected} --volume 0 --bypass off")).succeeds();
        wait_until(|| desk.status()["clipped"] != 0);
        pause(1.0);
        assert_level(desk, "speakers", -1.0);
        irfilter.interrupt().succeeds().says("clipped").says("--volume -4 would have left room");
        let irfilter = start(desk, &format!("{unprotected} --volume -4"));
        assert_level(desk, "speakers", -2.0 * 10_f64.powf(-7.0 / 20.0));
        assert_eq!(desk.status()["clipped"], 0);
        drop(music);

        // This is louder than the dry sound, which so keeps its own level.
        desk.folder.write_wav("set.wav", &vec![vec![1.0]; 14]);
        let set = "--ir set.wav --routing hesuvi --normalize none";
        desk.run(&format!("irfilter set {set} --volume 0 --bypass on")).succeeds();
        desk.folder
            .write("voice.raw", [0.0, 0.0, 0.5_f32].map(f32::to_le_bytes).concat().repeat(480_000));
        let _film = desk.spawn("pacat --latency-msec=100 --format=float32le --rate=48000 --channels=3 --channel-map=front-left,front-right,front-center voice.raw");
        assert_level(desk, "speakers", 0.5 * std::f64::consts::FRAC_1_SQRT_2);
        irfilter.interrupt().succeeds();
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools, and python3"]
fn closing_its_terminal_gives_the_desktop_back() {
    on(BOTH_SERVERS, |desk| {
        desk.folder.write("close.sh", close_terminal("irfilter live --system --ir unit.txt"));
        desk.ask("timeout 20 sh close.sh");
        assert_given_back(desk);
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn the_service_s_command_filters_from_any_folder_and_finds_the_server_in_client_conf() {
    on(BOTH_SERVERS, |desk| {
        desk.folder.write("my eq.txt", "-0.5");
        let unit = desk.ask("irfilter service install --dry-run --ir 'my eq.txt'");
        let command = unit.lines().find_map(|line| line.strip_prefix("ExecStart=")).unwrap();
        let socket = desk.folder.path("pulse/native");
        desk.folder.write(
            "elsewhere/pulse/client.conf",
            format!("default-server = unix:{}", socket.display()),
        );
        let elsewhere = "env -C / -u PULSE_SERVER XDG_CONFIG_HOME=$PWD/elsewhere XDG_RUNTIME_DIR=$PWD/elsewhere";
        let (_music, service) = (hum(desk), desk.spawn(&format!("{elsewhere} {command}")));
        wait_until(|| desk.run(&format!("{elsewhere} irfilter status")).status == Some(0));
        assert_level(desk, "speakers", -0.25);
        signal(service.child(), "TERM");
        service.wait().succeeds();
        assert_given_back(desk);
    });
}

/// PulseAudio has no such state.
#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_card_in_error_does_not_disturb_the_others() {
    for kind in [Kind::PipeWire, Kind::PipeWire1] {
        let desk = Desk::new(kind, RATE_HZ);
        desk.folder.write("alsa.conf", "pcm.card { type null }");
        desk.ask("pw-cli create-node adapter '{ factory.name=api.alsa.pcm.sink api.alsa.path=card audio.format=S16LE audio.rate=48000 audio.channels=2 audio.position=[FL FR] node.name=broken media.class=Audio/Sink priority.session=1 object.linger=true }'");
        wait_until(|| desk.has("sinks", "broken"));
        // ALSA reads its settings again only if their time has moved on by a second.
        pause(1.1);
        desk.folder.write("alsa.conf", "");
        desk.run("timeout 1 pacat -d broken < /dev/zero");
        assert!(desk.ask("pw-dump").contains(r#""state": "error""#));
        assert!(desk.run("irfilter devices").succeeds().text().contains("Desk Speakers"));
        desk.folder.write_wav("short.wav", &[vec![0.25; 4800]]);
        desk.run("irfilter play --ir unit.txt short.wav").succeeds();
    }
}

/// A newer WirePlumber than the tests have would pause a player whose sink went under it.
#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn a_player_is_back_on_the_output_before_the_smart_filter_goes() {
    let desk = Desk::new(Kind::PipeWire1, RATE_HZ);
    desk.folder.write("inverted.txt", "-1");
    let (_music, irfilter) = (hum(&desk), start(&desk, "--ir inverted.txt"));
    assert_level(&desk, "speakers", -0.5);
    let _watch = desk.spawn("stdbuf -oL pw-link --monitor --input --links > links.txt");
    let changes = || String::from_utf8(desk.folder.bytes("links.txt")).unwrap();
    pause(0.5);
    irfilter.interrupt().succeeds();
    assert_level(&desk, "speakers", 0.5);
    let changes = changes();
    let first = |start| changes.lines().position(|line| line.starts_with(start));
    let (linked, gone) = (first("+ paplay"), first("- irfilter-speakers:playback"));
    assert!(linked.is_some() && linked < gone, "{changes}");
}
