//! Speaker positions, and which channel belongs to each.

use super::Spec;

/// A speaker's position. The variants are in the order of the bits of a WAV channel mask.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Position {
    FrontLeft,
    FrontRight,
    Centre,
    Subwoofer,
    BackLeft,
    BackRight,
    LeftOfCentre,
    RightOfCentre,
    BackCentre,
    SideLeft,
    SideRight,
    /// A speaker overhead, or a channel that is meant for none.
    Other,
}

impl Position {
    pub const KNOWN: [Self; 11] = [
        Self::FrontLeft,
        Self::FrontRight,
        Self::Centre,
        Self::Subwoofer,
        Self::BackLeft,
        Self::BackRight,
        Self::LeftOfCentre,
        Self::RightOfCentre,
        Self::BackCentre,
        Self::SideLeft,
        Self::SideRight,
    ];

    /// The speakers of a file that names none.
    pub fn usual(channels: usize) -> Vec<Self> {
        Spec { channels, rate_hz: 0, speaker_mask: None }.positions()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::FrontLeft => "Front left",
            Self::FrontRight => "Front right",
            Self::Centre => "Centre",
            Self::Subwoofer => "Subwoofer",
            Self::BackLeft => "Back left",
            Self::BackRight => "Back right",
            Self::LeftOfCentre => "Left of centre",
            Self::RightOfCentre => "Right of centre",
            Self::BackCentre => "Back centre",
            Self::SideLeft => "Side left",
            Self::SideRight => "Side right",
            Self::Other => "Other",
        }
    }

    pub fn find_in(self, speakers: &[Self]) -> Option<usize> {
        let find = |wanted| speakers.iter().position(|&speaker| speaker == wanted);
        find(self).or_else(|| find(self.stand_in()?))
    }

    /// The WAV channel mask that stands for these, if one does.
    #[cfg(feature = "live")]
    pub fn mask(positions: &[Self]) -> Option<u32> {
        let is_in_order = positions.is_sorted_by(|&a, &b| (a as u32) < b as u32)
            && !positions.contains(&Self::Other);
        is_in_order.then(|| positions.iter().map(|&position| 1 << position as u32).sum())
    }

    /// The speaker's left and right gains in a stereo downmix. They follow ITU-R BS.775, but for
    /// the subwoofer, which that standard leaves out.
    fn stereo_shares(self) -> [f32; 2] {
        const HALF_POWER: f32 = std::f32::consts::FRAC_1_SQRT_2;
        match self {
            Self::FrontLeft | Self::LeftOfCentre => [1.0, 0.0],
            Self::FrontRight | Self::RightOfCentre => [0.0, 1.0],
            Self::BackLeft | Self::SideLeft => [HALF_POWER, 0.0],
            Self::BackRight | Self::SideRight => [0.0, HALF_POWER],
            Self::Centre => [HALF_POWER; 2],
            Self::Subwoofer | Self::BackCentre | Self::Other => [0.5; 2],
        }
    }

    /// The weight of the speaker's power in a loudness, by ITU-R BS.1770.
    pub fn loudness_weight(self) -> f64 {
        match self {
            Self::Subwoofer => 0.0,
            Self::BackLeft | Self::BackRight | Self::BackCentre => 1.41,
            Self::SideLeft | Self::SideRight => 1.41,
            _ => 1.0,
        }
    }

    /// The side speaker for a back one, and the reverse: 5.1 layouts use either for the surrounds.
    fn stand_in(self) -> Option<Self> {
        match self {
            Self::BackLeft => Some(Self::SideLeft),
            Self::BackRight => Some(Self::SideRight),
            Self::SideLeft => Some(Self::BackLeft),
            Self::SideRight => Some(Self::BackRight),
            _ => None,
        }
    }
}

impl Spec {
    /// The speaker position of each channel.
    pub fn positions(self) -> Vec<Position> {
        let mask = self.speakers().unwrap_or(0);
        let named =
            Position::KNOWN.into_iter().filter(|&position| mask >> position as u32 & 1 == 1);
        named.chain(std::iter::repeat(Position::Other)).take(self.channels).collect()
    }
}

/// How unfiltered sound reaches a filter's outputs: a row for each, with its share of each input.
/// Surround to stereo is a downmix. Otherwise the outputs take the inputs in order, repeating them
/// if there are too few.
pub fn dry_mix(speakers: &[Position], outputs: usize) -> Vec<f32> {
    let inputs = speakers.len();
    let share = |output: usize, input: usize| match outputs {
        2 if inputs > 2 => speakers[input].stereo_shares()[output],
        _ => f32::from(output % inputs == input),
    };
    (0..outputs * inputs).map(|index| share(index / inputs, index % inputs)).collect()
}

/// For each channel of `sound`, the channel of `room` that plays it, if all have a place there.
#[cfg(feature = "live")]
pub fn channel_map(sound: &[Position], room: &[Position]) -> Option<Vec<usize>> {
    let find =
        |wanted| room.iter().position(|&position| position == wanted && wanted != Position::Other);
    let target = |&position: &Position| {
        find(position).or_else(|| find(position.stand_in().filter(|other| !sound.contains(other))?))
    };
    sound.iter().map(target).collect()
}
