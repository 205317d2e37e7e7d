//! EasyEffects presets whose only active plugins are equalisers.
//!
//! The widths of the RLC bands were measured on the plugin that it uses, LSP 1.2.5.

use super::request::{Request, json, line_of};
use super::written_band::WrittenBand;
use crate::audio::from_db;
use crate::audio::speakers::Position;
use crate::impulse::{Chain, Channel, ChannelSelection, FilterKind, Width};
use crate::text::line::excerpt;
use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

/// An object of the preset, and the keys that lead to it.
struct PresetObject<'a> {
    text: &'a str,
    keys: Vec<&'a str>,
    values: &'a Value,
}

pub fn read(request: &Request<'_>, text: &str) -> Result<Option<Chain>> {
    let Some(values) = &json(text) else { return Ok(None) };
    let root = PresetObject { text, keys: Vec::new(), values };
    let sides = ["output", "input"].map(|side| root.inner(side));
    let mut sides = sides.iter().filter(|side| side.values["plugins_order"].is_array());
    let Some(side) = sides.next() else { return Ok(None) };
    let has_both = sides.next().is_some();
    ensure!(!has_both, "{} has effects for both input and output; keep one", root.at("input"));
    let mut chain = Chain::new(FilterKind::Equaliser, &request.name);
    for name in side.values["plugins_order"].as_array().into_iter().flatten() {
        let name = name.as_str().unwrap_or_default();
        let plugin = side.inner(name);
        // PulseEffects, as it was once called, lists every plugin, and gives each a state.
        if plugin.is("bypass", true) || plugin.is("state", false) {
            continue;
        }
        if name.starts_with("convolver") {
            let ir =
                ["kernel-name", "kernel-path"].iter().find_map(|key| plugin.values[key].as_str());
            let ir = excerpt(ir.unwrap_or_default());
            bail!(
                "{} has a convolver; give its IR, \"{ir}\", which is in the folder irs of EasyEffects",
                side.at(name)
            );
        }
        ensure!(
            name.split('#').next() == Some("equalizer") && plugin.values.is_object(),
            "{} has the plugin \"{}\", and only its equaliser is read; bypass or remove the plugin",
            side.at(name),
            excerpt(name)
        );
        add_equaliser(&plugin, &mut chain)?;
    }
    Ok(Some(chain))
}

fn add_equaliser(plugin: &PresetObject<'_>, chain: &mut Chain) -> Result<()> {
    plugin.choice("mode", &["IIR"])?;
    if !plugin.is("decramp", false) {
        plugin.choice("decramp", &["Off"])?;
    }
    for key in ["balance", "pitch-left", "pitch-right"] {
        let is_zero = plugin.number(key)?.is_none_or(|value| value == 0.0);
        ensure!(is_zero, "{} has a {key}, which is not read; set it to 0", plugin.at(key));
    }
    for key in ["input-gain", "output-gain"] {
        let db = plugin.number(key)?.unwrap_or(0.0);
        chain.push_gain(db, &ChannelSelection::All).with_context(|| plugin.at(key))?;
    }
    let only = |position| ChannelSelection::Only(vec![Channel::Speaker(position)]);
    let sides = match plugin.is("split-channels", true) {
        true => vec![("left", only(Position::FrontLeft)), ("right", only(Position::FrontRight))],
        false => vec![("left", ChannelSelection::All)],
    };
    for (side, channels) in sides {
        let side = plugin.inner(side);
        let stored = side.values.as_object().into_iter().flat_map(|bands| bands.keys());
        // Bands past `num-bands` keep their settings in the file, but are off.
        let count =
            plugin.number("num-bands")?.map_or(stored.clone().count(), |count| count as usize);
        let band = |number| stored.clone().find(|&key| *key == format!("band{number}"));
        let bands: Option<Vec<_>> = (0..count).map(|at| Some(side.inner(band(at)?))).collect();
        let lacks = || format!("{} lacks some of its bands; save it again", plugin.at("num-bands"));
        let bands = bands.with_context(lacks)?;
        let has_solo = bands.iter().any(|band| band.is("solo", true));
        for band in bands.iter().filter(|band| !has_solo || band.is("solo", true)) {
            if !band.is("mute", true) && band.values["type"] != "Off" {
                written(band)?.add_to(chain, &channels, line_of(band.text, &band.keys))?;
            }
        }
    }
    Ok(())
}

fn written(band: &PresetObject<'_>) -> Result<WrittenBand> {
    const TYPES: [&str; 8] =
        ["Bell", "Lo-shelf", "Hi-shelf", "Lo-pass", "Hi-pass", "Notch", "Allpass", "Bandpass"];
    band.choice("slope", &["x1"])?;
    let is_cookbook = band.choice("mode", &["RLC (BT)", "APO (DR)"])? == "APO (DR)";
    // The widths of Allpass and Bandpass were not measured in RLC mode.
    let type_name = band.choice("type", if is_cookbook { &TYPES } else { &TYPES[..6] })?;
    let gain_db = band.number("gain")?.unwrap_or(0.0);
    let cookbook_q = |q: f64| match type_name {
        // That is what the plugin makes of it.
        _ if is_cookbook && q == 0.0 => 0.1,
        _ if is_cookbook => q,
        "Bell" => (q + 0.5) / (from_db(gain_db) + from_db(-gain_db)).sqrt(),
        _ => (1.0 + q) / 2.0,
    };
    let mut written = WrittenBand::new(type_name)?;
    written.hz = band.number("frequency")?;
    written.gain_db = Some(gain_db);
    written.width = band.number("q")?.map(|q| Width::Q(cookbook_q(q)));
    Ok(written)
}

/// Older versions of EasyEffects wrote every value as a string, so these accept strings too.
impl<'a> PresetObject<'a> {
    fn inner(&self, key: &'a str) -> Self {
        Self { text: self.text, keys: [&self.keys[..], &[key]].concat(), values: &self.values[key] }
    }

    /// The start of a message about the value of `key`.
    fn at(&self, key: &str) -> String {
        let line = line_of(self.text, &self.inner(key).keys);
        format!("line {line}: this preset of EasyEffects")
    }

    fn is(&self, key: &str, state: bool) -> bool {
        let value = &self.values[key];
        value.as_bool().or_else(|| value.as_str()?.parse().ok()) == Some(state)
    }

    fn number(&self, key: &str) -> Result<Option<f64>> {
        let Some(value) = self.values.get(key) else { return Ok(None) };
        let number = value.as_f64().or_else(|| value.as_str()?.parse().ok());
        let is_finite = number.is_some_and(f64::is_finite);
        ensure!(is_finite, "{} has a {key} that is no number; correct it", self.at(key));
        Ok(number)
    }

    /// The value of `key`, which must be one of `known`. The first of those is the default.
    fn choice(&self, key: &str, known: &[&'static str]) -> Result<&'static str> {
        let Some(value) = self.values.get(key) else { return Ok(known[0]) };
        known.iter().copied().find(|&name| value == name).with_context(|| {
            let value = excerpt(value.as_str().unwrap_or("?"));
            let known = known.join(" or ");
            format!("{} has the {key} \"{value}\", which is not read; choose {known}", self.at(key))
        })
    }
}
