//! Parsers for single values, whose errors state the range.

use clap::ValueEnum;
use clap::builder::{PathBufValueParser, PossibleValuesParser, TypedValueParser};
use irfilter::Method;
use irfilter::internal::audio::{Place, SampleFormat, Time, VOLUMES_DB};
use irfilter::internal::engine::RATES_HZ;
use irfilter::internal::formats::RawFormat;
use irfilter::internal::impulse::Preset;
use std::fmt::Display;
use std::ops::Range;
use std::str::FromStr;

/// Whether the user gave this option, as opposed to its default.
pub fn is_typed(matches: &clap::ArgMatches, arg: &clap::Arg) -> bool {
    let id = arg.get_id().as_str();
    matches.try_contains_id(id).is_ok_and(|present| present)
        && matches.value_source(id) == Some(clap::parser::ValueSource::CommandLine)
}

pub fn place() -> impl TypedValueParser<Value = Place> {
    PathBufValueParser::new().map(Place::from)
}

/// The library's `Method` cannot derive `ValueEnum`, as the library does not depend on clap.
pub fn method() -> impl TypedValueParser<Value = Method> {
    let names = ["auto", "direct", "karatsuba", "toom3", "fft", "partitioned"];
    PossibleValuesParser::new(names).map(|name| match &name[..] {
        "direct" => Method::Direct,
        "karatsuba" => Method::Karatsuba,
        "toom3" => Method::Toom(3),
        "fft" => Method::Fft,
        "partitioned" => Method::Partitioned,
        _ => Method::Auto,
    })
}

pub fn ir_format() -> impl TypedValueParser<Value = RawFormat> {
    let formats = SampleFormat::value_variants().iter().filter_map(ValueEnum::to_possible_value);
    PossibleValuesParser::new(formats.chain(["text".into()]))
        .map(|name| SampleFormat::from_str(&name, false).map_or(RawFormat::Text, RawFormat::Given))
}

pub fn between<T>(min: T, max: T) -> impl Fn(&str) -> Result<T, String> + Clone
where
    T: FromStr + PartialOrd + Display + Copy,
{
    move |text| match text.trim().parse() {
        Ok(value) if (min..=max).contains(&value) => Ok(value),
        _ => Err(format!("give a number from {min} to {max}")),
    }
}

pub fn rate_hz(text: &str) -> Result<u32, String> {
    between(*RATES_HZ.start(), *RATES_HZ.end())(text)
}

pub fn decibels(text: &str) -> Result<f64, String> {
    decibels_between(-200.0, 200.0)(text)
}

pub fn decibels_between(min: f64, max: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| between(min, max)(text.to_lowercase().trim_end_matches("fs").trim_end_matches("db"))
}

/// Parses a time: a whole number of frames, or a number with `ms` or `s`.
pub fn time(text: &str) -> Result<Time, String> {
    let text = text.trim().to_lowercase();
    let seconds = |digits: &str, per_second: f64| {
        let value: f64 = digits.trim().parse().ok().filter(|value| (0.0..1e9).contains(value))?;
        Some(Time::Seconds(value / per_second))
    };
    let time = match (text.strip_suffix("ms"), text.strip_suffix('s')) {
        (Some(digits), _) => seconds(digits, 1e3),
        (_, Some(digits)) => seconds(digits, 1.0),
        _ => text.parse().ok().map(Time::Frames),
    };
    time.ok_or("give a whole number of frames, or a time with its unit: 2048, 20ms or 1.5s".into())
}

/// Parses a frequency range in Hz, such as `20-500` or `20-20k`.
pub fn band_hz(text: &str) -> Result<Range<f64>, String> {
    let hz = |text: &str| {
        let text = text.trim().trim_end_matches("hz").trim_end();
        let (digits, scale) = text.strip_suffix('k').map_or((text, 1.0), |digits| (digits, 1e3));
        digits.parse().ok().map(|value: f64| value * scale).filter(|hz| (1.0..=1e6).contains(hz))
    };
    let text = text.to_lowercase();
    let band = text.split_once(['-', '–']).and_then(|(low, high)| Some(hz(low)?..hz(high)?));
    band.filter(|band| !band.is_empty())
        .ok_or("give the lower and the higher frequency in Hz, from 1 up: 20-500, or 20-20k".into())
}

/// Parses a channel number, which users count from 1, into an index from 0.
pub fn channel_index(text: &str) -> Result<usize, String> {
    between(1_usize, 64)(text).map(|number| number - 1)
}

/// A large bare number is likely meant as a percentage, and as decibels it could hurt.
pub fn volume_db(text: &str) -> Result<f64, String> {
    const MAX_BARE_DB: f64 = 20.0;
    let db = decibels_between(*VOLUMES_DB.start(), *VOLUMES_DB.end())(text);
    let is_bare = text.trim().parse::<f64>().is_ok() && !text.contains('+');
    let remedy = match db {
        Ok(db) if db <= MAX_BARE_DB || !is_bare => return Ok(db),
        Ok(db) => format!("to turn down, give a number such as -10, or for {db} dB louder, +{db}"),
        Err(range) => range,
    };
    Err(format!("it is in dB and not in percent, and 0 leaves the level as it is; {remedy}"))
}

/// Parses `DEVICE=FILTER`. It splits at the first `=`, as a path is more likely to hold another.
pub fn output_filter() -> impl TypedValueParser<Value = (String, Place)> {
    clap::builder::StringValueParser::new().try_map(|text| match text.split_once('=') {
        Some((device, filter)) if !device.is_empty() && !filter.is_empty() => {
            Ok((device.to_owned(), Place::Path(filter.into())))
        }
        _ => Err("name a part of the output's name and its filter, such as headphones=eq.txt"),
    })
}

pub fn preset(text: &str) -> Result<Preset, String> {
    let names = Preset::FORMS.map(|(name, _)| name).join(", ");
    let parsed = Preset::parse(text).ok_or(format!("the presets are {names}"))?;
    parsed.map_err(|error| error.to_string())
}
