//! Filters from audio files, raw taps and text.

use super::design::Points;
use super::filter::{Filter, parse_curves};
use super::formats::curve_table::{self as table, Wanted};
use super::formats::{npy, taps::parse_taps};
use super::response::ImpulseResponse;
use super::response::{check_memory, check_room, check_size};
use crate::audio::{
    AudioReader, Container, Encoding, Flaw, Length, Place, SampleFormat, Source, Use, decode,
};
use crate::convolve::MAX_FILTER_FRAMES;
use crate::simd::Planar;
use crate::text::charset;
use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};

const CHUNK_FRAMES: usize = 8192;
const NOT_TAPS: &str = "it is neither text nor audio that is read here; for raw taps give --ir-format, or else convert it: ffmpeg -i FILE -c:a pcm_f32le ir.wav";
const NOT_MEASURED: &str =
    "it is neither text nor audio that is read here; export the measurement as WAV or as text";
const CHECK_FORMAT: &str = "give the right --ir-format, or none for a text file";

/// The files of an impulse response, and what the user says about those that say nothing.
#[derive(Clone, Debug, Default)]
pub struct IrFiles {
    pub places: Vec<Place>,
    pub raw_format: Option<SampleFormat>,
    pub rate_hz: Option<u32>,
    pub parts: Parts,
}

/// What to do with a file that is cut short.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Parts {
    /// Use what it has, with a warning.
    #[default]
    Accept,
    Refuse,
}

enum Content {
    Taps(ImpulseResponse),
    Text(Vec<u8>),
}

impl IrFiles {
    /// One filter for each file. The files that a config names are added to `named_files`, even if
    /// the loading fails.
    pub(super) fn load(&self, named_files: &mut Vec<PathBuf>) -> Result<Vec<Filter>> {
        let (mut parts, mut frames, mut channels) = (Vec::new(), 0, 0);
        for place in &self.places {
            let name = place.input_name();
            let mut part =
                match self.load_one(place, &name, named_files).with_context(|| name.clone())? {
                    Filter::Taps(response) => response,
                    designed => {
                        parts.push(designed);
                        continue;
                    }
                };
            (frames, channels) = (frames.max(part.frames()), channels + part.channels.len());
            check_size(frames as u64, channels).with_context(|| name.clone())?;
            if let (Some(stated), Some(given)) = (part.rate_hz, self.rate_hz)
                && stated != given
            {
                log::warn!(
                    "{name} states its own rate, {stated} Hz, so --ir-rate {given} does not apply to it"
                );
            }
            if part.channels.iter().flatten().all(|&tap| tap == 0.0) {
                log::warn!("every tap of {name} is zero, so it lets no sound through");
            } else if part.seems_to_be_a_recording() {
                log::info!(
                    "{name} does not die away as an impulse response does; are the IR and the input swapped?"
                );
            }
            part.rate_hz = part.rate_hz.or(self.rate_hz);
            parts.push(Filter::Taps(part));
        }
        Ok(parts)
    }

    fn load_one(
        &self,
        place: &Place,
        name: &str,
        named_files: &mut Vec<PathBuf>,
    ) -> Result<Filter> {
        let load_taps = |path: &Path| {
            let (place, name) = (Place::Path(path.into()), path.display().to_string());
            let files = Self { places: Vec::new(), raw_format: None, ..*self };
            match files.open(&place, &name, Use::Filter)? {
                Content::Taps(response) => Ok(response),
                Content::Text(bytes) => parse_taps(&bytes, &name),
            }
        };
        match self.open(place, name, Use::Filter)? {
            Content::Taps(response) => Ok(Filter::Taps(response)),
            Content::Text(bytes) => Filter::parse(&bytes, place, named_files, &load_taps),
        }
    }

    fn open(&self, place: &Place, name: &str, purpose: Use) -> Result<Content> {
        let extension =
            place.path().and_then(|path| path.extension()?.to_str()).map(str::to_ascii_lowercase);
        let raw_format = self.raw_format.or(match extension.as_deref() {
            Some("pcm") => Some(SampleFormat::F32),
            Some("dbl") => Some(SampleFormat::F64),
            _ => None,
        });
        ensure!(
            name != "bass-boost" || Path::new(name).exists(),
            "there is no such file; for the built-in filter, use --preset bass-boost"
        );
        let mut source = Source::open(place)?;
        if source.peek(0, npy::SIGNATURE.len()).is_ok_and(|start| start == npy::SIGNATURE) {
            return npy::read(source).map(Content::Taps);
        }
        match (Container::detect(&mut source)?, raw_format) {
            (None | Some(Container::Mp3), Some(format)) => {
                load_raw(source, format).map(Content::Taps)
            }
            (Some(_), _) => {
                if self.raw_format.is_some() {
                    log::warn!("{name} states its own format, so --ir-format does not apply to it");
                }
                load_audio(AudioReader::new(source, name, purpose)?, name, self.parts)
                    .map(Content::Taps)
            }
            (None, None) if purpose == Use::Measurement => {
                charset::read(source, NOT_MEASURED).map(Content::Text)
            }
            (None, None) => charset::read(source, NOT_TAPS).map(Content::Text),
        }
    }
}

/// What a room or a speaker was found to do.
pub enum Measured {
    Impulse(ImpulseResponse),
    /// One for each channel.
    Curves(Vec<Points>),
}

/// As for a filter, named columns make a curve, and after that whatever can be taps is taps.
pub fn load_measured(place: &Place) -> Result<Measured> {
    let (files, name) = (IrFiles::default(), place.input_name());
    let bytes = match files.open(place, &name, Use::Measurement)? {
        Content::Taps(response) => return Ok(Measured::Impulse(response)),
        Content::Text(bytes) => bytes,
    };
    let is_named = table::named(&charset::decode(&bytes), Wanted::Measurement).is_some();
    match (!is_named).then(|| parse_taps(&bytes, &name)) {
        Some(Ok(response)) => Ok(Measured::Impulse(response)),
        _ => parse_curves(&bytes, place, Wanted::Measurement).map(Measured::Curves),
    }
}

pub fn load_audio(mut reader: AudioReader, name: &str, parts: Parts) -> Result<ImpulseResponse> {
    let info = reader.info;
    // A pipe's claim cannot be checked, and reading up to the limit takes much memory.
    if let Length::Exact { frames } | Length::Claimed { frames } = info.length {
        check_room(frames, info.spec.channels)?;
    }
    let channels = collect(info.encoding, info.spec.channels, |bytes| reader.read(bytes))?;
    let is_whole = !matches!(reader.flaw(), Some(Flaw::Truncated | Flaw::Incomplete));
    ensure!(is_whole || parts == Parts::Accept, "it is not complete; let it be written to its end");
    reader.report_flaws(name);
    Ok(ImpulseResponse::new(channels, Some(info.spec.rate_hz)))
}

fn load_raw(mut source: Source, format: SampleFormat) -> Result<ImpulseResponse> {
    check_room(source.total_bytes().unwrap_or(0) / format.bytes() as u64, 1)?;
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

/// Everything that `read` gives, which returns a count of frames.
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
