//! `live`, `play` and `devices` on PulseAudio and on PipeWire.
//!
//! Their clocks run free, so a busy machine makes glitches. Those are judged against a bare
//! passthrough in the same run, and a trial that a stall of the machine has spoiled is repeated.

#![cfg(target_os = "linux")]

mod level;
mod measure;
mod microphone;
mod mixer;
mod outputs;
mod play;
mod priority;
mod ramp;
mod server;
mod stalls;
mod steering;
#[path = "../support/mod.rs"]
mod support;
mod system;
mod unattended;
