//! The DFT of a power-of-two length, by the tree from xⁿ − 1, with no separate reordering pass.
//!
//! The first pass parts real from imaginary as it reads. The tree then goes down to nodes of one
//! vector. The last pass takes as many of those as a vector has lanes, picked for their
//! neighbouring bins, and transposes them. One more butterfly leaves runs of bins in order.

use crate::fft::butterfly::{small_dft, split};
use crate::fft::pass::{self, parts_mut};
use crate::fft::points::ComplexVector;
use crate::fft::shuffle::{pick, shuffle, source};
use crate::fft::transform::{TILE_BYTES, descend_to_tile};
use crate::fft::tree::{Tree, TreePass};
use crate::simd::{Aligned, Sample, SimdLevel, Vector, lanes, vectorized};
use fearless_simd::prelude::*;
use num_complex::Complex;

/// Wider vectors would need a butterfly of 16, which no register file holds.
const MAX_LANES: usize = 8;
pub const MIN_POINTS: usize = MAX_LANES * MAX_LANES;

pub struct PowerOfTwo<T> {
    simd: SimdLevel,
    root_radix: usize,
    inner: Vec<TreePass<T>>,
    /// Where each group's first node is, counted in vectors, in the order of their bins.
    groups: Vec<usize>,
    /// For each register, its node's offset from the group's first node, in vectors.
    members: [usize; MAX_LANES],
    group_twiddles: Aligned<T>,
    nodes: Aligned<T>,
}

impl<T: Sample> PowerOfTwo<T> {
    pub fn new(points: usize, simd: SimdLevel) -> Self {
        let simd = simd.at_most_256_bits();
        let lanes = simd.lanes::<T>();
        let mut tree = Tree::cyclic(points);
        let levels = (points / lanes).ilog2();
        let root_radix = tree.descend::<T>(if levels % 2 == 1 { 2 } else { 4 }).radix;
        let inner = (0..(levels - root_radix.ilog2()) / 2).map(|_| tree.descend(4)).collect();

        let mut places = vec![0; points / lanes];
        tree.nodes.iter().enumerate().for_each(|(place, angle)| places[angle / lanes] = place);
        let mut members = [0; MAX_LANES];
        for lane in 0..lanes {
            members[register_before_transposing::<T>(lanes, lane)] =
                places[point_in::<T>(lanes, lane)];
        }
        let groups = places.iter().step_by(lanes).copied().collect();
        let mut group_twiddles = Aligned::zeroed(2 * (lanes - 1) * places.len());
        for (index, vector) in group_twiddles.chunks_exact_mut(2 * lanes).enumerate() {
            let (first_bin, power) = (index / (lanes - 1) * lanes, index % (lanes - 1) + 1);
            for lane in 0..lanes {
                let bin = first_bin + point_in::<T>(lanes, lane);
                [vector[lane], vector[lanes + lane]] = tree.circle.point(bin * power);
            }
        }
        let nodes = Aligned::zeroed(2 * points);
        Self { simd, root_radix, inner, groups, members, group_twiddles, nodes }
    }

    pub fn forward(&mut self, values: &mut [Complex<T>]) {
        vectorized!(self.simd, simd => match const_lanes::<T, _>(simd) {
            2 => self.forward_with::<_, 2>(simd, values),
            4 => self.forward_with::<_, 4>(simd, values),
            8 => self.forward_with::<_, 8>(simd, values),
            _ => unreachable!("the level is capped"),
        });
    }

    #[inline(always)]
    fn forward_with<S: Simd, const LANES: usize>(&mut self, simd: S, values: &mut [Complex<T>]) {
        // Spares the compiler the widths that this instruction set does not have.
        if const { LANES != lanes::<T, S>() } {
            return;
        }
        let nodes = &mut *self.nodes;
        match self.root_radix {
            2 => first_pass::<T, S, 2>(simd, values, nodes),
            _ => first_pass::<T, S, 4>(simd, values, nodes),
        }
        if let Some((lowest, higher)) = self.inner.split_last() {
            let tile_values = nodes.len().min(TILE_BYTES / size_of::<T>());
            for start in (0..nodes.len()).step_by(tile_values) {
                let tile = start..start + tile_values;
                descend_to_tile(simd, higher, nodes, &tile);
                let node_values = 4 * 2 * LANES;
                let twiddles = lowest.twiddles_from(start);
                pass::inner::<T, S, 4, true>(simd, &mut nodes[tile], node_values, twiddles);
            }
        }
        self.last_pass::<S, LANES>(simd, values);
    }

