//! One file for each family of commands.
//!
//! Each command takes its options from `args`, calls the library, and prints the result. In a build
//! or on a system that lacks what a command needs, [`run`] fails with the reason.

mod compare;
mod convert;
mod design;
#[cfg(feature = "live")]
mod devices;
mod file;
mod inspect;
#[cfg(feature = "live")]
mod live;
mod manual;
mod measuring;
#[cfg(all(feature = "live", target_os = "linux"))]
mod service;
#[cfg(all(feature = "live", unix))]
mod steering;

use crate::args::{Cli, Command};
use anyhow::{Error, Result, anyhow};
use irfilter::internal::output::IsFolder;

pub fn run(cli: Cli) -> Result<()> {
    let Some(command) = cli.command else { return file::run(cli.file).map_err(offer_out_dir) };
    match command {
        Command::Sweep(args) => measuring::sweep(&args),
        Command::Deconvolve(args) => measuring::deconvolve(&args),
        Command::Compare(args) => compare::run(args),
        Command::Design(args) => design::run(&args),
        Command::Convert(args) => convert::run(&args).map_err(offer_out_dir),
        Command::Inspect(args) => inspect::run(args),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::man(),

        #[cfg(feature = "live")]
        Command::Live(args) => live::live(args).map_err(live::offer_other_channels),
        #[cfg(feature = "live")]
        Command::Play(args) => live::play(args).map_err(live::offer_other_channels),
        #[cfg(feature = "live")]
        Command::Devices { json } => devices::run(json),
        #[cfg(feature = "live")]
        Command::Measure(args) => measuring::measure(&args),
        #[cfg(all(feature = "live", unix))]
        Command::Status { json, target } => steering::status(target.pid, json),
        #[cfg(all(feature = "live", unix))]
        Command::Set(args) => steering::set(args.target.pid, &cli.words),
        #[cfg(all(feature = "live", unix))]
        Command::Stop(args) => steering::stop(args.pid),
        #[cfg(all(feature = "live", target_os = "linux"))]
        Command::Service(command) => service::run(&command, &cli.words),

        #[cfg(all(feature = "live", not(unix)))]
        Command::Status { .. } | Command::Set(_) | Command::Stop(_) => Err(anyhow!(
            "this system has no Unix sockets; use the keys of `live`, or --watch and edit the filter"
        )),
        #[cfg(all(feature = "live", not(target_os = "linux")))]
        Command::Service(_) => Err(anyhow!(
            "service needs systemd on Linux; here, add `irfilter live` to the programs that start at login"
        )),
        #[cfg(not(feature = "live"))]
        _ => Err(anyhow!(
            "this build has no sound devices; install irfilter again without --no-default-features \
             (on Linux that needs libasound2-dev and pkg-config)"
        )),
    }
}

/// The library's remedy holds for every command, and only some have this option.
fn offer_out_dir(error: Error) -> Error {
    if error.is::<IsFolder>() { anyhow!("{error:#}, or use --out-dir") } else { error }
}
