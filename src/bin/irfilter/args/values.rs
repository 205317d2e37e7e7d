//! Parsers for single values, whose errors state the range.

use clap::builder::{PathBufValueParser, TypedValueParser};
use irfilter::internal::audio::{Place, RATES_HZ};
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
