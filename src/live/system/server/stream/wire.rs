//! The packets of running streams, read and written without allocating.

use crate::live::system::server::COMMAND_CHANNEL;
use pulseaudio::protocol::{
    self, Command, CommandTag, DESCRIPTOR_SIZE, Descriptor, DescriptorFlags,
    PlaybackBufferAttrChanged, PlaybackLatency, ProtocolError, RecordLatency, Request,
    SubscriptionEvent, TagStructReader, Underflow,
};
use rustix::io::Errno;
use rustix::net::{RecvFlags, recv};
use std::io::{self, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// The size of an inbox or outbox: far more than any packet of samples, or the socket's buffer.
const BUFFER_BYTES: usize = 1 << 19;
const MAX_COMMAND_BYTES: usize = 128;

/// The tag that a command is sent with, which identifies its reply.
#[derive(Clone, Copy)]
pub enum Tag {
    Ignored = 1 << 20,
    RecordLatency,
    PlaybackLatency,
}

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

pub struct Inbox {
    socket: UnixStream,
    version: u16,
    bytes: Vec<u8>,
    unread: std::ops::Range<usize>,
}

impl Inbox {
    pub fn new(socket: UnixStream, version: u16) -> Self {
        // Filling with ones, unlike zeros, takes the page faults now and not on the audio thread.
        Self { socket, version, bytes: vec![1; BUFFER_BYTES], unread: 0..0 }
    }

    /// Reads what the server has sent. With `may_wait`, it blocks until there is something.
    pub fn receive(&mut self, may_wait: bool) -> io::Result<()> {
        self.bytes.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        let flags = if may_wait { RecvFlags::empty() } else { RecvFlags::DONTWAIT };
        match recv(&self.socket, &mut self.bytes[self.unread.end..], flags) {
            Ok((0, _)) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok((count, _)) => self.unread.end += count,
            Err(Errno::INTR | Errno::AGAIN) => {}
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }

    /// Waits for packets, and returns whether any tells of a stream other than our own.
    pub fn wait_for_other_stream(&mut self, own_index: &AtomicU32) -> io::Result<bool> {
        self.receive(true)?;
        let own_index = Some(own_index.load(Relaxed));
        let mut is_told = false;
        while let Some(event) = self.next() {
            is_told |= matches!(event, ServerEvent::StreamChanged(it) if it.index != own_index);
        }
        Ok(is_told)
    }

    /// Takes the next complete packet, as an event.
    pub fn next(&mut self) -> Option<ServerEvent<'_>> {
        let (mut head, rest) = self.bytes[self.unread.clone()].split_at_checked(DESCRIPTOR_SIZE)?;
        let descriptor = protocol::read_descriptor(&mut head).ok()?;
        let mut body = rest.get(..descriptor.length as usize)?;
        self.unread.start += DESCRIPTOR_SIZE + body.len();
        if descriptor.channel != COMMAND_CHANNEL {
            return Some(ServerEvent::Recorded(body));
        }
        let mut fields = TagStructReader::new(&mut body, self.version);
        Some(event(&mut fields).unwrap_or(ServerEvent::Other))
    }
}

/// Parses a command packet. Those with strings would allocate, so they become `Other`.
fn event(fields: &mut TagStructReader<'_>) -> Result<ServerEvent<'static>, ProtocolError> {
    let (kind, tag) = (fields.read_enum()?, fields.read_u32()?);
    let answers = |question: Tag| kind == CommandTag::Reply && tag == question as u32;
    Ok(match kind {
        CommandTag::Request => ServerEvent::Request(fields.read()?),
        CommandTag::Underflow => ServerEvent::Underflow(fields.read()?),
        CommandTag::PlaybackBufferAttrChanged => ServerEvent::BufferChanged(fields.read()?),
        CommandTag::SubscribeEvent => ServerEvent::StreamChanged(fields.read()?),
        CommandTag::RecordStreamKilled | CommandTag::PlaybackStreamKilled => ServerEvent::Killed,
        _ if answers(Tag::RecordLatency) => ServerEvent::RecordLatency(fields.read()?),
        _ if answers(Tag::PlaybackLatency) => ServerEvent::PlaybackLatency(fields.read()?),
        _ => ServerEvent::Other,
    })
}

/// The bytes that the sink takes at a time: on both servers, the target length less two requests.
pub fn period_bytes(buffer: protocol::stream::BufferAttr) -> u32 {
    buffer.target_length.saturating_sub(2 * buffer.minimum_request_length)
}

/// Collects packets, so that all which belong together go in one write.
pub struct Outbox {
    socket: UnixStream,
    version: u16,
    bytes: Vec<u8>,
}

impl Outbox {
    pub fn new(socket: UnixStream, version: u16) -> Self {
        let mut bytes = vec![1; BUFFER_BYTES];
        bytes.clear();
        Self { socket, version, bytes }
    }

    pub fn sound(&mut self, channel: u32, samples: &[f32]) -> io::Result<()> {
        let length = size_of_val(samples) as u32;
        self.make_room(DESCRIPTOR_SIZE + length as usize)?;
        let descriptor = Descriptor { length, channel, offset: 0, flags: DescriptorFlags::empty() };
        let mut head = [0; DESCRIPTOR_SIZE];
        protocol::encode_descriptor(&mut head, &descriptor);
        self.bytes.extend(head);
        self.bytes.extend(samples.iter().flat_map(|sample| sample.to_le_bytes()));
        Ok(())
    }

    pub fn command(&mut self, tag: Tag, command: &Command) -> io::Result<()> {
        let mut packet = [0; MAX_COMMAND_BYTES];
        let length =
            protocol::encode_command_message(&mut packet[..], tag as u32, command, self.version);
        let packet = &packet[..length.map_err(|_| ErrorKind::InvalidInput)?];
        self.make_room(packet.len()).map(|()| self.bytes.extend(packet))
    }

    fn make_room(&mut self, bytes: usize) -> io::Result<()> {
        if self.bytes.len() + bytes > self.bytes.capacity() { self.send() } else { Ok(()) }
    }

    pub fn send(&mut self) -> io::Result<()> {
        self.socket.write_all(&self.bytes).map(|()| self.bytes.clear())
    }
}
