//! Access to channels of samples, whoever owns them, so that a caller's slices are used in place.

use crate::simd::{Planar, Sample};
use std::ops::Range;

pub trait Rows<T> {
    fn channel(&self, index: usize) -> &[T];
}

pub trait RowsMut<T> {
    fn channel_mut(&mut self, index: usize) -> &mut [T];
}

impl<T: Sample> Rows<T> for Planar<T> {
    fn channel(&self, index: usize) -> &[T] {
        self.row(index)
    }
}

impl<T: Sample> RowsMut<T> for Planar<T> {
    fn channel_mut(&mut self, index: usize) -> &mut [T] {
        self.row_mut(index)
    }
}

impl<T, Row: AsRef<[T]>> Rows<T> for &[Row] {
    fn channel(&self, index: usize) -> &[T] {
        self[index].as_ref()
    }
}

impl<T, Row: AsMut<[T]>> RowsMut<T> for &mut [Row] {
    fn channel_mut(&mut self, index: usize) -> &mut [T] {
        self[index].as_mut()
    }
}

/// A view of `rows` that begins at frame `start`.
pub struct OffsetRows<'a, T> {
    pub rows: &'a mut dyn RowsMut<T>,
    pub start: usize,
}

impl<T> RowsMut<T> for OffsetRows<'_, T> {
    fn channel_mut(&mut self, index: usize) -> &mut [T] {
        &mut self.rows.channel_mut(index)[self.start..]
    }
}

/// Blocks of input, and the `sums` that their convolution is written to from `first_sum` on.
///
/// The result is added to the overlap at the start of the sums, and overwrites what follows that.
pub struct Blocks<'a, T> {
    pub input: &'a dyn Rows<T>,
    /// The input counts as zero past this range, and past its own end.
    pub frames: Range<usize>,
    pub sums: &'a mut dyn RowsMut<T>,
    pub first_sum: usize,
}

impl<T> Blocks<'_, T> {
    /// The part of these blocks that starts `offset` frames in, and has at most `len` frames.
    pub fn part(&mut self, offset: usize, len: usize) -> Blocks<'_, T> {
        let start = self.frames.start + offset;
        Blocks {
            input: self.input,
            frames: start..self.frames.end.min(start + len),
            sums: self.sums,
            first_sum: self.first_sum + offset,
        }
    }

    pub fn samples(&self, input: usize) -> &[T] {
        let samples = self.input.channel(input);
        samples.get(self.frames.start..self.frames.end.min(samples.len())).unwrap_or_default()
    }

    /// The input that follows these blocks, as far as it is at hand.
    pub fn later_samples(&self, input: usize) -> &[T] {
        self.input.channel(input).get(self.frames.end..).unwrap_or_default()
    }

    pub fn sums(&mut self, output: usize) -> &mut [T] {
        &mut self.sums.channel_mut(output)[self.first_sum..]
    }
}
