//! Answering requests. Each client has a thread, so a silent one holds nothing up.

use super::sockets::{listen_at, own_path};
use crate::args::{Bypass, SetArgs};
use crate::terminal::console;
use anyhow::{Context, Result, anyhow};
use clap::Parser;
use irfilter::internal::live::{Change, Remote, ServiceReport, Switch, VolumeChange};
use log::Level;
use serde_json::{Value, json};
use std::ffi::OsStr;
use std::fs;
use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

const CLIENT_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_REQUEST_BYTES: u64 = 1 << 16;
/// The most clients served at once. Further ones wait their turn.
const MAX_CLIENTS: usize = 32;
/// A client may be of a newer version.
const UNKNOWN_REQUEST: &str = "the running irfilter does not know this request; start it again";

/// The control socket of this process. Dropping it removes the socket file.
pub struct Listener(PathBuf);

impl Listener {
    pub fn start(remote: Remote) -> Result<Self> {
        let path = own_path()?;
        let socket = listen_at(&path).with_context(|| path.display().to_string())?;
        let listener = Self(path);
        let remote = Arc::new(remote);
        thread::Builder::new().name("control".into()).spawn(move || {
            for client in socket.incoming() {
                while Arc::strong_count(&remote) > MAX_CLIENTS {
                    thread::sleep(CLIENT_TIMEOUT / 20);
                }
                let remote = remote.clone();
                let serving = client.and_then(|client| {
                    thread::Builder::new().spawn(move || serve(client, &remote))
                });
                if serving.is_err() {
                    thread::sleep(CLIENT_TIMEOUT);
                }
            }
        })?;
        Ok(listener)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

fn serve(mut client: UnixStream, remote: &Remote) -> std::io::Result<()> {
    client.set_read_timeout(Some(CLIENT_TIMEOUT))?;
    client.set_write_timeout(Some(CLIENT_TIMEOUT))?;
    let mut request = Vec::new();
    (&client).take(MAX_REQUEST_BYTES).read_to_end(&mut request)?;
    let words = request.strip_suffix(b"\0").unwrap_or_default().split(|&byte| byte == 0);
    let words: Vec<_> = words.map(OsStr::from_bytes).collect();
    let (outcome, messages) = match words[0].to_str() {
        Some("status") => (remote.report().map(status), Vec::new()),
        Some("set") => console::copy_messages(|| set(&words, remote).map(|()| Value::Null)),
        Some("stop") => (Ok(Value::Null), Vec::new()),
        _ => (Err(anyhow!(UNKNOWN_REQUEST)), Vec::new()),
    };
    let said = |level| {
        messages.iter().filter(|(it, _)| *it == level).map(|(_, text)| text).collect::<Vec<_>>()
    };
    let mut answer = json!({ "notes": said(Level::Info), "warnings": said(Level::Warn) });
    match outcome {
        Ok(result) => answer["result"] = result,
        Err(error) => answer["error"] = format!("{error:#}").into(),
    }
    let answered = client.write_all(answer.to_string().as_bytes());
    // Stop only after answering, or the process might end first.
    if words[0] == "stop" {
        remote.stop();
    }
    answered
}

fn status(report: ServiceReport) -> Value {
    let has_filter = report.filter.is_some();
    let delay_ms = (report.status.latency.as_secs_f64() * 1e4).round() / 10.0;
    json!({
        "state": report.activity,
        "input": report.input,
        "output": report.output,
        "filter": report.filter,
        "bypass": has_filter.then_some(report.is_bypassed),
        "volume_db": has_filter.then_some(report.volume_db),
        "delay_ms": has_filter.then_some(delay_ms),
        "dropouts": report.status.dropouts,
        "clipped": report.status.clipped_samples,
    })
}

fn set(words: &[&OsStr], remote: &Remote) -> Result<()> {
    let args = SetArgs::try_parse_from(words).ok().context(UNKNOWN_REQUEST)?;
    let has_filter = args.filter.is_given() || !args.filter.chain.then.is_empty();
    remote.change(Change {
        filter: has_filter.then(|| args.filter.for_listening(&[])).transpose()?,
        volume: args.volume.map(VolumeChange::ToDb),
        bypass: args.bypass.map(|bypass| match bypass {
            Bypass::On => Switch::On,
            Bypass::Off => Switch::Off,
            Bypass::Toggle => Switch::Toggle,
        }),
    })
}
