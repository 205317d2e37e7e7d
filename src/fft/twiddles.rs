//! The tables of one transform, computed in `f64` by walking its tree.
//!
//! An angle is a whole number a that stands for e^(−2πi·a / turn), so the walk itself is exact.

use super::leaf::{self, Round};
use super::shuffle;
use crate::simd::{Aligned, Sample};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// One level of the tree, or two or three done in a single sweep.
pub struct Pass<T> {
    pub radix: usize,
    pub node_values: usize,
    twiddles: Vec<T>,
}

impl<T> Pass<T> {
    /// The twiddles from the node that starts at `offset` of the spectrum onwards.
    #[inline(always)]
    pub fn twiddles_from(&self, offset: usize) -> &[T] {
        &self.twiddles[(offset >> self.node_values.trailing_zeros()) * 2 * (self.radix - 1)..]
    }
}

pub struct Tables<T> {
    pub root: Pass<T>,
    pub inner: Vec<Pass<T>>,
    pub leaves: Pass<T>,
    pub per_lane: Aligned<T>,
}

impl<T: Sample> Tables<T> {
    /// Tables for x^`points` − r, with r given in clockwise quarter turns.
    ///
    /// `visit` gets each point in storage order, in clockwise steps of a quarter of their spacing.
    pub fn new(
        points: usize,
        lanes: usize,
        quarter_turns: usize,
        mut visit: impl FnMut(usize),
    ) -> Self {
        let circle = Circle::new(4 * points);
        let mut nodes = vec![quarter_turns * points];
        let mut descend = |radix: usize| {
            let node_values = 2 * points / nodes.len();
            let powers = nodes.iter().flat_map(|node| (1..radix).map(move |j| node / radix * j));
            let twiddles = powers.flat_map(|angle| circle.point::<T>(angle)).collect();
            nodes = nodes.iter().flat_map(|&node| circle.children(node, radix)).collect();
            Pass { radix, node_values, twiddles }
        };
        let (root_radix, inner_radices) = radices(points / lanes / leaf::VECTORS);
        let root = descend(root_radix);
        let inner = inner_radices.into_iter().map(&mut descend).collect();
        let leaves = descend(leaf::VECTORS);

        let leaf_values = leaf::twiddle_values(lanes);
        let mut per_lane = Aligned::zeroed(nodes.len() / leaf::VECTORS * leaf_values);
        for (vectors, table) in
            nodes.as_chunks::<{ leaf::VECTORS }>().0.iter().zip(per_lane.chunks_mut(leaf_values))
        {
            let angles = walk_leaf(&circle, lanes, vectors.map(|node| [node; MAX_LANES]), table);
            angles.iter().flat_map(|vector| &vector[..lanes]).for_each(|&angle| visit(angle));
        }
        Self { root, inner, leaves, per_lane }
    }
}

/// The radix of the root and of each later pass, down to the leaves.
fn radices(leaves: usize) -> (usize, Vec<usize>) {
    let root = if leaves == 8 { 2 } else { leaves.min(4) };
    let levels = (leaves / root).ilog2() as usize;
    let mut inner = vec![4; levels / 2];
    if levels % 2 == 1 {
        inner[0] = 8;
    }
    (root, inner)
}

const MAX_LANES: usize = 16;
type LeafAngles = [[usize; MAX_LANES]; leaf::VECTORS];

/// Follows each lane's node through the rounds of a leaf, and writes the twiddles that it meets.
fn walk_leaf<T: Sample>(
    circle: &Circle,
    lanes: usize,
    mut angles: LeafAngles,
    mut table: &mut [T],
) -> LeafAngles {
    let shuffle = |angles: &mut LeafAngles, distance, pairs: [[usize; 2]; 2]| {
        let before = *angles;
        for pair in pairs {
            for (register, lane) in
                (0..2).flat_map(|register| (0..lanes).map(move |lane| (register, lane)))
            {
                let (from_register, from_lane) =
                    shuffle::source::<T>(lanes, distance, true, register, lane);
                angles[pair[register]][lane] = before[pair[from_register]][from_lane];
            }
        }
    };
    for round in leaf::rounds(lanes).into_iter().flatten() {
        let (radix, last_distance) = match round {
            Round::Radix2 { distance } => (2, distance),
            Round::Radix4 { distance } => {
                shuffle(&mut angles, distance, [[0, 2], [1, 3]]);
                (4, distance / 2)
            }
        };
        shuffle(&mut angles, last_distance, [[0, 1], [2, 3]]);
        for butterfly in angles.chunks_mut(radix) {
            let nodes = butterfly[0];
            for power in 1..radix {
                let stored = round.stored_lanes(lanes);
                let vector = table.split_off_mut(..2 * stored).expect("the table fits the rounds");
                for lane in 0..stored {
                    [vector[lane], vector[stored + lane]] =
                        circle.point((nodes[lane] >> radix.ilog2()) * power);
                }
            }
            for (lane, &node) in nodes[..lanes].iter().enumerate() {
                for (child, angle) in butterfly.iter_mut().zip(circle.children(node, radix)) {
                    child[lane] = angle;
                }
            }
        }
    }
    angles
}

/// Roots of unity as a coarse step times a fine one: far fewer sines, for one more rounding.
struct Circle {
    turn: usize,
    fine_bits: u32,
    coarse: Vec<Complex64>,
    fine: Vec<Complex64>,
}

impl Circle {
    fn new(turn: usize) -> Self {
        let fine_bits = turn.ilog2() / 2;
        let exact = |angle: usize| {
            // Whole quarter turns are taken out first, to keep the sine's argument small.
            let within = Complex64::cis(-TAU * (angle % (turn / 4)) as f64 / turn as f64);
            within * (-Complex64::I).powu((angle / (turn / 4)) as u32)
        };
        let coarse = (0..turn).step_by(1 << fine_bits).map(exact).collect();
        Self { turn, fine_bits, coarse, fine: (0..1 << fine_bits).map(exact).collect() }
    }

    fn point<T: Sample>(&self, angle: usize) -> [T; 2] {
        let point = self.coarse[angle >> self.fine_bits] * self.fine[angle & (self.fine.len() - 1)];
        [T::nearest(point.re), T::nearest(point.im)]
    }

    fn children(&self, node: usize, radix: usize) -> impl Iterator<Item = usize> + use<> {
        let turn = self.turn;
        (0..radix).map(move |child| (node + child * turn) >> radix.ilog2())
    }
}
