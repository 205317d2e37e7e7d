//! Signals, links, FIFOs and resource limits.

use crate::safety::with_older_output;
use crate::support::*;
use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::process::Stdio;

#[test]
fn a_signal_leaves_no_file_behind_even_while_the_input_hangs() {
    let_children_hear_hang_ups();
    // Only Linux has files with no name, and tells whether a hang-up is to be ignored.
    let signals = [("INT", Some(130)), ("TERM", Some(130)), ("HUP", Some(130)), ("KILL", None)];
    for (name, status) in signals.into_iter().take(if cfg!(target_os = "linux") { 4 } else { 2 }) {
        let folder = with_older_output();
        let names = folder.names();
        let mut child =
            folder.command("--ir ir.txt - out.wav").stdin(Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        // This is more than a pipe holds, so the output is open once it is written.
        stdin.write_all(&folder.bytes("in.wav")[..500_000]).unwrap();
        signal(&child, name);
        assert_eq!(finish(child).status, status);
        assert_eq!((folder.names(), folder.bytes("out.wav")), (names, b"older".to_vec()));
    }
}

#[test]
fn a_job_under_nohup_outlasts_a_hang_up() {
    let folder = with_older_output();
    let mut command = folder.script("exec nohup irfilter --ir ir.txt - out.wav");
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), folder.bytes("in.wav"));
    stdin.write_all(&input[..500_000]).unwrap();
    signal(&child, "HUP");
    stdin.write_all(&input[500_000..]).unwrap();
    drop(stdin);
    finish(child).succeeds();
    assert_eq!(folder.read_wav("out.wav")[0].len(), 100_001);
}

#[test]
fn standard_output_that_is_a_file_gets_true_sizes_wherever_it_starts() {
    let folder = with_older_output();
    let job = "cat in.wav | irfilter --ir ir.txt -";
    let script = format!(
        "{job} out.wav; {job} - > plain; (printf 123; {job} -; printf 45) > framed; {job} - >> added"
    );
    folder.shell(&script).succeeds();
    let whole = folder.bytes("out.wav");
    assert_eq!(folder.read_wav("plain")[0].len(), 100_001);
    assert!(folder.bytes("plain") == whole);
    assert!(folder.bytes("framed") == [b"123", &whole[..], b"45"].concat());
    assert_eq!(samples_of(&folder.bytes("added")).len(), samples_of(&whole).len());
}

#[test]
fn a_write_that_fails_half_way_leaves_the_older_output() {
    let folder = with_older_output();
    let names = folder.names();
    folder
        .shell("ulimit -f 300; irfilter --ir ir.txt in.wav out.wav")
        .fails("out.wav: it cannot be written");
    assert_eq!((folder.names(), folder.bytes("out.wav")), (names, b"older".to_vec()));
    #[cfg(target_os = "linux")]
    folder.run("--ir ir.txt in.wav /dev/full").fails("free some space");
}

#[test]
fn a_fifo_is_written_in_place_and_a_link_is_followed() {
    let folder = with_older_output();
    folder
        .shell("mkfifo fifo; cat fifo > copy.wav & irfilter --ir ir.txt in.wav fifo; wait")
        .succeeds();
    assert!(fs::metadata(folder.path("fifo")).unwrap().file_type().is_fifo());

    fs::set_permissions(folder.path("out.wav"), fs::Permissions::from_mode(0o640)).unwrap();
    for (link, target) in [("link.wav", "out.wav"), ("dangling.wav", "new.wav")] {
        symlink(target, folder.path(link)).unwrap();
        folder.run(&format!("--ir ir.txt in.wav {link}")).succeeds();
        assert!(
            folder.path(link).is_symlink()
                && folder.read_wav(target) == folder.read_wav("copy.wav")
        );
    }
    assert_eq!(fs::metadata(folder.path("out.wav")).unwrap().permissions().mode() & 0o777, 0o640);
    let inode = "ls -i held.wav";
    folder.shell(&format!(": > held.wav; old=$({inode}); irfilter --ir ir.txt in.wav /dev/stdout > held.wav; [[ $old == $({inode}) ]]")).succeeds();
    assert!(folder.bytes("held.wav") == folder.bytes("out.wav"));
    folder.shell("irfilter --ir ir.txt - in.wav < in.wav").fails("same file");
}

#[test]
fn a_replaced_file_keeps_its_owner_where_the_user_may_give_files_away() {
    use std::os::unix::fs::{MetadataExt, chown};
    let folder = with_older_output();
    let _ = chown(folder.path("out.wav"), Some(1234), Some(5678));
    let owner = || fs::metadata(folder.path("out.wav")).map(|it| (it.uid(), it.gid())).unwrap();
    let before = owner();
    for _ in 0..2 {
        folder.run("--ir ir.txt in.wav out.wav").succeeds();
        assert_eq!(owner(), before);
    }
}

