//! From a filter's length and the latency allowed to the cheapest way of applying it.
//!
//! The planner compares `Plan`s by their `Costs`, within the caller's `Options`. A non-uniformly
//! partitioned plan has `Layer`s of growing block size, each with the `Pace` of its work.

mod cost;
mod layout;
mod options;
mod planner;

pub use layout::{Layer, Pace, Plan, ProductPlan};
pub use options::{Method, Options};
