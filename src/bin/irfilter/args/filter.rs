//! The options of the commands that filter sound.

use super::devices::DeviceArgs;
use super::existing::ExistingArgs;
use super::values::{
    between, channel_index, decibels, ir_format, method, output_filter, place, preset, rate_hz,
    time, volume_db,
};
use anyhow::Result;
use clap::{Args, ValueHint};
use irfilter::Method;
use irfilter::internal::audio::{FileType, Place, SampleFormat, Time};
use irfilter::internal::engine::MAX_FILTER_FRAMES;
use irfilter::internal::formats::{FilterSource, RawFormat, ReadOptions, Sources};
use irfilter::internal::impulse::{Edits, IrRouting, Level, Normalize, Preset, Recipe};
use irfilter::internal::render::{Clip, Precision, Settings, Tail};
use std::num::NonZeroUsize;
use std::path::PathBuf;

/// What an IR file may leave unsaid.
#[derive(Args)]
#[command(next_help_heading = "Taps with no header")]
pub struct TapArgs {
    /// Read the IR as headerless little-endian taps (.pcm and .bin imply f32, .dbl f64), or as text of any size
    #[arg(long, value_name = "FORMAT", value_parser = ir_format(), hide_short_help = true)]
    pub ir_format: Option<RawFormat>,

    /// The rate of taps that state none [default: that in the file's name, or the audio's]
    #[arg(long, value_name = "HZ", value_parser = rate_hz, hide_short_help = true)]
    pub ir_rate: Option<u32>,
}

impl TapArgs {
    pub fn options(&self) -> ReadOptions {
        ReadOptions { raw_format: self.ir_format.unwrap_or_default(), rate_hz: self.ir_rate }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Editing the filter")]
pub struct EditArgs {
    /// Take these channels of the IR, counted from 1, in this order
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = between(1_usize, 4096), hide_short_help = true)]
    ir_channels: Vec<usize>,

    /// Drop the silence before the IR's onset
    #[arg(long, hide_short_help = true)]
    trim: bool,

    /// Shorten the IR, with a fade. TIME is frames, or has a unit: 2048, 20ms, 1.5s
    #[arg(long, value_name = "TIME", value_parser = time, hide_short_help = true)]
    ir_length: Option<Time>,

    /// Delay the filtered sound, and not the dry
    #[arg(long, value_name = "TIME", value_parser = time, hide_short_help = true)]
    pre_delay: Option<Time>,

    /// How the IR's channels join inputs to outputs
    #[arg(long, value_name = "HOW", default_value = "auto", hide_short_help = true)]
    routing: IrRouting,
}

/// All that makes a filter but the files that it starts with, and its level.
#[derive(Args)]
#[command(next_help_heading = None)]
pub struct ChainArgs {
    /// A built-in filter, such as bass-boost or crossfeed
    ///
    /// One of bass-boost[:DB[:HZ]], highpass:HZ[:ORDER], lowpass:HZ[:ORDER] and crossfeed
    #[arg(long, value_name = "NAME", value_parser = preset)]
    pub preset: Option<Preset>,

    /// Apply this file or preset afterwards; may be repeated
    #[arg(long, value_name = "FILTER", value_parser = place(), value_hint = ValueHint::FilePath)]
    pub then: Vec<Place>,

    #[command(flatten)]
    edits: EditArgs,

    #[command(flatten)]
    pub taps: TapArgs,
}

impl ChainArgs {
    /// The filter's sources: `--preset` or `files` first, and then each `--then`.
    pub fn sources(&self, files: impl IntoIterator<Item = FilterSource>) -> Sources {
        Sources {
            first: self.preset.map(FilterSource::Preset).into_iter().chain(files).collect(),
            then: self.then.iter().cloned().map(FilterSource::file_or_preset).collect(),
            options: self.taps.options(),
        }
    }

