//! An ID3v2 tag cut into its frames. lofty gives up a whole tag for one frame that it cannot read,
//! and keeps only the last of a frame that is repeated.

use crate::audio::ByteOrder::Big;
use crate::audio::container::seven_bit_size;
use crate::audio::guess_text;
use encoding_rs::{UTF_16BE, UTF_16LE};

const HEADER_BYTES: usize = 10;
const UNSYNCHRONISED: u8 = 0x80;
const EXTENDED_HEADER: u8 = 0x40;

pub struct RawFrame {
    pub id: String,
    /// A tag that holds it alone.
    pub tag: Vec<u8>,
    /// Where its body starts in that, unless the body is packed in some way.
    plain_body: Option<usize>,
}

/// As far as they can be told apart, and whether that was to the tag's end.
pub fn split(tag: &[u8]) -> (Vec<RawFrame>, bool) {
    let Some((&[.., version, _, flags, a, b, c, d], body)) =
        tag.split_first_chunk::<HEADER_BYTES>()
    else {
        return (Vec::new(), false);
    };
    let mut body = body[..body.len().min(seven_bit_size(&[a, b, c, d]))].to_vec();
    if flags & UNSYNCHRONISED != 0 && version < 4 {
        let mut before = 0;
        body.retain(|&byte| (std::mem::replace(&mut before, byte), byte) != (0xff, 0));
    }
    let size = |bytes: &[u8]| {
        if version < 4 { Big.unsigned(bytes) as usize } else { seven_bit_size(bytes) }
    };
    let skipped = match body.get(..4).filter(|_| flags & EXTENDED_HEADER != 0) {
        Some(bytes) => size(bytes).saturating_add(if version < 4 { 4 } else { 0 }),
        None => 0,
    };
    let (id_bytes, header_bytes) = if version == 2 { (3, 6) } else { (4, 10) };
    let (mut rest, mut frames) = (body.get(skipped..).unwrap_or_default(), Vec::new());
    while let Some(header) = rest.get(..header_bytes)
        && header[..id_bytes].iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b' ')
        && let Some(frame) =
            rest.split_off(..size(&header[id_bytes..2 * id_bytes]).saturating_add(header_bytes))
    {
        let own_size = [21, 14, 7, 0].map(|shift| (frame.len() >> shift) as u8 & 0x7f);
        let own_flags = if version < 4 { 0 } else { flags & UNSYNCHRONISED };
        frames.push(RawFrame {
            id: String::from_utf8_lossy(&header[..id_bytes]).into(),
            tag: [&b"ID3"[..], &[version, 0, own_flags], &own_size, frame].concat(),
            plain_body: (version == 2 || header[9] == 0).then_some(HEADER_BYTES + header_bytes),
        });
    }
    (frames, rest.first().is_none_or(|&byte| byte == 0))
}

impl RawFrame {
    pub fn is_text(&self) -> bool {
        self.id.starts_with('T') && !self.id.starts_with("TXX")
    }

    /// That of a text frame, even if its encoding is not what it says.
    pub fn text(&self) -> Option<String> {
        let (encoding, bytes) =
            self.tag[self.plain_body.filter(|_| self.is_text())?..].split_first()?;
        let pairs = &bytes[..bytes.len() & !1];
        Some(match encoding {
            1 => UTF_16LE.decode(pairs).0.into(),
            2 => UTF_16BE.decode(pairs).0.into(),
            _ => guess_text(bytes).into(),
        })
    }
}
