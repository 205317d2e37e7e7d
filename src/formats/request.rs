//! A file to be read: what it is wanted for, and what the user says about it.

use super::rates::rate_in_name;
use crate::audio::{Place, SampleFormat, Source};
use crate::impulse::{Chain, Effect, FilterKind, ImpulseResponse};
use anyhow::Result;
use serde_json::Value;
use std::cell::RefCell;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Any filter, to be applied.
    Filter,
    /// The taps that a config names.
    Convolution,
    /// A measurement of a room, as taps or as a curve.
    Room,
    /// A curve for a filter to follow.
    Design,
    /// The curve that a room is to be brought to.
    Target,
    /// A microphone's own curve.
    Calibration,
}

/// The user's options for reading a filter file, such as the format and rate of raw taps.
#[derive(Clone, Copy, Debug, Default)]
pub struct ReadOptions {
    pub raw_format: RawFormat,
    pub rate_hz: Option<u32>,
}

/// The format of taps that have no header.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RawFormat {
    /// Only a file's name can show that it holds raw taps.
    #[default]
    ByName,
    Given(SampleFormat),
    UnlessText(SampleFormat),
    /// Taps as text, whatever their size.
    Text,
    TextUnlessOther,
}

pub struct Request<'a> {
    pub place: &'a Place,
    pub name: String,
    pub purpose: Purpose,
    pub options: ReadOptions,
    /// Collects the files that a config names, even those that are missing or invalid.
    pub named_files: RefCell<Vec<PathBuf>>,
    /// Reads a file of taps that this one names.
    pub load_taps: fn(&Path, ReadOptions) -> Result<ImpulseResponse>,
}

/// A file of any kind, of which nothing has been read yet.
pub struct File<'a> {
    pub request: &'a Request<'a>,
    pub source: Source,
}

/// A file that has turned out to be text.
pub struct Text<'a> {
    pub request: &'a Request<'a>,
    pub text: &'a str,
    /// The parsed text, if it is JSON of the size of a preset.
    pub json: Option<Value>,
}

impl Purpose {
    pub fn takes_taps(self) -> bool {
        matches!(self, Self::Filter | Self::Convolution | Self::Room)
    }

    /// Whether the file itself will be heard, so that nothing in it may be passed over.
    pub fn is_heard(self) -> bool {
        matches!(self, Self::Filter | Self::Convolution | Self::Design)
    }
}

impl Request<'_> {
    /// The chain for this file's taps. Those that state no rate get that of `--ir-rate`, or else
    /// one from the file's name.
    pub fn chain_of_taps(&self, mut taps: ImpulseResponse) -> Chain {
        let name = &self.name;
        taps.rate_hz = taps.rate_hz.or(self.options.rate_hz).or_else(|| {
            let hz = rate_in_name(self.place.path()?)?;
            log::info!("{name} states no rate, so that in its name counts: {hz} Hz");
            Some(hz)
        });
        Chain::of(FilterKind::ImpulseResponse, name, Effect::Taps(taps))
    }

    /// A line of this file, for messages.
    pub fn origin(&self, line: usize) -> String {
        format!("line {line} of {}", self.name)
    }
}

impl File<'_> {
    /// Whether the file has the bytes `sign` at `offset`.
    pub fn has(&mut self, offset: u64, sign: &[u8]) -> bool {
        self.source.peek(offset, sign.len()).is_ok_and(|bytes| bytes == sign)
    }

    /// Hands the bytes over to the format that has found the file to be its own.
    pub fn take_source(&mut self) -> Source {
        std::mem::replace(&mut self.source, Source::memory(Vec::new()))
    }
}

impl<'a> Text<'a> {
    pub fn new(request: &'a Request<'a>, text: &'a str) -> Self {
        let text = text.trim_start_matches('\u{feff}');
        const MAX_PRESET_BYTES: usize = 1 << 20;
        let may_be_json =
            text.len() < MAX_PRESET_BYTES && text.trim_start().starts_with(['{', '[']);
        let json = may_be_json.then(|| serde_json::from_str(text).ok()).flatten();
        Self { request, text, json }
    }

    /// The line of the last of these JSON keys, each looked for after the one before.
    pub fn line_of(&self, keys: &[&str]) -> usize {
        let at = keys.iter().fold(0, |at, key| {
            self.text[at..].find(&format!("\"{key}\"")).map_or(at, |further| at + further)
        });
        1 + self.text[..at].matches('\n').count()
    }
}
