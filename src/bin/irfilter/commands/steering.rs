//! `status`, `set` and `stop`.

use crate::args::{SetArgs, StatusArgs, TargetArgs};
use crate::control::ask;
use crate::terminal::{output, output_json, printable};
use anyhow::Result;
use serde_json::Value;
use std::time::{Duration, Instant};

/// The JSON key, the label and the unit of each line that `status` prints.
const LINES: [[&str; 3]; 9] = [
    ["state", "State", ""],
    ["input", "Input", ""],
    ["output", "Output", ""],
    ["filter", "Filter", ""],
    ["bypass", "Bypass", ""],
    ["volume_db", "Volume", " dB"],
    ["delay_ms", "Delay", " ms"],
    ["dropouts", "Dropouts", ""],
    ["clipped", "Clipped", " samples"],
];
const ENDING_PATIENCE: Duration = Duration::from_secs(5);

pub fn status(args: &StatusArgs) -> Result<()> {
    let (_, status) = ask(args.target.pid, "status", &[])?;
    if args.json {
        let every_key = LINES.map(|[key, ..]| (key.to_owned(), status[key].clone()));
        return output_json(&every_key.into_iter().collect());
    }
    let line = |[key, label, unit]: [&str; 3]| {
        let value = match &status[key] {
            Value::Null => return String::new(),
            Value::String(text) => printable(text),
            Value::Bool(is_on) => if *is_on { "on" } else { "off" }.into(),
            number => number.to_string(),
        };
        format!("{label:10}{value}{unit}\n")
    };
    output(LINES.map(line).concat())
}

pub fn set(args: &SetArgs) -> Result<()> {
    ask(args.target.pid, "set", &args.words).map(drop)
}

/// Stops a running `live`, and waits until it has freed the devices for a script's next command.
pub fn stop(args: &TargetArgs) -> Result<()> {
    let ((pid, _), start) = (ask(args.pid, "stop", &[])?, Instant::now());
    while crate::control::is_listening(pid) {
        anyhow::ensure!(
            start.elapsed() < ENDING_PATIENCE,
            "irfilter ({pid}) has not ended yet; wait, or end it with `kill -9 {pid}`"
        );
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}
