//! The audio thread. It waits on the server's socket, and on nothing else.
//!
//! With both streams, each block is filtered and sent as soon as it is recorded. With an output
//! alone, the server's requests set the pace.

use super::clocks::Clocks;
use super::ends::{PlaybackNews, PlaybackStream, RecordStream};
use super::queue::{QueueAction, ServerQueue};
use super::reserve::Reserve;
use crate::live::path::meters::Meters;
use crate::live::system::interface::{Buffer, Side};
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

const REPORT_INTERVAL: Duration = Duration::from_millis(50);
/// Devices start unevenly, so an underrun this soon after a start or a resume enlarges no buffer.
const SETTLING: Duration = Duration::from_millis(500);
/// One stall shows as several events, which within this time are one dropout.
const ONE_DROPOUT: Duration = Duration::from_millis(20);
/// A longer stall enlarges no buffer, as none would have covered it.
const LONGEST_BRIDGED: Duration = Duration::from_millis(300);

/// Once no program plays and the filter has rung out, the streams pause after this long.
const SLEEP_AFTER: Duration = Duration::from_secs(5);

pub struct Pump {
    input: Option<RecordStream>,
    output: Option<PlaybackStream>,
    buffer: Buffer,
    queue: ServerQueue,
    reserve: Reserve,
    /// The drift detector. `None` without both streams, and on PipeWire, which corrects drift.
    clocks: Option<Clocks>,
    meters: Arc<Meters>,
    /// The time from which the sink is known to run.
    started_at: Option<Duration>,
    frames_to_drop: usize,
    woke_at: Duration,
    asked_at: Duration,
    dropped_out_at: Duration,
    /// When a program last played, or may have been about to.
    active_at: Duration,
    /// When the last sleep ended.
    roused_at: Option<Duration>,
}

/// A result whose error is the side whose stream was lost.
type TurnResult<T = ()> = Result<T, Side>;

impl Pump {
    pub fn new(
        input: Option<RecordStream>,
        output: Option<PlaybackStream>,
        buffer: Buffer,
        one_clock: bool,
        meters: Arc<Meters>,
    ) -> Self {
        let (rate_hz, now) =
            (output.as_ref().map_or(0, |output| output.stream.config.rate_hz), meters.clock());
        let needs_watching = !one_clock && output.is_some();
        Self {
            queue: ServerQueue::new(rate_hz, buffer.frames),
            reserve: Reserve::new(rate_hz, buffer),
            clocks: input
                .as_ref()
                .filter(|_| needs_watching)
                .map(|input| Clocks::new(input.stream.config.rate_hz != rate_hz)),
            started_at: input.is_none().then_some(now),
            input,
            output,
            buffer,
            meters,
            frames_to_drop: 0,
            woke_at: now,
            asked_at: now,
            dropped_out_at: Duration::ZERO,
            active_at: now,
            roused_at: None,
        }
    }

    /// Returns when a socket closes or a device goes.
    pub fn run(&mut self) {
        let Err(lost) = self.begin().and_then(|()| -> TurnResult<Infallible> {
            loop {
                self.turn()?;
            }
        });
        lost.heartbeat(&self.meters).lost.store(true, Relaxed);
    }

    fn begin(&mut self) -> TurnResult {
        let now = self.meters.clock();
        self.play(now).or(Err(Side::Output))?;
        self.send(now)
    }

