//! What a folder holds, at any depth.

use super::summary::Summary;
use crate::audio::{Container, Place, Source};
use crate::output::AUDIO_EXTENSIONS;
use crate::render::job::Job;
use anyhow::{Context, Result, bail};
use std::path::{Path, PathBuf};
use walkdir::{DirEntry, WalkDir};

const PICTURE_EXTENSIONS: &[&str] =
    &["avif", "bmp", "gif", "heic", "jpeg", "jpg", "jxl", "png", "tif", "tiff", "webp"];
/// The folders in which macOS and NAS systems keep metadata, under the names of the real files.
const SHADOW_FOLDERS: [&str; 3] = [".AppleDouble", "__MACOSX", "@eaDir"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    Audio,
    Picture,
    List(ListFormat),
    Lyrics,
    /// A `.txt` file, which counts as lyrics if a track has the same stem.
    Text,
    Other,
}

/// The formats of cue sheets and playlists.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ListFormat {
    Cue,
    M3u,
    Pls,
    Xspf,
}

/// An input of a batch, and its path in the output folder.
pub struct Found {
    pub kind: FileKind,
    pub input: PathBuf,
    pub output: PathBuf,
}

impl Found {
    /// A file that the user has named. It goes straight into `out_dir`, and is taken for audio.
    pub fn named(input: &Place, out_dir: &Path) -> Result<Self> {
        let named = input.path().and_then(|path| Some((path, path.file_name()?)));
        let (path, name) = named.with_context(|| {
            format!("{}: it has no file name to use in --out-dir; name files", input.input_name())
        })?;
        Ok(Self { kind: FileKind::Audio, input: path.into(), output: out_dir.join(name) })
    }

    pub fn into_job(self) -> Job {
        Job { input: Place::Path(self.input), output: Place::Path(self.output) }
    }
}

/// The files under `root` in natural order, with links followed. Nothing comes from `out_dir`. A
/// folder that cannot be read fails in the `summary`.
pub fn walk(root: &Path, out_dir: &Path, summary: &mut Summary) -> Vec<Found> {
    let real_out_dir = out_dir.canonicalize().ok();
    // The input may itself lie in the output folder.
    let holds_root = lies_inside(root, out_dir);
    let is_output = |entry: &DirEntry| {
        let may_lead_there = entry.file_type().is_dir() || entry.path_is_symlink();
        let real = may_lead_there.then(|| entry.path().canonicalize().ok()).flatten();
        real.zip(real_out_dir.as_ref()).is_some_and(|(real, out_dir)| {
            real == *out_dir || !holds_root && real.starts_with(out_dir)
        })
    };
    let entries =
        WalkDir::new(root).follow_links(true).sort_by(|a, b| natural_order(a.path(), b.path()));
    let mut found = Vec::new();
    for entry in entries.into_iter().filter_entry(|entry| !is_output(entry)) {
        let file = match entry {
            Ok(entry) if entry.file_type().is_dir() => continue,
            Ok(entry) if !entry.file_type().is_file() => Ok((FileKind::Other, entry.into_path())),
            Ok(entry) => Ok((kind(root, entry.path()), entry.into_path())),
            Err(error) => unreadable_file(root, &error),
        };
        match file {
            Ok((kind, input)) => {
                let output = out_dir.join(input.strip_prefix(root).unwrap_or(&input));
                found.push(Found { kind, input, output });
            }
            Err(error) => summary.fail(error, 1),
        }
    }
    found
}

/// The file at which a walk has failed, so that audio fails by its name later. A folder is an error.
fn unreadable_file(root: &Path, error: &walkdir::Error) -> Result<(FileKind, PathBuf)> {
    let path = error.path().unwrap_or(root);
    let kind = match error.io_error() {
        Some(cause) if error.path().is_none() => bail!(
            "{}: a link in it leads to a folder that cannot be read: {cause}; check its permissions",
            root.display()
        ),
        Some(cause) if path.is_dir() => {
            bail!("{}: the folder cannot be read: {cause}; check its permissions", path.display())
        }
        Some(_) if kind(root, path) == FileKind::Audio => FileKind::Audio,
        // A link that loops, or leads nowhere.
        _ => FileKind::Other,
    };
    Ok((kind, path.into()))
}

/// Whether `inner`, which may not be there yet, lies inside `folder`.
pub fn lies_inside(inner: &Path, folder: &Path) -> bool {
    let inner = std::path::absolute(inner).unwrap_or_default();
    let nearest = inner.ancestors().find_map(|above| above.canonicalize().ok());
    nearest.zip(folder.canonicalize().ok()).is_some_and(|(inner, outer)| inner.starts_with(outer))
}

/// Compares names as people count: 2 comes before 10, and letter case matters last.
pub fn natural_order(a: &Path, b: &Path) -> std::cmp::Ordering {
    let key = |path: &Path| {
        let mut key = String::new();
        let mut in_number = false;
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        // With a leading zero, natord would take a number for a fraction.
        let mut chars = name.chars().peekable();
        while let Some(c) = chars.next() {
            if c != '0' || in_number || !chars.peek().is_some_and(char::is_ascii_digit) {
                key.push(c);
                in_number = c.is_ascii_digit();
            }
        }
        key
    };
    natord::compare(&key(a), &key(b)).then_with(|| a.cmp(b))
}

/// Whether the file is a backup, an unfinished output, or another system's metadata.
pub fn is_leftover(root: &Path, path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let mut folders = path.strip_prefix(root).unwrap_or(path).iter();
    name.starts_with("._")
        || name.starts_with(".irfilter-")
        || Place::Path(path.into()).extension().starts_with("bak")
        || folders.any(|folder| SHADOW_FOLDERS.iter().any(|shadow| folder == *shadow))
}

pub fn kind(root: &Path, path: &Path) -> FileKind {
    match kind_by_extension(path) {
        _ if is_leftover(root, path) => FileKind::Other,
        FileKind::Other if is_plainly_audio(path) => FileKind::Audio,
        kind => kind,
    }
}

pub fn kind_by_extension(path: &Path) -> FileKind {
    match &Place::Path(path.into()).extension()[..] {
        known if PICTURE_EXTENSIONS.contains(&known) => FileKind::Picture,
        known if AUDIO_EXTENSIONS.contains(&known) => FileKind::Audio,
        "cue" => FileKind::List(ListFormat::Cue),
        "m3u" | "m3u8" => FileKind::List(ListFormat::M3u),
        "pls" => FileKind::List(ListFormat::Pls),
        "xspf" => FileKind::List(ListFormat::Xspf),
        "lrc" => FileKind::Lyrics,
        "txt" => FileKind::Text,
        _ => FileKind::Other,
    }
}

/// Whether the content is WAV, FLAC, AIFF or CAF. MP4 and Ogg may be video; MP3 has no signature.
fn is_plainly_audio(path: &Path) -> bool {
    let is_audio = |mut source: Source| {
        Ok(match Container::detect(&mut source)? {
            Some(Container::Wav) => source.peek(8, 4)? == b"WAVE",
            container => {
                matches!(container, Some(Container::Flac | Container::Aiff | Container::Caf))
            }
        })
    };
    Source::open(&Place::Path(path.into())).and_then(is_audio).unwrap_or(false)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_go_in_the_order_that_people_count_in() {
        let names = ["00 Intro", "1-00", "1-01", "2 a", "02 B", "010", "11", "a"];
        assert!(names.map(Path::new).is_sorted_by(|a, b| natural_order(a, b).is_lt()));
    }
}
