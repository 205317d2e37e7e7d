//! The twiddles of one length of transform, shared by all that have that length.

use super::leaf::{self, Round};
use super::shuffle;
use super::tree::{Circle, Tree, TreePass};
use crate::simd::{Aligned, Sample};
use std::any::Any;
use std::sync::{Arc, OnceLock};

/// Tables for lengths up to 2 to this power are cached for good. Together they take 3 MB in `f32`,
/// and twice that in `f64`.
const LARGEST_KEPT_BITS: usize = 18;

pub struct Tables<T> {
    pub root: TreePass<T>,
    pub inner: Vec<TreePass<T>>,
    pub leaves: TreePass<T>,
    pub per_lane: Aligned<T>,
}

impl<T: Sample> Tables<T> {
    /// The tables for `len` real values in vectors of `lanes`, from the cache if they are short.
    pub fn shared(len: usize, lanes: usize) -> Arc<Self> {
        type TableCache = OnceLock<Arc<dyn Any + Send + Sync>>;
        /// The tables that have been made, by length, by width of vector, and by sample type.
        static KEPT: [[[TableCache; 2]; 4]; LARGEST_KEPT_BITS + 1] =
            [const { [const { [const { TableCache::new() }; 2] }; 4] }; _];
        let new = || Arc::new(Self::new(len, lanes));
        let Some(slots) = KEPT.get(len.ilog2() as usize) else { return new() };
        let slot = &slots[lanes.ilog2() as usize - 1][size_of::<T>() / size_of::<f64>()];
        slot.get_or_init(|| new()).clone().downcast().expect("each type has its own slot")
    }

    fn new(len: usize, lanes: usize) -> Self {
        let mut tree = Tree::right_angled(len / 2);
        let (root_radix, inner_radices) = radices(len / 2 / lanes / leaf::VECTORS);
        let root = tree.descend(root_radix);
        let inner = inner_radices.into_iter().map(|radix| tree.descend(radix)).collect();
        let leaves = tree.descend(leaf::VECTORS);

        let leaf_values = leaf::twiddle_values(lanes);
        let (leaf_nodes, _) = tree.nodes.as_chunks::<{ leaf::VECTORS }>();
        let mut per_lane = Aligned::zeroed(leaf_nodes.len() * leaf_values);
        for (vectors, table) in leaf_nodes.iter().zip(per_lane.chunks_mut(leaf_values)) {
            walk_leaf(&tree.circle, lanes, vectors.map(|node| [node; MAX_LANES]), table);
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
) {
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
}
