//! Everything but plain WAV, through symphonia. What it would decode inexactly is refused.

use super::reader::{Flaw, Info, Length, pipe_advice};
use super::{SampleFormat, Source, Spec};
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};
use symphonia::core::audio::{Channels, GenericAudioBufferRef};
use symphonia::core::codecs::audio::{
    AudioCodecParameters, AudioDecoder, AudioDecoderOptions, well_known as codec,
};
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, TrackType, probe::Hint};
use symphonia::core::io::{MediaSource, MediaSourceStream};

impl MediaSource for Source {
    fn is_seekable(&self) -> bool {
        self.total_bytes().is_some()
    }

    fn byte_len(&self) -> Option<u64> {
        self.total_bytes()
    }
}

pub struct Compressed {
    pub info: Info,
    pub flaw: Option<Flaw>,
    packets: Packets,
    advice: String,
    decoded: Vec<u8>,
    decoded_bytes_used: usize,
}

struct Packets {
    format: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track_id: u32,
    /// Where the next packet must start. Symphonia skips damaged ones without a word.
    next_timestamp: Option<i64>,
    frames: u64,
    ended: bool,
}

impl Compressed {
    pub fn new(source: Source, name: &str) -> Result<Self> {
        let advice = pipe_advice(name);
        let (packets, info) = guarded(&advice, || open(source))?;
        let info = Info { spec: info.spec.checked()?, ..info };
        Ok(Self { info, flaw: None, packets, advice, decoded: Vec::new(), decoded_bytes_used: 0 })
    }

    pub fn read(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < bytes.len() && !self.packets.ended {
            let ready = &self.decoded[self.decoded_bytes_used..];
            let count = ready.len().min(bytes.len() - filled);
            bytes[filled..][..count].copy_from_slice(&ready[..count]);
            filled += count;
            self.decoded_bytes_used += count;
            if self.decoded_bytes_used == self.decoded.len() {
                self.decoded.clear();
                self.decoded_bytes_used = 0;
                self.flaw = guarded(&self.advice, || {
                    self.packets.decode_next(&self.info, &mut self.decoded)
                })?;
            }
        }
        Ok(filled)
    }
}

/// Adds the remedy to a failure. A decoder that panics on a damaged file is one more failure.
fn guarded<R>(advice: &str, work: impl FnOnce() -> Result<R>) -> Result<R> {
    let outcome =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!("it is damaged")));
    outcome.map_err(|cause| anyhow!("{cause:#}; {advice}"))
}

fn open(source: Source) -> Result<(Packets, Info)> {
    let stream = MediaSourceStream::new(Box::new(source), Default::default());
    let format = symphonia::default::get_probe()
        .probe(&Hint::new(), stream, Default::default(), Default::default())
        .context("its header is damaged or of a kind not read here")?;
    let track = format
        .default_track(TrackType::Audio)
        .context("it has no audio track that can be read here")?;
    let params = track
        .codec_params
        .as_ref()
        .and_then(|params| params.audio())
        .context("its codec is unknown")?;
    let options = AudioDecoderOptions::default().verify(true);
    let decoder =
        symphonia::default::get_codecs().make_audio_decoder(params, &options).map_err(|_| {
            match params.codec {
                codec::CODEC_ID_AAC => anyhow!("AAC cannot be decoded here to the exact frame"),
                codec::CODEC_ID_OPUS => anyhow!("Opus cannot be decoded here"),
                _ => anyhow!("its codec cannot be decoded here"),
            }
        })?;

    // An MP4 container may hold placeholders, so the decoder is asked first. MP3's knows nothing yet.
    let silence = decoder.last_decoded();
    let (channels, rate_hz) = match silence.spec() {
        spec if spec.channels().count() > 0 => (spec.channels(), spec.rate()),
        _ => params.channels.as_ref().zip(params.sample_rate).context("its header is damaged")?,
    };
    ensure!(
        params.codec != codec::CODEC_ID_VORBIS || channels.count() <= 2,
        "Vorbis with more than two channels cannot be decoded exactly here"
    );
    let speaker_mask = match channels {
        Channels::Positioned(positions) if channels.count() > 2 => {
            u32::try_from(positions.bits()).ok()
        }
        _ => None,
    };
    let natural_format = natural_format(params, &silence);
    let carrier = if matches!(natural_format, SampleFormat::S32 | SampleFormat::F64) {
        SampleFormat::F64
    } else {
        SampleFormat::F32
    };
    let info = Info {
        spec: Spec { channels: channels.count(), rate_hz, speaker_mask },
        encoding: carrier.into(),
        natural_format,
        length: track
            .num_frames
            .filter(|&frames| frames > 0)
            .map_or(Length::Unknown, |frames| Length::Claimed { frames }),
    };
    let track_id = track.id;
    Ok((Packets { format, decoder, track_id, next_timestamp: None, frames: 0, ended: false }, info))
}

