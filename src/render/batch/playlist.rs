//! Changing the names in a cue sheet or a playlist to those of the outputs.
//!
//! It works on bytes, so all else stays as it was saved, in whatever encoding.

use super::walk::{FileKind, ListFormat, kind_by_extension};
use crate::audio::{FileType, Place};
use crate::render::job::{Job, caseless};
use crate::text::charset;
use encoding_rs::{Encoding, UTF_8};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, percent_encode};
use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;

const ESCAPED_IN_URI: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
const XML_ENTITIES: [(&str, u8); 4] =
    [("&amp;", b'&'), ("&apos;", b'\''), ("&#39;", b'\''), ("&quot;", b'"')];

/// The output of each track, by the track's path and by that path with no extension.
#[derive(Default)]
pub struct OutputNames {
    out_dir: PathBuf,
    file_type: FileType,
    by_path: HashMap<OsString, PathBuf>,
    by_stem: HashMap<OsString, PathBuf>,
    inputs: Vec<PathBuf>,
    /// The inputs by their paths with links resolved. Few lists need this.
    by_real_path: OnceLock<HashMap<PathBuf, PathBuf>>,
}

impl OutputNames {
    pub fn new<'a>(
        tracks: impl Iterator<Item = &'a Job>,
        out_dir: &Path,
        file_type: FileType,
    ) -> Self {
        let mut names = Self { out_dir: resolved(out_dir), file_type, ..Self::default() };
        for (input, output) in tracks.filter_map(|job| job.input.path().zip(job.output.path())) {
            let input = resolved(input);
            names.by_stem.insert(caseless(&input.with_extension("")), output.into());
            names.by_path.insert(caseless(&input), output.into());
            names.inputs.push(input);
        }
        names
    }

    pub fn track(&self, input: &Path) -> Option<&Path> {
        self.by_path.get(&caseless(&resolved(input))).map(PathBuf::as_path)
    }

    fn track_behind_links(&self, path: &Path) -> Option<&Path> {
        let real = path.canonicalize().ok()?;
        let entry = |input: &PathBuf| Some((input.canonicalize().ok()?, input.clone()));
        let inputs =
            self.by_real_path.get_or_init(|| self.inputs.iter().filter_map(entry).collect());
        self.track(inputs.get(&real)?)
    }

    pub fn track_with_stem_of(&self, file: &Path) -> Option<&Path> {
        self.by_stem.get(&caseless(&resolved(file).with_extension(""))).map(PathBuf::as_path)
    }
}

/// Splits a list into its byte order mark, and its text in an encoding that ASCII is a part of:
/// UTF-16 becomes UTF-8, and all else stays.
pub fn narrowed(mut bytes: Vec<u8>) -> (Vec<u8>, Vec<u8>) {
    let (encoding, mark_bytes) = Encoding::for_bom(&bytes).unwrap_or((UTF_8, 0));
    let mut text = bytes.split_off(mark_bytes);
    if encoding != UTF_8 {
        text = encoding.decode_without_bom_handling(&text).0.into_owned().into();
    }
    (bytes, text)
}

pub struct List<'a> {
    /// Its byte order mark, and its [`narrowed`] text.
    mark: Vec<u8>,
    pub text: Vec<u8>,
    pub format: ListFormat,
    /// The folder of the original list. `to` is that of its copy.
    from: PathBuf,
    to: PathBuf,
    names: &'a OutputNames,
    /// The outputs that are yet to be written. Any other that is missing has failed.
    coming: &'a HashSet<PathBuf>,
    /// A list states no encoding, so this is a guess, which a short list can mislead.
    encoding: &'static Encoding,
}

impl<'a> List<'a> {
    /// A list with these `bytes`, which the `job` copies.
    pub fn new(
        bytes: Vec<u8>,
        format: ListFormat,
        job: &Job,
        names: &'a OutputNames,
        coming: &'a HashSet<PathBuf>,
    ) -> Self {
        let folder = |file: &Place| resolved(&file.path().unwrap_or(Path::new("")).join(".."));
        let [from, to] = [&job.input, &job.output].map(folder);
        let (mark, text) = narrowed(bytes);
        Self { encoding: charset::likeliest(&text), mark, text, format, from, to, names, coming }
    }

    /// The output of the track that a line of a cue sheet names.
    pub fn output_named_in(&self, line: &[u8]) -> Option<PathBuf> {
        self.readings(&line[name_in(line, self.format)?]).find_map(|name| self.output_of(&name))
    }

