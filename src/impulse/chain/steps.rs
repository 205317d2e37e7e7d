//! A filter as a list of steps, for no rate or audio in particular.

use super::band::Band;
use super::channels::{Assignment, Bus, Channel, ChannelSelection};
use super::head::HeadResponses;
use super::iir::Iir;
use crate::audio::Time;
use crate::audio::speakers::Position;
use crate::impulse::design::{Curve, Points};
use crate::impulse::response::ImpulseResponse;
use anyhow::{Result, ensure};
use std::fmt;

/// The limit on curves and convolutions, which each take 0.1 s or more to design, or load a file.
const MAX_LONG_STEPS: usize = 64;

#[derive(Clone, Debug)]
pub struct Chain {
    /// The filter's name in messages.
    pub name: String,
    pub kind: FilterKind,
    pub(super) steps: Vec<Step>,
}

/// What a user would call the file that a chain came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FilterKind {
    ImpulseResponse,
    Equaliser,
    Curve,
    Head,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub effect: Effect,
    pub channels: ChannelSelection,
    /// The file and line that the step came from, for messages.
    pub origin: String,
}

#[derive(Clone, Debug)]
pub enum Effect {
    Gain {
        db: f64,
    },
    Band(Band),
    Iir(Iir),
    Curve(Curve),
    Delay(Time),
    /// Convolves each selected channel with the next channel of `response`, cycling through them.
    Convolution {
        name: String,
        response: ImpulseResponse,
    },
    /// Makes all the assignments at once, whatever is selected. Other channels stay as they are.
    Mix(Vec<Assignment>),
    /// An impulse response for all inputs, routed by its number of channels and the audio's.
    Taps(ImpulseResponse),
    /// Takes all the inputs to two ears.
    Head(HeadResponses),
}

impl Chain {
    pub(crate) const MAX_STEPS: usize = 1000;
    pub(crate) const MAX_GAIN_DB: f64 = 200.0;

    pub fn new(kind: FilterKind, name: &str) -> Self {
        Self { name: name.into(), kind, steps: Vec::new() }
    }

    /// A chain of one step, which applies to all channels.
    pub fn of(kind: FilterKind, name: &str, effect: Effect) -> Self {
        let step = Step { effect, channels: ChannelSelection::All, origin: name.into() };
        Self { name: name.into(), kind, steps: vec![step] }
    }

    pub fn of_taps(name: &str, response: ImpulseResponse) -> Self {
        Self::of(FilterKind::ImpulseResponse, name, Effect::Taps(response))
    }

    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub(crate) fn push(&mut self, step: Step) -> Result<()> {
        self.steps.push(step);
        let is_long =
            |step: &&Step| matches!(step.effect, Effect::Curve(_) | Effect::Convolution { .. });
        ensure!(
            self.steps.len() <= Self::MAX_STEPS,
            "it is past the limit of {} bands and other steps; remove some",
            Self::MAX_STEPS
        );
        ensure!(
            self.steps.iter().filter(is_long).count() <= MAX_LONG_STEPS,
            "it is past the limit of {MAX_LONG_STEPS} curves and convolutions; remove some"
        );
        Ok(())
    }

    /// Adds a gain for all channels, unless it is 0 dB.
    pub(crate) fn push_gain(&mut self, db: f64) -> Result<()> {
        ensure!(
            db.abs() <= Self::MAX_GAIN_DB,
            "{db} dB is past the limit of ±{} dB for a gain; check the number",
            Self::MAX_GAIN_DB
        );
        let (effect, origin) = (Effect::Gain { db }, self.name.clone());
        if db == 0.0 {
            Ok(())
        } else {
            self.push(Step { effect, channels: ChannelSelection::All, origin })
        }
    }

    /// The chain's impulse response, if its only step is `Effect::Taps`.
    pub fn taps(&self) -> Option<&ImpulseResponse> {
        match &self.steps[..] {
            [Step { effect: Effect::Taps(response), .. }] => Some(response),
            _ => None,
        }
    }

    pub(crate) fn into_taps(mut self) -> Option<ImpulseResponse> {
        match (self.steps.pop()?.effect, self.steps.is_empty()) {
            (Effect::Taps(response), true) => Some(response),
            _ => None,
        }
    }

    /// The rate that a file of taps or HRIRs states. Other filters have no rate of their own.
    pub fn own_rate_hz(&self) -> Option<u32> {
        match &self.steps.first()?.effect {
            Effect::Taps(response) | Effect::Head(HeadResponses { response, .. }) => {
                response.rate_hz
            }
            _ => None,
        }
    }

