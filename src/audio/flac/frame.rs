//! One frame to its samples.
//!
//! symphonia decodes nearly three times as fast as flac-codec, but wrongly where a side channel
//! needs 33 bits. And only flac-codec finds where a frame ends.

use super::header::Format;
use anyhow::{Result, ensure};
use flac_codec::decode::FlacSampleReader;
use std::io::Read;
use symphonia::core::audio::{Audio, GenericAudioBufferRef};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, well_known};
use symphonia::core::packet::PacketRef;
use symphonia::default::codecs::FlacDecoder;

const MAX_FAST_BITS: u32 = 24;

pub struct FrameDecoder {
    format: Format,
    fast: Option<FlacDecoder>,
}

impl FrameDecoder {
    pub fn new(format: Format) -> Result<Self> {
        // symphonia refuses the highest rates, and needs none to decode.
        let stream_info = &Format { rate_hz: 48_000, ..format }.open_header()[8..];
        let mut params = AudioCodecParameters::new();
        params.for_codec(well_known::CODEC_ID_FLAC).with_extra_data(stream_info.into());
        let fast = (format.bits <= MAX_FAST_BITS)
            .then(|| FlacDecoder::try_new(&params, &Default::default()));
        Ok(Self { format, fast: fast.transpose()? })
    }

    /// Appends the samples as the MD5 sum takes them: interleaved, little-endian, and in the low
    /// bits of as few bytes as hold them.
    pub fn decode(&mut self, mut frame: &[u8], bytes: &mut Vec<u8>) -> Result<()> {
        let width = self.format.sample_bytes();
        let Some(fast) = &mut self.fast else {
            let samples = decode_first(self.format, &mut frame)?;
            bytes.extend(samples.iter().flat_map(|sample| sample.to_le_bytes()));
            return Ok(());
        };
        let packet = PacketRef::new(0, Default::default(), Default::default(), frame);
        let GenericAudioBufferRef::S32(audio) = fast.decode_ref(&packet)? else {
            anyhow::bail!("the decoder gave no integers");
        };
        let (start, shift) = (bytes.len(), 32 - self.format.bits);
        bytes.resize(start + audio.frames() * self.format.channels * width, 0);
        let planes: Vec<_> = audio.iter_planes().collect();
        match width {
            1 => interleave::<1>(&planes, shift, &mut bytes[start..]),
            2 => interleave::<2>(&planes, shift, &mut bytes[start..]),
            _ => interleave::<3>(&planes, shift, &mut bytes[start..]),
        }
        Ok(())
    }
}

fn interleave<const WIDTH: usize>(planes: &[&[i32]], shift: u32, bytes: &mut [u8]) {
    let stored = |sample: i32| std::array::from_fn(|byte| (sample >> shift >> (8 * byte)) as u8);
    let samples = bytes.as_chunks_mut::<WIDTH>().0;
    if let [left, right] = planes {
        for (frame, (&left, &right)) in
            samples.as_chunks_mut().0.iter_mut().zip(left.iter().zip(*right))
        {
            *frame = [stored(left), stored(right)];
        }
        return;
    }
    for (channel, plane) in planes.iter().enumerate() {
        for (frame, &sample) in samples.chunks_exact_mut(planes.len()).zip(*plane) {
            frame[channel] = stored(sample);
        }
    }
}

/// Decodes and checks the frame that `bytes` starts with, and leaves what follows it.
pub fn decode_first(format: Format, bytes: &mut &[u8]) -> Result<Vec<i32>> {
    let header = format.open_header();
    let samples = FlacSampleReader::new(header.as_slice().chain(bytes))?.fill_buf()?.to_vec();
    ensure!(!samples.is_empty(), "its header is cut short");
    Ok(samples)
}
