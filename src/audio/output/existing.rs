//! What becomes of a file that already has the output's name.

use crate::audio::{Container, Place, Source, flac, wav};
use anyhow::Result;
use std::path::{Path, PathBuf};
use std::{fs, io};

/// How audio that we do not read begins: Monkey's Audio, WavPack, TTA, Musepack, Sun, DSF, DSDIFF,
/// Matroska, Windows Media, AAC in ADTS, and AC-3.
const OTHER_AUDIO: [&[u8]; 12] = [
    b"MAC ",
    b"wvpk",
    b"TTA1",
    b"MPCK",
    b".snd",
    b"DSD ",
    b"FRM8",
    b"\x1a\x45\xdf\xa3",
    b"\x30\x26\xb2\x75",
    b"\xff\xf1",
    b"\xff\xf9",
    b"\x0b\x77",
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnExisting {
    /// Replace it, but keep audio from elsewhere under another name.
    #[default]
    Protect,
    Replace,
    Skip,
}

pub enum Verdict {
    Replace,
    BackUp,
    Leave,
}

impl OnExisting {
    pub(super) fn judge(self, path: &Path) -> Verdict {
        let Ok(metadata) = fs::metadata(path) else { return Verdict::Replace };
        match self {
            Self::Skip => Verdict::Leave,
            // What cannot be looked into may be a song.
            Self::Protect if metadata.len() > 0 && is_foreign_audio(path).unwrap_or(true) => {
                Verdict::BackUp
            }
            Self::Protect | Self::Replace => Verdict::Replace,
        }
    }
}

fn is_foreign_audio(path: &Path) -> Result<bool> {
    let mut source = Source::open(&Place::Path(path.into()))?;
    Ok(match Container::search(&mut source)? {
        Some(Container::Wav) => !wav::is_ours(&mut source)?,
        Some(Container::Flac) => !flac::header::is_ours(&mut source)?,
        Some(_) => true,
        None => {
            let start = source.peek(0, 4)?;
            OTHER_AUDIO.iter().any(|magic| start.starts_with(magic))
        }
    })
}

/// Renames a file to the first free one of `NAME.bak`, `NAME.bak2` and so on.
pub fn move_aside(path: &Path) -> io::Result<PathBuf> {
    for number in 1_u64.. {
        let mut name = path.as_os_str().to_owned();
        name.push(if number == 1 { ".bak".into() } else { format!(".bak{number}") });
        if fs::symlink_metadata(&name).is_err() {
            return fs::rename(path, &name).map(|()| name.into());
        }
    }
    Err(io::ErrorKind::AlreadyExists.into())
}
