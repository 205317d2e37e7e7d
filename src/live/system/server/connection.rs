//! Asking the server something, and waiting for its answer.

use anyhow::{Context, Result, anyhow};
use pulseaudio::protocol::{
    self, AuthParams, AuthReply, Command, CommandReply, CommandTag, Props, ProtocolError,
    ServerInfo, SetClientNameReply,
};
use std::ffi::CString;
use std::io::Read;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::Duration;

/// A server that takes longer has hung.
const PATIENCE: Duration = Duration::from_secs(3);
const MAX_REPLY_BYTES: u32 = 16 << 20;
const COOKIE_BYTES: usize = 256;
/// From the next version on, lists carry each device's passthrough formats. One that the crate does
/// not know, such as TrueHD, would spoil the whole list.
const VERSION_WITHOUT_FORMATS: u16 = 20;
/// Marks a packet that is a command, and no sound.
pub const COMMAND_CHANNEL: u32 = u32::MAX;

pub struct Connection {
    pub socket: UnixStream,
    pub version: u16,
    pub next_tag: u32,
}

/// Where libpulse would connect. A server that is named there is the only one tried, and a remote
/// one is left to ALSA's plugin.
pub fn socket_path() -> Option<PathBuf> {
    let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    if let Some(servers) = variable("PULSE_SERVER") {
        let first =
            servers.split_whitespace().next()?.rsplit('}').next()?.trim_start_matches("unix:");
        return first.starts_with('/').then(|| first.into());
    }
    let folder = variable("PULSE_RUNTIME_PATH")
        .or(variable("XDG_RUNTIME_DIR").map(|folder| folder + "/pulse"));
    folder.map(|folder| PathBuf::from(folder).join("native"))
}

pub fn props<const N: usize>(entries: [(&str, &str); N]) -> Props {
    let mut props = Props::new();
    for (key, value) in entries {
        props.set_bytes(c_string(key), c_string(value).as_bytes_with_nul());
    }
    props
}

/// The server's own names never hold a zero byte, so one that does is made to match nothing.
pub fn c_string(text: &str) -> CString {
    CString::new(text).unwrap_or_default()
}

impl Connection {
    /// For questions and orders.
    pub fn open() -> Result<Self> {
        Self::speaking(VERSION_WITHOUT_FORMATS)
    }

    pub fn open_for_stream() -> Result<Self> {
        Self::speaking(protocol::MAX_VERSION)
    }

    fn speaking(version: u16) -> Result<Self> {
        let socket = socket_path().and_then(|path| UnixStream::connect(path).ok());
        let socket = socket.context("no PulseAudio or PipeWire server is running; start it")?;
        socket.set_read_timeout(Some(PATIENCE))?;
        socket.set_write_timeout(Some(PATIENCE))?;
        let mut connection = Self { socket, version, next_tag: 0 };
        // The server takes a client of its own user whatever the cookie.
        let cookie = pulseaudio::cookie_path_from_env().and_then(|path| std::fs::read(path).ok());
        let cookie =
            cookie.filter(|cookie| cookie.len() == COOKIE_BYTES).unwrap_or(vec![0; COOKIE_BYTES]);
        let greeting = AuthParams {
            version: connection.version,
            supports_shm: false,
            supports_memfd: false,
            cookie,
        };
        connection.version =
            connection.version.min(connection.ask::<AuthReply>(&Command::Auth(greeting))?.version);
        // Without the last three, PipeWire gives its clients no buffer under 256 frames.
        connection.ask::<SetClientNameReply>(&Command::SetClientName(props([
            ("application.name", "irfilter"),
            ("application.process.id", &std::process::id().to_string()),
            ("pulse.min.req", "16/48000"),
            ("pulse.min.frag", "16/48000"),
            ("pulse.min.quantum", "16/48000"),
        ])))?;
        Ok(connection)
    }

    pub fn ask<R: CommandReply>(&mut self, command: &Command) -> Result<R> {
        let reply = self
            .exchange(command)
            .and_then(|packet| protocol::read_reply_message(&mut &packet[..], self.version));
        reply.map(|(_, reply)| reply).map_err(failure)
    }

    pub fn tell(&mut self, command: &Command) -> Result<()> {
        self.exchange(command)
            .and_then(|packet| protocol::read_ack_message(&mut &packet[..]))
            .map(drop)
            .map_err(failure)
    }

    pub fn info(&mut self) -> Result<ServerInfo> {
        self.ask(&Command::GetServerInfo)
    }

    /// The packet that answers. What the server sends unasked is passed over.
    fn exchange(&mut self, command: &Command) -> Result<Vec<u8>, ProtocolError> {
        self.next_tag += 1;
        protocol::write_command_message(&mut self.socket, self.next_tag, command, self.version)?;
        loop {
            let mut packet = vec![0; protocol::DESCRIPTOR_SIZE];
            self.socket.read_exact(&mut packet)?;
            let descriptor = protocol::read_descriptor(&mut &packet[..])?;
            packet.resize(packet.len() + descriptor.length.min(MAX_REPLY_BYTES) as usize, 0);
            self.socket.read_exact(&mut packet[protocol::DESCRIPTOR_SIZE..])?;
            let mut body = &packet[protocol::DESCRIPTOR_SIZE..];
            let kind = protocol::TagStructReader::new(&mut body, self.version).read_enum();
            if descriptor.channel == COMMAND_CHANNEL
                && matches!(kind, Ok(CommandTag::Reply | CommandTag::Error))
            {
                return Ok(packet);
            }
        }
    }
}

pub fn is_pipewire(server: &ServerInfo) -> bool {
    server.server_name.as_ref().is_some_and(|name| name.to_string_lossy().contains("PipeWire"))
}

fn failure(error: ProtocolError) -> anyhow::Error {
    match error {
        ProtocolError::ServerError(refusal) => {
            anyhow!("the sound server refuses: {refusal:?}; check its settings and its log")
        }
        error => anyhow!("the sound server does not answer as it should: {error}; restart it"),
    }
}
