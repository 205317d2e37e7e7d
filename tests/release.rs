//! Everything that a released version promised, used as a user's program or script would.
//!
//! Add to this file with each release. A failure is a broken promise, so a pin changes only
//! together with its entry in CHANGELOG.md.

mod support;

use irfilter::{
    BufferError, Complex, Convolver, Dft, Method, Options, Routing, Sample, SetupError, convolve,
};
use irfilter::{ChangeError, ChangeRefusal, Crossfader, ResampleError, Resampled, resample_ir};
use serde_json::Value;
use std::error::Error;
use std::fmt::Debug;
use std::path::Path;
use support::*;

fn first_output<T: Sample>(taps: &[T], input: T) -> T {
    fn needs<T: Copy + Default + Send + Sync + 'static>() {}
    needs::<T>();
    let mut output = [T::default()];
    Convolver::new(&[taps], 1).unwrap().process_interleaved(&[input], &mut output).unwrap();
    output[0]
}

#[test]
fn the_convolver_streams_in_both_types_and_layouts() {
    assert_eq!((first_output(&[0.5_f32], 4.0), first_output(&[0.5_f64], 4.0)), (2.0, 2.0));

    let mut convolver: Convolver<f32> = Convolver::new(&[vec![1.0, 0.5]], 2).unwrap();
    let facts: [usize; 4] = [
        convolver.input_channels(),
        convolver.output_channels(),
        convolver.latency_frames(),
        convolver.tail_frames(),
    ];
    assert_eq!(facts, [2, 2, 0, 1]);
    let mut output = vec![vec![0.0; 2]; 2];
    convolver.process(&[[1.0, 2.0], [0.0, 4.0]], &mut output).unwrap();
    assert_eq!(output, [[1.0, 2.5], [0.0, 4.0]]);
    convolver.reset();
    convolver.process(&[&[0.0; 2][..]; 2], &mut output).unwrap();
    assert_eq!(output, [[0.0; 2]; 2]);
    assert!(format!("{convolver:?}").starts_with("Convolver"));
}

#[test]
fn options_choose_the_method_routing_latency_and_block() {
    let methods = [
        (Method::Auto, "auto", 0),
        (Method::Direct, "direct", 0),
        (Method::Karatsuba, "karatsuba", 64),
        (Method::Toom(3), "toom3", 64),
        (Method::Fft, "fft", 64),
        (Method::Partitioned, "partitioned", 0),
    ];
    for (method, name, latency_frames) in methods {
        let options = Options::default()
            .method(method)
            .routing(Routing::Matrix)
            .max_latency_frames(0)
            .block_frames(64);
        let convolver = Convolver::with_options(&[[1.0_f64; 300]; 6], 2, options).unwrap();
        assert_eq!((convolver.output_channels(), convolver.latency_frames()), (3, latency_frames));
        assert_eq!(method.to_string(), name);
    }
    assert_eq!((Method::default(), Routing::default()), (Method::Auto, Routing::Auto));
}

#[test]
fn the_types_keep_their_traits() {
    fn shared<T: Debug + Send + Sync + Unpin + 'static>() {}
    fn plain<T: Copy + Debug + Default + Send + Sync>() {}
    fn choice<T: Copy + Eq>() {}
    fn error<T: Error + Clone + Eq + Send + Sync + 'static>() {}
    shared::<(Convolver<f32>, Convolver<f64>, Dft<f32>, Dft<f64>)>();
    plain::<(Options, Method, Routing)>();
    choice::<(Method, Routing, BufferError)>();
    error::<SetupError>();
    error::<BufferError>();
}

#[test]
fn errors_can_be_matched() {
    let refusal = |filters: &[&[f32]], inputs, options| {
        Convolver::with_options(filters, inputs, options).unwrap_err()
    };
    let (usual, unit) = (Options::default(), &[1.0][..]);
    assert_eq!(refusal(&[], 1, usual), SetupError::EmptyFilter);
    assert_eq!(refusal(&[&vec![0.0; (1 << 24) + 1]], 1, usual), SetupError::FilterTooLong);
    assert_eq!(refusal(&[&[f32::NAN]], 1, usual), SetupError::NonFiniteTap);
    assert_eq!(refusal(&[unit], 65, usual), SetupError::ChannelCount);
    assert_eq!(refusal(&[unit], 1, usual.block_frames(0)), SetupError::BlockSize);
    assert_eq!(refusal(&[unit], 1, usual.method(Method::Toom(9))), SetupError::SliceCount);
    assert!(matches!(
        refusal(&[unit; 3], 2, usual),
        SetupError::Routing { inputs: 2, filters: 3, routing: Routing::Auto, .. }
    ));
    let mut convolver = Convolver::new(&[unit], 2).unwrap();
    assert_eq!(convolver.process(&[unit], &mut [[0.0]]), Err(BufferError::ChannelCount));
    assert_eq!(convolver.process_interleaved(unit, &mut [0.0]), Err(BufferError::FrameCount));
}

