//! Decoding one FLAC frame, and telling a damaged frame from a truncated one.

use super::bits::BitReader;
use super::subframe;
use crate::audio::DAMAGED;
use crate::audio::flac::checksum::crc16;
use crate::audio::flac::header::{BlockKind, FlacFormat, SIGNATURE, Totals};
use crate::audio::runs::PacketDecoder;
use crate::simd::{SimdLevel, vectorized};
use anyhow::{Context, Result, ensure};
use flac_codec::metadata::{Streaminfo, read_info};
use flac_codec::stream::ChannelAssignment::{self, LeftSide, MidSide, SideRight};
use flac_codec::stream::FrameHeader;
use symphonia::core::packet::Packet;

const CHECKSUM_BYTES: usize = 2;

pub struct FrameDecoder {
    pub format: FlacFormat,
    stream_info: Streaminfo,
    /// The decoded samples, one channel after another. A side channel may need 33 bits.
    planes: Vec<i64>,
}

impl FrameDecoder {
    pub fn new(format: FlacFormat) -> Result<Self> {
        // With no limits on block size, any frame of this format is taken.
        let body = format.stream_info([16, 0xffff], Totals::default());
        let header = [&SIGNATURE[..], &BlockKind::StreamInfo.last_block(&body)].concat();
        let stream_info = read_info(&header[..])?;
        Ok(Self { format, stream_info, planes: Vec::new() })
    }

    /// Parses the frame header at the start of `bytes`. `None` if there is none of this format.
    pub fn header(&self, mut bytes: &[u8]) -> Option<FrameHeader> {
        FrameHeader::read(&mut bytes, &self.stream_info).ok()
    }

    /// The length in bytes of the frame that starts `bytes`, if it is whole and its CRC is right.
    pub fn valid_frame_bytes(&mut self, bytes: &[u8]) -> Option<usize> {
        let (length, is_valid) = self.walk(bytes, &mut Vec::new()).ok()?;
        (is_valid && crc16(bytes.get(..length)?) == 0).then_some(length)
    }

    /// Whether `bytes`, which end a stream and are not a valid frame, are a damaged frame rather
    /// than a truncated one or no frame at all.
    pub fn is_damaged(&mut self, bytes: &[u8]) -> bool {
        let walked = self.walk(bytes, &mut Vec::new());
        walked.is_ok_and(|(length, _)| length <= bytes.len()) || self.has_one_wrong_bit(bytes)
    }

    /// A flipped bit can make a frame seem truncated. But the CRC's remainder tells which bit it
    /// would be, and the repaired frame then ends exactly where `bytes` do.
    fn has_one_wrong_bit(&mut self, bytes: &[u8]) -> bool {
        let remainder = crc16(bytes);
        let mut mended = bytes.to_vec();
        let polynomial = crc16(&[1]);
        let doubled = |&sum: &u16| Some(sum << 1 ^ ((sum >> 15) * polynomial));
        let remainders = std::iter::successors(Some(polynomial), doubled);
        (0..8 * bytes.len()).rev().zip(remainders).filter(|&(_, sum)| sum == remainder).any(
            |(bit, _)| {
                mended[bit / 8] ^= 0x80 >> (bit % 8);
                let is_whole = self.valid_frame_bytes(&mended) == Some(bytes.len());
                mended[bit / 8] = bytes[bit / 8];
                is_whole
            },
        )
    }

    /// Decodes until the frame ends or breaks the format's rules. Returns the bytes read plus those
    /// of a CRC, and whether the rules were kept.
    fn walk(&mut self, frame: &[u8], bytes: &mut Vec<u8>) -> Result<(usize, bool)> {
        let mut body = frame;
        let FrameHeader { block_size, channel_assignment: pairing, .. } =
            FrameHeader::read(&mut body, &self.stream_info)?;
        let frames = usize::from(u16::from(block_size));
        let format = self.format;
        let start = bytes.len();
        ensure!(frames > 0, "a frame is empty");
        self.planes.resize(frames * format.channels, 0);
        bytes.resize(start + self.planes.len() * format.sample_bytes(), 0);
        let mut bits = BitReader::new(body);
        let planes = &mut self.planes[..];
        let bytes = &mut bytes[start..];
        let decoded = vectorized!(SimdLevel::best(), _ => decode_body(&mut bits, format, pairing, planes, bytes));
        let length = frame.len() - body.len() + bits.bytes_read() + CHECKSUM_BYTES;
        Ok((length, decoded.is_some()))
    }
}

