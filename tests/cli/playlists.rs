//! Cue sheets, playlists and lyrics in a batch.

use crate::support::*;

fn copied(name: &str, list: impl Fn(&Folder) -> Vec<u8>) -> Vec<u8> {
    let folder = Folder::new();
    for track in ["Café/1. Été & co.aif", "Café/表.aif", "Café/Я.aif", "Other/two.aif"] {
        folder.write_wav(&format!("Music/{track}"), &noises(1, 10, 0.1));
    }
    folder.write(&format!("Music/{name}"), list(&folder));
    let job = "--preset bass-boost --to flac --update --out-dir Phone Music";
    folder.run(job).succeeds().says("1 text file copied");
    assert!(!folder.run(job).succeeds().stderr.contains("copied"));
    folder.bytes(&format!("Phone/{}", name.replace(".aif", ".flac")))
}

/// `@` is the source's extension before, and the output's after.
#[track_caller]
fn assert_renamed(name: &str, list: &[u8], encode: fn(Vec<u8>) -> Vec<u8>) {
    let with = |extension: &str| {
        let parts = list.split(|&byte| byte == b'@').collect::<Vec<_>>();
        encode(parts.join(extension.as_bytes()))
    };
    let (new, expected) = (copied(name, |_| with(".aif")), with(".flac"));
    assert!(new == expected, "{}", String::from_utf8_lossy(&new));
}

#[test]
fn only_the_names_change_in_any_encoding_and_with_any_line_ends() {
    let plain = |bytes| bytes;
    let list = "\u{feff}Café/表@\r\n#EXTINF:1,two.aif\r\n  Other\\two@ \r\ngone.aif\r\nhttp://host/two.aif";
    assert_renamed("all.m3u8", list.as_bytes(), plain);
    for order in [
        |text: Vec<u8>| {
            str::from_utf8(&text).unwrap().encode_utf16().flat_map(u16::to_le_bytes).collect()
        },
        |text: Vec<u8>| {
            str::from_utf8(&text).unwrap().encode_utf16().flat_map(u16::to_be_bytes).collect()
        },
    ] {
        assert_renamed("all.m3u", list.as_bytes(), order);
    }
    // Windows-1252, Windows-1251, and Shift JIS, whose second byte here is a backslash.
    assert_renamed("Café/old.M3U", b"1. \xc9t\xe9 & co@\r\xdf@\r\x95\x5c@\r../Other/two@\r", plain);
    assert_renamed("vlc.m3u", b"Caf%C3%A9/1.%20%C3%89t%C3%A9%20&%20co@\n", plain);
    assert_renamed(
        "vlc.xspf",
        b"<location>Caf%C3%A9/1.%20%C3%89t%C3%A9%20&amp;%20co@</location>",
        plain,
    );
    assert_renamed("Other/a.pls", b"[playlist]\nFile1=two@\nTitle1=two.aif\n", plain);
    assert_renamed(
        "Café/rip.cue",
        b"TITLE \"\xc9t\xe9.aif\"\r\nFILE \"1. \xc9t\xe9 & co@\" WAVE\r\n",
        plain,
    );
    assert_renamed(
        "a.xspf",
        b"<track><location>Other/two@</location><title>two.aif</title></track>",
        plain,
    );
    for lyrics in ["Other/two.lrc", "Other/two.aif.lrc", "Other/two.txt"] {
        assert_renamed(lyrics, b"[00:01.00]\xe9 two.aif\r\n", plain);
    }
}

#[test]
fn a_cue_sheet_gets_the_output_s_type_and_a_full_path_leads_to_the_output() {
    let cue = copied("Other/a.cue", |_| b"file two.mp3 MP3\n  TRACK 01 AUDIO\n".into());
    assert_eq!(cue, b"file two.flac WAVE\n  TRACK 01 AUDIO\n");
    #[cfg(target_os = "linux")]
    {
        let list = |folder: &Folder| {
            let music = folder.path("Music").canonicalize().unwrap();
            format!(
                "{0}/Café/Я.aif\nfile://{0}/Caf%C3%A9/1.%20%C3%89t%C3%A9%20&%20co.aif\n",
                music.display()
            )
        };
        let new = copied("Other/all.m3u", |folder| list(folder).into());
        let through_link = |folder: &Folder| {
            folder.shell("ln -s Music Link").succeeds();
            let entry = format!(
                "file://{}/Caf%C3%A9/1. %C3%89t%C3%A9 & co.aif",
                folder.path("Link").display()
            );
            [b"#\xe9\n", entry.as_bytes()].concat()
        };
        assert_eq!(copied("all.m3u", through_link), b"#\xe9\nCaf\xe9/1. \xc9t\xe9 & co.flac");
        assert_eq!(str::from_utf8(&new), Ok("../Café/Я.flac\n../Café/1. Été & co.flac\n"));
    }
}

#[test]
fn an_entry_finds_its_track_whichever_way_its_accents_are_written() {
    let new = copied("all.m3u", |_| "Cafe\u{301}/1. E\u{301}te\u{301} & co.aif\n".into());
    assert_eq!(str::from_utf8(&new), Ok("Café/1. Été & co.flac\n"));
}

#[test]
fn an_entry_that_leads_out_of_the_batch_still_finds_its_file_and_is_warned_of() {
    let folder = Folder::new();
    for track in ["Music/A/1.wav", "Music/B/2.wav"] {
        folder.write_wav(track, &noises(1, 10, 0.1));
    }
    folder.write("Music/A/film.mkv", "a film");
    folder.write("Music/A/more.m3u", "1.wav\n");
    folder.write("Music/A/all.m3u", "1.wav\n../B/2.wav\nfilm.mkv\nmore.m3u\ngone.wav\n");
    folder.write("Music/A/old.m3u", b"../B/\xdf.wav\n");
    let run = folder.run("--preset bass-boost --to flac --out-dir Phone/A Music/A").succeeds();
    let run = run.says("all.m3u names 2 files outside").says("old.m3u names 1 file outside");
    assert!(!run.stderr.contains("more.m3u"));
    let expected = "1.flac\n../../Music/B/2.wav\n../../Music/A/film.mkv\nmore.m3u\ngone.wav\n";
    assert_eq!(str::from_utf8(&folder.bytes("Phone/A/all.m3u")), Ok(expected));
}
