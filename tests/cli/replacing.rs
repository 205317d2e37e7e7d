//! What becomes of a file that has the output's name.

use crate::support::*;

/// A folder with two songs, and every command that can write over the second.
fn desk() -> (Folder, Vec<&'static str>) {
    let folder = Folder::new();
    folder.write_wav_as("in.wav", &noises(1, 3001, 0.25), RATE_HZ, Some(24));
    folder.write("song.au", folder.bytes("in.wav"));
    folder.write_wav("song.wav", &noises(2, 5000, 0.25));
    folder.write("ir.txt", "0.5\n0.25\n");
    let mut commands = vec![
        "--ir ir.txt in.wav song.wav",
        "--ir ir.txt --out-dir . song.au",
        "design bass-boost song.wav",
    ];
    if cfg!(feature = "live") {
        commands.push("play --ir ir.txt --output none --record song.wav in.wav");
    }
    (folder, commands)
}

#[test]
fn audio_from_elsewhere_is_kept_and_our_own_is_replaced_in_silence() {
    for command in desk().1 {
        let (folder, _) = desk();
        let (song, command) = (folder.bytes("song.wav"), format!("{command} -q"));
        folder.run(&command).succeeds().says("warning: ").says("song.wav.bak;");
        assert!(folder.bytes("song.wav.bak") == song && folder.read_wav("song.wav").len() == 1);

        let names = folder.names();
        assert_eq!(folder.run(&command).succeeds().stderr, "", "{command}");
        assert_eq!(folder.names(), names);

        folder.write("song.wav", folder.bytes("in.wav"));
        folder.run(&command).succeeds().says("song.wav.bak2;");
        assert!(folder.bytes("song.wav.bak") == song);
        assert!(folder.bytes("song.wav.bak2") == folder.bytes("in.wav"));
    }
}

#[test]
fn force_keeps_no_copy_and_skip_existing_keeps_the_file() {
    for command in desk().1 {
        let (folder, _) = desk();
        let (song, names) = (folder.bytes("song.wav"), folder.names());
        let note = if command.contains("--out-dir") { "1 skipped" } else { "left as it is" };
        folder.run(&format!("{command} --skip-existing")).succeeds().says(note);
        assert!(folder.bytes("song.wav") == song);
        assert_eq!(folder.run(&format!("{command} --force -q")).succeeds().stderr, "");
        assert_eq!((folder.read_wav("song.wav").len(), folder.names()), (1, names));
        assert_eq!(folder.run(&format!("{command} --force --skip-existing")).status, Some(2));
    }
}

#[test]
fn any_kind_of_file_is_kept_unless_it_is_empty_or_ours_or_the_very_same() {
    let (folder, _) = desk();
    let mut titled = folder.bytes("song.wav");
    titled.extend(b"LIST\x16\0\0\0INFOINAM\x0a\0\0\0irfilter 1");
    folder.run("inspect in.wav --plot other.svg").succeeds();
    let our_plot = folder.bytes("other.svg");
    let kept: [&[u8]; 6] =
        [b"fLaC\0\0\0\x22", b"RIFF\0\0\0\0WAVE", &titled, b"notes", b"<svg />", b"\xff\xd8\xff"];
    for older in kept.into_iter().chain([b"", &our_plot[..]]) {
        let _ = std::fs::remove_file(folder.path("plot.bak"));
        folder.write("plot", older);
        folder.run("inspect ir.txt --plot plot").succeeds();
        assert_eq!(folder.path("plot.bak").exists(), kept.contains(&older));
    }
    for (gain, has_backup) in [(0, false), (0, false), (-6, true)] {
        folder.run(&format!("convert ir.txt --gain {gain} taps.txt")).succeeds();
        assert_eq!(folder.path("taps.txt.bak").exists(), has_backup);
    }
}

#[test]
fn only_a_measurement_replaces_a_measurement_without_a_backup() {
    let (folder, commands) = desk();
    folder.run("sweep --length 1s sweep.wav").succeeds();
    for command in commands {
        folder.run("deconvolve --sweep sweep.wav sweep.wav song.wav").succeeds();
        std::fs::remove_file(folder.path("song.wav.bak")).unwrap();
        folder.run("deconvolve --sweep sweep.wav sweep.wav song.wav").succeeds();
        let measurement = folder.bytes("song.wav");
        assert!(!folder.path("song.wav.bak").exists());
        folder.run(command).succeeds().says("was a measurement");
        assert!(folder.bytes("song.wav.bak") == measurement, "{command}");
    }
}

#[test]
fn a_cover_is_kept_whether_it_is_named_by_mistake_or_lies_in_the_output_folder() {
    let (folder, _) = desk();
    ["cover.jpg", "in/cover.jpg", "out/cover.jpg"].iter().for_each(|name| folder.write(name, name));
    folder.run("--ir ir.txt in.wav cover.jpg").succeeds().says("cover.jpg.bak");
    assert_eq!(folder.bytes("cover.jpg.bak"), b"cover.jpg");
    folder.write("in/1.wav", folder.bytes("in.wav"));
    for _ in 0..2 {
        folder.run("--ir ir.txt --out-dir out in").succeeds();
    }
    assert_eq!(folder.bytes("out/cover.jpg.bak"), b"out/cover.jpg");
    assert!(!folder.path("out/cover.jpg.bak2").exists());
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs strace"]
fn a_file_is_on_the_disk_before_it_replaces_another_and_a_failure_there_loses_nothing() {
    let (folder, _) = desk();
    let traced = |options: &str| {
        let job = "irfilter --ir ir.txt --ir-rate 48000 in.wav out.wav";
        folder.shell(&format!("strace -f -o calls {options} {job}"))
    };
    let calls = || String::from_utf8(folder.bytes("calls")).unwrap();
    traced("-e trace=fsync").succeeds();
    assert!(!calls().contains("fsync("));
    traced("-e trace=fsync,/rename").succeeds();
    assert!(calls().find("fsync(").unwrap() < calls().find("rename").unwrap());

    folder.write("out.wav", "older");
    traced("-e inject=fsync:error=EIO").fails("out.wav: it cannot be written");
    // With -y, a descriptor shows its file, and a draft's is marked as deleted.
    traced("-y -e trace=close").succeeds();
    let calls = calls();
    let writer = calls.lines().find(|line| line.contains("(deleted)")).unwrap();
    let thread = writer.split(' ').next().unwrap();
    let own = calls.lines().filter(|line| line.starts_with(thread));
    let number = 1 + own.take_while(|line| line != &writer).count();
    std::fs::rename(folder.path("out.wav.bak"), folder.path("out.wav")).unwrap();
    let run = traced(&format!("-e inject=close:error=EDQUOT:when={number}"));
    run.fails("out.wav: it cannot be written");
    assert_eq!(folder.bytes("out.wav"), b"older");
}

#[test]
fn the_software_is_named_after_the_samples_and_within_the_riff_size() {
    let (folder, commands) = desk();
    for command in commands {
        folder.run(command).succeeds();
        let file = folder.bytes("song.wav");
        let end = samples_of(&file).as_ptr_range().end as usize - file.as_ptr() as usize;
        let trailer = &file[end.next_multiple_of(2)..];
        assert!(trailer.starts_with(b"LIST") && trailer[8..].starts_with(b"INFOISFT"), "{command}");
        assert!(trailer[20..].starts_with(b"irfilter "));
        assert_eq!(file[4..8], (file.len() as u32 - 8).to_le_bytes());
    }
}
