//! Why a convolver cannot be made, and why a call to one is refused.

use super::limits::{MAX_CHANNELS, MAX_FILTER_FRAMES, MAX_TOTAL_TAPS};
use super::routing::Routing;

/// Why a [`Convolver`](crate::Convolver) cannot be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SetupError {
    /// There is no filter, or no filter has a tap.
    #[error("the impulse response is empty; it needs at least one tap")]
    EmptyFilter,
    /// A filter has more than 2²⁴ taps, or all together more than 2²⁶.
    #[error(
        "the impulse response is past the limit of {MAX_FILTER_FRAMES} frames and \
         {MAX_TOTAL_TAPS} taps in all; shorten it"
    )]
    FilterTooLong,
    /// A tap is infinite or not a number.
    #[error("a tap is infinite or not a number; check the impulse response and its gain")]
    NonFiniteTap,
    /// There would be no input, or more than 64 inputs or outputs.
    #[error("a convolver has 1 to {MAX_CHANNELS} input and output channels; use fewer at a time")]
    ChannelCount,
    /// The routing does not fit these counts.
    #[error("{inputs}-channel audio does not fit a {filters}-channel impulse response; {}", what_fits(*inputs, *routing))]
    #[non_exhaustive]
    Routing {
        /// The number of input channels.
        inputs: usize,
        /// The number of filters.
        filters: usize,
        /// The routing that was asked for.
        routing: Routing,
    },
    /// The block size is 0 or more than 2²⁴.
    #[error("a block has 1 to {MAX_FILTER_FRAMES} frames")]
    BlockSize,
    /// [`Method::Toom`](crate::Method::Toom) has fewer than 2 or more than 8 slices.
    #[error("Toom-Cook takes 2 to 8 slices")]
    SliceCount,
}

fn what_fits(inputs: usize, routing: Routing) -> String {
    match (routing, inputs) {
        (Routing::Matrix, _) => format!("matrix routing takes a multiple of {inputs} channels"),
        (Routing::Auto, 2) => {
            "it takes 1, 2 or 4 channels, or any even number with matrix routing".into()
        }
        (Routing::Auto, _) => format!(
            "it takes 1 or {inputs} channels, or a multiple of {inputs} with matrix routing"
        ),
    }
}

/// The buffers of a call do not fit the [`Convolver`](crate::Convolver). Nothing was processed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BufferError {
    /// The number of input or output slices is not the convolver's number of channels.
    #[error("the buffers have another number of channels than the convolver")]
    ChannelCount,
    /// The buffers do not all hold the same, whole number of frames.
    #[error("the input and output buffers must hold the same, whole number of frames")]
    FrameCount,
}
