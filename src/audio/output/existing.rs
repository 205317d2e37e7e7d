//! What becomes of a file that already has the output's name. Every command goes by this one rule.

use crate::audio::signature::{is_measurement, is_ours};
use crate::audio::{Place, Source};
use anyhow::Result;
use std::path::{Path, PathBuf};
use std::{fs, io};

const COMPARED_BYTES: usize = 1 << 16;
const RIFF_HEADER_BYTES: u64 = 12;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnExisting {
    /// Replace the file, but keep a backup if it is not irfilter's own, or is a measurement.
    #[default]
    Protect,
    Replace,
    Skip,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// No file has the name.
    Create,
    Replace,
    BackUp(Irreplaceable),
    Leave,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Irreplaceable {
    Foreign,
    Measurement,
}

impl OnExisting {
    /// Decides what happens to the file at `path`, given the `newer` file that would replace it.
    pub(super) fn judge(self, path: &Path, newer: Source) -> Verdict {
        let Ok(metadata) = fs::metadata(path) else { return Verdict::Create };
        match self {
            Self::Skip => Verdict::Leave,
            Self::Protect if metadata.len() > 0 => loss(path, newer)
                // An unreadable file may be valuable, so it gets a backup.
                .unwrap_or(Some(Irreplaceable::Foreign))
                .map_or(Verdict::Replace, Verdict::BackUp),
            Self::Protect | Self::Replace => Verdict::Replace,
        }
    }
}

fn loss(path: &Path, mut newer: Source) -> Result<Option<Irreplaceable>> {
    let mut older = Source::open(&Place::Path(path.into()))?;
    Ok(if is_ours(&older)? {
        (is_measurement(&older) && !is_measurement(&newer)).then_some(Irreplaceable::Measurement)
    } else {
        // A WAV file names its software last, so a truncated one of ours is known by its start.
        let may_be_short = older.total_bytes() > Some(RIFF_HEADER_BYTES) && is_ours(&newer)?;
        let is_held = (may_be_short || older.total_bytes() == newer.total_bytes())
            && is_start_of(&mut older, &mut newer)?;
        (!is_held).then_some(Irreplaceable::Foreign)
    })
}

pub fn have_same_bytes(one: &mut Source, other: &mut Source) -> io::Result<bool> {
    Ok(one.total_bytes() == other.total_bytes() && is_start_of(one, other)?)
}

fn is_start_of(part: &mut Source, whole: &mut Source) -> io::Result<bool> {
    let Some(bytes) = part.total_bytes() else { return Ok(false) };
    for offset in (0..bytes).step_by(COMPARED_BYTES) {
        if !whole.peek(offset, COMPARED_BYTES)?.starts_with(&part.peek(offset, COMPARED_BYTES)?) {
            return Ok(false);
        }
    }
    Ok(true)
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
