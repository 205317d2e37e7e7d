//! A filter as a list of steps, for no rate or audio in particular.

use super::band::Band;
use super::channels::{Assignment, Bus, Channel, ChannelSelection};
use super::head::HeadResponses;
use super::iir::Iir;
use crate::audio::Time;
use crate::audio::speakers::Position;
use crate::impulse::design::{Curve, MAX_GAIN_DB, Points};
use crate::impulse::response::ImpulseResponse;
use anyhow::{Result, ensure};
use std::fmt;
use std::path::PathBuf;

const MAX_STEPS: usize = 1000;
/// The limit on curves and convolutions, which each take 0.1 s or more to design, or load a file.
const MAX_LONG_STEPS: usize = 64;

#[derive(Clone, Debug)]
pub struct Chain {
    /// The filter's name in messages.
    pub name: String,
    pub kind: FilterKind,
    pub steps: Vec<Step>,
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
    /// In dB.
    Gain(f64),
    Band(Band),
    Iir(Iir),
    Curve(Curve),
    Delay(Time),
    /// Convolves each selected channel with the next channel of this file, cycling through them.
    Convolution(PathBuf, ImpulseResponse),
    /// Makes all the assignments at once, whatever is selected. Other channels stay as they are.
    Mix(Vec<Assignment>),
    /// An impulse response, routed by its channel count and the audio's. It is a chain's only step.
    Taps(ImpulseResponse),
    /// Takes all the inputs to two ears. It is a chain's only step.
    Head(HeadResponses),
}

impl Chain {
    pub fn new(kind: FilterKind, name: &str) -> Self {
        Self { name: name.into(), kind, steps: Vec::new() }
    }

    /// A chain of one step, which applies to all channels.
    pub fn of(kind: FilterKind, name: &str, effect: Effect) -> Self {
        let step = Step { effect, channels: ChannelSelection::All, origin: name.into() };
        Self { name: name.into(), kind, steps: vec![step] }
    }

    pub(crate) fn push(
        &mut self,
        effect: Effect,
        channels: &ChannelSelection,
        origin: &str,
    ) -> Result<()> {
        self.steps.push(Step { effect, channels: channels.clone(), origin: origin.into() });
        let is_long =
            |step: &&Step| matches!(step.effect, Effect::Curve(_) | Effect::Convolution(..));
        ensure!(
            self.steps.len() <= MAX_STEPS,
            "it is past the limit of {MAX_STEPS} bands and other steps; remove some"
        );
        ensure!(
            self.steps.iter().filter(is_long).count() <= MAX_LONG_STEPS,
            "it is past the limit of {MAX_LONG_STEPS} curves and convolutions; remove some"
        );
        Ok(())
    }

    /// Adds a gain, unless it is 0 dB.
    pub(crate) fn push_gain(&mut self, db: f64, channels: &ChannelSelection) -> Result<()> {
        ensure!(
            db.abs() <= MAX_GAIN_DB,
            "{db} dB is past the limit of ±{MAX_GAIN_DB} dB for a gain; check the number"
        );
        if db == 0.0 { Ok(()) } else { self.push(Effect::Gain(db), channels, &self.name.clone()) }
    }

    /// The chain's impulse response, if it is a file of taps.
    pub fn taps(&self) -> Option<&ImpulseResponse> {
        self.stored_response().filter(|_| self.kind == FilterKind::ImpulseResponse)
    }

    pub(crate) fn into_taps(mut self) -> Option<ImpulseResponse> {
        if let Effect::Taps(response) = self.steps.pop()?.effect { Some(response) } else { None }
    }

    /// The response of a file of taps or HRIRs. Any other filter is computed at the audio's rate.
    pub fn stored_response(&self) -> Option<&ImpulseResponse> {
        match &self.steps.first()?.effect {
            Effect::Taps(response) | Effect::Head(HeadResponses { response, .. }) => Some(response),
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
                    Effect::Gain(db) => channels[channel].0 += db,
                    Effect::Curve(Curve::Points(points)) => channels[channel].1.push(points),
                    _ => return None,
                }
            }
        }
        let has_a_curve = channels.iter().any(|(_, curves)| !curves.is_empty());
        has_a_curve.then(|| channels.iter().map(|(db, curves)| Points::sum(curves, *db)).collect())
    }

    /// The smallest usual speaker layout that has every channel that the chain treats separately.
    /// Four channels of taps are taken for true stereo.
    pub(crate) fn own_speakers(&self) -> Vec<Position> {
        let named: Vec<_> = self.steps.iter().flat_map(Step::named_channels).collect();
        let least = self.steps.iter().map(|step| match (&step.effect, &step.channels) {
            (Effect::Taps(taps), _) if taps.channels.len() == 4 => 2,
            (Effect::Mix(_) | Effect::Head(_), _) | (_, ChannelSelection::Only(_)) => 2,
            (Effect::Taps(taps) | Effect::Convolution(_, taps), ChannelSelection::All) => {
                taps.channels.len()
            }
            _ => 1,
        });
        let number = |channel: &&Channel| if let Channel::Index(at) = channel { at + 1 } else { 0 };
        let least = least.chain(named.iter().map(number)).max().unwrap_or(1);
        let has = |position| named.contains(&&Channel::Speaker(position));
        // In a smaller layout, a back speaker and a side one stand in for each other.
        let needs_7_1 = has(Position::BackLeft) && has(Position::SideLeft)
            || has(Position::BackRight) && has(Position::SideRight);
        let fits = |speakers: &Vec<Position>| {
            named.iter().all(|channel| Bus::new(speakers).find(channel).is_some())
                && (speakers.len() >= 8 || !needs_7_1)
        };
        let mut layouts =
            [least, 6, 7, 8].into_iter().filter(|&count| count >= least).map(Position::usual);
        layouts.find(fits).unwrap_or_else(|| Position::usual(least.max(8)))
    }
}

impl Step {
    /// The channels of the audio that the step selects by name, or mixes.
    pub(super) fn named_channels(&self) -> Vec<&Channel> {
        let mut named: Vec<_> = self.channels.named().iter().collect();
        if let Effect::Mix(assignments) = &self.effect {
            named.extend(assignments.iter().flat_map(|it| &it.sources).map(|(_, source)| source));
            named.extend(assignments.iter().map(|assignment| &assignment.target));
        }
        named.retain(|channel| !matches!(channel, Channel::Virtual(_)));
        named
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
            Effect::Gain(db) => write!(f, "preamp {db:+} dB"),
            Effect::Band(band) => band.fmt(f),
            Effect::Iir(iir) => write!(f, "IIR filter of order {}", iir.feedback.len()),
            Effect::Curve(Curve::Points(curve)) => {
                write!(f, "curve of {} points", curve.all().len())
            }
            Effect::Curve(_) => f.write_str(&self.origin),
            Effect::Delay(time) => write!(f, "delay {time}"),
            Effect::Convolution(path, _) => write!(f, "convolution with {}", path.display()),
            Effect::Mix(assignments) => {
                write!(f, "copy")?;
                assignments.iter().try_for_each(|assignment| write!(f, " {assignment}"))
            }
            Effect::Taps(_) => write!(f, "convolution with {}", self.origin),
            Effect::Head(_) => write!(f, "to the two ears of {}", self.origin),
        }
    }
}
