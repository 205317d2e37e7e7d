//! A file to be read: what it is wanted for, and what the user and its name say about it.

use crate::audio::{Place, SampleFormat};
use crate::impulse::{Chain, Effect, FilterKind, ImpulseResponse};
use crate::text::line::offset_in;
use serde_json::Value;
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::Path;

pub const COMMON_RATES_HZ: [u32; 15] = [
    8000, 11_025, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000,
    352_800, 384_000, 768_000,
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Any filter, to be applied.
    Filter,
    /// A filter after the first, which `--ir-format` may not be meant for.
    LaterFilter,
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
    /// Taps as text, whatever their size.
    Text,
}

pub struct Request<'a> {
    pub place: &'a Place,
    pub name: String,
    pub purpose: Purpose,
    pub options: ReadOptions,
    /// Collects the files that a config names, even those that are missing or invalid.
    pub named_files: RefCell<Vec<Place>>,
}

impl Purpose {
    /// Whether `--ir-format` applies to the file, and so may be advised.
    pub fn has_ir_format(self) -> bool {
        matches!(self, Self::Filter | Self::LaterFilter)
    }

    pub fn takes_taps(self) -> bool {
        !matches!(self, Self::Design | Self::Target | Self::Calibration)
    }

    /// Whether the file itself will be heard, so that nothing in it may be passed over.
    pub fn is_heard(self) -> bool {
        !matches!(self, Self::Room | Self::Target | Self::Calibration)
    }
}

impl<'a> Request<'a> {
    pub fn new(place: &'a Place, purpose: Purpose, options: ReadOptions) -> Self {
        Self { place, name: place.input_name(), purpose, options, named_files: RefCell::default() }
    }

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
}

/// The parsed text, if it is JSON of the size of a preset.
pub fn json(text: &str) -> Option<Value> {
    const MAX_PRESET_BYTES: usize = 1 << 20;
    (text.len() < MAX_PRESET_BYTES).then(|| serde_json::from_str(text).ok())?
}

/// The line of the last of these JSON keys, each looked for after the one before.
pub fn line_of(text: &str, keys: &[&str]) -> usize {
    let find = |at: usize, key| at + text[at..].find(&format!("\"{key}\"")).unwrap_or(0);
    1 + text[..keys.iter().fold(0, find)].matches('\n').count()
}

/// The one usual rate that a file's name has, as in `96000`, `48k` or `44.1kHz`. A lower one may be
/// a filter's frequency.
fn rate_in_name(path: &Path) -> Option<u32> {
    let name = path.file_stem()?.to_string_lossy().to_lowercase();
    let rate_of = |digits: &str| {
        let after = &name[offset_in(&name, digits) + digits.len()..];
        let unit = after.split(|c: char| !c.is_alphabetic()).next()?;
        let scale = if ["k", "khz"].contains(&unit) { 1e3 } else { 1.0 };
        let hz = (digits.parse::<f64>().ok()? * scale).round() as u32;
        (hz >= 44_100 && COMMON_RATES_HZ.contains(&hz)).then_some(hz)
    };
    let numbers = name.split(|c: char| !c.is_ascii_digit() && c != '.');
    let rates: BTreeSet<_> =
        numbers.filter_map(|digits| rate_of(digits.trim_matches('.'))).collect();
    rates.first().copied().filter(|_| rates.len() == 1)
}
