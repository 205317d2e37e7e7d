//! The stamp: a batch's record in each output of how it was made. See docs/reference.md.

use super::digest::Digest;
use super::settings::{Clip, Precision, Settings, Tail};
use crate::audio::{Place, Source, Spec};
use crate::output::{FileStatus, STAMP_FIRST_LINE, StampText, read_stamp};
use crate::tags::Tags;
use anyhow::{Context, Result};
use std::fmt;
use std::fs::Metadata;
use std::io;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

const PROBE_BYTES: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    pub origin: Origin,
    /// The source's [`place`].
    pub place: Option<Digest>,
    /// The source's format. With it and `precision`, the filter's taps can be made again without
    /// opening the source.
    pub input: Spec,
    pub precision: Precision,
    pub filter: Digest,
    pub settings: Digest,
}

/// The files that an output's sound and tags come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    pub source: SourceFacts,
    /// A digest of its album's files in its folder, in order. `None` for a track by itself.
    pub album: Option<Digest>,
    /// A digest of its album's files in all folders. `None` unless there are several.
    pub discs: Option<Digest>,
}

impl Origin {
    /// Whether an output that was stamped with this one has the files that `now` has.
    pub fn is_still(self, mut now: Self) -> bool {
        now.source.status = self.source.status;
        // A stamp that has no artist cannot tell of discs either.
        if self.source.album_artist.is_none() {
            (now.source.album_artist, now.discs) = (None, self.discs);
        }
        self == now
    }
}

/// What is known of a source without decoding it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SourceFacts {
    /// A digest of the file's size and modification time.
    pub file: Digest,
    /// A digest of its inode and ctime. While that is the same, `content` is too. Only Unix has one.
    pub status: Option<Digest>,
    /// A digest of its tags and of a few of its bytes, for a change that keeps the size and the
    /// time.
    pub content: Digest,
    pub album_name: Option<Digest>,
    /// `None` if the facts come from a stamp that lacks it.
    pub album_artist: Option<Digest>,
    /// The disc number and the track number.
    pub position: Option<(u32, u32)>,
}

impl SourceFacts {
    pub fn read(mut source: Source, file: &Metadata) -> Result<Self> {
        let last = file.len().saturating_sub(PROBE_BYTES as u64);
        let probes = [0, last / 2, last].into_iter().map(|offset| source.peek(offset, PROBE_BYTES));
        let probes =
            probes.collect::<Result<Vec<_>, _>>().context("it cannot be read; check the disk")?;
        let tags = Tags::read(source)?;
        Ok(Self {
            file: Self::file_digest(file),
            status: Self::status_digest(file),
            content: Digest::of(probes.iter().map(Vec::as_slice).chain(tags.pieces())),
            album_name: tags.album().map(|name| Digest::of([name.to_lowercase()])),
            album_artist: Some(Digest::of(tags.album_artist().map(str::to_lowercase))),
            position: tags.position(),
        })
    }

    pub fn file_digest(file: &Metadata) -> Digest {
        Digest::of([file.len().to_string(), nanoseconds(file.modified())])
    }

    pub fn status_digest(file: &Metadata) -> Option<Digest> {
        FileStatus::of(file).inode.map(|numbers| Digest::of(numbers.map(|it| it.to_string())))
    }
}

fn nanoseconds(time: io::Result<SystemTime>) -> String {
    let since_1970 = time.map(|time| time.duration_since(UNIX_EPOCH));
    since_1970.map_or(0, |it| it.unwrap_or_else(|before| before.duration()).as_nanos()).to_string()
}

/// Tells a source from others that would get its output's name. It is a digest of its name, and of
/// its folder's inode and time of birth, which stay when the file is edited or the folder is moved.
pub fn place(source: &Place) -> Option<Digest> {
    let path = source.path()?;
    let folder = path.parent().filter(|it| *it != Path::new("")).unwrap_or(Path::new("."));
    let folder = folder.metadata().ok()?;
    let inode = FileStatus::of(&folder).inode.map_or(0, |[number, ..]| number).to_string();
    let born = nanoseconds(folder.created());
    Some(Digest::of([path.file_name()?.as_encoded_bytes(), inode.as_bytes(), born.as_bytes()]))
}

