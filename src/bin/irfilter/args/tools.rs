//! The options of the commands that measure, make and show things.

use super::existing::ExistingArgs;
use super::filter::{ChainArgs, TapArgs};
use super::measuring::CorrectionArgs;
use super::values::{between, decibels, method, place, rate_hz};
use clap::{Args, Subcommand, ValueHint};
use irfilter::Method;
use irfilter::internal::audio::Place;
use irfilter::internal::engine::MAX_FILTER_FRAMES;
use irfilter::internal::impulse::{Curve, Design, Phase};

#[derive(Args)]
pub struct CompareArgs {
    /// Measure on this filter's first channel. It may be a preset's name
    #[arg(long, value_name = "FILE", value_parser = place(), value_hint = ValueHint::FilePath, conflicts_with = "taps")]
    pub ir: Option<Place>,

    /// Measure on these lengths, such as 64,4096 [default: 16 to 65536, doubling]
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_values_t = (4..=16).map(|bits| 1_usize << bits), hide_default_value = true, value_parser = between(1, MAX_FILTER_FRAMES))]
    pub taps: Vec<usize>,

    /// The frames in each call; with several, such as 32,256,2048, the plot is of load against latency
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "128", value_parser = between(1_usize, 1 << 20))]
    pub block: Vec<usize>,

    /// The rate, which sets each call's deadline
    #[arg(long, value_name = "HZ", default_value = "48000", value_parser = rate_hz)]
    pub rate: u32,

    /// The methods to measure
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "direct,karatsuba,toom3,fft,partitioned", value_parser = method())]
    pub method: Vec<Method>,

    #[command(flatten)]
    pub ir_taps: TapArgs,

    #[command(flatten)]
    pub report: ReportArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Report")]
pub struct ReportArgs {
    /// Print JSON
    #[arg(long)]
    pub json: bool,

    /// Also draw a plot
    #[arg(long, value_name = "FILE.svg", value_parser = place(), value_hint = ValueHint::FilePath)]
    pub plot: Option<Place>,

    #[command(flatten)]
    pub existing: ExistingArgs,
}

#[derive(Args)]
pub struct InspectArgs {
    /// The filter: a file of any kind, or a preset's name
    #[arg(required_unless_present = "preset", conflicts_with = "preset", value_parser = place(), value_hint = ValueHint::FilePath)]
    pub ir: Option<Place>,

    /// Show it as audio at this rate gets it [default: its own, or 48000]
    #[arg(long, value_name = "HZ", value_parser = rate_hz)]
    pub rate: Option<u32>,

    #[command(flatten)]
    pub chain: ChainArgs,

    #[command(flatten)]
    pub report: ReportArgs,
}

#[derive(Args)]
#[command(
    subcommand_value_name = "SHAPE",
    subcommand_help_heading = "Shapes",
    disable_help_subcommand = true,
    mut_arg("force", |arg| arg.global(true)),
    mut_arg("skip_existing", |arg| arg.global(true))
)]
pub struct DesignArgs {
    #[command(subcommand)]
    pub shape: FilterShape,

    /// The rate to design for
    #[arg(long, global = true, value_name = "HZ", default_value = "48000", value_parser = rate_hz)]
    pub rate: u32,

    /// The length [default: enough to meet the curve within 0.1 dB from 20 Hz up]
    #[arg(long, global = true, value_name = "N", value_parser = between(1, Design::MAX_TAPS))]
    pub taps: Option<usize>,

    /// The phase [default: minimum; linear for gaussian]
    #[arg(long, global = true)]
    pub phase: Option<Phase>,

    #[command(flatten)]
    pub existing: ExistingArgs,
}

#[derive(Subcommand)]
pub enum FilterShape {
    /// The correction of a measured room
    Correction(CorrectionArgs),
    /// A second-order low shelf
    BassBoost {
        /// The gain of the bass; a negative one cuts it
        #[arg(long, value_name = "DB", default_value_t = Curve::BASS_GAIN_DB, allow_hyphen_values = true, value_parser = decibels)]
        gain: f64,
        /// Where it has half of its decibels
        #[arg(long, value_name = "HZ", default_value_t = Curve::BASS_FREQ_HZ, value_parser = between(1.0, 1e6))]
        freq: f64,
        #[command(flatten)]
        to: OutputArg,
    },
    /// A Butterworth low-pass
    Lowpass(PassArgs),
    /// A Butterworth high-pass
    Highpass(PassArgs),
    /// A bell that smooths, with a gain of one at 0 Hz
    Gaussian {
        /// Its standard deviation
        #[arg(long, value_name = "FRAMES", value_parser = between(0.1, 50_000.0))]
        sigma: f64,
        #[command(flatten)]
        to: OutputArg,
    },
    /// Any magnitude curve
    Curve {
        /// A table of Hz and dB, or a `GraphicEQ:` line
        #[arg(long, value_name = "FILE", value_parser = place(), value_hint = ValueHint::FilePath)]
        points: Place,
        #[command(flatten)]
        to: OutputArg,
    },
}

#[derive(Args)]
pub struct PassArgs {
    /// Where it is 3 dB down
    #[arg(long, value_name = "HZ", value_parser = between(1.0, 1e6))]
    pub freq: f64,
    /// The steepness, in steps of 6 dB an octave
    #[arg(long, value_name = "N", default_value_t = Curve::USUAL_ORDER, value_parser = between(1_u8, 16))]
    pub order: u8,
    #[command(flatten)]
    pub to: OutputArg,
}

#[derive(Args)]
pub struct OutputArg {
    /// The file to write; WAV of f32, or by its name .txt, .csv, .bin, .pcm or .dbl. `-` is standard output
    #[arg(value_parser = place(), value_hint = ValueHint::FilePath)]
    pub output: Place,
}
