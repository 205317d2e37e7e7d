//! From a filter's length and the latency allowed to the cheapest way of applying it.

use super::blocked::Pace;
use super::cost::Costs;
use super::filters::{Filters, MAX_FILTER_FRAMES};
use super::sliced::Slicing;
use super::stage::Shape;
use super::{Method, Options, SetupError};
use crate::simd::Sample;
use std::fmt;
use std::ops::Range;

const SMALLEST_BLOCK_FRAMES: usize = 64;
/// Larger blocks would save little, and their steps would stand out among a stream's calls.
const LARGEST_SPREAD_BLOCK_FRAMES: usize = 1 << 15;
/// Larger transforms wait for memory, and every thread has a few of them.
const LARGEST_FFT_BYTES: usize = 2 << 20;

#[derive(Clone, Debug, PartialEq)]
pub enum Plan {
    Direct,
    Sliced {
        slicing: Slicing,
        block_frames: usize,
    },
    /// One stage for the whole filter.
    Uniform(Shape),
    /// Each stage starts late enough in the filter to hide its delay.
    Layered {
        head_taps: usize,
        stages: Vec<Layer>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Layer {
    pub taps: Range<usize>,
    pub shape: Shape,
    pub pace: Pace,
}

impl Plan {
    pub fn new<T: Sample>(filters: &Filters<T>, options: Options) -> Result<Self, SetupError> {
        if options.block_frames.is_some_and(|frames| !(1..=MAX_FILTER_FRAMES).contains(&frames)) {
            return Err(SetupError::BlockSize);
        }
        let planner = Planner::new(filters);
        let (taps, block) = (planner.taps, options.block_frames);
        let sliced = |slicing| Self::Sliced { slicing, block_frames: block.unwrap_or(taps) };
        Ok(match options.method {
            Method::Direct => Self::Direct,
            Method::Karatsuba => sliced(Slicing::Karatsuba),
            Method::Toom(slices @ 2..=8) => sliced(Slicing::Toom(slices)),
            Method::Toom(_) => return Err(SetupError::SliceCount),
            Method::Fft => planner.textbook(options),
            Method::Partitioned => planner.zero_latency(block),
            Method::Auto => planner.fastest(options),
        })
    }

    pub fn latency_frames(&self) -> usize {
        match self {
            Self::Sliced { block_frames, .. } | Self::Uniform(Shape { block_frames, .. }) => {
                *block_frames
            }
            Self::Layered { head_taps: 0, stages } => stages[0].shape.block_frames,
            Self::Direct | Self::Layered { .. } => 0,
        }
    }

    #[cfg(feature = "cli")]
    pub fn uses_fft(&self) -> bool {
        match self {
            Self::Direct | Self::Sliced { .. } => false,
            Self::Uniform(_) => true,
            Self::Layered { stages, .. } => !stages.is_empty(),
        }
    }

    /// Roughly what a stream takes: the spectra of the taps and of as much input, and the blocks.
    #[cfg(feature = "cli")]
    pub fn memory_bytes<T: Sample>(&self, filters: &Filters<T>) -> u64 {
        let routes = filters.routes;
        let (taps, block) = (filters.frames() as u64, self.latency_frames() as u64);
        let (rows, ends) =
            ((routes.filters() + routes.inputs) as u64, (routes.inputs + routes.outputs) as u64);
        let values = match self {
            Self::Direct => rows * taps,
            Self::Sliced { .. } => rows * taps + 2 * ends * block + 16 * taps.min(block),
            Self::Uniform(shape) => {
                (rows * shape.partitions as u64 + 2 * ends) * shape.fft_len() as u64
            }
            Self::Layered { .. } => 2 * rows * taps,
        };
        values * size_of::<T>() as u64
    }

    /// A rough estimate of one core's time for a frame of all channels.
    #[cfg(feature = "cli")]
    pub fn ns_per_frame<T: Sample>(&self, filters: &Filters<T>) -> f64 {
        Planner::new(filters).cost(self)
    }
}

struct Planner {
    taps: usize,
    costs: Costs,
}

impl Planner {
    fn new<T: Sample>(filters: &Filters<T>) -> Self {
        Self {
            taps: filters.frames(),
            costs: Costs { sample_bytes: size_of::<T>(), routes: filters.routes },
        }
    }

    fn cost(&self, plan: &Plan) -> f64 {
        match plan {
            Plan::Direct => self.costs.direct_ns(self.taps),
            Plan::Sliced { slicing, block_frames } => {
                let piece = self.taps.min(*block_frames);
                let products = self.costs.routes.count() * self.taps.div_ceil(piece);
                products as f64 * slicing.product_ns(piece) / piece as f64
            }
            Plan::Uniform(shape) => self.costs.stage_ns(*shape),
            Plan::Layered { head_taps, stages } => {
                self.costs.direct_ns(*head_taps) + self.layers_cost(stages)
            }
        }
    }

    fn layers_cost(&self, layers: &[Layer]) -> f64 {
        layers
            .iter()
            .map(|layer| self.costs.stage_ns(layer.shape) + self.costs.buffering_ns())
            .sum()
    }

    fn cheapest(&self, plans: impl Iterator<Item = Plan>) -> Option<Plan> {
        plans.min_by(|a, b| self.cost(a).total_cmp(&self.cost(b)))
    }

    fn fastest(&self, options: Options) -> Plan {
        let (taps, allowed) = (self.taps, options.max_latency_frames);
        let mut plans = vec![Plan::Direct, self.zero_latency(options.block_frames)];
        let blocks = match options.block_frames {
            Some(block) => {
                plans.push(Plan::Uniform(Shape::whole(block, taps)));
                vec![block]
            }
            None => {
                let largest = LARGEST_FFT_BYTES / self.costs.sample_bytes;
                plans.extend(
                    self.filled_transforms()
                        .take_while(|shape| shape.fft_len() <= largest)
                        .map(Plan::Uniform),
                );
                doublings(SMALLEST_BLOCK_FRAMES, largest / 2).collect()
            }
        };
        plans.extend(blocks.iter().map(|&block| Plan::Uniform(Shape::partitioned(block, taps))));
        // Where latency is free, no ladder of stages beats one large stage.
        if allowed < taps {
            let ladders = blocks.iter().filter(|&&block| block <= allowed);
            plans.extend(ladders.map(|&block| Plan::Layered {
                head_taps: 0,
                stages: self.layers(0, block, Pace::AtOnce),
            }));
        }
        let punctual = plans.into_iter().filter(|plan| plan.latency_frames() <= allowed);
        self.cheapest(punctual).unwrap_or(Plan::Direct)
    }

    fn textbook(&self, options: Options) -> Plan {
        let as_long_as_filter = self.taps.next_power_of_two().max(SMALLEST_BLOCK_FRAMES);
        let usual = Plan::Uniform(Shape::whole(
            options.block_frames.unwrap_or(as_long_as_filter),
            self.taps,
        ));
        let longer = self.filled_transforms().take_while(|shape| {
            options.block_frames.is_none() && shape.block_frames <= options.max_latency_frames
        });
        self.cheapest(longer.map(Plan::Uniform).chain([usual.clone()])).unwrap_or(usual)
    }

    /// The filter in one piece, with blocks that take up the rest of each transform length.
    fn filled_transforms(&self) -> impl Iterator<Item = Shape> {
        let taps = self.taps;
        doublings(2 * SMALLEST_BLOCK_FRAMES, (2 * taps.next_power_of_two()).max(1 << 18))
            .filter_map(move |len| {
                // Whole strips keep every block aligned, and off the transform's ragged path.
                let block = len.checked_sub(taps - 1)? & !(if len < 4096 { 15 } else { 255 });
                (block >= len / 4).then(|| Shape::whole(block, taps))
            })
    }

    fn zero_latency(&self, first_block: Option<usize>) -> Plan {
        let heads = first_block
            .map_or(vec![SMALLEST_BLOCK_FRAMES, 2 * SMALLEST_BLOCK_FRAMES], |block| vec![block]);
        let plans = heads.into_iter().filter(|&head| head < self.taps);
        let plans = plans.map(|head| Plan::Layered {
            head_taps: head,
            stages: self.layers(head, head, Pace::AtOnce),
        });
        self.cheapest(plans).unwrap_or(Plan::Layered { head_taps: self.taps, stages: Vec::new() })
    }

    /// The cheapest stages for the taps from `start` on, given the first one's block and pace.
    fn layers(&self, start: usize, block: usize, pace: Pace) -> Vec<Layer> {
        let layer =
            |end| Layer { taps: start..end, shape: Shape::partitioned(block, end - start), pace };
        let delay = if pace == Pace::AtOnce { block } else { 2 * block };
        let latency = delay - start;
        let mut best = vec![layer(self.taps)];
        for next_block in doublings(4 * block, LARGEST_SPREAD_BLOCK_FRAMES) {
            let next_start = 2 * next_block - latency;
            if next_start < self.taps {
                let ladder =
                    [vec![layer(next_start)], self.layers(next_start, next_block, Pace::Spread)]
                        .concat();
                if self.layers_cost(&ladder) < self.layers_cost(&best) {
                    best = ladder;
                }
            }
        }
        best
    }
}

fn doublings(first: usize, last: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(first), |value| Some(value * 2))
        .take_while(move |&value| value <= last)
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Direct => write!(f, "direct"),
            Self::Sliced { slicing: Slicing::Karatsuba, block_frames } => {
                write!(f, "Karatsuba in blocks of {block_frames}")
            }
            Self::Sliced { slicing: Slicing::Toom(slices), block_frames } => {
                write!(f, "Toom-{slices} in blocks of {block_frames}")
            }
            Self::Uniform(shape) => write!(f, "overlap-add, {shape}"),
            Self::Layered { head_taps, stages } => {
                write!(f, "partitioned, {head_taps} direct taps")?;
                stages.iter().try_for_each(|stage| write!(f, ", {}", stage.shape))
            }
        }
    }
}
