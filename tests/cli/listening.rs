//! The level that `live` and `play` are heard at.

use crate::support::*;

#[test]
fn volume_keeps_the_automatic_cut_and_gain_warns_that_it_does_not() {
    let (folder, input) = (Folder::new(), noises(1, 2000, 0.1));
    folder.write_wav("in.wav", &input);
    folder.write("ten.txt", "10");
    let play = |options: &str, expected_db: f64| {
        let play = "play --ir ten.txt --output none --record out.wav in.wav";
        let run = folder.run(&format!("{play} {options}")).succeeds();
        let expected = [scaled(&input[0], 10_f64.powf(expected_db / 20.0))];
        assert_within(&folder.read_wav("out.wav"), &expected, -120.0);
        run
    };
    assert!(!play("--volume -3", -3.0).stderr.contains("louder"));
    play("--gain -3", 17.0).says("17.0 dB louder").says("--volume -3 keeps the cut");
    assert!(!play("--gain -20 --volume -1.5", -1.5).stderr.contains("louder"));
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs script"]
fn a_volume_that_looks_like_a_percentage_is_refused_on_a_terminal() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(1, 2000, 0.001));
    for (volume, status) in
        [("50", 2), ("100", 2), ("50%", 2), ("+50", 0), ("50dB", 0), ("20", 0), ("-50", 0)]
    {
        let play =
            format!("irfilter play --preset bass-boost --output none --volume {volume} in.wav");
        let run = folder.shell(&format!("script -qec '{play}' /dev/null"));
        assert_eq!((run.status, run.text().contains("percent")), (Some(status), status == 2));
    }
}
