//! A private JACK server with no hardware, behind ALSA's default device, and `card.py` on it.

use crate::support::{Channels, Folder, RATE_HZ, deinterleave, signal, wait_until};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub const BUFFER_FRAMES: usize = 256;

const ALSA_CONFIG: &str = r#"pcm.default {
    type jack
    capture_ports { 0 "card:mic_l" 1 "card:mic_r" }
    playback_ports { 0 "card:speaker_l" 1 "card:speaker_r" }
    hint.description "Test card"
}
pcm.converting {
    type plug
    slave.pcm default
    hint.description "Converter"
}"#;

/// JACK has room for only a few servers, and they would starve each other.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

pub struct Rig {
    pub folder: Folder,
    pub server: Child,
    card: Child,
    _turn: MutexGuard<'static, ()>,
}

impl Rig {
    /// The microphone hears these two channels.
    pub fn new(microphone: &[Vec<f64>]) -> Self {
        let turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let folder = Folder::new();
        folder.write("alsa.conf", ALSA_CONFIG);
        folder.write("card.py", include_str!("card.py"));
        let frames = microphone[0].iter().zip(&microphone[1]);
        folder.write(
            "mic.f32",
            frames
                .flat_map(|(&left, &right)| [left, right])
                .flat_map(|sample| (sample as f32).to_le_bytes())
                .collect::<Vec<_>>(),
        );

        let options = format!(
            "--no-realtime --sync --timeout 200 -d dummy -C 0 -P 0 -r {RATE_HZ} -p {BUFFER_FRAMES}"
        );
        let server = attach(folder.program("jackd"), &folder)
            .args(options.split(' '))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        let server = server.expect("jackd2 is not installed");
        assert!(
            attach(folder.program("jack_wait"), &folder)
                .args(["-w", "-t", "10"])
                .output()
                .unwrap()
                .status
                .success()
        );
        let mut card = attach(folder.program("python3"), &folder)
            .args(["card.py", "mic.f32", "speaker.f32"])
            .stdin(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let greeting = BufReader::new(card.stdout.take().unwrap()).lines().next();
        let rig = Self { folder, server, card, _turn: turn };
        assert_eq!(greeting.expect("the card did not start").unwrap(), "ready");
        rig
    }

    /// The script must end by becoming irfilter, with `exec`.
    pub fn start(&mut self, script: &str) -> Child {
        let child = attach(self.folder.script(script), &self.folder).spawn().unwrap();
        writeln!(self.card.stdin.as_ref().unwrap(), "{}", child.id()).unwrap();
        child
    }

    pub fn played_frames(&self) -> usize {
        self.folder.path("speaker.f32").metadata().unwrap().len() as usize / 8
    }

    pub fn wait_for_frames(&self, more: usize) {
        let end = self.played_frames() + more;
        wait_until(|| self.played_frames() >= end);
    }

    pub fn speaker(&self) -> Channels {
        let samples: Vec<_> = self
            .folder
            .bytes("speaker.f32")
            .as_chunks()
            .0
            .iter()
            .map(|&sample| f32::from_le_bytes(sample).into())
            .collect();
        deinterleave(&samples, 2)
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        let _ = self.card.kill();
        let _ = self.card.wait();
        if let Ok(None) = self.server.try_wait() {
            signal(&self.server, "CONT");
            signal(&self.server, "TERM");
        }
        let _ = self.server.wait();
    }
}

/// Points a program at the private server, and away from the user's own sound.
fn attach(mut command: Command, folder: &Folder) -> Command {
    // One name for all runs: a server reclaims what a killed one of its name has left behind.
    command.envs([
        ("JACK_DEFAULT_SERVER", "irfilter-tests"),
        ("JACK_NO_START_SERVER", "1"),
        ("JACK_NO_AUDIO_RESERVATION", "1"),
    ]);
    command.env("ALSA_CONFIG_PATH", folder.path("alsa.conf"));
    command
}
