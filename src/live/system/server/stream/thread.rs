//! The thread that serves a session's streams, and that lets the desktop's sleep while it is silent.
//!
//! A stream that is only paused still blocks AC-3 passthrough, or lights a microphone icon, so they
//! are closed. On PipeWire that costs sound: a new recording stream misses a program's first 20 to
//! 80 ms, and a new playback stream one buffer. So there, a stream is paused if it does neither harm.

use super::ends::{Ends, PlaybackStream};
use super::open::StreamOpener;
use super::pump;
use super::wire::{ServerEvent, Wire};
use crate::live::path::{Relay, Slot};
use crate::live::system::server::Connection;
use crate::live::system::{Side, StreamContext, Streams, priority};
use crate::parallel::lock;
use anyhow::{Context, Result};
use pulseaudio::protocol::{Command, SubscriptionMask};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// Once the server has told of a stream, the service has this long to find it on our sink.
const WAKE_TIMEOUT: Duration = Duration::from_secs(1);
/// How often a sleeping thread checks whether it is to wake, in case it has missed an event.
const SLEEP_POLL_INTERVAL: Duration = Duration::from_millis(500);

/// The server's index of our playback stream that last went to sleep. The event of that is no
/// program's, so it wakes neither its own session nor those of other outputs.
static LAST_TO_SLEEP: AtomicU32 = AtomicU32::new(u32::MAX);

/// The sockets that the thread may wait on: one for each [`Side`], and one for events. Shutting
/// them down ends the thread, and leaves `None`.
#[derive(Clone)]
struct Sockets(Arc<Mutex<Option<[Option<UnixStream>; 3]>>>);

const FOR_EVENTS: usize = 2;

impl Sockets {
    fn add(&self, place: usize, connection: Connection) -> Result<Connection> {
        let socket = connection.socket.try_clone()?;
        lock(&self.0).as_mut().context("the streams have been closed")?[place] = Some(socket);
        Ok(connection)
    }

    fn connect(&self, opener: &StreamOpener) -> Result<Connection> {
        self.add(opener.side() as usize, opener.connect()?)
    }
}