#[test]
fn odd_names_work_and_stay_text() {
    let folder = with_older_output();
    // macOS takes only UTF-8 names.
    let name =
        OsStr::from_bytes(if cfg!(target_os = "linux") { b"caf\xe9 1.wav" } else { b"cafe 1.wav" });
    fs::copy(folder.path("in.wav"), folder.path("").join(name)).unwrap();
    Run::from(folder.command("--ir ir.txt --out-dir done").arg(name).output().unwrap()).succeeds();
    assert!(folder.path("done").join(name).is_file());

    let name = "<b>&\"\x1b[31m.txt";
    folder.write(name, "1");
    let inspect = |options: &str| Run::from(folder.command(options).arg(name).output().unwrap());
    assert_eq!(inspect("inspect --json --plot plot.svg").json()["file"], name);
    assert!(
        String::from_utf8(folder.bytes("plot.svg"))
            .unwrap()
            .contains("&lt;b&gt;&amp;&quot;\\u{1b}[31m.txt")
    );
    assert!(!inspect("inspect").succeeds().text().contains('\x1b'));
    assert!(!inspect("design curve x.wav --points").fails("\\u{1b}").stderr.contains('\x1b'));
}

#[cfg(target_os = "linux")]
#[test]
fn huge_claims_cost_no_memory() {
    let folder = with_older_output();
    let mut claim = folder.bytes("in.wav");
    claim[64..68].copy_from_slice(&0xf000_0000_u32.to_le_bytes());
    folder.write("claim.wav", claim);
    let limited = |script: &str| folder.shell(&format!("ulimit -v 1048576; {script}"));
    limited("irfilter --ir ir.txt claim.wav out.wav").succeeds().says("truncated");
    limited("irfilter --ir - in.wav out.wav < <(cat claim.wav)").fails("limit");
    limited("truncate -s 3G claim.wav; irfilter --ir claim.wav in.wav out.wav").fails("limit");
    limited("truncate -s 3G big.pcm; irfilter --ir big.pcm in.wav out.wav").fails("limit");
    folder.write("long.txt", "0\n".repeat((1 << 24) + 1000));
    let many = "0,".repeat((1 << 24) + 1000);
    folder.write("row.txt", &many);
    folder.write("long.json", format!("{{\"taps\": [{many}0]}}"));
    folder.write("curve.txt", format!("GraphicEQ: {}", "1 0; ".repeat(1 << 22)));
    for name in ["long.txt", "row.txt", "long.json", "curve.txt"] {
        limited(&format!("irfilter --ir {name} in.wav out.wav")).fails("limit");
    }
    folder.write("fits.json", format!("{{\"taps\": [{}0]}}", "0.1,".repeat(1 << 21)));
    limited("irfilter convert fits.json fits.wav").succeeds().says("2097153 taps");
}

#[cfg(target_os = "linux")]
#[test]
fn a_job_that_needs_more_memory_than_it_may_have_says_how_much() {
    let folder = with_older_output();
    folder.write_wav("wide.wav", &noises(64, 100, 0.25));
    folder.write("long.pcm", 1e-9_f32.to_le_bytes().repeat(1 << 24));
    let names = folder.names();
    let cases = [
        (1024, "--ir long.pcm wide.wav out.wav"),
        (1024, "--ir long.pcm --method direct wide.wav out.wav"),
        (1024, "--ir ir.txt --method fft --block 16000000 wide.wav out.wav"),
        (1024, "--ir long.pcm --ir long.pcm --ir long.pcm --ir long.pcm in.wav out.wav"),
        (256, "--ir long.pcm in.wav out.wav"),
        (256, "inspect long.pcm"),
    ];
    for (limit_mib, job) in cases {
        let run = folder.shell(&format!("ulimit -v {}; irfilter {job} -q", limit_mib << 10));
        run.fails("MB of memory, and only").says("shorten");
        assert_eq!((folder.names(), folder.bytes("out.wav")), (names.clone(), b"older".to_vec()));
    }
    folder.shell("ulimit -v 1048576; irfilter --ir long.pcm --tail cut in.wav out.wav").succeeds();
}

#[cfg(target_os = "linux")]
#[test]
fn memory_stays_under_64_mb_and_does_not_grow_with_the_audio() {
    let folder = Folder::new();
    folder.write_wav("ir.wav", &noises(2, 3 * RATE_HZ as usize, 0.001));
    folder.write_wav("second.wav", &noises(2, RATE_HZ as usize, 0.25));
    let mut second = folder.bytes("second.wav");
    second[64..68].fill(0xff);
    let mut child = folder.command("--ir ir.wav - out.wav").stdin(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(&second[..68]).unwrap();
    let mut peak_kb_after = |seconds| {
        (0..seconds).for_each(|_| stdin.write_all(&second[68..]).unwrap());
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        status
            .split("VmHWM:")
            .nth(1)
            .unwrap()
            .split_whitespace()
            .next()
            .unwrap()
            .parse::<u64>()
            .unwrap()
    };
    let (early, late) = (peak_kb_after(60), peak_kb_after(540));
    assert!(late < 62_500 && late < early + 6000, "{early} kB, then {late} kB");
    drop(stdin);
    finish(child).succeeds();
}