    /// The bytes of its copy, with the tracks renamed, and the count of files that are none of them.
    pub fn rewritten(&self) -> (Vec<u8>, usize) {
        let mut new = Vec::new();
        let mut strays = 0;
        let is_end = |byte: &u8| match self.format {
            ListFormat::Xspf => *byte == b'>',
            _ => matches!(byte, b'\n' | b'\r'),
        };
        for line in self.text.split_inclusive(is_end) {
            let at = name_in(line, self.format).unwrap_or_default();
            let (before, old, after) = (&line[..at.start], &line[at.clone()], &line[at.end..]);
            new.extend(match self.entry_for_output(old) {
                Some(name) if self.format == ListFormat::Cue => {
                    [before, &name, &with_file_type(after, self.names.file_type)].concat()
                }
                Some(name) => [before, &name, after].concat(),
                None => {
                    [before, &self.entry_for_stray(old, &mut strays).unwrap_or(old.into()), after]
                        .concat()
                }
            });
        }
        let encode = match self.mark[..] {
            [0xff, 0xfe] => u16::to_le_bytes,
            [0xfe, 0xff] => u16::to_be_bytes,
            _ => return ([&self.mark[..], &new].concat(), strays),
        };
        let text = String::from_utf8_lossy(&new);
        (self.mark.iter().copied().chain(text.encode_utf16().flat_map(encode)).collect(), strays)
    }

    fn entry_for_output(&self, old: &[u8]) -> Option<Vec<u8>> {
        let first = self.readings(old).next()?;
        let extension = self.names.file_type.extension();
        let in_step = |name: &Path| resolved(&self.to.join(name)).with_extension(extension);
        match self.readings(old).find_map(|name| Some((self.output_of(&name)?, name))) {
            Some((output, name)) if in_step(&name) != output => {
                return self.entry_for(&output, old);
            }
            Some(_) => {}
            // A name in an unknown encoding still shows its folders and its extension. A backslash
            // may be half of a letter.
            None if str::from_utf8(old).is_err()
                && in_step(&first).starts_with(&self.names.out_dir)
                && kind_by_extension(self.decoded(old).replace('\\', "_").as_ref())
                    == FileKind::Audio => {}
            None => return None,
        }
        let dot = memchr::memrchr(b'.', old)
            .filter(|&at| !old[at..].contains(&b'/') && !old[at..].contains(&b'\\'));
        Some([&old[..dot.unwrap_or(old.len())], b".", extension.as_bytes()].concat())
    }

    /// Leads a relative entry back to its file, unless that is another list, which is copied too.
    fn entry_for_stray(&self, old: &[u8], strays: &mut usize) -> Option<Vec<u8>> {
        let is_copied = |name: &PathBuf| {
            matches!(kind_by_extension(name), FileKind::List(_))
                && resolved(&self.to.join(name)).starts_with(&self.names.out_dir)
        };
        let name = self.readings(old).find(|it| self.from.join(it).exists() && !is_copied(it));
        *strays += usize::from(name.is_some() || str::from_utf8(old).is_err());
        self.entry_for(&resolved(&self.from.join(name.filter(|it| it.is_relative())?)), old)
    }

    /// The relative path to a file, written as the `old` entry was.
    fn entry_for(&self, file: &Path, old: &[u8]) -> Option<Vec<u8>> {
        let mut steps: Vec<_> = way_between(&self.to, file).map(OsStr::to_string_lossy).collect();
        // A line that starts with `#` would be a comment.
        if steps.first()?.starts_with('#') {
            steps.insert(0, ".".into());
        }
        let old = self.decoded(old);
        let path = steps.join(if old.contains('\\') && !old.contains('/') { "\\" } else { "/" });
        if self.format == ListFormat::Xspf {
            return Some(percent_encode(path.as_bytes(), ESCAPED_IN_URI).to_string().into());
        }
        let (bytes, _, has_failed) = self.encoding.encode(&path);
        Some(if has_failed { path.as_bytes() } else { &bytes }.into())
    }