/// Ends the streams when it is dropped.
pub struct Running {
    sockets: Sockets,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Running {
    fn drop(&mut self) {
        let sockets = lock(&self.sockets.0).take().into_iter().flatten().flatten();
        sockets.for_each(|socket| _ = socket.shutdown(Shutdown::Both));
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

pub fn start(streams: &Streams, context: &StreamContext) -> Result<Running> {
    let sockets = Sockets(Arc::new(Mutex::new(Some(Default::default()))));
    let opener = |config| StreamOpener::new(&config, streams, context);
    let run: Box<dyn FnOnce(&StreamContext) -> Side + Send> = match streams.clone() {
        Streams::Input(config, callback) => {
            let opener = opener(config)?;
            let input = opener.record(sockets.connect(&opener)?)?;
            Box::new(move |context| pump::record(input, &callback, &context.meters))
        }
        Streams::Output(config, callback) => {
            let opener = opener(config)?;
            let output = opener.playback(sockets.connect(&opener)?)?;
            Box::new(move |context| pump::play(output, &callback, context))
        }
        Streams::Both([input, output], relay) => {
            let duplex = Duplex {
                input: opener(input)?,
                output: opener(output)?,
                relay,
                context: context.clone(),
                sockets: sockets.clone(),
            };
            let is_awake = !context.controls.should_sleep.load();
            let ends = is_awake.then(|| duplex.open()).transpose()?;
            Box::new(move |_| duplex.run(ends))
        }
    };
    let side = streams.configs()[0].device.side;
    let context = context.clone();
    let thread = thread::Builder::new().name("sound".into()).spawn(move || {
        priority::claim(side.heartbeat(&context.meters));
        run(&context).heartbeat(&context.meters).lost.store(true);
    })?;
    Ok(Running { sockets, thread: Some(thread) })
}

struct Duplex {
    input: StreamOpener,
    output: StreamOpener,
    relay: Slot<Relay>,
    context: StreamContext,
    sockets: Sockets,
}

impl Duplex {
    fn open(&self) -> Result<Ends> {
        // A server that has started again may give that index to a program.
        LAST_TO_SLEEP.store(u32::MAX, Relaxed);
        self.relay.with(|relay| relay.restart(false));
        let output = self.output.playback(self.sockets.connect(&self.output)?)?;
        Ok((self.input.record(self.sockets.connect(&self.input)?)?, output))
    }

    /// Returns the side that was lost.
    fn run(&self, ends: Option<Ends>) -> Side {
        let meters = &self.context.meters;
        // A standby starts asleep, and must not wake its card for a program that plays on another.
        let keeps_output = ends.is_some() && self.output.may_stay_paused();
        let mut awake = ends.map_or_else(|| self.sleep(None, keeps_output), Ok);
        while let Ok(mut ends) = awake {
            meters.is_asleep.store(false);
            let since = Instant::now();
            while !self.should_sleep() || since.elapsed() < WAKE_TIMEOUT {
                let turn = self.relay.with(|relay| pump::relay(&mut ends, relay, meters));
                if let Err(lost) = turn.unwrap_or(Err(Side::Output)) {
                    return lost;
                }
            }
            awake = self.sleep(Some(ends), keeps_output);
        }
        Side::Output
    }

    fn should_sleep(&self) -> bool {
        self.context.controls.should_sleep.load()
    }

    /// Returns once the server tells of a stream other than our own, or the service says to wake.
    fn wait_for_program(&self, events: &mut Wire) -> Result<()> {
        let mut is_told = false;
        while self.should_sleep() && !is_told {
            events.receive(true, |event| {
                let own_index = Some(LAST_TO_SLEEP.load(Relaxed));
                is_told |= matches!(event, ServerEvent::StreamChanged(it) if it.index != own_index);
            })?;
        }
        Ok(())
    }

    /// Closes or pauses the streams, and returns them when a program may be about to play on our
    /// sink. Making sure of that first would lose the start of its sound.
    fn sleep(&self, ends: Option<Ends>, keeps_output: bool) -> Result<Ends> {
        let (mut input, mut output) = ends.unzip();
        let mut events = self.sockets.add(FOR_EVENTS, Connection::open()?)?;
        events.tell(&Command::Subscribe(SubscriptionMask::SINK_INPUT))?;
        output.iter().for_each(|output| LAST_TO_SLEEP.store(output.index, Relaxed));
        let meters = &self.context.meters;
        let mut events = Wire::new(events, Some(SLEEP_POLL_INTERVAL))?;
        output.take_if(|_| !keeps_output);
        let mut for_output =
            output.is_none().then(|| self.sockets.connect(&self.output)).transpose()?;
        output.iter_mut().try_for_each(PlaybackStream::pause)?;
        meters.is_asleep.store(true);
        loop {
            let mut recording = if self.input.is_pipewire {
                let opened = || self.input.record(self.sockets.connect(&self.input)?);
                let mut recording = input.take().map_or_else(opened, Ok)?;
                recording.stream.cork_now(true)?;
                self.wait_for_program(&mut events)?;
                recording
            } else {
                drop(input.take());
                let mut for_input = self.sockets.connect(&self.input)?;
                self.input.suspension(true).iter().try_for_each(|stop| for_input.tell(stop))?;
                self.wait_for_program(&mut events)?;
                self.input.record(for_input)?
            };
            self.relay.with(|relay| relay.restart(true));
            if let Some(output) = output {
                return Ok((recording, output));
            }
            // The output stays asleep unless the service finds the program on our sink.
            recording.stream.cork_now(false)?;
            let since = Instant::now();
            while self.should_sleep() && since.elapsed() < WAKE_TIMEOUT {
                let listen = |relay: &mut Relay| recording.listen(meters, |it| relay.capture(it));
                self.relay.with(listen).transpose()?;
            }
            if let Some(for_output) = for_output.take_if(|_| !self.should_sleep()) {
                return Ok((recording, self.output.playback(for_output)?));
            }
            input = Some(recording);
        }
    }
}
