//! The level that `live` and `play` are heard at.

use crate::support::*;

#[test]
fn gain_adds_to_the_automatic_cut_and_a_take_is_the_filtered_sound_alone() {
    let (folder, input) = (Folder::new(), noises(1, 2000, 0.1));
    folder.write_wav("in.wav", &input);
    folder.write("ten.txt", "taps: 10");
    for (options, expected_db) in [
        ("", 0.0),
        ("--gain -3", -3.0),
        ("--gain 3", 3.0),
        ("--normalize none --gain -3", 17.0),
        ("--normalize loudness", 0.0),
        ("--normalize sample", -0.1),
        ("--gain -3 --volume -30", -3.0),
    ] {
        let play = "play --ir ten.txt --output none --record out.wav in.wav";
        let run = folder.run(&format!("{play} {options}")).succeeds();
        assert_eq!(run.stderr.contains("boosts by 20.0 dB"), !options.contains("--normalize"));
        let expected = [scaled(&input[0], 10_f64.powf(expected_db / 20.0))];
        assert_within(&folder.read_wav("out.wav"), &expected, -120.0);
    }
}

#[test]
fn a_volume_that_looks_like_a_percentage_is_refused() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(1, 2000, 0.001));
    for (volume, status) in
        [("50", 2), ("100", 2), ("50%", 2), ("+50", 0), ("50dB", 0), ("20", 0), ("-50", 0)]
    {
        let play = format!("play --preset bass-boost --output none --volume {volume} in.wav");
        let run = folder.run(&play);
        assert_eq!((run.status, run.stderr.contains("percent")), (Some(status), status == 2));
    }
    assert_eq!(folder.run("set --volume 30").says("+30").status, Some(2));
}
