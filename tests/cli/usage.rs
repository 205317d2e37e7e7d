//! The usual mistakes, and the commands that describe the others.

use crate::support::*;

#[test]
fn wrong_usage_has_status_2_and_names_the_remedy() {
    let folder = Folder::new();
    let cases = [
        ("", "Usage"),
        ("in.wav out.wav", "--ir FILE"),
        ("live", "--ir FILE"),
        ("--ir a.wav in.wav", "give INPUT OUTPUT"),
        ("--ir a.wav one.wav two.wav out.wav", "--out-dir"),
        ("--ir a.wav --album in.wav out.wav", "--out-dir"),
        ("--ir a.wav --update in.wav out.wav", "--out-dir"),
        ("--ir a.wav --dry-run in.wav out.wav", "--out-dir"),
        ("servce install --ir a.wav --dry-run", "irfilter service"),
        ("inspct a.wav", "irfilter inspect"),
        ("plya --ir a.wav in.wav", "irfilter play"),
        ("inspect --ir a.wav", "irfilter inspect FILE"),
        ("--ir a.wav in.wav -o out.wav", "with no option"),
        ("comapre --json", "irfilter compare"),
        ("--ir a.wav live", "put the command first"),
        ("--ir - - out.wav", "only once"),
        ("--ir a.wav --mix 30 in.wav out.wav", "from 0 to 1"),
        ("--ir a.wav --gain nan in.wav out.wav", "from -200 to 200"),
        ("--ir a.wav --preset bass-boost in.wav out.wav", "second one with --then"),
        ("--preset crossfeed --preset bass-boost in.wav out.wav", "second one with --then"),
        ("design lowpass out.wav", "--freq"),
    ];
    for (arguments, remedy) in cases {
        assert_eq!(folder.run(arguments).says(remedy).status, Some(2), "{arguments}");
    }
}

#[test]
fn misplaced_arguments_get_a_hint() {
    let folder = Folder::new();
    folder.write_wav("song.wav", &noises(1, 5 * RATE_HZ as usize, 0.01));
    folder.write_wav("ir.wav", &[vec![1.0]]);
    folder.run("--ir ir.wav out.wav song.wav").fails("input comes before the output");
    folder.run("--ir song.wav ir.wav out.wav").succeeds().says("swapped");
    assert_eq!(folder.run("-q --ir song.wav ir.wav out.wav").stderr, "");
    folder.run("--ir bass-boost song.wav out.wav").fails("--preset bass-boost");
    folder.run("--ir ir.wav song.wav new/").fails("--out-dir");
    folder.run("--ir ir.wav --out-dir song.wav song.wav").fails("give --out-dir a folder");
    folder.run("design curve --points ir.wav out.wav").fails("not text");
}

#[test]
fn an_even_linear_phase_high_pass_gets_a_warning() {
    let folder = Folder::new();
    folder
        .run("design highpass --freq 1000 --phase linear --taps 4096 left.wav")
        .succeeds()
        .says("odd");
}

#[test]
fn verbose_shows_the_plan_and_the_simd_level_can_be_capped() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(1, 5000, 0.1));
    let capped = |level| {
        Run::from(
            folder
                .command("-v --preset bass-boost in.wav out.wav")
                .env("IRFILTER_SIMD", level)
                .output()
                .unwrap(),
        )
    };
    let run = capped("").succeeds().says("plan: overlap-add").says("real time");
    assert!(run.stdout.is_empty() && !run.stderr.contains('\x1b'));
    assert_eq!(capped("fastest").says("IRFILTER_SIMD").status, Some(2));
    if cfg!(target_arch = "x86_64") {
        let widest = folder.read_wav("out.wav");
        capped("sse2").succeeds().says("f32 on sse2");
        assert_within(&folder.read_wav("out.wav"), &widest, -125.0);
    }
}

#[test]
fn completions_and_the_manual_know_every_command() {
    let folder = Folder::new();
    for arguments in ["completions bash", "completions zsh", "completions fish", "man"] {
        let text = folder.run(arguments).succeeds().text().replace('\\', "");
        assert!(
            ["out-dir", "input-channels", "sigma"].iter().all(|option| text.contains(option)),
            "{arguments}"
        );
    }
}

#[test]
fn the_manual_explains_every_option() {
    let run = Folder::new().run("man").succeeds();
    let page = run.text();
    let options: Vec<_> =
        page.split(".TP\n").filter(|entry| entry.starts_with("\\fB\\-")).collect();
    assert!(options.len() > 300);
    for entry in options {
        let text = entry.lines().nth(1).unwrap_or_default();
        // A line that starts with a dot is a command of roff.
        assert!(!text.is_empty() && !text.starts_with('.'), "{entry}");
    }
}

#[cfg(not(feature = "live"))]
#[test]
fn a_build_without_devices_says_how_to_get_them() {
    for arguments in ["live --preset bass-boost", "play --preset bass-boost in.wav", "devices"] {
        Folder::new().run(arguments).fails("--no-default-features");
    }
}

