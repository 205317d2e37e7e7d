//! From a filter's length and the latency allowed to the cheapest way of applying it.
//!
//! The planner compares `Plan`s by their `Costs`, within the caller's `Options`. A plan with no
//! latency is a ladder of `Layer`s, each with the `Pace` at which its work is done.

mod cost;
mod layout;
mod options;
mod planner;

pub use layout::{Layer, Pace, Plan, ProductPlan};
pub use options::{Method, Options};
