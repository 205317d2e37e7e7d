//! Whether the bytes past a file's stated end are more of its audio.
//!
//! A recorder that dies leaves frames past a header that it updated only now and then. Other
//! programs leave padding, text or a picture there, which must not be played.

use crate::audio::{Info, decode};
use crate::simd::Planar;

/// Padding to a disk block is never longer than this.
pub const MAX_PADDING_BYTES: usize = 1 << 16;
/// How many frames are compared on each side of the stated end.
pub const COMPARED_FRAMES: usize = 2048;
/// Random bytes move by two thirds of full scale from frame to frame, and sound by far less.
const NOISY_STEP: f64 = 0.25;

/// Whether `rest`, up to `MAX_PADDING_BYTES` + 1 past the stated end, continues the audio `before`.
pub fn is_audio(before: &[u8], rest: &[u8], info: Info) -> bool {
    let plausible = rest.len() > MAX_PADDING_BYTES
        || rest.len().is_multiple_of(info.frame_bytes())
            && rest.iter().any(|&byte| byte != rest[0]);
    let turns_to_noise = mean_step(before, info)
        .zip(mean_step(rest, info))
        .is_some_and(|(before, after)| after > NOISY_STEP && after > 2.0 * before);
    // Faint hiss on a small offset reads as text too, but then it did so before.
    let turns_to_text = is_text(rest) && !is_text(&before[before.len().saturating_sub(256)..]);
    plausible && !turns_to_text && !turns_to_noise
}

/// Whether `bytes` start as UTF-8 or UTF-16 text. Three different letters are required, because
/// silence in G.711 is one letter repeated.
fn is_text(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(256)];
    let text = String::from_utf8_lossy(start).replace('\0', "");
    let unreadable =
        |c: char| c == char::REPLACEMENT_CHARACTER || c.is_control() && !c.is_whitespace();
    let mut letters: Vec<_> = text.chars().filter(|c| c.is_alphanumeric()).collect();
    letters.sort_unstable();
    letters.dedup();
    start.len() >= 8
        && letters.len() >= 3
        && text.chars().filter(|&c| unreadable(c)).count() <= start.len() / 16
}

/// The mean absolute difference between successive samples. `None` for fewer than four frames.
fn mean_step(bytes: &[u8], info: Info) -> Option<f64> {
    let frames = (bytes.len() / info.frame_bytes()).min(COMPARED_FRAMES);
    let mut samples = Planar::<f64>::zeroed(info.spec.channels, frames);
    decode(info.encoding, &bytes[..frames * info.frame_bytes()], &mut samples);
    let steps = samples.rows().flat_map(|row| row.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
    (frames >= 4).then(|| steps.sum::<f64>() / ((frames - 1) * info.spec.channels) as f64)
}
