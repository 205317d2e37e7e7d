//! The thread that decodes a playlist ahead of playback, gaplessly and at the device's rate.

use super::path::{PIECE_FRAMES, Playback, Slot, Varispeed};
use super::playlist::{PlaylistEntry, open_playlist};
use crate::audio::{Place, Spec, decode};
use crate::resample::{RateChange, ResampledStream};
use crate::simd::Planar;
use anyhow::{Context, Result};
use crossbeam_utils::atomic::AtomicCell;
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// The wait of a thread that finds its ring full, or empty.
pub const POLL_INTERVAL: Duration = Duration::from_millis(5);

struct Feeder {
    ring: HeapProd<f32>,
    channels: usize,
    rate_hz: u32,
    /// The old rate and its resampler, which carries on across consecutive files of that rate.
    conversion: Option<(u32, ResampledStream)>,
}

/// A playlist that is being decoded. It outlasts a session, so the next goes on where that ended.
pub struct Feed {
    pub spec: Spec,
    pub playback: Slot<Playback>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Feed {
    /// Starts to decode the `chosen` channels, at the rate of the device, if there is one.
    pub fn start(places: &[Place], chosen: &[usize], rate_hz: Option<u32>) -> Result<Self> {
        let (entries, spec) = open_playlist(places, chosen)?;
        let channels = spec.channels;
        let rate_hz = rate_hz.unwrap_or(spec.rate_hz);
        let frames = (rate_hz as usize).max(4 * PIECE_FRAMES);
        let (ring, queue) = Varispeed::queue(frames, channels, rate_hz, rate_hz);
        let has_ended = Arc::<AtomicCell<bool>>::default();
        let playback = Slot::new(Playback::new(queue, has_ended.clone()));
        let thread = thread::Builder::new().spawn(move || {
            let mut feeder = Feeder { ring, channels, rate_hz, conversion: None };
            for mut entry in entries {
                feeder.change_rate(entry.spec.rate_hz);
                feeder.feed(&mut entry).with_context(|| entry.place.input_name())?;
            }
            feeder.change_rate(rate_hz);
            has_ended.store(true);
            Ok(())
        })?;
        Ok(Self { spec, playback, thread: Some(thread) })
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
    fn change_rate(&mut self, from_hz: u32) {
        if let Some((_, old)) = self.conversion.take_if(|(old_hz, _)| *old_hz != from_hz) {
            send(&mut self.ring, &old.finish(), self.channels);
        }
        if from_hz != self.rate_hz && self.conversion.is_none() {
            let change = RateChange::new(from_hz, self.rate_hz);
            self.conversion = Some((from_hz, ResampledStream::new(change, self.channels)));
        }
    }

    fn feed(&mut self, entry: &mut PlaylistEntry) -> Result<()> {
        let mut reader = entry.reader()?;
        let info = reader.info;
        let frame_bytes = reader.frame_bytes();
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
            let mut samples: Vec<_> = samples.collect();
            if let Some((_, resampler)) = &mut self.conversion {
                samples = resampler.push(&samples);
            }
            send(&mut self.ring, &samples, self.channels);
            if frames < PIECE_FRAMES {
                let name = entry.place.input_name();
                reader.report_flaws(&name);
                crate::audio::report_non_finite(&name, non_finite);
                break;
            }
        }
        Ok(())
    }
}

/// Pushes `samples`, and waits for room unless the ring's consumer has been dropped.
fn send(ring: &mut HeapProd<f32>, samples: &[f32], channels: usize) {
    for piece in samples.chunks(PIECE_FRAMES * channels) {
        while ring.vacant_len() < piece.len() && ring.read_is_held() {
            thread::sleep(POLL_INTERVAL);
        }
        ring.push_slice(piece);
    }
}
