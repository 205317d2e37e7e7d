//! The search for the cheapest plan.

use super::cost::Costs;
use super::layout::{Layer, Pace, Plan, ProductPlan};
use super::options::{Method, Options};
use crate::convolve::filter::{Filters, MAX_FILTER_FRAMES, Routes, SetupError};
use crate::convolve::method::Shape;
use crate::convolve::method::sliced::Slicing;
use crate::fft::BLOCKS_AT_ONCE;
use crate::simd::Sample;

const SMALLEST_BLOCK_FRAMES: usize = 64;
/// Larger blocks would save little, and their steps would stand out among a stream's calls.
const LARGEST_SPREAD_BLOCK_FRAMES: usize = 1 << 15;
/// The limit for one batch's spectra. Larger ones wait for memory, and each thread has a few.
const LARGEST_FFT_BYTES: usize = 1 << 20;
/// A convolution estimated to be quicker than this skips the search for a block size.
const SEARCH_WORTH_NS: f64 = 3000.0;

impl Plan {
    pub fn new<T: Sample>(filters: &Filters<T>, options: Options) -> Result<Self, SetupError> {
        if options.block_frames.is_some_and(|frames| !(1..=MAX_FILTER_FRAMES).contains(&frames)) {
            return Err(SetupError::BlockSize);
        }
        let planner = Planner::new(filters);
        let taps = planner.taps;
        let block = options.block_frames;
        let sliced = |slicing| Self::Sliced { slicing, block_frames: block.unwrap_or(taps) };
        Ok(match options.method {
            Method::Direct => Self::Direct,
            Method::Karatsuba => sliced(Slicing::Karatsuba),
            Method::Toom(slices @ 2..=8) => sliced(Slicing::Toom(slices)),
            Method::Toom(_) => return Err(SetupError::SliceCount),
            Method::Fft => planner.textbook(options),
            Method::Partitioned => planner.for_usual_calls(planner.zero_latency(block), options),
            Method::Auto => planner.for_usual_calls(planner.fastest(options), options),
        })
    }

    /// A rough estimate of one core's time for a frame of all channels.
    pub fn ns_per_frame<T: Sample>(&self, filters: &Filters<T>) -> f64 {
        Planner::new(filters).cost(self)
    }
}

impl ProductPlan {
    /// The cheapest plan for one whole convolution, setup time included.
    pub fn new<T: Sample>(signal_len: usize, taps: usize) -> Self {
        let costs = Costs { sample_bytes: size_of::<T>(), routes: Routes::MONO };
        let planner = Planner { taps, costs };
        let cheaper = |a: (Self, f64), b: (Self, f64)| if b.1 < a.1 { b } else { a };
        let mut best = (Self::Direct, costs.direct_product_ns(taps, signal_len));
        let fft_len = Shape::whole(signal_len, taps).fft_len();
        if fft_len <= planner.largest_fft_len() {
            best = cheaper(best, (Self::OneTransform { fft_len }, costs.one_transform_ns(fft_len)));
        }
        if best.1 < SEARCH_WORTH_NS {
            return best.0;
        }
        let shapes = planner.uniform_shapes().filter(|shape| shape.block_frames < signal_len);
        let staged = shapes.map(|shape| (Self::Blocks(shape), costs.product_ns(shape, signal_len)));
        staged.fold(best, cheaper).0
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
        let taps = self.taps;
        let allowed = options.max_latency_frames;
        let mut plans = vec![Plan::Direct, self.zero_latency(options.block_frames)];
        let blocks = match options.block_frames {
            Some(block) => {
                plans.extend(
                    [Shape::whole, Shape::partitioned]
                        .map(|shape| Plan::Uniform(shape(block, taps))),
                );
                vec![block]
            }
            None => {
                plans.extend(self.uniform_shapes().map(Plan::Uniform));
                doublings(SMALLEST_BLOCK_FRAMES, self.largest_fft_len() / 2).collect()
            }
        };
        // Where the latency may be the filter's length, one large stage beats several layers.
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

    fn largest_fft_len(&self) -> usize {
        // A very long filter gets more, or its many partitions would make the time quadratic.
        (LARGEST_FFT_BYTES / self.costs.sample_bytes).max(self.taps.next_power_of_two() / 8)
    }

    /// The candidate shapes for a single stage that takes the whole filter.
    fn uniform_shapes(&self) -> impl Iterator<Item = Shape> + use<> {
        let taps = self.taps;
        let largest = self.largest_fft_len();
        let whole = self.filled_transforms().take_while(move |shape| shape.fft_len() <= largest);
        let blocks = doublings(SMALLEST_BLOCK_FRAMES, (largest / 2).min(taps - 1));
        let partitioned = blocks.flat_map(move |block| {
            let shape = Shape::partitioned(block, taps);
            [shape, Shape { batch_blocks: BLOCKS_AT_ONCE, ..shape }]
        });
        whole
            .chain(partitioned.filter(move |shape| shape.batch_blocks * shape.fft_len() <= largest))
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

    /// Shapes with the filter in one partition, and a block that fills the rest of each FFT length.
    fn filled_transforms(&self) -> impl Iterator<Item = Shape> + use<> {
        let taps = self.taps;
        doublings(2 * SMALLEST_BLOCK_FRAMES, (2 * taps.next_power_of_two()).max(1 << 18))
            .filter_map(move |len| {
                // Rounding down to whole strips of the FFT's first pass spares it a padded copy.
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

    /// The `general` plan, or a cheaper one whose first stage takes whole blocks from each call.
    fn for_usual_calls(&self, general: Plan, options: Options) -> Plan {
        let Some(call_frames) = options.usual_call_frames.filter(|_| general.latency_frames() == 0)
        else {
            return general;
        };
        let halvings = (0..=call_frames.trailing_zeros()).map(|bits| call_frames >> bits);
        let usable = SMALLEST_BLOCK_FRAMES / 2..=self.largest_fft_len() / 2;
        let blocks = halvings.filter(|block| match options.block_frames {
            Some(fixed) => *block == fixed,
            None => usable.contains(block),
        });
        let plans = blocks.map(|block| Plan::Layered {
            head_taps: 0,
            stages: self.layers(0, block, Pace::Immediate),
        });
        self.cheapest(plans.chain([general.clone()])).unwrap_or(general)
    }

    /// The cheapest stages for the taps from `start` on, given the first one's block and pace.
    fn layers(&self, start: usize, block: usize, pace: Pace) -> Vec<Layer> {
        let layer =
            |end| Layer { taps: start..end, shape: Shape::partitioned(block, end - start), pace };
        let latency = pace.delay_blocks() * block - start;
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
