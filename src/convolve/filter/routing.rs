//! How a caller asks for filters to join inputs to outputs.

/// How filters join input channels to output channels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Routing {
    /// Chooses by the numbers of inputs and filters:
    ///
    /// | Inputs | Filters | Result |
    /// |---|---|---|
    /// | N | 1 | that filter on each channel |
    /// | N | N | one filter per channel |
    /// | 1 | N | N outputs |
    /// | 2 | 4 | true stereo: L→L, L→R, R→L, R→R |
    #[default]
    Auto,
    /// A filter from every input to every output, at index `input * outputs + output`.
    Matrix,
}
