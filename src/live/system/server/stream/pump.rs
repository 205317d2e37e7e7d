//! The audio thread's loops. They wait on the server's socket, and on nothing else.

use super::ends::{Ends, PlaybackEvent, PlaybackStream, RecordStream};
use crate::live::path::{
    InputCallback, Meters, OutputCallback, PIECE_FRAMES, Queue, Relay, Reserve, Slot,
};
use crate::live::system::{Side, StreamContext};
use std::io;

/// Passes on all that is recorded, until the stream is lost.
pub fn record(mut input: RecordStream, callback: &Slot<InputCallback>, meters: &Meters) -> Side {
    let capture = |samples: &[f32]| _ = callback.with(|it| it.capture(samples, meters.clock()));
    while input.listen(meters, capture).is_ok() {}
    Side::Input
}

/// Plays what the server asks for, until the stream is lost.
pub fn play(
    mut output: PlaybackStream,
    callback: &Slot<OutputCallback>,
    context: &StreamContext,
) -> Side {
    let meters = &context.meters;
    let config = output.stream.config.clone();
    let mut piece = vec![0.0; PIECE_FRAMES * config.channels.len()];
    // No reserve can be sent before the server asks for it, so only larger buffers help.
    let mut reserve = Reserve::new(Queue::Own, context.buffer, config.rate_hz);
    reserve.start(meters.clock().as_secs_f64());
    callback.with(OutputCallback::restart);
    let mut turn = || -> io::Result<()> {
        let now = meters.clock();
        while let frames @ 1.. = output.take_wanted_frames(PIECE_FRAMES) {
            let piece = &mut piece[..frames * config.channels.len()];
            callback.with(|callback| callback.play(piece, now));
            output.write(piece)?;
        }
        output.send(now.as_secs_f64())?;
        if let Some(PlaybackEvent::Underrun { .. }) = output.listen(true, meters)? {
            let stall = meters.clock() - now;
            reserve.drop_out((now + stall).as_secs_f64(), Some(stall.as_secs_f64()));
            meters.publish(&mut reserve);
        }
        Ok(())
    };
    while turn().is_ok() {}
    Side::Output
}

/// Waits for a block, and sends it on filtered. The error is the side that was lost.
pub fn relay((input, output): &mut Ends, relay: &mut Relay, meters: &Meters) -> Result<(), Side> {
    if !std::mem::replace(&mut output.has_begun, true) {
        input.stream.cork(false).or(Err(Side::Input))?;
        output.stream.cork(false).or(Err(Side::Output))?;
    } else if !input.listen(meters, |samples| relay.capture(samples)).or(Err(Side::Input))? {
        return Ok(());
    }
    let latest = output.listen(false, meters).or(Err(Side::Output))?;
    let now = meters.clock().as_secs_f64();
    match latest {
        Some(PlaybackEvent::Underrun { played }) => relay.run_dry(played, now),
        Some(PlaybackEvent::Report { played, delay_seconds }) => {
            let delay = input.lead_seconds.map(|lead_seconds| delay_seconds + lead_seconds);
            relay.report(played, output.asked_at, delay);
        }
        None => {}
    }
    let periods = [input.stream.period_seconds, output.stream.period_seconds];
    relay.pass(periods, now, |samples| output.write(samples)).or(Err(Side::Output))?;
    let has_asked = output.send(now).or(Err(Side::Output))?;
    let has_two_clocks = input.lead_seconds.is_some();
    if has_asked && has_two_clocks {
        input.ask_for_report().or(Err(Side::Input))?;
    }
    input.stream.wire.send().or(Err(Side::Input))
}

#[cfg(test)]
mod tests {
    use super::super::ends::ServerStream;
    use super::*;
    use crate::audio::speakers::Position;
    use crate::convolve::Convolver;
    use crate::live::path::{Buffer, OutputStage, Processor};
    use crate::live::system::server::connection::Connection;
    use crate::live::system::{Device, DeviceConfig};
    use pulseaudio::protocol::{self, Command, MAX_VERSION, PlaybackLatency, Underflow};
    use std::io::Read;
    use std::os::unix::net::UnixStream;
    use std::sync::Arc;
    use std::time::Duration;

    fn stream(side: Side, rate_hz: u32) -> (ServerStream, UnixStream) {
        let (socket, server) = UnixStream::pair().unwrap();
        let channels = vec![Position::Centre];
        let config = DeviceConfig { device: Device::default_for(side), rate_hz, channels };
        let connection = Connection { socket, version: MAX_VERSION, next_tag: 0 };
        (ServerStream::new(connection, &config, 0, 1024).unwrap(), server)
    }

    #[test]
    fn no_turn_allocates_whatever_the_server_says() {
        let meters = Arc::<Meters>::default();
        let ((recorded, mut source), (played, mut sink)) =
            (stream(Side::Input, 44_100), stream(Side::Output, 48_000));
        let convolver = Convolver::new(&[[0.5; 2000]], 1).unwrap();
        let processor =
            Processor::new(convolver, &[Position::Centre], 48_000, &Arc::default(), &meters);
        let speaker = OutputStage {
            processor: Box::new(processor),
            device_channels: 1,
            channel_map: None,
            meters: meters.clone(),
        };
        let mut relay =
            Relay::new((1, 44_100), vec![0], (speaker, 48_000), Buffer::asked_for(None));
        let mut ends = (RecordStream::new(recorded, false), PlaybackStream::new(played, 0, 0));
        let (time, mut offset) = (std::time::UNIX_EPOCH, 0);
        sink.set_nonblocking(true).unwrap();
        for turn in 0..400 {
            // These blocks end in the middle of a sample.
            protocol::write_memblock(&mut source, 0, &[0x3c; 2999], 0).unwrap();
            if turn % 60 == 0 {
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
                let tag = protocol::CommandTag::GetPlaybackLatency as u32;
                protocol::write_reply_message(&mut sink, tag, &report, MAX_VERSION).unwrap();
            }
            let turn = || super::relay(&mut ends, &mut relay, &meters).unwrap();
            assert_eq!(allocation_counter::measure(turn).count_total, 0);
            offset += sink.read(&mut vec![0; 1 << 20]).unwrap_or(0) as i64;
            std::thread::sleep(Duration::from_millis(3));
        }
        assert!(meters.frames.get() > 200_000 && meters.reserve_frames.get() > 256);
    }
}
