//! `compare`.

use crate::args::CompareArgs;
use crate::terminal::console::Bar;
use crate::terminal::page::Page;
use crate::terminal::{output, output_json, short_time};
use crate::{plot, signals};
use anyhow::Result;
use irfilter::Method;
use irfilter::internal::compare::{Comparison, Extent, Report, Row, Stage};
use irfilter::internal::impulse::{FilterSource, Recipe, Sources};
use serde_json::json;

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
    let total = (comparison.filters.len() * comparison.methods.len() + 1) as u64;
    let (progress, mut done) = (Bar::new(), 0..);
    let report = comparison.run(|stage| {
        let label = match stage {
            Stage::Row { method, taps } => format!("{method}, {taps} taps"),
            Stage::Crossover => "the crossover".into(),
        };
        progress.show(&label, done.next().unwrap_or(0), Some(total));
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
        if args.report.json { output_json(&json(&report)) } else { output(table(&report)) };
    plotted.and(printed)
}

fn filters(args: &CompareArgs) -> Result<Vec<Vec<f64>>> {
    if let Some(place) = &args.ir {
        let (first, options) = (vec![FilterSource::File(place.clone())], args.ir_taps.options());
        let recipe = Recipe::load(&Sources { first, then: Vec::new(), options })?;
        let response = recipe.preview(recipe.own_rate_hz().unwrap_or(args.rate), 2)?.response;
        return response.channels.into_iter().take(1).map(Comparison::from_peak).collect();
    }
    let mut lengths = if args.taps.is_empty() {
        (4..=16).map(|bits| 1 << bits).collect()
    } else {
        args.taps.clone()
    };
    lengths.sort_unstable();
    lengths.dedup();
    lengths.into_iter().map(Comparison::room).collect()
}

fn json(report: &Report) -> serde_json::Value {
    let row = |row: &Row| {
        let times = row.times;
        json!({
            "method": row.method.to_string(),
            "taps": row.taps,
            "latency_frames": row.latency_frames,
            "latency_ms": 1e3 * report.latency_seconds(row),
            "mean_ns": times.mean.as_nanos() as u64,
            "heaviest_ns": times.heaviest.as_nanos() as u64,
            "median_ns": times.median.as_nanos() as u64,
            "p99_ns": times.p99.as_nanos() as u64,
            "worst_ns": times.worst.as_nanos() as u64,
            "load": report.load(row),
            "met_deadline": times.worst <= report.deadline(),
            "error_db": row.error_db,
            "cut_short": row.extent != Extent::Whole,
            "estimated": row.extent == Extent::Estimated,
        })
    };
    json!({
        "rate": report.rate_hz,
        "block": report.block_frames,
        "simd": report.simd,
        "crossover_taps": report.crossover.map(|(taps, _)| taps),
        "rows": report.rows.iter().map(row).collect::<Vec<_>>(),
    })
}

const MARKS: [(Extent, &str, &str); 2] = [
    (Extent::CutShort, "*", "cut short, and timed on fewer calls."),
    (Extent::Estimated, "~", "cut short, and estimated from a shorter IR."),
];

fn table(report: &Report) -> String {
    let Report { block_frames, rate_hz, simd, .. } = report;
    let (mut page, deadline) = (Page::new(), short_time(report.deadline().as_secs_f64()));
    page.text(&format!("Calls of {block_frames} frames at {rate_hz} Hz, each due in {deadline}; mono f32 on {simd}."));
    page.rows("\nmethod      latency    mean heaviest   load error");
    for rows in report.rows.chunk_by(|a, b| a.taps == b.taps) {
        page.rows(&format!("\n{} taps", rows[0].taps));
        for row in rows {
            let [mean, heaviest] =
                [row.times.mean, row.times.heaviest].map(|time| short_time(time.as_secs_f64()));
            let (latency, load) =
                (latency(report, row).unwrap_or("none".into()), percent(report.load(row)));
            let mark = MARKS.iter().find(|mark| mark.0 == row.extent).map_or("", |mark| mark.1);
            page.rows(&format!(
                "{:11}{latency:>8}{mean:>8}{heaviest:>9}{load:>7}{:>6.0}{mark}",
                row.method, row.error_db
            ));
        }
    }
    page.rows("");
    page.text("Mean and heaviest are the times of a call, load is the share of real time, and error is in dB.");
    for (extent, mark, meaning) in MARKS {
        if report.rows.iter().any(|row| row.extent == extent) {
            page.text(&format!("{mark} {meaning}"));
        }
    }
    page.text(&match report.crossover {
        Some((taps, method)) => format!("Crossover: {method} beats direct from about {taps} taps."),
        None => "Crossover: none among these lengths and methods.".into(),
    });
    verdict(report).iter().for_each(|verdict| page.text(verdict));
    page.into()
}

fn latency(report: &Report, row: &Row) -> Option<String> {
    (row.latency_frames > 0).then(|| short_time(report.latency_seconds(row)))
}

/// In at most six columns.
fn percent(share: f64) -> String {
    match 100.0 * share {
        percent @ ..0.1 => format!("{percent:.3}%"),
        percent @ ..10.0 => format!("{percent:.2}%"),
        percent @ ..99_999.0 => format!("{percent:.0}%"),
        _ => format!("{share:.0}x"),
    }
}

/// The method to use live on the longest filter: of those whose every call is in time, the cheapest
/// with the least latency.
fn verdict(report: &Report) -> Option<String> {
    let longest = report.rows.chunk_by(|a, b| a.taps == b.taps).next_back()?;
    let is_late = |row: &Row| row.times.heaviest > report.deadline();
    let best = longest.iter().min_by_key(|row| {
        (report.load(row) >= 1.0, is_late(row), row.latency_frames, row.times.mean)
    })?;
    let latency = latency(report, best).map_or("no".into(), |time| format!("{time} of"));
    let mut verdict = format!(
        "Verdict: at {} taps, use {}: {latency} latency, {} load",
        best.taps,
        best.method,
        percent(report.load(best))
    );
    if let Some(direct) =
        longest.iter().find(|row| row.method == Method::Direct && best.method != Method::Direct)
    {
        let lead = report.load(direct) / report.load(best);
        verdict += &format!(", {lead:.*}x as fast as direct", usize::from(lead < 10.0));
    }
    Some(verdict + if is_late(best) { ", but its heaviest call is late." } else { "." })
}