fn natural_format(
    params: &AudioCodecParameters,
    decoded: &GenericAudioBufferRef<'_>,
) -> SampleFormat {
    /// ALAC states its depth only in its 24-byte configuration, which ends the extra data.
    fn alac_bits(params: &AudioCodecParameters) -> Option<u32> {
        let extra = params.extra_data.as_deref()?;
        let start = if extra.get(4..8) == Some(b"frma") { 24 } else { 0 };
        extra.get(start + 5).map(|&bits| bits.into())
    }
    let bits = match (params.codec, decoded) {
        (codec::CODEC_ID_VORBIS | codec::CODEC_ID_MP3, _) => Some(16),
        (codec::CODEC_ID_ALAC, _) => alac_bits(params),
        (_, GenericAudioBufferRef::F32(_)) => return SampleFormat::F32,
        (_, GenericAudioBufferRef::F64(_)) => return SampleFormat::F64,
        _ => params.bits_per_sample,
    };
    SampleFormat::for_integer_bits(bits.unwrap_or(16) as usize)
}

impl Packets {
    /// Decodes one packet into `bytes`, or notes the end and returns any flaw that it shows.
    fn decode_next(&mut self, info: &Info, bytes: &mut Vec<u8>) -> Result<Option<Flaw>> {
        let seconds = self.frames as f64 / f64::from(info.spec.rate_hz);
        let damaged = || format!("it is damaged at {seconds:.2} s");
        let packet = match self.format.next_packet() {
            Ok(Some(packet)) if packet.track_id == self.track_id => packet,
            Ok(Some(_)) => return Ok(None),
            Ok(None) => return self.end(info, false),
            Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                return self.end(info, true);
            }
            Err(Error::ResetRequired) => {
                bail!("a second stream follows the first at {seconds:.2} s")
            }
            Err(error) => return Err(error).with_context(damaged),
        };
        let start = packet.pts.get();
        ensure!(self.next_timestamp.is_none_or(|expected| start <= expected), damaged());
        self.next_timestamp = Some(start.saturating_add(
            (packet.dur.get() + packet.trim_start.get() + packet.trim_end.get()) as i64,
        ));

        let audio = self.decoder.decode(&packet).with_context(damaged)?;
        ensure!(
            audio.spec().rate() == info.spec.rate_hz && audio.num_planes() == info.spec.channels,
            "its rate or channels change at {seconds:.2} s"
        );
        self.frames += audio.frames() as u64;
        match info.encoding.bytes() {
            4 => audio.copy_bytes_to_vec_interleaved_as::<f32>(bytes),
            _ => audio.copy_bytes_to_vec_interleaved_as::<f64>(bytes),
        }
        if cfg!(target_endian = "big") {
            bytes.chunks_mut(info.encoding.bytes()).for_each(<[u8]>::reverse);
        }
        Ok(None)
    }

    fn end(&mut self, info: &Info, abrupt: bool) -> Result<Option<Flaw>> {
        self.ended = true;
        let short = info.length.expected_frames().map_or(abrupt, |frames| self.frames < frames);
        ensure!(
            short || self.decoder.finalize().verify_ok != Some(false),
            "it is damaged: its checksum is wrong"
        );
        Ok(short.then_some(Flaw::Truncated))
    }
}
