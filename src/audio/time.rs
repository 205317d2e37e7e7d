//! A stretch of time, as a user gives it.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Time {
    Frames(usize),
    Seconds(f64),
}

impl Time {
    pub fn frames(self, rate_hz: u32) -> usize {
        match self {
            Self::Frames(frames) => frames,
            Self::Seconds(seconds) => (seconds * f64::from(rate_hz)).round() as usize,
        }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frames(frames) => write!(f, "{frames} frames"),
            Self::Seconds(seconds) => write!(f, "{} ms", (seconds * 1e6).round() / 1e3),
        }
    }
}
