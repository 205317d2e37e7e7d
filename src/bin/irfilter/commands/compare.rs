//! `compare`: timing the convolution methods, and printing the table or JSON.

use crate::args::CompareArgs;
use crate::terminal::console::Bar;
use crate::terminal::page::Page;
use crate::terminal::{output_json, short_time};
use crate::{plot, signals};
use anyhow::Result;
use irfilter::Method;
use irfilter::internal::compare::{self, ComparisonReport, Coverage, MethodTiming, Stream};
use irfilter::internal::formats::{FilterSource, Sources};
use irfilter::internal::output::Provenance;
use serde_json::json;
use std::collections::BTreeSet;

pub fn run(args: CompareArgs) -> Result<()> {
    plot::check(args.report.plot.as_ref(), args.ir.as_slice())?;
    let blocks = without_repeats(&args.block);
    let methods = without_repeats(&args.method);
    let filters = filters(&args)?;
    let total = (blocks.len() * (filters.len() * methods.len() + 1)) as u64;
    let progress = Bar::new();
    let mut done = 0..;
    let mut reports = Vec::new();
    for &block_frames in &blocks {
        let calls = in_calls(block_frames, blocks.len());
        let show = |step: &str| {
            progress.show(&format!("{step}{calls}"), done.next().unwrap_or(0), Some(total))
        };
        let stream = Stream { block_frames, rate_hz: args.rate };
        reports.push(ComparisonReport::measure(&filters, methods.clone(), stream, show)?);
    }
    drop(progress);

    // The measurements are printed even if the plot cannot be saved, and the other way round.
    let plotted = args.report.plot.map_or(Ok(()), |place| {
        let svg = match &reports[..] {
            [report] => plot::comparison::draw(report),
            reports => plot::trade_off::draw(reports),
        };
        signals::save(&args.report.existing.outputs(), &place, svg?.into(), Provenance::Repeatable)
    });
    let printed =
        if args.report.json { output_json(&json(&reports)) } else { table(&reports).print() };
    plotted.and(printed)
}

fn without_repeats<T: Copy + PartialEq>(list: &[T]) -> Vec<T> {
    let is_first = |&(index, item): &(usize, &T)| !list[..index].contains(item);
    list.iter().enumerate().filter(is_first).map(|(_, &item)| item).collect()
}

/// The words that name a block size, where there are several to tell apart.
fn in_calls(block_frames: usize, block_count: usize) -> String {
    if block_count > 1 { format!(" in calls of {block_frames}") } else { String::new() }
}

fn filters(args: &CompareArgs) -> Result<Vec<Vec<f64>>> {
    if let Some(place) = &args.ir {
        let first = vec![FilterSource::file_or_preset(place.clone())];
        let options = args.ir_taps.options();
        let recipe = Sources { first, then: Vec::new(), options }.load()?;
        let response = recipe.preview(recipe.own_rate_hz().unwrap_or(args.rate), 2)?.response;
        return response.channels.into_iter().take(1).map(compare::rotated_to_peak).collect();
    }
    let lengths = BTreeSet::from_iter(args.taps.iter().copied());
    lengths.into_iter().map(compare::synthetic_ir).collect()
}

/// The JSON report. Its keys outside `rows` are those of the first block size.
fn json(reports: &[ComparisonReport]) -> serde_json::Value {
    let row = |row: &MethodTiming| {
        let times = row.times;
        json!({
            "method": row.method.to_string(),
            "taps": row.taps,
            "block": row.stream.block_frames,
            "latency_frames": row.latency_frames,
            "latency_ms": 1e3 * row.latency_seconds(),
            "mean_ns": times.mean.as_nanos() as u64,
            "heaviest_ns": times.heaviest.as_nanos() as u64,
            "median_ns": times.median.as_nanos() as u64,
            "p99_ns": times.p99.as_nanos() as u64,
            "worst_ns": times.worst.as_nanos() as u64,
            "load": row.load(),
            "met_deadline": times.worst <= row.stream.deadline(),
            "error_db": row.error_db,
            "cut_short": row.coverage != Coverage::Whole,
            "estimated": row.coverage == Coverage::Estimated,
        })
    };
    let first = &reports[0];
    json!({
        "rate": first.stream.rate_hz,
        "block": first.stream.block_frames,
        "simd": first.simd,
        "crossover_taps": first.crossover.map(|(taps, _)| taps),
        "rows": reports.iter().flat_map(|report| &report.rows).map(row).collect::<Vec<_>>(),
    })
}

