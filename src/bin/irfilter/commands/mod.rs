//! One file for each family of commands.
//!
//! Each command takes its struct from `args`, calls the library, and prints the result. For a build
//! or a system that lacks what a command needs, a function here fails with the reason.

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
#[cfg(all(feature = "live", target_os = "linux"))]
mod service;
#[cfg(all(feature = "live", unix))]
mod steering;

#[cfg(feature = "live")]
pub use {
    devices::run as devices,
    live::{live, play},
    measuring::measure,
};
#[cfg(not(feature = "live"))]
pub use {
    without_devices as devices, without_devices as live, without_devices as measure,
    without_devices as play, without_devices as service, without_devices as set,
    without_devices as status, without_devices as stop,
};

#[cfg(all(feature = "live", target_os = "linux"))]
pub use service::run as service;
#[cfg(all(feature = "live", unix))]
pub use steering::{set, status, stop};
#[cfg(all(feature = "live", not(unix)))]
pub use {without_sockets as set, without_sockets as status, without_sockets as stop};

#[cfg(all(feature = "live", not(unix)))]
pub fn without_sockets<Args>(_: Args) -> anyhow::Result<()> {
    anyhow::bail!(
        "this system has no Unix sockets; use the keys of `live`, or --watch and edit the filter"
    )
}

#[cfg(all(feature = "live", not(target_os = "linux")))]
pub fn service<Args>(_: Args) -> anyhow::Result<()> {
    anyhow::bail!(
        "service needs systemd on Linux; here, add `irfilter live` to the programs that start at login"
    )
}

#[cfg(not(feature = "live"))]
pub fn without_devices<Args>(_: Args) -> anyhow::Result<()> {
    anyhow::bail!(
        "this build has no sound devices; install irfilter again without --no-default-features \
         (on Linux that needs libasound2-dev and pkg-config)"
    )
}
