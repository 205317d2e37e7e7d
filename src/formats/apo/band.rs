//! What follows `Filter 1:`, as in `ON PK Fc 105 Hz Gain -3,5 dB Q 0,70`.

use super::arguments::Words;
use crate::formats::written_band::{WrittenBand, band_type};
use crate::impulse::{Effect, Iir, Width};
use crate::text::line::{number, refusal};
use crate::text::units::Unit;
use anyhow::{Context, Result, bail, ensure};

/// Past this order, the rounding of the coefficients decides what the filter does.
const MAX_IIR_ORDER: f64 = 64.0;

/// `None` for a filter that is switched off or unused. `origin` is for notes.
pub fn parse(text: &str, origin: &str) -> Result<Option<Effect>> {
    let mut rest = Words(text);
    match &rest.word().to_lowercase()[..] {
        "off" | "none" => return Ok(None),
        "on" => {}
        _ => bail!(refusal(text, "is neither ON nor OFF; write ON before the filter's type")),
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
        "none" => Ok(None),
        "iir" => Ok(Some(Effect::Iir(iir(rest)?))),
        _ => band(WrittenBand::new(&type_name)?, rest)?.effect(origin),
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
        (1.0..=MAX_IIR_ORDER).contains(&order) && order.fract() == 0.0,
        "an IIR filter has an order of 1 to {MAX_IIR_ORDER}; split it into biquads"
    );
    let finite = |word| number(word).filter(|value| value.is_finite()).context(unclear);
    let values = rest.0.split_whitespace().map(finite).collect::<Result<Vec<_>>>()?;
    let (needed, given) = (2 * (order as usize + 1), values.len());
    ensure!(
        given == needed,
        "an IIR filter of order {order} has {needed} coefficients, and this has {given}; check the order"
    );
    let (forward, feedback) = values.split_at(values.len() / 2);
    Iir::new(forward, feedback)
}

fn band(mut written: WrittenBand, mut rest: Words<'_>) -> Result<WrittenBand> {
    let mut frequency = None;
    let mut others = Vec::new();
    while !rest.is_empty() {
        let text = rest.0;
        let unclear =
            || refusal(text, "is not understood; write it as in ON PK Fc 100 Hz Gain -3 dB Q 1.41");
        let name = rest.word().to_lowercase();
        let unit = match &name[..] {
            "fc" | "freq" | "frequency" => Some(Unit::Hertz),
            // A slope has no name.
            "gain" | "" => Some(Unit::Decibels),
            "q" => None,
            "bw" if rest.word().eq_ignore_ascii_case("oct") => None,
            // The decay that REW aimed a modal filter at. The band's Q already says it.
            "t" if rest.take(|c| c.is_ascii_digit()).starts_with("60") => {
                if rest.clone().word().eq_ignore_ascii_case("target") {
                    rest.word();
                }
                rest.quantity(Some(Unit::Seconds));
                continue;
            }
            _ => return Err(unclear()),
        };
        let quantity = rest.quantity(unit).ok_or_else(unclear)?;
        let value = quantity.value();
        let is_new = match &name[..] {
            "gain" => written.gain_db.replace(value).is_none(),
            "q" => written.width.replace(Width::Q(value)).is_none(),
            "bw" => written.width.replace(Width::Octaves(value)).is_none(),
            "" if quantity.unit.is_none() => false,
            "" => written.width.replace(Width::Slope(value / 12.0)).is_none(),
            _ => frequency.replace(quantity).is_none(),
        };
        ensure!(is_new, unclear());
        others.extend((unit != Some(Unit::Hertz)).then_some(quantity));
    }
    written.hz = frequency.map(|frequency| frequency.audio_hz(&others));
    Ok(written)
}
