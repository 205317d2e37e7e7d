//! `status`, `set`, `stop` and `service`, with ALSA's null device and no sound server.

use crate::support::*;
use serde_json::{Value, json};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::process::Child;

/// Ends with the test, however that ends.
struct Live(Option<Child>);

impl Drop for Live {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|child| _ = (child.kill(), child.wait()));
    }
}

fn status(folder: &Folder, options: &str) -> Value {
    serde_json::from_str(folder.run(&format!("status --json {options}")).text()).unwrap_or_default()
}

fn null_device() -> Folder {
    let folder = Folder::new();
    folder.write("alsa.conf", "pcm.default { type null }");
    folder.write("unit.txt", "1");
    folder
}

fn start(folder: &Folder) -> (Live, u32) {
    let mut command = folder.command("live --ir unit.txt");
    let child = command.env("ALSA_CONFIG_PATH", folder.path("alsa.conf")).spawn().unwrap();
    let (pid, live) = (child.id(), Live(Some(child)));
    wait_until(|| status(folder, &format!("--pid {pid}"))["state"] == "playing");
    (live, pid)
}

#[test]
fn set_changes_a_running_live_and_a_bad_filter_changes_nothing() {
    let folder = null_device();
    folder.run("status").fails("no `irfilter live` is running");
    let (mut live, _) = start(&folder);
    folder.write("cabinets/loud.txt", "taps: 10");
    folder
        .shell(
            "cd cabinets; irfilter set --ir loud.txt --then ../unit.txt --gain -3 --bypass toggle",
        )
        .succeeds()
        .says("boosts by 20.0 dB");
    folder.run("set --volume -4.5").succeeds();
    folder.run("set --ir missing.txt --volume 20 --bypass off").fails("missing.txt");
    let now = status(&folder, "");
    assert_eq!(
        [&now["volume_db"], &now["bypass"], &now["clipped"]],
        [&json!(-4.5), &json!(true), &json!(0)]
    );
    assert!(now["filter"].as_str().unwrap().contains("cabinets/loud.txt then /"));
    assert!(folder.run("status").succeeds().text().contains("Volume    -4.5 dB"));
    folder.run("set --then crossfeed --then bass-boost").succeeds();
    let name = status(&folder, "")["filter"].as_str().unwrap().to_owned();
    assert!(
        name.ends_with("loud.txt then the crossfeed preset then the bass-boost preset"),
        "{name}"
    );
    assert_eq!(folder.run("set --mix 0.5").says("whole filter").status, Some(2));
    folder.run("stop").succeeds();
    folder.run("stop").fails("is running");
    finish(live.0.take().unwrap()).succeeds();
}

#[test]
fn several_are_told_apart_and_bad_clients_disturb_none() {
    let folder = null_device();
    let ((_first, pid), (second, second_pid)) = (start(&folder), start(&folder));
    folder.run("set --volume -1").fails("--pid").says(&second_pid.to_string());
    let both = status(&folder, "");
    assert_eq!([&both[0]["pid"], &both[1]["pid"]], [pid.min(second_pid), pid.max(second_pid)]);
    assert_eq!(folder.run("status").succeeds().text().matches("unit.txt").count(), 2);
    drop(second);
    let socket = folder.shell(&format!("echo -n $XDG_RUNTIME_DIR/*/{pid}.sock")).text().to_owned();
    assert_eq!(std::fs::metadata(&socket).unwrap().permissions().mode() & 0o777, 0o600);
    let _silent = UnixStream::connect(&socket).unwrap();
    for garbage in [&b"\xff\0\0"[..], b"set\0--volume=loud\0", b"sto", &[b'x'; 100_000]] {
        let _ = UnixStream::connect(&socket).unwrap().write_all(garbage);
    }
    folder.run("set --volume -1").succeeds();
    signal_process(pid, "STOP");
    wait_until(|| status(&folder, "")["state"] == "suspended");
    signal_process(pid, "CONT");
    assert_eq!(status(&folder, "")["volume_db"], -1.0);
}

#[test]
#[ignore = "needs strace"]
fn asking_for_the_status_during_the_start_does_not_cut_a_run_off() {
    let folder = null_device();
    let slow_to_listen = "strace -D -o calls -e inject=listen:delay_enter=500000";
    let mut command = folder.script(&format!("exec {slow_to_listen} irfilter live --ir unit.txt"));
    let _live = Live(command.env("ALSA_CONFIG_PATH", folder.path("alsa.conf")).spawn().ok());
    wait_until(|| status(&folder, "")["state"] == "playing");
    folder.run("stop").succeeds();
}

fn signal_process(pid: u32, name: &str) {
    Folder::new().shell(&format!("kill -s {name} {pid}")).succeeds();
}

