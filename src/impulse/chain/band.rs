//! One band of a parametric equaliser.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BandType {
    Peak,
    LowShelf,
    HighShelf,
    LowPass,
    HighPass,
    BandPass,
    Notch,
    AllPass,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Width {
    Q(f64),
    Octaves(f64),
    /// A shelf's S: 1 is the steepest that does not overshoot.
    Slope(f64),
    /// A low-pass or high-pass of 6 dB an octave, which has no Q.
    FirstOrder,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    pub kind: BandType,
    pub centre_hz: f64,
    pub gain_db: f64,
    pub width: Width,
}

impl BandType {
    pub fn is_shelf(self) -> bool {
        matches!(self, Self::LowShelf | Self::HighShelf)
    }

    pub fn has_gain(self) -> bool {
        self.is_shelf() || self == Self::Peak
    }
}

impl Band {
    /// The Cookbook's A: the square root of the gain.
    pub(super) fn root_gain(self) -> f64 {
        10_f64.powf(self.gain_db / 40.0)
    }

    /// A shelf's 1/Q².
    pub fn shelf_damping(self) -> f64 {
        let a = self.root_gain();
        match self.width {
            Width::Slope(slope) => (a + a.recip()) * (slope.recip() - 1.0) + 2.0,
            Width::Q(q) | Width::Octaves(q) => q.powi(-2),
            Width::FirstOrder => 4.0,
        }
    }

    /// The centre in Hz of this shelf if its corner is at `corner_hz`, by Equalizer APO's rule.
    pub fn centre_for_corner(self, corner_hz: f64) -> f64 {
        let a = self.root_gain();
        let inverse_slope = (self.shelf_damping() - 2.0) / (a + a.recip()) + 1.0;
        let factor = 10_f64.powf(self.gain_db.abs() / 80.0 * inverse_slope);
        if self.kind == BandType::LowShelf { corner_hz * factor } else { corner_hz / factor }
    }
}

impl fmt::Display for BandType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Peak => "peak",
            Self::LowShelf => "low shelf",
            Self::HighShelf => "high shelf",
            Self::LowPass => "low-pass",
            Self::HighPass => "high-pass",
            Self::BandPass => "band-pass",
            Self::Notch => "notch",
            Self::AllPass => "all-pass",
        })
    }
}

impl fmt::Display for Band {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let round = |value: f64| (value * 1e3).round() / 1e3;
        write!(f, "{} {} Hz", self.kind, (self.centre_hz * 10.0).round() / 10.0)?;
        if self.kind.has_gain() {
            write!(f, " {:+} dB", round(self.gain_db))?;
        }
        match self.width {
            Width::Q(q) => write!(f, " Q {}", round(q)),
            Width::Octaves(octaves) => write!(f, " {} oct", round(octaves)),
            Width::Slope(slope) => write!(f, " S {}", round(slope)),
            Width::FirstOrder => write!(f, ", first order"),
        }
    }
}
