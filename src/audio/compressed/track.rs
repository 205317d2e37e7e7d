//! A file's audio track: its codec, format and length. Tracks that decode inexactly are refused.

use super::quirks;
use crate::audio::info::Unsupported;
use crate::audio::{Container, Info, Length, SampleFormat, Source, Spec, flac};
use anyhow::{Context, Result, anyhow, ensure};
use symphonia::core::audio::{Channels, GenericAudioBufferRef};
use symphonia::core::codecs::audio::{
    AudioCodecParameters, AudioDecoder, AudioDecoderOptions, VerificationCheck, well_known as codec,
};
use symphonia::core::formats::{FormatReader, TrackType, probe::Hint};
use symphonia::core::io::{MediaSource, MediaSourceStream};

const UNREADABLE: &str = "its header is damaged or of a kind not read here";
/// A piped length of this many samples or more is a placeholder: tools claim about 2 GiB.
const PLACEHOLDER_SAMPLES: u64 = 1 << 27;

impl MediaSource for Source {
    fn is_seekable(&self) -> bool {
        self.total_bytes().is_some()
    }

    fn byte_len(&self) -> Option<u64> {
        self.total_bytes()
    }
}

pub fn demultiplex(source: Source) -> Result<Box<dyn FormatReader>> {
    let stream = MediaSourceStream::new(Box::new(source), Default::default());
    symphonia::default::get_probe()
        .probe(&Hint::new(), stream, Default::default(), Default::default())
        .context(UNREADABLE)
}

/// Calls `read` with the key and value of each tag, and returns its first `Some`.
pub fn tagged<R>(
    format: &mut dyn FormatReader,
    read: impl Fn(&str, &str) -> Option<R>,
) -> Option<R> {
    let metadata = format.metadata();
    metadata
        .current()?
        .media
        .tags
        .iter()
        .find_map(|tag| read(&tag.raw.key, &tag.raw.value.to_string()))
}

pub struct CodedTrack {
    pub id: u32,
    /// How many audio tracks the file has.
    pub count: usize,
    pub params: AudioCodecParameters,
    pub info: Info,
    pub padding_frames: u64,
    /// The most frames that a packet holds, or 0 if the decoder does not know in advance.
    pub packet_frames: u64,
}

impl CodedTrack {
    /// `enabled` has the ids of the tracks that an MP4 file plays by default.
    pub fn new(
        format: &mut dyn FormatReader,
        container: Container,
        is_pipe: bool,
        enabled: &[u32],
    ) -> Result<Self> {
        let tagged_mask = tagged(format, flac::speaker_mask_tag);
        let all = format.tracks().iter().filter(|it| it.track_type() == Some(TrackType::Audio));
        let track = (all.clone().find(|track| enabled.contains(&track.id)))
            .or_else(|| format.default_track(TrackType::Audio))
            .context("it has no audio track that can be read here")?;
        let params = track.codec_params.as_ref().and_then(|params| params.audio());
        let params = params.context("its codec is unknown")?;
        let unsupported = |cause: anyhow::Error| Unsupported(cause.to_string());
        let decoder = make_decoder(params).map_err(unsupported)?;

        // MP4 headers may hold placeholders, so ask the decoder first. MP3's has no spec yet.
        let silence = decoder.last_decoded();
        let (channels, rate_hz) = match silence.spec() {
            spec if spec.channels().count() > 0 => (spec.channels(), spec.rate()),
            _ => params.channels.as_ref().zip(params.sample_rate).context(UNREADABLE)?,
        };
        let count = channels.count();
        check_exact(decoder.codec_params(), container, count, rate_hz).map_err(unsupported)?;
        let usual_mask = match channels {
            _ if params.codec == codec::CODEC_ID_FLAC => flac::usual_speaker_mask(count),
            // For other codecs, symphonia makes the speakers up.
            Channels::Positioned(positions)
                if count > 2 && params.codec == codec::CODEC_ID_ALAC =>
            {
                u32::try_from(positions.bits()).ok()
            }
            _ => None,
        };
        let speaker_mask =
            tagged_mask.filter(|mask| mask.count_ones() as usize <= count).or(usual_mask);
        let length_is_a_guess = match container {
            // Only a Xing header gives the length, and with it the delay.
            Container::Mp3 => track.delay.is_none(),
            Container::Wav | Container::Aiff => {
                is_pipe
                    && track.num_frames.unwrap_or(0) >= PLACEHOLDER_SAMPLES / count.max(1) as u64
            }
            _ => false,
        };
        // A recorded Ogg broadcast starts at a timestamp above zero.
        let frames =
            track.num_frames.map(|end| end.saturating_sub(track.start_ts.get().max(0) as u64));
        let natural_format = natural_format(params, &silence);
        let is_wide = matches!(natural_format, SampleFormat::S32 | SampleFormat::F64);
        let info = Info {
            spec: Spec { channels: count, rate_hz, speaker_mask },
            encoding: if is_wide { SampleFormat::F64 } else { SampleFormat::F32 }.into(),
            natural_format,
            length: frames
                .filter(|&frames| frames > 0 && !length_is_a_guess)
                .map_or(Length::Unknown, |frames| Length::Claimed { frames }),
        };
        Ok(Self {
            id: track.id,
            count: all.count(),
            padding_frames: track.padding.unwrap_or(0).into(),
            params: decoder.codec_params().clone(),
            packet_frames: silence.capacity() as u64,
            info,
        })
    }

