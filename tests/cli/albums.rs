//! `--album`.

use crate::library::write_track;
use crate::support::*;

const LENGTHS: [usize; 4] = [30_000, 7, 24_576, 50_000];
/// In natural order.
const NAMES: [&str; 4] = ["a 1", "A 2", "a 09", "a 10"];

/// The third track is the loudest, and the second is far shorter than the IR.
fn album() -> Folder {
    let (folder, mut whole) = (Folder::new(), vec![Vec::new(); 2]);
    for ((name, frames), gain) in NAMES.into_iter().zip(LENGTHS).zip([0.125, 0.25, 1.0, 0.25]) {
        let track = noises(2, frames, gain);
        folder.write_wav_as(&format!("in/{name}.wav"), &track, RATE_HZ, Some(16));
        whole.iter_mut().zip(track).for_each(|(whole, track)| whole.extend(track));
    }
    folder.write_wav_as("whole.wav", &whole, RATE_HZ, Some(16));
    let mut taps = noises(2, 5000, 0.05);
    taps[0][700] = 2.0;
    folder.write_wav("ir.wav", &taps);
    folder.write("unit.txt", "1");
    folder
}

fn tracks(folder: &Folder, under: &str) -> Vec<Vec<u8>> {
    NAMES.map(|name| samples_of(&folder.bytes(&format!("{under}/{name}.wav"))).to_vec()).into()
}

#[test]
fn joined_the_tracks_are_the_filtered_whole_and_each_keeps_its_length() {
    let folder = album();
    folder.run("--ir unit.txt --no-dither --to flac --out-dir coded in").succeeds();
    for (options, tail) in [
        ("", 4999),
        ("--align", 4299),
        ("--align --tail cut --threads 3", 0),
        ("--format f32", 4999),
    ] {
        folder.run(&format!("--ir ir.wav {options} whole.wav out.wav")).succeeds();
        for input in ["in", "coded"] {
            let run = folder
                .run(&format!("--ir ir.wav {options} --album --out-dir out {input}"))
                .succeeds();
            assert_eq!(
                run.stderr.contains("4 done, 4 lowered"),
                options != "--format f32",
                "{}",
                run.stderr
            );
            assert!(
                tracks(&folder, "out").concat() == samples_of(&folder.bytes("out.wav")),
                "{options} {input}"
            );
            let lengths = NAMES.map(|name| folder.read_wav(&format!("out/{name}.wav"))[0].len());
            assert_eq!(lengths, [LENGTHS[0], LENGTHS[1], LENGTHS[2], LENGTHS[3] + tail]);
        }
    }
}

#[test]
fn at_another_rate_the_tracks_still_join_to_the_whole_on_any_number_of_threads() {
    let folder = album();
    folder.run("--ir unit.txt --no-dither --to flac --out-dir coded in").succeeds();
    for options in
        ["--rate 44100", "--rate 96000 --align --tail cut", "--rate 44100 --method fft --block 64"]
    {
        folder.run(&format!("--ir ir.wav {options} --threads 1 whole.wav out.wav")).succeeds();
        for (input, threads) in [("in", 3), ("coded", 2)] {
            let album = format!("--album --threads {threads} --out-dir out {input}");
            folder.run(&format!("--ir ir.wav {options} {album}")).succeeds().says("4 lowered");
            assert!(tracks(&folder, "out").concat() == samples_of(&folder.bytes("out.wav")));
        }
    }
    assert_eq!(folder.read_wav("out/a 1.wav")[0].len(), 27_563);
    let run = folder.run("--ir ir.wav --rate 1100 --album --out-dir out in");
    assert_eq!(run.says("A 2.wav: it is shorter than one frame").status, Some(1));
}

#[test]
fn tracks_of_other_depths_share_the_level_and_another_rate_starts_afresh() {
    let folder = Folder::new();
    // The taps 2, 2 at any rate.
    folder.write("echo.txt", "Filter: ON IIR Order 1 Coefficients 2 2 1 0");
    folder.write_wav_as("in/1.wav", &[vec![0.5; 10]], RATE_HZ, Some(24));
    folder.write_wav("in/2.wav", &[vec![0.125; 10]]);
    folder.write_wav_as("in/3.wav", &[vec![0.125; 10]], 44_100, Some(24));
    folder.run("--ir echo.txt --album --out-dir out in").succeeds().says("3 done, 2 lowered");
    let second = [vec![0.625], vec![0.25; 9], vec![0.125]].concat();
    assert_within(&folder.read_wav("out/2.wav"), &[second], -120.0);
    assert_within(
        &folder.read_wav("out/3.wav"),
        &[[vec![0.25], vec![0.5; 9], vec![0.25]].concat()],
        -120.0,
    );
}

#[test]
fn discs_that_repeat_their_numbers_go_by_name_and_another_album_tag_is_another_album() {
    let folder = Folder::new();
    folder.write("echo.txt", "taps: 2 2");
    let discs = [("1-01", "1"), ("1-02", "2"), ("2-01", "1"), ("2-02", "2")];
    for (seed, (name, number)) in (0..).zip(discs) {
        let album = if seed == 1 { "LIVE " } else { "Live" };
        write_track(
            &folder,
            &format!("in/{name}.wav"),
            21 * seed,
            &[(b"IPRD", album), (b"ITRK", number)],
        );
    }
    write_track(&folder, "in/1-03.wav", 2, &[(b"IPRD", "A loud single")]);
    let run = folder.run("--ir echo.txt --no-dither --album --out-dir out in").succeeds();
    run.says("5 done, 1 lowered");
    folder.write("in/1-03.aif", folder.bytes("in/1-03.wav"));
    folder
        .run("--ir echo.txt --no-dither --album --out-dir out in")
        .says("4 done")
        .says("2 failed");
    let joined = |under: &str| -> Vec<_> {
        discs
            .iter()
            .flat_map(|(name, _)| folder.read_wav(&format!("{under}/{name}.wav")).remove(0))
            .collect()
    };
    assert_within(&[joined("out")], &[reference::convolve(&joined("in"), &[2.0, 2.0])], -120.0);
}

