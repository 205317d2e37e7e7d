//! Changing the names in a cue sheet or a playlist to those of the outputs.
//!
//! It works on bytes, so all else stays as it was saved, in whatever encoding.

use super::walk::ListFormat;
use crate::render::job::{Job, caseless};
use encoding_rs::Encoding;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, percent_encode};
use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};

/// A list does not state its encoding. The right one is that in which a name leads to a track.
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
const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

/// The output of each track, by the track's path and by that path with no extension.
#[derive(Default)]
pub struct OutputNames {
    by_path: HashMap<OsString, PathBuf>,
    by_stem: HashMap<OsString, PathBuf>,
}

impl OutputNames {
    pub fn new<'a>(tracks: impl Iterator<Item = &'a Job>) -> Self {
        let mut names = Self::default();
        for (input, output) in tracks.filter_map(|job| job.input.path().zip(job.output.path())) {
            let input = resolved(input);
            names.by_stem.insert(caseless(&input.with_extension("")), output.into());
            names.by_path.insert(caseless(&input), output.into());
        }
        names
    }

    pub fn track(&self, input: &Path) -> Option<&Path> {
        self.by_path.get(&caseless(&resolved(input))).map(PathBuf::as_path)
    }

    pub fn track_with_stem_of(&self, file: &Path) -> Option<&Path> {
        self.by_stem.get(&caseless(&resolved(file).with_extension(""))).map(PathBuf::as_path)
    }
}

/// Renames the tracks in a list that is copied `from` one path `to` another. What names no track
/// stays as it is.
pub fn rewrite(
    bytes: &[u8],
    format: ListFormat,
    from: &Path,
    to: &Path,
    names: &OutputNames,
) -> Vec<u8> {
    let (from, to) = (resolved(&from.join("..")), resolved(&to.join("..")));
    let list = ListRewriter { format, from, to, names };
    let (decode, encode): (fn(_) -> _, fn(_) -> _) = match bytes {
        [0xff, 0xfe, ..] => (u16::from_le_bytes, u16::to_le_bytes),
        [0xfe, 0xff, ..] => (u16::from_be_bytes, u16::to_be_bytes),
        _ => return list.rewrite(bytes),
    };
    let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(decode).collect();
    let text = list.rewrite(String::from_utf16_lossy(&units).as_bytes());
    String::from_utf8_lossy(&text).encode_utf16().flat_map(encode).collect()
}

struct ListRewriter<'a> {
    format: ListFormat,
    /// Its folder, and its copy's.
    from: PathBuf,
    to: PathBuf,
    names: &'a OutputNames,
}

impl ListRewriter<'_> {
    fn rewrite(&self, bytes: &[u8]) -> Vec<u8> {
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
        let local = old.strip_prefix(b"file://");
        if local.is_none() && self.format != ListFormat::Xspf {
            return self.new_path(old);
        }
        let uri = String::from_utf8_lossy(local.unwrap_or(old))
            .replace("&amp;", "&")
            .replace("&apos;", "'");
        let uri = uri.strip_prefix("localhost").filter(|_| local.is_some()).unwrap_or(&uri);
        // The drive of Windows comes after a slash.
        let uri = uri.strip_prefix('/').filter(|it| it.get(1..2) == Some(":")).unwrap_or(uri);
        let path = self.new_path(&Vec::from_iter(percent_decode(uri.as_bytes())))?;
        Some(match self.format {
            ListFormat::Xspf => percent_encode(&path, ESCAPED_IN_URI).to_string().into(),
            _ => path,
        })
    }

    fn new_path(&self, old: &[u8]) -> Option<Vec<u8>> {
        let decoded = ENCODINGS.into_iter().filter_map(|encoding| {
            let text = encoding.decode_without_bom_handling_and_without_replacement(old)?;
            Some((encoding, PathBuf::from(text.replace('\\', "/"))))
        });
        let (encoding, name, output) = decoded
            .chain(as_stored(old).map(|name| (ENCODINGS[0], name)))
            .find_map(|(encoding, name)| {
                let path = self.from.join(&name);
                // A cue sheet often names the WAV that its rip was before it was encoded.
                let by_stem = || self.names.track_with_stem_of(&path).filter(|_| !path.exists());
                Some((encoding, name, resolved(self.names.track(&path).or_else(by_stem)?)))
            })?;
        let extension = output.extension()?;
        if resolved(&self.to.join(&name)).with_extension(extension) == output {
            let stem = old.len()
                - name
                    .extension()
                    .map_or(0, |_| 1 + old.iter().rev().take_while(|&&byte| byte != b'.').count());
            return Some([&old[..stem], b".", extension.as_encoded_bytes()].concat());
        }
        let separator = if old.contains(&b'\\') && !old.contains(&b'/') { "\\" } else { "/" };
        let steps: Vec<_> =
            way_between(&self.to, &output).map(|it| it.to_str()).collect::<Option<_>>()?;
        let path = steps.join(separator);
        let (bytes, _, has_failed) = encoding.encode(&path);
        (!has_failed).then(|| bytes.into())
    }
}

/// Where a line names a file. For XSPF, a line is what ends in `>`.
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

/// After the name, a cue sheet gives the file's type, which is WAVE for both of ours.
fn with_file_type(after: &[u8], format: ListFormat) -> Vec<u8> {
    let start =
        after.iter().position(u8::is_ascii_alphanumeric).filter(|_| format == ListFormat::Cue);
    let Some(start) = start else { return after.into() };
    let len = after[start..].iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    [&after[..start], b"WAVE", &after[start + len..]].concat()
}

/// On Unix a name is bytes, and may be in the list's own encoding.
fn as_stored(name: &[u8]) -> Option<PathBuf> {
    #[cfg(unix)]
    return Some(<OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(name).into());
    #[cfg(not(unix))]
    str::from_utf8(name).ok().map(PathBuf::from)
}

/// Absolute, and with no `..`. Like a player, it does not look at links.
fn resolved(path: &Path) -> PathBuf {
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
