//! Editing an IR, and routing a HeSuVi set.

use crate::support::reference::convolve;
use crate::support::*;

fn with_impulse() -> Folder {
    let folder = Folder::new();
    folder.write_wav("impulse.wav", &[vec![1.0]]);
    folder
}

#[test]
fn channels_are_picked_across_files_and_then_trimmed_alike() {
    let folder = with_impulse();
    folder.write("a.txt", "0.5 0\n0 0\n0 0.001\n0 0\n0 0.25\n0 0.125");
    folder.write("b.txt", "0\n0\n0\n0.5");
    let picked = folder.filter("--ir a.txt --ir b.txt --ir-channels 3,2 --trim impulse.wav");
    assert_eq!(picked, [[0.5, 0.0, 0.0], [0.0, 0.25, 0.125]]);
    folder.run("-q --ir a.txt --ir-channels 3 impulse.wav out.wav").fails("no channel 3");
    let facts = folder.run("inspect a.txt --ir-channels 2 --trim --pre-delay 1ms --json").json();
    assert_eq!((&facts["frames"], &facts["peak_frame"]), (&50.into(), &48.into()));
}

#[test]
fn an_ir_at_another_rate_is_trimmed_to_its_onset() {
    let folder = with_impulse();
    folder.write_wav_as("late.wav", &[[vec![0.0; 333], vec![0.5]].concat()], 44_100, None);
    folder.write_wav_as("prompt.wav", &[vec![0.5]], 44_100, None);
    assert_eq!(
        folder.filter("--ir late.wav --trim impulse.wav"),
        folder.filter("--ir prompt.wav impulse.wav")
    );
}

#[test]
fn a_shortened_ir_fades_over_its_last_tenth_only() {
    let folder = with_impulse();
    folder.write_wav("ir.wav", &[vec![0.5; 2000]]);
    let taps = folder.filter("--ir ir.wav --ir-length 20ms --method direct impulse.wav").remove(0);
    assert_eq!((taps.len(), &taps[..864]), (960, &[0.5; 864][..]));
    assert!(taps[863..].is_sorted_by(|a, b| a > b) && taps[959] < 1e-3);
    assert_eq!(
        folder.filter("--ir ir.wav --ir-length 1s --method direct impulse.wav"),
        [[0.5; 2000]]
    );
    assert_eq!(folder.run("--ir ir.wav --ir-length 1.5 impulse.wav out.wav").status, Some(2));
    folder.run("--ir ir.wav --ir-length 0 impulse.wav out.wav").fails("leaves nothing");
}

#[test]
fn a_pre_delay_leaves_the_dry_sound_in_place_and_outlasts_align() {
    let folder = with_impulse();
    folder.write("ir.txt", "0\n0.5");
    let options = "--ir ir.txt --pre-delay 2 --mix 0.5";
    assert_eq!(folder.filter(&format!("{options} impulse.wav")), [[0.5, 0.0, 0.0, 0.25]]);
    assert_eq!(folder.filter(&format!("{options} --align impulse.wav")), [[0.5, 0.0, 0.25]]);
    folder.run("--ir ir.txt --ir-rate 48000 --pre-delay 9000s impulse.wav out.wav").fails("limit");
}

#[test]
fn a_pre_delay_with_no_unit_says_what_it_came_to() {
    let folder = with_impulse();
    let run =
        |time| folder.run(&format!("--ir impulse.wav --pre-delay {time} impulse.wav out.wav"));
    run("20").succeeds().says("is 0.42 ms").says("write 20ms");
    assert_eq!(run("20ms").succeeds().stderr, "");
}

#[test]
fn trimming_a_linear_phase_filter_gets_a_warning() {
    let folder = with_impulse();
    folder.write_wav("ir.wav", &[[vec![0.005; 500], vec![1.0], vec![0.005; 500]].concat()]);
    folder.run("--ir ir.wav --trim impulse.wav out.wav").succeeds().says("changes the sound");
}

#[test]
fn a_hesuvi_set_is_the_sum_of_each_speaker_s_two_convolutions() {
    let folder = Folder::new();
    let set = noises(14, 400, 0.125);
    folder.write_wav("14.wav", &set);
    folder.write_wav("7.wav", &set[..7]);
    let whole = [[0, 1], [8, 7], [6, 13], [6, 13], [4, 5], [12, 11], [2, 3], [10, 9]];
    let mirrored = [[0, 1], [1, 0], [6, 6], [6, 6], [4, 5], [5, 4], [2, 3], [3, 2]];
    let layouts: [(u32, &[usize]); 4] = [
        (0x3, &[0, 1]),
        (0x3f, &[0, 1, 2, 3, 4, 5]),
        (0x60f, &[0, 1, 2, 3, 6, 7]),
        (0x63f, &[0, 1, 2, 3, 4, 5, 6, 7]),
    ];
    for (mask, speakers) in layouts {
        let input = noises(speakers.len() as u64, 3000, 0.125);
        folder.write_wav("in.wav", &input);
        let mut bytes = folder.bytes("in.wav");
        bytes[40..44].copy_from_slice(&mask.to_le_bytes());
        folder.write("in.wav", bytes);
        for (name, ears) in [("14.wav", whole), ("7.wav", mirrored)] {
            let mut expected = vec![vec![0.0; 3399]; 2];
            for (signal, &speaker) in input.iter().zip(speakers) {
                for (sums, channel) in expected.iter_mut().zip(ears[speaker]) {
                    sums.iter_mut()
                        .zip(convolve(signal, &set[channel]))
                        .for_each(|(sum, value)| *sum += value);
                }
            }
            assert_within(
                &folder.filter(&format!("--ir {name} --routing hesuvi in.wav")),
                &expected,
                -125.0,
            );
        }
    }
    assert_eq!(
        folder.filter("--ir 14.wav in.wav"),
        folder.filter("--ir 14.wav --routing hesuvi in.wav")
    );
    folder.run("--ir in.wav --routing hesuvi in.wav out.wav").fails("14 or 7");
}
