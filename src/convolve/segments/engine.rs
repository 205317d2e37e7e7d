//! Filtering one segment of time.
//!
//! A segment needs two things from those before it: their overlap, and for a partitioned filter
//! their spectra. Both pass through a [`TurnLock`], so no work is done twice, and the arithmetic is
//! the same for any number of threads.

use super::shared_history::{SharedDelayLine, SharedSpectra};
use crate::convolve::filter::{Filters, Routes};
use crate::convolve::method::direct::DirectProduct;
use crate::convolve::method::sliced::{SlicedProduct, Slicing};
use crate::convolve::method::{Blocks, Stage};
use crate::convolve::plan::Plan;
use crate::convolve::run::{Convolver, DelayLine};
use crate::fft::Fft;
use crate::parallel::{Stopped, TurnLock};
use crate::simd::{Planar, Sample, SimdLevel, add_onto};

/// A prepared filter. It holds no signal, so it can serve one file after another.
pub struct SegmentEngine<T> {
    simd: SimdLevel,
    kernel: Kernel<T>,
    routes: Routes,
    segment_frames: usize,
    /// The frames of output that extend past a segment. `spare_frames` is the room for them.
    overlap_frames: usize,
    spare_frames: usize,
}

enum Kernel<T> {
    Direct(Filters<T>),
    Sliced {
        filters: Filters<T>,
        slicing: Slicing,
        piece_len: usize,
    },
    Stage(Stage<T>),
    /// The zero-latency engine keeps its own state, so its segments run one at a time.
    Stream(Filters<T>, Plan),
}

/// The overlap and the history that each segment of one signal passes to the next.
pub struct CarriedState<T> {
    overlap: TurnLock<Planar<T>>,
    past: CarriedHistory<T>,
}

enum CarriedHistory<T> {
    Unneeded,
    Spectra(TurnLock<SharedSpectra<T>>),
    Stream(Box<TurnLock<Convolver<T>>>),
}

impl<T: Sample> SegmentEngine<T> {
    /// Segments are whole blocks: about `wanted_frames`, or the plan's latency if that is more.
    pub fn new(filters: Filters<T>, plan: &Plan, wanted_frames: usize, simd: SimdLevel) -> Self {
        let unit_frames = plan.latency_frames().max(1);
        let segment_frames = (wanted_frames / unit_frames).max(1) * unit_frames;
        let routes = filters.routes;
        let taps = filters.frames();
        let (kernel, overlap_frames, spare_frames) = match *plan {
            Plan::Direct => (Kernel::Direct(filters), taps - 1, taps),
            Plan::Sliced { slicing, block_frames } => (
                Kernel::Sliced { filters, slicing, piece_len: taps.min(block_frames) },
                taps - 1,
                taps,
            ),
            Plan::Uniform(mut shape) => {
                if shape.partitions > 1 {
                    shape.batch_blocks = segment_frames / shape.block_frames;
                }
                let fft = Fft::new(shape.fft_len(), simd);
                let stage = Stage::new(&filters.taps, 0..taps, routes, shape, fft);
                (Kernel::Stage(stage), shape.overlap_frames(), shape.spare_frames())
            }
            Plan::Layered { .. } => (Kernel::Stream(filters, plan.clone()), 0, 0),
        };
        Self { simd, kernel, routes, segment_frames, overlap_frames, spare_frames }
    }

    pub fn segment_frames(&self) -> usize {
        self.segment_frames
    }

    /// The frames by which the output lags the input. Only a layered plan can have any.
    pub fn latency_frames(&self) -> usize {
        match &self.kernel {
            Kernel::Stream(_, plan) => plan.latency_frames(),
            _ => 0,
        }
    }

    pub fn input_channels(&self) -> usize {
        self.routes.inputs
    }

    /// The state at the start of a signal.
    pub fn start(&self) -> CarriedState<T> {
        let past = match &self.kernel {
            Kernel::Stage(stage) if stage.shape.partitions > 1 => {
                CarriedHistory::Spectra(TurnLock::new(SharedSpectra::silent(stage)))
            }
            Kernel::Stream(filters, plan) => CarriedHistory::Stream(Box::new(TurnLock::new(
                Convolver::from_plan(plan.clone(), filters, self.simd),
            ))),
            _ => CarriedHistory::Unneeded,
        };
        CarriedState {
            overlap: TurnLock::new(Planar::zeroed(self.routes.outputs, self.overlap_frames)),
            past,
        }
    }

