//! The channels that a step of an equaliser applies to.

use crate::audio::speakers::Position;
use crate::convolve::MAX_CHANNELS;
use crate::text::line::excerpt;
use anyhow::{Context, Result, ensure};
use std::fmt;

const NAMES: [(&str, Position); 10] = [
    ("L", Position::FrontLeft),
    ("R", Position::FrontRight),
    ("C", Position::Centre),
    ("LFE", Position::Subwoofer),
    ("SUB", Position::Subwoofer),
    ("RL", Position::BackLeft),
    ("RR", Position::BackRight),
    ("RC", Position::BackCentre),
    ("SL", Position::SideLeft),
    ("SR", Position::SideRight),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Channel {
    /// Counted from 0.
    Index(usize),
    Speaker(Position),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Selection {
    #[default]
    All,
    Only(Vec<Channel>),
}

impl Channel {
    pub fn find(self, speakers: &[Position]) -> Option<usize> {
        match self {
            Self::Index(index) => (index < speakers.len()).then_some(index),
            Self::Speaker(position) => position.find_in(speakers),
        }
    }
}

impl Selection {
    /// What follows `Channel:`.
    pub fn parse(text: &str) -> Result<Self> {
        let words: Vec<_> = text
            .split(|c: char| c.is_whitespace() || ",;".contains(c))
            .filter(|word| !word.is_empty())
            .collect();
        let remedy = "use all, numbers from 1, or L, R, C, LFE, RL, RR, RC, SL and SR";
        ensure!(!words.is_empty(), "it names no channel; {remedy}");
        if words.iter().any(|word| word.eq_ignore_ascii_case("all")) {
            return Ok(Self::All);
        }
        let channel = |word: &&str| {
            let named = NAMES.iter().find(|(name, _)| word.eq_ignore_ascii_case(name));
            let numbered = word.parse().ok().filter(|number| (1..=MAX_CHANNELS).contains(number));
            let channel = named.map(|&(_, position)| Channel::Speaker(position));
            channel
                .or(numbered.map(|number: usize| Channel::Index(number - 1)))
                .with_context(|| format!("\"{}\" is no channel; {remedy}", excerpt(word)))
        };
        words.iter().map(channel).collect::<Result<_>>().map(Self::Only)
    }

    pub fn named(&self) -> &[Channel] {
        match self {
            Self::All => &[],
            Self::Only(channels) => channels,
        }
    }

    /// Those that the audio has, in the audio's order.
    pub fn among(&self, speakers: &[Position]) -> Vec<usize> {
        let is_named =
            |index| self.named().iter().any(|channel| channel.find(speakers) == Some(index));
        (0..speakers.len()).filter(|&index| *self == Self::All || is_named(index)).collect()
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Index(index) => write!(f, "{}", index + 1),
            Self::Speaker(position) => {
                f.write_str(NAMES.iter().find(|name| name.1 == position).map_or("?", |name| name.0))
            }
        }
    }
}

impl fmt::Display for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::All => f.pad("all"),
            Self::Only(channels) => {
                f.pad(&channels.iter().map(Channel::to_string).collect::<Vec<_>>().join(" "))
            }
        }
    }
}
