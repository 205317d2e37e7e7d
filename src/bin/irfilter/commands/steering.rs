//! `status`, `set` and `stop`.

use crate::control::{ask, connect, running_pids};
use crate::terminal::{output, output_json, printable};
use anyhow::{Result, bail, ensure};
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

/// The running `live` with the `wanted` pid, or else all of them. There is at least one.
fn find(wanted: Option<u32>) -> Result<Vec<u32>> {
    let pids = running_pids()?;
    match wanted {
        Some(pid) if pids.contains(&pid) => Ok(vec![pid]),
        Some(pid) => {
            bail!("no `irfilter live` has the id {pid}; leave out --pid to see those that run")
        }
        None if pids.is_empty() => {
            bail!("no `irfilter live` is running; start one, or use `irfilter service install`")
        }
        None => Ok(Vec::from_iter(pids)),
    }
}

fn find_one(wanted: Option<u32>) -> Result<u32> {
    let pids = find(wanted)?;
    let list = pids.iter().map(u32::to_string).collect::<Vec<_>>().join(", ");
    ensure!(pids.len() == 1, "several `irfilter live` are running; choose with --pid: {list}");
    Ok(pids[0])
}

pub fn status(wanted: Option<u32>, as_json: bool) -> Result<()> {
    let mut runs = Vec::new();
    for pid in find(wanted)? {
        let mut status = ask(pid, "status", &[])?;
        status["pid"] = pid.into();
        runs.push(Value::from_iter(LINES.map(|[key, ..]| (key, status[key].take()))));
    }
    match runs.len() {
        _ if !as_json => output(runs.iter().map(lines).collect::<Vec<_>>().join("\n")),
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

pub fn set(wanted: Option<u32>, options: &[OsString]) -> Result<()> {
    ask(find_one(wanted)?, "set", options).map(drop)
}

/// Stops a running `live`, and waits until it has freed the devices for a script's next command.
pub fn stop(wanted: Option<u32>) -> Result<()> {
    let pid = find_one(wanted)?;
    ask(pid, "stop", &[])?;
    let start = Instant::now();
    while connect(pid).is_some() {
        ensure!(
            start.elapsed() < STOP_TIMEOUT,
            "irfilter ({pid}) has not ended yet; wait, or end it with `kill -9 {pid}`"
        );
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}
