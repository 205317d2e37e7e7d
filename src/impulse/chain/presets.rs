//! The filters that need no file.

use super::band::{Band, BandType, Width};
use super::channels::{Assignment, Channel, ChannelSelection};
use super::steps::{Chain, Effect, FilterKind, Step};
use crate::audio::from_db;
use crate::audio::speakers::Position;
use crate::impulse::design::{Curve, MAX_GAIN_DB};
use crate::text::units::{Quantity, Unit};
use anyhow::{Context, Result};

const CROSSFEED_HZ: f64 = 700.0;
/// The level of the opposite channel in each ear, in the bass, relative to the ear's own channel.
const CROSSFEED_DB: f64 = -4.5;

/// A preset is written as its name, with any figures after colons: `bass-boost:4:90`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Preset {
    BassBoost { gain_db: f64, freq_hz: f64 },
    Crossfeed,
    HighPass { freq_hz: f64, order: u8 },
    LowPass { freq_hz: f64, order: u8 },
}

impl Preset {
    pub const BASS_BOOST: Self =
        Self::BassBoost { gain_db: Curve::BASS_GAIN_DB, freq_hz: Curve::BASS_FREQ_HZ };
    /// Each name, and how it is written with all its figures.
    pub const FORMS: [(&str, &str); 4] = [
        ("bass-boost", "bass-boost, bass-boost:DB or bass-boost:DB:HZ"),
        ("crossfeed", "crossfeed, with no figures"),
        ("highpass", "highpass:HZ or highpass:HZ:ORDER, with an order of 1 to 16"),
        ("lowpass", "lowpass:HZ or lowpass:HZ:ORDER, with an order of 1 to 16"),
    ];

    /// `None` if `text` does not start with a preset's name.
    pub fn parse(text: &str) -> Option<Result<Self>> {
        let mut parts = text.split(':');
        let name = parts.next()?;
        let (_, form) = Self::FORMS.into_iter().find(|form| form.0 == name)?;
        let preset = Self::with_figures(name, &parts.collect::<Vec<_>>());
        Some(preset.with_context(|| format!("{text} is no preset; write {form}")))
    }

    fn with_figures(name: &str, figures: &[&str]) -> Option<Self> {
        let figure = |at: usize, unit: Unit, usual: Option<f64>| match figures.get(at) {
            Some(typed) => Quantity::parse(typed).filter(|it| it.fits(unit)).map(Quantity::value),
            None => usual,
        };
        let hz = |at, usual| figure(at, Unit::Hertz, usual).filter(|hz| (1.0..=1e6).contains(hz));
        let gain_db = figure(0, Unit::Decibels, Some(Curve::BASS_GAIN_DB));
        let order = figures.get(1).map_or(Some(Curve::USUAL_ORDER), |typed| typed.parse().ok());
        let order = order.filter(|order| (1..=16).contains(order));
        Some(match (name, figures.len()) {
            ("bass-boost", ..=2) => Self::BassBoost {
                gain_db: gain_db.filter(|db| db.abs() <= MAX_GAIN_DB)?,
                freq_hz: hz(1, Some(Curve::BASS_FREQ_HZ))?,
            },
            ("crossfeed", 0) => Self::Crossfeed,
            ("highpass", ..=2) => Self::HighPass { freq_hz: hz(0, None)?, order: order? },
            ("lowpass", ..=2) => Self::LowPass { freq_hz: hz(0, None)?, order: order? },
            _ => return None,
        })
    }

    pub(crate) fn chain(self) -> Chain {
        let (written, curve) = match self {
            Self::Crossfeed => return crossfeed(),
            Self::BassBoost { gain_db, freq_hz } => {
                let figures = (self != Self::BASS_BOOST).then(|| format!(":{gain_db}:{freq_hz}"));
                let written = format!("bass-boost{}", figures.unwrap_or_default());
                (written, Curve::LowShelf { gain_db, freq_hz })
            }
            Self::HighPass { freq_hz, order } => {
                (format!("highpass:{freq_hz}:{order}"), Curve::HighPass { freq_hz, order })
            }
            Self::LowPass { freq_hz, order } => {
                (format!("lowpass:{freq_hz}:{order}"), Curve::LowPass { freq_hz, order })
            }
        };
        Chain::of(FilterKind::Equaliser, &format!("the {written} preset"), Effect::Curve(curve))
    }
}

/// Each ear moves towards the other by a share of their low-passed difference. Sound in the centre
/// has no difference, and so passes unchanged.
fn crossfeed() -> Chain {
    let [left, right] = [Position::FrontLeft, Position::FrontRight].map(Channel::Speaker);
    let difference = Channel::Virtual("DIFF".into());
    let sum = |target: &Channel, sources: [(f64, &Channel); 2]| Assignment {
        target: target.clone(),
        sources: sources.map(|(factor, source)| (factor, source.clone())).into(),
    };
    let share = from_db(CROSSFEED_DB) / (1.0 + from_db(CROSSFEED_DB));
    let width = Width::FirstOrder;
    let low_pass = Band { kind: BandType::LowPass, centre_hz: CROSSFEED_HZ, gain_db: 0.0, width };
    let subtract = vec![sum(&difference, [(1.0, &right), (-1.0, &left)])];
    let add = vec![
        sum(&left, [(1.0, &left), (share, &difference)]),
        sum(&right, [(1.0, &right), (-share, &difference)]),
    ];
    let name = "the crossfeed preset";
    let step = |effect, channels| Step { effect, channels, origin: name.into() };
    let steps = vec![
        step(Effect::Mix(subtract), ChannelSelection::All),
        step(Effect::Band(low_pass), ChannelSelection::Only(vec![difference])),
        step(Effect::Mix(add), ChannelSelection::All),
    ];
    Chain { name: name.into(), kind: FilterKind::Equaliser, steps }
}
