//! Coded input is cut into runs for the threads, and no cut may show.

use crate::support::*;
use symphonia::core::formats::TrackType;
use symphonia::core::io::MediaSourceStream;

/// Over twenty of the longest runs, and so more than are ever out at once.
const FRAMES: usize = 1_400_000;

/// A tone with bursts of noise, which want short blocks and draw on MP3's reservoir.
fn setup() -> Folder {
    let (folder, mut sound) = (Folder::new(), noises(2, FRAMES, 1.0));
    for (frame, sample) in sound.iter_mut().flat_map(|channel| channel.iter_mut().enumerate()) {
        let level = if frame % 7001 < 1500 { 0.5 } else { 0.01 };
        *sample = level * *sample + 0.2 * (frame as f64 * 0.05).sin();
    }
    folder.write_wav_as("in.wav", &sound, RATE_HZ, Some(16));
    folder.write("unit.txt", "1");
    folder
}

fn encode(folder: &Folder, options: &str) {
    folder.shell(&format!("ffmpeg -v error -y -i in.wav {options} coded")).succeeds();
}

/// What one of symphonia's decoders makes of all the packets.
fn in_one_run(folder: &Folder) -> Channels {
    let file = Box::new(std::fs::File::open(folder.path("coded")).unwrap());
    let stream = MediaSourceStream::new(file, Default::default());
    let mut format = symphonia::default::get_probe()
        .probe(&Default::default(), stream, Default::default(), Default::default())
        .unwrap();
    let params = format.default_track(TrackType::Audio).unwrap().codec_params.clone().unwrap();
    let mut decoder = symphonia::default::get_codecs()
        .make_audio_decoder(params.audio().unwrap(), &Default::default())
        .unwrap();
    let (mut samples, mut block) = (Vec::new(), Vec::<f64>::new());
    while let Some(packet) = format.next_packet().unwrap() {
        decoder.decode(&packet).unwrap().copy_to_vec_interleaved(&mut block);
        samples.append(&mut block);
    }
    deinterleave(&samples, decoder.last_decoded().num_planes())
}

/// The samples, once each number of threads and a pipe have given the same bytes.
#[track_caller]
fn on_any_threads(folder: &Folder) -> Channels {
    let job = "--ir unit.txt --method direct --format f32 --no-tags";
    folder.run(&format!("{job} --threads 1 coded one.wav")).succeeds();
    for threads in [2, 3, 20] {
        folder.run(&format!("{job} --threads {threads} coded many.wav")).succeeds();
        assert!(folder.bytes("many.wav") == folder.bytes("one.wav"), "{threads} threads");
    }
    folder.pipe(&format!("{job} --threads 2 - piped.wav"), folder.bytes("coded")).succeeds();
    assert!(samples_of(&folder.bytes("piped.wav")) == samples_of(&folder.bytes("one.wav")));
    folder.read_wav("one.wav")
}

#[track_caller]
fn assert_as_in_one_run(kinds: &[&str]) {
    let folder = setup();
    for options in kinds {
        encode(&folder, options);
        assert!(on_any_threads(&folder) == in_one_run(&folder), "{options}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn mp3_has_the_samples_of_one_run_on_any_threads() {
    assert_as_in_one_run(&[
        "-f mp3 -b:a 256k",
        "-f mp3 -b:a 32k",
        "-f mp3 -q:a 5 -ac 1",
        "-f mp3 -b:a 64k -ar 22050",
        "-f mp3 -b:a 8k -ar 24000",
    ]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn vorbis_has_the_samples_of_one_run_on_any_threads() {
    assert_as_in_one_run(&["-f ogg -c:a libvorbis", "-f ogg -c:a libvorbis -ac 1"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn alac_has_the_samples_of_one_run_on_any_threads() {
    assert_as_in_one_run(&["-f ipod -c:a alac", "-f caf -c:a alac -sample_fmt s32p -ac 6 -t 3"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn flac_has_the_samples_of_one_run_on_any_threads() {
    assert_as_in_one_run(&["-f flac", "-f ogg -c:a flac", "-f mp4 -c:a flac -strict -2"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn adpcm_and_pcm_have_the_samples_of_one_run_on_any_threads() {
    assert_as_in_one_run(&["-f wav -c:a adpcm_ms", "-f wav -c:a adpcm_ima_wav", "-f aiff"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn aac_has_the_samples_of_one_run_on_any_threads_but_for_its_noise() {
    let folder = setup();
    for has_noise in [false, true] {
        let options = format!("-f ipod -b:a 64k -aac_coder fast -aac_pns {}", u8::from(has_noise));
        encode(&folder, &options);
        let (ours, whole) = (on_any_threads(&folder), in_one_run(&folder));
        let heard: Channels = whole.iter().map(|all| all[1024..][..FRAMES].to_vec()).collect();
        assert_eq!(ours == heard, !has_noise);
        let energy = |sound: &Channels| sound[0].iter().map(|sample| sample * sample).sum::<f64>();
        assert!((10.0 * (energy(&ours) / energy(&heard)).log10()).abs() < 0.02);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn damage_gives_the_same_error_on_any_threads() {
    let folder = setup();
    for options in ["-f ipod -c:a alac", "-f ipod -aac_coder fast", "-f flac", "-f ogg"] {
        encode(&folder, options);
        let mut bytes = folder.bytes("coded");
        let middle = bytes.len() / 2;
        bytes[middle..][..30_000].fill(0x55);
        folder.write("coded", bytes);
        let [one, many] = [1, 4].map(|threads| {
            let job = format!("--ir unit.txt --threads {threads} coded out.wav");
            folder.run(&job).fails("damaged at 14.").stderr
        });
        assert_eq!(one, many);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn flac_in_mp4_is_checked_against_its_sum() {
    let folder = setup();
    folder.shell("ffmpeg -v error -i in.wav -t 2 -sample_fmt s32 a.flac").succeeds();
    folder.shell("ffmpeg -v error -i a.flac -c copy -strict -2 -use_editlist 0 a.mp4").succeeds();
    assert!(folder.filter("--ir unit.txt a.mp4") == folder.filter("--ir unit.txt a.flac"));
    let (flac, mut mp4) = (folder.bytes("a.flac"), folder.bytes("a.mp4"));
    let sum = mp4.windows(16).position(|bytes| bytes == &flac[26..42]).unwrap();
    mp4[sum] ^= 1;
    folder.write("a.mp4", mp4);
    folder.run("--ir unit.txt a.mp4 out.wav").fails("checksum is wrong");
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs ffmpeg and strace"]
fn a_failing_disk_is_not_called_damage() {
    let folder = setup();
    for format in ["wav", "flac", "mp3", "mp4", "ogg", "aiff"] {
        encode(&folder, &format!("-t 10 -f {format}"));
        for first_failure in [3, 5, 7] {
            let disk = format!("-P $PWD/coded -e inject=read:error=EIO:when={first_failure}+");
            let job = "irfilter --ir unit.txt --no-tags --threads 1 coded out.wav";
            let run = folder.shell(&format!("strace -f -o calls {disk} {job}"));
            assert!(!run.fails("check its disk").stderr.contains("damaged"), "{format}");
        }
    }
}
