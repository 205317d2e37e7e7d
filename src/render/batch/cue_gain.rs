//! The ReplayGain in a cue sheet, which is measured again on the outputs that the sheet names.

use super::playlist::{ListRewriter, UTF_8_MARK};
use crate::audio::loudness::{Loudness, LoudnessMeter};
use crate::audio::{AudioReader, Place, Source};
use crate::tags::{ReplayGain, Scope};
use anyhow::{Context, Result};
use std::path::PathBuf;

/// A cue sheet counts time in a CD's sectors.
const SECTORS_PER_SECOND: u64 = 75;
const READ_FRAMES: u64 = 1 << 14;

/// A file that the sheet names, and the tracks that start in it.
struct SheetFile {
    /// `None` if it is no track of the batch.
    output: Option<PathBuf>,
    /// Each track's place in the sheet, counted from 1, and its first sector.
    starts: Vec<(usize, u64)>,
}

/// The lines that hold ReplayGain, and all the others.
pub fn split(sheet: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let (gains, others): (Vec<_>, Vec<_>) = lines(sheet).partition(|it| field_name(it).is_some());
    (gains.concat(), others.concat())
}

/// The outputs that the sheet names.
pub fn outputs(sheet: &[u8], list: &ListRewriter<'_>) -> Vec<PathBuf> {
    files(sheet, list).into_iter().filter_map(|file| file.output).collect()
}

/// The sheet with a new value in each line of ReplayGain. A line that can get none is left out.
pub fn measured_again(sheet: &[u8], list: &ListRewriter<'_>) -> Vec<u8> {
    if split(sheet).0.is_empty() {
        return sheet.into();
    }
    let tracks = measure(&files(sheet, list)).unwrap_or_else(|error| {
        log::debug!("a cue sheet's ReplayGain is left out: {error:#}");
        Vec::new()
    });
    let album = ReplayGain::of(Scope::Album, &Loudness::joined(&tracks));
    let mut new = Vec::new();
    let mut tracks = tracks.iter();
    let mut track = None;
    for line in lines(sheet) {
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

/// The lines with their ends, after any byte order mark, which comes as a line of its own.
fn lines(sheet: &[u8]) -> impl Iterator<Item = &[u8]> {
    let text = sheet.strip_prefix(UTF_8_MARK).unwrap_or(sheet);
    let end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    [&sheet[..sheet.len() - text.len()]]
        .into_iter()
        .chain(text.split_inclusive(move |&it| it == end))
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

fn files(sheet: &[u8], list: &ListRewriter<'_>) -> Vec<SheetFile> {
    let mut files = Vec::new();
    let mut track = 0;
    for line in lines(sheet) {
        match words(line).iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["FILE", ..] => {
                files.push(SheetFile { output: list.output_named_in(line), starts: Vec::new() })
            }
            ["TRACK", ..] => track += 1,
            ["INDEX", "01" | "1", time] if track > 0 => {
                if let Some((file, sector)) = files.last_mut().zip(sector(time)) {
                    file.starts.push((track, sector));
                }
            }
            _ => {}
        }
    }
    files
}

/// Reads `minutes:seconds:sectors`.
fn sector(time: &str) -> Option<u64> {
    let parts = time.split(':').map(|part| part.parse::<u16>().ok().map(u64::from));
    let [minutes, seconds, sectors] = parts.collect::<Option<Vec<_>>>()?.try_into().ok()?;
    Some((minutes * 60 + seconds) * SECTORS_PER_SECOND + sectors)
}

/// The loudness of each track, which lasts until the next one starts, also in a later file.
fn measure(files: &[SheetFile]) -> Result<Vec<Loudness>> {
    // Track 0 is what comes before the first.
    let mut tracks = vec![Loudness::default()];
    let mut track = 0;
    for SheetFile { output, starts } in files {
        let place = Place::Path(output.clone().context("it names a file that was not filtered")?);
        let mut reader = AudioReader::new(Source::open(&place)?)?;
        let rate_hz = u64::from(reader.info.spec.rate_hz);
        let mut position = 0;
        for &(next, sector) in starts {
            let frames = (sector * rate_hz / SECTORS_PER_SECOND).saturating_sub(position);
            tracks[track] = Loudness::joined([&tracks[track], &read(&mut reader, frames)?]);
            tracks.resize(next + 1, Loudness::default());
            (track, position) = (next, position + frames);
        }
        tracks[track] = Loudness::joined([&tracks[track], &read(&mut reader, u64::MAX)?]);
    }
    Ok(tracks.split_off(1))
}

/// Measures the next `frames`, or as many as are left.
fn read(reader: &mut AudioReader, mut frames: u64) -> Result<Loudness> {
    let mut meter = LoudnessMeter::new(reader.info.spec, f64::INFINITY);
    let mut bytes = Vec::new();
    while frames > 0 {
        let wanted = frames.min(READ_FRAMES) as usize;
        bytes.resize(wanted * reader.frame_bytes(), 0);
        let count = reader.read(&mut bytes)?;
        meter.add(reader.info.encoding, &bytes[..count * reader.frame_bytes()]);
        frames = if count < wanted { 0 } else { frames - count as u64 };
    }
    Ok(meter.finish())
}
