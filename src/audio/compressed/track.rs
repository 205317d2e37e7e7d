//! A file's audio track: its codec, format and length. Tracks that decode inexactly are refused.

use crate::audio::{Container, Info, Length, SampleFormat, Source, Spec, Unsupported, flac};
use anyhow::{Context, Result, bail};
use symphonia::core::audio::{Channels, GenericAudioBufferRef};
use symphonia::core::codecs::audio::{
    AudioCodecId, AudioCodecParameters, AudioDecoder, VerificationCheck, well_known as codec,
};
use symphonia::core::formats::{FormatReader, TrackType, probe::Hint};
use symphonia::core::io::{MediaSource, MediaSourceStream};

pub const LOSSY_CODECS: [AudioCodecId; 3] =
    [codec::CODEC_ID_AAC, codec::CODEC_ID_MP3, codec::CODEC_ID_VORBIS];
const UNREADABLE: &str = "its header is damaged or of a kind not read here";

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
    let tags = &metadata.current()?.media.tags;
    tags.iter().find_map(|tag| read(&tag.raw.key, &tag.raw.value.to_string()))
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
        enabled: &[u64],
    ) -> Result<Self> {
        let tagged_mask = tagged(format, flac::speaker_mask_tag);
        let all = format.tracks().iter().filter(|it| it.track_type() == Some(TrackType::Audio));
        let track = (all.clone().find(|track| enabled.contains(&track.id.into())))
            .or_else(|| format.default_track(TrackType::Audio))
            .context("it has no audio track that can be read here")?;
        let params = track.codec_params.as_ref().and_then(|params| params.audio());
        let params = params.context("its codec is unknown")?;
        let decoder = make_decoder(params)?;

        // MP4 headers may hold placeholders, so ask the decoder first. MP3's has no spec yet.
        let silence = decoder.last_decoded();
        let (channels, rate_hz) = match silence.spec() {
            spec if spec.channels().count() > 0 => (spec.channels(), spec.rate()),
            _ => params.channels.as_ref().zip(params.sample_rate).context(UNREADABLE)?,
        };
        let count = channels.count();
        let speaker_mask = match (params.codec, channels) {
            (codec::CODEC_ID_FLAC, _) => flac::speaker_mask(tagged_mask, count),
            _ if tagged_mask.is_some_and(|mask| mask.count_ones() as usize <= count) => tagged_mask,
            (codec::CODEC_ID_ALAC, Channels::Positioned(positions)) if count > 2 => {
                u32::try_from(positions.bits()).ok()
            }
            // For other codecs, symphonia makes the speakers up.
            _ => None,
        };
        // Only a Xing header gives an MP3's length, and with it the delay.
        let end = track.num_frames.filter(|_| container != Container::Mp3 || track.delay.is_some());
        // A recorded Ogg broadcast starts at a timestamp above zero.
        let frames = end.unwrap_or(0).saturating_sub(track.start_ts.get().max(0) as u64);
        let natural_format = natural_format(params, &silence);
        let spec = Spec { channels: count, rate_hz, speaker_mask };
        check_exactness(decoder.codec_params(), container, spec)?;
        let is_wide = matches!(natural_format, SampleFormat::S32 | SampleFormat::F64);
        let info = Info {
            spec,
            encoding: if is_wide { SampleFormat::F64 } else { SampleFormat::F32 }.into(),
            natural_format,
            length: Length::claimed(frames),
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

    /// The MD5 check of a FLAC track. Symphonia's own needs a single decoder for all packets.
    pub fn flac_checksum(&self, decoded: Info) -> Option<flac::Checksum> {
        let VerificationCheck::Md5(sum) = self.params.verification_check? else { return None };
        // Samples converted to an earlier stream's format no longer match their MD5 sum.
        let is_as_coded = self.info.spec.channels == decoded.spec.channels
            && self.info.encoding.bytes() <= decoded.encoding.bytes();
        (is_as_coded && self.params.codec == codec::CODEC_ID_FLAC)
            .then_some(flac::Checksum::new(sum, self.params.bits_per_sample?))
    }
}

pub fn make_decoder(params: &AudioCodecParameters) -> Result<Box<dyn AudioDecoder>> {
    let decoder = symphonia::default::get_codecs().make_audio_decoder(params, &Default::default());
    let why = match params.codec {
        codec::CODEC_ID_AAC => "only AAC-LC in mono or stereo can be decoded here",
        codec::CODEC_ID_OPUS => "Opus cannot be decoded here",
        _ => "its codec cannot be decoded here",
    };
    decoder.map_err(|_| Unsupported(why.into()).into())
}

/// Refuses a track that symphonia takes, but would get wrong.
fn check_exactness(params: &AudioCodecParameters, container: Container, spec: Spec) -> Result<()> {
    let Spec { channels, rate_hz, .. } = spec;
    let config = params.extra_data.as_deref().unwrap_or_default();
    let why = match params.codec {
        codec::CODEC_ID_VORBIS if channels > 2 => {
            "Vorbis with more than two channels cannot be decoded exactly here"
        }
        codec::CODEC_ID_ALAC if channels > 6 => {
            "ALAC with more than six channels cannot be decoded in the right order here"
        }
        codec::CODEC_ID_FLAC if channels == 2 && params.bits_per_sample == Some(32) => {
            "32-bit stereo FLAC can be decoded here only from a plain FLAC file"
        }
        codec::CODEC_ID_AAC if container != Container::Mp4 => {
            "AAC can be decoded to the exact frame here only in MP4"
        }
        codec::CODEC_ID_AAC if may_be_he_aac(config, rate_hz) => {
            "it may be HE-AAC, whose upper octave cannot be decoded here"
        }
        _ => return Ok(()),
    };
    bail!(Unsupported(why.into()))
}

/// Whether a track may be HE-AAC, of which symphonia decodes only the AAC-LC core, at half the
/// rate. An extension in `config` may say so. Without one, only the low rate gives it away.
fn may_be_he_aac(config: &[u8], rate_hz: u32) -> bool {
    match config {
        [_, _, 0x56, 0xe5, flags, ..] => flags & 0x80 != 0,
        _ => rate_hz <= 24_000,
    }
}

fn natural_format(params: &AudioCodecParameters, decoded: &GenericAudioBufferRef) -> SampleFormat {
    let extra = params.extra_data.as_deref().unwrap_or_default();
    let bits = match (params.codec, decoded) {
        (codec, _) if LOSSY_CODECS.contains(&codec) => None,
        // ALAC states its depth only in its 24-byte configuration, which ends the extra data.
        (codec::CODEC_ID_ALAC, _) => {
            let start = if extra.get(4..8) == Some(b"frma") { 24 } else { 0 };
            extra.get(start + 5).map(|&bits| bits.into())
        }
        (_, GenericAudioBufferRef::F32(_)) => return SampleFormat::F32,
        (_, GenericAudioBufferRef::F64(_)) => return SampleFormat::F64,
        _ => params.bits_per_sample,
    };
    SampleFormat::for_integer_bits(bits.unwrap_or(16) as usize)
}

#[cfg(test)]
mod tests {
    #[test]
    fn he_aac_is_known_by_its_flag_or_else_suspected_by_its_rate() {
        let cases: [(&[u8], u32, bool); 4] = [
            (&[0x13, 0x90, 0x56, 0xe5, 0xa0], 22_050, true),
            (&[0x13, 0x90, 0x56, 0xe5, 0x00], 22_050, false),
            (&[0x13, 0x90], 22_050, true),
            (&[0x12, 0x10], 44_100, false),
        ];
        for (config, rate_hz, expected) in cases {
            assert_eq!(super::may_be_he_aac(config, rate_hz), expected, "{config:02x?}");
        }
    }
}