#[test]
fn a_file_with_a_command_s_name_needs_its_folder() {
    let (folder, input) = (null_device(), noises(1, 100, 0.5));
    for name in ["status", "set", "stop", "service", "convert"] {
        folder.write_wav(name, &input);
        let refusal = folder.run(&format!("--ir unit.txt {name} out.wav"));
        assert_eq!(refusal.says(&format!("./{name}")).status, Some(2));
        assert_within(&folder.filter(&format!("--ir unit.txt ./{name}")), &input, -120.0);
    }
}

#[test]
#[ignore = "needs python3"]
fn it_ends_when_its_terminal_closes() {
    let folder = null_device();
    folder.write("close.sh", close_terminal("irfilter live --ir unit.txt"));
    folder.shell("ALSA_CONFIG_PATH=$PWD/alsa.conf timeout 20 sh close.sh").succeeds();
}

#[test]
#[ignore = "needs python3"]
fn the_plus_key_stops_where_the_automatic_cut_is_used_up() {
    let folder = null_device();
    folder.write("double.txt", "2");
    for (options, one_down) in [
        ("--ir double.txt", "+5 dB"),
        ("--ir double.txt --gain 2", "+3 dB"),
        ("--ir unit.txt", "-1 dB"),
    ] {
        let keys = "+".repeat(12) + "- ";
        let shown = format!("dB  {one_down}  BYPASS");
        let steps = [("", "dB  out"), (&keys[..], &shown[..]), ("q", "")];
        folder.write("keys.sh", type_keys(&format!("irfilter live {options}"), &steps));
        folder.shell("ALSA_CONFIG_PATH=$PWD/alsa.conf timeout 20 sh keys.sh").succeeds();
    }
}

const AWKWARD: &str = "my \"EQ\" 100%h $HOME's \\.txt";

/// Its unit is a run on the null device, unless there is a file named `broken`.
const SYSTEMCTL: &str = concat!(
    r#"#!/bin/sh
echo "$@" >> calls.txt
[ -e broken ] && { [ "$2" != is-active ]; exit; }
[ "$2" != restart ] || ALSA_CONFIG_PATH=$PWD/alsa.conf '"#,
    env!("CARGO_BIN_EXE_irfilter"),
    "' live --ir unit.txt --duration 2 > /dev/null 2>&1 &"
);

fn service(folder: &Folder, arguments: &[&str]) -> Run {
    folder.write("bin/systemctl", SYSTEMCTL);
    folder
        .write("bin/journalctl", "#!/bin/sh\necho 'error: it has no voice'; echo 'It has failed.'");
    folder.shell("chmod +x bin/*").succeeds();
    folder.write(AWKWARD, "1");
    let mut command = folder.command("service");
    command
        .args(arguments)
        .env("PATH", folder.path("bin"))
        .env("XDG_CONFIG_HOME", folder.path("config"));
    command.output().unwrap().into()
}

#[test]
fn the_service_is_installed_and_removed_and_another_s_unit_is_left() {
    const UNIT: &str = "config/systemd/user/irfilter.service";
    let folder = null_device();
    let install = ["install", "--ir", AWKWARD, "--ir-for", "usb=crossfeed", "--volume", "-3"];
    service(&folder, &["install", "--ir", "missing.txt"]).fails("missing.txt");
    let printed = service(&folder, &[&install[..], &["--dry-run"]].concat()).succeeds();
    let escaped = r#"/my \"EQ\" 100%%h $$HOME's \\.txt" "--ir-for=usb=crossfeed" "--volume=-3""#;
    assert!(printed.text().contains(escaped) && printed.text().contains("live --system \"--ir=/"));
    assert!(!folder.path("calls.txt").exists() && !folder.path("config").exists());
    for _ in 0..2 {
        service(&folder, &install).succeeds().says("installed and started");
    }
    folder.write("broken", "");
    service(&folder, &install).fails("it has no voice");
    assert_eq!(folder.bytes(UNIT), printed.text().as_bytes());
    service(&folder, &["uninstall"]).succeeds();
    let calls = String::from_utf8(folder.bytes("calls.txt")).unwrap();
    for call in ["enable", "restart", "disable --now"] {
        assert!(calls.contains(&format!("--user {call} irfilter.service")), "{calls}");
    }
    assert!(!folder.path(UNIT).exists());

    folder.write(UNIT, "[Unit]");
    service(&folder, &install).fails("not written by irfilter");
    service(&folder, &["uninstall"]).fails("not written by irfilter");
    assert_eq!(folder.bytes(UNIT), b"[Unit]");
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_accepts_the_unit() {
    let folder = Folder::new();
    let printed = service(&folder, &["install", "--dry-run", "--ir", AWKWARD]).succeeds();
    folder.write("irfilter.service", printed.text());
    let verdict = folder.shell("systemd-analyze verify ./irfilter.service").succeeds();
    assert!(!verdict.stderr.contains("irfilter"), "{}", verdict.stderr);
}
