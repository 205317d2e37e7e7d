//! Walking the tree of remainders from its root, for the twiddles of each level.
//!
//! An angle is a whole number a that stands for e^(−2πi·a / turn), so the walk itself is exact.

use crate::simd::Sample;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// One level of the tree, or two or three done in a single sweep.
pub struct TreePass<T> {
    pub radix: usize,
    pub node_values: usize,
    twiddles: Vec<T>,
}

impl<T> TreePass<T> {
    /// The twiddles from the node that starts at `offset` of the spectrum onwards.
    #[inline(always)]
    pub fn twiddles_from(&self, offset: usize) -> &[T] {
        &self.twiddles[(offset >> self.node_values.trailing_zeros()) * 2 * (self.radix - 1)..]
    }
}

/// The nodes at the current level of a walk down the tree.
pub struct Tree {
    pub circle: Circle,
    /// The angle of r in each node's modulus xᵐ − r, in storage order.
    pub nodes: Vec<usize>,
    points: usize,
}

impl Tree {
    /// The tree from x^`points` − 1, for a DFT. The angles of its final nodes are their bins.
    pub fn cyclic(points: usize) -> Self {
        Self { circle: Circle::new(points), nodes: vec![0], points }
    }

    /// The tree from x^`points` − i, for the right-angle convolution of real signals.
    pub fn right_angled(points: usize) -> Self {
        Self { circle: Circle::new(4 * points), nodes: vec![3 * points], points }
    }

    pub fn descend<T: Sample>(&mut self, radix: usize) -> TreePass<T> {
        let Self { circle, nodes, points } = self;
        let node_values = 2 * *points / nodes.len();
        let powers = nodes.iter().flat_map(|node| (1..radix).map(move |j| node / radix * j));
        let twiddles = powers.flat_map(|angle| circle.point::<T>(angle)).collect();
        *nodes = nodes.iter().flat_map(|&node| circle.children(node, radix)).collect();
        TreePass { radix, node_values, twiddles }
    }
}

/// Roots of unity as a coarse step times a fine one: far fewer sines, for one more rounding.
pub struct Circle {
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

    pub fn point<T: Sample>(&self, angle: usize) -> [T; 2] {
        let point = self.coarse[angle >> self.fine_bits] * self.fine[angle & (self.fine.len() - 1)];
        [T::nearest(point.re), T::nearest(point.im)]
    }

    pub fn children(&self, node: usize, radix: usize) -> impl Iterator<Item = usize> + use<> {
        let turn = self.turn;
        (0..radix).map(move |child| (node + child * turn) >> radix.ilog2())
    }
}