    fn turn(&mut self) -> TurnResult {
        let is_duplex = self.input.is_some();
        if let Some(input) = &mut self.input
            && !input.listen(&self.meters).or(Err(Side::Input))?
        {
            return Ok(());
        }
        let Some(output) = &mut self.output else { return Ok(()) };
        let period_frames = output.stream.period_frames;
        let news = output.listen(!is_duplex, &self.meters).or(Err(Side::Output))?;
        let has_seen_others = std::mem::take(&mut output.has_seen_others);
        let has_new_period = output.stream.period_frames > period_frames;
        let (now, rate_hz) = (self.meters.clock(), output.stream.rate_hz());
        match news {
            Some(PlaybackNews::Underrun { played }) => {
                self.queue.underrun(played);
                match self.started_at {
                    // The server changed its period, which the queue's target follows by itself.
                    Some(_) if has_new_period => _ = self.count_dropout(now),
                    Some(_) => self.drop_out(now)?,
                    None => {}
                }
                self.started_at.get_or_insert(now);
            }
            Some(PlaybackNews::Report { written, played, delay_seconds }) => {
                self.queue.report(written, played, self.asked_at.as_secs_f64() * rate_hz);
                self.reserve.observe(written - played - self.queue.target, now.as_secs_f64());
                if let (Some(clocks), Some(input)) = (&mut self.clocks, &self.input) {
                    clocks.observe(delay_seconds + input.lead_seconds, now.as_secs_f64());
                }
            }
            None => {}
        }
        self.woke_at = now;
        if has_seen_others || !self.meters.sleep.is_allowed.load(Relaxed) {
            self.active_at = now;
        }
        self.play(now).or(Err(Side::Output))?;
        self.send(now)?;
        let tail = Duration::from_nanos(self.meters.sleep.tail_ns.get());
        if now > self.active_at + tail + SLEEP_AFTER { self.sleep() } else { Ok(()) }
    }

    /// Corks both streams until the server reports another program's stream, as a card can suspend
    /// only while no stream plays on it.
    fn sleep(&mut self) -> TurnResult {
        self.cork(true)?;
        self.meters.sleep.is_asleep.store(true, Relaxed);
        while let Some(output) = self.output.as_mut().filter(|output| !output.has_seen_others) {
            output.listen(true, &self.meters).or(Err(Side::Output))?;
        }
        self.cork(false)?;
        self.meters.sleep.is_asleep.store(false, Relaxed);
        let now = self.meters.clock();
        let rate_hz = self.output.as_ref().map_or(0.0, |output| output.stream.rate_hz());
        self.queue.paused((now - self.woke_at).as_secs_f64() * rate_hz);
        self.clocks.iter_mut().for_each(Clocks::restart);
        (self.woke_at, self.asked_at, self.roused_at) = (now, now, Some(now));
        Ok(())
    }

    fn cork(&mut self, cork: bool) -> TurnResult {
        let input = self.input.iter_mut().map(|input| &mut input.stream);
        for stream in input.chain(self.output.iter_mut().map(|output| &mut output.stream)) {
            stream
                .cork(cork)
                .and_then(|()| stream.outbox.send())
                .or(Err(stream.config.device.side))?;
        }
        Ok(())
    }

