//! What all decoders have in common: their trait, and their kinds of error.

use super::Flaw;
use crate::parallel::TaskQueue;
use anyhow::{Result, ensure};

/// A decoder of a whole stream in any format but PCM WAV.
pub trait Decoder: Send {
    /// How many audio streams the file has, of which this decodes the default one.
    fn streams(&self) -> usize {
        1
    }

    /// Fills `bytes`, which is empty, with the next frames. There may be none. Work may be handed
    /// to other threads through `tasks`, which is the same in every call.
    fn decode_next(&mut self, tasks: &TaskQueue, bytes: &mut Vec<u8>) -> Result<Decoded>;
}

pub enum Decoded {
    More,
    End(Option<Flaw>),
}

/// Audio that may well be valid, but that irfilter's own decoders do not take. It says why.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(pub String);

/// Why a stream cannot be decoded past the frames given so far. `Coded` adds that time.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Fault(pub &'static str);

pub const DAMAGED: Fault = Fault("it is damaged");

/// Refuses lossy sound in f32 that has a sample over +12 dBFS. Music overshoots by a few dB at most,
/// so that is damage, which the clip guard would lower a whole album for.
pub fn check_for_burst(bytes: &[u8]) -> Result<()> {
    let samples = bytes.as_chunks().0.iter().map(|&sample| f32::from_le_bytes(sample));
    let has_burst = samples.fold(false, |found, sample| found | (sample.abs() > 4.0));
    ensure!(!has_burst, "it decodes to a burst far past full scale");
    Ok(())
}