    /// Gives `rate_hz` to taps that state none, and returns their rate. `None` if not taps.
    pub(crate) fn assume_rate(&mut self, rate_hz: u32) -> Option<u32> {
        match &mut self.steps.first_mut()?.effect {
            Effect::Taps(response) | Effect::Head(HeadResponses { response, .. }) => {
                Some(*response.rate_hz.get_or_insert(rate_hz))
            }
            _ => None,
        }
    }

    /// The summed curve for each of `own_speakers`, if the chain is only curves and any gains.
    pub(crate) fn curves(&self) -> Option<Result<Vec<Points>>> {
        let bus = Bus::new(&self.own_speakers());
        let mut channels = vec![(0.0, Vec::new()); bus.count()];
        for step in &self.steps {
            for channel in bus.selected(&step.channels) {
                match &step.effect {
                    Effect::Gain { db } => channels[channel].0 += db,
                    Effect::Curve(Curve::Points(points)) => channels[channel].1.push(points),
                    _ => return None,
                }
            }
        }
        let has_a_curve = channels.iter().any(|(_, curves)| !curves.is_empty());
        has_a_curve.then(|| channels.iter().map(|(db, curves)| Points::sum(curves, *db)).collect())
    }

    pub(super) fn mixes(&self) -> bool {
        self.steps.iter().any(|step| matches!(step.effect, Effect::Mix(_)))
    }

    /// The smallest usual speaker layout that has every channel that the chain treats separately.
    /// Four channels of taps are taken for true stereo.
    pub(crate) fn own_speakers(&self) -> Vec<Position> {
        let named = || {
            let all = self.steps.iter().flat_map(Step::named_channels);
            all.filter(|channel| !matches!(channel, Channel::Virtual(_)))
        };
        let least = self.steps.iter().map(|step| match (&step.effect, &step.channels) {
            (Effect::Taps(response), _) if response.channels.len() == 4 => 2,
            (
                Effect::Taps(response) | Effect::Convolution { response, .. },
                ChannelSelection::All,
            ) => response.channels.len(),
            (Effect::Mix(_) | Effect::Head(_), _) | (_, ChannelSelection::Only(_)) => 2,
            _ => 1,
        });
        let numbered =
            named().map(|channel| if let Channel::Index(index) = channel { index + 1 } else { 0 });
        let least = least.chain(numbered).max().unwrap_or(1);
        let has_both = |a, b| {
            [a, b]
                .iter()
                .all(|&position| named().any(|channel| *channel == Channel::Speaker(position)))
        };
        let fits = |speakers: &Vec<Position>| {
            named().all(|channel| Bus::new(speakers).find(channel).is_some())
                && (speakers.len() >= 8
                    || !has_both(Position::BackLeft, Position::SideLeft)
                        && !has_both(Position::BackRight, Position::SideRight))
        };
        let mut layouts =
            [least, 6, 7, 8].into_iter().filter(|&count| count >= least).map(Position::usual);
        layouts.find(fits).unwrap_or_else(|| Position::usual(least.max(8)))
    }
}

impl Step {
    /// The channels that the step selects, and those that it mixes.
    pub(super) fn named_channels(&self) -> Vec<&Channel> {
        let Effect::Mix(assignments) = &self.effect else {
            return self.channels.named().iter().collect();
        };
        let sources = assignments.iter().flat_map(|assignment| &assignment.sources);
        let targets = assignments.iter().map(|assignment| &assignment.target);
        sources.map(|(_, source)| source).chain(targets).collect()
    }
}

impl fmt::Display for FilterKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ImpulseResponse => "impulse response",
            Self::Equaliser => "equaliser",
            Self::Curve => "curve",
            Self::Head => "head",
        })
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.effect {
            Effect::Gain { db } => write!(f, "preamp {db:+} dB"),
            Effect::Band(band) => band.fmt(f),
            Effect::Iir(iir) => write!(f, "IIR filter of order {}", iir.order()),
            Effect::Curve(Curve::Points(points)) => {
                write!(f, "curve of {} points", points.all().len())
            }
            Effect::Curve(_) => f.write_str(&self.origin),
            Effect::Delay(time) => write!(f, "delay {time}"),
            Effect::Convolution { name, .. } => write!(f, "convolution with {name}"),
            Effect::Mix(assignments) => {
                write!(f, "copy")?;
                assignments.iter().try_for_each(|assignment| write!(f, " {assignment}"))
            }
            Effect::Taps(_) => write!(f, "convolution with {}", self.origin),
            Effect::Head(_) => write!(f, "to the two ears of {}", self.origin),
        }
    }
}
