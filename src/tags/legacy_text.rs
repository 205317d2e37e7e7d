//! Text that does not say its encoding.

use std::borrow::Cow;

/// Decodes `bytes` as UTF-8, or else as Windows-1252, the commonest code page of old programs.
pub fn guess_text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::WINDOWS_1252.decode(bytes).0, Cow::from)
}
