//! `play`.

use crate::ramp::{judge, ramp};
use crate::server::{BOTH_SERVERS, on, pause, timed_on};
use crate::stalls::{assert_dropouts, times};
use crate::support::*;
use std::time::Instant;

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn each_channel_reaches_its_speaker_through_the_server_and_through_alsa() {
    on(BOTH_SERVERS, |desk| {
        let levels = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0].map(|number| number / 16.0);
        desk.folder.write_wav("film.wav", &levels.map(|level| vec![level; 20_000]));
        let mut side = desk.folder.bytes("film.wav");
        side[40..44].copy_from_slice(&0x60f_u32.to_le_bytes());
        desk.folder.write("side.wav", side);
        desk.folder.write_wav("song.wav", &[vec![levels[0]; 20_000], vec![levels[1]; 20_000]]);
        // The cinema has its back pair before its centre.
        let surround = [0, 1, 4, 5, 2, 3].map(|channel| levels[channel]);
        let cases = [
            ("--output cinema film.wav", surround),
            ("--output cinema side.wav", surround),
            ("--output alsa:default --buffer 2048 film.wav", surround),
            ("--output cinema song.wav", [levels[0], levels[1], 0.0, 0.0, 0.0, 0.0]),
        ];
        for (arguments, expected) in cases {
            let cinema = desk.listen("cinema");
            desk.run(&format!("PULSE_SINK=cinema irfilter play --ir unit.txt {arguments}"))
                .succeeds();
            let peaks: Vec<_> = cinema
                .stop()
                .iter()
                .map(|sound| sound.iter().copied().fold(0.0, f64::max))
                .collect();
            assert_eq!(peaks, expected, "{arguments}");
        }
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn files_play_without_a_gap_and_dropouts_are_counted() {
    timed_on(BOTH_SERVERS, |desk| {
        let whole = ramp(4.0);
        for (name, frames) in
            [("a.wav", 0..50_001), ("b.wav", 50_001..50_100), ("c.wav", 50_100..192_000)]
        {
            desk.folder.write_wav(name, &[whole[0][frames].to_vec()]);
        }
        let speakers = desk.listen("speakers");
        let began = Instant::now();
        let irfilter = desk.irfilter("play --ir unit.txt --buffer 1024 a.wav b.wav c.wav");
        for _ in 0..3 {
            signal(irfilter.child(), "STOP");
            pause(0.25);
            signal(irfilter.child(), "CONT");
            pause(0.5);
        }
        let (run, heard) = (irfilter.wait().succeeds(), judge(&speakers.stop()[1]));
        let gaps = heard.glitches.len();
        let is_whole = heard.frames == 192_000;
        if !is_whole || !run.stderr.contains(&format!(" {gaps} dropouts")) {
            // The recording has gaps and losses of its own if the machine stalls.
            let glitches = times(&(began..began), &heard.glitches);
            assert_dropouts(glitches, 3, format!("{heard:?}\n{}", run.stderr));
        }
        assert!(is_whole && gaps >= 3, "{heard:?}");
        run.says(&format!(" {gaps} dropouts"));
    });
}
