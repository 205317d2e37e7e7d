//! The command line.
//!
//! clap fills [`Cli`], whose `Command` has the options of each subcommand. `values`
//! parses single values, and `mistakes` refuses bad combinations. To keep `-h` on one screen, rare
//! options are marked `hide_short_help`.

mod control;
mod convert;
mod devices;
mod existing;
mod filter;
mod measuring;
mod mistakes;
mod patterns;
mod tools;
mod values;

pub use control::{Bypass, ServiceCommand, SetArgs, TargetArgs};
pub use convert::ConvertArgs;
pub use filter::{FileArgs, FilterArgs, LiveArgs, PlayArgs, RunArgs};
pub use measuring::{CorrectionArgs, DeconvolveArgs, MeasureArgs, ResultArgs, SweepArgs};
pub use tools::{CompareArgs, DesignArgs, FilterShape, InspectArgs};

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use log::LevelFilter;
use mistakes::usage_error;
use std::ffi::OsString;

const USAGE: &str = "irfilter --ir <IR> [OPTIONS] <INPUT> <OUTPUT>
       irfilter --ir <IR> [OPTIONS] --out-dir <DIR> <FILE_OR_FOLDER>...
       irfilter <COMMAND> [OPTIONS]";

/// clap can hide a command only from `-h` and `--help` alike, so `--help` names the hidden ones here.
const RARE_COMMANDS: &str = "More commands, each with its own --help:
  status, set, stop  Show, change or end a running `live`
  service            Filter the desktop's sound from each login on
  sweep, deconvolve  Measure a room with another player and recorder
  completions, man   Print a completion script, or the manual page";

pub const EXAMPLES: &str = "
  irfilter --preset bass-boost song.flac out.flac
  irfilter --ir eq.txt --album --to flac --out-dir Corrected Music
  irfilter --ir hall.wav --normalize energy --mix 0.3 voice.wav out.wav
  irfilter live --system --ir eq.txt --then crossfeed
  irfilter measure room.wav
  irfilter design correction --measured room.wav fix.wav
  irfilter compare --plot methods.svg";

/// Apply an impulse response (IR) to sound, in files or live
#[derive(Parser)]
#[command(version, override_usage = USAGE, arg_required_else_help = true, max_term_width = 80)]
#[command(after_long_help = format!("{RARE_COMMANDS}\n\nExamples:{EXAMPLES}"))]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,

    /// Print only warnings and errors
    #[arg(short, long, global = true, conflicts_with = "verbose", hide_short_help = true)]
    quiet: bool,

    /// Also print details, such as the plan, the SIMD level and the speed
    #[arg(short, long, global = true, hide_short_help = true)]
    verbose: bool,

    #[command(flatten)]
    pub file: FileArgs,

    /// What `set` and `service install` pass on to another process.
    #[arg(skip)]
    pub words: Vec<OsString>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Filter a microphone, or all that the computer plays
    Live(LiveArgs),
    /// Show what a running `live` is doing
    #[command(hide = true)]
    Status {
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        target: TargetArgs,
    },
    /// Change the filter, volume or bypass of a running `live`
    #[command(hide = true)]
    Set(SetArgs),
    /// End a running `live`
    #[command(hide = true)]
    Stop(TargetArgs),
    /// Filter the desktop's sound from each login on
    #[command(subcommand, hide = true)]
    Service(ServiceCommand),
    /// Play files or standard input through a filter
    Play(PlayArgs),
    /// List the sound devices
    Devices {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Measure a room's impulse response with a speaker and a microphone
    Measure(MeasureArgs),
    /// Write a sweep, to play and record by other means
    #[command(hide = true)]
    Sweep(SweepArgs),
    /// Turn a recording of a sweep into an impulse response
    #[command(hide = true)]
    Deconvolve(DeconvolveArgs),
    /// Measure direct against FFT convolution on this machine
    Compare(CompareArgs),
    /// Make a filter: a room's correction, a bass boost, or any curve
    Design(DesignArgs),
    /// Show what an impulse response holds and does
    Inspect(InspectArgs),
    /// Save a filter as taps, for another player or a pedal
    Convert(ConvertArgs),
    /// Print a completion script for a shell
    #[command(hide = true)]
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    #[command(hide = true)]
    Man,
}

impl Cli {
    pub fn read() -> Result<Self, clap::Error> {
        let mut command = Self::command();
        let matches = match command.try_get_matches_from_mut(patterns::arguments()) {
            Err(error) if error.use_stderr() => {
                let cause = mistakes::explain(&error, &command).err();
                return Err(cause.map_or(error, |cause| usage_error(&mut command, cause)));
            }
            matches => matches?,
        };
        let mut cli = Self::from_arg_matches(&matches)?;
        if let Some(Command::Set(_) | Command::Service(_)) = cli.command {
            cli.words = control::portable_words(&command, &matches);
        }
        let Err(mistake) = mistakes::check(&cli, &matches, &command) else { return Ok(cli) };
        Err(match matches.subcommand_name().and_then(|name| command.find_subcommand_mut(name)) {
            Some(subcommand) => usage_error(subcommand, mistake),
            None => usage_error(&mut command, mistake),
        })
    }

    pub fn log_level(&self) -> LevelFilter {
        match (self.quiet, self.verbose) {
            (true, _) => LevelFilter::Warn,
            (_, true) => LevelFilter::Debug,
            _ => LevelFilter::Info,
        }
    }
}
