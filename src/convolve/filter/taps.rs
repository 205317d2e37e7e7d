//! Taps that have been checked, and their routes.

use super::error::SetupError;
use super::limits::{MAX_FILTER_FRAMES, MAX_TOTAL_TAPS};
use super::routes::Routes;
use super::routing::Routing;
use crate::simd::{Planar, Sample, peak};

/// Finite filters of equal length, with taps zeroed that are small enough to cause subnormals.
#[derive(Clone)]
pub struct Filters<T> {
    pub taps: Planar<T>,
    pub routes: Routes,
}

impl<T: Sample> Filters<T> {
    pub fn new<Tap: Sample>(
        filters: &[impl AsRef<[Tap]>],
        inputs: usize,
        routing: Routing,
    ) -> Result<Self, SetupError> {
        let frames = filters.iter().map(|filter| filter.as_ref().len()).max().unwrap_or(0);
        if frames == 0 {
            return Err(SetupError::EmptyFilter);
        }
        if frames > MAX_FILTER_FRAMES || frames.saturating_mul(filters.len()) > MAX_TOTAL_TAPS {
            return Err(SetupError::FilterTooLong);
        }
        Self::with_routes(filters, frames, Routes::new(inputs, filters.len(), routing)?)
    }

    pub fn with_routes<Tap: Sample>(
        filters: &[impl AsRef<[Tap]>],
        frames: usize,
        routes: Routes,
    ) -> Result<Self, SetupError> {
        let mut taps = Planar::zeroed(filters.len(), frames);
        for (row, filter) in taps.rows_mut().zip(filters) {
            let filter = filter.as_ref();
            let peak = peak(filter).filter(|&peak| T::nearest(peak).finite());
            let smallest = peak.ok_or(SetupError::NonFiniteTap)? * T::SMALLEST_TAP_RATIO;
            for (tap, value) in row.iter_mut().zip(filter.iter().map(|tap| tap.widened())) {
                *tap = T::nearest(if value.abs() < smallest { 0.0 } else { value });
            }
        }
        Ok(Self { taps, routes })
    }

    pub fn frames(&self) -> usize {
        self.taps.row_len()
    }

    /// For each input, the delay through its strongest filter: the first tap within 6 dB of that
    /// filter's peak. That is the centre of a linear-phase filter, and a room's direct sound.
    pub fn onset_frames(&self) -> Vec<usize> {
        let of_filter = |taps: &[T]| {
            let largest = peak(taps).unwrap_or(0.0);
            (largest, taps.iter().position(|tap| tap.widened().abs() >= largest / 2.0).unwrap_or(0))
        };
        let filters: Vec<_> = self.taps.rows().map(of_filter).collect();
        let mut inputs = vec![(0.0, 0); self.routes.inputs];
        for route in (0..self.routes.outputs).flat_map(|output| self.routes.feeding(output)) {
            if filters[route.filter].0 > inputs[route.input].0 {
                inputs[route.input] = filters[route.filter];
            }
        }
        inputs.into_iter().map(|(_, onset)| onset).collect()
    }
}
