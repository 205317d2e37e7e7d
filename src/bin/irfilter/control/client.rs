//! Sending a request to a running `live`.

use super::sockets::connect;
use anyhow::{Context, Result, bail};
use log::Level;
use serde_json::Value;
use std::ffi::OsString;
use std::io::{BufReader, Write};
use std::net::Shutdown;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::time::Duration;

/// How long to wait for an answer. A long filter takes some seconds to prepare.
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);

/// Sends `command` to a running `live`, logs its messages, and returns the result.
pub fn ask(pid: u32, command: &str, options: &[OsString]) -> Result<Value> {
    if is_stopped(pid) {
        return match command {
            "status" => Ok(serde_json::json!({ "state": "suspended" })),
            _ => bail!("irfilter ({pid}) is suspended; continue it with `fg` in its terminal"),
        };
    }
    let words = [command.as_bytes()].into_iter().chain(options.iter().map(|word| word.as_bytes()));
    let request: Vec<_> = words.flat_map(|word| [word, b"\0"].concat()).collect();
    let exchange = |mut socket: UnixStream| -> Result<Value> {
        socket.set_read_timeout(Some(REPLY_TIMEOUT))?;
        socket.write_all(&request)?;
        socket.shutdown(Shutdown::Write)?;
        Ok(serde_json::from_reader(BufReader::new(socket))?)
    };
    let mut answer = connect(pid).and_then(|socket| exchange(socket).ok()).with_context(|| {
        format!("irfilter ({pid}) does not answer; try again, or end it with `kill {pid}`")
    })?;
    for (key, level) in [("notes", Level::Info), ("warnings", Level::Warn)] {
        for message in answer[key].as_array().into_iter().flatten().filter_map(Value::as_str) {
            log::log!(level, "{message}");
        }
    }
    match answer["error"].as_str() {
        Some(error) => bail!("{error}"),
        None => Ok(answer["result"].take()),
    }
}

/// Whether the process is suspended. Linux's `stat` gives the state after the name in brackets.
fn is_stopped(pid: u32) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
    status.rsplit_once(") ").is_some_and(|(_, rest)| rest.starts_with('T'))
}
