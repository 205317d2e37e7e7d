//! The ReplayGain in a cue sheet, which is measured again on the outputs that the sheet names.

use super::playlist::{List, narrowed};
use super::walk::ListFormat;
use crate::audio::loudness::{Loudness, LoudnessMeter};
use crate::audio::{AudioReader, Place, Source};
use crate::tags::{ReplayGain, Scope};
use anyhow::{Context, Result};
use std::path::PathBuf;

/// A cue sheet counts time in a CD's sectors.
const SECTORS_PER_SECOND: u64 = 75;
const READ_FRAMES: u64 = 1 << 14;

/// An output that is being measured.
struct OpenFile {
    reader: AudioReader,
    position_frames: u64,
}

pub fn has_any(sheet: &List<'_>) -> bool {
    sheet.format == ListFormat::Cue && lines(&sheet.text).any(|line| field_name(line).is_some())
}

/// The lines of a sheet's file that hold ReplayGain, and all the others.
pub fn split(bytes: Vec<u8>) -> (Vec<u8>, Vec<u8>) {
    let (_, sheet) = narrowed(bytes);
    let (gains, others): (Vec<_>, Vec<_>) = lines(&sheet).partition(|it| field_name(it).is_some());
    (gains.concat(), others.concat())
}

/// The outputs that the sheet names.
pub fn outputs(sheet: &List<'_>) -> Vec<PathBuf> {
    lines(&sheet.text).filter_map(|line| sheet.output_named_in(line)).collect()
}

/// The sheet with a new value in each line of ReplayGain. A line that can get none is left out.
pub fn measured_again(sheet: &List<'_>) -> Vec<u8> {
    let tracks = measure(sheet).unwrap_or_else(|error| {
        log::debug!("a cue sheet's ReplayGain is left out: {error:#}");
        Vec::new()
    });
    let album = ReplayGain::of(Scope::Album, &Loudness::joined(&tracks));
    let mut new = Vec::new();
    let mut tracks = tracks.iter();
    let mut track = None;
    for line in lines(&sheet.text) {
        if words(line).first().is_some_and(|command| command == "TRACK") {
            track = tracks.next().and_then(|it| ReplayGain::of(Scope::Track, it));
        }
        let Some(name) = field_name(line) else {
            new.extend(line);
            continue;
        };
        let mut fields = track.iter().chain(&album).flat_map(ReplayGain::fields);
        if let Some((name, value)) = fields.find(|(known, _)| *known == name) {
            new.extend(&line[..line.len() - line.trim_ascii_start().len()]);
            new.extend(format!("REM {name} {value}").bytes());
            new.extend(&line[line.trim_ascii_end().len()..]);
        }
    }
    new
}

/// The lines with their ends.
fn lines(sheet: &[u8]) -> impl Iterator<Item = &[u8]> {
    let end = if sheet.contains(&b'\n') { b'\n' } else { b'\r' };
    sheet.split_inclusive(move |&it| it == end)
}

fn words(line: &[u8]) -> Vec<String> {
    String::from_utf8_lossy(line).split_whitespace().map(str::to_uppercase).collect()
}

fn field_name(line: &[u8]) -> Option<String> {
    match &words(line)[..] {
        [rem, name, ..] if rem == "REM" && name.starts_with("REPLAYGAIN") => Some(name.clone()),
        _ => None,
    }
}

/// Reads `minutes:seconds:sectors`.
fn sector(time: &str) -> Option<u64> {
    let parts = time.split(':').map(|part| part.parse::<u16>().ok().map(u64::from));
    let [minutes, seconds, sectors] = parts.collect::<Option<Vec<_>>>()?.try_into().ok()?;
    Some((minutes * 60 + seconds) * SECTORS_PER_SECOND + sectors)
}

/// The loudness of each track, which lasts until the next one starts, also in a later file.
fn measure(sheet: &List<'_>) -> Result<Vec<Loudness>> {
    // Track 0 is what comes before the first.
    let mut tracks = vec![Loudness::default()];
    let mut track = 0;
    let mut file = None;
    for line in lines(&sheet.text) {
        match words(line).iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["FILE", ..] => {
                read_until(None, &mut file, &mut tracks)?;
                let output =
                    sheet.output_named_in(line).context("it names a file that was not filtered")?;
                let reader = AudioReader::new(Source::open(&Place::Path(output))?)?;
                file = Some(OpenFile { reader, position_frames: 0 });
            }
            ["TRACK", ..] => track += 1,
            ["INDEX", "01" | "1", time] if track > 0 && file.is_some() => {
                let Some(start) = sector(time) else { continue };
                read_until(Some(start), &mut file, &mut tracks)?;
                tracks.resize(track + 1, Loudness::default());
            }
            _ => {}
        }
    }
    read_until(None, &mut file, &mut tracks)?;
    Ok(tracks.split_off(1))
}

/// Adds a `file`'s sound to the last track, up to `sector` or else to its end.
fn read_until(
    sector: Option<u64>,
    file: &mut Option<OpenFile>,
    tracks: &mut [Loudness],
) -> Result<()> {
    let Some(OpenFile { reader, position_frames }) = file else { return Ok(()) };
    let rate_hz = u64::from(reader.info.spec.rate_hz);
    let end = sector.map_or(u64::MAX, |sector| sector.saturating_mul(rate_hz) / SECTORS_PER_SECOND);
    let mut meter = LoudnessMeter::new(reader.info.spec, f64::INFINITY);
    let mut bytes = Vec::new();
    while *position_frames < end {
        let wanted = (end - *position_frames).min(READ_FRAMES) as usize;
        bytes.resize(wanted * reader.frame_bytes(), 0);
        let count = reader.read(&mut bytes)?;
        meter.add(reader.info.encoding, &bytes[..count * reader.frame_bytes()]);
        *position_frames = if count < wanted { end } else { *position_frames + count as u64 };
    }
    if let Some(track) = tracks.last_mut() {
        *track = Loudness::joined([&*track, &meter.finish()]);
    }
    Ok(())
}
