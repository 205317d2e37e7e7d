//! `sweep`, `deconvolve` and `measure`.

use crate::args::{DeconvolveArgs, ResultArgs, SweepArgs};
use crate::signals;
use crate::terminal::output_json;
use anyhow::Result;
use irfilter::internal::audio::{FileType, MEASUREMENT_SUBJECT, Place};
use irfilter::internal::impulse::{ImpulseResponse, TapFile};
use irfilter::internal::measure::{self, Measurement, Stimulus, Take};
use irfilter::internal::output::{Outputs, Provenance, check_distinct, check_name};
use serde_json::json;

pub fn sweep(args: &SweepArgs) -> Result<()> {
    check_name(&args.output, &[FileType::Wav])?;
    let sweep = ImpulseResponse::mono(args.shape.sweep().samples(args.rate)?, args.rate);
    let bytes = TapFile::FLOAT_WAV.wav(&sweep, args.rate, None)?;
    signals::save(&args.existing.outputs(), &args.output, bytes, Provenance::Repeatable)
}

pub fn deconvolve(args: &DeconvolveArgs) -> Result<()> {
    let inputs = [&args.sweep, &args.recording];
    let Some(outputs) = prepare(&args.result, &inputs)? else { return Ok(()) };
    let stimulus = Stimulus::load(&args.sweep)?;
    let (takes, rate_hz) = Take::load_all(&args.recording, &args.input_channels)?;
    let measurement = measure::deconvolve(&stimulus, &takes, rate_hz, args.length)?;
    finish(&args.result, &outputs.made_from([&args.recording]), &measurement, rate_hz, "delay")
}

#[cfg(feature = "live")]
pub fn measure(args: &crate::args::MeasureArgs) -> Result<()> {
    use crate::terminal::console::{Bar, MutedLibraries};
    use irfilter::internal::live::{MeasuringDevices, MeasuringSettings};

    let inputs = Vec::from_iter(&args.sweep);
    let Some(outputs) = prepare(&args.result, &inputs)? else { return Ok(()) };
    let devices = &args.device;
    let given = args.sweep.as_ref().map(Stimulus::load).transpose()?;
    let given_hz = given.as_ref().map(|given| given.rate_hz);
    let length = args.ir_length.or(args.shape.length.filter(|_| given.is_some()));
    if let (Some(given_hz), Some(asked_hz)) = (given_hz, devices.rate) {
        anyhow::ensure!(
            given_hz == asked_hz,
            "the sweep is played at its own rate, {given_hz} Hz; leave out --rate"
        );
    }
    let _muted = MutedLibraries::unless_verbose();
    let opened = MeasuringDevices::open(MeasuringSettings {
        input: args.input.clone(),
        output: devices.output.clone(),
        input_channels: args.input_channels.clone(),
        output_channels: args.output_channels.clone(),
        rate_hz: devices.rate.or(given_hz),
        buffer_frames: devices.buffer,
        reconnect: devices.reconnect,
    })?;
    let rate_hz = opened.rate_hz();
    let own = || Stimulus::new(args.shape.sweep().samples(rate_hz)?, rate_hz);
    let stimulus = given.map_or_else(own, Ok)?;

    signals::catch(&outputs.interrupt.flag)?;
    let bar = Bar::new();
    let measurement = opened.measure(&stimulus, length, |advance| {
        let label = advance.output.map_or(String::new(), |output| format!("output {}", output + 1));
        bar.show(&label, advance.frames, Some(advance.total_frames));
        Ok(outputs.interrupt.check()?)
    })?;
    drop(bar);
    finish(&args.result, &outputs, &measurement, rate_hz, "round trip")
}

/// Checks that the output can be written. Returns `None` if it exists and is to be skipped.
fn prepare(args: &ResultArgs, inputs: &[&Place]) -> Result<Option<Outputs>> {
    check_name(&args.ir, &[FileType::Wav])?;
    check_distinct([&args.ir], inputs.iter().copied())?;
    let outputs = args.existing.outputs();
    if outputs.skips(&args.ir) {
        return Ok(None);
    }
    outputs.try_out(&args.ir).map(|()| Some(outputs))
}

fn finish(
    args: &ResultArgs,
    outputs: &Outputs,
    measurement: &Measurement,
    rate_hz: u32,
    delay_name: &str,
) -> Result<()> {
    let Measurement { response, delay_frames, peak_to_noise_db } = measurement;
    let bytes = TapFile::FLOAT_WAV.wav(response, rate_hz, Some(MEASUREMENT_SUBJECT))?;
    signals::save(outputs, &args.ir, bytes, Provenance::Once)?;
    let (frames, channels) = (response.frames(), response.channels.len());
    let delay_ms = *delay_frames as f64 * 1e3 / f64::from(rate_hz);
    if args.json {
        return output_json(&json!({
            "delay_frames": delay_frames,
            "delay_ms": delay_ms,
            "peak_to_noise_db": peak_to_noise_db,
            "frames": frames,
            "channels": channels,
            "rate": rate_hz,
        }));
    }
    log::info!(
        "{}: {:.2} s in {} at {rate_hz} Hz; {delay_name} {delay_ms:.2} ms ({delay_frames} frames); peak {peak_to_noise_db:.0} dB above the noise",
        args.ir.output_name(),
        frames as f64 / f64::from(rate_hz),
        crate::terminal::counted(channels as u64, "channel")
    );
    Ok(())
}
