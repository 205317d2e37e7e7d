//! A whole transform, run depth first in tiles that fit the first-level cache.

use super::tree::TreePass;
use super::twiddles::Tables;
use super::{leaf, pass};
use crate::simd::{Sample, SimdLevel, vectorized};
use fearless_simd::Simd;
use std::ops::Range;
use std::sync::Arc;

/// Half of the smallest first-level cache in use.
pub(super) const TILE_BYTES: usize = 16 * 1024;
/// A longer transform would push what it has prefetched out of the cache again.
const MAX_PREFETCHED_BYTES: usize = 64 * 1024;

/// The transform behind every FFT convolution.
///
/// Real polynomials modulo x²ⁿ + 1 are complex ones modulo xⁿ − i: the first n coefficients are
/// the real parts and the rest the imaginary parts. So 2n real values need n complex points, with
/// no packing pass. A spectrum is as long as its signal.
///
/// Forward is `begin`, then `forward_tile` on each tile in order. Back is `inverse_tile` on each,
/// then `finish`, which leaves the signal multiplied by n.
///
/// A short transform reads and writes in runs that are too short for the CPU to foresee. So the
/// tiles take the samples that are `upcoming`, and prefetch those as they work.
pub struct Fft<T> {
    pub(super) simd: SimdLevel,
    tables: Arc<Tables<T>>,
    tile_values: usize,
}

macro_rules! with_radix {
    ($radix:expr, $R:ident in [$($choice:literal),+] => $body:expr) => {
        match $radix {
            $($choice => {
                const $R: usize = $choice;
                $body
            })+
            _ => unreachable!("no pass is planned with this radix"),
        }
    };
}

impl<T: Sample> Fft<T> {
    /// The shortest transform, in real values: one leaf of the widest vectors.
    pub const MIN_LEN: usize = 128;

    /// A transform of `len` real values: a power of two, and at least [`Self::MIN_LEN`].
    pub fn new(len: usize, simd: SimdLevel) -> Self {
        assert!(len.is_power_of_two() && len >= Self::MIN_LEN);
        let tables = Tables::shared(len, simd.lanes::<T>());
        Self { simd, tables, tile_values: len.min(TILE_BYTES / size_of::<T>()) }
    }

    /// Cuts the work into at least `count` tiles, as far as the length allows.
    pub(crate) fn with_tiles(mut self, count: usize) -> Self {
        let wanted = self.len() / count.next_power_of_two();
        self.tile_values = wanted.max(Self::MIN_LEN).min(self.tile_values);
        self
    }

    pub(crate) fn len(&self) -> usize {
        self.tables.root.node_values
    }

    pub(crate) fn tile_count(&self) -> usize {
        self.len() / self.tile_values
    }

    pub(crate) fn tile(&self, index: usize) -> Range<usize> {
        index * self.tile_values..(index + 1) * self.tile_values
    }

    /// The spectrum of `samples`, padded with zeros.
    pub fn forward(&self, samples: &[T], spectrum: &mut [T]) {
        self.begin::<false>(samples, spectrum);
        (0..self.tile_count()).for_each(|tile| self.forward_tile(spectrum, tile, &[]));
    }

    /// The spectrum of `samples`, where those that are negligible or not finite count as zero.
    pub(crate) fn forward_cleaned(&self, samples: &[T], spectrum: &mut [T]) {
        self.begin::<true>(samples, spectrum);
        (0..self.tile_count()).for_each(|tile| self.forward_tile(spectrum, tile, &[]));
    }

    /// The signal of `spectrum`, times half the length. The spectrum is used up.
    pub fn inverse(&self, spectrum: &mut [T], samples: &mut [T]) {
        (0..self.tile_count()).for_each(|tile| self.inverse_tile(spectrum, tile, &[]));
        self.finish(spectrum, samples, 0);
    }