#[cfg(all(feature = "live", target_os = "linux"))]
#[test]
fn no_device_is_one_line_without_alsa_s_own() {
    let folder = Folder::new();
    folder.write("alsa.conf", "pcm.default { type hw; card no_such_card }");
    folder.write("older.wav", "older");
    let mut command = folder.command("live --preset bass-boost --record older.wav");
    Run::from(command.env("ALSA_CONFIG_PATH", folder.path("alsa.conf")).output().unwrap())
        .fails("the output device \"default\"");
    assert_eq!(folder.bytes("older.wav"), b"older");
}

#[cfg(feature = "live")]
#[test]
fn play_without_a_device_records_the_convolution_and_protects_the_ears() {
    let (folder, input) = (Folder::new(), noises(2, 20_000, 1.0));
    folder.write_wav("in.wav", &input);
    folder.write("ir.txt", "taps: 3 1");
    let expected = |taps: &[f64]| [reference::convolve(&input[1], taps)];
    let play = "play --ir ir.txt --output none --input-channels 2 --record out.wav in.wav";
    folder.run(play).succeeds().says("boosts by 12.0 dB");
    assert_within(&folder.read_wav("out.wav"), &expected(&[0.75, 0.25]), -100.0);
    folder.run(&format!("{play} --normalize none --mix 0.5 --duration 0.25")).succeeds();
    assert_within(
        &folder.read_wav("out.wav"),
        &expected(&[2.0, 0.5]).map(|all| all[..12_000].to_vec()),
        -100.0,
    );
    folder.run("play --ir ir.txt --output none --record in.wav in.wav").fails("same file");
    #[cfg(target_os = "linux")]
    folder
        .run("play -q --ir ir.txt --output none --record /dev/full in.wav")
        .fails("free some space");
}

#[cfg(all(feature = "live", target_os = "linux"))]
#[test]
fn devices_with_no_clock_still_end_and_system_says_what_it_needs() {
    let folder = Folder::new();
    folder.write(
        "alsa.conf",
        "pcm.default { type null }\npcm.null { type null\n hint.description Nothing }",
    );
    let run = |arguments| {
        Run::from(
            folder
                .command(arguments)
                .env("ALSA_CONFIG_PATH", folder.path("alsa.conf"))
                .output()
                .unwrap(),
        )
    };
    let live = run("live -v --preset bass-boost --output null --duration 0.5 --record take.wav");
    assert!(!live.succeeds().stderr.contains("real-time"));
    assert_eq!(folder.read_wav("take.wav")[0].len(), 24_000);
    run("live -q --preset bass-boost --system").fails("needs a running PulseAudio or PipeWire");
}

#[cfg(feature = "live")]
#[test]
fn play_runs_the_filter_across_files_of_any_layout_and_rate() {
    let (folder, sound, taps) = (Folder::new(), noises(2, 3000, 0.5), noises(1, 1500, 0.01));
    folder.write_wav("ir.wav", &taps);
    folder.write_wav("mono.wav", &[sound[0][..1000].to_vec()]);
    folder.write_wav("stereo.wav", &[0, 1].map(|side| sound[side][1000..].to_vec()));
    let play = "play --gain 0 --output none --record out.wav";
    folder.run(&format!("{play} --ir ir.wav mono.wav stereo.wav")).succeeds();
    let joined = [0, 1].map(|side| [&sound[0][..1000], &sound[side][1000..]].concat());
    assert_within(
        &folder.read_wav("out.wav"),
        &joined.map(|sound| reference::convolve(&sound, &taps[0])),
        -120.0,
    );

    folder.write("unit.txt", "1");
    folder.write_wav("level.wav", &[vec![0.5; 4800]]);
    folder.write_wav_as("slower.wav", &[vec![0.5; 4410]], 44_100, None);
    folder
        .run(&format!("{play} --ir unit.txt level.wav slower.wav slower.wav level.wav"))
        .succeeds();
    let heard = folder.read_wav("out.wav").remove(0);
    assert!(heard.len() == 4 * 4800 && heard.iter().filter(|&&sample| sample < 0.4).count() <= 2);
    assert!(heard[9000..10_000].iter().all(|sample| (sample - 0.5).abs() < 1e-4));
    folder.run(&format!("{play} --ir unit.txt level.wav missing.wav")).fails("missing.wav");
}

#[test]
fn short_help_fits_a_screen_and_long_help_has_the_rest() {
    let folder = Folder::new();
    let commands = "live,status,set,stop,service,service install,play,devices,measure,sweep,deconvolve,compare,inspect,convert,design,design correction,";
    for command in commands.split(',') {
        let run = folder.run(&format!("{command} -h")).succeeds();
        let fits =
            run.text().lines().count() <= 24 && run.text().lines().all(|line| line.len() <= 80);
        assert!(fits, "{}", run.text());
    }
    let long = folder.run("--help").succeeds();
    assert!(
        ["Many files:", "Editing the filter:", "--threads"]
            .iter()
            .all(|words| long.text().contains(words))
    );
}
