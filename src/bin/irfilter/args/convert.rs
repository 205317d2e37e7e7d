//! The options of `convert`.

use super::existing::ExistingArgs;
use super::filter::{ChainArgs, LevelArgs};
use super::values::{place, rate_hz};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueHint};
use irfilter::internal::audio::{Place, SampleFormat};
use irfilter::internal::impulse::Phase;
use std::path::PathBuf;

const USAGE: &str = "irfilter convert [OPTIONS] <FILTER> <OUTPUT>
       irfilter convert [OPTIONS] --out-dir <DIR> <FILTER_OR_FOLDER>...";

const OUTPUTS: &str =
    "The output goes by its name: .wav; .txt or .csv, with one frame a line; raw \
little-endian .bin or .pcm (f32), or .dbl (f64).

Examples:
  irfilter convert ParametricEQ.txt --then crossfeed --rate 44100 headphones.wav
  irfilter convert --rate 48000 --format s24 --phase minimum --ir-length 1024 \\
    --out-dir Pedal Cabinets";

#[derive(Args)]
#[command(
    override_usage = USAGE,
    after_long_help = OUTPUTS,
    mut_arg("ir_length", |arg| arg.hide_short_help(false).help("The length of the result, cut or padded to that. TIME is frames, or has a unit: 2048, 20ms")),
)]
pub struct ConvertArgs {
    /// FILTER and OUTPUT. With --out-dir, filters and folders of them. A filter is a file of any kind, or a preset's name
    #[arg(value_name = "FILES", required = true, value_parser = place(), value_hint = ValueHint::FilePath)]
    pub files: Vec<Place>,

    /// Save many filters, or whole folders, as WAV in DIR
    #[arg(long, value_name = "DIR", conflicts_with = "preset", value_hint = ValueHint::DirPath)]
    pub out_dir: Option<PathBuf>,

    /// The rate [default: the filter's own, or 48000]
    #[arg(long, value_name = "HZ", value_parser = rate_hz)]
    pub rate: Option<u32>,

    /// The sample format [default: f32]
    #[arg(long)]
    pub format: Option<SampleFormat>,

    /// `minimum` brings the sound as early as it can come. The gains stay, and --ir-length follows
    #[arg(long, conflicts_with = "pre_delay", value_parser = PossibleValuesParser::new(["minimum"]).map(|_| Phase::Minimum))]
    pub phase: Option<Phase>,

    #[command(flatten)]
    pub level: LevelArgs,

    #[command(flatten)]
    pub chain: ChainArgs,

    #[command(flatten)]
    pub existing: ExistingArgs,
}
