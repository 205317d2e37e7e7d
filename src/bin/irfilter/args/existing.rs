//! The options of every command that writes a file.

use clap::Args;
use irfilter::internal::output::{OnExisting, Outputs};

#[derive(Args)]
#[command(next_help_heading = "An output that exists")]
pub struct ExistingArgs {
    /// Replace an output that exists with no backup; otherwise one that would be lost is kept as NAME.bak
    #[arg(long, hide_short_help = true)]
    force: bool,

    /// Leave an output that exists as it is, and go on
    #[arg(long, conflicts_with = "force", hide_short_help = true)]
    pub skip_existing: bool,
}

impl ExistingArgs {
    pub fn outputs(&self) -> Outputs {
        let on_existing = match (self.force, self.skip_existing) {
            (true, _) => OnExisting::Replace,
            (_, true) => OnExisting::Skip,
            _ => OnExisting::Protect,
        };
        Outputs::new(on_existing)
    }
}
