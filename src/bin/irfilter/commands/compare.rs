//! `compare`.

use crate::args::CompareArgs;
use crate::terminal::console::Bar;
use crate::terminal::{output, output_json, short_time};
use crate::{plot, signals};
use anyhow::Result;
use irfilter::Method;
use irfilter::internal::compare::{Comparison, Report, Row};
use irfilter::internal::impulse::Recipe;
use serde_json::json;
use std::fmt::Write;

pub fn run(args: CompareArgs) -> Result<()> {
    plot::check(args.report.plot.as_ref(), args.ir.as_slice())?;
    let mut methods = Vec::new();
    for &method in &args.method {
        if !methods.contains(&method) {
            methods.push(method);
        }
    }
    let comparison = Comparison {
        filters: filters(&args)?,
        methods,
        block_frames: args.block,
        rate_hz: args.rate,
    };
    let (progress, total, mut done) =
        (Bar::new(), comparison.filters.len() * comparison.methods.len(), 0..);
    let report = comparison.run(|method, taps| {
        progress.show(
            &format!("{method}, {taps} taps"),
            done.next().unwrap_or(0),
            Some(total as u64),
        )
    })?;
    drop(progress);

    // The measurements are printed even if the plot cannot be saved, and the other way round.
    let plotted = args.report.plot.map_or(Ok(()), |place| {
        signals::save(
            &args.report.existing.outputs(),
            &place,
            plot::comparison::draw(&report)?.as_bytes(),
        )
    });
    let printed =
        if args.report.json { output_json(&json(&report)) } else { output(table(&report)?) };
    plotted.and(printed)
}

fn filters(args: &CompareArgs) -> Result<Vec<Vec<f64>>> {
    if let Some(place) = &args.ir {
        let recipe = Recipe::load(&args.ir_taps.files(vec![place.clone()]))?;
        let response = recipe.edited(recipe.own_rate_hz().unwrap_or(args.rate))?;
        return Ok(response.channels.into_iter().take(1).collect());
    }
    let mut lengths = if args.taps.is_empty() {
        (4..=16).map(|bits| 1 << bits).collect()
    } else {
        args.taps.clone()
    };
    lengths.sort_unstable();
    lengths.dedup();
    Ok(lengths.into_iter().map(Comparison::room).collect())
}

fn json(report: &Report) -> serde_json::Value {
    let row = |row: &Row| {
        json!({
            "method": row.method.to_string(),
            "taps": row.taps,
            "latency_frames": row.latency_frames,
            "median_ns": row.median.as_nanos() as u64,
            "p99_ns": row.p99.as_nanos() as u64,
            "worst_ns": row.worst.as_nanos() as u64,
            "load": row.load,
            "met_deadline": row.late_calls == 0,
            "error_db": row.error_db,
        })
    };
    json!({
        "rate": report.rate_hz,
        "block": report.block_frames,
        "simd": report.simd,
        "crossover_taps": report.crossover_taps(),
        "rows": report.rows.iter().map(row).collect::<Vec<_>>(),
    })
}

fn table(report: &Report) -> Result<String> {
    let Report { block_frames, rate_hz, simd, .. } = report;
    let deadline = short_time(report.deadline().as_secs_f64());
    let mut text = format!(
        "Calls of {block_frames} frames at {rate_hz} Hz, each due in {deadline}; mono f32 on {simd}.\n\n"
    );
    text += "   taps method       latency   median      99%    worst     load    error  late\n";
    for rows in report.rows.chunk_by(|a, b| a.taps == b.taps) {
        for row in rows {
            let Row { taps, method, latency_frames, error_db, late_calls, .. } = row;
            let [median, p99, worst] =
                [row.median, row.p99, row.worst].map(|time| short_time(time.as_secs_f64()));
            let load = 100.0 * row.load;
            writeln!(
                text,
                "{taps:>7} {method:11} {latency_frames:>8} {median:>8} {p99:>8} {worst:>8} {load:>7.3}% {error_db:>5.0} dB {late_calls:>5}"
            )?;
        }
        text.push('\n');
    }
    text +=
        "Latency is in frames, load is the share of real time, and late counts missed deadlines.\n";
    match report.crossover_taps() {
        Some(taps) => {
            writeln!(text, "Crossover: an FFT method first beats direct at {taps} taps.")?
        }
        None => writeln!(text, "Crossover: none among these lengths and methods.")?,
    }
    Ok(text + &verdict(report))
}

/// The method to use live on the longest filter: the cheapest of those with the least latency.
fn verdict(report: &Report) -> String {
    let longest = report.rows.chunk_by(|a, b| a.taps == b.taps).next_back().unwrap_or_default();
    let Some(best) =
        longest.iter().min_by_key(|row| (row.load >= 1.0, row.latency_frames, row.mean))
    else {
        return String::new();
    };
    let latency = if best.latency_frames == 0 {
        "no latency".into()
    } else {
        format!("{} frames of latency", best.latency_frames)
    };
    let lead = match longest
        .iter()
        .find(|row| row.method == Method::Direct && best.method != Method::Direct)
    {
        Some(direct) => format!(", {:.1}x faster than direct", direct.load / best.load),
        None => String::new(),
    };
    let late = if best.late_calls > 0 {
        format!(", but {} of {} calls were late", best.late_calls, best.calls)
    } else {
        String::new()
    };
    format!(
        "Verdict: at {} taps, use {}: {latency}, {:.2}% load{lead}{late}.\n",
        best.taps,
        best.method,
        100.0 * best.load
    )
}
