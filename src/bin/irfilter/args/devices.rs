//! The options of every command that opens a sound device.

use super::values::{between, rate_hz};
use clap::Args;

#[derive(Args)]
#[command(next_help_heading = "Devices")]
pub struct DeviceArgs {
    /// The output; an id from `irfilter devices`, or a unique part of a name
    #[arg(long, value_name = "DEVICE")]
    pub output: Option<String>,

    /// The rate to run at [default: the device's; 48000 where it takes any]
    #[arg(long, value_name = "HZ", value_parser = rate_hz, hide_short_help = true)]
    pub rate: Option<u32>,

    /// The buffer size; smaller is quicker, larger is safer [default: 256, widened if the sound drops out]
    #[arg(long, value_name = "FRAMES", value_parser = between(8_u32, 32_768), hide_short_help = true)]
    pub buffer: Option<u32>,

    /// Wait for a lost device or sound server to come back, and go on
    #[arg(long, hide_short_help = true)]
    pub reconnect: bool,
}
