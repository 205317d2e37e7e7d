//! The way of a sound server's block: it is filtered and sent back as soon as it is recorded.
//!
//! The sound waits in the server, whose queue is reckoned from its reports. Positions in that queue
//! are in frames since the start of the output's stream.

use super::PIECE_FRAMES;
use super::delay::{Buffer, DelayController, Observation, Queue, Reserve};
use super::output_stage::OutputStage;
use super::varispeed::Varispeed;
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};
use std::io;

/// More than one read of the server's socket brings, and than a sink takes to start.
const RING_SECONDS: usize = 3;

pub struct Relay {
    input_channels: usize,
    /// The input's channels that are in use, counted from 0.
    picks: Vec<usize>,
    recorded: HeapProd<f32>,
    queue: Varispeed,
    stage: OutputStage,
    delay: DelayController,
    piece: Vec<f32>,
    output: Vec<f32>,
    server: ServerQueue,
}

#[derive(Default)]
struct ServerQueue {
    written: f64,
    /// The frames that had been played at the time `played_at`. `None` until the sink runs.
    played: Option<f64>,
    played_at: f64,
    has_run_dry: bool,
    /// Frames that are not to be sent. They are still filtered, so that a recording has them.
    frames_to_drop: usize,
    /// Whether the input is a program's sound from its start, of which none may be lost.
    keeps_first_sound: bool,
}

impl Relay {
    pub fn new(
        (input_channels, input_hz): (usize, u32),
        picks: Vec<usize>,
        (stage, output_hz): (OutputStage, u32),
        buffer: Buffer,
    ) -> Self {
        let frames = RING_SECONDS * input_hz.max(48_000) as usize;
        let (recorded, queue) = Varispeed::queue(frames, picks.len(), input_hz, output_hz);
        Self {
            input_channels,
            recorded,
            queue,
            delay: DelayController::new(Reserve::new(Queue::Server, buffer, output_hz)),
            piece: vec![0.0; PIECE_FRAMES * picks.len()],
            output: vec![0.0; PIECE_FRAMES * stage.device_channels],
            picks,
            stage,
            server: ServerQueue::default(),
        }
    }

    /// Readies it for new streams. After a sleep, sound is kept until the sink runs.
    pub fn restart(&mut self, has_slept: bool) {
        if has_slept {
            self.stage.processor.wake();
        }
        self.server = ServerQueue { keeps_first_sound: has_slept, ..ServerQueue::default() };
        self.queue.skip(f64::INFINITY);
        self.delay.restart();
    }

    pub fn capture(&mut self, samples: &[f32]) {
        let is_silent = || self.recorded.is_empty() && samples.iter().all(|&sample| sample == 0.0);
        let is_wanted =
            self.server.played.is_some() || self.server.keeps_first_sound && !is_silent();
        let frames = samples.chunks_exact(self.input_channels);
        if is_wanted && self.recorded.vacant_len() >= frames.len() * self.picks.len() {
            self.recorded
                .push_iter(frames.flat_map(|frame| self.picks.iter().map(|&at| frame[at])));
        }
    }

    /// The server has `played` all that it had.
    pub fn run_dry(&mut self, played: f64, now: f64) {
        let server = &mut self.server;
        (server.played, server.played_at, server.has_run_dry) = (Some(played), now, true);
    }

    /// The server had `played` this much when it was asked. `delay` is given if clocks may drift.
    pub fn report(&mut self, played: f64, asked_at: f64, delay: Option<f64>) {
        if self.server.played.is_some() {
            (self.server.played, self.server.played_at) = (Some(played), asked_at);
            delay.into_iter().for_each(|delay| self.delay.observe_delay(delay, asked_at));
        }
    }

    /// Filters all that has been captured, and gives it to `send`. `periods` are the seconds that
    /// the input and the output pass at a time.
    pub fn pass(
        &mut self,
        periods: [f64; 2],
        now: f64,
        mut send: impl FnMut(&[f32]) -> io::Result<()>,
    ) -> io::Result<()> {
        let rate_hz = self.queue.output_hz;
        let Some(played) = self.server.played else {
            // An idle sink may be slow to start. The underrun after this silence shows that it runs.
            return self.pad((periods[1] * rate_hz - self.server.written).round() as usize, send);
        };
        let server = &mut self.server;
        let ready = self.queue.queued_seconds();
        let unplayed = (server.written - played) / rate_hz - (now - server.played_at);
        let queued = unplayed.max(0.0) + ready - server.frames_to_drop as f64 / rate_hz;
        if std::mem::take(&mut server.keeps_first_sound) {
            let reserve = &mut self.delay.reserve;
            reserve.keep(queued - periods[0] - periods[1] - reserve.buffer_seconds());
        }
        let excess_seconds = self.delay.observe(Observation {
            now,
            queued,
            since_input: 0.0,
            periods,
            has_run_dry: std::mem::take(&mut server.has_run_dry),
            is_pause: self.stage.meters.is_pause(rate_hz),
        });
        if excess_seconds < 0.0 {
            self.pad((-excess_seconds * rate_hz).round() as usize, &mut send)?;
        } else {
            server.frames_to_drop += (excess_seconds * rate_hz) as usize;
        }
        self.stage.meters.publish(&mut self.delay.reserve);
        self.queue.set_speedup(self.delay.speedup(ready));
        while let frames @ 1.. = self.queue.ready_frames() {
            let channels = self.stage.device_channels;
            let dropped = self.server.frames_to_drop.min(frames);
            let piece = &mut self.piece[..frames * self.picks.len()];
            let output = &mut self.output[..frames * channels];
            self.queue.read(piece);
            self.stage.play(piece, output);
            self.server.frames_to_drop -= dropped;
            self.server.written += (frames - dropped) as f64;
            if dropped < frames {
                send(&output[dropped * channels..])?;
            }
        }
        Ok(())
    }

    fn pad(
        &mut self,
        frames: usize,
        mut send: impl FnMut(&[f32]) -> io::Result<()>,
    ) -> io::Result<()> {
        self.server.written += frames as f64;
        self.output.fill(0.0);
        (0..frames).step_by(PIECE_FRAMES).try_for_each(|start| {
            send(&self.output[..PIECE_FRAMES.min(frames - start) * self.stage.device_channels])
        })
    }
}
