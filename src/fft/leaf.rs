//! The bottom of the tree: nodes of four vectors, finished without leaving the registers.
//!
//! Below one vector, a butterfly's operands share a register. A shuffle moves them into two, after
//! which each lane belongs to another node and has its own twiddle.

use super::butterfly::{broadcast, join, split};
use super::points::ComplexVector;
use super::shuffle::shuffle;
use crate::simd::{Sample, lanes, prefetch};
use fearless_simd::prelude::*;

pub const VECTORS: usize = 4;
const NODE_VALUES: usize = 2 * (VECTORS - 1);

/// Levels of the tree that are narrower than a vector, named by the distance of their operands.
#[derive(Clone, Copy)]
pub enum Round {
    Radix2 {
        distance: usize,
    },
    /// This distance and half of it.
    Radix4 {
        distance: usize,
    },
}

pub const fn rounds(lanes: usize) -> [Option<Round>; 2] {
    const LAST: Option<Round> = Some(Round::Radix4 { distance: 2 });
    match lanes {
        2 => [Some(Round::Radix2 { distance: 1 }), None],
        4 => [None, LAST],
        8 => [Some(Round::Radix2 { distance: 4 }), LAST],
        16 => [Some(Round::Radix4 { distance: 8 }), LAST],
        _ => panic!("vectors have 2 to 16 lanes"),
    }
}

impl Round {
    /// How many lanes of a twiddle are stored. The others repeat them.
    pub const fn stored_lanes(self, lanes: usize) -> usize {
        if matches!(self, Self::Radix4 { distance: 8 }) { 4 } else { lanes }
    }
}

const fn round_values(round: Option<Round>, lanes: usize) -> usize {
    match round {
        None => 0,
        Some(round @ Round::Radix2 { .. }) => 2 * 2 * round.stored_lanes(lanes),
        Some(round @ Round::Radix4 { .. }) => 3 * 2 * round.stored_lanes(lanes),
    }
}

/// The values that one leaf takes up in the table of per-lane twiddles.
pub const fn twiddle_values(lanes: usize) -> usize {
    let [first, second] = rounds(lanes);
    round_values(first, lanes) + round_values(second, lanes)
}

/// Transforms each leaf in `values`. Both twiddle tables start at the first of those leaves.
///
/// A leaf has much arithmetic for few loads, so each also prefetches its own length of `upcoming`.
#[inline(always)]
pub fn run<T: Sample, S: Simd, const FORWARD: bool>(
    simd: S,
    values: &mut [T],
    node_twiddles: &[T],
    lane_twiddles: &[T],
    upcoming: &[T],
) {
    // A leaf is one long chain of dependent steps. AVX-512 has the registers to overlap two.
    if size_of::<ComplexVector<T, S>>() == 128
        && values.len() > VECTORS * ComplexVector::<T, S>::VALUES
    {
        run_together::<T, S, FORWARD, 2>(simd, values, node_twiddles, lane_twiddles, upcoming);
    } else {
        run_together::<T, S, FORWARD, 1>(simd, values, node_twiddles, lane_twiddles, upcoming);
    }
}

#[inline(always)]
fn run_together<T: Sample, S: Simd, const FORWARD: bool, const N: usize>(
    simd: S,
    values: &mut [T],
    node_twiddles: &[T],
    lane_twiddles: &[T],
    upcoming: &[T],
) {
    let [first, second] = const { rounds(lanes::<T, S>()) };
    let table = const { twiddle_values(lanes::<T, S>()) };
    let late = round_values(first, lanes::<T, S>());
    let group_values = N * VECTORS * ComplexVector::<T, S>::VALUES;
    let groups = values.chunks_exact_mut(group_values);
    let mut upcoming = upcoming.chunks_exact(group_values);
    let tables =
        node_twiddles.chunks_exact(N * NODE_VALUES).zip(lane_twiddles.chunks_exact(N * table));
    for (leaves, (nodes, per_lane)) in groups.zip(tables) {
        if let Some(values) = upcoming.next() {
            prefetch(values);
        }
        let mut x = [[ComplexVector::zero(simd); VECTORS]; N];
        for (j, x) in x.as_flattened_mut().iter_mut().enumerate() {
            *x = ComplexVector::load(simd, leaves, j);
        }
        // Spelt out, as a loop over this much code would not be unrolled.
        macro_rules! each_leaf {
            ($n:ident => $step:expr) => {{
                let $n = 0;
                x[$n] = $step;
                if N == 2 {
                    let $n = N - 1;
                    x[$n] = $step;
                }
            }};
        }
        if FORWARD {
            each_leaf!(n => split(x[n], &broadcast(simd, &nodes[n * NODE_VALUES..])));
            each_leaf!(n => round::<T, S, true>(simd, first, x[n], &per_lane[n * table..]));
            each_leaf!(n => round::<T, S, true>(simd, second, x[n], &per_lane[n * table + late..]));
        } else {
            each_leaf!(n => round::<T, S, false>(simd, second, x[n], &per_lane[n * table + late..]));
            each_leaf!(n => round::<T, S, false>(simd, first, x[n], &per_lane[n * table..]));
            each_leaf!(n => join(x[n], &broadcast(simd, &nodes[n * NODE_VALUES..])));
        }
        for (j, x) in x.as_flattened().iter().enumerate() {
            x.store(leaves, j);
        }
    }
}

#[inline(always)]
fn round<T: Sample, S: Simd, const FORWARD: bool>(
    simd: S,
    round: Option<Round>,
    x: [ComplexVector<T, S>; VECTORS],
    twiddles: &[T],
) -> [ComplexVector<T, S>; VECTORS] {
    let unused = ComplexVector::zero(simd);
    let [a, b, c, d] = x;
    match round {
        None => x,
        Some(Round::Radix2 { distance }) => {
            let low = [unused, ComplexVector::load(simd, twiddles, 0)];
            let high = [unused, ComplexVector::load(simd, twiddles, 1)];
            let ([a, b], [c, d]) = if FORWARD {
                (
                    split(shuffle(distance, true, [a, b]), &low),
                    split(shuffle(distance, true, [c, d]), &high),
                )
            } else {
                (
                    shuffle(distance, false, join([a, b], &low)),
                    shuffle(distance, false, join([c, d], &high)),
                )
            };
            [a, b, c, d]
        }
        Some(round @ Round::Radix4 { distance }) => {
            let repeats = round.stored_lanes(lanes::<T, S>()) < lanes::<T, S>();
            let mut w = [unused; VECTORS];
            for (j, w) in w[1..].iter_mut().enumerate() {
                *w = if repeats {
                    ComplexVector::load_repeated(simd, twiddles, j)
                } else {
                    ComplexVector::load(simd, twiddles, j)
                };
            }
            if FORWARD {
                let ([a, c], [b, d]) =
                    (shuffle(distance, true, [a, c]), shuffle(distance, true, [b, d]));
                let ([a, b], [c, d]) =
                    (shuffle(distance / 2, true, [a, b]), shuffle(distance / 2, true, [c, d]));
                split([a, b, c, d], &w)
            } else {
                let [a, b, c, d] = join(x, &w);
                let ([a, b], [c, d]) =
                    (shuffle(distance / 2, false, [a, b]), shuffle(distance / 2, false, [c, d]));
                let ([a, c], [b, d]) =
                    (shuffle(distance, false, [a, c]), shuffle(distance, false, [b, d]));
                [a, b, c, d]
            }
        }
    }
}
