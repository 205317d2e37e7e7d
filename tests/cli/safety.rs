//! Bad input gets one clear error, and nothing is lost.

use crate::support::*;

pub fn with_older_output() -> Folder {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(2, 100_000, 0.25));
    folder.write("ir.txt", "# rate 48000\n0.5\n0.25\n");
    folder.write("out.wav", "older");
    folder
}

#[test]
fn each_failure_is_one_line_and_leaves_the_folder_as_it_was() {
    let folder = with_older_output();
    folder.write("empty", "");
    folder.write("words.wav", "just some words\n");
    folder.write("binary", [1, 2, 3, 200].repeat(100));
    folder.write("broken.flac", [&b"fLaC"[..], &[0x55; 300]].concat());
    folder.write_wav("header.wav", &[vec![]]);
    folder.write_wav("nan.wav", &[vec![1.0, f64::NAN]]);
    folder.write_wav("wide.wav", &noises(65, 10, 1.0));
    folder.write_wav_as("slow.wav", &noises(1, 30_000, 1.0), 1000, None);
    folder.write_wav_as("fast.wav", &noises(1, 10, 1.0), 768_000, None);
    std::fs::create_dir(folder.path("dir")).unwrap();
    std::fs::hard_link(folder.path("in.wav"), folder.path("alias.wav")).unwrap();
    let (names, input) = (folder.names(), folder.bytes("in.wav"));
    let cases = [
        ("--ir ir.txt missing.wav out.wav", "missing.wav: there is no such file"),
        ("--ir missing.txt in.wav out.wav", "missing.txt: there is no such file"),
        ("--ir ir.txt empty out.wav", "empty: it is empty"),
        ("--ir empty in.wav out.wav", "empty: it is empty"),
        ("--ir ir.txt header.wav out.wav", "header.wav: it holds no audio"),
        ("--ir header.wav in.wav out.wav", "header.wav: it holds no audio"),
        ("--ir ir.txt words.wav out.wav", "words.wav: it is not WAV"),
        ("--ir ir.txt broken.flac out.wav", "copy it again"),
        ("--ir words.wav in.wav out.wav", "no known filter"),
        ("--ir binary in.wav out.wav", "--ir-format"),
        ("--ir nan.wav in.wav out.wav", "NaN"),
        ("--ir ir.txt dir out.wav", "dir: it is a folder"),
        ("--ir ir.txt wide.wav out.wav", "limit is 1 to 64"),
        ("-q --ir slow.wav fast.wav out.wav", "limit of 16777216"),
        ("--ir ir.txt in.wav dir", "dir: it is a folder"),
        ("--ir ir.txt in.wav nowhere/out.wav", "folder does not exist"),
        ("--ir ir.txt in.wav out.WMA", "end its name in .wav or .flac or .opus"),
        ("--ir ir.txt in.wav alias.wav", "same file as in.wav"),
        ("--ir alias.wav fast.wav ./in.wav", "same file as alias.wav"),
        ("--ir ir.txt --out-dir . in.wav", "same file as in.wav"),
        ("--ir ir.txt --out-dir new in.wav dir/in.flac", "would both become"),
    ];
    for (arguments, cause) in cases {
        folder.run(arguments).fails(cause);
        assert_eq!(
            (folder.names(), folder.bytes("out.wav")),
            (names.clone(), b"older".to_vec()),
            "{arguments}"
        );
    }
    assert!(folder.bytes("in.wav") == input);
    folder.run("--ir ir.txt in.wav dir").says("or use --out-dir");
    assert!(!folder.run("design bass-boost dir").fails("a folder").stderr.contains("--out-dir"));
}

#[test]
fn a_batch_prepares_once_per_rate_and_goes_on_past_a_bad_file() {
    let folder = with_older_output();
    folder.write("ir.txt", "0.5\n0.25\n");
    folder.write_wav("b.take.2.wav", &noises(2, 999, 0.25));
    let run = folder
        .run("--ir ir.txt --ir-rate 44100 --out-dir a/b in.wav out.wav b.take.2.wav")
        .says("error: out.wav")
        .says("1 of 3 files failed");
    assert_eq!((run.status, run.stderr.matches("resampled").count()), (Some(1), 1));
    for name in ["in.wav", "b.take.2.wav"] {
        folder.run(&format!("--ir ir.txt --ir-rate 44100 {name} alone.wav")).succeeds();
        let [alone, batch] =
            ["alone.wav".into(), format!("a/b/{name}")].map(|it| folder.bytes(&it));
        // A batch's last chunk has a stamp too, which the size in the first 8 bytes counts.
        let last_chunk = alone.windows(4).rposition(|id| id == b"irfl").unwrap();
        assert!(batch[8..].starts_with(&alone[8..last_chunk + 4]));
    }
    assert_eq!(std::fs::read_dir(folder.path("a/b")).unwrap().count(), 2);
}

#[test]
fn a_closed_output_pipe_ends_the_job_quietly() {
    let folder = with_older_output();
    let mut child = folder.command("--ir ir.txt in.wav -").spawn().unwrap();
    drop(child.stdout.take());
    assert_eq!(finish(child).succeeds().stderr, "");
}

#[test]
fn a_live_pipe_is_not_held_back() {
    use std::io::{Read, Write};
    let folder = with_older_output();
    folder.write_wav("hall.wav", &noises(1, 200_000, 0.001));
    let mut child =
        folder.command("--ir hall.wav - -").stdin(std::process::Stdio::piped()).spawn().unwrap();
    let (mut stdin, mut stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let second_bytes = 8 * RATE_HZ as usize;
    let reader = std::thread::spawn(move || stdout.read_exact(&mut vec![0; second_bytes / 4]));
    stdin.write_all(&folder.bytes("in.wav")[..second_bytes / 2]).unwrap();
    wait_until(|| reader.is_finished());
    reader.join().unwrap().unwrap();
    drop(stdin);
    finish(child).succeeds();
}

#[test]
fn a_slow_method_says_so_before_it_starts() {
    use std::io::BufRead;
    let folder = with_older_output();
    folder.write_wav("hall.wav", &noises(1, 2_000_000, 0.001));
    let mut child =
        folder.command("--ir hall.wav --method direct --threads 1 -q in.wav -").spawn().unwrap();
    let first_line = std::io::BufReader::new(child.stderr.take().unwrap()).lines().next();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(first_line.unwrap().unwrap().contains("will be slow"));
}