    fn play(&mut self, now: Duration) -> std::io::Result<()> {
        let Some(output) = &mut self.output else { return Ok(()) };
        let Some(input) = &self.input else { return output.play_what_is_wanted(now) };
        if self.started_at.is_none() {
            // An idle sink may be slow to start. An underrun after this silence shows it runs.
            let frames = (output.stream.period_frames - self.queue.written).max(0.0) as usize;
            output.pad(frames)?;
            self.queue.wrote(frames);
        }
        let rate_hz = output.stream.rate_hz();
        let ready_seconds = output.slot.with(|speaker| {
            let waiting = speaker.queue()?;
            if self.started_at.is_none() {
                waiting.skip(waiting.queued_frames());
            }
            let seconds = waiting.queued_frames() as f64 / waiting.input_hz;
            let drift = self.clocks.as_mut().and_then(|clocks| clocks.speedup(seconds));
            match self.reserve.drain(seconds) {
                Some(drain) => {
                    self.clocks.iter_mut().for_each(Clocks::restart);
                    waiting.set_speedup(drift.unwrap_or(0.0) + drain);
                }
                None if drift.is_some() || waiting.is_resampling() => {
                    waiting.set_speedup(drift.unwrap_or(0.0))
                }
                None => {}
            }
            self.started_at.map(|_| seconds)
        });
        let Some(ready) =
            ready_seconds.flatten().map(|seconds| (seconds * rate_hz).round() as usize)
        else {
            return Ok(());
        };
        let input_period = input.stream.period_frames * rate_hz / input.stream.rate_hz();
        self.queue.target =
            (input_period + output.stream.period_frames).round() + self.reserve.frames.round();
        let order = if self.frames_to_drop > 0 {
            QueueAction::Send
        } else {
            self.queue.order(ready, now.as_secs_f64() * rate_hz)
        };
        match order {
            QueueAction::Send => {}
            QueueAction::Pad { frames } => {
                output.pad(frames)?;
                self.queue.wrote(frames);
            }
            QueueAction::Drop { frames } => self.frames_to_drop = frames,
        }
        while let Some(Some(frames @ 1..)) =
            output.slot.with(|speaker| Some(speaker.queue()?.ready_frames()))
        {
            let dropped = self.frames_to_drop.min(frames);
            output.play(frames, dropped, now)?;
            self.frames_to_drop -= dropped;
            self.queue.wrote(frames - dropped);
        }
        if order != QueueAction::Send {
            self.clocks.iter_mut().for_each(Clocks::restart);
        }
        let is_aftermath = now < self.dropped_out_at + LONGEST_BRIDGED;
        if matches!(order, QueueAction::Drop { .. }) && self.has_settled(now) && !is_aftermath {
            self.count_dropout(now);
        }
        Ok(())
    }

    /// Flushes both streams' outgoing packets, with latency requests when those are due.
    fn send(&mut self, now: Duration) -> TurnResult {
        let asks = now >= self.asked_at + REPORT_INTERVAL;
        if asks {
            self.asked_at = now;
        }
        if let Some(output) = &mut self.output {
            let asked = if asks { output.ask_for_report() } else { Ok(()) };
            asked.and_then(|()| output.stream.outbox.send()).or(Err(Side::Output))?;
        }
        if let Some(input) = &mut self.input {
            let asked = if asks && self.clocks.is_some() { input.ask_for_report() } else { Ok(()) };
            asked.and_then(|()| input.stream.outbox.send()).or(Err(Side::Input))?;
        }
        Ok(())
    }

    fn has_settled(&self, now: Duration) -> bool {
        self.started_at.is_some_and(|start| now > start + SETTLING)
    }

    /// Counts a dropout unless it is part of the last one, and returns whether it did.
    fn count_dropout(&mut self, now: Duration) -> bool {
        // The two streams resume one after the other, which is no dropout.
        if self.roused_at.is_some_and(|roused_at| now < roused_at + SETTLING) {
            return false;
        }
        let is_new = now > std::mem::replace(&mut self.dropped_out_at, now) + ONE_DROPOUT;
        self.meters.dropouts.add(is_new.into());
        self.reserve.dropped_out(now.as_secs_f64());
        is_new
    }

    fn drop_out(&mut self, now: Duration) -> TurnResult {
        self.clocks.iter_mut().for_each(Clocks::restart);
        let stall = now.saturating_sub(self.woke_at);
        let is_bridgeable =
            self.count_dropout(now) && self.has_settled(now) && stall < LONGEST_BRIDGED;
        let Some(buffer) = self.buffer.wider().filter(|_| is_bridgeable) else { return Ok(()) };
        let is_duplex = self.input.is_some();
        // Grow the reserve first: it shrinks with no click, while PipeWire's buffers lose sound.
        if is_duplex && self.reserve.deepen(stall.as_secs_f64()) {
            self.meters.widened_frames.set(self.reserve.frames as u64);
            return Ok(());
        }
        self.buffer = buffer;
        self.meters.has_wide_buffers.store(true, Relaxed);
        self.meters.widened_frames.set(buffer.frames.into());
        self.input.iter_mut().try_for_each(|input| input.widen(buffer)).or(Err(Side::Input))?;
        self.output
            .iter_mut()
            .try_for_each(|output| output.widen(buffer, is_duplex))
            .or(Err(Side::Output))
    }
}

