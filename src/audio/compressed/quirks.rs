//! Workarounds for CAF and AAC files that symphonia would refuse or misread.

use crate::audio::{Source, apple_chunks};
use std::io;

/// Ends a CAF file with its last whole chunk. libsndfile puts a pad byte after that.
pub fn drop_caf_padding(source: &mut Source) -> io::Result<()> {
    if let Some((_, body)) = apple_chunks::in_caf(source)?.pop() {
        source.truncate(body.end);
    }
    Ok(())
}

/// Whether a track may be HE-AAC, of which symphonia decodes only the AAC-LC core, at half the
/// rate. An extension in `config` may say so. Without one, only the low rate gives it away.
pub fn may_be_he_aac(config: &[u8], rate_hz: u32) -> bool {
    match config {
        [_, _, 0x56, 0xe5, flags, ..] => flags & 0x80 != 0,
        _ => rate_hz <= 24_000,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn he_aac_is_known_by_its_flag_or_else_suspected_by_its_rate() {
        let cases: [(&[u8], u32, bool); 4] = [
            (&[0x13, 0x90, 0x56, 0xe5, 0xa0], 22_050, true),
            (&[0x13, 0x90, 0x56, 0xe5, 0x00], 22_050, false),
            (&[0x13, 0x90], 22_050, true),
            (&[0x12, 0x10], 44_100, false),
        ];
        for (config, rate_hz, expected) in cases {
            assert_eq!(super::may_be_he_aac(config, rate_hz), expected, "{config:02x?}");
        }
    }
}
