//! What a file after `--ir` may hold, and telling the kinds of text apart.

use super::chain::{Effect, Equaliser, Selection, Step};
use super::design::Points;
use super::formats::apo::reader::{self as config, Reader};
use super::formats::band_table;
use super::formats::curve_table::{self, Wanted};
use super::formats::taps::{NotTaps, parse_taps};
use super::response::ImpulseResponse;
use crate::audio::speakers::Position;
use crate::audio::{Place, Source};
use crate::text::charset;
use crate::text::line::lines;
use anyhow::{Context, Result, bail};
use std::path::{Path, PathBuf};

#[derive(Clone, Debug)]
pub enum Filter {
    Taps(ImpulseResponse),
    Equaliser(Equaliser),
    /// One for each channel.
    Curves(Vec<Points>),
}

impl Filter {
    /// Names decide first. Then whatever can be taps is taps.
    ///
    /// A config's files are added to `named_files`, and its convolutions go to `load_taps`.
    pub fn parse(
        bytes: &[u8],
        place: &Place,
        named_files: &mut Vec<PathBuf>,
        load_taps: &dyn Fn(&Path) -> Result<ImpulseResponse>,
    ) -> Result<Self> {
        let (text, name) = (charset::decode(bytes), place.input_name());
        if let Some(bands) = band_table::named(&text, &name) {
            return bands.map(Self::Equaliser);
        }
        if let Some(curves) = curve_table::named(&text, Wanted::Correction) {
            return Self::correction(with_preamp(curves?, &text)?);
        }
        let not_taps = match parse_taps(bytes, &name) {
            Ok(response) => return Ok(Self::Taps(response)),
            Err(error) => error,
        };
        if config::is_config(&text) {
            return Reader::new(named_files, load_taps).read(&text, place).map(Self::Equaliser);
        }
        let (with_units, rises) = (curve_table::with_units(&text), not_taps.is::<NotTaps>());
        if let Some(bands) =
            (with_units.is_some() || rises).then(|| band_table::bare(&text, &name)).flatten()
        {
            return bands.map(Self::Equaliser);
        }
        match with_units {
            Some(curve) => Self::correction(with_preamp(vec![curve?], &text)?),
            None if rises => Self::correction(with_preamp(vec![curve_table::bare(&text)?], &text)?),
            None => Err(not_taps),
        }
    }

    fn correction(curves: Vec<Points>) -> Result<Self> {
        match curves.iter().find_map(Points::sound_level_db) {
            Some(db) => bail!(
                "it is a measurement in dB SPL and no correction: it would add {db:.0} dB and double the faults; make one with `irfilter design correction --measured FILE fix.wav`"
            ),
            None => Ok(Self::Curves(curves)),
        }
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Self::Taps(_) => "impulse response",
            Self::Equaliser(_) => "equaliser",
            Self::Curves(_) => "curve",
        }
    }

    /// Taps stay at their own rate, and the others are designed at `rate_hz`. An equaliser that
    /// tells channels apart gets one for each of the `speakers`, if they are given.
    pub(crate) fn response(
        &self,
        speakers: Option<&[Position]>,
        rate_hz: u32,
        name: &str,
    ) -> Result<ImpulseResponse> {
        match self {
            Self::Taps(response) => {
                super::response::check_memory(response.bytes())?;
                Ok(response.clone())
            }
            Self::Equaliser(equaliser) => {
                let own = equaliser.own_speakers();
                equaliser.response(
                    speakers.filter(|speakers| own.len() > 1 && speakers.len() > 1).unwrap_or(&own),
                    rate_hz,
                )
            }
            Self::Curves(curves) => {
                let design = |points: &Points| {
                    let mut equaliser = Equaliser::default();
                    equaliser.push(Step {
                        effect: Effect::Curve(points.clone()),
                        channels: Selection::All,
                        origin: name.into(),
                    })?;
                    equaliser.response(&Position::usual(1), rate_hz)
                };
                ImpulseResponse::stack(curves.iter().map(design).collect::<Result<_>>()?)
            }
        }
    }
}

fn with_preamp(curves: Vec<Points>, text: &str) -> Result<Vec<Points>> {
    let db = config::preamp_db(lines(text))?;
    curves.iter().map(|curve| curve.raised_by(db)).collect()
}

/// A file that is known to hold a curve, or one for each side.
pub fn load_curves(place: &Place, wanted: Wanted) -> Result<Vec<Points>> {
    let bytes = Source::open(place)
        .and_then(|source| charset::read(source, "it is not text; give rows of Hz and dB"));
    bytes.and_then(|bytes| parse_curves(&bytes, place, wanted)).with_context(|| place.input_name())
}

pub fn parse_curves(bytes: &[u8], place: &Place, wanted: Wanted) -> Result<Vec<Points>> {
    const MORE: &str = "it is an equaliser and no plain curve; give it straight to --ir";
    let text = charset::decode(bytes);
    if band_table::named(&text, "").is_some() {
        bail!(MORE);
    }
    let curves = match curve_table::named(&text, wanted) {
        Some(curves) => curves?,
        None if config::is_config(&text) => {
            let equaliser = Reader::new(&mut Vec::new(), &|_| bail!(MORE)).read(&text, place)?;
            let (mut curves, mut preamp_db) = (Vec::new(), 0.0);
            for step in equaliser.steps() {
                match &step.effect {
                    Effect::Gain { db } => preamp_db += db,
                    Effect::Curve(points) => curves.push(points),
                    _ => bail!(MORE),
                }
            }
            let [curve] = curves[..] else { bail!(MORE) };
            return Ok(vec![curve.raised_by(preamp_db)?]);
        }
        None => vec![curve_table::with_units(&text).unwrap_or_else(|| curve_table::bare(&text))?],
    };
    with_preamp(curves, &text)
}
