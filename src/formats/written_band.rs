//! A band as a file gives it, checked and completed by the rules of Equalizer APO.

use crate::impulse::{Band, BandType, Chain, ChannelSelection, Effect, Width};
use crate::text::line::excerpt;
use anyhow::{Context, Result, bail, ensure};
use std::f64::consts::FRAC_1_SQRT_2;

const MAX_GAIN_DB: f64 = 100.0;

/// The names of band types in lower case, with only their letters and digits. REW ends a name in Q
/// if it takes one.
const TYPE_NAMES: [(BandType, &str); 8] = [
    (BandType::Peak, "pk peq modal peak peaking bell"),
    (BandType::LowShelf, "ls lsc lsq lowshelf loshelf lowshelfq"),
    (BandType::HighShelf, "hs hsc hsq highshelf hishelf highshelfq"),
    (BandType::LowPass, "lp lpq lp1 lowpass lopass lowpassq"),
    (BandType::HighPass, "hp hpq hp1 highpass hipass highpassq"),
    (BandType::BandPass, "bp bpq bandpass"),
    (BandType::Notch, "no notch notchq"),
    (BandType::AllPass, "ap apq allpass"),
];

#[derive(Default)]
pub struct WrittenBand {
    pub type_name: String,
    pub hz: Option<f64>,
    pub gain_db: Option<f64>,
    pub width: Option<Width>,
}

pub fn band_type(name: &str) -> Option<BandType> {
    let name = plain(name);
    TYPE_NAMES
        .iter()
        .find(|(_, names)| names.split(' ').any(|known| known == name))
        .map(|found| found.0)
}

fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn size(width: Width) -> f64 {
    match width {
        Width::Q(size) | Width::Octaves(size) | Width::Slope(size) => size,
        Width::FirstOrder => 1.0,
    }
}

impl WrittenBand {
    /// A name may end in a shelf's slope, as `LS 6dB` does.
    pub fn of_type(name: &str) -> Self {
        let plain = plain(name);
        let stem = plain.trim_end_matches("db").trim_end_matches(|c: char| c.is_ascii_digit());
        match plain[stem.len()..].strip_suffix("db").and_then(|digits| digits.parse::<f64>().ok()) {
            Some(slope_db) => {
                let width = Some(Width::Slope(slope_db / 12.0));
                Self { type_name: stem.to_uppercase(), width, ..Self::default() }
            }
            None => Self { type_name: name.into(), ..Self::default() },
        }
    }

    pub fn check_type(&self) -> Result<BandType> {
        band_type(&self.type_name).with_context(|| {
            format!(
                "the filter type \"{}\" is not known; use PK, LSC, HSC, LS, HS, LP, HP, LP1, HP1, BP, NO or AP, or export an impulse response",
                excerpt(&self.type_name)
            )
        })
    }

    /// Checks the band and adds it to `chain`, unless it is unused. `origin` is for messages.
    pub fn add_to(
        &self,
        chain: &mut Chain,
        channels: ChannelSelection,
        origin: String,
    ) -> Result<()> {
        let has_a_zero = self.hz == Some(0.0) || self.width.map(size) == Some(0.0);
        // That is how front ends write a slot that is not in use.
        if self.check_type()?.has_gain() && self.gain_db == Some(0.0) && has_a_zero {
            return Ok(());
        }
        chain.push(Effect::Band(self.band(&origin)?), &channels, &origin)
    }

    fn band(&self, origin: &str) -> Result<Band> {
        let (kind, is_first_order) = (self.check_type()?, self.type_name.ends_with('1'));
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
        // Equalizer APO treats a width of zero as not given.
        let stated_width = self.width.filter(|&width| size(width) != 0.0);
        let least = stated_width.map_or(1.0, size);
        ensure!(least > 0.0, "a band's Q, bandwidth or slope cannot be {least}; give one above 0");
        let width = match (stated_width, kind) {
            _ if is_first_order => {
                ensure!(stated_width.is_none(), "a first-order filter has no Q; leave it out");
                Width::FirstOrder
            }
            (Some(Width::Octaves(_)), _) if kind.is_shelf() => {
                bail!("a shelf has no bandwidth; give its Q")
            }
            (Some(Width::Slope(_)), _) if !kind.is_shelf() => {
                bail!("only a shelf has a slope in dB; give the band's Q")
            }
            (Some(width), _) => width,
            (None, BandType::Peak | BandType::AllPass) => {
                bail!("the band has no Q above 0; add one, as in Q 1.41")
            }
            (None, BandType::LowShelf | BandType::HighShelf) => Width::Slope(0.9),
            (None, BandType::Notch) => Width::Q(30.0),
            (None, _) => Width::Q(FRAC_1_SQRT_2),
        };
        let mut band = Band { kind, centre_hz: hz, gain_db, width };
        ensure!(
            !kind.is_shelf() || band.shelf_damping() > 0.0,
            "the slope is too steep for that gain; give 12 dB or less"
        );
        if stated_width.is_some() && ["ls", "hs"].contains(&&self.type_name.to_lowercase()[..]) {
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
