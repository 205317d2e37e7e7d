//! Remedies that hold for some commands only.
//!
//! An error from the library ends in a remedy that holds wherever it can arise. Where a command has
//! an option that helps as well, it is added here.

use crate::args::Command;
use anyhow::Error;
use irfilter::internal::output::IsFolder;

/// For a `command`, which is `None` for a file job: the function that gives the text to append to
/// an error's message. That text is empty if none of the command's options helps.
pub fn of(command: Option<&Command>) -> fn(&Error) -> &'static str {
    match command {
        None | Some(Command::Convert(_)) => with_out_dir,
        #[cfg(feature = "live")]
        Some(Command::Live(_) | Command::Play(_)) => with_devices,
        _ => |_| "",
    }
}

fn with_out_dir(error: &Error) -> &'static str {
    if error.is::<IsFolder>() { ", or use --out-dir" } else { "" }
}

#[cfg(feature = "live")]
fn with_devices(error: &Error) -> &'static str {
    let remedy = ", choose other inputs with --input-channels (true stereo takes two), or another device with --output";
    if error.is::<irfilter::internal::live::TooManyChannels>() { remedy } else { "" }
}
