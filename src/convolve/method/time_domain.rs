//! The methods that need no transform, applied along every route.

use super::direct::DirectProduct;
use super::rows::Blocks;
use super::sliced::SlicedProduct;
use crate::convolve::filter::Filters;
use crate::simd::Sample;

#[derive(Clone)]
pub enum TimeDomain<T> {
    Direct(Box<DirectProduct<T>>),
    Sliced(Box<SlicedProduct>),
}

impl<T: Sample> TimeDomain<T> {
    /// Convolves `blocks` with the whole of `filters`, whose overlap is their length less one.
    pub fn run(&mut self, filters: &Filters<T>, blocks: Blocks<'_, T>) {
        for output in 0..filters.routes.outputs {
            let sums = &mut blocks.sums.channel_mut(output)[blocks.first_sum..];
            sums[filters.frames() - 1..].fill(T::ZERO);
            for route in filters.routes.feeding(output) {
                let signal = &blocks.input.channel(route.input)[blocks.frames.clone()];
                let taps = filters.taps.row(route.filter);
                match self {
                    Self::Direct(product) => product.add(signal, taps, sums),
                    Self::Sliced(product) => product.add(signal, taps, sums),
                }
            }
        }
    }
}
