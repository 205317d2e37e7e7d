//! REW's export of an impulse response, in whose header a comment names each value.

use super::list::{List, wrong_count};
use crate::text::line::{lines, number};
use crate::text::table::MAX_TITLE_LINES;
use anyhow::{Result, ensure};

pub fn read(text: &str) -> Result<Vec<List<'_>>> {
    let header = || lines(text).take(MAX_TITLE_LINES).filter(|line| line.text.len() < 200);
    let find = |label| header().find(|line| line.text.to_lowercase().contains(label));
    let value = |label| find(label).and_then(|line| Some((number(line.content().trim())?, line)));
    let Some((start, (interval_seconds, _))) =
        find("* data start").zip(value("// sample interval"))
    else {
        return Ok(Vec::new());
    };
    let rows = start.onwards(text).lines().filter(|line| !line.is_blank());
    let taps = rows.map(|line| line.with(line.content().trim()).finite_number());
    let taps = taps.collect::<Result<Vec<_>>>()?;
    let (frames, line) = value("// response length").unwrap_or((taps.len().max(1) as f64, start));
    ensure!(frames == taps.len() as f64 && !taps.is_empty(), wrong_count(line, frames, taps.len()));
    let mut list = List { is_named: true, ..List::new(start, "", vec![taps]) };
    list.response.rate_hz = Some(interval_seconds.recip().round() as u32);
    if let (Some((peak, line)), None) = (value("// peak value before norm"), find("not normali")) {
        list.response.amplify(peak);
        let is_usable = peak != 0.0 && list.response.check_finite().is_ok();
        ensure!(is_usable, "{line}: the taps cannot be scaled by {peak}; export the file again");
    }
    Ok(vec![list])
}
