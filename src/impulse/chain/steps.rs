//! An equaliser's steps, and the impulse response that does them all.

use super::band::{Band, Kind};
use super::biquad::{Biquad, ring_out};
use super::selection::{Channel, Selection};
use crate::audio::speakers::Position;
use crate::audio::{Time, from_db};
use crate::convolve::convolve;
use crate::impulse::design::Points;
use crate::impulse::design::{Curve, Design};
use crate::impulse::response::{ImpulseResponse, check_room};
use anyhow::{Context, Result, bail, ensure};
use std::fmt;

pub const MAX_STEPS: usize = 1000;
/// Each takes a tenth of a second or more to design, or may be a long file.
const MAX_LONG_STEPS: usize = 64;

#[derive(Clone, Debug, Default)]
pub struct Equaliser {
    steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub effect: Effect,
    pub channels: Selection,
    /// Its file and line, for messages.
    pub origin: String,
}

#[derive(Clone, Debug)]
pub enum Effect {
    Gain {
        db: f64,
    },
    Band(Band),
    Curve(Points),
    Delay(Time),
    /// Its channels are dealt out in turn to those selected.
    Convolution {
        name: String,
        response: ImpulseResponse,
    },
}

impl Equaliser {
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub(crate) fn push(&mut self, step: Step) -> Result<()> {
        self.steps.push(step);
        let is_long =
            |step: &&Step| matches!(step.effect, Effect::Curve(_) | Effect::Convolution { .. });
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

    /// The fewest usual speakers among which it tells all its channels apart.
    pub(crate) fn own_speakers(&self) -> Vec<Position> {
        let named = || self.steps.iter().flat_map(|step| step.channels.named());
        let least = self.steps.iter().map(|step| match &step.effect {
            Effect::Convolution { response, .. } if step.channels == Selection::All => {
                response.channels.len()
            }
            _ => {
                if step.channels == Selection::All {
                    1
                } else {
                    2
                }
            }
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
            named().all(|channel| channel.find(speakers).is_some())
                && (speakers.len() >= 8
                    || !has_both(Position::BackLeft, Position::SideLeft)
                        && !has_both(Position::BackRight, Position::SideRight))
        };
        let mut layouts =
            [least, 6, 7, 8].into_iter().filter(|&count| count >= least).map(Position::usual);
        layouts.find(fits).unwrap_or_else(|| Position::usual(least.max(8)))
    }

    /// One channel for each of the `speakers`.
    pub(crate) fn response(&self, speakers: &[Position], rate_hz: u32) -> Result<ImpulseResponse> {
        let unit = ImpulseResponse::new(vec![vec![1.0]], Some(rate_hz));
        let mut paths = vec![Path { response: unit, sections: Vec::new() }; speakers.len()];
        let mut absent = Vec::new();
        for step in &self.steps {
            for channel in
                step.channels.named().iter().filter(|channel| channel.find(speakers).is_none())
            {
                if !absent.contains(channel) {
                    log::info!(
                        "{}: the audio has no channel {channel}, so what is meant for that does not apply",
                        step.origin
                    );
                    absent.push(*channel);
                }
            }
            step.apply(&mut paths, &step.channels.among(speakers), rate_hz)
                .with_context(|| step.origin.clone())?;
        }
        for Path { response, sections } in &mut paths {
            ring_out(sections, &mut response.channels[0]);
            check_room(response.frames() as u64, speakers.len())?;
            ensure!(
                response.channels[0].iter().all(|tap| tap.is_finite()),
                "its gains add up to more than can be computed; lower them"
            );
        }
        ImpulseResponse::stack(paths.into_iter().map(|path| path.response).collect())
    }
}

/// One channel so far. Its bands come last, as only together do they show how long they ring.
#[derive(Clone)]
struct Path {
    response: ImpulseResponse,
    sections: Vec<Biquad>,
}

impl Step {
    fn apply(&self, paths: &mut [Path], selected: &[usize], rate_hz: u32) -> Result<()> {
        let mono = |taps| ImpulseResponse::new(vec![taps], Some(rate_hz));
        let factor = match &self.effect {
            _ if selected.is_empty() => return Ok(()),
            Effect::Band(band) if band.centre_hz < f64::from(rate_hz) / 2.0 => {
                let section = Biquad::new(*band, rate_hz.into());
                ensure!(
                    section.rings_out_in_time(),
                    "the band rings for longer than an impulse response may be; lower its Q, or raise its frequency"
                );
                selected.iter().for_each(|&channel| paths[channel].sections.push(section));
                return Ok(());
            }
            Effect::Band(band) => mono(vec![self.gain_under(*band, rate_hz)?]),
            Effect::Gain { db } => mono(vec![from_db(*db)]),
            Effect::Delay(time) => {
                let frames = time.frames(rate_hz);
                for &channel in selected {
                    paths[channel].response.delay(frames)?;
                }
                return Ok(());
            }
            Effect::Curve(points) => {
                let designed = Design::new(Curve::Points(points.clone()), rate_hz).run()?;
                if designed.miss_db > Design::TOLERANCE_DB {
                    log::warn!(
                        "{}: the filter misses the curve by {:.2} dB at {:.0} Hz; make the curve less steep there",
                        self.origin,
                        designed.miss_db,
                        designed.miss_hz
                    );
                }
                designed.response
            }
            Effect::Convolution { name, response } => {
                let (own_hz, channels) =
                    (response.rate_hz.unwrap_or(rate_hz), response.channels.len());
                if own_hz != rate_hz {
                    log::info!("resampled {name} from {own_hz} to {rate_hz} Hz");
                }
                if channels > selected.len() {
                    log::warn!(
                        "{}: only the first {} of the {channels} channels of {name} are used, as in Equalizer APO; for true stereo, give that file to --ir",
                        self.origin,
                        selected.len()
                    );
                }
                response.resampled(own_hz, rate_hz)?
            }
        };
        let path_count = paths.len();
        for (&channel, taps) in selected.iter().zip(factor.channels.iter().cycle()) {
            let response = &mut paths[channel].response;
            check_room((response.frames() + taps.len() - 1) as u64, path_count)?;
            response.channels[0] = convolve(&response.channels[0], taps);
            response.lead_frames += factor.lead_frames;
        }
        Ok(())
    }

    /// What a band at or past half the rate does to all that lies under it.
    fn gain_under(&self, band: Band, rate_hz: u32) -> Result<f64> {
        let cause = format!("{} Hz is too high for audio at {rate_hz} Hz", band.centre_hz);
        match band.kind {
            Kind::HighPass | Kind::BandPass => {
                bail!("{cause}, so the band lets nothing through; lower it, or switch it OFF")
            }
            Kind::LowShelf => log::warn!("{}: {cause}, so the shelf covers all of it", self.origin),
            _ => log::warn!("{}: {cause}, so the band is left out", self.origin),
        }
        Ok(if band.kind == Kind::LowShelf { from_db(band.gain_db) } else { 1.0 })
    }
}

impl fmt::Display for Effect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Gain { db } => write!(f, "preamp {db:+} dB"),
            Self::Band(band) => band.fmt(f),
            Self::Curve(points) => write!(f, "curve of {} points", points.all().len()),
            Self::Delay(time) => write!(f, "delay {time}"),
            Self::Convolution { name, .. } => write!(f, "convolution with {name}"),
        }
    }
}
