//! All that happens to a piece of sound on the audio thread: filter, record, level, meters.

use super::PIECE_FRAMES;
use super::breaks::Breaks;
use super::level::Leveller;
use super::mailbox::{CROSSFADE_SECONDS, FilterSender, Mailbox, NextFilter};
use super::meters::{Meters, peak};
use super::shared::{Controls, Slot};
use crate::audio::speakers::Position;
use crate::convolve::{Convolver, Crossfader};
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};
use std::sync::Arc;
use std::time::Instant;

/// Output under this peak, -60 dBFS, is too quiet for a gap in it to be heard.
const QUIET_PEAK: f32 = 1e-3;

/// What a callback does with its sound.
pub trait PieceProcessor: Send {
    /// The numbers of input and output channels.
    fn channels(&self) -> (usize, usize);

    /// Returns a frame of finite output for each interleaved input frame, until its duration ends.
    fn process(&mut self, input: &[f32]) -> &[f32];

    /// Ends a sleep. What was changed meanwhile holds from the first frame on, with no fade.
    fn wake(&mut self) {}
}

pub struct Processor {
    /// Takes the filtered sound, before the volume and the bypass.
    pub recording: Option<HeapProd<f32>>,
    /// Takes each frame of input, followed by the frame that is played for it, while it has room.
    pub recent: Option<HeapProd<f32>>,
    /// The sound ends after this many frames.
    pub frames_left: u64,
    fader: Crossfader<f32>,
    mailbox: Slot<Mailbox>,
    crossfade_frames: usize,
    /// Whether an old filter still rings.
    is_changing: bool,
    meters: Arc<Meters>,
    leveller: Leveller,
    breaks: Breaks,
    output: Vec<f32>,
}

impl Processor {
    /// The input's `speakers` decide the downmix in bypass.
    pub fn new(
        convolver: Convolver<f32>,
        speakers: &[Position],
        rate_hz: u32,
        controls: &Arc<Controls>,
        meters: &Arc<Meters>,
    ) -> Self {
        Self {
            recording: None,
            recent: None,
            frames_left: u64::MAX,
            output: vec![0.0; PIECE_FRAMES * convolver.output_channels()],
            leveller: Leveller::new(&convolver, speakers, rate_hz, controls, meters),
            breaks: Breaks::new(),
            fader: Crossfader::new(convolver),
            mailbox: Slot::new(Mailbox::default()),
            crossfade_frames: (CROSSFADE_SECONDS * rate_hz as f32) as usize,
            is_changing: false,
            meters: meters.clone(),
        }
    }

    pub fn filter_sender(&self) -> FilterSender {
        FilterSender(self.mailbox.clone())
    }

    /// Whether the recording has room for a whole piece.
    pub fn can_record(&self) -> bool {
        self.recording.as_ref().is_none_or(|ring| ring.vacant_len() >= self.output.len())
    }

    /// Starts to fade to a filter that has been sent, once the last change is over.
    fn take_next_filter(&mut self) {
        self.mailbox.with(|mailbox| {
            if mailbox.retired.is_none() {
                mailbox.retired = self.fader.take_retired();
                self.is_changing &= mailbox.retired.is_none();
            }
            let Some(NextFilter { convolver, change_db }) = mailbox.next.take() else { return };
            self.is_changing = true;
            match self.fader.change_to(convolver, self.crossfade_frames) {
                Ok(()) => self.leveller.change.expect(self.fader.current(), change_db),
                Err(it) => mailbox.next = Some(NextFilter { convolver: it.next, change_db }),
            }
        });
    }
}

impl PieceProcessor for Processor {
    fn channels(&self) -> (usize, usize) {
        let convolver = self.fader.current();
        (convolver.input_channels(), convolver.output_channels())
    }

    fn wake(&mut self) {
        self.take_next_filter();
        if self.is_changing {
            self.fader.reset();
        }
        self.leveller.jump_to_targets();
    }

    fn process(&mut self, input: &[f32]) -> &[f32] {
        let start = Instant::now();
        let (inputs, outputs) = self.channels();
        let frames = self.frames_left.min((input.len() / inputs) as u64) as usize;
        if frames == 0 {
            self.meters.finished.fetch_or(self.frames_left == 0);
            return &[];
        }
        self.take_next_filter();
        let (input, output) = (&input[..frames * inputs], &mut self.output[..frames * outputs]);
        let meters = &*self.meters;
        let input_peak = peak(input);
        let fitted = self.fader.process_interleaved(input, output);
        debug_assert!(fitted.is_ok());
        output.iter_mut().filter(|sample| !sample.is_finite()).for_each(|sample| *sample = 0.0);
        // A ring has no reader once its recording has failed.
        match self.recording.as_mut().filter(|ring| ring.read_is_held()) {
            Some(ring) if ring.vacant_len() >= output.len() => _ = ring.push_slice(output),
            Some(_) => meters.unrecorded_frames.add(frames as u64),
            None => {}
        }

        self.leveller.apply(output, input, input_peak, self.is_changing);
        if let Some(ring) = &mut self.recent
            && ring.vacant_len() >= input.len() + output.len()
        {
            let pairs = input.chunks(inputs).zip(output.chunks(outputs));
            ring.push_iter(pairs.flat_map(|(input, output)| input.iter().chain(output)).copied());
        }

        let output_peak = peak(output);
        for (counter, goes_on) in [
            (&meters.silent_frames, input_peak == 0.0),
            (&meters.quiet_frames, output_peak < QUIET_PEAK),
        ] {
            counter.set(if goes_on { counter.get() + frames as u64 } else { 0 });
        }
        meters.input_peak.raise(input_peak);
        meters.output_peak.raise(output_peak);
        meters.frames.add(frames as u64);
        meters.busy_ns.add(start.elapsed().as_nanos() as u64);
        self.breaks.take_if_due();
        self.frames_left -= frames as u64;
        meters.finished.fetch_or(self.frames_left == 0);
        output
    }
}
