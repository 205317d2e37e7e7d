//! FFmpeg as one more `Decoder`.

use super::input::{Input, Stream};
use crate::audio::decoder::{Decoded, Decoder, check_for_burst};
use crate::audio::wav::WavReader;
use crate::audio::{Container, Flaw, Info, Length, Place, Source, Spec, ogg_pages};
use crate::parallel::TaskQueue;
use anyhow::{Context, Result};

/// The size of a pipe's buffer.
const READ_BYTES: usize = 1 << 16;
/// The longest packet of Vorbis.
const MAX_PADDING_FRAMES: usize = 4096;

pub struct FfmpegDecoder {
    samples: Source,
    /// It keeps any copy of the input for as long as FFmpeg reads that.
    _input: Input,
    frame_bytes: usize,
    stream: Stream,
    is_cut: bool,
    /// How many more frames the header promises.
    missing_frames: u64,
    /// FFmpeg leaves the padding in a short Vorbis stream.
    frames_to_padding: Option<u64>,
}

impl FfmpegDecoder {
    pub fn new(source: Source, container: Option<Container>) -> Result<(Self, Info)> {
        let input = Input::new(source, container.is_some())?;
        let is_ogg = container == Some(Container::Ogg);
        let file = || Source::open(&Place::Path(input.path.clone()));
        let last_timestamp = if is_ogg { ogg_pages::last_timestamp(&mut file()?)? } else { None };
        let (mut output, stream) = input.decode()?;
        let wav = WavReader::open(&mut output)?.context("FFmpeg gives no PCM; check FFmpeg")?;
        let spec = wav.info.spec;
        let frames = (stream.seconds.unwrap_or(0.0) * f64::from(spec.rate_hz)) as u64;
        let info = Info {
            spec: Spec { speaker_mask: spec.speaker_mask.filter(|_| spec.channels > 2), ..spec },
            natural_format: stream.natural_format,
            length: Length::claimed(frames),
            ..wav.info
        };
        let stated = if stream.is_duration_sure { frames } else { 0 };
        let decoder = Self {
            samples: wav.source,
            _input: input,
            frame_bytes: info.frame_bytes(),
            // FFmpeg takes the end of an Ogg file for the end of its stream.
            is_cut: is_ogg && last_timestamp.is_none(),
            missing_frames: stated.saturating_sub(u64::from(spec.rate_hz) / 100),
            frames_to_padding: last_timestamp.filter(|_| stream.is_vorbis),
            stream,
        };
        Ok((decoder, info))
    }
}

impl Decoder for FfmpegDecoder {
    fn streams(&self) -> usize {
        self.stream.count
    }

    fn decode_next(&mut self, _: &TaskQueue, bytes: &mut Vec<u8>) -> Result<Decoded> {
        let mut frames = READ_BYTES.div_ceil(self.frame_bytes);
        let last_frames = self.frames_to_padding.take_if(|left| *left <= frames as u64);
        self.frames_to_padding.iter_mut().for_each(|left| *left -= frames as u64);
        frames += last_frames.map_or(0, |_| MAX_PADDING_FRAMES);
        bytes.resize(frames * self.frame_bytes, 0);
        let mut count = self.samples.fill(bytes)?;
        // More than a packet's worth is no padding, but another stream of a chain.
        if let Some(last) = last_frames
            .filter(|&last| count / self.frame_bytes < last as usize + MAX_PADDING_FRAMES)
        {
            count = count.min(last as usize * self.frame_bytes);
        }
        bytes.truncate(count);
        if self.stream.is_lossy {
            check_for_burst(bytes)?;
        }
        self.missing_frames = self.missing_frames.saturating_sub((count / self.frame_bytes) as u64);
        let flaw = (self.is_cut || self.missing_frames > 0).then_some(Flaw::Truncated);
        Ok(if count == 0 { Decoded::End(flaw) } else { Decoded::More })
    }
}
