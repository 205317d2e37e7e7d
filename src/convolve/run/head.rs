//! The first taps of a streaming filter, summed directly with no delay.

use super::adapter::Process;
use crate::convolve::filter::{Filters, Routes};
use crate::convolve::method::direct::{SLACK, sum_window};
use crate::convolve::method::{Rows, RowsMut};
use crate::simd::{Planar, Sample, SimdLevel, copy_cleaned};

/// Calls are cut into pieces that stay in the first-level cache.
const PIECE_FRAMES: usize = 1024;

#[derive(Clone)]
pub struct DirectHead<T> {
    simd: SimdLevel,
    routes: Routes,
    reversed: Planar<T>,
    history: Planar<T>,
    /// The index in `history` of the oldest sample that the next output needs.
    oldest: usize,
}

impl<T: Sample> DirectHead<T> {
    pub fn new(filters: &Filters<T>, taps: usize, simd: SimdLevel) -> Self {
        let mut reversed = Planar::zeroed(filters.routes.filters(), taps);
        for (row, filter) in reversed.rows_mut().zip(filters.taps.rows()) {
            row.copy_from_slice(&filter[..taps]);
            row.reverse();
        }
        let history = Planar::zeroed(filters.routes.inputs, taps + PIECE_FRAMES + SLACK);
        Self { simd, routes: filters.routes, reversed, history, oldest: 0 }
    }

    pub fn reset(&mut self) {
        self.history.clear();
        self.oldest = 0;
    }
}

impl<T: Sample> Process<T> for DirectHead<T> {
    fn process(&mut self, input: &dyn Rows<T>, output: &mut dyn RowsMut<T>, frames: usize) {
        let remembered = self.reversed.row_len() - 1;
        for start in (0..frames).step_by(PIECE_FRAMES) {
            let piece = start..frames.min(start + PIECE_FRAMES);
            if self.oldest + piece.len() > PIECE_FRAMES {
                let kept = self.oldest..self.oldest + remembered;
                self.history.rows_mut().for_each(|row| row.copy_within(kept.clone(), 0));
                self.oldest = 0;
            }
            for channel in 0..self.routes.inputs {
                let places = &mut self.history.row_mut(channel)[self.oldest + remembered..];
                copy_cleaned(self.simd, &input.channel(channel)[piece.clone()], places);
            }
            for channel in 0..self.routes.outputs {
                let sums = &mut output.channel_mut(channel)[piece.clone()];
                for (earlier_routes, route) in self.routes.feeding(channel).enumerate() {
                    let window = &self.history.row(route.input)[self.oldest..];
                    let taps = self.reversed.row(route.filter);
                    sum_window(self.simd, window, taps, sums, earlier_routes > 0);
                }
            }
            self.oldest += piece.len();
        }
    }
}