const MARKS: [(Coverage, &str, &str); 2] = [
    (Coverage::CutShort, "*", "cut short, and timed on fewer calls."),
    (Coverage::Estimated, "~", "cut short, and estimated from a shorter IR."),
];

const LATE_MARK: &str = "!";

/// The text of `reports`, one for each block size.
fn table(reports: &[ComparisonReport]) -> Page {
    let ComparisonReport { stream, simd, .. } = reports[0];
    let sizes: Vec<_> = reports.iter().map(|it| it.stream.block_frames.to_string()).collect();
    let mut calls = format!("Calls of {} frames at {} Hz", sizes.join(", "), stream.rate_hz);
    if reports.len() == 1 {
        calls += &format!(", each due in {}", deadline(stream));
    }
    let mut page = Page::new();
    page.text(&format!("{calls}; mono f32 on {simd}."));
    if log::log_enabled!(log::Level::Debug) {
        details(&mut page, reports);
    } else {
        reports.iter().for_each(|report| loads(&mut page, report, reports.len()));
        page.rows("");
    }
    explain_marks(&mut page, reports);
    for report in reports {
        let calls = in_calls(report.stream.block_frames, reports.len());
        if reports.len() > 1 {
            page.rows("");
        }
        page.text(&match report.crossover {
            Some((taps, method)) => {
                format!("Crossover{calls}: {method} beats direct from about {taps} taps.")
            }
            None => format!("Crossover{calls}: none among these lengths and methods."),
        });
        verdict(report, &calls).iter().for_each(|verdict| page.text(verdict));
    }
    page
}

fn deadline(stream: Stream) -> String {
    short_time(stream.deadline().as_secs_f64())
}

/// A line for each filter, with the load of each method and the latency of the FFT.
fn loads(page: &mut Page, report: &ComparisonReport, block_count: usize) {
    const CELL_COLUMNS: usize = 6;
    const LATENCY_COLUMNS: usize = 9;
    let mut names: Vec<_> = report.methods.iter().map(Method::to_string).collect();
    let taps_columns = report.rows[report.rows.len() - 1].taps.to_string().len().max(4);
    let room = page.columns.saturating_sub(taps_columns + LATENCY_COLUMNS);
    let fits = |least: usize| names.iter().map(|it| it.len().max(least) + 1).sum::<usize>() <= room;
    // One more column keeps a mark apart from the next figure.
    let least_columns = CELL_COLUMNS + usize::from(fits(CELL_COLUMNS + 1));
    if !fits(CELL_COLUMNS) {
        let long = names.iter_mut().filter(|name| name.len() > CELL_COLUMNS);
        long.for_each(|name| name.replace_range(CELL_COLUMNS - 1.., "."));
    }
    let width = |name: &String| name.len().max(least_columns);
    let has_fft = report.methods.contains(&Method::Fft);
    let latency_note = if has_fft { ", and the fft's latency" } else { "" };
    let latency_heading = if has_fft { " latency" } else { "" };
    let calls = in_calls(report.stream.block_frames, block_count);
    page.text(&format!("\nLoad on a core{calls}{latency_note}:"));
    let heading: String = names.iter().map(|name| format!("{name:>0$} ", width(name))).collect();
    page.rows(format!("{:>taps_columns$} {heading}{latency_heading}", "taps").trim_end());
    for rows in report.rows_by_length() {
        let mut line = format!("{:taps_columns$} ", rows[0].taps);
        for (row, name) in rows.iter().zip(&names) {
            let mark = if row.is_late() { LATE_MARK } else { coverage_mark(row) };
            line += &format!("{:>1$}{mark:1}", percent(row.load()), width(name));
        }
        let fft = rows.iter().find(|row| row.method == Method::Fft);
        line.extend(fft.map(|row| format!("{:>8}", latency(row))));
        page.rows(line.trim_end());
    }
}

