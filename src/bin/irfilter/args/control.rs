//! The options of the commands that steer a running `live`, or install one.

use super::filter::{FilterArgs, LiveArgs};
use super::values::{is_typed, volume_db};
use clap::{ArgMatches, Args, Parser, Subcommand, ValueEnum};
use irfilter::internal::audio::Place;
use irfilter::internal::formats::FilterSource;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

#[derive(Args)]
pub struct TargetArgs {
    /// Which `live` to talk to, if several run
    #[arg(long, value_name = "PID")]
    pub pid: Option<u32>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Bypass {
    On,
    Off,
    Toggle,
}

#[derive(Parser)]
pub struct SetArgs {
    /// The listening level, such as -10
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = volume_db)]
    pub volume: Option<f64>,

    /// Play the sound unfiltered
    #[arg(long, value_name = "HOW")]
    pub bypass: Option<Bypass>,

    #[command(flatten)]
    pub target: TargetArgs,

    #[command(flatten)]
    pub filter: FilterArgs,
}

#[derive(Subcommand)]
pub enum ServiceCommand {
    /// Run `live --system` with these options now, and at each login
    #[command(override_usage = "irfilter service install [--dry-run] --ir <IR> [OPTIONS]")]
    Install {
        /// Print the systemd unit, and change nothing
        #[arg(long)]
        dry_run: bool,
        #[command(flatten)]
        live: Box<LiveArgs>,
    },
    /// Stop the service, and remove it
    Uninstall,
}

/// The innermost command's typed options as one `--name=value` word each, with absolute paths, for a
/// process in another folder. Options that concern only this process are left out.
pub fn portable_words(command: &clap::Command, matches: &ArgMatches) -> Vec<OsString> {
    if let Some((name, matches)) = matches.subcommand()
        && let Some(command) = command.find_subcommand(name)
    {
        return portable_words(command, matches);
    }
    let mut words = Vec::new();
    for arg in command.get_arguments().filter(|arg| !arg.is_global_set()) {
        let (id, long) = (arg.get_id().as_str(), arg.get_long().unwrap_or_default());
        if !is_typed(matches, arg) || ["pid", "dry_run", "system"].contains(&id) {
            continue;
        }
        if !arg.get_action().takes_values() {
            words.push(format!("--{long}").into());
            continue;
        }
        for value in matches.get_raw(id).into_iter().flatten() {
            let mut word = OsString::from(format!("--{long}="));
            let value = match (id, value.to_str().and_then(|text| text.split_once('='))) {
                ("record", _) => absolute(value),
                ("ir" | "then", _) => absolute_unless_preset(value),
                ("ir_for", Some((device, filter))) => {
                    word.push(format!("{device}="));
                    absolute_unless_preset(filter.as_ref())
                }
                _ => value.into(),
            };
            word.push(value);
            words.push(word);
        }
    }
    words
}

fn absolute(path: &OsStr) -> OsString {
    std::path::absolute(path).map_or(path.into(), PathBuf::into_os_string)
}

fn absolute_unless_preset(name: &OsStr) -> OsString {
    match FilterSource::file_or_preset(Place::Path(name.into())) {
        FilterSource::Preset(_) => name.into(),
        FilterSource::File(_) => absolute(name),
    }
}