#[test]
fn products_and_transforms_take_one_call() {
    let product: Vec<f64> = convolve(&[1.0, 2.0], &[3.0, 4.0, 5.0]);
    assert_eq!(product, [3.0, 10.0, 13.0, 10.0]);
    for len in [3, 64, 1000, 4096] {
        let (mut dft, mut values) = (Dft::<f64>::new(len), vec![Complex::new(0.0, 0.0); len]);
        values[1].re = 1.0;
        let original = values.clone();
        dft.forward(&mut values);
        assert!((values[1] - Complex::cis(-std::f64::consts::TAU / len as f64)).norm() < 1e-12);
        dft.inverse(&mut values);
        assert!(values.iter().zip(&original).all(|(back, value)| (back - value).norm() < 1e-12));
    }
}

/// A stereo input, a filter of two taps, and what one makes of the other.
fn desk() -> (Folder, Channels) {
    let (folder, input) = (Folder::new(), noises(2, 3000, 0.25));
    folder.write_wav("in.wav", &input);
    folder.write("ir.txt", "# rate 48000\n0.5\n0.25\n");
    (folder, input.iter().map(|channel| reference::convolve(channel, &[0.5, 0.25])).collect())
}

#[test]
fn a_file_job_keeps_its_defaults() {
    let (folder, expected) = desk();
    let run = folder.run("--ir ir.txt in.wav out.wav").succeeds();
    assert!(run.stdout.is_empty() && run.stderr.is_empty());
    assert_within(&folder.read_wav("out.wav"), &expected, -125.0);
    assert_eq!(folder.spec("out.wav"), folder.spec("in.wav"));
    // A script that skips the header by its length still finds the samples.
    assert_eq!(&folder.bytes("out.wav")[72..76], b"data");

    folder.run("--ir ir.txt --out-dir done in.wav").succeeds();
    assert_within(&folder.read_wav("done/in.wav"), &expected, -125.0);
    folder.write("piped.wav", folder.run("--ir ir.txt in.wav -").succeeds().stdout);
    assert_within(&folder.read_wav("piped.wav"), &expected, -125.0);
    folder.pipe("--ir ir.txt - out.wav", folder.bytes("in.wav")).succeeds();
    assert_within(&folder.read_wav("out.wav"), &expected, -125.0);
}

#[test]
fn a_file_job_keeps_its_options() {
    let (folder, expected) = desk();
    folder.write("ir.raw", [0.5_f32, 0.25].map(f32::to_le_bytes).as_flattened());
    let same_sound = [
        "--ir ir.txt --ir ir.txt --routing auto --mix 1 --gain 0 --tail keep --align -q",
        "--ir ir.raw --ir-format f32 --ir-rate 48000 --clip guard --threads 2 --quiet",
        "--ir ir.txt --precision f64 --format f32 --clip clamp --method auto -v",
        "--ir ir.txt --precision f32 --format s32 --clip error --method direct --verbose",
        "--ir ir.txt --format s24 --method karatsuba --block 100",
        "--ir ir.txt --format s16 --no-dither --method toom3",
        "--ir ir.txt --method fft",
        "--ir ir.txt --method partitioned",
        "--ir ir.txt --normalize peak --gain -2.4988",
        "--ir ir.txt --normalize energy --gain -5.0515dB",
    ];
    for options in same_sound {
        assert_within(&folder.filter(&format!("{options} in.wav")), &expected, -70.0);
    }
    assert_eq!(folder.filter("--ir ir.txt --tail cut in.wav")[0].len(), 3000);
    assert_eq!(folder.filter("--ir ir.txt --ir ir.txt --routing matrix in.wav").len(), 1);
    assert_eq!(folder.filter("--preset bass-boost in.wav")[0].len(), 3000 + 1023);
    for format in ["s16", "s24", "s32", "f64"] {
        folder.write("zero.raw", [0; 24]);
        folder.run(&format!("--ir zero.raw --ir-format {format} --format f64 in.wav -")).succeeds();
    }
    let mut capped = folder.command("--ir ir.txt in.wav out.wav");
    Run::from(capped.env("IRFILTER_SIMD", "sse2").output().unwrap()).succeeds();
}

#[test]
fn design_keeps_its_shapes_and_defaults() {
    let (folder, _) = desk();
    folder.write("points.txt", "100 -6\n1000 0\n");
    let gains_db = [
        ("bass-boost", 120.0, 4.5),
        ("bass-boost --gain -6 --freq 300", 300.0, -3.0),
        ("lowpass --freq 1000", 2000.0, -24.25),
        ("highpass --freq 500 --order 2 --phase linear", 500.0, -3.01),
        ("gaussian --sigma 2 --phase minimum --taps 64", 0.0, 0.0),
        ("curve --points points.txt --rate 48000", 50.0, -6.0),
    ];
    for (shape, hz, expected_db) in gains_db {
        let taps = folder.filter(&format!("design {shape}")).remove(0);
        assert!((reference::gain_db(&taps, hz / 48e3) - expected_db).abs() < 0.1, "{shape}");
        assert_eq!(folder.spec("out.wav").sample_format, hound::SampleFormat::Float);
        assert_eq!(folder.spec("out.wav").sample_rate, 48_000);
    }
}

#[track_caller]
fn assert_has(object: &Value, keys: &str, is_of_its_type: fn(&Value) -> bool) {
    for key in keys.split(' ') {
        assert!(object.get(key).is_some_and(is_of_its_type), "{key} in {object}");
    }
}

