//! Moving lanes between two registers, so that a butterfly's operands end up in one each.

use super::points::ComplexVector;
use crate::simd::{Sample, Vector, lanes};
use fearless_simd::prelude::*;

/// The register (0 or 1) and lane that a shuffle moves to `register` and `lane`.
///
/// Each pattern is a single instruction where it is used.
#[inline(always)]
pub const fn source<T>(
    lanes: usize,
    distance: usize,
    forward: bool,
    register: usize,
    lane: usize,
) -> (usize, usize) {
    // Sixteen lanes can be permuted at will. Zipping leaves the first round's four nodes repeating
    // along the vector, so that their twiddles can be broadcast.
    let zips = lanes == 16;
    // Neighbouring `f32` lanes cannot be exchanged at once, but can be sorted into even and odd.
    let sorts = distance == 1 && size_of::<T>() == 4;
    match (zips, sorts, forward) {
        (true, _, true) => (lane % 2, register * 8 + lane / 2),
        (true, _, false) => (lane / 8, lane % 8 * 2 + register),
        (_, true, true) => (lane / 2 % 2, (lane & !3) + lane % 2 * 2 + register),
        (_, true, false) => (lane % 2, (lane & !3) + register * 2 + lane / 2 % 2),
        _ => (lane / distance % 2, (lane & !distance) + register * distance),
    }
}

#[inline(always)]
pub fn shuffle<T: Sample, S: Simd>(
    distance: usize,
    forward: bool,
    [a, b]: [ComplexVector<T, S>; 2],
) -> [ComplexVector<T, S>; 2] {
    let (re, im) = ([a.re, b.re], [a.im, b.im]);
    [
        ComplexVector {
            re: pick::<T, S>(distance, forward, 0, re),
            im: pick::<T, S>(distance, forward, 0, im),
        },
        ComplexVector {
            re: pick::<T, S>(distance, forward, 1, re),
            im: pick::<T, S>(distance, forward, 1, im),
        },
    ]
}

/// The byte indices are constants, which the compiler turns into a single shuffle.
#[inline(always)]
pub fn pick<T: Sample, S: Simd>(
    distance: usize,
    forward: bool,
    register: usize,
    [a, b]: [Vector<T, S>; 2],
) -> Vector<T, S> {
    // AVX-512 would keep the indices as a permutation of bytes, which is slow on Intel's CPUs.
    if lanes::<T, S>() == 16 {
        let (first, second) = if forward { a.interleave(b) } else { a.deinterleave(b) };
        return [first, second][register];
    }
    let bytes = lanes::<T, S>() * size_of::<T>();
    let table = const { &byte_indices::<T>(lanes::<T, S>()) };
    let indices = &table[distance.ilog2() as usize][usize::from(forward)][register][..bytes];
    a.concat_swizzle_dyn(b, <Vector<T, S> as Bytes>::Bytes::from_slice(a.token(), indices))
}

/// [`source`] for each distance, direction, register and byte.
const fn byte_indices<T>(lanes: usize) -> [[[[u8; 64]; 2]; 2]; 4] {
    let mut table = [[[[0; 64]; 2]; 2]; 4];
    let size = size_of::<T>();
    let mut entry = 0;
    while entry < 4 * 2 * 2 * 64 {
        let level = entry / 256;
        let forward = entry / 128 % 2;
        let register = entry / 64 % 2;
        let byte = entry % 64;
        let (from_register, from_lane) =
            source::<T>(lanes, 1 << level, forward == 1, register, byte / size);
        table[level][forward][register][byte] =
            ((from_register * lanes + from_lane) * size + byte % size) as u8;
        entry += 1;
    }
    table
}
