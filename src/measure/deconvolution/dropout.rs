//! Finding a dropout or a click in a recording.

use crate::audio::{peak, rms};
use std::ops::Range;

const BLOCK_SECONDS: f64 = 0.002;
/// The blocks that a click is compared with, counted back from it. They span a cycle of the lowest
/// tone.
const EARLIER_BLOCKS: Range<usize> = 5..55;

#[derive(Debug, thiserror::Error)]
#[error(
    "it has a dropout or a loud click {seconds:.2} s into the sweep; record it again with a larger buffer and other programs closed, or if that is where it is loudest, with less gain"
)]
/// The error for a take with a discontinuity, which another take may not have.
pub struct Dropout {
    pub seconds: f64,
}

/// The error for a take that lacks a part of the sweep or has it in pieces. A long dropout does
/// that, and so does a noise gate.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BrokenSweep(pub String);

/// The first discontinuity in the recording within the frames of the `sweep`, but for its fades.
///
/// No filter turns a sweep into a click, so one stays in the residual when the `predicted`
/// recording is taken away. Noise and harmonics stay there too, but they do not come all at once.
pub fn find(
    recording: &[f64],
    predicted: &[f64],
    sweep: &Range<f64>,
    rate_hz: f64,
) -> Option<Dropout> {
    let margin = 0.02 * (sweep.end - sweep.start);
    let frames = (sweep.start.max(0.0) + margin) as usize..(sweep.end - margin) as usize;
    let block_frames = (BLOCK_SECONDS * rate_hz) as usize;
    let residual: Vec<_> =
        recording.iter().zip(predicted).map(|(sample, predicted)| sample - predicted).collect();
    let curvature = |three: &[f64]| (three[0] - 2.0 * three[1] + three[2]).abs();
    let peak_curvature = |block: &[f64]| block.windows(3).map(curvature).fold(0.0, f64::max);
    let starts = (0..residual.len().saturating_sub(block_frames + 1)).step_by(block_frames);
    let curvatures: Vec<_> =
        starts.map(|start| peak_curvature(&residual[start..start + block_frames + 2])).collect();
    let level = rms(recording.get(frames.clone())?);

    let is_discontinuity = |&block: &usize| {
        let earlier =
            &curvatures[block.saturating_sub(EARLIER_BLOCKS.end)..block - EARLIER_BLOCKS.start];
        let around = |reach: usize| {
            block.saturating_sub(reach) * block_frames
                ..residual.len().min((block + reach + 1) * block_frames)
        };
        curvatures[block] > 4.0 * peak(earlier)
            && peak(&residual[around(1)]) > (0.2 * rms(&recording[around(10)])).max(0.05 * level)
    };
    let first = (frames.start / block_frames).max(2 * EARLIER_BLOCKS.start);
    let end = curvatures.len().min(frames.end / block_frames);
    let frame = (first..end).find(is_discontinuity)? * block_frames;
    Some(Dropout { seconds: (frame as f64 - sweep.start) / rate_hz })
}
