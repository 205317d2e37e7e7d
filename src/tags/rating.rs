//! Converting a rating between ID3's byte and the three scales of Vorbis comments.
//!
//! The scale goes by who rated. Picard and its like sign with a mail address, use the byte evenly,
//! and write `RATING:address` from 0 to 1. Players sign with a program's name, have a byte for each
//! star, and write `RATING` in stars or out of 100.

/// Programs that sign a rating with this name count whole stars.
const STARS_RATER: &str = "Windows Media Player 9 Series";
const PERCENT_RATER: &str = "MusicBee";
/// The players' bytes, from half a star to five.
const HALF_STAR_BYTES: [u8; 10] = [13, 1, 54, 64, 118, 128, 186, 196, 242, 255];

/// A `POPM` frame.
#[derive(Clone)]
pub struct Rating {
    pub rater: String,
    /// The rating, up to 255. To players, 0 means unrated.
    pub byte: u8,
    /// The play count as it is stored, in any number of bytes.
    pub play_count: Vec<u8>,
}

impl Rating {
    /// Parses a Vorbis rating. Returns `None` for another field, or a value on no known scale.
    pub fn from_vorbis(name: &str, value: &str) -> Option<Self> {
        let after = name.get(6..).filter(|_| name[..6].eq_ignore_ascii_case("RATING"))?;
        let number: f64 = value.trim().parse().ok()?;
        let even_byte = |fraction: f64| (fraction * 255.0).round() as u8;
        let player_byte = |percent: f64| {
            if percent % 10.0 == 0.0 {
                HALF_STAR_BYTES[percent as usize / 10 - 1]
            } else {
                even_byte(percent / 100.0)
            }
        };
        let (rater, byte) = match (after.strip_prefix(':'), number) {
            (Some(rater), 0.0..=1.0) if is_address(rater) => {
                (rater.to_ascii_lowercase(), even_byte(number))
            }
            _ if !after.is_empty() => return None,
            (_, 0.1..=1.0) if value.contains('.') => (String::new(), even_byte(number)),
            (_, 1.0..=5.0) if number.fract() == 0.0 => {
                (STARS_RATER.into(), player_byte(number * 20.0))
            }
            (_, 1.0..=5.0) => (PERCENT_RATER.into(), player_byte(number * 20.0)),
            (_, 10.0..=100.0) => (PERCENT_RATER.into(), player_byte(number)),
            _ => return None,
        };
        Some(Self { rater, byte, play_count: Vec::new() })
    }

    /// The rating as a Vorbis comment's name and value, or `None` if it means unrated.
    pub fn to_vorbis(&self) -> Option<(String, String)> {
        let fraction = f64::from(self.byte) / 255.0;
        if is_address(&self.rater) {
            // The fewest digits that give the same byte again.
            let rounded = [10.0, 100.0, 1000.0].map(|scale| (fraction * scale).round() / scale);
            let short =
                rounded.into_iter().find(|short| (short * 255.0).round() as u8 == self.byte);
            return Some((format!("RATING:{}", self.rater), format!("{:?}", short?)));
        }
        let number = match HALF_STAR_BYTES.iter().position(|&byte| byte == self.byte) {
            _ if self.byte == 0 => return None,
            _ if self.rater == STARS_RATER => (usize::from(self.byte) + 32) / 64 + 1,
            Some(step) => 10 * (step + 1),
            // A smaller number would be taken for stars.
            None => ((fraction * 100.0).round() as usize).max(10),
        };
        Some(("RATING".into(), number.to_string()))
    }
}

fn is_address(rater: &str) -> bool {
    // MediaMonkey signs as `no@email`, but uses the players' scale.
    rater.contains('@') && !rater.eq_ignore_ascii_case("no@email") && rater.is_ascii()
}