    fn decoded<'b>(&self, name: &'b [u8]) -> Cow<'b, str> {
        str::from_utf8(name).map_or_else(|_| self.encoding.decode(name).0, Cow::from)
    }

    /// The paths that an entry may stand for: as it is, and as a URI.
    fn readings(&self, entry: &[u8]) -> impl Iterator<Item = PathBuf> {
        let as_it_is = (self.format != ListFormat::Xspf).then(|| entry.into());
        let names =
            as_it_is.into_iter().chain([path_in_uri(entry)]).filter(|it: &Vec<u8>| !it.is_empty());
        names.flat_map(|name| {
            [self.decoded(&name).replace('\\', "/").into()].into_iter().chain(as_stored(&name))
        })
    }

    fn output_of(&self, name: &Path) -> Option<PathBuf> {
        let path = self.from.join(name);
        let names = self.names;
        // A cue sheet often names the WAV that its rip was before it was encoded.
        let by_stem = || names.track_with_stem_of(&path).filter(|_| !path.exists());
        names
            .track(&path)
            .or_else(by_stem)
            .or_else(|| names.track_behind_links(&path))
            .map(resolved)
            .filter(|output| self.coming.contains(output) || output.exists())
    }
}

/// Undoes the escapes of a URI, and those of XML around it.
fn path_in_uri(uri: &[u8]) -> Vec<u8> {
    let local = uri.strip_prefix(b"file://localhost").or(uri.strip_prefix(b"file://"));
    let mut rest = match local.unwrap_or(uri) {
        // The drive of Windows comes after a slash.
        [b'/', drive @ ..] if drive.get(1) == Some(&b':') => drive,
        path => path,
    };
    let mut unescaped = Vec::new();
    while let Some(&first) = rest.first() {
        let entity = XML_ENTITIES.iter().find(|(entity, _)| rest.starts_with(entity.as_bytes()));
        let (bytes, byte) = entity.map_or((1, first), |(entity, byte)| (entity.len(), *byte));
        unescaped.push(byte);
        rest = &rest[bytes..];
    }
    percent_decode(&unescaped).collect()
}

/// The byte range of the file name in a line, if it has one. For XSPF, a line ends at `>`.
fn name_in(line: &[u8], format: ListFormat) -> Option<Range<usize>> {
    let text = line.trim_ascii();
    let after_file = || text.get(4..).filter(|_| text[..4].eq_ignore_ascii_case(b"file"));
    let name = match format {
        ListFormat::M3u => Some(text).filter(|text| !text.starts_with(b"#"))?,
        ListFormat::Pls => after_file()?.splitn(2, |&byte| byte == b'=').nth(1)?,
        ListFormat::Xspf => text.strip_suffix(b"</location>")?,
        ListFormat::Cue => match after_file()?.trim_ascii_start() {
            [b'"', rest @ ..] => &rest[..rest.iter().rposition(|&byte| byte == b'"')?],
            rest => rest.rsplitn(2, u8::is_ascii_whitespace).last()?,
        },
    };
    let name = Some(name.trim_ascii()).filter(|name| !name.is_empty())?;
    let start = name.as_ptr().addr() - line.as_ptr().addr();
    Some(start..start + name.len())
}

/// Sets the file type that follows a name in a cue sheet to `MP3`, or to `WAVE`, which serves for all others.
fn with_file_type(after: &[u8], file_type: FileType) -> Vec<u8> {
    let Some(start) = after.iter().position(u8::is_ascii_alphanumeric) else { return after.into() };
    let len = after[start..].iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    let word: &[u8] = if file_type == FileType::Mp3 { b"MP3" } else { b"WAVE" };
    [&after[..start], word, &after[start + len..]].concat()
}

/// A name's raw bytes as a path. On Unix the file's name may be in the list's own encoding.
fn as_stored(name: &[u8]) -> Option<PathBuf> {
    #[cfg(unix)]
    return Some(<OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(name).into());
    #[cfg(not(unix))]
    str::from_utf8(name).ok().map(PathBuf::from)
}

/// Makes a path absolute and removes `..`. Like a player, it does not resolve symbolic links.
pub fn resolved(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for step in std::path::absolute(path).unwrap_or(path.into()).components() {
        match step {
            Component::ParentDir => _ = plain.pop(),
            step => plain.push(step),
        }
    }
    plain
}

/// The steps of the relative path from a folder to a file.
fn way_between<'a>(folder: &'a Path, file: &'a Path) -> impl Iterator<Item = &'a OsStr> {
    let shared = folder.iter().zip(file).take_while(|(a, b)| a == b).count();
    folder.iter().skip(shared).map(|_| "..".as_ref()).chain(file.iter().skip(shared))
}
