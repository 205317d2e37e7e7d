//! Stored samples to planar floats and back, in bulk.

pub mod decode;
pub mod encode;
pub mod shapes;
