//! One file for each command.

pub mod compare;
pub mod convert;
pub mod design;
#[cfg(feature = "live")]
mod devices;
pub mod file;
pub mod inspect;
#[cfg(feature = "live")]
mod live;
pub mod manual;
pub mod measuring;

#[cfg(feature = "live")]
pub use {
    devices::run as devices,
    live::{live, play},
    measuring::measure,
};
#[cfg(not(feature = "live"))]
pub use {
    without_devices as devices, without_devices as live, without_devices as measure,
    without_devices as play,
};

#[cfg(not(feature = "live"))]
pub fn without_devices<Args>(_: Args) -> anyhow::Result<()> {
    anyhow::bail!(
        "this build has no sound devices; install irfilter again without --no-default-features \
         (on Linux that needs libasound2-dev and pkg-config)"
    )
}