    /// Makes one thread's worker. `carried` must come from this engine's [`start`](Self::start).
    pub fn worker<'a>(&'a self, carried: &'a CarriedState<T>) -> SegmentWorker<'a, T> {
        let work = match (&self.kernel, &carried.past) {
            (_, CarriedHistory::Stream(convolver)) => WorkerKernel::Stream(convolver),
            (Kernel::Stage(stage), CarriedHistory::Spectra(past)) => {
                WorkerKernel::Shared(stage, past, SharedDelayLine::new(stage))
            }
            (Kernel::Stage(stage), _) => WorkerKernel::Alone(stage, DelayLine::new(stage)),
            (Kernel::Sliced { filters, slicing, piece_len }, _) => WorkerKernel::Sliced(
                filters,
                Box::new(SlicedProduct::new(*slicing, *piece_len, self.simd)),
            ),
            (Kernel::Direct(filters) | Kernel::Stream(filters, _), _) => WorkerKernel::Direct(
                filters,
                Box::new(DirectProduct::new(self.segment_frames, self.simd)),
            ),
        };
        let sums = Planar::zeroed(self.routes.outputs, self.segment_frames + self.spare_frames);
        SegmentWorker { engine: self, overlap: &carried.overlap, work, sums }
    }
}

impl<T> CarriedState<T> {
    /// Releases the workers that wait for a segment which will not come.
    pub fn stop(&self) {
        self.overlap.stop();
        match &self.past {
            CarriedHistory::Unneeded => {}
            CarriedHistory::Spectra(turn_lock) => turn_lock.stop(),
            CarriedHistory::Stream(turn_lock) => turn_lock.stop(),
        }
    }
}

/// One thread's kernel and buffers for filtering segments.
pub struct SegmentWorker<'a, T> {
    engine: &'a SegmentEngine<T>,
    overlap: &'a TurnLock<Planar<T>>,
    work: WorkerKernel<'a, T>,
    sums: Planar<T>,
}

enum WorkerKernel<'a, T> {
    Direct(&'a Filters<T>, Box<DirectProduct<T>>),
    Sliced(&'a Filters<T>, Box<SlicedProduct>),
    Alone(&'a Stage<T>, DelayLine<T>),
    Shared(&'a Stage<T>, &'a TurnLock<SharedSpectra<T>>, SharedDelayLine<T>),
    Stream(&'a TurnLock<Convolver<T>>),
}

impl<T: Sample> SegmentWorker<'_, T> {
    /// Filters segment number `index`. Only the last one may have fewer `frames` than the others.
    pub fn filter(
        &mut self,
        index: u64,
        input: &Planar<T>,
        frames: usize,
    ) -> Result<&Planar<T>, Stopped> {
        let sums = &mut self.sums;
        let SegmentEngine { simd, overlap_frames, .. } = self.engine;
        sums.rows_mut().for_each(|sums| sums[..*overlap_frames].fill(T::ZERO));
        let blocks = |sums| Blocks::<T> { input, frames: 0..frames, sums, first_sum: 0 };
        match &mut self.work {
            WorkerKernel::Direct(filters, product) => {
                each_route(filters, blocks(sums), |x, h, y| product.add(x, h, y))
            }
            WorkerKernel::Sliced(filters, product) => {
                each_route(filters, blocks(sums), |x, h, y| product.add(x, h, y))
            }
            WorkerKernel::Alone(stage, line) => line.run_through(stage, blocks(sums)),
            WorkerKernel::Shared(stage, past, line) => {
                line.run(stage, past, index, blocks(sums))?
            }
            WorkerKernel::Stream(turn_lock) => {
                turn_lock.take(index, |convolver| convolver.process_planar(input, sums, frames))?
            }
        }
        self.overlap.take(index, |overlap| {
            for (sums, overlap) in self.sums.rows_mut().zip(overlap.rows_mut()) {
                add_onto(*simd, overlap, sums);
                overlap.copy_from_slice(&sums[frames..][..overlap.len()]);
            }
        })?;
        Ok(&self.sums)
    }
}

fn each_route<T: Sample>(
    filters: &Filters<T>,
    blocks: Blocks<'_, T>,
    mut add_product: impl FnMut(&[T], &[T], &mut [T]),
) {
    for output in 0..filters.routes.outputs {
        let sums = blocks.sums.channel_mut(output);
        sums.fill(T::ZERO);
        for route in filters.routes.feeding(output) {
            let signal = &blocks.input.channel(route.input)[blocks.frames.clone()];
            add_product(signal, filters.taps.row(route.filter), sums);
        }
    }
}
