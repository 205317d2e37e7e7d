//! Hearing from the server that something has changed.

use crate::live::system::Notify;
use crate::live::system::server::Connection;
use anyhow::Result;
use pulseaudio::protocol::{Command, SubscriptionMask};
use std::io::{ErrorKind, Read};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;

/// A thread that listens for the server's events, until this is dropped.
pub struct Subscription(UnixStream);

impl Subscription {
    /// Calls `notify` when a sink, a stream or the default changes, and when the server goes.
    pub fn new(notify: Notify) -> Result<Self> {
        let mut connection = Connection::open()?;
        let topics =
            SubscriptionMask::SINK | SubscriptionMask::SINK_INPUT | SubscriptionMask::SERVER;
        connection.tell(&Command::Subscribe(topics))?;
        let mut socket = connection.socket.try_clone()?;
        socket.set_read_timeout(None)?;
        std::thread::Builder::new().name("server events".into()).spawn(move || {
            // The events name only what changed, so the listener has to ask anyway.
            loop {
                let read = socket.read(&mut [0; 4096]).map_err(|error| error.kind());
                notify();
                if !matches!(read, Ok(1..) | Err(ErrorKind::Interrupted)) {
                    break;
                }
            }
        })?;
        Ok(Self(connection.socket))
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let _ = self.0.shutdown(Shutdown::Both);
    }
}
