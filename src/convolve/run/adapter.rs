//! Checking planar, in-place and interleaved buffers, and presenting all three as rows.

use crate::convolve::filter::{BufferError, Routes};
use crate::convolve::method::{OffsetRows, Rows, RowsMut};
use crate::simd::{Planar, Sample};

/// A filter that takes one row for each channel, and can rely on their lengths.
pub trait Process<T> {
    fn process(&mut self, input: &dyn Rows<T>, output: &mut dyn RowsMut<T>, frames: usize);
}

/// Hands calls to a [`Process`]. In-place and interleaved buffers are copied, a piece at a time.
#[derive(Clone)]
pub struct BufferAdapter<T> {
    pub routes: Routes,
    input_piece: Planar<T>,
    output_piece: Planar<T>,
}

impl<T: Sample> BufferAdapter<T> {
    pub fn new(routes: Routes, piece_frames: usize) -> Self {
        let mut adapter = Self {
            routes,
            input_piece: Planar::zeroed(routes.inputs, piece_frames),
            output_piece: Planar::zeroed(routes.outputs, piece_frames),
        };
        // Writing them now keeps their page faults off the audio thread.
        adapter.input_piece.clear();
        adapter.output_piece.clear();
        adapter
    }

    pub fn piece_frames(&self) -> usize {
        self.input_piece.row_len()
    }

    pub fn planar(
        &self,
        filter: &mut impl Process<T>,
        input: &[impl AsRef<[T]>],
        mut output: &mut [impl AsMut<[T]>],
    ) -> Result<(), BufferError> {
        if input.len() != self.routes.inputs || output.len() != self.routes.outputs {
            return Err(BufferError::ChannelCount);
        }
        let frames = common_len(output)?;
        if input.iter().any(|channel| channel.as_ref().len() != frames) {
            return Err(BufferError::FrameCount);
        }
        filter.process(&input, &mut output, frames);
        Ok(())
    }

    pub fn in_place(
        &mut self,
        filter: &mut impl Process<T>,
        mut channels: &mut [impl AsMut<[T]>],
    ) -> Result<(), BufferError> {
        if channels.len() != self.routes.inputs || channels.len() != self.routes.outputs {
            return Err(BufferError::ChannelCount);
        }
        let frames = common_len(channels)?;
        for start in (0..frames).step_by(self.piece_frames()) {
            let count = self.piece_frames().min(frames - start);
            for (row, channel) in self.input_piece.rows_mut().zip(&mut *channels) {
                row[..count].copy_from_slice(&channel.as_mut()[start..][..count]);
            }
            filter.process(
                &self.input_piece,
                &mut OffsetRows { rows: &mut channels, start },
                count,
            );
        }
        Ok(())
    }

    pub fn interleaved(
        &mut self,
        filter: &mut impl Process<T>,
        input: &[T],
        output: &mut [T],
    ) -> Result<(), BufferError> {
        let Routes { inputs, outputs, .. } = self.routes;
        let piece_frames = self.piece_frames();
        let frames = input.len() / inputs;
        if input.len() != frames * inputs || output.len() != frames * outputs {
            return Err(BufferError::FrameCount);
        }
        if (inputs, outputs) == (1, 1) {
            return self.planar(filter, &[input], &mut [output]);
        }
        let pieces =
            input.chunks(piece_frames * inputs).zip(output.chunks_mut(piece_frames * outputs));
        for (input, output) in pieces {
            for (channel, row) in self.input_piece.rows_mut().enumerate() {
                let samples = input[channel..].iter().step_by(inputs);
                row.iter_mut().zip(samples).for_each(|(place, &sample)| *place = sample);
            }
            filter.process(&self.input_piece, &mut self.output_piece, input.len() / inputs);
            for (channel, row) in self.output_piece.rows().enumerate() {
                let places = output[channel..].iter_mut().step_by(outputs);
                places.zip(row).for_each(|(place, &sample)| *place = sample);
            }
        }
        Ok(())
    }
}

/// The length that all the channels share, or an error if they differ. `channels` is not empty.
fn common_len<T>(channels: &mut [impl AsMut<[T]>]) -> Result<usize, BufferError> {
    let frames = channels[0].as_mut().len();
    let all_alike = channels.iter_mut().all(|channel| channel.as_mut().len() == frames);
    all_alike.then_some(frames).ok_or(BufferError::FrameCount)
}
