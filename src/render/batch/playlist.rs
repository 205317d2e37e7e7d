//! Changing the names in a cue sheet or a playlist to those of the outputs.
//!
//! It works on bytes, so all else stays as it was saved, in whatever encoding.

use super::walk::ListFormat;
use crate::render::job::{Job, caseless};
use encoding_rs::Encoding;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, percent_encode};
use std::borrow::Cow;
use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;

/// The encodings to try, as a list states none. The right one makes a name lead to a track.
const ENCODINGS: [&Encoding; 15] = {
    use encoding_rs::*;
    [
        UTF_8,
        WINDOWS_1252,
        WINDOWS_1250,
        WINDOWS_1251,
        WINDOWS_1253,
        WINDOWS_1254,
        WINDOWS_1255,
        WINDOWS_1256,
        WINDOWS_1257,
        WINDOWS_874,
        SHIFT_JIS,
        GBK,
        BIG5,
        EUC_KR,
        MACINTOSH,
    ]
};
const ESCAPED_IN_URI: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
const XML_ENTITIES: [(&str, u8); 4] =
    [("&amp;", b'&'), ("&apos;", b'\''), ("&#39;", b'\''), ("&quot;", b'"')];
pub const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

/// The output of each track, by the track's path and by that path with no extension.
#[derive(Default)]
pub struct OutputNames {
    by_path: HashMap<OsString, PathBuf>,
    by_stem: HashMap<OsString, PathBuf>,
    inputs: Vec<PathBuf>,
    /// The inputs by their paths with links resolved. Few lists need this.
    by_real_path: OnceLock<HashMap<PathBuf, PathBuf>>,
}

impl OutputNames {
    pub fn new<'a>(tracks: impl Iterator<Item = &'a Job>) -> Self {
        let mut names = Self::default();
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

/// A list's text in an encoding that ASCII is a part of: UTF-16 becomes UTF-8, and all else stays.
pub fn narrowed(bytes: &[u8]) -> Cow<'_, [u8]> {
    match Encoding::for_bom(bytes) {
        Some((encoding, 2)) => {
            encoding.decode_without_bom_handling(bytes).0.into_owned().into_bytes().into()
        }
        _ => bytes.into(),
    }
}

/// Applies `edit` to a list's [`narrowed`] text, and gives the result the list's encoding.
pub fn edit_text(bytes: &[u8], edit: impl FnOnce(&[u8]) -> Vec<u8>) -> Vec<u8> {
    let text = edit(&narrowed(bytes));
    let encode = match bytes {
        [0xff, 0xfe, ..] => u16::to_le_bytes,
        [0xfe, 0xff, ..] => u16::to_be_bytes,
        _ => return text,
    };
    String::from_utf8_lossy(&text).encode_utf16().flat_map(encode).collect()
}

pub struct ListRewriter<'a> {
    format: ListFormat,
    /// The folder of the original list. `to` is that of its copy.
    from: PathBuf,
    to: PathBuf,
    names: &'a OutputNames,
    /// The encoding for a new name when the old one is ASCII, and so does not show the list's.
    likely_encoding: &'static Encoding,
}

/// A track that an entry has led to.
struct NamedTrack {
    /// The entry's text, and the encoding that it was read in.
    name: PathBuf,
    encoding: &'static Encoding,
    has_backslashes: bool,
    output: PathBuf,
}

impl<'a> ListRewriter<'a> {
    /// For a list with these `bytes`, which is copied `from` one path `to` another.
    pub fn new(
        bytes: &[u8],
        format: ListFormat,
        [from, to]: [&Path; 2],
        names: &'a OutputNames,
    ) -> Self {
        let (from, to) = (resolved(&from.join("..")), resolved(&to.join("..")));
        let is_unicode = str::from_utf8(bytes).is_ok() || Encoding::for_bom(bytes).is_some();
        Self { format, from, to, names, likely_encoding: ENCODINGS[usize::from(!is_unicode)] }
    }

