//! Encoding one block of samples, in all channels, as a FLAC frame.

use super::bits::BitWriter;
use super::predictor::TukeyWindow;
use super::subframe::Subframe;
use crate::audio::flac::checksum::crc16;
use crate::audio::flac::header::FlacFormat;
use crate::simd::{SimdLevel, vectorized};
use anyhow::{Context, Result};
use flac_codec::stream::ChannelAssignment::{self, LeftSide, MidSide, SideRight};
use flac_codec::stream::{BitsPerSample::*, FrameHeader, FrameNumber};

pub const BLOCK_FRAMES: usize = 4096;
/// The ways to code stereo other than as it is, with indices into left, right, mid and side.
const PAIRINGS: [(ChannelAssignment, [usize; 2]); 3] =
    [(LeftSide, [0, 3]), (SideRight, [3, 1]), (MidSide, [2, 3])];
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
        let frames = samples.len() / self.format.frame_bytes();
        self.window.resize(frames);
        self.bits.restart((channels + 1) * (HEADER_BITS + frames * (sample_bits as usize + 2)));
        vectorized!(SimdLevel::best(), _ => {
            self.load(samples);
            for (index, subframe) in self.subframes.iter_mut().enumerate() {
                subframe.analyse(sample_bits + u32::from(channels == 2 && index == 3), &mut self.window);
            }
            let (pairing, stored) = self.arrangement();
            self.write_header(number, pairing).expect("FLAC holds every format that is written");
            for index in stored {
                self.subframes[index].write(&mut self.residuals, &mut self.bits);
            }
        });
        let checksum = crc16(self.bits.padded());
        self.bits.put(checksum.into(), 16);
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

    /// Picks the cheapest pairing, if any is cheaper than none, and the subframes to write.
    fn arrangement(&self) -> (Option<ChannelAssignment>, Vec<usize>) {
        let size = |pair: [usize; 2]| {
            pair.map(|it| self.subframes[it].estimated_bits()).iter().sum::<f64>()
        };
        let pairings = PAIRINGS.into_iter().filter(|_| self.format.channels == 2);
        match pairings.min_by(|a, b| size(a.1).total_cmp(&size(b.1))) {
            Some((pairing, pair)) if size(pair) < size([0, 1]) => (Some(pairing), pair.into()),
            _ => (None, (0..self.format.channels).collect()),
        }
    }

    fn write_header(&mut self, number: u64, pairing: Option<ChannelAssignment>) -> Result<()> {
        let unpaired = self.format.channels.try_into().ok().map(ChannelAssignment::Independent);
        let header = FrameHeader {
            blocking_strategy: false,
            block_size: (self.subframes[0].samples.len() as u16).try_into()?,
            sample_rate: self.format.rate_hz.try_into()?,
            channel_assignment: pairing.or(unpaired).context("too many channels")?,
            bits_per_sample: [Bps16, Bps24, Bps32][self.format.sample_bytes() - 2],
            frame_number: FrameNumber(number),
        };
        let mut bytes = Vec::new();
        header.write_subset(&mut bytes)?;
        bytes.into_iter().for_each(|byte| self.bits.put(byte.into(), 8));
        Ok(())
    }
}

#[inline(always)]
fn deinterleave<const WIDTH: usize>(
    bytes: &[u8],
    channels: &mut [Subframe],
    value: impl Fn([u8; WIDTH]) -> i32,
) {
    let stored = bytes.as_chunks::<WIDTH>().0;
    let count = channels.len();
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
