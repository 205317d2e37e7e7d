//! Checks of an output's name, made before any work.

use super::writer::FileType;
use crate::audio::Place;
use anyhow::{Result, ensure};
use std::collections::HashMap;
use std::fs::{self, File};
use std::io;

/// The extensions of audio in any format, whether we read it or not.
pub const AUDIO_EXTENSIONS: &[&str] = &[
    "aac", "ac3", "aif", "aifc", "aiff", "alac", "ape", "au", "caf", "dff", "dsf", "flac", "m4a",
    "m4b", "mka", "mp2", "mp3", "mp4", "mpc", "oga", "ogg", "opus", "tta", "w64", "wav", "wma",
    "wv",
];
const VIDEO_EXTENSIONS: &[&str] = &["mkv", "webm"];
const NOT_CONTAINERS: &[&str] = &["csv", "dbl", "pcm", "raw", "txt"];

/// Refuses an extension that promises a format outside `types`. The error suggests piping
/// `command`, which writes the same output to standard output, into FFmpeg.
pub fn check_name(output: &Place, types: &[FileType], command: &str) -> Result<()> {
    if FileType::named_by(output).is_some_and(|named| types.contains(&named)) {
        return Ok(());
    }
    let extension = output.extension();
    let (name, what) =
        (output.output_name(), if types.len() > 1 { "WAV or FLAC" } else { "always WAV" });
    let quoted = shlex::try_quote(&name).unwrap_or(name.as_str().into());
    let picture = match &extension[..] {
        // FFmpeg would otherwise encode the cover picture again, or as a video.
        "mp3" | "m4a" | "m4b" if types.contains(&FileType::Flac) => "-c:v copy ",
        "ogg" | "mp4" | "mkv" | "webm" | "wma" if types.contains(&FileType::Flac) => "-vn ",
        _ => "",
    };
    ensure!(
        ![AUDIO_EXTENSIONS, VIDEO_EXTENSIONS].concat().contains(&extension.as_str()),
        "{name}: the output is {what}; for .{extension}, encode it on the way out: {command} | ffmpeg -v error -i - {picture}{quoted}"
    );
    ensure!(
        !NOT_CONTAINERS.contains(&extension.as_str()),
        "{name}: the output is {what}; end its name in .wav"
    );
    Ok(())
}

/// Refuses an output that is one of the inputs, under any name.
pub fn check_distinct<'a>(
    outputs: impl IntoIterator<Item = &'a Place>,
    inputs: impl IntoIterator<Item = &'a Place>,
) -> Result<()> {
    let known = |input| Some((identity(input, || Place::standard_file(io::stdin()))?, input));
    let inputs: HashMap<_, _> = inputs.into_iter().filter_map(known).collect();
    for output in outputs {
        if let Some(input) =
            identity(output, || Place::standard_file(io::stdout())).and_then(|id| inputs.get(&id))
        {
            anyhow::bail!(
                "{}: it is the same file as {}, which would be lost; choose another output",
                output.output_name(),
                input.input_name()
            );
        }
    }
    Ok(())
}

/// The device and inode of a regular file. Other kinds give `None`: writing to them loses nothing.
#[cfg(unix)]
fn identity(place: &Place, standard: fn() -> io::Result<File>) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    let metadata = place.path().map_or_else(|| standard()?.metadata(), fs::metadata);
    metadata.ok().filter(fs::Metadata::is_file).map(|metadata| (metadata.dev(), metadata.ino()))
}

#[cfg(windows)]
fn identity(place: &Place, standard: fn() -> io::Result<File>) -> Option<(u64, u64)> {
    let file = match place.path() {
        // Opening a pipe would block.
        Some(path) => fs::metadata(path).ok()?.is_file().then(|| File::open(path))?,
        None => standard(),
    };
    let file = file.ok().filter(|file| crate::audio::regular_len(file).is_some())?;
    let about = winapi_util::file::information(&file).ok()?;
    Some((about.volume_serial_number(), about.file_index()))
}
