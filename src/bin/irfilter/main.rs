//! The `irfilter` command.

#![forbid(unsafe_code)]
// Only the build that has every command can tell what is unused.
#![cfg_attr(not(all(feature = "live", target_os = "linux")), allow(dead_code, unused_imports))]

mod args;
mod commands;
#[cfg(all(feature = "live", unix))]
mod control;
mod plot;
mod remedies;
mod signals;
mod terminal;

use args::{Cli, Command};
use irfilter::internal::audio::end_ffmpeg;
use irfilter::internal::output::Interrupted;
use std::io;
use std::process::ExitCode;
use terminal::console;

fn main() -> ExitCode {
    #[cfg(feature = "live")]
    if irfilter::internal::live::guard_if_asked() {
        return ExitCode::SUCCESS;
    }
    let cli = match Cli::read() {
        Ok(cli) => cli,
        Err(usage) => usage.exit(),
    };
    console::install(cli.log_level());
    let further_remedy = remedies::of(cli.command.as_ref());
    let outcome = match cli.command {
        None => commands::file::run(cli.file),
        Some(Command::Live(args)) => commands::live(args),
        Some(Command::Status(args)) => commands::status(&args),
        Some(Command::Set(args)) => commands::set(&args),
        Some(Command::Stop(args)) => commands::stop(&args),
        Some(Command::Service(command)) => commands::service(&command),
        Some(Command::Play(args)) => commands::play(args),
        Some(Command::Devices(args)) => commands::devices(&args),
        Some(Command::Measure(args)) => commands::measure(&args),
        Some(Command::Sweep(args)) => commands::measuring::sweep(&args),
        Some(Command::Deconvolve(args)) => commands::measuring::deconvolve(&args),
        Some(Command::Compare(args)) => commands::compare::run(args),
        Some(Command::Design(args)) => commands::design::run(&args),
        Some(Command::Convert(args)) => commands::convert::run(&args),
        Some(Command::Inspect(args)) => commands::inspect::run(args),
        Some(Command::Completions { shell }) => commands::manual::completions(shell),
        Some(Command::Man) => commands::manual::man(),
    };
    end_ffmpeg();
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    if error.is::<Interrupted>() {
        return ExitCode::from(130);
    }
    log::error!("{error:#}{}", further_remedy(&error));
    ExitCode::FAILURE
}
