//! Asking the server something, and waiting for its answer.

use super::address;
use anyhow::{Context, Result, anyhow};
use pulseaudio::protocol::{
    self, AuthParams, AuthReply, Command, CommandTag, Props, ProtocolError, ServerInfo,
    SetClientNameReply, TagStructRead, TagStructReader,
};
use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags, UCred, sendmsg};
use rustix::process::{getgid, getpid, getuid};
use std::ffi::{CStr, CString};
use std::io::{self, IoSlice, Read, Write};
use std::mem::MaybeUninit;
use std::os::unix::net::UnixStream;
use std::time::Duration;

/// A server that takes longer to answer has hung.
const REPLY_TIMEOUT: Duration = Duration::from_secs(3);
const MAX_REPLY_BYTES: u32 = 16 << 20;
/// The last protocol version whose device lists have no passthrough formats. A format that the
/// `pulseaudio` crate does not know, such as TrueHD, would spoil the whole list.
const VERSION_WITHOUT_FORMATS: u16 = 20;
/// The channel number of a packet that holds a command rather than samples.
pub const COMMAND_CHANNEL: u32 = u32::MAX;

pub struct Connection {
    pub socket: UnixStream,
    pub version: u16,
    pub next_tag: u32,
}

pub fn props<'a>(entries: impl IntoIterator<Item = (&'a str, &'a str)>) -> Props {
    let mut props = Props::new();
    for (key, value) in entries {
        props.set_bytes(c_string(key), c_string(value).as_bytes_with_nul());
    }
    props
}

pub fn text_of<'a>(props: &'a Props, key: &CStr) -> Option<&'a str> {
    CStr::from_bytes_until_nul(props.get_bytes(key)?).ok()?.to_str().ok()
}

/// Converts a name for the server. One with a zero byte becomes empty, and so matches nothing.
pub fn c_string(text: &str) -> CString {
    CString::new(text).unwrap_or_default()
}

impl Connection {
    /// Connects for queries and commands, rather than for a stream.
    pub fn open() -> Result<Self> {
        Self::with_version(VERSION_WITHOUT_FORMATS, None)
    }

    /// `property` is one more that the server shows of this client.
    pub fn with_version(version: u16, property: Option<(&str, &str)>) -> Result<Self> {
        let socket = address::socket_paths().iter().find_map(|path| UnixStream::connect(path).ok());
        let socket = socket.context("no PulseAudio or PipeWire server is running; start it")?;
        socket.set_read_timeout(Some(REPLY_TIMEOUT))?;
        socket.set_write_timeout(Some(REPLY_TIMEOUT))?;
        let mut connection = Self { socket, version, next_tag: 0 };
        let cookie = address::cookie();
        let greeting = AuthParams { version, supports_shm: false, supports_memfd: false, cookie };
        let reply: AuthReply = connection.ask(&Command::Auth(greeting))?;
        connection.version = version.min(reply.version);
        let id = std::process::id().to_string();
        // Without the last three, PipeWire gives its clients no buffer under 256 frames.
        let own = [
            ("application.name", "irfilter"),
            ("application.process.id", &id),
            ("pulse.min.req", "16/48000"),
            ("pulse.min.frag", "16/48000"),
            ("pulse.min.quantum", "16/48000"),
        ];
        let introduction = Command::SetClientName(props(own.into_iter().chain(property)));
        connection.ask::<SetClientNameReply>(&introduction)?;
        Ok(connection)
    }

    pub fn ask<R: TagStructRead>(&mut self, command: &Command) -> Result<R> {
        let reply = self.exchange(command).map_err(failure)?;
        TagStructReader::new(&mut &reply[..], self.version).read().map_err(failure)
    }

    pub fn tell(&mut self, command: &Command) -> Result<()> {
        self.exchange(command).map(drop).map_err(failure)
    }

    pub fn info(&mut self) -> Result<ServerInfo> {
        self.ask(&Command::GetServerInfo)
    }

    pub fn is_pipewire(&mut self) -> Result<bool> {
        Ok(is_pipewire(&self.info()?))
    }

    /// Whether it is a PipeWire from before version 1.
    pub fn is_pipewire_0(&mut self) -> Result<bool> {
        let name = self.info()?.server_name.unwrap_or_default();
        Ok(name.to_string_lossy().contains("PipeWire 0."))
    }

    /// Connects anew if the server is PipeWire, to learn which devices are the default.
    ///
    /// PipeWire tells its older clients of no change of default while a new one is connecting, and
    /// never again if that one leaves before the session manager has answered it.
    pub fn refresh(&mut self) -> Result<()> {
        if self.is_pipewire()? {
            *self = Self::with_version(self.version, None)?;
        }
        Ok(())
    }

    /// Sends `command` and returns its reply's fields. Unsolicited packets are skipped, and so is a
    /// late reply to a command that has timed out.
    fn exchange(&mut self, command: &Command) -> Result<Vec<u8>, ProtocolError> {
        self.next_tag += 1;
        let mut packet = Vec::new();
        protocol::write_command_message(&mut packet, self.next_tag, command, self.version)?;
        let is_greeting = matches!(command, Command::Auth(_));
        let sent = if is_greeting { send_with_credentials(&self.socket, &packet)? } else { 0 };
        self.socket.write_all(&packet[sent..])?;
        loop {
            let mut packet = vec![0; protocol::DESCRIPTOR_SIZE];
            self.socket.read_exact(&mut packet)?;
            let descriptor = protocol::read_descriptor(&mut &packet[..])?;
            packet.resize(packet.len() + descriptor.length.min(MAX_REPLY_BYTES) as usize, 0);
            self.socket.read_exact(&mut packet[protocol::DESCRIPTOR_SIZE..])?;
            let mut body = &packet[protocol::DESCRIPTOR_SIZE..];
            let mut fields = TagStructReader::new(&mut body, self.version);
            if descriptor.channel == COMMAND_CHANNEL
                && matches!(fields.read_enum(), Ok(CommandTag::Reply | CommandTag::Error))
                && fields.read_u32()? == self.next_tag
            {
                let mut rest = &packet[..];
                return protocol::read_ack_message(&mut rest).map(|_| rest.to_vec());
            }
        }
    }
}

/// Sends `packet` with Unix credentials, by which PulseAudio admits its own user with no cookie.
fn send_with_credentials(socket: &UnixStream, packet: &[u8]) -> io::Result<usize> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmCredentials(1))];
    let mut credentials = SendAncillaryBuffer::new(&mut space);
    let own = UCred { pid: getpid(), uid: getuid(), gid: getgid() };
    credentials.push(SendAncillaryMessage::ScmCredentials(own));
    Ok(sendmsg(socket, &[IoSlice::new(packet)], &mut credentials, SendFlags::NOSIGNAL)?)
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

#[cfg(test)]
mod tests {
    use super::*;
    use pulseaudio::protocol::LookupReply;

    #[test]
    fn a_late_reply_is_not_taken_for_the_next() {
        let (socket, mut server) = UnixStream::pair().unwrap();
        socket.set_read_timeout(Some(Duration::from_millis(10))).unwrap();
        let version = VERSION_WITHOUT_FORMATS;
        let mut connection = Connection { socket, version, next_tag: 0 };
        let mut index_of =
            |name: &CStr| connection.ask::<LookupReply>(&Command::LookupSink(name.into()));
        assert!(index_of(c"speakers").is_err());
        for (tag, index) in [(1, 30), (2, 40)] {
            protocol::write_reply_message(&mut server, tag, &LookupReply(index), version).unwrap();
        }
        assert_eq!(index_of(c"headphones").unwrap().0, 40);
    }
}
