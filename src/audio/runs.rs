//! Decoding one stream on every core, in runs of packets.
//!
//! A run is a stretch of consecutive packets. Its decoder is reset and primed with the *lead-in*,
//! the few packets before it, whose sound is dropped. The cuts between runs depend only on the
//! stream, and a single thread makes them too, so the samples never depend on the thread count.

use super::coded::catch_panic;
use crate::parallel::{OrderedTasks, TaskQueue};
use anyhow::{Error, Result};
use std::collections::VecDeque;
use symphonia::core::packet::Packet;

/// The runs in flight for each helper thread. More are no faster, and each takes memory.
const RUNS_PER_HELPER: usize = 4;
/// The most runs in flight. That many threads decode faster than one can hand packets out.
const MAX_RUNS: usize = 16;
/// The samples of a run that needs no lead-in, few enough to stay in a core's cache.
const SHORT_RUN_SAMPLES: u64 = 1 << 15;
/// The samples of a run that needs a lead-in, enough for that to cost only a few percent.
const LONG_RUN_SAMPLES: u64 = 1 << 17;

/// A decoder of one stream's packets, and what those need of each other.
pub trait PacketDecoder: Send + 'static {
    /// Another decoder for the same stream, which has decoded nothing.
    fn fresh(&self) -> Self;

    /// Whether decoding these packets after a reset restores the state that the next one needs.
    fn is_lead_in(&self, _packets: &[Packet]) -> bool {
        true
    }

    /// Whether the decoder has a noise generator that a reset leaves as it is, as AAC's has.
    fn has_noise_generator(&self) -> bool {
        false
    }

    fn reset(&mut self) {}

    /// Appends the packet's frames.
    fn decode(&mut self, packet: &Packet, bytes: &mut Vec<u8>) -> Result<()>;
}

pub struct Runs<D> {
    /// What the decoders are made from. It decodes nothing itself.
    model: D,
    run_frames: u64,
    ordered_tasks: OrderedTasks<Run<D>>,
    /// The decoders that have finished a run, the latest last.
    idle: VecDeque<D>,
    spare_bytes: Vec<Vec<u8>>,
    /// The most recent packets: enough to be the lead-in of a run that starts next.
    lead_in: Vec<Packet>,
    frames_to_cut: u64,
    /// How the packets have ended, once they have. An error waits for the frames before it.
    ending: Option<Result<()>>,
    /// The error that ended the run which was given last.
    failure: Option<Error>,
}

struct Run<D> {
    decoder: D,
    bytes: Vec<u8>,
    /// The error that ended the run after `bytes`, if any.
    failure: Option<Error>,
}

impl<D: PacketDecoder> Runs<D> {
    pub fn new(model: D, channels: usize, tasks: TaskQueue) -> Self {
        let samples = if model.is_lead_in(&[]) { SHORT_RUN_SAMPLES } else { LONG_RUN_SAMPLES };
        Self {
            model,
            run_frames: samples / channels.max(1) as u64,
            ordered_tasks: OrderedTasks::new(tasks),
            idle: VecDeque::new(),
            spare_bytes: Vec::new(),
            lead_in: Vec::new(),
            frames_to_cut: 0,
            ending: None,
            failure: None,
        }
    }

    /// Fills `bytes`, which is empty, with the next frames. Returns false once all that `packets`
    /// gave has been returned. A failure comes after the frames before it, however far ahead it
    /// was found.
    pub fn next(
        &mut self,
        mut packets: impl FnMut() -> Result<Option<Packet>>,
        bytes: &mut Vec<u8>,
    ) -> Result<bool> {
        self.failure.take().map_or(Ok(()), Err)?;
        let most_runs = (RUNS_PER_HELPER * self.ordered_tasks.helpers() + 1).min(MAX_RUNS);
        while self.ending.is_none() && self.ordered_tasks.count() < most_runs {
            self.hand_out(&mut packets);
        }
        let Some(run) = self.ordered_tasks.take() else {
            return self.ending.replace(Ok(())).transpose().map(|_| false);
        };
        self.spare_bytes.push(std::mem::replace(bytes, run.bytes));
        self.idle.push_back(run.decoder);
        self.failure = run.failure;
        Ok(true)
    }

