//! One long signal on many threads, each filtering a segment of time.
//!
//! A segment needs two things from those before it: their overlap, and for a partitioned filter
//! their spectra. Both pass through a [`Relay`], so no work is done twice, and the arithmetic is
//! the same for any number of threads.

mod relay;
mod stage_work;

pub use relay::{Relay, Stopped};

use super::Convolver;
use super::direct::{DirectProduct, SLACK};
use super::filters::Filters;
use super::plan::Plan;
use super::routes::Routes;
use super::sliced::{SlicedProduct, Slicing};
use super::stage::Stage;
use crate::fft::Fft;
use crate::simd::{Planar, Sample, SimdLevel};
use stage_work::{History, PartitionedWork, WholeWork};

/// A prepared filter. It holds no signal, so it can serve one file after another.
pub struct SegmentEngine<T> {
    simd: SimdLevel,
    kernel: Kernel<T>,
    segment_frames: usize,
}

enum Kernel<T> {
    Direct(Filters<T>),
    Sliced(Filters<T>, Slicing, usize),
    Stage(Box<Stage<T>>),
    /// The zero-latency engine keeps its own state, so its segments run one at a time.
    Stream(Filters<T>, Plan),
}

/// What the segments of one signal hand on.
pub struct Handover<T> {
    overlap: Relay<Planar<T>>,
    history: Relay<History<T>>,
    stream: Option<Relay<Convolver<T>>>,
}

impl<T: Sample> SegmentEngine<T> {
    /// Segments are whole blocks: about `wanted_frames`, or one block if that is more.
    pub fn new(filters: Filters<T>, plan: &Plan, wanted_frames: usize, simd: SimdLevel) -> Self {
        let block_frames = plan.latency_frames().max(1);
        let frames = filters.frames();
        let kernel = match *plan {
            Plan::Direct => Kernel::Direct(filters),
            Plan::Sliced { slicing, block_frames } => {
                Kernel::Sliced(filters, slicing, frames.min(block_frames))
            }
            Plan::Uniform(shape) => Kernel::Stage(Box::new(Stage::new(
                &filters,
                0..frames,
                shape,
                Fft::new(shape.fft_len(), simd),
            ))),
            Plan::Layered { .. } => Kernel::Stream(filters, plan.clone()),
        };
        Self { simd, kernel, segment_frames: (wanted_frames / block_frames).max(1) * block_frames }
    }

    pub fn segment_frames(&self) -> usize {
        self.segment_frames
    }

    /// How late the output is.
    pub fn latency_frames(&self) -> usize {
        match &self.kernel {
            Kernel::Stream(_, plan) => plan.latency_frames(),
            _ => 0,
        }
    }

    pub fn routes(&self) -> Routes {
        match &self.kernel {
            Kernel::Direct(filters) | Kernel::Sliced(filters, ..) | Kernel::Stream(filters, _) => {
                filters.routes
            }
            Kernel::Stage(stage) => stage.routes,
        }
    }

    /// How far the output reaches past a segment, and the room that takes.
    fn overlap_and_spare_frames(&self) -> (usize, usize) {
        match &self.kernel {
            Kernel::Direct(filters) | Kernel::Sliced(filters, ..) => {
                (filters.frames() - 1, filters.frames() + SLACK)
            }
            Kernel::Stage(stage) => {
                (stage.shape.overlap_frames(), stage.fft.len() - stage.shape.block_frames)
            }
            Kernel::Stream(..) => (0, 0),
        }
    }

    /// The state at the start of a signal.
    pub fn start(&self) -> Handover<T> {
        let (outputs, (overlap_frames, _)) =
            (self.routes().outputs, self.overlap_and_spare_frames());
        let stream = match &self.kernel {
            Kernel::Stream(filters, plan) => {
                Some(Relay::new(Convolver::from_plan(plan.clone(), filters, self.simd)))
            }
            _ => None,
        };
        Handover {
            overlap: Relay::new(Planar::zeroed(outputs, overlap_frames)),
            history: Relay::new(History::default()),
            stream,
        }
    }

    pub fn worker<'a>(&'a self, handover: &'a Handover<T>) -> SegmentWorker<'a, T> {
        let (outputs, (_, spare_frames)) = (self.routes().outputs, self.overlap_and_spare_frames());
        let work = match &self.kernel {
            Kernel::Direct(filters) => {
                Work::Direct(filters, Box::new(DirectProduct::new(self.segment_frames, self.simd)))
            }
            Kernel::Sliced(filters, slicing, piece) => {
                Work::Sliced(filters, Box::new(SlicedProduct::new(*slicing, *piece, self.simd)))
            }
            Kernel::Stage(stage) if stage.shape.partitions == 1 => {
                Work::Whole(WholeWork::new(stage))
            }
            Kernel::Stage(stage) => Work::Partitioned(PartitionedWork::new(stage)),
            Kernel::Stream(..) => {
                Work::Stream(handover.stream.as_ref().expect("this engine started the handover"))
            }
        };
        SegmentWorker {
            handover,
            work,
            sums: Planar::zeroed(outputs, self.segment_frames + spare_frames),
        }
    }
}

impl<T> Handover<T> {
    /// Releases the workers that wait for a segment which will not come.
    pub fn stop(&self) {
        self.overlap.stop();
        self.history.stop();
        self.stream.iter().for_each(Relay::stop);
    }
}

/// One thread's buffers.
pub struct SegmentWorker<'a, T> {
    handover: &'a Handover<T>,
    work: Work<'a, T>,
    sums: Planar<T>,
}

enum Work<'a, T> {
    Direct(&'a Filters<T>, Box<DirectProduct<T>>),
    Sliced(&'a Filters<T>, Box<SlicedProduct>),
    Whole(WholeWork<'a, T>),
    Partitioned(PartitionedWork<'a, T>),
    Stream(&'a Relay<Convolver<T>>),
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
        match &mut self.work {
            Work::Direct(filters, product) => {
                each_route(filters, input, frames, sums, |x, h, y| product.add(x, h, y))
            }
            Work::Sliced(filters, product) => {
                each_route(filters, input, frames, sums, |x, h, y| product.add(x, h, y))
            }
            Work::Whole(work) => work.filter(input, frames, sums),
            Work::Partitioned(work) => {
                work.filter(&self.handover.history, index, input, frames, sums)?
            }
            Work::Stream(relay) => relay.take(index, |convolver| {
                convolver.run(
                    frames,
                    |channel, start, piece| {
                        piece.copy_from_slice(&input.row(channel)[start..][..piece.len()])
                    },
                    |channel, start, piece| {
                        sums.row_mut(channel)[start..][..piece.len()].copy_from_slice(piece)
                    },
                );
            })?,
        }
        self.handover.overlap.take(index, |overlap| {
            for (sums, overlap) in sums.rows_mut().zip(overlap.rows_mut()) {
                sums.iter_mut().zip(&*overlap).for_each(|(sum, &earlier)| *sum += earlier);
                overlap.copy_from_slice(&sums[frames..][..overlap.len()]);
            }
        })?;
        Ok(&self.sums)
    }
}

fn each_route<T: Sample>(
    filters: &Filters<T>,
    input: &Planar<T>,
    frames: usize,
    sums: &mut Planar<T>,
    mut add_product: impl FnMut(&[T], &[T], &mut [T]),
) {
    for (output, sums) in sums.rows_mut().enumerate() {
        sums.fill(T::ZERO);
        for route in filters.routes.feeding(output) {
            add_product(&input.row(route.input)[..frames], filters.taps.row(route.filter), sums);
        }
    }
}
