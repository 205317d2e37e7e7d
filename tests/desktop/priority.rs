//! Real-time priority for a user who has none of their own.

use crate::server::{Desk, Kind, pause};
use crate::support::*;

const BUS: &str = r#"<busconfig><listen>unix:path=bus</listen><policy context="default">
<allow send_destination="*" eavesdrop="true"/><allow eavesdrop="true"/><allow own="*"/>
</policy></busconfig>"#;

#[test]
#[ignore = "needs pulseaudio, and D-Bus with its test tool"]
fn it_asks_rtkit_for_its_audio_thread_within_that_service_s_limit() {
    let desk = Desk::new(Kind::PulseAudio, RATE_HZ);
    desk.folder.write("bus.conf", BUS);
    let _bus = desk.spawn("dbus-daemon --config-file=bus.conf");
    wait_until(|| desk.folder.path("bus").exists());
    let on_bus = "env DBUS_SYSTEM_BUS_ADDRESS=unix:path=$PWD/bus";
    let _rtkit = desk.spawn(&format!(
        "{on_bus} dbus-test-tool echo --system --name=org.freedesktop.RealtimeKit1"
    ));
    let _watch = desk.spawn(&format!("{on_bus} dbus-monitor --system > calls.txt"));
    wait_until(|| {
        desk.run(&format!("{on_bus} busctl list --acquired")).text().contains("RealtimeKit1")
    });
    let calls = || String::from_utf8(desk.folder.bytes("calls.txt")).unwrap();
    wait_until(|| calls().contains("NameLost"));

    let as_user = if desk.ask("id -u") == "0" { "setpriv --bounding-set=-sys_nice" } else { "" };
    let irfilter = desk
        .spawn(&format!("{on_bus} prlimit --rtprio=0 {as_user} irfilter live --ir unit.txt -v"));
    wait_until(|| calls().contains("MakeThreadRealtimeWithPID"));
    pause(0.5);
    let id = irfilter.child().id();
    let thread_id = desk.ask(&format!("cd /proc/{id}/task; grep -lx sound */comm | cut -d/ -f1"));
    let calls = calls().split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(calls.contains(&format!("uint64 {id} uint64 {thread_id} uint32 4")), "{calls}");
    assert_eq!(
        desk.ask(&format!("prlimit --pid {id} --rttime --output HARD --noheadings")),
        "200000"
    );
    irfilter.interrupt().succeeds().says("with real-time");
}

#[test]
#[ignore = "needs pulseaudio"]
fn a_long_backlog_does_not_get_it_killed_under_that_limit() {
    let desk = Desk::new(Kind::PulseAudio, RATE_HZ);
    desk.folder.write_wav("hall.wav", &noises(2, 10 * RATE_HZ as usize, 1e-3));
    // Most of the work is the filter's with the first, and the resampler's with the second.
    for ir in ["hall.wav", "unit.txt"] {
        let live = format!("prlimit --rttime=200000 irfilter live --ir {ir} --rate 384000");
        let irfilter = desk.spawn(&live);
        wait_until(|| desk.status()["delay_ms"].as_f64() > Some(1.0));
        // The backlog of this stall is filtered in one go.
        signal(irfilter.child(), "STOP");
        pause(2.5);
        signal(irfilter.child(), "CONT");
        pause(2.0);
        irfilter.interrupt().succeeds();
    }
}