    /// The first pass of a forward transform. With `CLEAN`, samples that are negligible or not
    /// finite count as zero.
    pub(crate) fn begin<const CLEAN: bool>(&self, samples: &[T], spectrum: &mut [T]) {
        let (root, spectrum) = (&self.tables.root, &mut spectrum[..self.len()]);
        vectorized!(self.simd, simd => with_radix!(root.radix, R in [1, 2, 4] => {
            pass::first::<T, _, R, CLEAN>(simd, samples, spectrum, root.twiddles_from(0))
        }));
    }

    /// Completes the forward transform of one tile. `begin` and the earlier tiles must be done.
    pub(crate) fn forward_tile(&self, spectrum: &mut [T], tile: usize, upcoming: &[T]) {
        let tile = self.tile(tile);
        vectorized!(self.simd, simd => {
            descend_to_tile(simd, &self.tables.inner, spectrum, &tile);
            self.leaves::<_, true>(simd, spectrum, tile, upcoming);
        });
    }

    /// Runs one tile of the inverse transform. The earlier tiles must be done, but no later one.
    pub(crate) fn inverse_tile(&self, spectrum: &mut [T], tile: usize, upcoming: &[T]) {
        let tile = self.tile(tile);
        vectorized!(self.simd, simd => {
            self.leaves::<_, false>(simd, spectrum, tile.clone(), upcoming);
            for pass in self.tables.inner.iter().rev() {
                if tile.end & (pass.node_values - 1) == 0 {
                    let nodes = tile.start.min(tile.end - pass.node_values)..tile.end;
                    sweep::<T, _, false>(simd, pass, spectrum, nodes);
                }
            }
        });
    }

    /// Writes the signal to the start of `samples`, added to the first `overlap` that are there.
    pub(crate) fn finish(&self, spectrum: &[T], samples: &mut [T], overlap: usize) {
        let (root, spectrum) = (&self.tables.root, &spectrum[..self.len()]);
        vectorized!(self.simd, simd => with_radix!(root.radix, R in [1, 2, 4] => {
            pass::last::<T, _, R>(simd, spectrum, samples, overlap, root.twiddles_from(0))
        }));
    }

    #[inline(always)]
    fn leaves<S: Simd, const FORWARD: bool>(
        &self,
        simd: S,
        spectrum: &mut [T],
        tile: Range<usize>,
        upcoming: &[T],
    ) {
        let lanes = crate::simd::lanes::<T, S>();
        let first_leaf = tile.start / (2 * lanes * leaf::VECTORS);
        let per_lane = &self.tables.per_lane[first_leaf * leaf::twiddle_values(lanes)..];
        let per_node = self.tables.leaves.twiddles_from(tile.start);
        let is_short = size_of_val(spectrum) <= MAX_PREFETCHED_BYTES;
        let upcoming = upcoming.get(tile.start..).filter(|_| is_short).unwrap_or_default();
        leaf::run::<T, S, FORWARD>(simd, &mut spectrum[tile], per_node, per_lane, upcoming);
    }
}

/// Runs all of `passes` that this tile needs and the earlier tiles did not.
#[inline(always)]
pub(super) fn descend_to_tile<T: Sample, S: Simd>(
    simd: S,
    passes: &[TreePass<T>],
    spectrum: &mut [T],
    tile: &Range<usize>,
) {
    for pass in passes {
        if tile.start & (pass.node_values - 1) == 0 {
            let nodes = tile.start..tile.end.max(tile.start + pass.node_values);
            sweep::<T, _, true>(simd, pass, spectrum, nodes);
        }
    }
}

#[inline(always)]
fn sweep<T: Sample, S: Simd, const FORWARD: bool>(
    simd: S,
    pass: &TreePass<T>,
    spectrum: &mut [T],
    nodes: Range<usize>,
) {
    let twiddles = pass.twiddles_from(nodes.start);
    with_radix!(pass.radix, R in [4, 8] => {
        pass::inner::<T, S, R, FORWARD>(simd, &mut spectrum[nodes], pass.node_values, twiddles)
    });
}