#[cfg(test)]
mod tests {
    use super::super::ends::ServerStream;
    use super::*;
    use crate::convolve::Convolver;
    use crate::live::path::bridge::bridge;
    use crate::live::path::callbacks::{InputCallback, InputSink, OutputCallback, OutputSource};
    use crate::live::path::{filter::SwappableFilter, processor::Processor};
    use crate::live::system::server::connection::Connection;
    use crate::live::system::{Device, DeviceConfig, Slot};
    use pulseaudio::protocol::{self, Command, MAX_VERSION, PlaybackLatency, Underflow};
    use std::io::Read;
    use std::os::unix::net::UnixStream;

    fn stream(side: Side, rate_hz: u32) -> (ServerStream, UnixStream) {
        let (socket, server) = UnixStream::pair().unwrap();
        let channels = vec![crate::audio::speakers::Position::Centre];
        let config = DeviceConfig { device: Device::default_for(side), rate_hz, channels };
        (
            ServerStream::new(
                Connection { socket, version: MAX_VERSION, next_tag: 0 },
                &config,
                0,
                1024,
            )
            .unwrap(),
            server,
        )
    }

    #[test]
    fn no_turn_allocates_whatever_the_server_says() {
        let meters = Arc::<Meters>::default();
        let ((recorded, mut source), (played, mut sink)) =
            (stream(Side::Input, 44_100), stream(Side::Output, 48_000));
        let (inlet, outlet) = bridge(1, 44_100, 48_000, meters.clone());
        let (filter, _) = SwappableFilter::new(Convolver::new(&[[0.5; 2000]], 1).unwrap(), 48_000);
        let processor = Processor::new(filter, 48_000, Arc::default(), meters.clone(), None, None);
        let speaker = OutputCallback::new(
            OutputSource::Microphone(Box::new(outlet.ungoverned())),
            Box::new(processor),
            1,
            meters.clone(),
        );
        let input = RecordStream::new(
            recorded,
            &Slot::new(InputCallback::new(InputSink::Bridge(inlet), 1, vec![0])),
        );
        let output = PlaybackStream::new(played, &Slot::new(speaker), 0, 0);
        let mut pump =
            Pump::new(Some(input), Some(output), Buffer::asked_for(None), false, meters.clone());
        pump.begin().unwrap();
        let time = std::time::UNIX_EPOCH;
        for turn in 0..300 {
            // These blocks end in the middle of a sample.
            protocol::write_memblock(&mut source, 0, &[0x3c; 2999], 0).unwrap();
            let offset = 4 * pump.queue.written as i64;
            if turn % 20 == 0 {
                let underflow = Command::Underflow(Underflow { channel: 0, offset });
                protocol::write_command_message(&mut sink, u32::MAX, &underflow, MAX_VERSION)
                    .unwrap();
            } else {
                let report = PlaybackLatency {
                    sink_usec: 0,
                    source_usec: 0,
                    playing: true,
                    local_time: time,
                    remote_time: time,
                    write_offset: offset,
                    read_offset: offset - 3000,
                    underrun_for: 0,
                    playing_for: 0,
                };
                let tag = super::super::wire::Tag::PlaybackLatency as u32;
                protocol::write_reply_message(&mut sink, tag, &report, MAX_VERSION).unwrap();
            }
            assert_eq!(allocation_counter::measure(|| pump.turn().unwrap()).count_total, 0);
            sink.set_nonblocking(true).unwrap();
            let _ = sink.read(&mut vec![0; 1 << 20]);
            std::thread::sleep(Duration::from_millis(3));
        }
        assert!(meters.frames.get() > 200_000 && meters.widened_frames.get() > 256);
    }
}