    /// Queues the next run. With no helpers it queues one packet, so that no sound is held back.
    fn hand_out(&mut self, mut source: impl FnMut() -> Result<Option<Packet>>) {
        let lead_in = (self.frames_to_cut == 0).then(|| self.lead_in.clone());
        if lead_in.is_some() {
            self.frames_to_cut = self.run_frames;
        }
        let mut packets = Vec::new();
        while self.frames_to_cut > 0 && (packets.is_empty() || !self.ordered_tasks.is_alone()) {
            let packet = match source() {
                Ok(Some(packet)) => packet,
                ending => {
                    self.ending = Some(ending.map(drop));
                    break;
                }
            };
            self.frames_to_cut = self.frames_to_cut.saturating_sub(packet.block_dur().get().max(1));
            self.remember(&packet);
            packets.push(packet);
        }
        if !packets.is_empty() {
            let decoder = self.decoder(lead_in.is_some());
            let bytes = self.spare_bytes.pop().unwrap_or_default();
            let run = Run { decoder, bytes, failure: None };
            self.ordered_tasks.give(|| run.decode(lead_in, packets));
        }
    }

    fn remember(&mut self, packet: &Packet) {
        if !self.model.is_lead_in(&[]) {
            self.lead_in.push(packet.clone());
            while self.model.is_lead_in(&self.lead_in[1..]) {
                self.lead_in.remove(0);
            }
        }
    }

    /// Picks a decoder to reuse, as making one for each run is slow. Those with a noise generator
    /// rotate in a ring of fixed size, so each gets the same runs on any number of threads.
    fn decoder(&mut self, is_at_cut: bool) -> D {
        let idle = match is_at_cut && self.model.has_noise_generator() {
            true if self.idle.len() + self.ordered_tasks.count() < MAX_RUNS => None,
            true => self.idle.pop_front(),
            false => self.idle.pop_back(),
        };
        idle.unwrap_or_else(|| self.model.fresh())
    }
}

impl<D: PacketDecoder> Run<D> {
    /// Decodes `packets`. A `lead_in` first resets and primes the decoder; with `None` it goes on.
    fn decode(mut self, lead_in: Option<Vec<Packet>>, packets: Vec<Packet>) -> Self {
        let Self { decoder, bytes, .. } = &mut self;
        let mut sound_bytes = 0;
        // This may be another thread than the reader's, outside its guard against panics.
        let outcome = catch_panic(|| {
            if let Some(lead_in) = lead_in {
                decoder.reset();
                // Damage among these is for the run before to report.
                lead_in.iter().for_each(|packet| _ = decoder.decode(packet, bytes));
                bytes.clear();
            }
            packets.iter().try_for_each(|packet| {
                decoder.decode(packet, bytes).map(|()| sound_bytes = bytes.len())
            })
        });
        bytes.truncate(sound_bytes);
        Self { failure: outcome.err(), ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use symphonia::core::units::{Duration, Timestamp};

    const RUN_PACKETS: usize = 4;

    /// A packet is one byte, and gives that and the one before. It panics at 200.
    struct Echo(u8);

    impl PacketDecoder for Echo {
        fn fresh(&self) -> Self {
            Self(0)
        }

        fn is_lead_in(&self, packets: &[Packet]) -> bool {
            !packets.is_empty()
        }

        fn reset(&mut self) {
            self.0 = 0;
        }

        fn decode(&mut self, packet: &Packet, bytes: &mut Vec<u8>) -> Result<()> {
            bytes.extend([std::mem::replace(&mut self.0, packet.data[0]), packet.data[0]]);
            assert_ne!(self.0, 200);
            Ok(())
        }
    }

    #[test]
    fn all_before_a_failure_is_given_and_little_is_read_ahead() {
        for (threads, most_ahead) in [(1, 0), (64, (MAX_RUNS - 1) * RUN_PACKETS)] {
            let mut runs = Runs::new(Echo(0), 1, TaskQueue::shared_by(threads));
            let frames = Duration::new(LONG_RUN_SAMPLES / RUN_PACKETS as u64);
            let mut packets = (1..=255).map(|byte| Packet::new(0, Timestamp::ZERO, frames, [byte]));
            let (mut given, mut bytes) = (Vec::new(), Vec::new());
            while let Ok(has_more) = runs.next(|| Ok(packets.next()), &mut bytes) {
                given.append(&mut bytes);
                let ahead = 255 - packets.len() - given.len() / 2;
                assert!(has_more && (ahead <= most_ahead || given.len() == 2 * 199), "{ahead}");
            }
            assert_eq!(given, (1..200).flat_map(|byte| [byte - 1, byte]).collect::<Vec<_>>());
        }
    }
}
