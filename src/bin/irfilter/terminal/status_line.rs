//! The line that shows what `live` or `play` is doing.

use super::{counted, printable};
use console::{measure_text_width, truncate_str};
use irfilter::internal::audio::to_db;
use irfilter::internal::live::{Activity, ServiceReport, Status};

const GAP: &str = "  ";
/// With less room than this, the names of the filter and the output are left out.
const LEAST_NAME_COLUMNS: usize = 12;

/// The line is narrower than `columns`, as wrapping would scroll. The names give way first, and
/// then each part from the left.
pub fn status_line(report: &ServiceReport, peaks: [f32; 2], columns: usize) -> String {
    let Status { latency, dropouts, clipped_samples, played, .. } = report.status;
    let [input, output] = peaks.map(|peak| to_db(peak.into()).max(-99.0));
    let mut parts = match report.activity {
        Activity::Playing => vec![
            format!("{:.1} ms", latency.as_secs_f64() * 1e3),
            format!("in {input:3.0} dB"),
            format!("out {output:3.0} dB"),
        ],
        Activity::Asleep => vec!["asleep until a program plays".into()],
        _ if report.filter.is_none() && report.output.is_some() => vec!["no filter".into()],
        Activity::Waiting | Activity::Suspended => vec!["waiting for the device".into()],
    };
    let seconds = played.as_secs();
    let states = [
        (dropouts > 0).then(|| counted(dropouts, "drop")),
        (clipped_samples > 0).then(|| counted(clipped_samples, "clip")),
        (report.volume_db != 0.0).then(|| format!("{:+} dB", report.volume_db)),
        report.is_recording.then(|| format!("REC {}:{:02}", seconds / 60, seconds % 60)),
        report.is_bypassed.then(|| "BYPASS".into()),
    ];
    parts.extend(states.into_iter().flatten());
    while !parts.is_empty() && parts.join(GAP).len() >= columns {
        parts.remove(0);
    }
    let room = columns.saturating_sub(parts.join(GAP).len() + GAP.len() + 1);
    if room >= LEAST_NAME_COLUMNS {
        parts.insert(0, names(report, room));
    }
    parts.join(GAP).trim_start().into()
}

/// The filter, with no folders, and the output. Each gets the room that the other leaves.
fn names(report: &ServiceReport, room: usize) -> String {
    const ARROW: &str = " > ";
    let without_folders = |name: &str| {
        let files = name.split(" then ").map(|path| path.rsplit(std::path::is_separator).next());
        printable(&files.flatten().collect::<Vec<_>>().join(" then "))
    };
    let cut = |name: &str, columns| truncate_str(name, columns, "…").into_owned();
    match (report.filter.as_deref().map(without_folders), report.output.as_deref().map(printable)) {
        (Some(filter), Some(output)) => {
            let room = room - ARROW.len();
            let filter =
                cut(&filter, room.saturating_sub(measure_text_width(&output)).max(room / 2));
            let output = cut(&output, room - measure_text_width(&filter));
            filter + ARROW + &output
        }
        (filter, output) => cut(&filter.or(output).unwrap_or_default(), room),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    fn report() -> ServiceReport {
        ServiceReport {
            activity: Activity::Playing,
            input: None,
            output: Some("USB ヘッドホン\u{1b}".into()),
            filter: Some("/home/me/eq.txt".into()),
            is_bypassed: false,
            is_recording: false,
            volume_db: 0.0,
            status: Status { latency: Duration::from_millis(16), ..Status::default() },
        }
    }

    #[test]
    fn a_plain_run_shows_its_names_delay_and_levels() {
        let line = status_line(&report(), [0.25, 0.5], 80);
        assert_eq!(line, "eq.txt > USB ヘッドホン\\u{1b}  16.0 ms  in -12 dB  out  -6 dB");
    }

    #[test]
    fn the_line_fits_and_ends_with_bypass_however_narrow_the_terminal_is() {
        let status = Status { dropouts: 1, played: Duration::from_secs(61), ..report().status };
        let report = ServiceReport {
            is_bypassed: true,
            is_recording: true,
            volume_db: -12.0,
            status,
            ..report()
        };
        for columns in 7..120 {
            let line = status_line(&report, [0.5; 2], columns);
            assert!(measure_text_width(&line) < columns && line.ends_with("BYPASS"), "{line}");
            assert!(columns < 40 || line.contains("1 drop  -12 dB  REC 1:01"), "{line}");
        }
    }
}
