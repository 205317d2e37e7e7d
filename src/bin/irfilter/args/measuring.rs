//! The options of the commands that measure a room and correct it.

use super::devices::DeviceArgs;
use super::existing::ExistingArgs;
use super::values::{band_hz, channel_index, decibels_between, place, rate_hz, time};
use clap::{Args, ValueHint};
use irfilter::internal::audio::{Place, Time};
use irfilter::internal::measure::Sweep;
use std::ops::Range;

#[derive(Args)]
pub struct ShapeArgs {
    /// The sweep's length; twice as long gives 3 dB less noise [default: 6s]
    #[arg(long, value_name = "TIME", value_parser = time)]
    pub length: Option<Time>,

    /// The sweep's level, in dB under full scale
    #[arg(long, value_name = "DB", default_value = "-12", allow_hyphen_values = true, value_parser = decibels_between(-90.0, 0.0))]
    level: f64,

    /// The sweep's frequencies, in Hz [default: 10 Hz to half the rate]
    #[arg(long, value_name = "LOW-HIGH", value_parser = band_hz, hide_short_help = true)]
    band: Option<Range<f64>>,
}

impl ShapeArgs {
    pub fn sweep(&self) -> Sweep {
        let length = self.length.unwrap_or(Time::Seconds(6.0));
        Sweep { length, level_db: self.level, band_hz: self.band.clone() }
    }
}

#[derive(Args)]
pub struct SweepArgs {
    /// The mono 32-bit float WAV to write; `-` is standard output
    #[arg(value_parser = place(), value_hint = ValueHint::FilePath)]
    pub output: Place,

    #[command(flatten)]
    pub shape: ShapeArgs,

    /// The sample rate
    #[arg(long, value_name = "HZ", default_value = "48000", value_parser = rate_hz)]
    pub rate: u32,

    #[command(flatten)]
    pub existing: ExistingArgs,
}

/// Where a measurement goes.
#[derive(Args)]
pub struct ResultArgs {
    /// The impulse response to write, as 32-bit float WAV
    #[arg(value_name = "OUTPUT", value_parser = place(), value_hint = ValueHint::FilePath)]
    pub ir: Place,

    /// Print the delay, the noise and the size as JSON
    #[arg(long)]
    pub json: bool,

    #[command(flatten)]
    pub existing: ExistingArgs,
}

#[derive(Args)]
pub struct DeconvolveArgs {
    /// The sweep that was played; from irfilter or any other tool
    #[arg(long, value_name = "FILE", value_parser = place(), value_hint = ValueHint::FilePath)]
    pub sweep: Place,

    /// The recording of that sweep
    #[arg(value_parser = place(), value_hint = ValueHint::FilePath)]
    pub recording: Place,

    /// The impulse response's length [default: until its decay meets the noise]
    #[arg(long, alias = "ir-length", value_name = "TIME", value_parser = time)]
    pub length: Option<Time>,

    /// The recording's channels to use, counted from 1 [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = channel_index, hide_short_help = true)]
    pub input_channels: Vec<usize>,

    #[command(flatten)]
    pub result: ResultArgs,
}

#[derive(Args)]
pub struct MeasureArgs {
    #[command(flatten)]
    pub result: ResultArgs,

    /// The impulse response's length [default: until its decay meets the noise; give it if that is over 1.5 s]
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = "Output", hide_short_help = true)]
    pub ir_length: Option<Time>,

    #[command(flatten, next_help_heading = "Sweep")]
    pub shape: ShapeArgs,

    /// Play this sweep in place of irfilter's own; --length is then the impulse response's
    #[arg(long, value_name = "FILE", conflicts_with_all = ["level", "band"], value_parser = place(), value_hint = ValueHint::FilePath, hide_short_help = true)]
    pub sweep: Option<Place>,

    /// The microphone, named as for --output
    #[arg(long, value_name = "DEVICE", help_heading = "Devices")]
    pub input: Option<String>,

    #[command(flatten)]
    pub device: DeviceArgs,

    /// The input's channels to record; counted from 1
    #[arg(long, value_name = "LIST", default_value = "1", value_delimiter = ',', value_parser = channel_index, hide_short_help = true)]
    pub input_channels: Vec<usize>,

    /// The output's channels to sweep in turn [default: 1,2]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = channel_index)]
    pub output_channels: Vec<usize>,
}

#[derive(Args)]
pub struct CorrectionArgs {
    /// The room's impulse or frequency response. Give it again for more positions
    #[arg(long, value_name = "FILE", required = true, value_parser = place(), value_hint = ValueHint::FilePath)]
    pub measured: Vec<Place>,

    /// The response to aim at; a table of Hz and dB [default: flat]
    #[arg(long, value_name = "FILE", value_parser = place(), value_hint = ValueHint::FilePath)]
    pub target: Option<Place>,

    /// The microphone's own response; it is taken off the measurement
    #[arg(long, value_name = "FILE", value_parser = place(), value_hint = ValueHint::FilePath, hide_short_help = true)]
    pub calibration: Option<Place>,

    /// The frequencies to correct, in Hz; the filter fades out over an octave past them
    #[arg(long, value_name = "LOW-HIGH", default_value = "20-500", value_parser = band_hz)]
    pub band: Range<f64>,

    /// The most that any frequency is raised
    #[arg(long, value_name = "DB", default_value = "6", allow_hyphen_values = true, value_parser = decibels_between(0.0, 40.0))]
    pub max_boost: f64,

    /// Also draw a plot; it has the measurement, the target, the filter and the predicted result
    #[arg(long, value_name = "FILE.svg", value_parser = place(), value_hint = ValueHint::FilePath)]
    pub plot: Option<Place>,

    /// The file to write; WAV of f32, or by its name .txt, .csv, .bin, .pcm or .dbl. `-` is standard output
    #[arg(value_parser = place(), value_hint = ValueHint::FilePath)]
    pub output: Place,
}