#[test]
fn a_track_that_fails_leaves_the_album_as_it_was_and_other_albums_go_on() {
    let folder = album();
    folder.run("--ir unit.txt --to flac --out-dir library/bad in").succeeds();
    folder.write("library/good/1.wav", folder.bytes("whole.wav"));
    folder.run("--ir unit.txt --album --out-dir out library").succeeds();
    let before = tracks(&folder, "out/bad");
    let mut damaged = folder.bytes("library/bad/a 10.flac");
    damaged[60_000..60_100].fill(0);
    for broken in [damaged, b"no audio".into()] {
        folder.write("library/bad/a 10.flac", broken);
        let run = folder
            .run("--ir ir.wav --album --out-dir out library")
            .says("1 done, 1 lowered, 0 skipped, 4 failed");
        assert_eq!(run.says("a 10.flac").status, Some(1));
        assert!(tracks(&folder, "out/bad") == before);
    }
}

#[test]
fn skipping_what_exists_takes_or_leaves_an_album_whole() {
    let folder = album();
    let job = "--ir ir.wav --album --to flac --skip-existing --out-dir out in";
    folder.run(job).succeeds().says("4 done");
    assert!(
        !folder.run(job).succeeds().says("0 done, 0 lowered, 4 skipped").stderr.contains("warning")
    );
    std::fs::remove_file(folder.path("out/a 10.flac")).unwrap();
    folder.write("out/a 1.flac", "left alone");
    let run = folder.run(job).succeeds().says("0 done, 0 lowered, 4 skipped");
    run.says("a 10.flac is not written").says("--update");
    assert!(
        !folder.path("out/a 10.flac").exists() && folder.bytes("out/a 1.flac") == b"left alone"
    );
}

#[cfg(unix)]
#[test]
fn an_album_may_have_more_tracks_than_files_may_usually_be_open() {
    let folder = Folder::new();
    for track in 0..600 {
        let (rate_hz, sound) =
            ([44_100, 48_000][track / 400], [vec![0.25 + track as f64 / 1000.0; 10]]);
        folder.write_wav_as(&format!("in/{track}.wav"), &sound, rate_hz, Some(16));
    }
    folder.write("double.txt", "2");
    for _ in 0..2 {
        let job = "ulimit -n 256; irfilter --ir double.txt --album --out-dir out in";
        folder.shell(job).succeeds().says("600 done, 600 lowered");
    }
    assert_eq!(std::fs::read_dir(folder.path("out")).unwrap().count(), 600);
    assert_within(&folder.read_wav("out/450.wav"), &[vec![0.7 / 0.849; 10]], -80.0);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs strace"]
fn the_last_draft_gets_no_hidden_name_however_few_files_may_be_open() {
    let folder = album();
    let job = "ulimit -n 16; strace -f -o calls -e linkat irfilter --ir unit.txt whole.wav new.wav";
    folder.shell(job).succeeds();
    let calls = String::from_utf8(folder.bytes("calls")).unwrap();
    assert!(calls.contains("new.wav") && !calls.contains(".irfilter-"), "{calls}");
}

#[test]
fn an_album_of_two_rates_is_written_whole_or_not_at_all() {
    let folder = album();
    folder.write_wav_as("in/b.wav", &noises(2, 100, 0.1), 44_100, Some(16));
    std::fs::create_dir_all(folder.path("out/b.wav")).unwrap();
    let run = folder.run("--ir ir.wav --album --out-dir out in").says("none of its album's 5");
    assert!(run.status == Some(1) && !run.stderr.contains("lowered by"));
    assert_eq!(std::fs::read_dir(folder.path("out")).unwrap().count(), 1);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs strace"]
fn when_the_last_rename_fails_the_album_goes_back_or_the_message_says_what_did_not() {
    let folder = album();
    folder.run("--ir unit.txt --album --out-dir out in").succeeds();
    folder.write("out/A 2.wav", folder.bytes("whole.wav"));
    let before = tracks(&folder, "out");
    let failing = |error: &str| {
        let job = "irfilter --ir ir.wav --album --threads 1 --out-dir out in";
        let run =
            folder.shell(&format!("strace -f -o calls -e inject=/rename:error={error} {job}"));
        assert_eq!(run.status, Some(1), "{}", run.stderr);
        run
    };
    // Each track takes one rename.
    failing("EIO:when=4").says("a 10.wav").says("none of its album's 4 tracks is written");
    assert!(tracks(&folder, "out") == before);
    assert_eq!(std::fs::read_dir(folder.path("out")).unwrap().count(), 4);
    failing("EINVAL:when=4").says("its file system refuses the name");
    failing("EIO:when=4+").says("3 of the 4 files, from out/a 1.wav on").says("--update");
    let is_new = tracks(&folder, "out").into_iter().zip(before).map(|(now, old)| now != old);
    assert!(is_new.eq([true, true, true, false]));
    assert!(folder.bytes("out/A 2.wav.bak") == folder.bytes("whole.wav"));
}
