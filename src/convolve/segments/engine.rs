//! Filtering one segment of time.
//!
//! A segment needs two things from those before it: their overlap, and for a partitioned filter
//! their spectra. Both pass through a [`TurnLock`], so no work is done twice, and the arithmetic is
//! the same for any number of threads.

use super::shared_history::{SharedDelayLine, SharedSpectra};
use crate::convolve::filter::{Filters, Routes};
use crate::convolve::method::direct::DirectProduct;
use crate::convolve::method::sliced::SlicedProduct;
use crate::convolve::method::{Blocks, Stage, TimeDomain};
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
    Stage(Stage<T>),
    /// Any other plan starts from the taps.
    Taps(Filters<T>, Plan),
}

/// What each segment of one signal passes to the next.
pub struct CarriedState<T> {
    overlap: TurnLock<Planar<T>>,
    spectra: TurnLock<SharedSpectra<T>>,
    /// A layered plan keeps its own state, so its segments run one at a time.
    stream: TurnLock<Option<Convolver<T>>>,
}

impl<T: Sample> SegmentEngine<T> {
    /// Segments are whole blocks: about `wanted_frames`, or the plan's latency if that is more.
    pub fn new(filters: Filters<T>, plan: &Plan, wanted_frames: usize, simd: SimdLevel) -> Self {
        let unit_frames = plan.latency_frames().max(1);
        let segment_frames = (wanted_frames / unit_frames).max(1) * unit_frames;
        let routes = filters.routes;
        let taps = filters.frames();
        let (kernel, overlap_frames, spare_frames) = match *plan {
            Plan::Uniform(mut shape) => {
                if shape.partitions > 1 {
                    shape.batch_blocks = segment_frames / shape.block_frames;
                }
                let fft = Fft::new(shape.fft_len(), simd);
                let stage = Stage::new(&filters.taps, 0..taps, routes, shape, fft);
                (Kernel::Stage(stage), shape.overlap_frames(), shape.spare_frames())
            }
            Plan::Layered { .. } => (Kernel::Taps(filters, plan.clone()), 0, 0),
            _ => (Kernel::Taps(filters, plan.clone()), taps - 1, taps),
        };
        Self { simd, kernel, routes, segment_frames, overlap_frames, spare_frames }
    }

    pub fn segment_frames(&self) -> usize {
        self.segment_frames
    }

    /// The frames by which the output lags the input. Only a layered plan can have any.
    pub fn latency_frames(&self) -> usize {
        match &self.kernel {
            Kernel::Taps(_, plan @ Plan::Layered { .. }) => plan.latency_frames(),
            _ => 0,
        }
    }

    pub fn input_channels(&self) -> usize {
        self.routes.inputs
    }

    /// The state at the start of a signal.
    pub fn start(&self) -> CarriedState<T> {
        CarriedState {
            overlap: TurnLock::new(Planar::zeroed(self.routes.outputs, self.overlap_frames)),
            spectra: TurnLock::new(SharedSpectra::default()),
            stream: TurnLock::new(None),
        }
    }

    /// Makes one thread's worker. `carried` must come from this engine's [`start`](Self::start).
    pub fn worker<'a>(&'a self, carried: &'a CarriedState<T>) -> SegmentWorker<'a, T> {
        let work = match &self.kernel {
            Kernel::Stage(stage) if stage.shape.partitions > 1 => {
                WorkerKernel::Shared(stage, SharedDelayLine::new(stage))
            }
            Kernel::Stage(stage) => WorkerKernel::Alone(stage, DelayLine::new(stage)),
            Kernel::Taps(filters, Plan::Direct) => {
                let product = DirectProduct::new(self.segment_frames, self.simd);
                WorkerKernel::Sums(filters, TimeDomain::Direct(product.into()))
            }
            &Kernel::Taps(ref filters, Plan::Sliced { slicing, block_frames }) => {
                let piece_len = filters.frames().min(block_frames);
                let product = SlicedProduct::new(slicing, piece_len, self.simd);
                WorkerKernel::Sums(filters, TimeDomain::Sliced(product.into()))
            }
            Kernel::Taps(filters, plan) => WorkerKernel::Stream(filters, plan),
        };
        let sums = Planar::zeroed(self.routes.outputs, self.segment_frames + self.spare_frames);
        SegmentWorker { engine: self, carried, work, sums }
    }
}

impl<T> CarriedState<T> {
    /// Releases the workers that wait for a segment which will not come.
    pub fn stop(&self) {
        self.overlap.stop();
        self.spectra.stop();
        self.stream.stop();
    }
}

/// One thread's kernel and buffers for filtering segments.
pub struct SegmentWorker<'a, T> {
    engine: &'a SegmentEngine<T>,
    carried: &'a CarriedState<T>,
    work: WorkerKernel<'a, T>,
    sums: Planar<T>,
}

enum WorkerKernel<'a, T> {
    Sums(&'a Filters<T>, TimeDomain<T>),
    Alone(&'a Stage<T>, DelayLine<T>),
    Shared(&'a Stage<T>, SharedDelayLine<T>),
    Stream(&'a Filters<T>, &'a Plan),
}

impl<T: Sample> SegmentWorker<'_, T> {
    /// Filters segment number `index`. Only the last one may have fewer `frames` than the others.
    pub fn filter(
        &mut self,
        index: u64,
        input: &Planar<T>,
        frames: usize,
    ) -> Result<&Planar<T>, Stopped> {
        let Self { engine, carried, work, sums } = self;
        sums.rows_mut().for_each(|sums| sums[..engine.overlap_frames].fill(T::ZERO));
        let blocks = Blocks { input, frames: 0..frames, sums, first_sum: 0 };
        match work {
            WorkerKernel::Sums(filters, product) => product.run(filters, blocks),
            WorkerKernel::Alone(stage, line) => line.run_through(stage, blocks),
            WorkerKernel::Shared(stage, line) => {
                line.run(stage, &carried.spectra, index, blocks)?
            }
            WorkerKernel::Stream(filters, plan) => carried.stream.take(index, |stream| {
                let new = || Convolver::from_plan(plan.clone(), filters, engine.simd);
                stream.get_or_insert_with(new).process_planar(input, sums, frames)
            })?,
        }
        carried.overlap.take(index, |overlap| {
            for (sums, overlap) in sums.rows_mut().zip(overlap.rows_mut()) {
                add_onto(engine.simd, overlap, sums);
                overlap.copy_from_slice(&sums[frames..][..overlap.len()]);
            }
        })?;
        Ok(sums)
    }
}
