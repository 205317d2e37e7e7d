//! The filters that need no file.

use super::band::{Band, BandType, Width};
use super::channels::{Assignment, Channel, ChannelSelection};
use super::steps::{Chain, Effect, FilterKind, Step};
use crate::audio::from_db;
use crate::audio::speakers::Position;
use crate::impulse::design::Curve;

const CROSSFEED_HZ: f64 = 700.0;
/// The level of the opposite channel in each ear, in the bass, relative to the ear's own channel.
const CROSSFEED_DB: f64 = -4.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preset {
    BassBoost,
    Crossfeed,
}

impl Preset {
    pub const ALL: [Self; 2] = [Self::BassBoost, Self::Crossfeed];

    pub const fn name(self) -> &'static str {
        match self {
            Self::BassBoost => "bass-boost",
            Self::Crossfeed => "crossfeed",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|preset| preset.name() == name)
    }

    pub(crate) fn chain(self) -> Chain {
        let name = format!("the {} preset", self.name());
        let effects = match self {
            Self::BassBoost => vec![(Effect::Curve(Curve::BASS_BOOST), ChannelSelection::All)],
            Self::Crossfeed => crossfeed(),
        };
        let step = |(effect, channels)| Step { effect, channels, origin: name.clone() };
        let steps = effects.into_iter().map(step).collect();
        Chain { name, kind: FilterKind::Equaliser, steps }
    }
}

/// Each ear moves towards the other by a share of their low-passed difference. Sound in the centre
/// has no difference, and so passes unchanged.
fn crossfeed() -> Vec<(Effect, ChannelSelection)> {
    let [left, right] = [Position::FrontLeft, Position::FrontRight].map(Channel::Speaker);
    let difference = Channel::Virtual("DIFF".into());
    let sum = |target: &Channel, sources: [(f64, &Channel); 2]| Assignment {
        target: target.clone(),
        sources: sources.map(|(factor, source)| (factor, source.clone())).into(),
    };
    let share = from_db(CROSSFEED_DB) / (1.0 + from_db(CROSSFEED_DB));
    let (kind, width) = (BandType::LowPass, Width::FirstOrder);
    let low_pass = Band { kind, centre_hz: CROSSFEED_HZ, gain_db: 0.0, width };
    let ears = vec![
        sum(&left, [(1.0, &left), (share, &difference)]),
        sum(&right, [(1.0, &right), (-share, &difference)]),
    ];
    vec![
        (
            Effect::Mix(vec![sum(&difference, [(1.0, &right), (-1.0, &left)])]),
            ChannelSelection::All,
        ),
        (Effect::Band(low_pass), ChannelSelection::Only(vec![difference])),
        (Effect::Mix(ears), ChannelSelection::All),
    ]
}
