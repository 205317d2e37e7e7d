//! FFmpeg as one more `Decoder`.

use super::input::Input;
use crate::audio::coded::{Coded, Decoded, Decoder, check_for_burst};
use crate::audio::wav::WavReader;
use crate::audio::{Container, Flaw, Length, Place, Source, ogg_pages};
use anyhow::{Context, Result};

/// The size of a pipe's buffer.
const READ_BYTES: usize = 1 << 16;
/// The longest packet of Vorbis.
const MAX_PADDING_FRAMES: usize = 4096;

pub fn open(source: Source, container: Option<Container>) -> Result<Coded> {
    let input = Input::new(source, container.is_some())?;
    let is_ogg = container == Some(Container::Ogg);
    let file = || Source::open(&Place::Path(input.path.clone()));
    let last_timestamp = if is_ogg { ogg_pages::last_timestamp(&mut file()?)? } else { None };
    // FFmpeg takes the end of an Ogg file for the end of its stream.
    let is_cut = is_ogg && last_timestamp.is_none();
    let (mut output, stream) = input.decode()?;
    let WavReader { source: mut samples, mut info, .. } =
        WavReader::open(&mut output)?.context("FFmpeg gives no PCM; check FFmpeg")?;
    let stated_frames = (stream.seconds.unwrap_or(0.0) * f64::from(info.spec.rate_hz)) as u64;
    info.spec.speaker_mask = info.spec.speaker_mask.filter(|_| info.spec.channels > 2);
    info.natural_format = stream.natural_format;
    info.length = Length::claimed(stated_frames);

    let least_frames = stated_frames.saturating_sub(u64::from(info.spec.rate_hz) / 100);
    // FFmpeg leaves the padding in a short Vorbis stream.
    let padding_start = last_timestamp.filter(|_| stream.is_vorbis).unwrap_or(u64::MAX);
    let max_padding_bytes = MAX_PADDING_FRAMES * info.frame_bytes();
    let read_frames = READ_BYTES.div_ceil(info.frame_bytes()) as u64;
    let mut frames_given = 0;
    let decoder: Decoder = Box::new(move |_, bytes| {
        let frames = match padding_start.checked_sub(frames_given) {
            // More than a packet's worth is no padding, but another stream of a chain.
            Some(0) if samples.peek(0, max_padding_bytes)?.len() < max_padding_bytes => 0,
            Some(left @ 1..) => left.min(read_frames),
            _ => read_frames,
        };
        bytes.resize(frames as usize * info.frame_bytes(), 0);
        let count = samples.fill(bytes)?;
        bytes.truncate(count);
        if stream.is_lossy {
            check_for_burst(bytes)?;
        }
        frames_given += (count / info.frame_bytes()) as u64;
        let is_short = is_cut || stream.is_duration_sure && frames_given < least_frames;
        let flaw = is_short.then_some(Flaw::Truncated);
        Ok(if count == 0 { Decoded::End(flaw) } else { Decoded::More })
    });
    Ok(Coded::new(decoder, info, stream.count, Default::default()))
}
