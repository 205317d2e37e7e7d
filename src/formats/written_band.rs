//! A band as a file gives it, checked and completed by the rules of Equalizer APO.

use crate::impulse::{Band, BandType, Chain, ChannelSelection, Effect, Width};
use crate::text::line::refusal;
use crate::text::table::has_word;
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

pub struct WrittenBand {
    /// The name of its type in lower case, with only its letters and digits.
    type_name: String,
    pub kind: BandType,
    pub hz: Option<f64>,
    pub gain_db: Option<f64>,
    pub width: Option<Width>,
}

pub fn band_type(name: &str) -> Option<BandType> {
    let name = [plain(name)];
    TYPE_NAMES.iter().find(|(_, names)| has_word(&name, names)).map(|found| found.0)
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
    /// A band of the type with this `name`, which may end in a shelf's slope, as `LS 6dB` does.
    pub fn new(name: &str) -> Result<Self> {
        let whole = plain(name);
        let stem = whole.trim_end_matches("db").trim_end_matches(|c: char| c.is_ascii_digit());
        let slope_db = whole[stem.len()..].strip_suffix("db").and_then(|it| it.parse::<f64>().ok());
        let type_name = if slope_db.is_some() { stem.into() } else { whole };
        let kind = band_type(&type_name).ok_or_else(|| {
            refusal(name, "is a filter type that is not known; use PK, LSC, HSC, LS, HS, LP, HP, LP1, HP1, BP, NO or AP, or export an impulse response")
        })?;
        let width = slope_db.map(|db| Width::Slope(db / 12.0));
        Ok(Self { type_name, kind, hz: None, gain_db: None, width })
    }

    /// Checks the band, which is on this `line` of the chain's file, and adds it unless it is unused.
    pub fn add_to(
        &self,
        chain: &mut Chain,
        channels: &ChannelSelection,
        line: usize,
    ) -> Result<()> {
        let origin = format!("line {line} of {}", chain.name);
        let mut add =
            || self.effect(&origin)?.map_or(Ok(()), |it| chain.push(it, channels, &origin));
        add().with_context(|| format!("line {line}"))
    }

    /// Checks and completes the band. `None` if it is unused. `origin` is for notes.
    pub fn effect(&self, origin: &str) -> Result<Option<Effect>> {
        let kind = self.kind;
        let has_a_zero = self.hz == Some(0.0) || self.width.map(size) == Some(0.0);
        // That is how front ends write a slot that is not in use.
        if kind.has_gain() && self.gain_db == Some(0.0) && has_a_zero {
            return Ok(None);
        }
        let hz = self.hz.context("the band has no frequency; add one, as in Fc 100 Hz")?;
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
        let is_first_order = self.type_name.ends_with('1');
        let width = match stated_width {
            Some(_) if is_first_order => bail!("a first-order filter has no Q; leave it out"),
            Some(Width::Octaves(_)) if kind.is_shelf() => bail!("a shelf has no bandwidth; give Q"),
            Some(Width::Slope(_)) if !kind.is_shelf() => bail!("only a shelf has a slope; give Q"),
            Some(width) => width,
            None if is_first_order => Width::FirstOrder,
            None if kind.is_shelf() => Width::Slope(0.9),
            None if kind == BandType::Notch => Width::Q(30.0),
            None if kind.has_gain() || kind == BandType::AllPass => {
                bail!("the band has no Q above 0; add one, as in Q 1.41")
            }
            None => Width::Q(FRAC_1_SQRT_2),
        };
        let mut band = Band { kind, centre_hz: hz, gain_db, width };
        ensure!(
            !kind.is_shelf() || band.shelf_damping() > 0.0,
            "the slope is too steep for that gain; give 12 dB or less"
        );
        if stated_width.is_some() && ["ls", "hs"].contains(&&self.type_name[..]) {
            band.centre_hz = band.centre_for_corner(hz);
            log::info!(
                "{origin}: {hz} Hz is the shelf's corner, as in Equalizer APO, so its centre is at {:.0} Hz; write {}C if the centre is meant",
                band.centre_hz,
                self.type_name.to_uppercase()
            );
        }
        Ok(Some(Effect::Band(band)))
    }
}
