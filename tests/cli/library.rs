//! `--update` and `--dry-run`: a library that is kept in step with its source.

use crate::support::*;
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime};

/// A 16-bit track of its own sound, with plain tags.
pub fn write_track(folder: &Folder, name: &str, seed: u64, tags: &[(&[u8; 4], &str)]) {
    let gain = [0.125, 0.25, 1.0][seed as usize % 3];
    let sound = scaled(&reference::noise(3000, seed), gain);
    folder.write_wav_as(name, &[sound], [RATE_HZ, 44_100][usize::from(seed % 7 == 6)], Some(16));
    let chunk = |id: &[u8], body: &[u8]| {
        [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
    };
    let fields = tags.iter().flat_map(|(id, text)| chunk(*id, format!("{text}\0").as_bytes()));
    let mut file = folder.bytes(name);
    file.extend(chunk(b"LIST", &[b"INFO".into(), Vec::from_iter(fields)].concat()));
    let riff_bytes = file.len() as u32 - 8;
    file[4..8].copy_from_slice(&riff_bytes.to_le_bytes());
    folder.write(name, file);
}

pub fn library() -> Folder {
    let folder = Folder::new();
    for (seed, name) in (0..).zip(["A/1", "A/2", "A/3", "B/1", "B/2"]) {
        write_track(&folder, &format!("Music/{name}.wav"), seed, &[(b"INAM", "old title")]);
    }
    folder.write("Music/A/cover.jpg", "a cover");
    folder.write("eq.txt", "1.5\n0.5\n");
    folder
}

/// Every file under a folder, by its path there.
pub fn tree(root: &Path) -> BTreeMap<String, Vec<u8>> {
    let entries = fs::read_dir(root).into_iter().flatten().map(|entry| entry.unwrap().path());
    let below = |path: std::path::PathBuf| -> Vec<_> {
        let name = path.file_name().unwrap().to_str().unwrap();
        match fs::read(&path) {
            Ok(bytes) => vec![(name.into(), bytes)],
            Err(_) => {
                tree(&path).into_iter().map(|(rest, it)| (format!("{name}/{rest}"), it)).collect()
            }
        }
    };
    entries.flat_map(below).collect()
}

/// Changes a file as a careful tagger does, in the same space and at the same time.
pub fn edit_unseen(path: &Path, old: &[u8], new: &[u8]) {
    let (mut bytes, time) = (fs::read(path).unwrap(), path.metadata().unwrap().modified().unwrap());
    let Some(at) = bytes.windows(old.len()).position(|window| window == old) else { return };
    bytes[at..][..new.len()].copy_from_slice(new);
    fs::write(path, bytes).unwrap();
    fs::File::options().write(true).open(path).unwrap().set_modified(time).unwrap();
}

/// What `--dry-run` lists, which a real run then writes, and no more.
#[track_caller]
fn update(folder: &Folder, options: &str) -> String {
    let job = format!("--ir eq.txt --ir-rate 48000 {options} --update --out-dir Phone Music");
    let before = tree(&folder.path(""));
    let listed = folder.run(&format!("{job} --dry-run")).succeeds().text().replace('\\', "/");
    assert!(tree(&folder.path("")) == before);
    let tracks = listed.lines().filter(|line| !line.ends_with(".jpg")).count();
    folder.run(&job).succeeds().says(&format!("note: {tracks} done"));
    assert_eq!(folder.run(&format!("{job} --dry-run")).succeeds().text(), "");
    let stem = |line: &str| line["Phone/".len()..].split('.').next().unwrap().to_owned();
    listed.lines().map(stem).collect::<Vec<_>>().join(" ")
}

#[test]
fn only_the_albums_that_have_changed_are_written_again() {
    for to in ["wav", "flac"] {
        let (folder, options) = (library(), &format!("--album --to {to}"));
        let path = |name: &str| folder.path(&name.replace("EXT", to));
        assert_eq!(update(&folder, options), "A/1 A/2 A/3 B/1 B/2 A/cover");
        assert_eq!(update(&folder, &format!("{options} --threads 1")), "");
        write_track(&folder, "Music/B/3.wav", 10, &[]);
        assert_eq!(update(&folder, options), "B/1 B/2 B/3");
        edit_unseen(&path("Music/A/2.wav"), b"old title", b"new");
        assert_eq!(update(&folder, options), "A/1 A/2 A/3");
        let short = fs::File::options().write(true).open(path("Phone/B/2.EXT")).unwrap();
        short.set_len(short.metadata().unwrap().len() - if to == "wav" { 999 } else { 2 }).unwrap();
        drop(short);
        folder.write("Music/A/cover.jpg", "b cover");
        assert_eq!(update(&folder, options), "B/1 B/2 B/3 A/cover");
        assert!(!path("Phone/B/2.EXT.bak").exists());
        fs::remove_file(path("Music/A/3.wav")).unwrap();
        assert_eq!(update(&folder, options), "A/1 A/2");
        let again = folder
            .run(&format!("--ir eq.txt --ir-rate 48000 {options} --update --out-dir Phone Music"));
        again.succeeds().says("5 skipped").says("1 output left over");
        assert!(path("Phone/A/3.EXT").exists());

        // The taps count, and not their file. Nor does the library's place.
        folder.write("eq.txt", "# the same\n1.50\n0.5\n");
        fs::rename(path("Music"), path("Songs")).unwrap();
        let moved = folder
            .run(&format!("--ir eq.txt --ir-rate 48000 {options} --update --out-dir Phone Songs"));
        moved.succeeds().says("0 done");
        assert!(
            !String::from_utf8_lossy(&fs::read(path("Phone/A/1.EXT")).unwrap()).contains("Music")
        );
    }
}

#[test]
fn another_filter_or_setting_redoes_everything_and_so_does_an_output_with_no_stamp() {
    let folder = library();
    folder.write("late.txt", "0\n1");
    update(&folder, "");
    let settings = [
        "--album",
        "--gain -1",
        "--then bass-boost",
        "--rate 32000",
        "--format s24",
        "--tail cut",
        "--no-tags",
        "--no-dither",
        "--clip clamp",
        "--precision f64",
        "--then late.txt",
        "--then late.txt --align",
    ];
    for options in settings.into_iter().chain([""]) {
        assert_eq!(update(&folder, options), "A/1 A/2 A/3 B/1 B/2", "{options}");
    }
    folder.run("--ir eq.txt Music/A/1.wav Phone/A/1.wav").succeeds();
    edit_unseen(&folder.path("Phone/B/1.wav"), b"stamp 1", b"stamp 2");
    assert_eq!(update(&folder, ""), "A/1 B/1");
    let backups = tree(&folder.path("Phone")).into_keys().filter(|name| name.contains("bak"));
    assert!(backups.eq(["B/1.wav.bak"]));
    assert_eq!(
        folder.run("--ir eq.txt --update Music/A/1.wav out.wav").says("--out-dir").status,
        Some(2)
    );
}

#[test]
fn an_unseen_edit_is_found_though_the_output_is_younger_than_it() {
    let folder = library();
    update(&folder, "");
    edit_unseen(&folder.path("Music/A/2.wav"), b"old title", b"new");
    let output = fs::File::options().write(true).open(folder.path("Phone/A/2.wav")).unwrap();
    output.set_modified(SystemTime::now() + Duration::from_secs(60)).unwrap();
    drop(output);
    assert_eq!(update(&folder, ""), "A/2");
}

#[test]
fn the_outputs_of_another_type_are_left_over() {
    let folder = library();
    update(&folder, "");
    let job = "--ir eq.txt --ir-rate 48000 --to flac --update --out-dir Phone Music";
    folder.run(job).succeeds().says("5 done").says("5 outputs left over");
    assert!(folder.path("Phone/A/1.wav").exists());
}

#[test]
fn two_output_folders_inside_the_library_do_not_feed_each_other() {
    let folder = library();
    folder.write("Music/all.m3u", "A/1.wav\n");
    for _night in 0..3 {
        for out in ["Music/Phone --to flac", "Music/A/Car"] {
            folder
                .run(&format!("--ir eq.txt --ir-rate 48000 --update --out-dir {out} Music"))
                .succeeds();
        }
    }
    let names = Vec::from_iter(tree(&folder.path("Music")).into_keys());
    for (ending, count) in [("/2.wav", 4), ("/2.flac", 2), ("cover.jpg", 3), ("all.m3u", 3)] {
        assert_eq!(names.iter().filter(|it| it.ends_with(ending)).count(), count, "{names:?}");
    }
    // From anywhere else, an output is a source like any other.
    folder.run("--ir eq.txt --ir-rate 48000 --out-dir Twice Music/Phone").succeeds().says("5 done");
}

#[test]
fn a_source_that_is_cut_short_fails_and_its_whole_output_stays() {
    let folder = library();
    update(&folder, "--to flac");
    let (whole, before) = (folder.bytes("Music/A/1.wav"), tree(&folder.path("Phone")));
    folder.write("Music/B/3.flac", &before["B/1.flac"][..before["B/1.flac"].len() - 100]);
    folder.write("Music/A/1.wav", &whole[..whole.len() / 2]);
    let run = folder.run("--ir eq.txt --ir-rate 48000 --to flac --update --out-dir Phone Music");
    assert_eq!(run.says("1.wav: it is truncated").says("2 failed").status, Some(1));
    assert!(tree(&folder.path("Phone")) == before);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs strace"]
fn with_nothing_to_do_no_source_is_opened_and_a_failed_read_of_one_is_an_error() {
    let folder = library();
    // The system's clock for files ticks every few milliseconds.
    std::thread::sleep(std::time::Duration::from_millis(20));
    update(&folder, "--album");
    let job = "irfilter --ir eq.txt --album --update --out-dir Phone Music";
    for job in [job, &job.replace("Phone", "Music/Phone")] {
        folder.shell(&format!("{job}; strace -f -o calls -e trace=/open {job}")).succeeds();
        let calls = String::from_utf8(folder.bytes("calls")).unwrap();
        assert!(calls.contains("Phone/A/1.wav") && !calls.contains("Music/A/1.wav"));
    }
    fs::remove_dir_all(folder.path("Music/Phone")).unwrap();

    edit_unseen(&folder.path("Music/A/1.wav"), b"old title", b"new");
    let before = tree(&folder.path("Phone"));
    let failing = "-P $PWD/Music/A/1.wav -e inject=read:error=EIO:when=12+";
    let run =
        folder.shell(&format!("strace -f -o calls {failing} {job}")).says("Input/output error");
    assert!(
        run.status == Some(1)
            && !run.stderr.contains("damaged")
            && tree(&folder.path("Phone")) == before
    );
}

#[test]
fn damage_to_a_stamp_does_not_pass_into_the_new_output() {
    let folder = library();
    for (seed, number) in [(0, "1"), (1, "2"), (2, "3")] {
        let tags = [(b"IPRD", "an album"), (b"ITRK", number)];
        write_track(&folder, &format!("Music/A/{number}.wav"), seed, &tags);
    }
    update(&folder, "--album");
    let whole = tree(&folder.path("Phone/A"));
    for key in ["\ncontent=", "\nalbum_name=", "\nalbum_artist=", "\ntrack="] {
        let mut bytes = whole["2.wav"].clone();
        let at = bytes.windows(key.len()).position(|it| it == key.as_bytes()).unwrap() + key.len();
        bytes[at] = if bytes[at] == b'7' { b'8' } else { b'7' };
        folder.write("Phone/A/2.wav", bytes);
        fs::remove_file(folder.path("Phone/A/1.wav")).unwrap();
        assert_eq!(update(&folder, "--album"), "A/1 A/2 A/3", "{key}");
        let redone = tree(&folder.path("Phone/A"));
        assert!(whole.iter().all(|(name, bytes)| redone[name] == *bytes), "{key}");
    }
}