#[test]
fn inspect_keeps_its_json() {
    let (folder, _) = desk();
    folder.write("ir.txt", "0.5\n0.25\n");
    let facts = folder.run("inspect ir.txt --ir-rate 8000 --json --plot ir.svg").succeeds().json();
    assert_has(&facts, "file", Value::is_string);
    assert_has(&facts, "channels frames rate peak_frame pre_delay_frames", Value::is_u64);
    assert_has(&facts, "peak_tap_db peak_gain_db peak_gain_hz", Value::is_f64);
    assert_has(&facts, "headroom_db worst_case_gain_db", Value::is_f64);
    assert_has(&facts["routing"][0], "input_channels", Value::is_u64);
    assert_has(&facts["routing"][0], "description", Value::is_string);
    assert!(folder.bytes("ir.svg").starts_with(b"<svg"));
    let unstated = folder.run("inspect ir.txt --ir-format s8 --json");
    assert_eq!(unstated.status, Some(2));
    assert_has(&folder.run("inspect ir.txt --json").json(), "rate peak_gain_hz", Value::is_null);
}

#[test]
fn compare_keeps_its_json() {
    let (folder, _) = desk();
    let report = folder.run("compare --taps 16,32 --method direct,fft --json").succeeds().json();
    assert_eq!((report["rate"].as_u64(), report["block"].as_u64()), (Some(48_000), Some(128)));
    assert_has(&report, "simd", Value::is_string);
    assert_has(&report, "crossover_taps", |taps| taps.is_u64() || taps.is_null());
    assert_eq!(report["rows"].as_array().unwrap().len(), 4);
    let row = &report["rows"][0];
    assert_has(row, "method", Value::is_string);
    assert_has(row, "taps latency_frames median_ns p99_ns worst_ns", Value::is_u64);
    assert_has(row, "load error_db", Value::is_f64);
    assert_has(row, "met_deadline", Value::is_boolean);
    let options = "--ir ir.txt --ir-rate 8000 --block 64 --rate 44100 --method auto --plot c.svg";
    folder.run(&format!("compare {options}")).succeeds();
    assert!(folder.bytes("c.svg").starts_with(b"<svg"));
}

#[test]
fn compare_takes_a_list_of_blocks_and_each_row_names_its_own() {
    let run = Folder::new().run("compare --taps 16 --method fft --block 256,32,256 --json");
    let report = run.succeeds().json();
    let rows = report["rows"].as_array().unwrap();
    assert_eq!(report["block"], 256);
    assert_eq!(Vec::from_iter(rows.iter().map(|row| row["block"].as_u64())), [Some(256), Some(32)]);
}

#[test]
fn the_commands_that_describe_the_others_print_to_standard_output() {
    let shells = ["bash", "elvish", "fish", "powershell", "zsh"];
    let completions = shells.map(|shell| format!("completions {shell}"));
    let others = ["man", "--help", "-h", "--version", "-V", "help design", "live --help"];
    for arguments in completions.iter().map(String::as_str).chain(others) {
        assert!(Folder::new().run(arguments).succeeds().text().contains("irfilter"), "{arguments}");
    }
}

#[cfg(feature = "live")]
#[test]
fn play_and_live_keep_their_options() {
    let (folder, expected) = desk();
    let options = "--ir ir.txt --gain 0 --input-channels 2,1 --rate 48000 --buffer 512 --watch \
                   --duration 0.05 --record take.wav --output none";
    folder.run(&format!("play {options} in.wav")).succeeds();
    let swapped = [1, 0].map(|channel| expected[channel][..2400].to_vec());
    assert_within(&folder.read_wav("take.wav"), &swapped, -125.0);
    // Wrong usage would be status 2. Under Wine, a helper of the sound system would hold a pipe open.
    let mut live = folder.command(&format!("live {options} --input no-such-device"));
    let nowhere = std::process::Stdio::null;
    assert_eq!(live.stdout(nowhere()).stderr(nowhere()).status().unwrap().code(), Some(1));
}

#[cfg(all(feature = "live", target_os = "linux"))]
#[test]
fn devices_keeps_its_json() {
    let folder = Folder::new();
    folder.write("alsa.conf", "pcm.default { type null }");
    let mut command = folder.command("devices --json");
    let run =
        Run::from(command.env("ALSA_CONFIG_PATH", folder.path("alsa.conf")).output().unwrap());
    let device = &run.succeeds().json()["devices"][0];
    assert_has(device, "id name", Value::is_string);
    assert_has(device, "input output default_input default_output", Value::is_boolean);
}

