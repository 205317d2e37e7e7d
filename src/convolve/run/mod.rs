//! What feeds a plan on one thread: a stream, or one product.

mod blocked;
mod calls;
mod convolver;
mod crossfader;
mod delay_line;
mod head;
mod immediate;
mod one_shot;
mod parts;

pub use convolver::Convolver;
pub use crossfader::{ChangeError, ChangeRefusal, Crossfader};
pub use delay_line::DelayLine;
pub use one_shot::convolve;
