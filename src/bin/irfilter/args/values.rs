//! Parsers for single values, whose errors state the range.

use clap::builder::{PathBufValueParser, TypedValueParser};
use irfilter::internal::audio::{Place, RATES_HZ, Time};
use std::fmt::Display;
use std::str::FromStr;

pub fn place() -> impl TypedValueParser<Value = Place> {
    PathBufValueParser::new().map(Place::from)
}

pub fn between<T>(
    min: T,
    max: T,
) -> impl Fn(&str) -> Result<T, String> + Clone + Send + Sync + 'static
where
    T: FromStr + PartialOrd + Display + Copy + Send + Sync + 'static,
{
    move |text| {
        text.trim()
            .parse()
            .ok()
            .filter(|value| (min..=max).contains(value))
            .ok_or_else(|| format!("give a number from {min} to {max}"))
    }
}

pub fn rate_hz(text: &str) -> Result<u32, String> {
    between(*RATES_HZ.start(), *RATES_HZ.end())(text)
}

pub fn decibels(text: &str) -> Result<f64, String> {
    between(-200.0, 200.0)(text.to_lowercase().trim_end_matches("db"))
}

/// Frames, or a number with a unit.
pub fn time(text: &str) -> Result<Time, String> {
    let text = text.trim().to_lowercase();
    let seconds = |digits: &str, per_second: f64| {
        digits
            .trim()
            .parse::<f64>()
            .ok()
            .filter(|value| (0.0..1e9).contains(value))
            .map(|value| Time::Seconds(value / per_second))
    };
    let time = match (text.strip_suffix("ms"), text.strip_suffix('s')) {
        (Some(digits), _) => seconds(digits, 1e3),
        (_, Some(digits)) => seconds(digits, 1.0),
        _ => text.parse().ok().map(Time::Frames),
    };
    time.ok_or("give a whole number of frames, or a time with its unit: 2048, 20ms or 1.5s".into())
}
