//! The passes that a job takes, so that nothing clips without a word.

use super::Clip;
use super::pipeline::{OnClip, Pass, Tally};
use crate::audio::output::Destination;
use crate::audio::{AudioReader, Levels, Spec, WavWriter, to_db};
use crate::simd::Sample;
use anyhow::{Context, Result, bail};
use std::io::Seek;

pub struct Output {
    pub destination: Destination,
    pub spec: Spec,
    pub frames: Option<u64>,
    pub clip: Clip,
    /// What `--gain` is now, for advice on what it should be.
    pub gain_db: f64,
}

impl Output {
    /// Writes the whole output and puts it in place. Audio that fits takes one pass to a file.
    pub fn write<T: Sample>(
        mut self,
        mut pass: Pass<'_, T>,
        mut reader: AudioReader,
    ) -> Result<()> {
        let (name, format) = (pass.output_name, pass.encoder.format);
        let can_repeat = reader.can_reopen();
        pass.on_clip = match self.clip {
            _ if format.is_float() => OnClip::KeepWriting,
            Clip::Guard | Clip::Error if can_repeat => OnClip::StopWriting,
            Clip::Guard | Clip::Clamp => OnClip::KeepWriting,
            Clip::Error => OnClip::Stop,
        };
        // What goes into a pipe cannot be taken back, so there the peak is found first.
        let look_first = pass.on_clip == OnClip::StopWriting && !self.destination.is_draft();
        let tally = if look_first {
            pass.run(&mut reader, None)?
        } else {
            self.write_pass(&pass, &mut reader)?
        };

        let Levels { peak, past_full_scale } = tally.levels;
        let lowering_db = -to_db(pass.encoder.gain_to_fit(peak));
        let advice = format!("--gain {:.1}", ((self.gain_db - lowering_db) * 10.0).floor() / 10.0);
        let (clipped, peak_db) = (past_full_scale > 0, to_db(peak));
        if clipped && self.clip == Clip::Error && !format.is_float() {
            let more = if can_repeat { "" } else { " or less" };
            bail!(
                "{name}: it would clip, with a peak of {peak_db:+.2} dBFS; use {advice}{more}, --format f32 or --clip guard"
            );
        }
        let lowered = clipped && pass.on_clip == OnClip::StopWriting;
        if lowered {
            pass.encoder.gain = pass.encoder.gain_to_fit(peak);
        }
        if lowered || look_first {
            pass.on_clip = OnClip::KeepWriting;
            self.write_pass(
                &pass,
                &mut reader.reopen(pass.input_name).with_context(|| pass.input_name.to_owned())?,
            )?;
        }
        let clip = self.clip;
        self.destination.commit()?;

        reader.report_flaws(pass.input_name, tally.non_finite_inputs);
        if lowered {
            log::warn!(
                "{name}: lowered by {lowering_db:.2} dB so that it does not clip; --format f32 keeps the level"
            );
        } else if clipped && format.is_float() {
            log::warn!(
                "{name}: its peak is {peak_db:+.2} dBFS, which float keeps but playback will clip; {advice} avoids that"
            );
        } else if clipped {
            let why = if clip == Clip::Guard {
                ", as a pipe cannot be read twice to lower it"
            } else {
                ""
            };
            log::warn!(
                "{name}: clamped {past_full_scale} samples that would clip{why}; {advice} avoids that"
            );
        }
        Ok(())
    }

    fn write_pass<T: Sample>(&self, pass: &Pass<'_, T>, reader: &mut AudioReader) -> Result<Tally> {
        let (mut file, seeking) = (&self.destination.file, self.destination.seeking);
        let named = |error| self.destination.failure(error);
        if self.destination.is_draft() {
            file.rewind().map_err(named)?;
        }
        let mut writer = WavWriter::new(file, seeking, self.spec, pass.encoder.format, self.frames);
        let tally = pass.run(reader, Some(&mut writer))?;
        if pass.on_clip == OnClip::KeepWriting || tally.levels.past_full_scale == 0 {
            writer.finish().map_err(named)?;
        }
        Ok(tally)
    }
}
