//! Reading a file for a purpose, and checking that what it holds suits that.

use super::curve_table::IS_MEASURED;
use super::detect;
use super::request::{Purpose, RawFormat, ReadOptions, Request};
use crate::audio::{Place, Source};
use crate::impulse::{Chain, Curve, Effect, Points, check_size};
use anyhow::{Context, Result, bail};

pub const NO_CURVE: &str = "it is an equaliser and no plain curve; apply it as it is, with `irfilter --ir FILE INPUT OUTPUT`";

fn read(request: &Request<'_>, source: Source) -> Result<Chain> {
    let chain = detect::read(request, source)?;
    let stated_hz = chain.stored_response().and_then(|response| response.rate_hz);
    if let Some((stated, given)) = stated_hz.zip(request.options.rate_hz).filter(|it| it.0 != it.1)
    {
        let name = &request.name;
        log::warn!(
            "{name} states its own rate, {stated} Hz, so --ir-rate {given} does not apply to it"
        );
    }
    for step in chain.steps.iter().filter(|_| request.purpose.is_heard()) {
        if let Effect::Curve(Curve::Points(points)) = &step.effect
            && let Some(db) = points.sound_level_db()
        {
            bail!("its levels of up to {db:.0} dB SPL show that {IS_MEASURED}");
        }
    }
    Ok(chain)
}

/// Loads a file that is only measured or designed from, and so has no options.
pub fn load(place: &Place, purpose: Purpose) -> Result<Chain> {
    read(&Request::new(place, purpose, ReadOptions::default()), Source::open(place)?)
}

/// Loads a filter, and the taps of each `Convolution:` in it.
pub fn load_filter(request: &Request<'_>) -> Result<Chain> {
    let mut chain = read(request, Source::open(request.place)?)?;
    let options = ReadOptions { raw_format: RawFormat::ByName, ..request.options };
    let load_taps = |place: &Place| {
        let chain = read(&Request::new(place, Purpose::Convolution, options), Source::open(place)?);
        chain?.into_taps().context("it is no impulse response; write Include: for a config, or give the taps that `irfilter convert` makes of it")
    };
    let mut total_taps = 0;
    for step in &mut chain.steps {
        if let Effect::Convolution(path, taps) = &mut step.effect {
            let which = || format!("{}: {}", step.origin, path.display());
            *taps = load_taps(&Place::Path(path.clone())).with_context(which)?;
            total_taps += taps.frames() * taps.channels.len();
            check_size(1, total_taps).with_context(which)?;
        }
    }
    Ok(chain)
}

/// Loads a file that must hold one curve, or one for each channel.
pub fn load_curves(place: &Place, purpose: Purpose) -> Result<Vec<Points>> {
    let curves = load(place, purpose).and_then(|chain| chain.curves().context(NO_CURVE)?);
    curves.with_context(|| place.input_name())
}

/// Parses `bytes` as a file of this name. The taps of a `Convolution:` in it are not loaded.
pub fn parse(bytes: &[u8], name: &str, purpose: Purpose) -> Result<Chain> {
    let place = Place::Path(name.into());
    read(&Request::new(&place, purpose, ReadOptions::default()), Source::memory(bytes.into()))
}