#[test]
fn the_exit_status_tells_what_happened() {
    let (folder, _) = desk();
    assert_eq!(folder.run("--ir ir.txt missing.wav new.wav").status, Some(1));
    assert_eq!(folder.run("--ir ir.txt --out-dir done in.wav missing.wav").status, Some(1));
    assert_eq!(folder.run("--ir ir.txt in.wav").status, Some(2));

    folder.write_wav("long.wav", &noises(2, 100_000, 0.25));
    let mut unread = folder.command("--ir ir.txt long.wav -").spawn().unwrap();
    drop(unread.stdout.take());
    assert_eq!(finish(unread).status, Some(0));

    #[cfg(unix)]
    {
        use std::io::Write;
        let mut command = folder.command("--ir ir.txt - new.wav");
        let mut child = command.stdin(std::process::Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        // This is more than a pipe holds, so the job has begun once it is written.
        stdin.write_all(&folder.bytes("long.wav")[..500_000]).unwrap();
        signal(&child, "INT");
        assert_eq!(finish(child).status, Some(130));
    }
}

// What the second release added.

#[test]
fn the_edits_and_hesuvi_routing_keep_their_meaning() {
    let (folder, expected) = desk();
    folder.write_wav("late.wav", &[vec![0.0, 0.0, 1.0, 0.0], vec![0.0, 0.0, 0.5, 0.25]]);
    let edited = folder.filter("--ir late.wav --ir-channels 2 --trim in.wav");
    assert_within(&edited, &expected, -125.0);
    assert_eq!(folder.filter("--ir late.wav --ir-length 3 in.wav")[0].len(), 3002);
    for (time, frames) in [("5", 5), ("20ms", 960), ("0.5s", 24_000)] {
        let delayed = folder.filter(&format!("--ir ir.txt --pre-delay {time} in.wav"));
        assert_within(&[delayed[0][frames..].to_vec()], &expected[..1], -125.0);
    }
    let mut set = vec![vec![0.0; 2]; 14];
    (set[0], set[7]) = (vec![0.5, 0.25], vec![0.5, 0.25]);
    folder.write_wav("set.wav", &set);
    assert_within(&folder.filter("--ir set.wav --routing hesuvi in.wav"), &expected, -125.0);
}

#[test]
fn equalisers_and_curves_are_filters() {
    let (folder, _) = desk();
    folder.write_wav("click.wav", &[vec![1.0]]);
    for (text, kind) in [
        ("Preamp: -2 dB\nFilter 1: ON PK Fc 1000 Hz Gain -4 dB Q 1", "equaliser"),
        ("Frequency,Gain,Q\n1000,-6,1", "equaliser"),
        ("GraphicEQ: 100 0; 1000 -6; 10000 -6", "equaliser"),
        ("Hz,dB\n100,0\n1000,-6\n10000,-6", "curve"),
    ] {
        folder.write("eq.txt", text);
        let taps = folder.filter("--ir eq.txt click.wav").remove(0);
        assert!((reference::gain_db(&taps, 1000.0 / 48e3) + 6.0).abs() < 0.1, "{text}");
        assert_eq!(folder.run("inspect eq.txt --json").json()["kind"], kind);
    }
}

#[test]
fn folders_albums_and_flac_keep_their_options_and_defaults() {
    let (folder, _) = desk();
    for track in ["music/disc/1.wav", "music/disc/2.wav"] {
        folder.write(track, folder.bytes("in.wav"));
    }
    folder.write("music/disc/cover.jpg", "a picture");
    folder.run("--ir ir.txt --out-dir tracks music").succeeds();
    assert_eq!(folder.read_wav("tracks/disc/1.wav")[0].len(), 3001);
    assert_eq!(folder.bytes("tracks/disc/cover.jpg"), b"a picture");
    folder.run("--ir ir.txt --album --to wav --no-tags --out-dir album music").succeeds();
    let frames = |name: &str| folder.read_wav(name)[0].len();
    assert_eq!([frames("album/disc/1.wav"), frames("album/disc/2.wav")], [3000, 3001]);

    folder.run("--ir ir.txt --to flac --out-dir coded music").succeeds();
    folder.run("--ir ir.txt in.wav out.flac").succeeds();
    let piped = folder.run("--ir ir.txt --to flac in.wav -").succeeds().stdout;
    for flac in [folder.bytes("coded/disc/2.flac"), folder.bytes("out.flac"), piped] {
        assert!(flac.starts_with(b"fLaC"));
    }
    folder.filter("--ir ir.txt out.flac");
    assert_eq!(folder.spec("out.wav").bits_per_sample, 24);
}

#[test]
fn an_existing_output_is_backed_up_replaced_or_skipped() {
    let (folder, _) = desk();
    let song = folder.bytes("in.wav");
    for (option, is_replaced, has_backup) in
        [("--skip-existing", false, false), ("--force", true, false), ("", true, true)]
    {
        folder.write("song.wav", &song);
        folder.run(&format!("--ir ir.txt {option} in.wav song.wav")).succeeds();
        assert_eq!(folder.bytes("song.wav") != song, is_replaced, "{option}");
        assert_eq!(folder.path("song.wav.bak").exists(), has_backup, "{option}");
    }
    for command in
        ["design bass-boost", "sweep", "inspect ir.txt --plot", "compare --taps 4 --plot"]
    {
        let name = if command.ends_with("--plot") { "old.svg" } else { "old.wav" };
        folder.write(name, "old");
        folder.run(&format!("{command} {name} --skip-existing")).succeeds();
        assert_eq!(folder.bytes(name), b"old");
        folder.run(&format!("{command} {name} --force")).succeeds();
        assert_ne!(folder.bytes(name), b"old");
    }
}

#[test]
fn a_stamp_of_version_1_keeps_an_output_from_being_made_again() {
    let folder = Folder::new();
    folder.write("half.txt", "0.5");
    folder.write_wav_as("music/1.wav", &[vec![0.5; 4]], RATE_HZ, Some(16));
    let source = std::fs::File::options().write(true).open(folder.path("music/1.wav")).unwrap();
    source.set_modified(std::time::UNIX_EPOCH + std::time::Duration::from_secs(1 << 30)).unwrap();
    let stamp = "irfilter stamp 1
source=4c96cc6f6ccdf89f2144a023cd34191e
content=c220ae4ae63548364f2f957f04fa8737
input_rate=48000
input_channels=1
precision=f32
filter=fda9e9a6809f68eeddaff3f8aad702d4
settings=3eb8231ac5b17133bf45e2c687fd0643
";
    let chunk = [b"irfl", &(stamp.len() as u32).to_le_bytes(), stamp.as_bytes()].concat();
    folder.write("out/1.wav", [folder.bytes("music/1.wav"), chunk].concat());
    let job = "--ir half.txt --album --rate 48000 --update --out-dir out music";
    assert_eq!(folder.run(&format!("{job} --dry-run")).succeeds().text(), "");
    assert_eq!(folder.run(&format!("{job} --dry-run --gain -1")).text().lines().count(), 1);
}

#[test]
fn a_file_with_its_name_but_no_stamp_and_no_seal_is_kept_once() {
    let (folder, _) = desk();
    let mut wav = folder.bytes("in.wav");
    wav.extend(b"LIST\x1c\0\0\0INFOISFT\x0f\0\0\0irfilter 0.1.0\0\0");
    let riff_bytes = wav.len() as u32 - 8;
    wav[4..8].copy_from_slice(&riff_bytes.to_le_bytes());
    folder.write("old.wav", wav);
    // Empty 16-bit stereo at 48 kHz, and a comment block with only the vendor.
    let stream_info = [&b"\x10\0\x10\0\0\0\0\0\0\0\x0b\xb8\x02\xf0"[..], &[0; 20]].concat();
    let vendor = b"\x84\0\0\x16\x0e\0\0\0irfilter 0.1.0\0\0\0\0";
    folder.write("old.flac", [b"fLaC\0\0\0\x22", &stream_info[..], vendor].concat());
    for name in ["old.wav", "old.flac"] {
        let old = folder.bytes(name);
        for gain in [0, -1] {
            folder.run(&format!("--ir ir.txt --gain {gain} in.wav {name}")).succeeds();
        }
        assert!(folder.bytes(&format!("{name}.bak")) == old);
        assert!(!folder.path(&format!("{name}.bak2")).exists(), "{name}");
    }
}

#[test]
fn sweep_deconvolve_and_correction_keep_their_options_and_json() {
    let folder = Folder::new();
    let usual = folder.filter("sweep").remove(0);
    assert_eq!((usual.len(), folder.spec("out.wav").sample_rate), (6 * 48_000, 48_000));
    assert!((20.0 * largest(usual).log10() + 12.0).abs() < 0.01);

    folder.run("sweep --length 1s --level -6 --band 10-24k --rate 48000 sweep.wav").succeeds();
    let room = [vec![0.0; 1000], vec![0.5], vec![0.0; 48_000]].concat();
    folder.write_wav("take.wav", &[long_convolve(&folder.read_wav("sweep.wav")[0], &room)]);
    for length in ["", "--length 4800", "--ir-length 100ms"] {
        let options = format!("--sweep sweep.wav --input-channels 1 {length} --json");
        let report =
            folder.run(&format!("deconvolve {options} take.wav room.wav")).succeeds().json();
        assert_has(&report, "frames channels rate delay_frames", Value::is_u64);
        assert_has(&report, "delay_ms peak_to_noise_db", Value::is_f64);
        assert_eq!(report["delay_frames"], 1000);
        assert!(length.is_empty() || report["frames"] == 4800);
    }

    let bump = |hz: f64| 75.0 + 6.0 * (-(hz / 100.0).log2().powi(2) * 4.0).exp();
    let rows = (0..480).map(|step| 20.0 * 2_f64.powf(f64::from(step) / 48.0));
    folder.write("room.txt", rows.map(|hz| format!("{hz} {}\n", bump(hz))).collect::<String>());
    folder.write("flat.txt", "Hz dB\n20 0\n20000 0");
    let fix = folder.filter("design correction --measured room.txt");
    assert!((reference::gain_db(&fix[0], 100.0 / 48e3) + 6.0).abs() < 0.5);
    let defaults = "--target flat.txt --calibration flat.txt --band 20-500 --max-boost 6 \
                    --rate 48000 --phase minimum --plot fix.svg";
    let spelt_out = format!("design correction --measured room.txt --measured room.txt {defaults}");
    assert_within(&folder.filter(&spelt_out), &fix, -100.0);
    assert!(folder.bytes("fix.svg").starts_with(b"<svg"));
    // A measurement as the output is most often a forgotten name.
    assert_eq!(folder.run("design correction --measured room.txt room.wav").status, Some(1));
    folder.run("design correction --measured room.txt --force room.wav").succeeds();
}

#[test]
fn inspect_and_compare_keep_their_later_keys() {
    let (folder, _) = desk();
    let bands = "Filter: ON PK Fc 100 Hz Gain 1 dB Q 2\nFilter: ON PK Fc 200 Hz Gain 1 dB BW Oct 1\n\
                 Channel: L\nFilter: ON LS Fc 50 Hz Gain 3 dB";
    folder.write("eq.txt", bands);
    let edits =
        "--rate 44100 --ir-channels 2,1 --trim --ir-length 100 --pre-delay 5 --routing matrix";
    let facts = folder.run(&format!("inspect eq.txt {edits} --json")).succeeds().json();
    assert_eq!((facts["rate"].as_u64(), facts["frames"].as_u64()), (Some(44_100), Some(105)));
    assert_has(&facts, "rt60_seconds", Value::is_null);
    for (step, width) in ["q", "octaves", "slope"].into_iter().enumerate() {
        assert_has(&facts["steps"][step], "channels description", Value::is_string);
        assert_has(&facts["steps"][step]["band"], "type", Value::is_string);
        assert_has(&facts["steps"][step]["band"], &format!("hz gain_db {width}"), Value::is_f64);
    }
    let decay = |(frame, tap): (usize, f64)| tap * 1e-6_f64.powf(frame as f64 / 48e3);
    let hall = reference::noise(48_000, 1).into_iter().enumerate().map(decay).collect();
    folder.write_wav("hall.wav", &[hall]);
    let facts = folder.run("inspect hall.wav --json").succeeds().json();
    assert_eq!(facts["kind"], "impulse response");
    assert_has(&facts, "rt60_seconds", Value::is_f64);

    let report = folder.run("compare --taps 16 --method fft --json").succeeds().json();
    assert_has(&report["rows"][0], "mean_ns heaviest_ns", Value::is_u64);
    assert_has(&report["rows"][0], "latency_ms", Value::is_f64);
    assert_has(&report["rows"][0], "cut_short estimated", Value::is_boolean);
}

#[cfg(feature = "live")]
#[test]
fn play_live_and_measure_keep_their_later_options() {
    let (folder, _) = desk();
    let options = "--ir ir.txt --trim --reconnect --force --record take.wav --output none";
    folder.run(&format!("play {options} in.wav in.wav")).succeeds();
    assert_eq!(folder.read_wav("take.wav")[0].len(), 6001);

    folder.run("sweep --length 1s sweep.wav").succeeds();
    let devices = "--input no-such-device --output no-such-device --rate 48000 --buffer 256 \
                   --reconnect --input-channels 1 --output-channels 1,2";
    // These need a device, and so fail. Wrong usage would be status 2.
    for arguments in [
        "live --ir ir.txt --system --reconnect --skip-existing".into(),
        format!(
            "measure {devices} --length 1s --level -20 --band 20-20k --ir-length 1s --json ir.wav"
        ),
        format!("measure {devices} --sweep sweep.wav --length 1s --force ir.wav"),
    ] {
        let (mut command, nowhere) = (folder.command(&arguments), std::process::Stdio::null);
        let status = command.stdout(nowhere()).stderr(nowhere()).status().unwrap();
        assert_eq!(status.code(), Some(1), "{arguments}");
    }
}

// What the third release added.

#[test]
fn a_convolver_is_cloned_run_in_place_and_crossfaded() {
    let options = Options::default().usual_call_frames(2);
    let mut convolver = Convolver::with_options(&[[1.0_f32, 0.5]], 1, options).unwrap();
    let mut block = [[1.0]];
    convolver.process_in_place(&mut block).unwrap();
    convolver.clone().process_in_place(&mut block).unwrap();
    assert_eq!(block, [[1.5]]);

    let mut fader: Crossfader<f32> = Crossfader::new(convolver);
    let stereo = Convolver::new(&[[1.0]], 2).unwrap();
    let refused: ChangeError<f32> = fader.change_to(stereo, 4).unwrap_err();
    assert_eq!((refused.cause, refused.next.input_channels()), (ChangeRefusal::Channels, 2));
    fader.change_to(Convolver::new(&[[0.25]], 1).unwrap(), 4).unwrap();
    let mut output = [0.0; 1000];
    fader.process_interleaved(&[1.0; 1000], &mut output).unwrap();
    fader.process(&[[1.0]], &mut block).unwrap();
    fader.process_in_place(&mut block).unwrap();
    assert_eq!((output[999], block), (0.25, [[0.0625]]));
    assert_eq!(fader.take_retired().map(|old| old.tail_frames()), Some(1));
}

#[test]
fn a_resampled_ir_keeps_its_gain_and_gives_its_lead() {
    let resampled: Resampled<f64> = resample_ir(&[1.0], 44_100, 48_000).unwrap();
    assert!(reference::gain_db(&resampled.taps, 1000.0 / 48e3).abs() < 0.01);
    assert_eq!(resampled.taps[resampled.lead_frames], largest(resampled.taps.clone()));
    let _: ResampleError = resample_ir(&[1.0_f32], 0, 48_000).unwrap_err();
}

#[test]
fn chains_crossfeed_and_rates_keep_their_meaning() {
    let (folder, expected) = desk();
    folder.write("half.txt", "0.5");
    let chained = folder.filter("--ir half.txt --then ir.txt --gain 6.0206 in.wav");
    assert_within(&chained, &expected, -100.0);
    assert_eq!(folder.run("inspect ir.txt --then crossfeed --json").json()["kind"], "chain");
    folder.write_wav("left.wav", &[vec![1.0], vec![0.0]]);
    let ears = folder.filter("--preset crossfeed left.wav");
    assert!(
        (reference::gain_db(&ears[0], 0.0) - reference::gain_db(&ears[1], 0.0) - 4.5).abs() < 0.1
    );
    assert_eq!(folder.filter("--ir half.txt --rate 96000 in.wav")[0].len(), 6000);
    folder.write("set", folder.bytes("in.wav"));
    assert_within(&folder.filter("--ir ir.txt ./set"), &expected, -125.0);
}

#[test]
fn convert_keeps_its_types_and_defaults() {
    let (folder, _) = desk();
    assert_eq!(folder.filter("convert ir.txt"), [[0.5, 0.25]]);
    let spec = folder.spec("out.wav");
    assert_eq!((spec.sample_rate, spec.sample_format), (48_000, hound::SampleFormat::Float));
    let (single, double) = ([0.5, 0.25].map(f32::to_le_bytes), [0.5, 0.25].map(f64::to_le_bytes));
    for (name, bytes) in [
        ("a.txt", &b"0.5\n0.25\n"[..]),
        ("a.csv", b"0.5\n0.25\n"),
        ("a.bin", single.as_flattened()),
        ("a.pcm", single.as_flattened()),
        ("a.dbl", double.as_flattened()),
    ] {
        folder.run(&format!("convert ir.txt {name}")).succeeds();
        assert_eq!(folder.bytes(name), bytes, "{name}");
    }
    let options = "--rate 44100 --format s24 --phase minimum --ir-length 16 --out-dir pedal";
    folder.run(&format!("convert {options} ir.txt")).succeeds();
    let spec = folder.spec("pedal/ir.wav");
    assert_eq!((spec.sample_rate, spec.bits_per_sample), (44_100, 24));
    assert_eq!(folder.read_wav("pedal/ir.wav")[0].len(), 16);
}

#[cfg(all(feature = "live", target_os = "linux"))]
#[test]
fn live_is_steered_and_keeps_its_status() {
    let (folder, _) = desk();
    for command in ["status", "set --volume -1", "stop"] {
        assert_eq!(folder.run(command).status, Some(1), "{command}");
    }
    folder.write("alsa.conf", "pcm.default { type null }");
    let script = "ALSA_CONFIG_PATH=alsa.conf timeout 30 irfilter live --ir ir.txt --volume -3 &
        for try in {1..300}; do irfilter status | grep -q playing && break; sleep 0.1; done
        irfilter set --preset crossfeed --volume -6 --bypass on && irfilter status --json
        irfilter stop; wait $!";
    let status = folder.shell(script).succeeds().json();
    assert_has(&status, "state input output filter", Value::is_string);
    assert_has(&status, "delay_ms", Value::is_number);
    assert_has(&status, "dropouts clipped", Value::is_u64);
    assert_eq!(
        (status["volume_db"].as_f64(), status["bypass"].as_bool()),
        (Some(-6.0), Some(true))
    );
    // These find no run or no sound server, and so fail. Wrong usage would be status 2.
    for arguments in [
        "set --pid 1 --bypass toggle",
        "set --bypass off",
        "status --pid 1",
        "stop --pid 1",
        "live --ir ir.txt --virtual-mic",
        "live --system --ir-for headphones=ir.txt --ir-for speakers=ir.txt",
    ] {
        assert_eq!(folder.run(arguments).status, Some(1), "{arguments}");
    }
    let unit = folder.run("service install --dry-run --ir ir.txt").succeeds();
    assert!(unit.text().contains("ExecStart="));
    folder.run("service uninstall --help").succeeds();
}

#[test]
fn a_crossfader_and_the_resampler_say_why_they_refuse() {
    let unit = || Convolver::new(&[[1.0_f32]], 1).unwrap();
    let late = Options::default().method(Method::Fft).block_frames(64);
    let mut fader = Crossfader::new(unit());
    let refused = fader.change_to(Convolver::with_options(&[[1.0]], 1, late).unwrap(), 4);
    assert_eq!(refused.unwrap_err().cause, ChangeRefusal::Latency);
    fader.change_to(Convolver::new(&[[1.0, 0.5]], 1).unwrap(), 4).unwrap();
    assert_eq!(fader.change_to(unit(), 4).unwrap_err().cause, ChangeRefusal::Busy);
    fader.reset();
    assert!(fader.take_retired().is_some() && fader.current().tail_frames() == 1);

    let refusal = |taps: &[f32], from_hz| resample_ir(taps, from_hz, 768_000).unwrap_err();
    assert!(matches!(refusal(&[], 48_000), ResampleError::EmptyFilter));
    assert!(matches!(refusal(&[1.0], 999), ResampleError::Rate));
    assert!(matches!(refusal(&[f32::NAN], 48_000), ResampleError::NonFiniteTap));
    assert!(matches!(refusal(&[1.0; 30_000], 1000), ResampleError::FilterTooLong));
}

/// Copies a folder, and dates its files as the sources were when they were stamped.
fn copy_stamped(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let copy = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_stamped(&entry.path(), &copy);
            continue;
        }
        std::fs::write(&copy, std::fs::read(entry.path()).unwrap()).unwrap();
        let stamped_at = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1 << 30);
        std::fs::File::options().write(true).open(copy).unwrap().set_modified(stamped_at).unwrap();
    }
}

