//! Taps as audio of any format, or as raw samples.

use super::request::{File, RawFormat};
use crate::audio::{AudioReader, Container, Encoding, Flaw, Length, SampleFormat, Source, decode};
use crate::convolve::MAX_FILTER_FRAMES;
use crate::impulse::{Chain, ImpulseResponse, check_memory, check_size, check_size_and_memory};
use crate::simd::Planar;
use crate::text::charset;
use anyhow::{Context, Result, ensure};

const CHUNK_FRAMES: usize = 8192;
const CHECK_FORMAT: &str = "give the right --ir-format, or none for a text file";

/// What to do with a file that is cut short.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnTruncated {
    /// Use what it has, with a warning.
    Accept,
    Refuse,
}

pub fn read(file: &mut File<'_>) -> Result<Option<Chain>> {
    let (request, container) = (file.request, Container::detect(&mut file.source)?);
    let (name, options) = (&request.name, request.options);
    let raw_format = match (options.raw_format, &request.place.extension()[..]) {
        (RawFormat::Given(format), _) => Some(format),
        (RawFormat::Text, _) => None,
        (_, "pcm") => Some(SampleFormat::F32),
        (_, "dbl") => Some(SampleFormat::F64),
        (RawFormat::UnlessText(format), _) if container.is_none() => {
            (!charset::is_text(&mut file.source)?).then_some(format)
        }
        (_, "bin") => Some(SampleFormat::F32),
        _ => None,
    };
    let response = match (container, raw_format) {
        (None, None) => return Ok(None),
        // Raw taps can start with a sync word by chance.
        (None | Some(Container::Mp3 | Container::Foreign(_)), Some(format)) => {
            load_raw(file.take_source(), format)?
        }
        (Some(_), _) => {
            let reader = AudioReader::new(file.take_source())?;
            ensure!(
                !reader.is_b_format && request.place.extension() != "amb",
                "it is Ambisonics in B-format, whose channels are no speakers; decode it to stereo or to your speakers first"
            );
            if matches!(options.raw_format, RawFormat::Given(_)) {
                log::warn!("{name} states its own format, so --ir-format does not apply to it");
            }
            load_audio(reader, name, OnTruncated::Refuse)?
        }
    };
    Ok(Some(request.chain_of_taps(response)))
}

pub fn load_audio(
    mut reader: AudioReader,
    name: &str,
    on_truncated: OnTruncated,
) -> Result<ImpulseResponse> {
    let info = reader.info;
    // A pipe's claim cannot be checked, and reading up to the limit takes much memory.
    if let Length::Exact { frames } | Length::Claimed { frames } = info.length {
        check_size_and_memory(frames, info.spec.channels)?;
    }
    let channels = collect(info.encoding, info.spec.channels, |bytes| reader.read(bytes))?;
    let is_whole = !matches!(reader.flaw(), Some(Flaw::Truncated | Flaw::Incomplete));
    ensure!(
        is_whole || on_truncated == OnTruncated::Accept,
        "it is not complete; copy it again, or let it be written to its end"
    );
    reader.report_flaws(name);
    Ok(ImpulseResponse::new(channels, Some(info.spec.rate_hz)))
}

fn load_raw(mut source: Source, format: SampleFormat) -> Result<ImpulseResponse> {
    check_size_and_memory(source.total_bytes().unwrap_or(0) / format.bytes() as u64, 1)?;
    let channels = collect(format.into(), 1, |bytes| {
        let count = source.fill(bytes).context("it cannot be read")?;
        ensure!(
            count.is_multiple_of(format.bytes()),
            "its length is not a whole number of {format} taps; {CHECK_FORMAT}"
        );
        Ok(count / format.bytes())
    })?;
    let plausible = channels[0].iter().all(|tap| tap.abs() < 1e12);
    ensure!(plausible, "read as {format}, it has taps above 240 dB; {CHECK_FORMAT}");
    Ok(ImpulseResponse::new(channels, None))
}

/// Decodes all that `read` gives into channels. `read` fills a buffer and returns its frames.
fn collect(
    encoding: Encoding,
    channel_count: usize,
    mut read: impl FnMut(&mut [u8]) -> Result<usize>,
) -> Result<Vec<Vec<f64>>> {
    let frame_bytes = channel_count * encoding.bytes();
    let mut bytes = vec![0; CHUNK_FRAMES * frame_bytes];
    let mut chunk = Planar::<f64>::zeroed(channel_count, CHUNK_FRAMES);
    let mut channels = vec![Vec::new(); channel_count];
    loop {
        let (start, frames) = (channels[0].len(), read(&mut bytes)?);
        check_size((start + frames) as u64, channel_count)?;
        ensure!(
            decode(encoding, &bytes[..frames * frame_bytes], &mut chunk) == 0,
            "a tap between frames {start} and {} is NaN or infinite; export it again, or check --ir-format",
            start + frames
        );
        if channels[0].capacity() < start + frames {
            // Growing by doubling could claim twice the limit.
            let more = (start / 4).min(MAX_FILTER_FRAMES - start).max(frames);
            check_memory(((start + more * channel_count) * size_of::<f64>()) as u64)?;
            channels.iter_mut().for_each(|taps| taps.reserve_exact(more));
        }
        channels.iter_mut().zip(chunk.rows()).for_each(|(taps, row)| taps.extend(&row[..frames]));
        if frames < CHUNK_FRAMES {
            return Ok(channels);
        }
    }
}
