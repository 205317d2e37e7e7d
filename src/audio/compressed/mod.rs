//! Everything but plain WAV, through symphonia. What it would decode inexactly is refused.

mod quirks;

use super::{Container, Flaw, Info, Length, SampleFormat, Source, Spec};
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
use symphonia::core::units::Duration;

const UNREADABLE: &str = "its header is damaged or of a kind not read here";
/// FFmpeg's CAF counts its last ALAC packet as a whole one.
const CAF_PACKET_FRAMES: u64 = 4096;
/// Tools that pipe out AIFF or ADPCM claim about 2 GiB of it, which is at least this many samples.
const PLACEHOLDER_SAMPLES: u64 = 1 << 27;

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
    container: Container,
    track_id: u32,
    padding_frames: u64,
    /// Where the next packet must start. Symphonia skips damaged ones without a word.
    next_timestamp: Option<i64>,
    starts_late: bool,
    frames: u64,
    ended: bool,
}

impl Compressed {
    pub fn new(source: Source, container: Container, advice: &str) -> Result<Self> {
        let advice = advice.to_owned();
        let (packets, info) = guarded(&advice, || open(source, container))?;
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

fn open(mut source: Source, container: Container) -> Result<(Packets, Info)> {
    let is_pipe = source.total_bytes().is_none();
    quirks::drop_trailing_tags(&mut source)?;
    if container == Container::Caf {
        quirks::drop_caf_padding(&mut source)?;
    }
    let is_edited = container == Container::Mp4 && quirks::has_mp4_edits(&mut source)?;
    let stream = MediaSourceStream::new(Box::new(source), Default::default());
    let mut format = symphonia::default::get_probe()
        .probe(&Hint::new(), stream, Default::default(), Default::default())
        .context(UNREADABLE)?;
    let tagged_mask = tagged_speaker_mask(&mut *format);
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
        _ => params.channels.as_ref().zip(params.sample_rate).context(UNREADABLE)?,
    };
    ensure!(
        params.codec != codec::CODEC_ID_VORBIS || channels.count() <= 2,
        "Vorbis with more than two channels cannot be decoded exactly here"
    );
    let is_alac = params.codec == codec::CODEC_ID_ALAC;
    ensure!(
        !is_alac || channels.count() <= 6,
        "ALAC with more than six channels cannot be decoded in the right order here"
    );
    ensure!(!is_edited, "it is cut by an edit list, which cannot be followed here");
    let usual_mask = match channels {
        // Untagged FLAC does not say whether its surrounds are back or side. FFmpeg takes side.
        _ if params.codec == codec::CODEC_ID_FLAC && channels.count() == 5 => Some(0x607),
        _ if params.codec == codec::CODEC_ID_FLAC && channels.count() == 6 => Some(0x60f),
        // For PCM in CAF, symphonia makes the speakers up.
        Channels::Positioned(positions)
            if channels.count() > 2 && (container != Container::Caf || is_alac) =>
        {
            u32::try_from(positions.bits()).ok()
        }
        _ => None,
    };
    let speaker_mask =
        tagged_mask.filter(|mask| mask.count_ones() as usize == channels.count()).or(usual_mask);
    let length_is_a_guess = match container {
        // Only a Xing header gives the length, and with it the delay.
        Container::Mp3 => track.delay.is_none(),
        Container::Wav | Container::Aiff => {
            is_pipe
                && track.num_frames.unwrap_or(0)
                    >= PLACEHOLDER_SAMPLES / channels.count().max(1) as u64
        }
        _ => false,
    };
    // Ogg counts from where its stream was joined.
    let frames = track.num_frames.map(|end| end.saturating_sub(track.start_ts.get().max(0) as u64));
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
        length: frames
            .filter(|&frames| frames > 0 && !length_is_a_guess)
            .map_or(Length::Unknown, |frames| Length::Claimed { frames }),
    };
    let (track_id, padding_frames) = (track.id, track.padding.unwrap_or(0).into());
    Ok((
        Packets {
            format,
            decoder,
            container,
            track_id,
            padding_frames,
            next_timestamp: None,
            starts_late: false,
            frames: 0,
            ended: false,
        },
        info,
    ))
}

/// FLAC keeps an unusual layout in a tag.
fn tagged_speaker_mask(format: &mut dyn FormatReader) -> Option<u32> {
    let metadata = format.metadata();
    let mut tags = metadata.current()?.media.tags.iter().map(|tag| &tag.raw);
    let mask = tags
        .find(|tag| tag.key.eq_ignore_ascii_case("WAVEFORMATEXTENSIBLE_CHANNEL_MASK"))?
        .value
        .to_string();
    u32::from_str_radix(mask.trim_start_matches("0x"), 16).ok()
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
        let mut packet = match self.format.next_packet() {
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
        self.starts_late |= self.next_timestamp.is_none() && start > 0;
        self.next_timestamp = Some(start.saturating_add(
            (packet.dur.get() + packet.trim_start.get() + packet.trim_end.get()) as i64,
        ));

        // Symphonia drops all that lies past an MP3's stated or guessed length. But more may be
        // there, as when files are joined.
        let padded_end =
            info.length.expected_frames().map(|frames| frames.saturating_add(self.padding_frames));
        if self.container == Container::Mp3 && padded_end.is_none_or(|end| start >= end as i64) {
            packet.trim_end = Duration::ZERO;
        }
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
        let slack = if self.container == Container::Caf { CAF_PACKET_FRAMES - 1 } else { 0 };
        let short = match info.length.expected_frames() {
            Some(frames) => self.frames + slack < frames,
            None => abrupt && matches!(self.container, Container::Flac | Container::Ogg),
        };
        ensure!(
            short || self.decoder.finalize().verify_ok != Some(false),
            "it is damaged: its checksum is wrong"
        );
        // MP3 has no frame numbers, so a gap in it shows only as a shortfall.
        let has_gap = self.starts_late || self.container == Container::Mp3;
        Ok(short.then_some(if has_gap { Flaw::Incomplete } else { Flaw::Truncated }))
    }
}