    /// The output of the track that a line of a cue sheet names.
    pub fn output_named_in(&self, line: &[u8]) -> Option<PathBuf> {
        Some(self.find(&line[name_in(line, self.format)?])?.output)
    }

    /// Renames the tracks in the list's text. What names no track stays as it is.
    pub fn rewrite(&self, bytes: &[u8]) -> Vec<u8> {
        let rest = bytes.strip_prefix(UTF_8_MARK).unwrap_or(bytes);
        let mut new = bytes[..bytes.len() - rest.len()].to_vec();
        let is_end = |byte: &u8| match self.format {
            ListFormat::Xspf => *byte == b'>',
            _ => matches!(byte, b'\n' | b'\r'),
        };
        for line in rest.split_inclusive(is_end) {
            let found = name_in(line, self.format);
            match found.and_then(|at| Some((self.new_name(&line[at.clone()])?, at))) {
                Some((name, at)) => {
                    let after = with_file_type(&line[at.end..], self.format);
                    new.extend([&line[..at.start], &name, &after].concat());
                }
                None => new.extend(line),
            }
        }
        new
    }

    fn new_name(&self, old: &[u8]) -> Option<Vec<u8>> {
        let as_path = (self.format != ListFormat::Xspf).then(|| self.find(old)).flatten();
        let NamedTrack { name, encoding, has_backslashes, output } =
            as_path.or_else(|| self.find(&path_in_uri(old)))?;
        let extension = output.extension()?;
        if resolved(&self.to.join(&name)).with_extension(extension) == output {
            let dot =
                old.iter().rposition(|&byte| byte == b'.').filter(|_| name.extension().is_some());
            return Some(
                [&old[..dot.unwrap_or(old.len())], b".", extension.as_encoded_bytes()].concat(),
            );
        }
        let mut steps: Vec<_> =
            way_between(&self.to, &output).map(OsStr::to_string_lossy).collect();
        // A line that starts with `#` would be a comment.
        if steps.first()?.starts_with('#') {
            steps.insert(0, ".".into());
        }
        let path = steps.join(if has_backslashes { "\\" } else { "/" });
        if self.format == ListFormat::Xspf {
            return Some(percent_encode(path.as_bytes(), ESCAPED_IN_URI).to_string().into());
        }
        let (bytes, _, has_failed) =
            if old.is_ascii() { self.likely_encoding } else { encoding }.encode(&path);
        Some(if has_failed { path.as_bytes() } else { &bytes }.into())
    }

    fn find(&self, entry: &[u8]) -> Option<NamedTrack> {
        let encodings = &ENCODINGS[..if entry.is_ascii() { 1 } else { ENCODINGS.len() }];
        let decoded = encodings.iter().filter_map(|&encoding| {
            let text = encoding.decode_without_bom_handling_and_without_replacement(entry)?;
            let has_backslashes = text.contains('\\') && !text.contains('/');
            Some((PathBuf::from(text.replace('\\', "/")), encoding, has_backslashes))
        });
        let mut readings = decoded.chain(as_stored(entry).map(|name| (name, ENCODINGS[0], false)));
        readings.find_map(|(name, encoding, has_backslashes)| {
            let (path, names) = (self.from.join(&name), self.names);
            // A cue sheet often names the WAV that its rip was before it was encoded.
            let by_stem = || names.track_with_stem_of(&path).filter(|_| !path.exists());
            let track =
                names.track(&path).or_else(by_stem).or_else(|| names.track_behind_links(&path));
            Some(NamedTrack { output: resolved(track?), name, encoding, has_backslashes })
        })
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

/// Sets the file type that follows a name in a cue sheet to `WAVE`, which serves for FLAC too.
fn with_file_type(after: &[u8], format: ListFormat) -> Vec<u8> {
    let start =
        after.iter().position(u8::is_ascii_alphanumeric).filter(|_| format == ListFormat::Cue);
    let Some(start) = start else { return after.into() };
    let len = after[start..].iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    [&after[..start], b"WAVE", &after[start + len..]].concat()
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