    #[inline(always)]
    fn last_pass<S: Simd, const LANES: usize>(&self, simd: S, values: &mut [Complex<T>]) {
        // Slices of provably equal length share their bounds checks.
        let reach = self.nodes.len() - self.members.iter().max().unwrap_or(&0) * 2 * LANES;
        let mut members: [&[T]; LANES] = [&[]; LANES];
        for (register, nodes) in members.iter_mut().enumerate() {
            *nodes = &self.nodes[self.members[register] * 2 * LANES..][..reach];
        }
        let runs = parts_mut::<_, LANES>(values.as_chunks_mut::<LANES>().0);
        let twiddles = self.group_twiddles.chunks_exact(2 * LANES * (LANES - 1));
        for (index, (&first_node, twiddles)) in self.groups.iter().zip(twiddles).enumerate() {
            let [mut x, mut columns, mut w] = [[ComplexVector::zero(simd); LANES]; 3];
            for (x, nodes) in x.iter_mut().zip(members) {
                *x = ComplexVector::load(simd, nodes, first_node);
            }
            x = exchanged(exchanged(exchanged(x, 4), 2), 1);
            for (lane, x) in x.into_iter().enumerate() {
                columns[point_in::<T>(LANES, lane)] = x;
            }
            for (power, w) in w[1..].iter_mut().enumerate() {
                *w = ComplexVector::load(simd, twiddles, power);
            }
            let bins = split(columns, &w);
            for run in 0..LANES {
                store(bins[run], &mut runs[run][index]);
            }
        }
    }
}

#[inline(always)]
fn const_lanes<T: Sample, S: Simd>(_: S) -> usize {
    lanes::<T, S>()
}

/// Splits the root from interleaved `values` into `nodes`. The root's twiddles are all one.
#[inline(always)]
fn first_pass<T: Sample, S: Simd, const R: usize>(
    simd: S,
    values: &mut [Complex<T>],
    nodes: &mut [T],
) {
    let lanes = lanes::<T, S>();
    let (parts, nodes) = (parts_mut::<_, R>(values), parts_mut::<T, R>(nodes));
    for index in 0..(parts[0].len() / lanes).min(nodes[0].len() / (2 * lanes)) {
        let mut x = [ComplexVector::zero(simd); R];
        for j in 0..R {
            x[j] = load(simd, &parts[j][index * lanes..][..lanes]);
        }
        small_dft(&mut x);
        for j in 0..R {
            x[j].store(nodes[j], index);
        }
    }
}

/// One step of a transposition.
#[inline(always)]
fn exchanged<T: Sample, S: Simd, const N: usize>(
    mut x: [ComplexVector<T, S>; N],
    distance: usize,
) -> [ComplexVector<T, S>; N] {
    // Spelt out, as a loop over this much code would not be unrolled.
    macro_rules! pairs {
        ($($pair:literal),+) => {$(
            let low = $pair / distance * 2 * distance + $pair % distance;
            if low + distance < N {
                [x[low], x[low + distance]] = shuffle(distance, true, [x[low], x[low + distance]]);
            }
        )+};
    }
    pairs!(0, 1, 2, 3);
    x
}

fn register_before_transposing<T>(lanes: usize, mut lane: usize) -> usize {
    let mut register = 0;
    for distance in (0..lanes.ilog2()).map(|bit| 1 << bit) {
        let (half, earlier_lane) = source::<T>(lanes, distance, true, 0, lane);
        (register, lane) = (register + half * distance, earlier_lane);
    }
    register
}

/// The index of the value that [`load`] puts in `lane`. The order is that of the cheapest shuffle.
#[inline(always)]
const fn point_in<T>(lanes: usize, lane: usize) -> usize {
    let (register, lane) = source::<T>(lanes, 1, true, 0, lane);
    (register * lanes + lane) / 2
}

#[inline(always)]
fn load<T: Sample, S: Simd>(simd: S, values: &[Complex<T>]) -> ComplexVector<T, S> {
    let lanes = lanes::<T, S>();
    let mut parts = [[T::ZERO; 2]; MAX_LANES];
    for (parts, value) in parts.iter_mut().zip(values) {
        *parts = [value.re, value.im];
    }
    let (low, high) = parts.as_flattened()[..2 * lanes].split_at(lanes);
    let halves = [Vector::<T, S>::from_slice(simd, low), Vector::<T, S>::from_slice(simd, high)];
    ComplexVector { re: pick::<T, S>(1, true, 0, halves), im: pick::<T, S>(1, true, 1, halves) }
}

#[inline(always)]
fn store<T: Sample, S: Simd>(points: ComplexVector<T, S>, values: &mut [Complex<T>]) {
    let halves = [points.re, points.im];
    let mut parts = [[T::ZERO; 2]; MAX_LANES];
    let mixed = ComplexVector::<T, S> {
        re: pick::<T, S>(1, false, 0, halves),
        im: pick::<T, S>(1, false, 1, halves),
    };
    mixed.store(parts.as_flattened_mut(), 0);
    for (value, [re, im]) in values.iter_mut().zip(parts) {
        *value = Complex::new(re, im);
    }
}
