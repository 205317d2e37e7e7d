//! The packets of running streams, read and written without allocating.

use crate::live::system::server::COMMAND_CHANNEL;
use pulseaudio::protocol::{
    self, Command, CommandTag, DESCRIPTOR_SIZE, Descriptor, DescriptorFlags,
    PlaybackBufferAttrChanged, PlaybackLatency, ProtocolError, RecordLatency, Request,
    TagStructReader, Underflow,
};
use rustix::io::Errno;
use rustix::net::{RecvFlags, recv};
use std::io::{self, ErrorKind, Write};
use std::os::unix::net::UnixStream;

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
    Request {
        bytes: usize,
    },
    /// The server has played this many bytes, and has run out.
    Underflow {
        played_bytes: i64,
    },
    /// The sink takes this many bytes at a time from now on.
    NewPeriod {
        bytes: u32,
    },
    RecordLatency(RecordLatency),
    PlaybackLatency(PlaybackLatency),
    /// Some program's stream has started, ended or changed.
    StreamChanged {
        index: Option<u32>,
    },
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
    pub fn has_news_of_others(&mut self, own_index: Option<u32>) -> io::Result<bool> {
        self.receive(true)?;
        let mut has_news = false;
        while let Some(event) = self.next() {
            has_news |= matches!(event, ServerEvent::StreamChanged { index } if index != own_index);
        }
        Ok(has_news)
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
        Some(
            event(&mut TagStructReader::new(&mut body, self.version)).unwrap_or(ServerEvent::Other),
        )
    }
}

/// Parses a command packet. Those with strings would allocate, so they become `Other`.
fn event(fields: &mut TagStructReader<'_>) -> Result<ServerEvent<'static>, ProtocolError> {
    let (kind, tag) = (fields.read_enum()?, fields.read_u32()?);
    Ok(match kind {
        CommandTag::Request => {
            ServerEvent::Request { bytes: fields.read::<Request>()?.length as usize }
        }
        CommandTag::Underflow => {
            ServerEvent::Underflow { played_bytes: fields.read::<Underflow>()?.offset }
        }
        CommandTag::PlaybackBufferAttrChanged => ServerEvent::NewPeriod {
            bytes: period_bytes(fields.read::<PlaybackBufferAttrChanged>()?.buffer_attr),
        },
        CommandTag::Reply if tag == Tag::RecordLatency as u32 => {
            ServerEvent::RecordLatency(fields.read()?)
        }
        CommandTag::Reply if tag == Tag::PlaybackLatency as u32 => {
            ServerEvent::PlaybackLatency(fields.read()?)
        }
        CommandTag::SubscribeEvent => ServerEvent::StreamChanged {
            index: fields.read::<protocol::SubscriptionEvent>()?.index,
        },
        CommandTag::RecordStreamKilled | CommandTag::PlaybackStreamKilled => ServerEvent::Killed,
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
        let length = size_of_val(samples);
        self.make_room(DESCRIPTOR_SIZE + length)?;
        let mut head = [0; DESCRIPTOR_SIZE];
        protocol::encode_descriptor(
            &mut head,
            &Descriptor {
                length: length as u32,
                channel,
                offset: 0,
                flags: DescriptorFlags::empty(),
            },
        );
        self.bytes
            .extend(head.into_iter().chain(samples.iter().flat_map(|sample| sample.to_le_bytes())));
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
