//! Tags in one form: Vorbis comments, which take any name, and any name many times.

use lofty::picture::Picture;

/// Keys are compared with these by their letters and digits, in upper case.
const STALE_WORDS: [&str; 7] =
    ["REPLAYGAIN", "R128", "MP3GAIN", "LOUDNESS", "LUFS", "DYNAMICRANGE", "TRUEPEAK"];
const STALE_KEYS: [&str; 17] = [
    "ITUNNORM",
    "SOUNDCHECK",
    "PEAK",
    "PEAKLEVEL",
    "VOLUMELEVEL",
    "TRACKPEAK",
    "ALBUMPEAK",
    "TRACKGAIN",
    "ALBUMGAIN",
    "RGPEAK",
    "RGRADIO",
    "RGAUDIOPHILE",
    "RVA",
    "RVAD",
    // These describe the old file's length and layout.
    "ITUNSMPB",
    "TLEN",
    "WAVEFORMATEXTENSIBLECHANNELMASK",
];

#[derive(Default)]
pub struct Tags {
    pub(super) fields: Vec<(String, String)>,
    pub(super) pictures: Vec<Picture>,
    /// Whether some could not be read.
    pub is_damaged: bool,
}

impl Tags {
    /// Leaves out what filtering makes untrue.
    pub(super) fn push(&mut self, key: &str, value: &str) {
        let bare: String =
            key.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_uppercase).collect();
        if !STALE_KEYS.contains(&&bare[..])
            && !STALE_WORDS.iter().any(|word| bare.contains(word))
            && !key.is_empty()
        {
            self.fields
                .push((key.replace(|c: char| c == '=' || c.is_control(), "_"), value.into()));
        }
    }

    pub(super) fn values<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        self.fields
            .iter()
            .filter(move |(own, _)| own.eq_ignore_ascii_case(key))
            .map(|(_, value)| &value[..])
    }

    /// Adds the fields of another tag in the same file that this one lacks.
    pub(super) fn fill_from(&mut self, mut other: Self) {
        other.fields.retain(|(key, _)| self.values(key).next().is_none());
        self.fields.append(&mut other.fields);
        if self.pictures.is_empty() {
            self.pictures = other.pictures;
        }
        self.is_damaged |= other.is_damaged;
    }

    /// The disc and the track's number on it.
    pub fn position(&self) -> Option<(u32, u32)> {
        let number = |key| self.values(key).next()?.split('/').next()?.trim().parse().ok();
        Some((number("DISCNUMBER").unwrap_or(1), number("TRACKNUMBER")?))
    }
}