/// Version 0.1.0 made `albums` and `tracks` from `music`, with the options below.
#[test]
fn a_library_that_was_stamped_is_current_and_is_redone_with_no_backup() {
    let folder = Folder::new();
    let library = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/stamped");
    copy_stamped(&library, &folder.path(""));
    for (options, output) in [
        ("--album --to flac --out-dir albums", "albums/CD2/1.flac"),
        ("--format s24 --tail cut --out-dir tracks", "tracks/CD2/1.wav"),
    ] {
        let (job, old) = (format!("--ir ir.txt --update {options} music"), folder.bytes(output));
        assert_eq!(folder.run(&format!("{job} --dry-run")).succeeds().text(), "");
        folder.run(&job).succeeds().says("0 done, 0 lowered, 4 skipped");
        assert!(folder.bytes(output) == old);
        folder.run(&format!("{job} --gain -20 --ir-rate 48000")).succeeds().says("4 done");
        assert!(folder.bytes(output) != old && !folder.path(&format!("{output}.bak")).exists());
    }
}

#[test]
fn a_stamped_output_that_a_tagger_has_added_to_is_kept_and_one_of_an_edited_source_is_not() {
    let folder = Folder::new();
    let library = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/stamped");
    copy_stamped(&library, &folder.path(""));
    // A new last block takes the end of FLAC's padding, and a new chunk follows the stamp.
    let mut flac = folder.bytes("albums/CD2/1.flac");
    let padding = flac.windows(4).position(|block| block == b"\x81\0\x10\0").unwrap();
    flac[padding..][..4].copy_from_slice(b"\x01\0\x0f\xf8");
    flac[padding + 4092..][..8].copy_from_slice(b"\x82\0\0\x04mine");
    let wav = [&folder.bytes("tracks/CD2/1.wav")[..], b"note\x04\0\0\0mine"].concat();
    folder.write("music/CD1/1.flac", folder.bytes("music/CD1/2.flac"));
    for (to, out, edited) in [("flac", "albums", flac), ("wav", "tracks", wav)] {
        folder.write(&format!("{out}/CD2/1.{to}"), &edited);
        folder
            .run(&format!("--ir ir.txt --ir-rate 48000 --to {to} --out-dir {out} music"))
            .succeeds();
        assert!(folder.bytes(&format!("{out}/CD2/1.{to}.bak")) == edited);
        assert!(!folder.path(&format!("{out}/CD1/1.{to}.bak")).exists());
    }
}