/// A row for each method, in which all those of one filter stand together.
fn details(page: &mut Page, reports: &[ComparisonReport]) {
    page.rows("\nmethod      latency    mean heaviest   load error");
    let mut groups: Vec<_> = reports.iter().flat_map(ComparisonReport::rows_by_length).collect();
    groups.sort_by_key(|rows| rows[0].taps);
    for rows in groups {
        let MethodTiming { taps, stream, .. } = rows[0];
        let mut heading = format!("\n{taps} taps");
        if reports.len() > 1 {
            heading += &format!(", calls of {}, due in {}", stream.block_frames, deadline(stream));
        }
        page.text(&heading);
        rows.iter().for_each(|row| page.rows(&table_row(row)));
    }
    page.text("\nMean and heaviest are the times of a call, load is the share of real time, and error is in dB.");
    if reports.len() > 1 {
        page.text(
            "Latency is what the method adds to the length of one call; --plot shows the sum.",
        );
    }
}

fn coverage_mark(row: &MethodTiming) -> &'static str {
    MARKS.iter().find(|mark| mark.0 == row.coverage).map_or("", |mark| mark.1)
}

fn table_row(row: &MethodTiming) -> String {
    let MethodTiming { method, times, error_db, .. } = row;
    let [mean, heaviest] = [times.mean, times.heaviest].map(|time| short_time(time.as_secs_f64()));
    let latency = latency(row);
    let load = percent(row.load());
    let late = if row.is_late() { LATE_MARK } else { "" };
    let mark = coverage_mark(row);
    format!("{method:11}{latency:>8}{mean:>8}{heaviest:>8}{late:1}{load:>7}{error_db:>6.0}{mark}")
}

fn explain_marks(page: &mut Page, reports: &[ComparisonReport]) {
    let rows = || reports.iter().flat_map(|report| &report.rows);
    if rows().any(MethodTiming::is_late) {
        page.text(&format!("{LATE_MARK} the heaviest call misses its deadline."));
    }
    for (coverage, mark, meaning) in MARKS {
        if rows().any(|row| row.coverage == coverage) {
            page.text(&format!("{mark} {meaning}"));
        }
    }
}

fn latency(row: &MethodTiming) -> String {
    if row.latency_frames > 0 { short_time(row.latency_seconds()) } else { "none".into() }
}

/// A share of real time, in at most six characters.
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
fn verdict(report: &ComparisonReport, calls: &str) -> Option<String> {
    let longest = report.rows_by_length().next_back()?;
    let best = longest
        .iter()
        .min_by_key(|row| (row.load() >= 1.0, row.is_late(), row.latency_frames, row.times.mean))?;
    let latency = if best.latency_frames > 0 { latency(best) + " of" } else { "no".into() };
    let MethodTiming { taps, method, .. } = *best;
    let load = percent(best.load());
    let mut verdict =
        format!("Verdict: at {taps} taps{calls}, use {method}: {latency} latency, {load} load");
    let direct = longest.iter().find(|row| row.method == Method::Direct);
    if let Some(direct) = direct.filter(|_| method != Method::Direct) {
        let lead = direct.load() / best.load();
        verdict += &format!(", {lead:.*}x as fast as direct", usize::from(lead < 10.0));
    }
    Some(verdict + if best.is_late() { ", but its heaviest call is late." } else { "." })
}
