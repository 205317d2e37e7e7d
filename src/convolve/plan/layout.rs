//! Which method takes which taps.

use crate::convolve::filter::Filters;
use crate::convolve::method::Shape;
use crate::convolve::method::sliced::Slicing;
use crate::simd::Sample;
use std::fmt;
use std::ops::Range;

#[derive(Clone, Debug, PartialEq)]
pub enum Plan {
    Direct,
    Sliced {
        slicing: Slicing,
        block_frames: usize,
    },
    /// One stage for the whole filter.
    Uniform(Shape),
    /// Non-uniform partitions: each stage starts late enough in the filter to hide its latency.
    Layered {
        head_taps: usize,
        stages: Vec<Layer>,
    },
}

/// How two whole polynomials are multiplied.
#[derive(Clone, Copy, Debug)]
pub enum ProductPlan {
    Direct,
    OneTransform { fft_len: usize },
    Blocks(Shape),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Layer {
    pub taps: Range<usize>,
    pub shape: Shape,
    pub pace: Pace,
}

/// When a block's work is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// The work is done in every call, on as much of the block as has come. The output is not late.
    Immediate,
    /// The work is done in the call that completes the block. The output is one block late.
    AtOnce,
    /// The work is spread evenly while the next block comes in. The output is two blocks late.
    Spread,
}

impl Pace {
    pub fn delay_blocks(self) -> usize {
        match self {
            Self::Immediate => 0,
            Self::AtOnce => 1,
            Self::Spread => 2,
        }
    }
}

impl Plan {
    pub fn latency_frames(&self) -> usize {
        match self {
            Self::Sliced { block_frames, .. } => *block_frames,
            Self::Uniform(shape) => shape.batch_frames(),
            Self::Layered { head_taps: 0, stages } => {
                stages[0].pace.delay_blocks() * stages[0].shape.block_frames
            }
            Self::Direct | Self::Layered { .. } => 0,
        }
    }

    pub fn immediate_block_frames(&self) -> Option<usize> {
        let Self::Layered { stages, .. } = self else { return None };
        let first = stages.first().filter(|layer| layer.pace == Pace::Immediate);
        first.map(|layer| layer.shape.block_frames)
    }

    pub fn largest_block_frames(&self) -> usize {
        match self {
            Self::Layered { stages, .. } => {
                stages.last().map_or(0, |layer| layer.shape.block_frames)
            }
            _ => self.latency_frames(),
        }
    }

    pub fn uses_fft(&self) -> bool {
        match self {
            Self::Direct | Self::Sliced { .. } => false,
            Self::Uniform(_) => true,
            Self::Layered { stages, .. } => !stages.is_empty(),
        }
    }

    /// A convolver's rough size: the spectra of the taps and of as much input, and block buffers.
    pub fn memory_bytes<T: Sample>(&self, filters: &Filters<T>) -> u64 {
        let routes = filters.routes;
        let taps = filters.frames() as u64;
        let block = self.latency_frames() as u64;
        let rows = (routes.filters() + routes.inputs) as u64;
        let ends = (routes.inputs + routes.outputs) as u64;
        let values = match self {
            Self::Direct => rows * taps,
            Self::Sliced { .. } => rows * taps + 2 * ends * block + 16 * taps.min(block),
            Self::Uniform(shape) => {
                rows * (shape.history_blocks() * shape.fft_len()) as u64 + 2 * ends * block
            }
            Self::Layered { .. } => 2 * rows * taps,
        };
        values * size_of::<T>() as u64
    }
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
                write!(f, "partitioned")?;
                if *head_taps > 0 {
                    write!(f, ", {head_taps} direct taps")?;
                }
                stages.iter().try_for_each(|stage| write!(f, ", {}", stage.shape))
            }
        }
    }
}