    pub fn is_aac(&self) -> bool {
        self.params.codec == codec::CODEC_ID_AAC
    }

    /// The MD5 check of a FLAC track. Symphonia's own needs a single decoder for all packets.
    pub fn flac_checksum(&self) -> Option<flac::Checksum> {
        match self.params.verification_check? {
            VerificationCheck::Md5(sum) if self.params.codec == codec::CODEC_ID_FLAC => {
                Some(flac::Checksum::new(sum, self.params.bits_per_sample?))
            }
            _ => None,
        }
    }
}

pub fn make_decoder(params: &AudioCodecParameters) -> Result<Box<dyn AudioDecoder>> {
    let options = AudioDecoderOptions::default();
    symphonia::default::get_codecs().make_audio_decoder(params, &options).map_err(|_| match params
        .codec
    {
        codec::CODEC_ID_AAC => anyhow!("only AAC-LC in mono or stereo can be decoded here"),
        codec::CODEC_ID_OPUS => anyhow!("Opus cannot be decoded here"),
        _ => anyhow!("its codec cannot be decoded here"),
    })
}

fn check_exact(
    params: &AudioCodecParameters,
    container: Container,
    channels: usize,
    rate_hz: u32,
) -> Result<()> {
    match params.codec {
        codec::CODEC_ID_VORBIS => {
            ensure!(
                channels <= 2,
                "Vorbis with more than two channels cannot be decoded exactly here"
            )
        }
        codec::CODEC_ID_ALAC => ensure!(
            channels <= 6,
            "ALAC with more than six channels cannot be decoded in the right order here"
        ),
        codec::CODEC_ID_FLAC => ensure!(
            channels != 2 || params.bits_per_sample != Some(32),
            "32-bit stereo FLAC can be decoded here only from a plain FLAC file"
        ),
        codec::CODEC_ID_AAC => {
            ensure!(
                container == Container::Mp4,
                "AAC can be decoded to the exact frame here only in MP4"
            );
            ensure!(
                !quirks::may_be_he_aac(params.extra_data.as_deref().unwrap_or_default(), rate_hz),
                "it may be HE-AAC, whose upper octave cannot be decoded here"
            );
        }
        _ => {}
    }
    Ok(())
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
        (codec::CODEC_ID_VORBIS | codec::CODEC_ID_MP3 | codec::CODEC_ID_AAC, _) => Some(16),
        (codec::CODEC_ID_ALAC, _) => alac_bits(params),
        (_, GenericAudioBufferRef::F32(_)) => return SampleFormat::F32,
        (_, GenericAudioBufferRef::F64(_)) => return SampleFormat::F64,
        _ => params.bits_per_sample,
    };
    SampleFormat::for_integer_bits(bits.unwrap_or(16) as usize)
}
