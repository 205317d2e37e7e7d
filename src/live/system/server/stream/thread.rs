//! The thread that serves a session's streams, and that closes the desktop's while it is silent.
//!
//! A stream that is only paused still blocks AC-3 passthrough, and lights a microphone icon.

use super::ends::{PlaybackStream, RecordStream};
use super::open::Opener;
use super::pump;
use crate::live::path::relay::Relay;
use crate::live::system::interface::{Side, Slot, StreamContext, Streams};
use crate::live::system::priority;
use crate::live::system::server::connection::Connection;
use crate::lock::lock;
use anyhow::{Context, Result};
use pulseaudio::protocol::{Command, SubscriptionMask};
use std::io::{ErrorKind, Read};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// After an event, the service has this long to find that a program plays on our sink.
const LISTENING: Duration = Duration::from_secs(1);
/// How often a sleeper looks whether it is wanted, in case it has missed the event.
const DOZE: Duration = Duration::from_millis(500);

/// The sockets that the thread may wait on. `None` once it is to end.
#[derive(Clone)]
struct Sockets(Arc<Mutex<Option<Vec<UnixStream>>>>);

impl Sockets {
    fn add(&self, connection: Connection) -> Result<Connection> {
        let socket = connection.socket.try_clone()?;
        lock(&self.0).as_mut().context("the streams have been closed")?.push(socket);
        Ok(connection)
    }

    /// Shuts all down, which ends their streams.
    fn replace(&self, next: Option<Vec<UnixStream>>) {
        let mut sockets = lock(&self.0);
        let Some(open) = sockets.take() else { return };
        open.iter().for_each(|socket| _ = socket.shutdown(Shutdown::Both));
        *sockets = next;
    }
}

/// Ends the streams when it is dropped.
pub struct Running {
    sockets: Sockets,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.sockets.replace(None);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

pub fn start(streams: &Streams, context: &StreamContext) -> Result<Running> {
    let (sockets, meters) =
        (Sockets(Arc::new(Mutex::new(Some(Vec::new())))), context.meters.clone());
    let connect = |opener: &Opener| sockets.add(opener.connect()?);
    let run: Box<dyn FnOnce() -> Side + Send> = match streams.clone() {
        Streams::Input(config, callback) => {
            let (opener, meters) = (Opener::new(&config, context, false)?, meters.clone());
            let input = opener.record(connect(&opener)?)?;
            Box::new(move || pump::record(input, &callback, &meters))
        }
        Streams::Output(config, callback) => {
            let (opener, context) = (Opener::new(&config, context, false)?, context.clone());
            let output = opener.playback(connect(&opener)?)?;
            Box::new(move || pump::play(output, &callback, &context))
        }
        Streams::Both([input, output], relay) => {
            let duplex = Duplex {
                input: Opener::new(&input, context, true)?,
                output: Opener::new(&output, context, true)?,
                relay,
                context: context.clone(),
                sockets: sockets.clone(),
            };
            let is_awake = !context.controls.should_sleep.load(Relaxed);
            let ends = is_awake.then(|| duplex.open()).transpose()?;
            Box::new(move || duplex.run(ends))
        }
    };
    let side = streams.configs()[0].device.side;
    let thread = thread::Builder::new().name("sound".into()).spawn(move || {
        priority::claim(side.heartbeat(&meters));
        run().heartbeat(&meters).lost.store(true, Relaxed);
    })?;
    Ok(Running { sockets, thread: Some(thread) })
}

struct Duplex {
    input: Opener,
    output: Opener,
    relay: Slot<Relay>,
    context: StreamContext,
    sockets: Sockets,
}

type Ends = (RecordStream, PlaybackStream);

impl Duplex {
    fn open(&self) -> Result<Ends> {
        self.relay.with(|relay| relay.restart(false));
        let output = self.output.playback(self.sockets.add(self.output.connect()?)?)?;
        Ok((self.input.record(self.sockets.add(self.input.connect()?)?)?, output))
    }

    /// Returns the side that was lost.
    fn run(&self, mut ends: Option<Ends>) -> Side {
        loop {
            let Some((input, output)) = ends.take().or_else(|| self.sleep().ok()) else {
                return Side::Output;
            };
            self.context.meters.is_asleep.store(false, Relaxed);
            let mut pump = pump::RelayPump::new(input, output, self.input.is_pipewire);
            while !self.should_sleep() {
                let turn = self.relay.with(|relay| pump.turn(relay, &self.context.meters));
                if let Err(lost) = turn.unwrap_or(Err(Side::Output)) {
                    return lost;
                }
            }
        }
    }

    fn should_sleep(&self) -> bool {
        self.context.controls.should_sleep.load(Relaxed)
    }

    /// Holds no stream until a program plays on our sink.
    fn sleep(&self) -> Result<Ends> {
        let meters = &self.context.meters;
        meters.is_asleep.store(true, Relaxed);
        loop {
            self.sockets.replace(Some(Vec::new()));
            let mut events = self.sockets.add(Connection::open()?)?;
            let for_input = self.sockets.add(self.input.connect()?)?;
            let for_output = self.sockets.add(self.output.connect()?)?;
            events.tell(&Command::Subscribe(SubscriptionMask::SINK_INPUT))?;
            events.socket.set_read_timeout(Some(DOZE))?;
            let is_quiet = |read: std::io::Result<_>| {
                read.is_err_and(|it| {
                    matches!(it.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
                })
            };
            while self.should_sleep() && is_quiet(events.socket.read(&mut [0])) {}
            // The server would pile up events that nobody reads.
            events.socket.shutdown(Shutdown::Both)?;

            // Asking whose stream that is would take longer than the program takes to start.
            let (mut input, since) = (self.input.record(for_input)?, Instant::now());
            input.stream.outbox.send()?;
            self.relay.with(|relay| relay.restart(true));
            while self.should_sleep() && since.elapsed() < LISTENING {
                self.relay
                    .with(|relay| input.listen(meters, |it| relay.capture(it)))
                    .transpose()?;
            }
            if !self.should_sleep() {
                return Ok((input, self.output.playback(for_output)?));
            }
        }
    }
}
