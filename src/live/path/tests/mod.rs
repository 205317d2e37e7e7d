//! The audio path with no device: what a sound server cannot show.

mod clocks;
mod level;
mod sound;

use super::controls::Controls;
use super::filter::{FilterSender, NextFilter, SwappableFilter};
use super::meters::Meters;
use super::processor::Processor;
use crate::convolve::Convolver;
use ringbuf::HeapProd;
use std::sync::Arc;

const RATE_HZ: u32 = 48_000;

fn next(convolver: Convolver<f32>, change_db: f32) -> NextFilter {
    NextFilter { convolver, change_db }
}

/// A filter of one tap.
fn flat(gain: f32) -> NextFilter {
    next(Convolver::new(&[[gain]], 1).unwrap(), 20.0 * gain.abs().log10())
}

/// A mono processor.
fn processor(
    taps: &[f32],
    controls: &Arc<Controls>,
    meters: &Arc<Meters>,
    recording: Option<HeapProd<f32>>,
) -> (Processor, FilterSender) {
    let (filter, swapper) = SwappableFilter::new(Convolver::new(&[taps], 1).unwrap(), RATE_HZ);
    (
        Processor::new(
            filter,
            RATE_HZ,
            controls.clone(),
            meters.clone(),
            recording.map(super::slot::Slot::new),
            None,
        ),
        swapper,
    )
}
