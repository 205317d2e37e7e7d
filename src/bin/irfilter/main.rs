//! The `irfilter` command.

#![forbid(unsafe_code)]
// Only the build that has every command can tell what is unused.
#![cfg_attr(not(all(feature = "live", target_os = "linux")), allow(dead_code, unused_imports))]

mod args;
mod commands;
#[cfg(all(feature = "live", unix))]
mod control;
mod plot;
mod signals;
mod terminal;

use args::Cli;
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
    let cli = Cli::read().unwrap_or_else(|usage| usage.exit());
    console::install(cli.log_level());
    let outcome = commands::run(cli);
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
    log::error!("{error:#}");
    ExitCode::FAILURE
}
