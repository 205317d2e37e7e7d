//! The types of file that are written, and what each can hold.

use super::spec::usual_mask;
use super::{Place, SampleFormat, Spec, flac};
use anyhow::{Result, bail, ensure};

/// The rates of MP3, and after them the others of AAC.
const MPEG_RATES_HZ: [u32; 12] =
    [8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 64_000, 88_200, 96_000];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum FileType {
    #[default]
    Wav,
    Flac,
    Opus,
    Mp3,
    M4a,
    #[value(skip)]
    Ogg,
    #[value(skip)]
    Aiff,
}

impl FileType {
    pub const ALL: [Self; 7] =
        [Self::Wav, Self::Flac, Self::Opus, Self::Mp3, Self::M4a, Self::Ogg, Self::Aiff];

    pub fn extension(self) -> &'static str {
        match self {
            Self::Wav => "wav",
            Self::Flac => "flac",
            Self::Opus => "opus",
            Self::Mp3 => "mp3",
            Self::M4a => "m4a",
            Self::Ogg => "ogg",
            Self::Aiff => "aiff",
        }
    }

    /// The file type that the extension of `place` names, if any.
    pub fn named_by(place: &Place) -> Option<Self> {
        let extension = place.extension();
        Self::ALL.into_iter().find(|known| extension == known.extension())
    }

    pub fn is_lossy(self) -> bool {
        !matches!(self, Self::Wav | Self::Flac | Self::Aiff)
    }

    /// The sample format nearest to `format` that this file type can store, or its encoder takes.
    pub fn nearest(self, format: SampleFormat) -> SampleFormat {
        let is_stored = self == Self::Wav || !self.is_lossy() && !format.is_float();
        if is_stored { format } else { SampleFormat::S24 }
    }

    /// `rate_hz` if this file type has it, and otherwise the usual rate to resample that to.
    pub fn nearest_rate_hz(self, rate_hz: u32) -> u32 {
        let has_it = match self {
            Self::Opus => return 48_000,
            Self::Mp3 => MPEG_RATES_HZ[..9].contains(&rate_hz),
            Self::M4a => MPEG_RATES_HZ.contains(&rate_hz),
            Self::Ogg => (8000..=192_000).contains(&rate_hz),
            _ => true,
        };
        match rate_hz {
            _ if has_it => rate_hz,
            _ if rate_hz.is_multiple_of(44_100) => 44_100,
            _ => 48_000,
        }
    }

    /// Refuses channels that this file type cannot hold, and gives them its own names.
    pub(crate) fn fitted(self, spec: Spec) -> Result<Spec> {
        let most = match self {
            Self::Wav | Self::Aiff => usize::MAX,
            Self::Mp3 => 2,
            _ => flac::MAX_CHANNELS,
        };
        let channels = spec.channels;
        let name = self.extension().to_uppercase();
        ensure!(
            channels <= most,
            "it would have {channels} channels, and {name} holds at most {most}; write WAV"
        );
        if !self.is_lossy() {
            return Ok(spec);
        }
        let speaker_mask = match (channels, spec.speaker_mask) {
            (..=2, _) => None,
            // A layout's only pair of surrounds is the same at the side as at the back.
            (_, Some(mask @ (0x603 | 0x607 | 0x60f))) => Some(mask ^ 0x630),
            (_, Some(mask)) if Some(mask) == usual_mask(channels) => Some(mask),
            _ if self == Self::Opus => None,
            _ => bail!(
                "{name} would take its {channels} channels for speakers that its source does not name; write FLAC or Opus"
            ),
        };
        Ok(Spec { speaker_mask, ..spec })
    }
}
