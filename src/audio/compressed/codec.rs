//! Symphonia's decoders, adapted to the `Codec` and `PacketDecoder` traits of `runs`.

use super::track::make_decoder;
use crate::audio::Info;
use crate::audio::info::{BURST, has_burst};
use crate::audio::runs::{Codec, PacketDecoder, Undecodable};
use anyhow::{Result, anyhow};
use symphonia::core::audio::GenericAudioBufferRef;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_AAC, CODEC_ID_MP3, CODEC_ID_VORBIS};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder};
use symphonia::core::packet::Packet;

/// How far before its header an MP3 frame's data may start: the size of the bit reservoir.
const MP3_RESERVOIR_BYTES: usize = 511;

pub struct TrackCodec {
    pub params: AudioCodecParameters,
    /// The rate, channels and encoding that the decoded frames must have.
    pub info: Info,
}

struct TrackDecoder {
    decoder: Box<dyn AudioDecoder>,
    info: Info,
}

impl Codec for TrackCodec {
    fn new_decoder(&self) -> Result<Box<dyn PacketDecoder>> {
        Ok(Box::new(TrackDecoder { decoder: make_decoder(&self.params)?, info: self.info }))
    }

    fn is_lead_in(&self, packets: &[Packet]) -> bool {
        match self.params.codec {
            CODEC_ID_AAC | CODEC_ID_VORBIS => !packets.is_empty(),
            CODEC_ID_MP3 => {
                // The filter bank holds the last granule, and that overlaps the one before.
                let whole = if packets.last().is_some_and(is_mpeg1) { 1 } else { 2 };
                let reservoir = packets.iter().rev().skip(whole).map(mp3_data_bytes);
                reservoir.sum::<usize>() >= MP3_RESERVOIR_BYTES
            }
            _ => true,
        }
    }

    fn has_noise_generator(&self) -> bool {
        self.params.codec == CODEC_ID_AAC
    }
}

/// Whether an MP3 frame is MPEG-1, which has two granules a frame. MPEG-2 has one.
fn is_mpeg1(frame: &Packet) -> bool {
    frame.data.get(1).is_some_and(|kind| kind & 0x08 != 0)
}

pub fn mp3_channels(frame: &Packet) -> usize {
    const MONO_MODE: u8 = 3;
    if frame.data.get(3).is_some_and(|modes| modes >> 6 != MONO_MODE) { 2 } else { 1 }
}

/// The fewest bytes a frame adds to the reservoir: all but its header, CRC and side information.
fn mp3_data_bytes(frame: &Packet) -> usize {
    let side_bytes = [9, 17, 32][usize::from(is_mpeg1(frame)) + mp3_channels(frame) - 1];
    frame.data.len().saturating_sub(4 + 2 + side_bytes).max(1)
}

impl PacketDecoder for TrackDecoder {
    fn reset(&mut self) {
        self.decoder.reset();
    }

    fn decode(&mut self, packet: &Packet, bytes: &mut Vec<u8>) -> Result<(), Undecodable> {
        let decoder = &mut self.decoder;
        if let Err(error) = decoder.decode(packet) {
            // An MP3 decoder keeps to the rate and channels of its first frame.
            let mut fresh = make_decoder(decoder.codec_params())?;
            let before = decoder.last_decoded().spec().clone();
            let changed = decoder.codec_params().codec == CODEC_ID_MP3
                && fresh.decode(packet).is_ok_and(|audio| *audio.spec() != before);
            if !changed {
                return Err(error.into());
            }
            *decoder = fresh;
        }
        let start = bytes.len();
        append(&decoder.last_decoded(), self.info, bytes)?;
        let is_lossy =
            [CODEC_ID_AAC, CODEC_ID_MP3, CODEC_ID_VORBIS].contains(&decoder.codec_params().codec);
        if is_lossy && self.info.encoding.bytes() == size_of::<f32>() && has_burst(&bytes[start..])
        {
            return Err(anyhow!(BURST).into());
        }
        Ok(())
    }
}

fn append(
    audio: &GenericAudioBufferRef<'_>,
    info: Info,
    bytes: &mut Vec<u8>,
) -> Result<(), Undecodable> {
    let (spec, sample_bytes, start) = (info.spec, info.encoding.bytes(), bytes.len());
    if audio.spec().rate() != spec.rate_hz {
        return Err(Undecodable::RateChange);
    } else if audio.num_planes() == spec.channels {
        bytes.resize(start + audio.frames() * info.frame_bytes(), 0);
        match sample_bytes {
            4 => audio.copy_bytes_interleaved_as::<f32, _>(&mut bytes[start..]),
            _ => audio.copy_bytes_interleaved_as::<f64, _>(&mut bytes[start..]),
        }
        if cfg!(target_endian = "big") {
            bytes[start..].chunks_mut(sample_bytes).for_each(<[u8]>::reverse);
        }
    } else if audio.num_planes() + spec.channels == 3 {
        let mut samples = Vec::<f32>::new();
        audio.copy_to_vec_interleaved(&mut samples);
        for frame in samples.chunks(audio.num_planes()) {
            let mean = frame.iter().sum::<f32>() / frame.len() as f32;
            (0..spec.channels).for_each(|_| match sample_bytes {
                4 => bytes.extend(mean.to_le_bytes()),
                _ => bytes.extend(f64::from(mean).to_le_bytes()),
            });
        }
    } else {
        return Err(Undecodable::ChannelChange);
    }
    Ok(())
}
