//! Symphonia's decoders, adapted to the `PacketDecoder` trait of `runs`.

use super::mp3;
use super::track::{LOSSY_CODECS, make_decoder};
use crate::audio::coded::check_for_burst;
use crate::audio::runs::PacketDecoder;
use crate::audio::{DAMAGED, Fault, Info};
use anyhow::{Context, Result, bail, ensure};
use symphonia::core::audio::GenericAudioBufferRef;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_AAC, CODEC_ID_MP3, CODEC_ID_VORBIS};
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder};
use symphonia::core::packet::Packet;

pub struct TrackDecoder {
    pub params: AudioCodecParameters,
    /// The rate, channels and encoding that the decoded frames must have.
    pub info: Info,
    /// `None` until the first packet.
    pub decoder: Option<Box<dyn AudioDecoder>>,
}

impl PacketDecoder for TrackDecoder {
    fn fresh(&self) -> Self {
        Self { params: self.params.clone(), info: self.info, decoder: None }
    }

    fn is_lead_in(&self, packets: &[Packet]) -> bool {
        match self.params.codec {
            CODEC_ID_AAC | CODEC_ID_VORBIS => !packets.is_empty(),
            CODEC_ID_MP3 => mp3::is_lead_in(packets),
            _ => true,
        }
    }

    fn has_noise_generator(&self) -> bool {
        self.params.codec == CODEC_ID_AAC
    }

    fn reset(&mut self) {
        self.decoder.iter_mut().for_each(|decoder| decoder.reset());
    }

    fn decode(&mut self, packet: &Packet, bytes: &mut Vec<u8>) -> Result<()> {
        let decoder = match &mut self.decoder {
            Some(decoder) => decoder,
            None => self.decoder.insert(make_decoder(&self.params)?),
        };
        if let Err(error) = decoder.decode(packet) {
            // An MP3 decoder keeps to the rate and channels of its first frame.
            let mut fresh = make_decoder(&self.params)?;
            let before = decoder.last_decoded().spec().clone();
            let changed = self.params.codec == CODEC_ID_MP3
                && fresh.decode(packet).is_ok_and(|audio| *audio.spec() != before);
            if !changed {
                return Err(error).context(DAMAGED);
            }
            *decoder = fresh;
        }
        let start = bytes.len();
        append(&decoder.last_decoded(), self.info, bytes)?;
        if LOSSY_CODECS.contains(&self.params.codec)
            && self.info.encoding.bytes() == size_of::<f32>()
        {
            check_for_burst(&bytes[start..]).context(DAMAGED)?;
        }
        Ok(())
    }
}

fn append(audio: &GenericAudioBufferRef<'_>, info: Info, bytes: &mut Vec<u8>) -> Result<()> {
    let spec = info.spec;
    let sample_bytes = info.encoding.bytes();
    ensure!(audio.spec().rate() == spec.rate_hz, Fault("its rate changes"));
    if audio.num_planes() == spec.channels {
        let start = bytes.len();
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
        bail!(Fault("its channels change"));
    }
    Ok(())
}