#[test]
fn a_batch_keeps_its_companions_and_deletes_nothing() {
    let (folder, _) = desk();
    for track in ["music/1.wav", "music/2.wav"] {
        folder.write(track, folder.bytes("in.wav"));
    }
    folder.write("music/all.m3u", "1.wav\n2.wav\n");
    folder.write("music/1.lrc", "la");
    folder.write("music/rip.cue", "FILE \"1.wav\" WAVE\n");
    let job = "--ir ir.txt --to flac --update --out-dir out music";
    assert_eq!(folder.run(&format!("{job} --dry-run")).succeeds().text().lines().count(), 5);
    assert!(!folder.path("out").exists());
    folder.run(job).succeeds();
    assert_eq!(folder.bytes("out/all.m3u"), b"1.flac\n2.flac\n");
    assert_eq!(folder.bytes("out/rip.cue"), b"FILE \"1.flac\" WAVE\n");
    assert_eq!(folder.bytes("out/1.lrc"), b"la");
    std::fs::remove_file(folder.path("music/2.wav")).unwrap();
    folder.run(job).succeeds();
    assert!(folder.path("out/2.flac").exists());
}

#[test]
fn the_clip_options_and_the_mix_keep_their_meaning() {
    let folder = Folder::new();
    folder.write("four.txt", "taps: 4");
    folder.write_wav_as("in.wav", &[vec![0.125, 0.5]], RATE_HZ, Some(24));
    for (options, expected) in [
        ("", [0.25, 1.0]),
        ("--clip clamp", [0.5, 1.0]),
        ("--format f32", [0.5, 2.0]),
        ("--normalize peak --mix 0.5 --then four.txt", [0.125, 0.5]),
        ("--normalize energy --mix 0.25 --gain -6.0206", [0.0625, 0.25]),
    ] {
        let output = folder.filter(&format!("--ir four.txt {options} in.wav"));
        assert_within(&output, &[expected.into()], -100.0);
    }
    assert_eq!(folder.run("--ir four.txt --clip error in.wav new.wav").status, Some(1));
}

#[test]
fn raw_taps_are_known_by_their_extension() {
    let (folder, expected) = desk();
    folder.write("ir.pcm", [0.5_f32, 0.25].map(f32::to_le_bytes).as_flattened());
    folder.write("ir.dbl", [0.5_f64, 0.25].map(f64::to_le_bytes).as_flattened());
    for name in ["ir.pcm", "ir.dbl"] {
        assert_within(&folder.filter(&format!("--ir {name} in.wav")), &expected, -125.0);
    }
}

#[cfg(feature = "live")]
#[test]
fn play_keeps_the_automatic_cut_and_records_floats() {
    let (folder, _) = desk();
    folder.write("four.txt", "taps: 4");
    let play = "play --ir four.txt --output none --record take.wav";
    for options in ["", "--normalize energy", "--normalize peak"] {
        folder.pipe(&format!("{play} {options} -"), folder.bytes("in.wav")).succeeds();
        assert_within(&folder.read_wav("take.wav"), &folder.read_wav("in.wav"), -120.0);
        assert_eq!(folder.spec("take.wav").sample_format, hound::SampleFormat::Float);
    }
}