    /// Loads the files of `sources`, with the edits and the routing.
    pub fn recipe(&self, sources: &Sources) -> Result<Recipe> {
        let EditArgs { ref ir_channels, trim, ir_length: length, pre_delay, routing } = self.edits;
        let channels = ir_channels.iter().map(|number| number - 1).collect();
        let edits = Edits { channels, trim, length, pre_delay };
        Ok(Recipe { edits, routing, ..sources.load()? })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Level")]
pub struct LevelArgs {
    /// Gain of the whole output, such as -6
    #[arg(long, value_name = "DB", default_value = "0", hide_default_value = true, allow_hyphen_values = true, value_parser = decibels, hide_short_help = true)]
    gain: f64,

    /// Scale the IR, all channels alike
    #[arg(long, value_name = "HOW", hide_short_help = true)]
    normalize: Option<Normalize>,

    /// The share of filtered sound; the rest is the dry input
    #[arg(long, value_name = "0..1", default_value = "1", allow_negative_numbers = true, value_parser = between(0.0, 1.0), hide_short_help = true)]
    mix: f64,
}

impl LevelArgs {
    pub fn level(&self) -> Level {
        Level { normalize: self.normalize, mix: self.mix, gain_db: self.gain, is_live: false }
    }
}

#[derive(Args)]
pub struct FilterArgs {
    /// An IR, EQ, curve or SOFA file; repeat to stack channels
    #[arg(long, value_name = "FILE", conflicts_with = "preset", value_parser = place(), value_hint = ValueHint::FilePath)]
    pub ir: Vec<Place>,

    #[command(flatten)]
    pub level: LevelArgs,

    #[command(flatten)]
    pub chain: ChainArgs,
}

impl FilterArgs {
    pub fn is_given(&self) -> bool {
        !self.ir.is_empty() || self.chain.preset.is_some()
    }

    pub fn sources(&self) -> Sources {
        self.chain.sources(self.ir.iter().cloned().map(FilterSource::File))
    }

    /// Loads the filter for `live` or `play`. Any `stand_ins` take the place of --ir and --preset,
    /// one after another.
    #[cfg(feature = "live")]
    pub fn for_listening(&self, stand_ins: &[&Place]) -> Result<irfilter::internal::live::Filter> {
        let mut sources = self.sources();
        let mut stand_ins =
            stand_ins.iter().map(|&place| FilterSource::file_or_preset(place.clone()));
        if let Some(first) = stand_ins.next() {
            sources.first = vec![first];
            sources.then.splice(..0, stand_ins);
        }
        let mut recipe = self.load(&sources)?;
        recipe.level.is_live = true;
        Ok(irfilter::internal::live::Filter { recipe, sources })
    }

    /// Loads the files of `sources`, with the edits and the level.
    pub fn load(&self, sources: &Sources) -> Result<Recipe> {
        let recipe = Recipe { level: self.level.level(), ..self.chain.recipe(sources)? };
        // A left and a right file are of one kind. Two kinds are more likely meant as a chain.
        if let ([first, second, ..], IrRouting::Auto) = (&recipe.first[..], recipe.routing)
            && first.kind != second.kind
        {
            log::info!(
                "{} and {} filter different channels, as each --ir adds channels; to send the sound through both, give the second with --then",
                first.name,
                second.name
            );
        }
        Ok(recipe)
    }
}

#[derive(Args)]
pub struct FileArgs {
    /// INPUT and OUTPUT, or with --out-dir the input files and folders. `-` is standard input or output
    #[arg(value_name = "FILES", value_parser = place(), value_hint = ValueHint::FilePath, hide_short_help = true)]
    pub files: Vec<Place>,

    #[command(flatten)]
    pub filter: FilterArgs,

    /// Filter many files, or whole folders, into DIR
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = None)]
    pub out_dir: Option<PathBuf>,

    /// The type of file to write; for those under --out-dir, or standard output [default: wav]
    #[arg(long, value_name = "TYPE", help_heading = "Many files", hide_short_help = true)]
    pub to: Option<FileType>,

    /// Filter each folder's tracks as one; they get no gaps, and one level
    #[arg(long, requires = "out_dir", help_heading = "Many files", hide_short_help = true)]
    pub album: bool,

    /// Write only what is missing or out of date. An output whose source has gone is kept
    #[arg(
        long,
        requires = "out_dir",
        conflicts_with = "skip_existing",
        help_heading = "Many files",
        hide_short_help = true
    )]
    pub update: bool,

    /// Print the outputs that would be written, and write nothing
    #[arg(long, requires = "out_dir", help_heading = "Many files", hide_short_help = true)]
    pub dry_run: bool,

    /// Leave out the input's tags, pictures and markers
    #[arg(long, help_heading = "Output", hide_short_help = true)]
    no_tags: bool,

    /// The sample format [default: the input's; s16 for 8-bit, companded and lossy input]
    #[arg(long, help_heading = "Output", hide_short_help = true)]
    pub format: Option<SampleFormat>,

    /// Resample the output to this rate [default: the input's]
    #[arg(long, value_name = "HZ", value_parser = rate_hz, help_heading = "Output", hide_short_help = true)]
    rate: Option<u32>,

    /// The bitrate of lossy output [default: 64 for each channel in Opus, and 128 in the others]
    #[arg(long, value_name = "KBPS", value_parser = between(6_u32, 2048), help_heading = "Output", hide_short_help = true)]
    bitrate: Option<u32>,

    /// What to do with the sound that rings on after the input
    #[arg(long, default_value = "keep", help_heading = "Output", hide_short_help = true)]
    tail: Tail,

    /// Move the output earlier by the position of the IR's peak
    #[arg(long, help_heading = "Output", hide_short_help = true)]
    pub align: bool,

    /// What to do when integer output would pass full scale
    #[arg(long, default_value = "guard", help_heading = "Output", hide_short_help = true)]
    clip: Clip,

    /// Leave out the TPDF dither of s16 output
    #[arg(long, help_heading = "Output", hide_short_help = true)]
    no_dither: bool,

    #[command(flatten)]
    pub existing: ExistingArgs,

    /// The arithmetic [default: f32; f64 for s32 and f64 output]
    #[arg(long, value_name = "TYPE", help_heading = "Engine", hide_short_help = true)]
    precision: Option<Precision>,

    /// How to convolve; auto is the fastest
    #[arg(long, default_value = "auto", help_heading = "Engine", value_parser = method(), hide_short_help = true)]
    method: Method,

    /// The block size [default: automatic]
    #[arg(long, value_name = "FRAMES", value_parser = between(1, MAX_FILTER_FRAMES), help_heading = "Engine", hide_short_help = true)]
    block: Option<usize>,

    /// The number of threads, which never changes the output [default: automatic]
    #[arg(long, value_name = "N", value_parser = between(1_usize, 1024), help_heading = "Engine", hide_short_help = true)]
    threads: Option<usize>,
}

