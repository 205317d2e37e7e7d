//! The thread that decodes a playlist ahead of playback, gaplessly and at the device's rate.

use super::path::PIECE_FRAMES;
use super::path::playback::Playback;
use super::path::resampler::{LONG_SINC_FRAMES, StreamResampler};
use super::path::ring::ring;
use super::path::slot::Slot;
use super::path::varispeed::Varispeed;
use super::playlist::{Playlist, PlaylistEntry};
use crate::audio::{Spec, decode};
use crate::simd::Planar;
use anyhow::{Context, Result};
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Release};
use std::thread::{self, JoinHandle};
use std::time::Duration;

pub const NAP: Duration = Duration::from_millis(5);

struct Feeder {
    ring: HeapProd<f32>,
    channels: usize,
    rate_hz: u32,
    conversion: Option<RateConversion>,
}

/// A sample rate conversion, which carries on across consecutive files of the same rate.
struct RateConversion {
    from_hz: u32,
    resampler: StreamResampler,
    waiting: VecDeque<f32>,
    frames_in: u64,
    frames_out: u64,
    /// Output frames to drop at the start: after another file, the resampler's delay is a gap.
    skipped_frames: u64,
}

/// A playlist that is being decoded. It outlasts a session, so the next goes on where that ended.
pub struct Feed {
    pub spec: Spec,
    /// Whether `spec` is a file's surround layout.
    pub has_layout: bool,
    pub playback: Slot<Playback>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Feed {
    /// Starts to decode, at the rate of the device, if there is one.
    pub fn start(playlist: Playlist, rate_hz: Option<u32>) -> Result<Self> {
        let Playlist { entries, spec, has_layout } = playlist;
        let (channels, rate_hz) = (spec.channels, rate_hz.unwrap_or(spec.rate_hz));
        let (ring, decoded) = ring((rate_hz as usize).max(4 * PIECE_FRAMES) * channels);
        let has_ended = Arc::<AtomicBool>::default();
        let queue = Varispeed::new(decoded, channels, rate_hz, rate_hz);
        let playback = Slot::new(Playback::new(queue, has_ended.clone()));
        let thread = thread::Builder::new().spawn(move || {
            let mut feeder = Feeder { ring, channels, rate_hz, conversion: None };
            for (index, mut entry) in entries.into_iter().enumerate() {
                feeder.change_rate(entry.rate_hz(), index > 0);
                feeder.feed(&mut entry).with_context(|| entry.name())?;
            }
            feeder.flush(LONG_SINC_FRAMES as u64);
            has_ended.store(true, Release);
            Ok(())
        })?;
        Ok(Self { spec, has_layout, playback, thread: Some(thread) })
    }

    /// Fails if a file could not be decoded.
    pub fn check(&mut self) -> Result<()> {
        let Some(thread) = self.thread.take_if(|thread| thread.is_finished()) else {
            return Ok(());
        };
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Feeder {
    fn change_rate(&mut self, from_hz: u32, follows_another: bool) {
        if self.conversion.as_ref().is_some_and(|conversion| conversion.from_hz == from_hz) {
            return;
        }
        self.flush(0);
        self.conversion = (from_hz != self.rate_hz).then(|| {
            let resampler =
                StreamResampler::new(self.channels, from_hz, self.rate_hz, LONG_SINC_FRAMES);
            let skipped_frames = if follows_another { resampler.delay_frames() as u64 } else { 0 };
            RateConversion {
                from_hz,
                resampler,
                waiting: VecDeque::new(),
                frames_in: 0,
                frames_out: 0,
                skipped_frames,
            }
        });
    }

    fn feed(&mut self, entry: &mut PlaylistEntry) -> Result<()> {
        let mut reader = entry.reader()?;
        let (info, frame_bytes) = (reader.info, reader.frame_bytes());
        let mut bytes = vec![0; PIECE_FRAMES * frame_bytes];
        let mut planar = Planar::<f32>::zeroed(info.spec.channels, PIECE_FRAMES);
        let mut non_finite = 0;
        while self.ring.read_is_held() {
            let frames = reader.read(&mut bytes)?;
            non_finite += decode(info.encoding, &bytes[..frames * frame_bytes], &mut planar);
            let sample = |frame, pick: &Option<usize>| {
                pick.map_or(0.0, |channel| planar.row(channel)[frame])
            };
            let samples = (0..frames)
                .flat_map(|frame| entry.picks.iter().map(move |pick| sample(frame, pick)));
            match &mut self.conversion {
                None => send(&mut self.ring, &samples.collect::<Vec<_>>()),
                Some(conversion) => {
                    conversion.waiting.extend(samples);
                    conversion.frames_in += frames as u64;
                    while conversion.waiting.len()
                        >= conversion.resampler.samples_needed(PIECE_FRAMES)
                    {
                        conversion.send(PIECE_FRAMES, self.channels, &mut self.ring);
                    }
                }
            }
            if frames < PIECE_FRAMES {
                reader.report_flaws(&entry.name());
                crate::audio::report_non_finite(&entry.name(), non_finite);
                break;
            }
        }
        Ok(())
    }

    /// Drains and ends the conversion, as if `input_frames` of silence followed its input.
    fn flush(&mut self, input_frames: u64) {
        let Some(mut conversion) = self.conversion.take() else { return };
        let frames = (conversion.frames_in + input_frames) * u64::from(self.rate_hz)
            / u64::from(conversion.from_hz);
        let end = frames + conversion.resampler.delay_frames() as u64;
        while let left @ 1.. = end.saturating_sub(conversion.frames_out) {
            conversion.send(left.min(PIECE_FRAMES as u64) as usize, self.channels, &mut self.ring);
        }
    }
}

impl RateConversion {
    fn send(&mut self, frames: usize, channels: usize, ring: &mut HeapProd<f32>) {
        let mut piece = vec![0.0; frames * channels];
        self.resampler.process(&mut piece, |input| {
            input.fill_with(|| self.waiting.pop_front().unwrap_or(0.0))
        });
        let skipped = self.skipped_frames.saturating_sub(self.frames_out).min(frames as u64);
        self.frames_out += frames as u64;
        send(ring, &piece[skipped as usize * channels..]);
    }
}

/// Pushes `samples`, and first waits for room unless the ring's consumer has been dropped.
fn send(ring: &mut HeapProd<f32>, samples: &[f32]) {
    while ring.vacant_len() < samples.len() && ring.read_is_held() {
        thread::sleep(NAP);
    }
    ring.push_slice(samples);
}
