//! Parsers for single values, whose errors state the range.

use clap::ValueEnum;
use clap::builder::{PathBufValueParser, TypedValueParser};
use irfilter::Method;
use irfilter::internal::{Place, RATES_HZ};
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

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum MethodName {
    Auto,
    Direct,
    Karatsuba,
    Toom3,
    Fft,
    Partitioned,
}

impl From<MethodName> for Method {
    fn from(name: MethodName) -> Self {
        match name {
            MethodName::Auto => Self::Auto,
            MethodName::Direct => Self::Direct,
            MethodName::Karatsuba => Self::Karatsuba,
            MethodName::Toom3 => Self::Toom(3),
            MethodName::Fft => Self::Fft,
            MethodName::Partitioned => Self::Partitioned,
        }
    }
}
