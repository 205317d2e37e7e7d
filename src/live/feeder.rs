//! The thread that decodes a playlist ahead of playback, gaplessly and at the device's rate.

use super::path::{PIECE_FRAMES, Playback, Slot, Varispeed};
use super::playlist::{PlaylistEntry, open_playlist};
use crate::audio::{Place, Spec};
use crate::resample::{RateChange, ResampledStream};
use anyhow::{Context, Result};
use crossbeam_utils::atomic::AtomicCell;
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// The wait of a thread that finds its ring full, or empty.
pub const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// A playlist that is being decoded. It outlasts a session, so the next goes on where that ended.
pub struct Feed {
    pub spec: Spec,
    pub playback: Slot<Playback>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Feed {
    /// Starts to decode the `chosen` channels, at the rate of the device, if there is one.
    pub fn start(places: &[Place], chosen: &[usize], rate_hz: Option<u32>) -> Result<Self> {
        let (mut entries, spec) = open_playlist(places, chosen)?;
        let rate_hz = rate_hz.unwrap_or(spec.rate_hz);
        let frames = (rate_hz as usize).max(4 * PIECE_FRAMES);
        let (mut ring, queue) = Varispeed::queue(frames, spec.channels, rate_hz, rate_hz);
        let has_ended = Arc::<AtomicCell<bool>>::default();
        let playback = Slot::new(Playback::new(queue, has_ended.clone()));
        let thread = thread::Builder::new().spawn(move || {
            feed(&mut entries, &mut ring, Spec { rate_hz, ..spec })?;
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

/// Decodes the `files` into the `ring`, whose format is `spec`.
fn feed(files: &mut [PlaylistEntry], ring: &mut HeapProd<f32>, spec: Spec) -> Result<()> {
    let Spec { channels, rate_hz, .. } = spec;
    // A resampler carries on across consecutive files of one rate.
    for run in files.chunk_by_mut(|a, b| a.spec.rate_hz == b.spec.rate_hz) {
        let from_hz = run[0].spec.rate_hz;
        let mut resampler = (from_hz != rate_hz)
            .then(|| ResampledStream::new(RateChange::new(from_hz, rate_hz), channels));
        for entry in run {
            let decoded = entry.decode(|samples| {
                let resampled = resampler.as_mut().map(|it| it.push(&samples));
                send(ring, &resampled.unwrap_or(samples), channels);
                ring.read_is_held()
            });
            decoded.with_context(|| entry.place.input_name())?;
        }
        resampler.into_iter().for_each(|it| send(ring, &it.finish(), channels));
    }
    Ok(())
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
