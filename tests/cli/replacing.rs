//! What becomes of a file that has the output's name.

use crate::library::{tree, write_track};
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
    for command in desk().1.into_iter().filter(|it| !it.contains("--record")) {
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
        let skipping = folder.run(&format!("{command} --skip-existing"));
        match command.contains("--record") {
            true => assert_eq!(skipping.says("--skip-existing").status, Some(2)),
            false => _ = skipping.succeeds().says(note),
        }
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
fn a_measurement_is_kept_whatever_replaces_it_unless_that_has_the_same_bytes() {
    let another = "deconvolve --sweep sweep.wav sweep.wav --length 999 song.wav";
    for command in desk().1.into_iter().chain([another]) {
        let (folder, _) = desk();
        folder.run("sweep --length 1s sweep.wav").succeeds();
        folder.run("deconvolve --force --sweep sweep.wav sweep.wav song.wav").succeeds();
        folder.run("deconvolve --sweep sweep.wav sweep.wav song.wav").succeeds();
        let measurement = folder.bytes("song.wav");
        assert!(!folder.path("song.wav.bak").exists());
        folder.run(command).succeeds().says("was a measurement");
        assert!(folder.bytes("song.wav.bak") == measurement, "{command}");
    }
}

#[cfg(feature = "live")]
#[test]
fn every_take_is_kept_even_of_runs_that_record_to_one_name_at_once() {
    let (folder, _) = desk();
    folder.run("--ir ir.txt in.wav take.wav").succeeds();
    let record = |gain: u32| {
        format!("play --ir ir.txt --gain -{gain} --output none --record take.wav in.wav")
    };
    folder.run(&record(0)).succeeds();
    assert!(!folder.path("take.wav.bak").exists());
    let runs: Vec<_> = (1..12).map(|gain| folder.command(&record(gain)).spawn().unwrap()).collect();
    runs.into_iter().for_each(|run| _ = finish(run).succeeds());
    folder.run("--ir ir.txt in.wav take.wav").succeeds();
    let names = folder.names().into_iter().filter(|name| name.starts_with("take.wav.bak"));
    let mut peaks: Vec<_> = names.map(|name| largest(folder.read_wav(&name).remove(0))).collect();
    peaks.sort_by(f64::total_cmp);
    assert_eq!(peaks.len(), 12);
    assert!(peaks.windows(2).all(|pair| (20.0 * (pair[1] / pair[0]).log10() - 1.0).abs() < 0.01));
}

#[test]
fn an_output_with_any_byte_changed_is_kept() {
    let (folder, _) = desk();
    for (command, name) in [
        ("--ir ir.txt in.wav", "a.wav"),
        ("--ir ir.txt in.wav", "a.flac"),
        ("design bass-boost", "b.wav"),
        ("inspect ir.txt --plot", "a.svg"),
    ] {
        let (command, backup) = (format!("{command} {name}"), format!("{name}.bak"));
        folder.run(&command).succeeds();
        let written = folder.bytes(name);
        for at in (0..20).map(|part| part * written.len() / 20).chain([written.len() - 1]) {
            let mut edited = written.clone();
            edited[at] ^= 0x20;
            folder.write(name, &edited);
            folder.run(&command).succeeds();
            assert!(folder.bytes(&backup) == edited, "{name} at {at}");
            std::fs::remove_file(folder.path(&backup)).unwrap();
        }
    }
}

#[cfg(unix)]
#[test]
#[ignore = "needs python3 with mutagen"]
fn the_seal_is_zlib_s_checksum_and_lyrics_from_a_tagger_are_kept() {
    let (folder, _) = desk();
    let job = "irfilter --ir ir.txt --ir-rate 48000";
    folder.write(
        "check.py",
        r#"
import mutagen, mutagen.id3, re, sys, zlib
for name in sys.argv[1:]:
    file = open(name, "rb").read()
    seal = re.search(b"irfilter seal 1 (.{8})", file)
    assert int(seal[1], 16) == zlib.crc32(file.replace(seal[0], b"irfilter seal 1 00000000"))
    tagged = mutagen.File(name)
    tagged["lyrics"] = "la la" if name.endswith("flac") else mutagen.id3.USLT(text="la la")
    tagged.save()
"#,
    );
    let jobs = |gain| {
        format!(
            "{job} --gain {gain} in.wav - > a.wav; {job} --gain {gain} --to flac --update --out-dir out in.wav"
        )
    };
    folder.shell(&format!("{}; /usr/bin/python3 check.py a.wav out/in.flac", jobs(0))).succeeds();
    let edited = ["a.wav", "out/in.flac"].map(|name| (name, folder.bytes(name)));
    folder.shell(&jobs(-1).replace("- >", "")).succeeds().says("had been changed");
    assert!(edited.iter().all(|(name, bytes)| folder.bytes(&format!("{name}.bak")) == *bytes));
}

#[test]
fn a_source_that_is_cut_short_does_not_take_the_place_of_a_whole_output() {
    let (folder, _) = desk();
    folder.run("--ir ir.txt in.wav out.wav").succeeds();
    let whole = folder.bytes("out.wav");
    folder.write("in.wav", &folder.bytes("in.wav")[..3000]);
    for _ in 0..2 {
        folder.run("--ir ir.txt in.wav out.wav").succeeds().says("is truncated");
    }
    assert!(folder.bytes("out.wav.bak") == whole && !folder.path("out.wav.bak2").exists());
}

#[test]
fn a_batch_keeps_the_outputs_of_another_source_and_replaces_those_of_one_that_was_edited() {
    for job in ["--ir unit.txt --ir-rate 48000 --update --out-dir out", "convert --out-dir out"] {
        let folder = Folder::new();
        folder.write("unit.txt", "1");
        let write_album = |album: &str, seed: u64| {
            write_track(&folder, &format!("{album}/01.wav"), seed, &[]);
            folder.write(&format!("{album}/cover.jpg"), seed.to_string());
            folder.write(&format!("{album}/all.m3u"), format!("#{seed}\n01.wav\n"));
        };
        let run = |album: &str| {
            folder.run(&format!("{job} {album}")).succeeds();
            tree(&folder.path("out"))
        };
        write_album("A", 0);
        let first = run("A");
        write_album("A", 3);
        std::fs::rename(folder.path("A"), folder.path("Moved")).unwrap();
        let edited = run("Moved");
        assert!(edited.keys().eq(first.keys()) && edited["01.wav"] != first["01.wav"]);

        write_album("B", 9);
        let both = run("B");
        for (name, bytes) in edited.iter().filter(|(name, _)| !name.starts_with('.')) {
            assert!(both[&format!("{name}.bak")] == *bytes && both[name] != *bytes, "{name}");
        }
    }
}

#[test]
fn a_copy_is_replaced_with_no_backup_unless_somebody_has_touched_it() {
    let (folder, _) = desk();
    folder.write("in/1.wav", folder.bytes("in.wav"));
    for (cover, edit) in [("first", None), ("second", None), ("third", Some("mine"))] {
        folder.write("in/cover.jpg", cover);
        edit.iter().for_each(|edit| folder.write("out/cover.jpg", edit));
        folder.run("--ir ir.txt --out-dir out in").succeeds();
        assert_eq!(folder.bytes("out/cover.jpg"), cover.as_bytes());
        assert_eq!(std::fs::read(folder.path("out/cover.jpg.bak")).ok(), edit.map(Vec::from));
    }
    // A copy from before there was a record is learnt while it is current.
    std::fs::remove_file(folder.path("out/.copied-by-irfilter")).unwrap();
    for cover in ["third", "fourth"] {
        folder.write("in/cover.jpg", cover);
        folder.run("--ir ir.txt --update --out-dir out in").succeeds();
    }
    // So is one from a run that was killed before it saved the record.
    folder.write("out/cover.jpg", "fifth");
    for cover in ["fifth", "sixth"] {
        folder.write("in/cover.jpg", cover);
        folder.run("--ir ir.txt --update --out-dir out in").succeeds();
    }
    assert!(!folder.path("out/cover.jpg.bak2").exists());
}

#[cfg(unix)]
#[test]
fn nobody_can_read_an_output_who_cannot_read_its_source() {
    let (folder, _) = desk();
    let script = "umask 022; irfilter() { command irfilter -q \"$@\"; }
        mkdir -p in/secret in/open; touch in/secret/cover.jpg in/open/cover.jpg older.wav
        cp in.wav in/secret; cp in.wav in/open; cp in.wav in/open/group.wav; cp in.wav own.wav
        chmod 600 own.wav in/open/cover.jpg; chmod 640 in/open/group.wav; chmod 444 in/open/in.wav; chmod 700 in/secret
        irfilter --ir ir.txt --out-dir out in; irfilter --ir ir.txt own.wav older.wav
        irfilter --ir ir.txt - new.flac < own.wav; irfilter convert own.wav taps.txt
        stat -c %a older.wav new.flac taps.txt out/open/{cover.jpg,group.wav,in.wav,.} out/secret";
    let modes = folder.shell(script).succeeds().text().replace('\n', " ");
    assert_eq!(modes, "600 600 600 600 640 644 755 700 ");
}

#[cfg(unix)]
#[test]
fn a_source_that_changes_between_the_guard_s_passes_fails() {
    use std::io::Read;
    let folder = Folder::new();
    folder.write("double.txt", "2");
    let write =
        |gain| folder.write_wav_as("in.wav", &noises(2, 1_000_000, gain), RATE_HZ, Some(16));
    write(0.75);
    let mut job = folder.command("--ir double.txt --threads 1 in.wav -").spawn().unwrap();
    // Only the second pass writes, and it then waits for this reader.
    job.stdout.as_mut().unwrap().read_exact(&mut [0; 4]).unwrap();
    write(1.0);
    finish(job).fails("in.wav: it changed while it was read");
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
