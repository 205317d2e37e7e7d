//! Remedies that hold for some commands only.
//!
//! An error from the library ends in a remedy that holds wherever it can arise. Where a command has
//! an option that helps as well, it is added here.

use crate::args::Command;
use anyhow::Error;
use irfilter::internal::output::IsFolder;

/// Which options a command has that could remedy an error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Offers {
    OutDir,
    Devices,
    Neither,
}

impl Offers {
    /// The options of `command`, which is `None` for a file job.
    pub fn of(command: Option<&Command>) -> Self {
        match command {
            None | Some(Command::Convert(_)) => Self::OutDir,
            Some(Command::Live(_) | Command::Play(_)) => Self::Devices,
            _ => Self::Neither,
        }
    }

    /// The text to append to the error's message. It is empty if no option helps.
    pub fn further_remedy(self, error: &Error) -> &'static str {
        match self {
            Self::OutDir if error.is::<IsFolder>() => ", or use --out-dir",
            #[cfg(feature = "live")]
            Self::Devices if error.is::<irfilter::internal::live::TooManyChannels>() => {
                ", choose other inputs with --input-channels (true stereo takes two), or another device with --output"
            }
            _ => "",
        }
    }
}
