//! The socket by which `status`, `set` and `stop` reach a running `live`.
//!
//! A request is a command and its options, each ended by a zero byte. The answer is one JSON
//! object. `live` holds a [`Listener`], and the commands [`ask`] it.

mod client;
mod listener;
mod sockets;

pub use client::ask;
pub use listener::Listener;
pub use sockets::{connect, running_pids};
