//! Sample storage that starts on a cache line, so that no vector straddles two.

use super::Sample;
use std::ops::{Deref, DerefMut, Range};

const CACHE_LINE_BYTES: usize = 64;

/// Asks for `values` to be brought into the cache. Unlike a read, it does not wait for them. Stable
/// Rust has that only on x86.
#[inline(always)]
pub fn prefetch<T>(values: &[T]) {
    for _line in values.chunks(CACHE_LINE_BYTES / size_of::<T>()) {
        #[cfg(target_arch = "x86_64")]
        safe_arch::prefetch_t0(&_line[0]);
    }
}

/// A zeroed slice of fixed length.
pub(crate) struct Aligned<T> {
    storage: Vec<T>,
    used: Range<usize>,
}

impl<T: Sample> Aligned<T> {
    pub fn zeroed(len: usize) -> Self {
        Self::within(vec![T::ZERO; len + CACHE_LINE_BYTES / size_of::<T>()], len)
    }
}

impl<T> Aligned<T> {
    fn within(storage: Vec<T>, len: usize) -> Self {
        let start = storage.as_ptr().align_offset(CACHE_LINE_BYTES).min(storage.len() - len);
        Self { storage, used: start..start + len }
    }
}

/// Written out, as a derived clone would keep the old offset and lose the alignment.
impl<T: Clone> Clone for Aligned<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::within(self.storage.clone(), self.len());
        copy.clone_from_slice(self);
        copy
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[self.used.clone()]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.used.clone()]
    }
}

/// Rows of equal length, each aligned: the channels of a signal, or a set of spectra.
#[derive(Clone)]
pub struct Planar<T> {
    values: Aligned<T>,
    row_len: usize,
    stride: usize,
}

impl<T: Sample> Planar<T> {
    pub fn zeroed(rows: usize, row_len: usize) -> Self {
        let line = CACHE_LINE_BYTES / size_of::<T>();
        // The spare line keeps rows of power-of-two length out of each other's cache sets.
        let stride = row_len.next_multiple_of(line) + line;
        Self { values: Aligned::zeroed(rows * stride), row_len, stride }
    }

    #[inline(always)]
    pub fn row_len(&self) -> usize {
        self.row_len
    }

    #[inline(always)]
    pub fn row(&self, index: usize) -> &[T] {
        &self.values[index * self.stride..][..self.row_len]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, index: usize) -> &mut [T] {
        &mut self.values[index * self.stride..][..self.row_len]
    }

    #[inline(always)]
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[T]> {
        self.values.chunks_exact(self.stride).map(|row| &row[..self.row_len])
    }

    #[inline(always)]
    pub fn rows_mut(&mut self) -> impl ExactSizeIterator<Item = &mut [T]> {
        let row_len = self.row_len;
        self.values.chunks_exact_mut(self.stride).map(move |row| &mut row[..row_len])
    }

    /// The rows from `first` on. Unlike `rows_mut().skip(first)`, this takes no division.
    #[inline(always)]
    pub fn rows_mut_from(&mut self, first: usize) -> impl Iterator<Item = &mut [T]> {
        let row_len = self.row_len;
        let stride = self.stride;
        let mut rest = &mut self.values[first * self.stride..];
        std::iter::from_fn(move || Some(&mut rest.split_off_mut(..stride)?[..row_len]))
    }

    pub fn clear(&mut self) {
        self.values.fill(T::ZERO);
    }
}
