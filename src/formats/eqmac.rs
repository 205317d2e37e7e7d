//! The presets that eqMac exports: a preamp and ten bells.

use super::request::Text;
use super::written_band::WrittenBand;
use crate::impulse::{Chain, ChannelSelection, FilterKind, Width};
use crate::text::line::excerpt;
use anyhow::{Context, Result, bail};
use serde_json::Value;
use std::slice;

const CENTRES_HZ: [f64; 10] = [32.0, 64.0, 125.0, 250.0, 500.0, 1e3, 2e3, 4e3, 8e3, 16e3];
const BAND_OCTAVES: f64 = 0.5;

pub fn read(text: &Text<'_>) -> Result<Option<Chain>> {
    let Some(json) = &text.json else { return Ok(None) };
    let presets = json.as_array().map_or(slice::from_ref(json), Vec::as_slice);
    if !presets.iter().any(|preset| preset["gains"]["bands"].is_array()) {
        return Ok(None);
    }
    let [preset] = presets else {
        let name =
            |preset: &Value| format!("\"{}\"", excerpt(preset["name"].as_str().unwrap_or("")));
        let names: Vec<_> = presets.iter().map(name).collect();
        bail!(
            "it holds {} presets of eqMac: {}; keep one in the list",
            names.len(),
            names.join(", ")
        )
    };
    let line = text.line_of(&["gains"]);
    chain(&preset["gains"], text, line).with_context(|| format!("line {line}")).map(Some)
}

fn chain(gains: &Value, text: &Text<'_>, line: usize) -> Result<Chain> {
    let mut keys = gains.as_object().into_iter().flat_map(|gains| gains.keys());
    if let Some(key) = keys.find(|&key| key != "global" && key != "bands") {
        bail!("\"{}\" is not known among the gains of eqMac; remove it", excerpt(key));
    }
    let levels = gains["bands"].as_array().into_iter().flatten().map(Value::as_f64);
    let levels =
        levels.collect::<Option<Vec<_>>>().filter(|levels| levels.len() == CENTRES_HZ.len());
    let preamp_db = gains.get("global").map_or(Some(0.0), Value::as_f64);
    let (Some(levels), Some(preamp_db)) = (levels, preamp_db) else {
        bail!("a preset of eqMac has a global gain and 10 bands, all numbers; export it again")
    };
    let mut chain = Chain::new(FilterKind::Equaliser, &text.request.name);
    chain.push_gain(preamp_db, &ChannelSelection::All)?;
    for (hz, db) in CENTRES_HZ.into_iter().zip(levels) {
        let band = WrittenBand {
            type_name: "PK".into(),
            hz: Some(hz),
            gain_db: Some(db),
            width: Some(Width::Octaves(BAND_OCTAVES)),
        };
        band.add_to(&mut chain, ChannelSelection::All, text.request.origin(line))?;
    }
    Ok(chain)
}
