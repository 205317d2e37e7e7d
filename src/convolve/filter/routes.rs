//! Which filter joins which input to which output.

use super::error::SetupError;
use super::limits::MAX_CHANNELS;
use super::routing::Routing;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Routes {
    pub inputs: usize,
    pub outputs: usize,
    layout: RouteLayout,
    /// Each channel comes out 2 to this power times in a row, with a filter for each.
    phase_bits: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum RouteLayout {
    SharedFilter,
    FilterPerChannel,
    Matrix,
}

/// An input and the filter that it goes through, as one term of an output's sum.
#[derive(Clone, Copy)]
pub struct Route {
    pub input: usize,
    pub filter: usize,
}

impl Routes {
    pub const MONO: Self =
        Self { inputs: 1, outputs: 1, layout: RouteLayout::SharedFilter, phase_bits: 0 };

    pub fn new(inputs: usize, filters: usize, routing: Routing) -> Result<Self, SetupError> {
        let (layout, outputs) = match (routing, inputs, filters) {
            (_, 0, _) => return Err(SetupError::ChannelCount),
            (_, _, 0) => return Err(SetupError::EmptyFilter),
            (Routing::Auto, _, 1) => (RouteLayout::SharedFilter, inputs),
            (Routing::Auto, ..) if inputs == filters => (RouteLayout::FilterPerChannel, inputs),
            (Routing::Auto, 1, _) | (Routing::Auto, 2, 4) => {
                (RouteLayout::Matrix, filters / inputs)
            }
            (Routing::Matrix, ..) if filters.is_multiple_of(inputs) => {
                (RouteLayout::Matrix, filters / inputs)
            }
            _ => return Err(SetupError::Routing { inputs, filters, routing }),
        };
        if inputs.max(outputs) > MAX_CHANNELS {
            return Err(SetupError::ChannelCount);
        }
        Ok(Self { inputs, outputs, layout, phase_bits: 0 })
    }

    /// The routes for `phases` versions of each filter in a row, which is a power of two.
    pub fn in_phases(self, phases: usize) -> Self {
        Self { outputs: self.outputs * phases, phase_bits: phases.ilog2(), ..self }
    }

    /// Whether each output depends only on the input of its own channel.
    pub fn is_parallel(self) -> bool {
        self.layout != RouteLayout::Matrix
    }

    pub fn filters(self) -> usize {
        match self.layout {
            RouteLayout::SharedFilter => 1 << self.phase_bits,
            RouteLayout::FilterPerChannel | RouteLayout::Matrix => self.count(),
        }
    }

    pub fn count(self) -> usize {
        if self.is_parallel() { self.outputs } else { self.inputs * self.outputs }
    }

    pub fn feeding(self, output: usize) -> impl Iterator<Item = Route> {
        let channel = output >> self.phase_bits;
        let inputs = if self.is_parallel() { channel..channel + 1 } else { 0..self.inputs };
        inputs.map(move |input| {
            let filter = match self.layout {
                RouteLayout::SharedFilter => output - (channel << self.phase_bits),
                RouteLayout::FilterPerChannel => output,
                RouteLayout::Matrix => input * self.outputs + output,
            };
            Route { input, filter }
        })
    }
}

impl fmt::Display for Routes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.layout, self.inputs, self.outputs) {
            (RouteLayout::SharedFilter, ..) => write!(f, "the same filter on each channel"),
            (RouteLayout::FilterPerChannel, ..) => write!(f, "one filter per channel"),
            (RouteLayout::Matrix, inputs, 1) if inputs > 1 => {
                write!(f, "{inputs} inputs to one output")
            }
            (RouteLayout::Matrix, 1, 1) => write!(f, "one input to one output"),
            (RouteLayout::Matrix, 1, outputs) => write!(f, "one input to {outputs} outputs"),
            (RouteLayout::Matrix, 2, 2) => write!(f, "true stereo (L→L, L→R, R→L, R→R)"),
            (RouteLayout::Matrix, inputs, outputs) => {
                write!(f, "a matrix of {inputs} inputs to {outputs} outputs")
            }
        }
    }
}
