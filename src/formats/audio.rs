//! Taps as audio of any format, or as raw samples.

use super::request::{Purpose, RawFormat, Request};
use crate::audio::{AudioReader, Container, Flaw, Length, SampleFormat, Source, decode};
use crate::convolve::MAX_FILTER_FRAMES;
use crate::impulse::{ImpulseResponse, check_memory, check_size, check_size_and_memory};
use crate::simd::Planar;
use crate::text::charset::is_text;
use anyhow::{Context, Result, ensure};
use std::io::Read;

const CHUNK_FRAMES: usize = 8192;

/// The format of the file's samples, if an option or its name says that they are raw.
pub fn raw_format(
    request: &Request<'_>,
    source: &mut Source,
    container: Option<Container>,
) -> Result<Option<SampleFormat>> {
    let is_first = request.purpose == Purpose::Filter;
    Ok(match (request.options.raw_format, &request.place.extension()[..]) {
        (RawFormat::Given(format), _) if is_first => Some(format),
        (RawFormat::Text, _) if is_first => None,
        (_, "pcm") => Some(SampleFormat::F32),
        (_, "dbl") => Some(SampleFormat::F64),
        (RawFormat::Given(raw), _) if container.is_none() => (!is_text(source)?).then_some(raw),
        (_, "bin") => Some(SampleFormat::F32),
        _ => None,
    })
}

pub fn read(request: &Request<'_>, source: Source) -> Result<ImpulseResponse> {
    let name = &request.name;
    let mut reader = AudioReader::new(source)?;
    ensure!(
        !reader.is_b_format && request.place.extension() != "amb",
        "it is Ambisonics in B-format, whose channels are no speakers; decode it to stereo or to your speakers first"
    );
    if let (RawFormat::Given(_), Purpose::Filter) = (request.options.raw_format, request.purpose) {
        log::warn!("{name} states its own format, so --ir-format does not apply to it");
    }
    let channels = read_channels(&mut reader)?;
    let is_whole = !matches!(reader.flaw(), Some(Flaw::Truncated | Flaw::Incomplete));
    ensure!(is_whole, "it is not complete; copy it again, or let it be written to its end");
    reader.report_flaws(name);
    Ok(ImpulseResponse::new(channels, Some(reader.info.spec.rate_hz)))
}

/// All the sound that `reader` has, within the limits of an impulse response.
pub fn read_channels(reader: &mut AudioReader) -> Result<Vec<Vec<f64>>> {
    let encoding = reader.info.encoding;
    let channel_count = reader.info.spec.channels;
    // A pipe's claim cannot be checked, and reading up to the limit takes much memory.
    let expected_frames = match reader.info.length {
        Length::Exact { frames } | Length::Claimed { frames } => frames,
        _ => 0,
    };
    check_size(expected_frames, channel_count)?;
    let frame_bytes = channel_count * encoding.bytes();
    let mut bytes = vec![0; CHUNK_FRAMES * frame_bytes];
    let mut chunk = Planar::<f64>::zeroed(channel_count, CHUNK_FRAMES);
    let mut channels = vec![Vec::new(); channel_count];
    loop {
        let frames = reader.read(&mut bytes)?;
        let (start, end) = (channels[0].len(), channels[0].len() + frames);
        check_size(end as u64, channel_count)?;
        ensure!(
            decode(encoding, &bytes[..frames * frame_bytes], &mut chunk) == 0,
            "a sample between frames {start} and {end} is NaN or infinite; export it again"
        );
        if channels[0].capacity() < end {
            // Growing by doubling could claim twice the limit.
            let room =
                (start + start / 4).clamp(end.max(expected_frames as usize), MAX_FILTER_FRAMES);
            check_memory(((start + (room - start) * channel_count) * size_of::<f64>()) as u64)?;
            channels.iter_mut().for_each(|taps| taps.reserve_exact(room - start));
        }
        channels.iter_mut().zip(chunk.rows()).for_each(|(taps, row)| taps.extend(&row[..frames]));
        if frames < CHUNK_FRAMES {
            return Ok(channels);
        }
    }
}

pub fn read_raw(source: Source, format: SampleFormat, purpose: Purpose) -> Result<ImpulseResponse> {
    let remedy = match purpose.has_ir_format() {
        true => "give the right --ir-format, such as text",
        false => "export it as WAV",
    };
    check_size_and_memory(source.total_bytes().unwrap_or(0) / format.bytes() as u64, 1)?;
    let mut bytes = Vec::new();
    let too_many_bytes = (MAX_FILTER_FRAMES + 1) * format.bytes();
    source.take(too_many_bytes as u64).read_to_end(&mut bytes).context("it cannot be read")?;
    let is_whole = bytes.len().is_multiple_of(format.bytes());
    ensure!(is_whole, "its length is not a whole number of {format} taps; {remedy}");
    // A pipe's length shows only now.
    let frames = bytes.len() / format.bytes();
    check_size_and_memory(frames as u64, 1)?;
    let mut decoded = Planar::<f64>::zeroed(1, frames);
    let is_finite = decode(format.into(), &bytes, &mut decoded) == 0;
    drop(bytes);
    let taps = decoded.row(0).to_vec();
    let is_plausible = is_finite && taps.iter().all(|tap| tap.abs() < 1e12);
    ensure!(is_plausible, "read as {format}, it has taps that are NaN or above 240 dB; {remedy}");
    Ok(ImpulseResponse::new(vec![taps], None))
}
