//! `convert`: saving one filter, or folders of them, as taps.

use crate::args::{ConvertArgs, ConvertFiles};
use crate::signals;
use crate::terminal::{counted, note_headroom};
use anyhow::{Context, Error, Result, anyhow};
use irfilter::internal::audio::Place;
use irfilter::internal::formats::FilterSource;
use irfilter::internal::impulse::{Conversion, Converted, PastFullScale, Recipe, TapFile};
use irfilter::internal::output::{Making, Outputs, check_distinct};
use irfilter::internal::render::convert_all;

pub fn run(args: &ConvertArgs) -> Result<()> {
    let outputs = args.existing.outputs();
    match args.named_files().map_err(Error::msg)? {
        ConvertFiles::One { filter, output } => {
            convert(args, filter, output, &outputs, Making::Repeatable).map(drop)
        }
        ConvertFiles::Many { filters, out_dir } => {
            let summary = convert_all(filters, out_dir, |job, stamp| {
                outputs.interrupt.check()?;
                convert(args, Some(&job.input), &job.output, &outputs, Making::Stamped(stamp))
            })?;
            log::info!("{summary}");
            summary.check(out_dir)
        }
    }
}

/// Converts one filter. Returns false if an existing output was skipped.
fn convert(
    args: &ConvertArgs,
    filter: Option<&Place>,
    output: &Place,
    outputs: &Outputs,
    making: Making<'_>,
) -> Result<bool> {
    let (file, name) = (TapFile::named_by(output, args.format)?, output.output_name());
    file.check_extension(output)?;
    if outputs.skips(output) {
        return Ok(false);
    }
    let sources = args.chain.sources(filter.cloned().map(FilterSource::file_or_preset));
    let recipe = Recipe { level: args.level.level(), ..args.chain.recipe(&sources)? };
    check_distinct([output], &recipe.files)?;
    let outputs = outputs.made_from(&recipe.files);
    let (filter_name, gain_db) = (recipe.name(), recipe.level.gain_db);
    let conversion = Conversion { rate_hz: args.rate, is_minimum_phase: args.phase.is_some() };
    let Converted { response, rate_hz, headroom_db, routing } = conversion.run(recipe)?;
    let bytes = file.bytes(&response, rate_hz, &name).map_err(|error| match error.downcast_ref() {
        Some(PastFullScale { excess_db, .. }) => {
            anyhow!(
                "{error}; --gain {:.2} makes it fit",
                ((gain_db - excess_db) * 100.0 + 1e-6).floor() / 100.0
            )
        }
        None => error,
    });
    signals::save(&outputs, output, bytes.context(filter_name)?, making)?;

    let channels = counted(response.channels.len() as u64, "channel");
    let routing = routing.map_or(String::new(), |routing| format!(", as {routing}"));
    let unstated = if file.is_headerless() { ", which it does not state" } else { "" };
    log::info!(
        "{name}: {} taps of {} in {channels}{routing}, at {rate_hz} Hz{unstated}",
        response.frames(),
        file.format
    );
    note_headroom(&name, headroom_db, "turn the player down by as much, or the filter with --gain");
    Ok(true)
}
