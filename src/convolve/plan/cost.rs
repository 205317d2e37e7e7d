//! What each kernel costs, in nanoseconds on one Zen 3 core. The planner needs only the ratios.

use crate::convolve::filter::Routes;
use crate::convolve::method::{Shape, direct};

/// Past this, a transform with its tables and its filter no longer fits the second-level cache.
const NEAR_FFT_BYTES: usize = 128 << 10;
/// Past these, the spectra of a stage come from the shared cache, and then from memory.
const NEAR_SPECTRA_BYTES: f64 = 384.0 * 1024.0;
const CACHED_SPECTRA_BYTES: f64 = 8.0 * 1024.0 * 1024.0;
/// Allocating a stage's buffers.
const SETUP_NS: f64 = 300.0;

/// Costs for one sample type and routing, per frame of all channels.
#[derive(Clone, Copy)]
pub struct Costs {
    pub sample_bytes: usize,
    pub routes: Routes,
}

impl Costs {
    pub fn direct_ns(self, taps: usize) -> f64 {
        self.routes.count() as f64 * direct::ns_per_frame(taps, self.sample_bytes)
    }

    pub fn stage_ns(self, shape: Shape) -> f64 {
        let Routes { inputs, outputs, .. } = self.routes;
        let bytes = (shape.fft_len() * self.sample_bytes) as f64;
        let spectra_bytes = bytes * ((inputs + self.routes.filters()) * shape.partitions) as f64;
        let share_past = |limit: f64| (1.0 - limit / spectra_bytes).max(0.0);
        let waiting =
            0.025 * share_past(NEAR_SPECTRA_BYTES) + 0.1 * share_past(CACHED_SPECTRA_BYTES);
        let product = 6.0 + bytes * (0.014 + (0.006 + waiting) / shape.batch_blocks as f64);

        let products = (self.routes.count() * shape.partitions) as f64;
        let transforms = (inputs + outputs) as f64 * self.transform_ns(shape);
        (transforms + products * product) / shape.block_frames as f64
    }

    /// The total time for one convolution with a signal of `frames` in blocks, setup included.
    pub fn product_ns(self, shape: Shape, frames: usize) -> f64 {
        let blocks = frames.div_ceil(shape.block_frames) + shape.partitions - 1;
        let setup = SETUP_NS + 1.5 * shape.partitions as f64 * self.transform_ns(shape);
        setup + (blocks * shape.block_frames) as f64 * self.stage_ns(shape)
    }

    /// The total time for one direct convolution, which also sweeps a run of padding.
    pub fn direct_product_ns(self, taps: usize, frames: usize) -> f64 {
        self.direct_ns(taps) * (frames + taps.min(32)) as f64
    }

    /// The total time for a convolution in one FFT: two forward, a pointwise product, one inverse.
    pub fn one_transform_ns(self, fft_len: usize) -> f64 {
        3.5 * self.butterflies_ns(fft_len)
    }

    /// The time per frame to copy a stream through one more stage's buffers.
    pub fn buffering_ns(self) -> f64 {
        0.2 * (self.routes.inputs + self.routes.outputs) as f64
    }

    /// The time for one forward or inverse transform, of one block of one channel.
    fn transform_ns(self, shape: Shape) -> f64 {
        // Short spectra are runs too short for the CPU to prefetch. One partition stays in the cache.
        let longest_wait = if shape.partitions == 1 { 40.0 } else { 300.0 };
        let waiting = (0.2 * (shape.fft_len() * self.sample_bytes) as f64).min(longest_wait);
        waiting + self.butterflies_ns(shape.fft_len())
    }

    fn butterflies_ns(self, fft_len: usize) -> f64 {
        let bytes = fft_len * self.sample_bytes;
        let far_levels = (bytes / NEAR_FFT_BYTES).max(1).ilog2();
        bytes as f64 * 0.0105 * f64::from(fft_len.ilog2() + 2 * far_levels)
    }
}
