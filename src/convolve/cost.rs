//! What each kernel costs, in nanoseconds on one Zen 4 core. The planner needs only the ratios.

use super::routes::Routes;
use super::stage::Shape;

/// Past this, a transform and its tables no longer fit the second-level cache.
const NEAR_FFT_BYTES: f64 = 128.0 * 1024.0;
/// Past these, the spectra of a stage come from the shared cache, and then from memory.
const NEAR_SPECTRA_BYTES: f64 = 512.0 * 1024.0;
const CACHED_SPECTRA_BYTES: f64 = 6.0 * 1024.0 * 1024.0;

/// Costs for one sample type and routing, per frame of all channels.
#[derive(Clone, Copy)]
pub struct Costs {
    pub sample_bytes: usize,
    pub routes: Routes,
}

impl Costs {
    pub fn direct_ns(self, taps: usize) -> f64 {
        self.routes.count() as f64 * direct_ns(taps, self.sample_bytes)
    }

    pub fn stage_ns(self, shape: Shape) -> f64 {
        let Routes { inputs, outputs, .. } = self.routes;
        let bytes = (shape.fft_len() * self.sample_bytes) as f64;
        let far_levels = (bytes / NEAR_FFT_BYTES).log2().max(0.0);
        let transform = 40.0 + bytes * 0.008 * ((shape.fft_len() as f64).log2() + 5.0 * far_levels);

        let spectra_bytes = bytes * ((inputs + self.routes.filters()) * shape.partitions) as f64;
        let share_past = |limit: f64| (1.0 - limit / spectra_bytes).max(0.0);
        let waiting =
            0.012 * share_past(NEAR_SPECTRA_BYTES) + 0.15 * share_past(CACHED_SPECTRA_BYTES);
        let product = 6.0 + bytes * (0.018 + waiting);

        let products = (self.routes.count() * shape.partitions) as f64;
        ((inputs + outputs) as f64 * transform + products * product) / shape.block_frames as f64
    }

    /// Passing a stream through one more stage's buffers.
    pub fn buffering_ns(self) -> f64 {
        0.2 * (self.routes.inputs + self.routes.outputs) as f64
    }
}

fn direct_ns(taps: usize, sample_bytes: usize) -> f64 {
    (0.04 + 0.005 * taps as f64) * sample_bytes as f64
}

/// One square product by `depth` levels of slicing, each with this many `sweeps` over a slice.
pub fn sliced_ns(len: usize, slices: usize, sweeps: usize, depth: u32) -> f64 {
    if depth == 0 {
        return 60.0 + (len + 40) as f64 * direct_ns(len, size_of::<f64>());
    }
    let slice_len = len.div_ceil(slices);
    let products = (2 * slices - 1) as f64 * sliced_ns(slice_len, slices, sweeps, depth - 1);
    products + sweeps as f64 * (5.0 + 0.15 * slice_len as f64)
}
