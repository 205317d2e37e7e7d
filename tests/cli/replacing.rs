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
fn audio_is_known_by_its_content_and_ours_by_its_software_alone() {
    let (folder, _) = desk();
    let mut titled = folder.bytes("song.wav");
    titled.extend(b"LIST\x16\0\0\0INFOINAM\x0a\0\0\0irfilter 1");
    let kept: [&[u8]; 4] = [b"fLaC\0\0\0\x22", b"wvpk1234", b"RIFF\0\0\0\0WAVE", &titled];
    let replaced: [&[u8]; 2] = [b"", b"some notes"];
    for older in kept.into_iter().chain(replaced) {
        let _ = std::fs::remove_file(folder.path("plot.bak"));
        folder.write("plot", older);
        folder.run("inspect ir.txt --plot plot").succeeds();
        assert_eq!(folder.path("plot.bak").exists(), kept.contains(&older));
    }
    assert!(String::from_utf8(folder.bytes("plot")).unwrap().contains("<desc>Drawn by irfilter"));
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
