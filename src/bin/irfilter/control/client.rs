//! Sending a request to a running `live`.

use super::sockets::connect_to_all;
use anyhow::{Context, Result, bail};
use log::Level;
use serde_json::Value;
use std::ffi::OsString;
use std::io::Write;
use std::net::Shutdown;
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

/// How long to wait for an answer. A long filter takes some seconds to prepare.
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);

/// Sends `command` to a running `live`, and logs its messages. Returns its pid and the result.
pub fn ask(wanted_pid: Option<u32>, command: &str, options: &[OsString]) -> Result<(u32, Value)> {
    let mut running = connect_to_all()?;
    running.retain(|(pid, _)| wanted_pid.is_none_or(|wanted| wanted == *pid));
    let (pid, socket) = match (&mut running[..], wanted_pid) {
        ([(pid, socket)], _) => (*pid, socket),
        ([], None) => {
            bail!("no `irfilter live` is running; start one, or use `irfilter service install`")
        }
        ([], Some(pid)) => {
            bail!("no `irfilter live` has the id {pid}; leave out --pid to see those that run")
        }
        (several, _) => {
            let pids: Vec<_> = several.iter().map(|(pid, _)| pid.to_string()).collect();
            bail!("several `irfilter live` are running; choose with --pid: {}", pids.join(", "))
        }
    };
    if is_stopped(pid) {
        return match command {
            "status" => Ok((pid, serde_json::json!({ "state": "suspended" }))),
            _ => bail!("irfilter ({pid}) is suspended; continue it with `fg` in its terminal"),
        };
    }
    let words = [command.as_bytes()].into_iter().chain(options.iter().map(|word| word.as_bytes()));
    let request: Vec<_> = words.flat_map(|word| [word, b"\0"].concat()).collect();
    let mut exchange = || -> Result<Value> {
        socket.set_read_timeout(Some(REPLY_TIMEOUT))?;
        socket.write_all(&request)?;
        socket.shutdown(Shutdown::Write)?;
        Ok(serde_json::from_reader(std::io::BufReader::new(&mut *socket))?)
    };
    let mut answer = exchange().ok().with_context(|| {
        format!("irfilter ({pid}) does not answer; try again, or end it with `kill {pid}`")
    })?;
    for (key, level) in [("notes", Level::Info), ("warnings", Level::Warn)] {
        for message in answer[key].as_array().into_iter().flatten().filter_map(Value::as_str) {
            log::log!(level, "{message}");
        }
    }
    match answer["error"].as_str() {
        Some(error) => bail!("{error}"),
        None => Ok((pid, answer["result"].take())),
    }
}

/// Whether the process is suspended. Linux's `stat` gives the state after the name in brackets.
fn is_stopped(pid: u32) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
    status.rsplit_once(") ").is_some_and(|(_, rest)| rest.starts_with('T'))
}
