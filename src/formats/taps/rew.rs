//! REW's export of an impulse response, in whose header a comment names each value.

use super::list::{List, broken_promise};
use crate::text::line::{lines, number};
use crate::text::table::MAX_TITLE_LINES;
use anyhow::{Result, ensure};

pub fn read(text: &str) -> Result<Vec<List<'_>>> {
    let find = |label: &str| {
        lines(text)
            .take(MAX_TITLE_LINES)
            .find(|line| line.text.len() < 200 && line.text.to_lowercase().contains(label))
    };
    let value = |label: &str| {
        find(&format!("// {label}"))
            .and_then(|line| Some((number(line.content().trim())?, line.number)))
    };
    let (Some(start), Some((interval_seconds, _))) =
        (find("* data start"), value("sample interval"))
    else {
        return Ok(Vec::new());
    };
    let rows = start.onwards(text).lines().filter(|line| !line.is_blank());
    let taps = rows
        .map(|line| line.with(line.content().trim()).finite_number())
        .collect::<Result<Vec<_>>>()?;
    let (frames, line) =
        value("response length").unwrap_or((taps.len().max(1) as f64, start.number));
    if frames != taps.len() as f64 || taps.is_empty() {
        return Err(broken_promise(line, frames, taps.len()));
    }
    let mut list = List { is_named: true, ..List::new(start, "", vec![taps]) };
    list.response.rate_hz = Some(interval_seconds.recip().round() as u32);
    if let (Some((peak, line)), None) = (value("peak value before normali"), find("not normali")) {
        list.response.amplify(peak);
        ensure!(
            peak != 0.0 && list.response.check_finite().is_ok(),
            "line {line}: the taps cannot be scaled by {peak}; export the file again"
        );
    }
    Ok(vec![list])
}
