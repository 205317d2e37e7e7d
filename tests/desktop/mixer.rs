//! What a user does to irfilter's streams in a mixer.

use crate::server::{Desk, EVERY_SERVER, on, pause};
use crate::support::wait_until;
use crate::system::{assert_level, hum, start};

fn own_stream(desk: &Desk) -> String {
    desk.ask("pactl list sink-inputs | awk '/^Sink Input/ { id = substr($3, 2) } /Filtered sound/ { print id }'")
}

/// PipeWire 1.x can confirm a move from pactl and never record it, so this asks until it shows.
fn move_to_headphones(desk: &Desk, stream: &str) {
    let sink = desk.ask("pactl list short sinks | awk '$2 == \"headphones\" { print $1 }'");
    wait_until(|| {
        desk.ask(&format!("pactl move-sink-input {stream} headphones"));
        pause(0.1);
        desk.ask(&format!("pactl list short sink-inputs | awk '$1 == {stream} {{ print $2 }}'"))
            == sink
    });
}

#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn what_is_done_to_one_command_s_stream_reaches_no_other_s() {
    on(EVERY_SERVER, |desk| {
        desk.folder.write("inverted.txt", "-1");
        let _music = hum(desk);
        let player = desk.irfilter("play --ir unit.txt hum.wav");
        let stream = own_stream(desk);
        desk.ask(&format!("pactl set-sink-input-volume {stream} 50%"));
        move_to_headphones(desk, &stream);
        assert_level(desk, "headphones", 0.5 / 8.0);
        drop(player);
        // Nor does the desktop's own stream come back as it was left.
        for _ in 0..2 {
            let irfilter = start(desk, "--ir inverted.txt");
            assert_level(desk, "speakers", -0.5);
            pause(0.7);
            desk.ask(&format!("pactl set-sink-input-volume {} 50%", own_stream(desk)));
            pause(0.3);
            irfilter.interrupt().succeeds();
        }
        let _player = desk.irfilter("play --ir unit.txt hum.wav");
        assert_level(desk, "headphones", 0.5 / 8.0);
    });
}
