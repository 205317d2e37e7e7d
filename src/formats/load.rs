//! Reading a file for a purpose, and checking that what it holds suits that.

use super::curve_table::measurement_error;
use super::detect;
use super::request::{Purpose, RawFormat, ReadOptions, Request};
use crate::audio::{Place, Source};
use crate::impulse::{Chain, Curve, Effect, ImpulseResponse, Points};
use anyhow::{Context, Result, bail};
use std::path::{Path, PathBuf};

/// A measurement of a room or a speaker.
pub enum Measured {
    Impulse(ImpulseResponse),
    /// A magnitude response for each channel.
    Curves(Vec<Points>),
}

fn request(place: &Place, purpose: Purpose, options: ReadOptions) -> Request<'_> {
    let (name, named_files) = (place.input_name(), Default::default());
    Request { place, name, purpose, options, named_files, load_taps }
}

fn read(request: &Request<'_>, source: Source) -> Result<Chain> {
    let chain = detect::read(request, source)?;
    if let Some(given) = request.options.rate_hz
        && let Some(stated) = chain.stored_response().and_then(|it| it.rate_hz)
        && stated != given
    {
        let name = &request.name;
        log::warn!(
            "{name} states its own rate, {stated} Hz, so --ir-rate {given} does not apply to it"
        );
    }
    let sound_level_db = chain.steps().iter().find_map(|step| match &step.effect {
        Effect::Curve(Curve::Points(points)) => points.sound_level_db(),
        _ => None,
    });
    match sound_level_db.filter(|_| request.purpose.is_heard()) {
        Some(db) => bail!(measurement_error(&format!("its levels of up to {db:.0} dB SPL show"))),
        None => Ok(chain),
    }
}

fn open(place: &Place, purpose: Purpose, options: ReadOptions) -> Result<Chain> {
    read(&request(place, purpose, options), Source::open(place)?)
}

/// Loads a filter. The files that a config names are added to `named_files`, even on failure.
pub fn load_filter(
    place: &Place,
    options: ReadOptions,
    named_files: &mut Vec<PathBuf>,
) -> Result<Chain> {
    let request = request(place, Purpose::Filter, options);
    let chain = Source::open(place).and_then(|source| read(&request, source));
    named_files.extend(request.named_files.into_inner());
    chain
}

fn load_taps(path: &Path, options: ReadOptions) -> Result<ImpulseResponse> {
    let options = ReadOptions { raw_format: RawFormat::ByName, ..options };
    let taps = open(&Place::Path(path.into()), Purpose::Convolution, options)?.into_taps();
    taps.context("it is no impulse response; give its taps, which `irfilter convert` makes")
}

pub fn load_measured(place: &Place) -> Result<Measured> {
    let chain = open(place, Purpose::Room, ReadOptions::default())?;
    match chain.curves() {
        Some(curves) => curves.map(Measured::Curves),
        None => chain.into_taps().map(Measured::Impulse).context(NO_CURVE),
    }
}

/// Loads a file that must hold one curve, or one for each channel.
pub fn load_curves(place: &Place, purpose: Purpose) -> Result<Vec<Points>> {
    let chain = open(place, purpose, ReadOptions::default());
    chain.and_then(|chain| chain.curves().context(NO_CURVE)?).with_context(|| place.input_name())
}

const NO_CURVE: &str = "it is an equaliser and no plain curve; give it straight to --ir";

/// Parses `bytes` as a file of this name. A `Convolution:` in it fails rather than loading taps.
pub fn parse(bytes: &[u8], name: &str, purpose: Purpose) -> Result<Chain> {
    let place = Place::Path(name.into());
    let load_taps = |_: &Path, _| bail!("no other file is read here");
    let request = Request { load_taps, ..request(&place, purpose, ReadOptions::default()) };
    read(&request, Source::memory(bytes.into()))
}