impl PacketDecoder for FrameDecoder {
    fn fresh(&self) -> Self {
        Self { format: self.format, stream_info: self.stream_info.clone(), planes: Vec::new() }
    }

    /// Appends the frame's samples as the MD5 sum takes them: interleaved, little-endian, and
    /// right-justified in as few bytes as hold them.
    fn decode(&mut self, packet: &Packet, bytes: &mut Vec<u8>) -> Result<()> {
        let (length, is_valid) = self.walk(&packet.data, bytes).context(DAMAGED)?;
        let is_whole = is_valid && length <= packet.data.len();
        is_whole.then_some(()).context("a frame is invalid").context(DAMAGED)
    }
}

#[inline(always)]
fn decode_body(
    bits: &mut BitReader<'_>,
    format: FlacFormat,
    pairing: ChannelAssignment,
    planes: &mut [i64],
    bytes: &mut [u8],
) -> Option<()> {
    let frames = planes.len() / format.channels;
    for (channel, plane) in planes.chunks_exact_mut(frames).enumerate() {
        let is_side = matches!((pairing, channel), (LeftSide | MidSide, 1) | (SideRight, 0));
        subframe::decode(bits, format.bits + u32::from(is_side), plane)?;
    }
    match format.sample_bytes() {
        1 => interleave::<1>(planes, frames, pairing, bytes),
        2 => interleave::<2>(planes, frames, pairing, bytes),
        3 => interleave::<3>(planes, frames, pairing, bytes),
        _ => interleave::<4>(planes, frames, pairing, bytes),
    }
    Some(())
}

#[inline(always)]
fn interleave<const WIDTH: usize>(
    planes: &[i64],
    frames: usize,
    pairing: ChannelAssignment,
    bytes: &mut [u8],
) {
    let samples = bytes.as_chunks_mut::<WIDTH>().0;
    let channels = planes.len() / frames;
    match pairing {
        LeftSide => unpair(planes, samples, |left, side| [left, left.wrapping_sub(side)]),
        SideRight => unpair(planes, samples, |side, right| [right.wrapping_add(side), right]),
        // Only the low 32 bits count, so the shift need not keep the sign.
        MidSide => unpair(planes, samples, |mid, side| {
            let right = mid.wrapping_sub((side as u64 >> 1) as i64);
            [right.wrapping_add(side), right]
        }),
        _ if channels == 2 => unpair(planes, samples, |left, right| [left, right]),
        _ => {
            for (channel, plane) in planes.chunks_exact(frames).enumerate() {
                for (frame, &sample) in samples.chunks_exact_mut(channels).zip(plane) {
                    frame[channel] = stored(sample);
                }
            }
        }
    }
}

#[inline(always)]
fn unpair<const WIDTH: usize>(
    planes: &[i64],
    samples: &mut [[u8; WIDTH]],
    sides: impl Fn(i64, i64) -> [i64; 2],
) {
    let (first, second) = planes.split_at(planes.len() / 2);
    for (frame, (&first, &second)) in
        samples.as_chunks_mut().0.iter_mut().zip(first.iter().zip(second))
    {
        let [left, right] = sides(first, second);
        *frame = [stored(left), stored(right)];
    }
}

#[inline(always)]
fn stored<const WIDTH: usize>(sample: i64) -> [u8; WIDTH] {
    let mut low = [0; WIDTH];
    low.copy_from_slice(&sample.to_le_bytes()[..WIDTH]);
    low
}
