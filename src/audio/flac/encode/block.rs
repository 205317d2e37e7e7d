//! Encoding one block of samples, in all channels, as a FLAC frame.

use super::bits::BitWriter;
use super::predictor::TukeyWindow;
use super::subframe::Subframe;
use crate::audio::flac::header::FlacFormat;
use crate::simd::{SimdLevel, vectorized};
use symphonia::core::checksum::{Crc8Ccitt, Crc16Ansi};
use symphonia::core::io::Monitor;

pub const BLOCK_FRAMES: usize = 4096;
/// The sample rates that a frame header has codes for, in order from code 1.
const RATES_HZ: [u32; 11] =
    [88_200, 176_400, 192_000, 8000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 96_000];
/// Each stereo mode's header code, and its two channels as indices into left, right, mid and side.
const PAIRINGS: [(i64, [usize; 2]); 4] = [(1, [0, 1]), (8, [0, 3]), (9, [3, 1]), (10, [2, 3])];
/// An upper bound on the header of a frame, and on those of a subframe and its Rice partitions.
const HEADER_BITS: usize = 512;

pub struct BlockEncoder {
    format: FlacFormat,
    subframes: Vec<Subframe>,
    window: TukeyWindow,
    residuals: [Vec<u32>; 2],
    bits: BitWriter,
}

impl BlockEncoder {
    /// `format` must have 16, 24 or 32 bits a sample.
    pub fn new(format: FlacFormat) -> Self {
        let subframes =
            vec![Subframe::default(); if format.channels == 2 { 4 } else { format.channels }];
        let (window, residuals, bits) = Default::default();
        Self { format, subframes, window, residuals, bits }
    }

    /// Encodes interleaved little-endian `samples` as the frame of this `number`.
    pub fn encode(&mut self, number: u64, samples: &[u8]) -> &[u8] {
        let FlacFormat { channels, bits: sample_bits, .. } = self.format;
        let frames = samples.len() / (channels * self.format.sample_bytes());
        self.window.resize(frames);
        self.bits.restart((channels + 1) * (HEADER_BITS + frames * (sample_bits as usize + 2)));
        vectorized!(SimdLevel::best(), _ => {
            self.load(samples);
            for (index, subframe) in self.subframes.iter_mut().enumerate() {
                subframe.analyse(sample_bits + u32::from(channels == 2 && index == 3), &mut self.window);
            }
            let (code, stored) = self.arrangement();
            self.write_header(number, frames, code);
            for index in stored {
                self.subframes[index].write(&mut self.residuals, &mut self.bits);
            }
        });
        let mut checksum = Crc16Ansi::new(0);
        checksum.process_buf_bytes(self.bits.padded());
        self.bits.put(checksum.crc().into(), 16);
        self.bits.padded()
    }

    #[inline(always)]
    fn load(&mut self, samples: &[u8]) {
        let channels = &mut self.subframes[..self.format.channels];
        match self.format.sample_bytes() {
            2 => deinterleave(samples, channels, |raw| i16::from_le_bytes(raw).into()),
            3 => deinterleave(samples, channels, |[a, b, c]| i32::from_le_bytes([0, a, b, c]) >> 8),
            _ => deinterleave(samples, channels, i32::from_le_bytes),
        }
        if let (2, [left, right, mid, side]) = (self.format.channels, &mut self.subframes[..]) {
            mid.samples.resize(left.samples.len(), 0.0);
            side.samples.resize(left.samples.len(), 0.0);
            let pairs = left.samples.iter().zip(&right.samples);
            for ((mid, side), (left, right)) in
                mid.samples.iter_mut().zip(&mut side.samples).zip(pairs)
            {
                (*mid, *side) = (((left + right) * 0.5).floor(), left - right);
            }
        }
    }

    /// Picks the cheapest channel assignment. Returns its header code and its subframes' indices.
    fn arrangement(&self) -> (i64, Vec<usize>) {
        let channels = self.format.channels;
        let size = |pair: [usize; 2]| {
            pair.iter().map(|&index| self.subframes[index].estimated_bits()).sum::<f64>()
        };
        match PAIRINGS
            .into_iter()
            .filter(|_| channels == 2)
            .min_by(|a, b| size(a.1).total_cmp(&size(b.1)))
        {
            Some((code, pair)) => (code, pair.into()),
            None => (channels as i64 - 1, (0..channels).collect()),
        }
    }

    fn write_header(&mut self, number: u64, frames: usize, channel_code: i64) {
        let (size_code, size_bits) = if frames == BLOCK_FRAMES { (12, 0) } else { (7, 16) };
        let (rate_code, rate, rate_bits) = match self.format.rate_hz {
            hz if RATES_HZ.contains(&hz) => {
                (1 + RATES_HZ.iter().take_while(|&&known| known != hz).count() as i64, 0, 0)
            }
            hz @ ..=0xffff => (13, hz, 16),
            hz if hz % 10 == 0 && hz / 10 <= 0xffff => (14, hz / 10, 16),
            // Only the stream's header can hold it.
            _ => (0, 0, 0),
        };
        let depth_code = [4, 6, 7][self.format.sample_bytes() - 2];
        let bits = &mut self.bits;
        bits.put(0xfff8, 16);
        bits.put(size_code << 12 | rate_code << 8 | channel_code << 4 | depth_code << 1, 16);
        put_number(bits, number as i64);
        bits.put(frames as i64 - 1, size_bits);
        bits.put(rate.into(), rate_bits);
        let mut checksum = Crc8Ccitt::new(0);
        checksum.process_buf_bytes(bits.padded());
        bits.put(checksum.crc().into(), 8);
    }
}

/// Writes a number as UTF-8 would, but of any size.
fn put_number(bits: &mut BitWriter, number: i64) {
    if number < 0x80 {
        return bits.put(number, 8);
    }
    let following = (1..6).find(|count| number >> (5 * count + 6) == 0).unwrap_or(6);
    bits.put(0xff80 >> following | number >> (6 * following), 8);
    (0..following).rev().for_each(|place| bits.put(0x80 | number >> (6 * place) & 0x3f, 8));
}

#[inline(always)]
fn deinterleave<const WIDTH: usize>(
    bytes: &[u8],
    channels: &mut [Subframe],
    value: impl Fn([u8; WIDTH]) -> i32,
) {
    let (stored, count) = (bytes.as_chunks::<WIDTH>().0, channels.len());
    channels.iter_mut().for_each(|channel| channel.samples.resize(stored.len() / count, 0.0));
    if let [left, right] = channels {
        for ((left, right), &[a, b]) in
            left.samples.iter_mut().zip(&mut right.samples).zip(stored.as_chunks().0)
        {
            (*left, *right) = (value(a).into(), value(b).into());
        }
        return;
    }
    for (index, channel) in channels.iter_mut().enumerate() {
        for (sample, frame) in channel.samples.iter_mut().zip(stored.chunks_exact(count)) {
            *sample = value(frame[index]).into();
        }
    }
}
