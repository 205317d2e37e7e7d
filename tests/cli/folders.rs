//! Folders as input.

use crate::support::*;

fn library() -> Folder {
    let folder = Folder::new();
    for name in ["top.wav", "Ärtist/...Album/1.2 song.WAV", "Ärtist/...Album/no ending"] {
        folder.write_wav(&format!("Music/{name}"), &noises(2, 100, 1.0));
    }
    for name in ["cover.JPG", "._1.2 song.WAV", "rip.log", "album.cue", ".AppleDouble/1.2 song.WAV"]
    {
        folder.write(&format!("Music/Ärtist/...Album/{name}"), name);
    }
    folder.write("half.txt", "0.5");
    folder
}

#[test]
fn audio_and_pictures_go_to_the_same_paths_and_the_rest_is_counted() {
    let folder = library();
    // The second run finds its own output inside the input.
    for _ in 0..2 {
        let run = folder.run("--ir half.txt --out-dir Music/Out Music").succeeds();
        assert_eq!(
            run.stderr,
            "note: 3 done, 0 lowered, 0 skipped, 0 failed; 1 picture copied; 1 text file copied; 3 other files left out\n"
        );
    }
    for name in ["top.wav", "Ärtist/...Album/1.2 song.wav", "Ärtist/...Album/no ending.wav"] {
        assert_within(&folder.read_wav(&format!("Music/Out/{name}")), &noises(2, 100, 0.5), -140.0);
    }
    assert_eq!(folder.bytes("Music/Out/Ärtist/...Album/cover.JPG"), b"cover.JPG");
    assert!(!folder.path("Music/Out/Out").exists());
}

#[test]
fn a_song_that_cannot_be_read_fails_alone_and_hopeless_jobs_are_refused_at_once() {
    let folder = library();
    folder.write("Music/monkey.ape", "MAC \0\0\0\0");
    let run = folder.run("--ir half.txt --out-dir Out Music").says("monkey.ape").says("3 done");
    assert_eq!(run.says("1 of 4 files failed").status, Some(1));
    folder.run("--ir half.txt --out-dir Music/. Music").fails("both the input and the output");
    folder.run("--ir half.txt Music out.wav").fails("--out-dir");
    folder.write("Notes/read me.txt", "");
    folder.run("--ir half.txt --out-dir New Notes").fails("no audio");
    assert!(!folder.path("New").exists());
}

#[test]
fn two_sources_for_one_name_fail_by_themselves_and_so_does_a_name_that_is_too_long() {
    let folder = library();
    folder.write("Music/TOP.aif", folder.bytes("Music/top.wav"));
    for album in ["", "--album"] {
        let run = folder.run(&format!("--ir half.txt {album} --out-dir Out Music"));
        assert_eq!(run.says("would both become").says("2 done").says("2 failed").status, Some(1));
        assert!(!folder.path("Out/top.wav").exists() && !folder.path("Out/TOP.wav").exists());
    }
    if cfg!(unix) {
        folder.write(&format!("Long/{}.wav", "a".repeat(251)), folder.bytes("Music/top.wav"));
        folder
            .run("--ir half.txt --to flac --out-dir Out Long")
            .says("file system refuses the name");
    }
}

#[cfg(unix)]
#[test]
fn links_are_followed_but_not_in_a_loop_nor_into_the_output() {
    let folder = library();
    folder.write_wav("Elsewhere/far.wav", &noises(1, 10, 1.0));
    let script = "ln -s .. Music/Ärtist/up; ln -s self Music/self; ln -s ../Elsewhere Music/linked
        ln -s ../Out/linked Music/made; mkfifo Music/pipe.wav
        irfilter -q --ir half.txt --out-dir Out Music; irfilter --ir half.txt --out-dir Out Music";
    folder.shell(script).succeeds().says("4 done, 0 lowered, 0 skipped, 0 failed");
    assert!(folder.path("Out/linked/far.wav").exists() && !folder.path("Out/made").exists());
}

#[test]
#[cfg(windows)]
fn a_pattern_that_the_shell_left_alone_is_expanded() {
    let folder = Folder::new();
    ["[1] a.wav", "[1] b.WAV", "1.wav"]
        .iter()
        .for_each(|name| folder.write_wav(name, &noises(1, 100, 0.1)));
    folder.run("--preset bass-boost --out-dir out [1]*.wav").succeeds();
    assert!(folder.path("out/[1] a.wav").exists() && folder.path("out/[1] b.wav").exists());
    assert!(!folder.path("out/1.wav").exists());
}
