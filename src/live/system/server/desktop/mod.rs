//! Devices of our own on the sound server.
//!
//! A `Takeover` puts a sink between the desktop's programs and its real output, by the
//! `Interception` that suits the server. `virtual_microphone` offers a source. The server keeps
//! either after irfilter has ended, so each has a `Guardian` process that clears up. A `Handover`
//! keeps the real output from getting louder when the filter goes.

mod default_sink;
mod guardian;
mod handover;
mod interception;
mod ledger;
mod metadata;
mod modules;
mod own_sink;
mod ranking;
mod stream_mover;
mod subscription;
mod takeover;
mod virtual_microphone;
mod volume;

pub use guardian::guard_if_asked;
pub use takeover::claim_desktop;
pub use virtual_microphone::claim_microphone;
