//! Writing what is played to a file that is playable at every moment.

use super::bridge::ring;
use crate::audio::{Place, SampleFormat, Spec, WavWriter};
use crate::render::{open_in_place, write_error};
use anyhow::{Context, Result};
use ringbuf::traits::{Consumer, Observer};
use ringbuf::{HeapCons, HeapProd};
use std::fs::File;
use std::io;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// How long the disk may stall before sound is missing from the recording.
const RING_SECONDS: usize = 8;
const WRITE_INTERVAL: Duration = Duration::from_millis(50);

/// A recording whose file is not open yet, so that a failed start leaves an older one alone.
pub struct PlannedRecording {
    place: Place,
    spec: Spec,
    ring: HeapCons<f32>,
}

pub struct Recorder {
    stop: Sender<()>,
    thread: JoinHandle<()>,
}

impl PlannedRecording {
    pub fn new(place: Place, spec: Spec) -> (Self, HeapProd<f32>) {
        let (producer, consumer) = ring(RING_SECONDS * spec.rate_hz as usize * spec.channels);
        (Self { place, spec, ring: consumer }, producer)
    }

    pub fn start(mut self) -> Result<Recorder> {
        let name = self.place.output_name();
        let (file, seeking) =
            open_in_place(&self.place).map_err(write_error).context(name.clone())?;
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new().spawn(move || {
            let mut writer = WavWriter::new(&file, seeking, self.spec, SampleFormat::F32, None);
            let (mut failed, mut last) = (false, false);
            loop {
                if failed {
                    self.ring.clear();
                } else if let Err(error) = self.write_waiting(&mut writer) {
                    failed = true;
                    // The header goes where there is room already, and the torn piece is cut off.
                    let _ = writer.update_header().and_then(|end| file.set_len(end));
                    log::warn!(
                        "the recording has ended, but the sound goes on: {name}: {}",
                        write_error(error)
                    );
                }
                if last {
                    return;
                }
                last = stopped.recv_timeout(WRITE_INTERVAL) != Err(RecvTimeoutError::Timeout);
            }
        })?;
        Ok(Recorder { stop, thread })
    }

    fn write_waiting(&mut self, writer: &mut WavWriter<&File>) -> io::Result<()> {
        let mut samples =
            vec![0.0; self.ring.occupied_len() / self.spec.channels * self.spec.channels];
        self.ring.pop_slice(&mut samples);
        writer
            .write(&samples.iter().flat_map(|sample| sample.to_le_bytes()).collect::<Vec<_>>())?;
        writer.update_header().map(drop)
    }
}

impl Recorder {
    /// Writes what is left.
    pub fn finish(self) {
        drop(self.stop);
        if let Err(panic) = self.thread.join() {
            std::panic::resume_unwind(panic);
        }
    }
}
