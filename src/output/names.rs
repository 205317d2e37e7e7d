//! Checks of an output's name, made before any work.

use crate::audio::{FileType, Place};
use anyhow::{Result, ensure};
use std::collections::HashMap;
use std::fs::{self, File};
use std::io;

/// The extensions of audio in any format, whether we read it or not.
pub const AUDIO_EXTENSIONS: &[&str] = &[
    "aac", "ac3", "aif", "aifc", "aiff", "alac", "amr", "ape", "au", "caf", "dff", "dsf", "dts",
    "eac3", "flac", "m4a", "m4b", "mka", "mp2", "mp3", "mp4", "mpc", "oga", "ogg", "opus", "spx",
    "tak", "tta", "w64", "wav", "webm", "wma", "wv",
];
const VIDEO_EXTENSIONS: &[&str] = &["avi", "mkv", "mov"];
const NOT_CONTAINERS: &[&str] = &["csv", "dbl", "pcm", "raw", "txt"];

/// Refuses an extension that promises a format outside `types`.
pub fn check_name(output: &Place, types: &[FileType]) -> Result<()> {
    let extension = &output.extension()[..];
    let written: Vec<_> = types.iter().map(|it| it.extension()).collect();
    let is_known =
        [AUDIO_EXTENSIONS, VIDEO_EXTENSIONS, NOT_CONTAINERS].concat().contains(&extension);
    ensure!(
        written.contains(&extension) || !is_known,
        "{}: .{extension} is not written here; end its name in .{}",
        output.output_name(),
        written.join(" or .")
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
