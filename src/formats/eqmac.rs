//! The presets that eqMac exports: a preamp and ten bells.

use super::request::{Request, json, line_of};
use super::written_band::WrittenBand;
use crate::impulse::{Chain, ChannelSelection, FilterKind, Width};
use crate::text::line::{excerpt, refusal};
use anyhow::{Context, Result, bail};
use serde_json::Value;
use std::slice;

const CENTRES_HZ: [f64; 10] = [32.0, 64.0, 125.0, 250.0, 500.0, 1e3, 2e3, 4e3, 8e3, 16e3];
const BAND_WIDTH: Width = Width::Octaves(0.5);

pub fn read(request: &Request<'_>, text: &str) -> Result<Option<Chain>> {
    let Some(json) = &json(text) else { return Ok(None) };
    let presets = json.as_array().map_or(slice::from_ref(json), Vec::as_slice);
    if !presets.iter().any(|preset| preset["gains"]["bands"].is_array()) {
        return Ok(None);
    }
    let [preset] = presets else {
        let name = |it: &Value| format!("\"{}\"", excerpt(it["name"].as_str().unwrap_or("")));
        let names = presets.iter().map(name).collect::<Vec<_>>().join(", ");
        bail!("it holds {} presets of eqMac: {names}; keep one in the list", presets.len())
    };
    let line = line_of(text, &["gains"]);
    let gains = &preset["gains"];
    let mut keys = gains.as_object().into_iter().flat_map(|gains| gains.keys());
    if let Some(key) = keys.find(|&key| key != "global" && key != "bands") {
        bail!("line {line}: {}", refusal(key, "is not known among the gains of eqMac; remove it"));
    }
    let levels = serde_json::from_value::<[f64; 10]>(gains["bands"].clone()).ok();
    let preamp_db = gains.get("global").map_or(Some(0.0), Value::as_f64);
    let (levels, preamp_db) = levels.zip(preamp_db).with_context(|| {
        format!("line {line}: a preset of eqMac has a global gain and 10 bands, all numbers; export it again")
    })?;
    let mut chain = Chain::new(FilterKind::Equaliser, &request.name);
    chain.push_gain(preamp_db, &ChannelSelection::All).with_context(|| format!("line {line}"))?;
    for (hz, db) in CENTRES_HZ.into_iter().zip(levels) {
        let mut band = WrittenBand::new("PK")?;
        (band.hz, band.gain_db, band.width) = (Some(hz), Some(db), Some(BAND_WIDTH));
        band.add_to(&mut chain, &ChannelSelection::All, line)?;
    }
    Ok(Some(chain))
}
