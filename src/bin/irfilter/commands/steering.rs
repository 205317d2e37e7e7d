//! `status`, `set` and `stop`.

use crate::args::{StatusArgs, TargetArgs};
use crate::control::{ask, running_pids};
use crate::terminal::{output, output_json, printable};
use anyhow::Result;
use serde_json::Value;
use std::ffi::OsString;
use std::time::{Duration, Instant};

/// The JSON key, the label and the unit of each line that `status` prints.
const LINES: [[&str; 3]; 10] = [
    ["state", "State", ""],
    ["input", "Input", ""],
    ["output", "Output", ""],
    ["filter", "Filter", ""],
    ["bypass", "Bypass", ""],
    ["volume_db", "Volume", " dB"],
    ["delay_ms", "Delay", " ms"],
    ["dropouts", "Dropouts", ""],
    ["clipped", "Clipped", " samples"],
    ["pid", "Pid", ""],
];
const STOP_TIMEOUT: Duration = Duration::from_secs(5);

pub fn status(args: &StatusArgs) -> Result<()> {
    let pids = if args.target.pid.is_none() { running_pids()? } else { Vec::new() };
    let wanted =
        if pids.len() > 1 { pids.into_iter().map(Some).collect() } else { vec![args.target.pid] };
    let status = |pid| {
        let (pid, mut status) = ask(pid, "status", &[])?;
        status["pid"] = pid.into();
        Ok(Value::from_iter(LINES.map(|[key, ..]| (key, status[key].take()))))
    };
    let mut runs = wanted.into_iter().map(status).collect::<Result<Vec<_>>>()?;
    match runs.len() {
        _ if !args.json => output(runs.iter().map(lines).collect::<Vec<_>>().join("\n")),
        1 => output_json(&runs.remove(0)),
        _ => output_json(&runs.into()),
    }
}

fn lines(status: &Value) -> String {
    let line = |[key, label, unit]: [&str; 3]| {
        let value = match &status[key] {
            Value::Null => return String::new(),
            Value::String(text) => printable(text),
            Value::Bool(is_on) => if *is_on { "on" } else { "off" }.into(),
            number => number.to_string(),
        };
        format!("{label:10}{value}{unit}\n")
    };
    LINES.map(line).concat()
}

pub fn set(args: &TargetArgs, options: &[OsString]) -> Result<()> {
    ask(args.pid, "set", options).map(drop)
}

/// Stops a running `live`, and waits until it has freed the devices for a script's next command.
pub fn stop(args: &TargetArgs) -> Result<()> {
    let (pid, _) = ask(args.pid, "stop", &[])?;
    let start = Instant::now();
    while crate::control::is_listening(pid) {
        anyhow::ensure!(
            start.elapsed() < STOP_TIMEOUT,
            "irfilter ({pid}) has not ended yet; wait, or end it with `kill -9 {pid}`"
        );
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}
