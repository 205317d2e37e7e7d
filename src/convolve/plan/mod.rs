//! From a filter's length and the latency allowed to the cheapest way of applying it.

mod cost;
mod layout;
mod options;
mod planner;

pub use layout::{Layer, Pace, Plan, ProductPlan};
pub use options::{Method, Options};
