//! What follows `Filter 1:`, as in `ON PK Fc 105 Hz Gain -3,5 dB Q 0,70`.

use super::words::Words;
use crate::formats::written_band::{WrittenBand, band_type};
use crate::impulse::{Iir, Width};
use crate::text::line::{excerpt, number};
use crate::text::units::Unit;
use anyhow::{Context, Result, bail, ensure};

/// Past this order, the rounding of the coefficients decides what the filter does.
const MAX_IIR_ORDER: usize = 64;

pub enum FilterLine {
    /// A filter that is switched off, or of the type None.
    Unused,
    Band(WrittenBand),
    Iir(Iir),
}

pub fn parse(text: &str) -> Result<FilterLine> {
    let mut rest = Words(text);
    match &rest.word().to_lowercase()[..] {
        "off" | "none" => return Ok(FilterLine::Unused),
        "on" => {}
        _ => {
            bail!("\"{}\" is neither ON nor OFF; write ON before the filter's type", excerpt(text))
        }
    }
    rest.skip_gaps();
    let mut type_name = rest.take(|c| c.is_alphanumeric() || "-_".contains(c)).to_owned();
    // Some names have two words, as `All pass` and REW's `LS Q` do. The Q itself comes later.
    let mut further = rest.clone();
    let longer = format!("{type_name} {}", further.word());
    let has_no_value = further.clone().quantity(None).is_none();
    if longer.len() > type_name.len() + 1 && band_type(&longer).is_some() && has_no_value {
        (type_name, rest) = (longer, further);
    }
    match &type_name.to_lowercase()[..] {
        "none" => Ok(FilterLine::Unused),
        "iir" => iir(rest).map(FilterLine::Iir),
        _ => band(WrittenBand::of_type(&type_name), rest).map(FilterLine::Band),
    }
}

/// Reads a filter such as `Order 1 Coefficients b0 b1 a0 a1`.
fn iir(mut rest: Words<'_>) -> Result<Iir> {
    let unclear =
        "the IIR filter is not understood; write it as in ON IIR Order 1 Coefficients b0 b1 a0 a1";
    ensure!(rest.word().eq_ignore_ascii_case("order"), unclear);
    let order = rest.quantity(None).context(unclear)?.value();
    ensure!(rest.word().eq_ignore_ascii_case("coefficients"), unclear);
    ensure!(
        (1.0..=MAX_IIR_ORDER as f64).contains(&order),
        "an IIR filter has an order of 1 to {}; split it into biquads",
        MAX_IIR_ORDER
    );
    let values =
        rest.0.split_whitespace().map(|word| number(word).filter(|value| value.is_finite()));
    let values = values.collect::<Option<Vec<_>>>().context(unclear)?;
    ensure!(
        values.len() as f64 == 2.0 * (order + 1.0) && values.len().is_multiple_of(2),
        "an IIR filter of order {order} has {} coefficients, and this has {}; check the order",
        2.0 * (order + 1.0),
        values.len()
    );
    let (forward, feedback) = values.split_at(values.len() / 2);
    Iir::new(forward, feedback)
}

fn band(mut written: WrittenBand, mut rest: Words<'_>) -> Result<WrittenBand> {
    written.check_type()?;
    let (mut frequency, mut others) = (None, Vec::new());
    while !rest.is_empty() {
        let (before, name) = (rest.0, rest.word().to_lowercase());
        let unclear = || {
            format!(
                "\"{}\" is not understood; write it as in ON PK Fc 100 Hz Gain -3 dB Q 1.41",
                excerpt(before)
            )
        };
        let (is_repeat, quantity) = match &name[..] {
            "fc" | "freq" | "frequency" => {
                ensure!(frequency.is_none(), unclear());
                frequency = Some(rest.quantity(Some(Unit::Hertz)).with_context(unclear)?);
                continue;
            }
            "gain" => {
                let gain = rest.quantity(Some(Unit::Decibels)).with_context(unclear)?;
                (written.gain_db.replace(gain.value()).is_some(), gain)
            }
            "q" => {
                let q = rest.quantity(None).with_context(unclear)?;
                (written.width.replace(Width::Q(q.value())).is_some(), q)
            }
            "bw" if rest.word().eq_ignore_ascii_case("oct") => {
                let octaves = rest.quantity(None).with_context(unclear)?;
                (written.width.replace(Width::Octaves(octaves.value())).is_some(), octaves)
            }
            "" => {
                let slope = rest
                    .quantity(Some(Unit::Decibels))
                    .filter(|slope| slope.unit.is_some())
                    .with_context(unclear)?;
                (written.width.replace(Width::Slope(slope.value() / 12.0)).is_some(), slope)
            }
            // The decay that REW aimed a modal filter at. The band's Q already says it.
            "t" if before.trim_start().get(1..3) == Some("60") => {
                rest.take(|c| c.is_ascii_digit());
                if rest.clone().word().eq_ignore_ascii_case("target") {
                    rest.word();
                }
                rest.quantity(Some(Unit::Seconds));
                continue;
            }
            _ => bail!(unclear()),
        };
        ensure!(!is_repeat, unclear());
        others.push(quantity);
    }
    written.hz = frequency.map(|frequency| frequency.audio_hz(&others));
    Ok(written)
}
