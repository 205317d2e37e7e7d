//! The channels that a step applies to: the audio's own, and those that a mix has made.

use crate::audio::speakers::Position;
use std::fmt;

#[derive(Clone, Debug, PartialEq)]
pub enum Channel {
    /// Counted from 0.
    Index(usize),
    Speaker(Position),
    /// A named scratch channel that a mix has made, and that goes to no speaker.
    Virtual(String),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum ChannelSelection {
    /// All the channels of the audio.
    #[default]
    All,
    AllAnd(Vec<Channel>),
    Only(Vec<Channel>),
}

/// One channel of a mix, as the sum of others, each with its factor.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub target: Channel,
    pub sources: Vec<(f64, Channel)>,
}

/// The channels that exist at one point in a chain, in order.
#[derive(Clone)]
pub struct Bus {
    pub speakers: Vec<Position>,
    /// The channels that mixes have added. They follow the speakers, and end with the chain.
    pub added: Vec<Channel>,
}

impl Channel {
    /// Equalizer APO's names for the speakers.
    pub const NAMES: [(&str, Position); 10] = [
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
}

impl ChannelSelection {
    pub fn named(&self) -> &[Channel] {
        match self {
            Self::All => &[],
            Self::AllAnd(channels) | Self::Only(channels) => channels,
        }
    }
}

impl Bus {
    pub fn new(speakers: &[Position]) -> Self {
        Self { speakers: speakers.to_vec(), added: Vec::new() }
    }

    pub fn count(&self) -> usize {
        self.speakers.len() + self.added.len()
    }

    pub fn find(&self, channel: &Channel) -> Option<usize> {
        let added = self.added.iter().position(|added| added == channel);
        added.map(|place| self.speakers.len() + place).or(match *channel {
            Channel::Index(index) => (index < self.speakers.len()).then_some(index),
            Channel::Speaker(position) => position.find_in(&self.speakers),
            Channel::Virtual(_) => None,
        })
    }

    /// The indices of the selected channels that the bus has, in the bus's order.
    pub fn selected(&self, selection: &ChannelSelection) -> Vec<usize> {
        let unnamed =
            if matches!(selection, ChannelSelection::Only(_)) { 0 } else { self.speakers.len() };
        let named: Vec<_> = selection.named().iter().filter_map(|name| self.find(name)).collect();
        (0..self.count()).filter(|index| *index < unnamed || named.contains(index)).collect()
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Index(index) => write!(f, "{}", index + 1),
            Self::Speaker(position) => {
                let named = Self::NAMES.iter().find(|(_, named)| named == position);
                f.write_str(named.map_or("?", |(name, _)| name))
            }
            Self::Virtual(name) => f.write_str(name),
        }
    }
}

impl fmt::Display for ChannelSelection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all = (!matches!(self, Self::Only(_))).then(|| "all".to_owned());
        let names: Vec<_> =
            all.into_iter().chain(self.named().iter().map(Channel::to_string)).collect();
        f.pad(&names.join(" "))
    }
}

impl fmt::Display for Assignment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let term = |(factor, source): &(f64, Channel)| match (factor * 1e3).round() / 1e3 {
            1.0 => source.to_string(),
            factor => format!("{factor}*{source}"),
        };
        let sum = self.sources.iter().map(term).collect::<Vec<_>>().join("+");
        write!(f, "{}={}", self.target, if sum.is_empty() { "0" } else { &sum })
    }
}
