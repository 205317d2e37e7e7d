//! Knowing a file by its content.

use super::{Source, wav};
use anyhow::{Context, Result, bail};

/// What the first bytes of a file say that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Container {
    Wav,
    Aiff,
    Caf,
    Flac,
    Mp4,
    Ogg,
    /// Only a sync word, which raw taps can start with by chance.
    Mp3,
}

impl Container {
    /// Skips the ID3 tags that taggers put before any format, and looks at what follows.
    pub fn detect(source: &mut Source) -> Result<Option<Self>> {
        let mut tagged = false;
        loop {
            return Ok(match source.peek(0, 12).context("it cannot be read")?[..] {
                [b'I', b'D', b'3', 2..=4, 0, flags, a, b, c, d, ..] => {
                    let body = [a, b, c, d]
                        .iter()
                        .fold(0, |size, &byte| size << 7 | u64::from(byte & 0x7f));
                    let footer = if flags & 0x10 == 0 { 0 } else { 10 };
                    source.discard(10 + body + footer)?;
                    tagged = true;
                    continue;
                }
                [] if !tagged => bail!("it is empty; check how it was made"),
                [a, b, c, d, ..] if wav::SIGNATURES.contains(&&[a, b, c, d]) => Some(Self::Wav),
                [b'F', b'O', b'R', b'M', _, _, _, _, b'A', b'I', ..] => Some(Self::Aiff),
                [b'c', b'a', b'f', b'f', 0, ..] => Some(Self::Caf),
                [b'f', b'L', b'a', b'C', ..] => Some(Self::Flac),
                [_, _, _, _, b'f', b't', b'y', b'p', ..] => Some(Self::Mp4),
                [b'O', b'g', b'g', b'S', ..] => Some(Self::Ogg),
                [0xff, second, ..] if second & 0xe6 == 0xe2 => Some(Self::Mp3),
                // Some taggers leave padding between the tag and the first frame.
                _ => tagged.then_some(Self::Mp3),
            });
        }
    }
}
