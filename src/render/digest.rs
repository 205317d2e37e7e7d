//! A hash of data, for noticing that it has changed.

use std::fmt;
use symphonia::core::checksum::Md5;
use symphonia::core::io::Monitor;

/// An MD5 sum, which FLAC needs anyway. It guards against accident, and not against forgery.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Digest(u128);

impl Digest {
    /// Hashes `pieces`, each after its length, so that the boundaries between them count too.
    pub fn of(pieces: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let mut sum = Md5::default();
        for piece in pieces {
            sum.process_buf_bytes(&(piece.as_ref().len() as u64).to_le_bytes());
            sum.process_buf_bytes(piece.as_ref());
        }
        Self(u128::from_be_bytes(sum.md5()))
    }

    pub fn parse(text: &str) -> Option<Self> {
        u128::from_str_radix(text, 16).ok().map(Self)
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}
