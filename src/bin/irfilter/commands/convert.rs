//! `convert`: saving one filter, or folders of them, as taps.

use crate::args::ConvertArgs;
use crate::signals;
use crate::terminal::{counted, note_headroom};
use anyhow::{Context, Result, anyhow};
use irfilter::internal::audio::{Place, to_db};
use irfilter::internal::formats::FilterSource;
use irfilter::internal::impulse::{self, PastFullScale, Recipe, TapFile};
use irfilter::internal::output::{Outputs, Provenance, check_distinct};
use irfilter::internal::render::convert_all;

/// The rate of a filter that has none of its own.
const USUAL_RATE_HZ: u32 = 48_000;

pub fn run(args: &ConvertArgs) -> Result<()> {
    let outputs = args.existing.outputs();
    let Some(out_dir) = &args.out_dir else {
        // With --preset, the output is the only file.
        let (output, filter) = args.files.split_last().expect("clap requires a file");
        return convert(args, filter.first(), output, &outputs, Provenance::Repeatable).map(drop);
    };
    let summary = convert_all(&args.files, out_dir, |job, stamp| {
        outputs.interrupt.check()?;
        convert(args, Some(&job.input), &job.output, &outputs, Provenance::Stamped(stamp))
    })?;
    log::info!("{summary}");
    summary.check(out_dir)
}

/// Converts one filter. Returns false if an existing output was skipped.
fn convert(
    args: &ConvertArgs,
    filter: Option<&Place>,
    output: &Place,
    outputs: &Outputs,
    provenance: Provenance<'_>,
) -> Result<bool> {
    let file = TapFile::named_by(output, args.format)?;
    file.check_extension(output)?;
    if outputs.skips(output) {
        return Ok(false);
    }
    let sources = args.chain.sources(filter.cloned().map(FilterSource::file_or_preset));
    let recipe = Recipe { level: args.level.level(), ..args.chain.recipe(&sources)? };
    check_distinct([output], &recipe.files)?;
    let outputs = outputs.made_from(&recipe.files);
    let filter_name = recipe.name();
    let gain_db = recipe.level.gain_db;
    let rate_hz = args.rate.or(recipe.own_rate_hz()).unwrap_or(USUAL_RATE_HZ);
    let matrix = impulse::convert(recipe, rate_hz, args.phase)?;
    let headroom_db = to_db(matrix.tone_gain().context(filter_name.clone())?).max(0.0);
    let name = output.output_name();
    let bytes = file.bytes(&matrix.response, rate_hz, &name).map_err(|error| {
        let Some(PastFullScale { excess_db, .. }) = error.downcast_ref() else { return error };
        let fitting_db = ((gain_db - excess_db) * 100.0 + 1e-6).floor() / 100.0;
        anyhow!("{error}; --gain {fitting_db:.2} makes it fit")
    });
    signals::save(&outputs, output, bytes.context(filter_name)?, provenance)?;

    let taps = format!("{} taps of {}", matrix.response.frames(), file.format);
    let channels = counted(matrix.response.channels.len() as u64, "channel");
    let routing = matrix.routing().map_or(String::new(), |routing| format!(", as {routing}"));
    let unstated = if file.is_headerless() { ", which it does not state" } else { "" };
    log::info!("{name}: {taps} in {channels}{routing}, at {rate_hz} Hz{unstated}");
    note_headroom(&name, headroom_db, "turn the player down by as much, or the filter with --gain");
    Ok(true)
}
