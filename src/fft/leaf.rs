//! The bottom of the tree: nodes of four vectors, finished without leaving the registers.
//!
//! Below one vector, a butterfly's operands share a register. A shuffle moves them into two, after
//! which each lane belongs to another node and has its own twiddle.

use super::butterfly::{broadcast, join, split};
use super::points::Points;
use crate::simd::{Sample, Vector, lanes};
use fearless_simd::prelude::*;

pub const VECTORS: usize = 4;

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

const fn twiddle_vectors(round: Option<Round>) -> usize {
    match round {
        None => 0,
        Some(Round::Radix2 { .. }) => 2,
        Some(Round::Radix4 { .. }) => 3,
    }
}

/// The values that one leaf takes up in the table of per-lane twiddles.
pub const fn twiddle_values(lanes: usize) -> usize {
    let [first, second] = rounds(lanes);
    2 * lanes * (twiddle_vectors(first) + twiddle_vectors(second))
}

/// The register (0 or 1) and lane that a shuffle moves to `register` and `lane`.
///
/// Each pattern is a single instruction on every instruction set. A plain exchange of
/// neighbouring `f32` lanes is not, so those are sorted into even and odd instead.
#[inline(always)]
pub const fn shuffle_source<T>(
    distance: usize,
    forward: bool,
    register: usize,
    lane: usize,
) -> (usize, usize) {
    if distance > 1 || size_of::<T>() == 8 {
        (lane / distance % 2, (lane & !distance) + register * distance)
    } else if forward {
        (lane / 2 % 2, (lane & !3) + lane % 2 * 2 + register)
    } else {
        (lane % 2, (lane & !3) + register * 2 + lane / 2 % 2)
    }
}

/// Transforms each leaf in `values`. Both tables start at the first of them.
#[inline(always)]
pub fn run<T: Sample, S: Simd, const FORWARD: bool>(
    simd: S,
    values: &mut [T],
    node_twiddles: &[T],
    lane_twiddles: &[T],
) {
    let [first, second] = const { rounds(lanes::<T, S>()) };
    let leaves = values.chunks_exact_mut(VECTORS * Points::<T, S>::VALUES);
    let per_lane = lane_twiddles.chunks_exact(const { twiddle_values(lanes::<T, S>()) });
    for ((leaf, node), per_lane) in leaves.zip(node_twiddles.chunks_exact(6)).zip(per_lane) {
        let (early, late) = per_lane.split_at(twiddle_vectors(first) * Points::<T, S>::VALUES);
        let mut x = [Points::zero(simd); VECTORS];
        for (j, x) in x.iter_mut().enumerate() {
            *x = Points::load(simd, leaf, j);
        }
        if FORWARD {
            x = split(x, &broadcast(simd, node));
            x = round::<T, S, true>(simd, first, x, early);
            x = round::<T, S, true>(simd, second, x, late);
        } else {
            x = round::<T, S, false>(simd, second, x, late);
            x = round::<T, S, false>(simd, first, x, early);
            x = join(x, &broadcast(simd, node));
        }
        for (j, x) in x.iter().enumerate() {
            x.store(leaf, j);
        }
    }
}

#[inline(always)]
fn round<T: Sample, S: Simd, const FORWARD: bool>(
    simd: S,
    round: Option<Round>,
    x: [Points<T, S>; VECTORS],
    twiddles: &[T],
) -> [Points<T, S>; VECTORS] {
    let unused = Points::zero(simd);
    let [a, b, c, d] = x;
    match round {
        None => x,
        Some(Round::Radix2 { distance }) => {
            let low = [unused, Points::load(simd, twiddles, 0)];
            let high = [unused, Points::load(simd, twiddles, 1)];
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
        Some(Round::Radix4 { distance }) => {
            let mut w = [unused; VECTORS];
            for (j, w) in w[1..].iter_mut().enumerate() {
                *w = Points::load(simd, twiddles, j);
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

#[inline(always)]
fn shuffle<T: Sample, S: Simd>(
    distance: usize,
    forward: bool,
    [a, b]: [Points<T, S>; 2],
) -> [Points<T, S>; 2] {
    let (re, im) = ([a.re, b.re], [a.im, b.im]);
    [
        Points {
            re: pick::<T, S>(distance, forward, 0, re),
            im: pick::<T, S>(distance, forward, 0, im),
        },
        Points {
            re: pick::<T, S>(distance, forward, 1, re),
            im: pick::<T, S>(distance, forward, 1, im),
        },
    ]
}

/// The byte indices are constants, which the compiler turns into the cheapest shuffle that fits.
#[inline(always)]
fn pick<T: Sample, S: Simd>(
    distance: usize,
    forward: bool,
    register: usize,
    [a, b]: [Vector<T, S>; 2],
) -> Vector<T, S> {
    let bytes = lanes::<T, S>() * size_of::<T>();
    let table = const { &byte_indices::<T>(lanes::<T, S>()) };
    let indices = &table[distance.ilog2() as usize][usize::from(forward)][register][..bytes];
    a.concat_swizzle_dyn(b, <Vector<T, S> as Bytes>::Bytes::from_slice(a.token(), indices))
}

/// [`shuffle_source`] for each distance, direction, register and byte.
const fn byte_indices<T>(lanes: usize) -> [[[[u8; 64]; 2]; 2]; 4] {
    let (mut table, size) = ([[[[0; 64]; 2]; 2]; 4], size_of::<T>());
    let mut entry = 0;
    while entry < 4 * 2 * 2 * 64 {
        let (level, forward, register, byte) =
            (entry / 256, entry / 128 % 2, entry / 64 % 2, entry % 64);
        let (from_register, from_lane) =
            shuffle_source::<T>(1 << level, forward == 1, register, byte / size);
        table[level][forward][register][byte] =
            ((from_register * lanes + from_lane) * size + byte % size) as u8;
        entry += 1;
    }
    table
}
