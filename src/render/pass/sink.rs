//! Where a pass's samples go.

use anyhow::Result;

pub trait Sink: Send {
    /// Writes encoded frames of `track`. Tracks come in order, and each gets at least one frame.
    fn write(&mut self, track: usize, samples: &[u8]) -> Result<()>;

    /// Passes on what it has held back, at the end of a pass.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}