impl FileArgs {
    pub fn settings(&self) -> Settings {
        let output = self.files.get(1).filter(|_| self.out_dir.is_none());
        Settings {
            file_type: output.and_then(FileType::named_by).or(self.to).unwrap_or_default(),
            tags: !self.no_tags,
            format: self.format,
            rate_hz: self.rate,
            bitrate_kbps: self.bitrate,
            tail: self.tail,
            clip: self.clip,
            dither: !self.no_dither,
            precision: self.precision,
            method: self.method,
            block_frames: self.block,
            threads: self.threads.and_then(NonZeroUsize::new),
        }
    }
}

/// What `live` and `play` share.
#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    pub device: DeviceArgs,

    /// The listening level, such as -10. It comes on top of --gain and the automatic cut
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = volume_db, help_heading = "Run")]
    pub volume: Option<f64>,

    /// The input's channels to use; counted from 1, such as 2 or 3,4
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = channel_index, help_heading = "Devices", hide_short_help = true)]
    pub input_channels: Vec<usize>,

    /// Also write the filtered sound as WAV; with `--output none`, only that
    #[arg(long, value_name = "FILE", value_parser = place(), value_hint = ValueHint::FilePath, conflicts_with = "skip_existing", help_heading = "Run")]
    pub record: Option<Place>,

    /// Stop after this much audio
    #[arg(long, value_name = "SECONDS", value_parser = between(0.001, 1e9), help_heading = "Run", hide_short_help = true)]
    pub duration: Option<f64>,

    /// When the IR file changes, crossfade to it
    #[arg(long, help_heading = "Run")]
    pub watch: bool,

    #[command(flatten)]
    pub existing: ExistingArgs,
}

const KEYS: &str = "Without --normalize, a filter that boosts is lowered so that it does not.
Keys: space bypass, + and - volume, q quit.";

#[derive(Args)]
#[command(after_long_help = KEYS, override_usage = "irfilter live --ir <IR> [OPTIONS]")]
pub struct LiveArgs {
    #[command(flatten)]
    pub filter: FilterArgs,

    /// The microphone, named as for --output
    #[arg(long, value_name = "DEVICE", help_heading = "Devices")]
    pub input: Option<String>,

    /// Filter all that the computer plays; this takes the place of a microphone (PulseAudio and PipeWire)
    #[arg(long, conflicts_with_all = ["input", "input_channels"], help_heading = "Devices")]
    pub system: bool,

    /// The filter for one output. With --system: for an output or a port whose name holds DEVICE. It may be given again
    #[arg(long, value_name = "DEVICE=FILTER", conflicts_with_all = ["output", "input", "virtual_mic"], value_parser = output_filter(), help_heading = "Devices", hide_short_help = true)]
    pub ir_for: Vec<(String, Place)>,

    /// Offer the sound as a microphone. Other programs find it as irfilter_microphone (PulseAudio and PipeWire)
    #[arg(long, conflicts_with_all = ["system", "output"], help_heading = "Devices", hide_short_help = true)]
    pub virtual_mic: bool,

    #[command(flatten)]
    pub run: RunArgs,
}

#[derive(Args)]
#[command(after_long_help = KEYS, override_usage = "irfilter play --ir <IR> [OPTIONS] <INPUT>...")]
pub struct PlayArgs {
    /// The audio to play, one after another with no gap; `-` is standard input
    #[arg(value_name = "INPUT", required = true, value_parser = place(), value_hint = ValueHint::FilePath)]
    pub inputs: Vec<Place>,

    #[command(flatten)]
    pub filter: FilterArgs,

    #[command(flatten)]
    pub run: RunArgs,
}
