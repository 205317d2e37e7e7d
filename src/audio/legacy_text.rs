//! Text that does not say its encoding.

use std::borrow::Cow;

/// What is not UTF-8 comes from an old program. Those wrote their system's code page, which is most often this one.
pub fn guess_text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::WINDOWS_1252.decode(bytes).0, Cow::from)
}
