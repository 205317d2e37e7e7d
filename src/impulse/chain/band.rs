//! One band of a parametric equaliser, under the rules of Equalizer APO.

use anyhow::{Result, bail, ensure};
use std::f64::consts::FRAC_1_SQRT_2;
use std::fmt;

const MAX_GAIN_DB: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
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
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    pub kind: Kind,
    pub centre_hz: f64,
    pub gain_db: f64,
    pub width: Width,
}

/// A band as it was written.
#[derive(Default)]
pub struct Written {
    pub type_name: String,
    pub hz: Option<f64>,
    pub gain_db: Option<f64>,
    pub width: Option<Width>,
}

impl Kind {
    fn named(type_name: &str) -> Option<Self> {
        let letters: String = type_name.chars().filter(|c| c.is_alphanumeric()).collect();
        Some(match &letters.to_lowercase()[..] {
            "pk" | "peq" | "modal" | "peak" | "peaking" | "bell" => Self::Peak,
            "ls" | "lsc" | "lsq" | "lowshelf" => Self::LowShelf,
            "hs" | "hsc" | "hsq" | "highshelf" => Self::HighShelf,
            "lp" | "lpq" | "lowpass" => Self::LowPass,
            "hp" | "hpq" | "highpass" => Self::HighPass,
            "bp" | "bandpass" => Self::BandPass,
            "no" | "notch" => Self::Notch,
            "ap" | "allpass" => Self::AllPass,
            _ => return None,
        })
    }

    fn is_shelf(self) -> bool {
        matches!(self, Self::LowShelf | Self::HighShelf)
    }

    fn has_gain(self) -> bool {
        self.is_shelf() || self == Self::Peak
    }
}

impl Written {
    pub fn check_type(&self) -> Result<Kind> {
        let Some(kind) = Kind::named(&self.type_name) else {
            bail!(
                "the filter type \"{}\" is not known; use PK, LSC, HSC, LS, HS, LP, HP, BP, NO or AP, or export an impulse response",
                crate::text::line::excerpt(&self.type_name)
            )
        };
        Ok(kind)
    }

    /// `origin` names the line, for notes.
    pub fn band(&self, origin: &str) -> Result<Band> {
        let kind = self.check_type()?;
        let Some(hz) = self.hz else {
            bail!("the band has no frequency; add one, as in Fc 100 Hz")
        };
        ensure!(hz > 0.0, "{hz} Hz is no frequency for a band; give one above 0");
        let gain_db = match self.gain_db {
            None if kind.has_gain() => bail!("the band has no gain; add one, as in Gain -3 dB"),
            Some(db) if db != 0.0 && !kind.has_gain() => {
                log::info!("{origin}: a {kind} has no gain, so its {db} dB do not apply");
                0.0
            }
            db => db.unwrap_or(0.0),
        };
        ensure!(
            gain_db.abs() <= MAX_GAIN_DB,
            "{gain_db} dB is past the limit of ±{MAX_GAIN_DB} dB for a band; check the number"
        );
        let width = match (self.width, kind) {
            (Some(Width::Octaves(_)), _) if kind.is_shelf() => {
                bail!("a shelf has no bandwidth; give its Q")
            }
            (Some(Width::Slope(_)), _) if !kind.is_shelf() => {
                bail!("only a shelf has a slope in dB; give the band's Q")
            }
            (Some(width), _) => width,
            (None, Kind::Peak | Kind::AllPass) => bail!("the band has no Q; add one, as in Q 1.41"),
            (None, Kind::LowShelf | Kind::HighShelf) => Width::Slope(0.9),
            (None, Kind::Notch) => Width::Q(30.0),
            (None, _) => Width::Q(FRAC_1_SQRT_2),
        };
        let (Width::Q(size) | Width::Octaves(size) | Width::Slope(size)) = width;
        ensure!(size > 0.0, "a band's Q, bandwidth or slope cannot be {size}; give one above 0");
        let mut band = Band { kind, centre_hz: hz, gain_db, width };
        ensure!(
            !kind.is_shelf() || band.shelf_damping() > 0.0,
            "the slope is too steep for that gain; give 12 dB or less"
        );
        if self.width.is_some() && ["ls", "hs"].contains(&&self.type_name.to_lowercase()[..]) {
            band.centre_hz = band.centre_for_corner(hz);
            log::info!(
                "{origin}: {hz} Hz is the shelf's corner, as in Equalizer APO, so its centre is at {:.0} Hz; write {}C if the centre is meant",
                band.centre_hz,
                self.type_name.to_uppercase()
            );
        }
        Ok(band)
    }
}

impl Band {
    /// The Cookbook's A: the square root of the gain.
    pub(super) fn root_gain(self) -> f64 {
        10_f64.powf(self.gain_db / 40.0)
    }

    /// A shelf's 1/Q².
    pub(super) fn shelf_damping(self) -> f64 {
        match self.width {
            Width::Slope(slope) => {
                (self.root_gain() + self.root_gain().recip()) * (slope.recip() - 1.0) + 2.0
            }
            Width::Q(q) | Width::Octaves(q) => q.powi(-2),
        }
    }

    fn centre_for_corner(self, corner_hz: f64) -> f64 {
        let inverse_slope =
            (self.shelf_damping() - 2.0) / (self.root_gain() + self.root_gain().recip()) + 1.0;
        let factor = 10_f64.powf(self.gain_db.abs() / 80.0 * inverse_slope);
        if self.kind == Kind::LowShelf { corner_hz * factor } else { corner_hz / factor }
    }
}

impl fmt::Display for Kind {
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
        }
    }
}
