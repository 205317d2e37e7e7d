//! The packets of running streams, read and written without allocating.

use crate::live::system::server::{COMMAND_CHANNEL, Connection};
use pulseaudio::protocol::{
    self, Command, CommandTag, DESCRIPTOR_SIZE, Descriptor, DescriptorFlags,
    PlaybackBufferAttrChanged, PlaybackLatency, ProtocolError, RecordLatency, Request,
    SubscriptionEvent, TagStructReader, Underflow,
};
use rustix::io::Errno;
use rustix::net::{RecvFlags, recv};
use std::io::{self, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

/// The size of an inbox or outbox: far more than any packet of samples, or the socket's buffer.
const BUFFER_BYTES: usize = 1 << 19;
const MAX_COMMAND_BYTES: usize = 128;

pub enum ServerEvent<'a> {
    Recorded(&'a [u8]),
    /// The server asks for more sound.
    Request(Request),
    /// The server has played all that it had.
    Underflow(Underflow),
    /// The sink takes another amount at a time from now on.
    BufferChanged(PlaybackBufferAttrChanged),
    RecordLatency(RecordLatency),
    PlaybackLatency(PlaybackLatency),
    /// Some program's stream has started, ended or changed.
    StreamChanged(SubscriptionEvent),
    /// The server has ended the stream, as its device has gone.
    Killed,
    Other,
}

/// A connection that no longer waits for replies.
pub struct Wire {
    socket: UnixStream,
    version: u16,
    inbox: Vec<u8>,
    unread: std::ops::Range<usize>,
    /// Collects packets, so that all which belong together go in one write.
    outbox: Vec<u8>,
}

impl Wire {
    /// `timeout` limits each wait for packets.
    pub fn new(connection: Connection, timeout: Option<Duration>) -> io::Result<Self> {
        let Connection { socket, version, .. } = connection;
        socket.set_read_timeout(timeout)?;
        // Filling with ones, unlike zeros, takes the page faults now and not on the audio thread.
        let mut outbox = vec![1; BUFFER_BYTES];
        outbox.clear();
        Ok(Self { socket, version, inbox: vec![1; BUFFER_BYTES], unread: 0..0, outbox })
    }

    /// Passes on what the server has sent. With `may_wait`, it blocks until there is something.
    pub fn receive(&mut self, may_wait: bool, mut take: impl FnMut(ServerEvent)) -> io::Result<()> {
        self.inbox.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        let flags = if may_wait { RecvFlags::empty() } else { RecvFlags::DONTWAIT };
        match recv(&self.socket, &mut self.inbox[self.unread.end..], flags) {
            Ok((0, _)) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok((count, _)) => self.unread.end += count,
            Err(Errno::INTR | Errno::AGAIN) => {}
            Err(error) => return Err(error.into()),
        }
        while let Some(event) = self.next() {
            match event {
                ServerEvent::Killed => return Err(ErrorKind::NotFound.into()),
                event => take(event),
            }
        }
        Ok(())
    }

    /// Takes the next complete packet, as an event.
    fn next(&mut self) -> Option<ServerEvent<'_>> {
        let (mut head, rest) = self.inbox[self.unread.clone()].split_at_checked(DESCRIPTOR_SIZE)?;
        let descriptor = protocol::read_descriptor(&mut head).ok()?;
        let mut body = rest.get(..descriptor.length as usize)?;
        self.unread.start += DESCRIPTOR_SIZE + body.len();
        if descriptor.channel != COMMAND_CHANNEL {
            return Some(ServerEvent::Recorded(body));
        }
        let mut fields = TagStructReader::new(&mut body, self.version);
        Some(event(&mut fields).unwrap_or(ServerEvent::Other))
    }

    pub fn sound(&mut self, channel: u32, samples: &[f32]) -> io::Result<()> {
        let length = size_of_val(samples) as u32;
        self.make_room(DESCRIPTOR_SIZE + length as usize)?;
        let descriptor = Descriptor { length, channel, offset: 0, flags: DescriptorFlags::empty() };
        protocol::write_descriptor(&mut self.outbox, &descriptor).map_err(io::Error::other)?;
        self.outbox.extend(samples.iter().flat_map(|sample| sample.to_le_bytes()));
        Ok(())
    }

    /// The command's kind is also its tag, so a reply tells what it answers.
    pub fn command(&mut self, command: &Command) -> io::Result<()> {
        let mut packet = [0; MAX_COMMAND_BYTES];
        let tag = command.tag() as u32;
        let length = protocol::encode_command_message(&mut packet[..], tag, command, self.version);
        let packet = &packet[..length.map_err(|_| ErrorKind::InvalidInput)?];
        self.make_room(packet.len()).map(|()| self.outbox.extend(packet))
    }

    fn make_room(&mut self, bytes: usize) -> io::Result<()> {
        if self.outbox.len() + bytes > self.outbox.capacity() { self.send() } else { Ok(()) }
    }

    pub fn send(&mut self) -> io::Result<()> {
        self.socket.write_all(&self.outbox).map(|()| self.outbox.clear())
    }
}

/// Parses a command packet. Those with strings would allocate, so they become `Other`.
fn event(fields: &mut TagStructReader<'_>) -> Result<ServerEvent<'static>, ProtocolError> {
    let (kind, tag) = (fields.read_enum()?, fields.read_u32()?);
    let answers = |question: CommandTag| kind == CommandTag::Reply && tag == question as u32;
    Ok(match kind {
        CommandTag::Request => ServerEvent::Request(fields.read()?),
        CommandTag::Underflow => ServerEvent::Underflow(fields.read()?),
        CommandTag::PlaybackBufferAttrChanged => ServerEvent::BufferChanged(fields.read()?),
        CommandTag::SubscribeEvent => ServerEvent::StreamChanged(fields.read()?),
        CommandTag::RecordStreamKilled | CommandTag::PlaybackStreamKilled => ServerEvent::Killed,
        _ if answers(CommandTag::GetRecordLatency) => ServerEvent::RecordLatency(fields.read()?),
        _ if answers(CommandTag::GetPlaybackLatency) => {
            ServerEvent::PlaybackLatency(fields.read()?)
        }
        _ => ServerEvent::Other,
    })
}

/// The bytes that the sink takes at a time: on both servers, the target length less two requests.
pub fn period_bytes(buffer: protocol::stream::BufferAttr) -> u32 {
    buffer.target_length.saturating_sub(2 * buffer.minimum_request_length)
}