/// The stamp of a converted filter, which only says what its source was.
pub fn filter_stamp(source: &Place) -> Option<String> {
    let file = source.regular_file()?;
    let SourceFacts { content, .. } = SourceFacts::read(Source::open(source).ok()?, &file).ok()?;
    Some(format!("{STAMP_FIRST_LINE}content={content}\nplace={}\n", place(source)?))
}

/// The stamp's text in a regular file, if that has one and is complete.
pub fn stamp_text(file: &Place) -> Option<StampText> {
    file.regular_file()?;
    read_stamp(Source::open(file).ok()?).ok()?.filter(StampText::has_stamp)
}

impl Stamp {
    /// A digest of the settings that can change the output.
    pub fn settings_digest(settings: &Settings, keeps_loudness: bool) -> Digest {
        let &Settings {
            format,
            file_type,
            rate_hz,
            bitrate_kbps,
            tags,
            tail,
            clip,
            dither,
            precision,
            method,
            block_frames,
            threads: _,
        } = settings;
        let clip = match clip {
            Clip::Guard => "guard",
            Clip::Clamp => "clamp",
            Clip::Error => "error",
        };
        // An option that is not given adds nothing, so a new option leaves older stamps valid.
        let words = [
            Some(format!("to={} clip={clip} method={method}", file_type.extension())),
            format.map(|format| format!("format={format}")),
            rate_hz.map(|hz| format!("rate={hz}")),
            precision.map(|precision| format!("precision={}", precision.format())),
            block_frames.map(|frames| format!("block={frames}")),
            (tail == Tail::Cut).then(|| "tail=cut".into()),
            (!tags).then(|| "no-tags".into()),
            (!dither).then(|| "no-dither".into()),
            bitrate_kbps.map(|kbps| format!("bitrate={kbps}")),
            keeps_loudness.then(|| "normalize=loudness".into()),
        ];
        Digest::of(words.into_iter().flatten())
    }

    /// Parses a stamp. Returns `None` if it is malformed or of another version.
    pub fn parse(text: &StampText) -> Option<Self> {
        let value = |key| text.value(key);
        let digest = |key| Digest::parse(value(key)?);
        let number = |key| value(key)?.parse::<u32>().ok();
        let source = SourceFacts {
            file: digest("source")?,
            status: digest("status"),
            content: digest("content")?,
            album_name: digest("album_name"),
            album_artist: digest("album_artist"),
            position: number("disc").zip(number("track")),
        };
        let input = Spec {
            rate_hz: number("input_rate")?,
            channels: number("input_channels")? as usize,
            speaker_mask: number("input_speakers"),
        };
        let is_named = |it: &Precision| value("precision") == Some(&it.format().to_string());
        Some(Self {
            origin: Origin { source, album: digest("album"), discs: digest("discs") },
            place: digest("place"),
            input: input.checked().ok()?,
            precision: [Precision::F32, Precision::F64].into_iter().find(is_named)?,
            filter: digest("filter")?,
            settings: digest("settings")?,
        })
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn line(key: &str, value: Option<impl fmt::Display>) -> String {
            value.map_or(String::new(), |value| format!("{key}={value}\n"))
        }
        let Origin { source, album, discs } = self.origin;
        let lines = [
            line("source", Some(source.file)),
            line("content", Some(source.content)),
            line("status", source.status),
            line("place", self.place),
            line("album_name", source.album_name),
            line("album_artist", source.album_artist),
            line("disc", source.position.map(|(disc, _)| disc)),
            line("track", source.position.map(|(_, track)| track)),
            line("album", album),
            line("discs", discs),
            line("input_rate", Some(self.input.rate_hz)),
            line("input_channels", Some(self.input.channels)),
            line("input_speakers", self.input.speaker_mask),
            line("precision", Some(self.precision.format())),
            line("filter", Some(self.filter)),
            line("settings", Some(self.settings)),
        ];
        write!(f, "{STAMP_FIRST_LINE}{}", lines.concat())
    }
}
