//! What becomes of a file that already has the output's name. Every command goes by this one rule:
//! it is replaced only if nothing is lost by that, and otherwise kept as a backup.

use super::seal::{checksum, is_intact};
use super::stamp::{StampText, has_unsealed_layout, read_stamp};
use crate::audio::{Place, Source, is_measurement};
use anyhow::{Context, Result};
use std::path::Path;
use std::{fs, io};

const COMPARED_BYTES: usize = 1 << 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnExisting {
    /// Replace the file, but keep a backup if anything would be lost.
    #[default]
    Protect,
    Replace,
    Skip,
}

/// What a new file is, as far as that decides what it may replace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Replacement {
    Whole,
    /// A recording, whose sound is yet to come.
    Take,
    /// It is made from a source that lacks some of its sound.
    CutShort,
    /// A batch's copy of a file, with the checksum of its last copy of that same file.
    Copy {
        earlier: Option<u32>,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// No file has the name.
    Create,
    Replace,
    BackUp(Loss),
    Leave,
}

/// Why a file is kept, as the middle of a sentence about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Loss {
    #[error("was a file that irfilter cannot make again")]
    Unknown,
    #[error("was a measurement")]
    Measurement,
    #[error("had been changed since irfilter wrote it")]
    Edited,
    #[error("was made from another source")]
    OtherSource,
    #[error("may have been made while its source was whole")]
    Whole,
}

impl OnExisting {
    /// Decides what happens to the file at `path`, given the `newer` file that would replace it.
    pub(super) fn judge(self, path: &Path, newer: &Path, kind: Replacement) -> Verdict {
        let Ok(metadata) = fs::metadata(path) else { return Verdict::Create };
        // An unreadable file may be valuable, so it gets a backup.
        let loss = || loss(path, newer, kind).unwrap_or(Some(Loss::Unknown));
        self.verdict(|| if metadata.len() > 0 { loss() } else { None })
    }

    /// What happens to a file, given what would be lost with it.
    pub(super) fn verdict(self, loss: impl FnOnce() -> Option<Loss>) -> Verdict {
        match self {
            Self::Protect => loss().map_or(Verdict::Replace, Verdict::BackUp),
            Self::Replace => Verdict::Replace,
            Self::Skip => Verdict::Leave,
        }
    }
}

fn loss(older: &Path, newer: &Path, kind: Replacement) -> Result<Option<Loss>> {
    let older = Source::open(&Place::Path(older.into()))?;
    let newer = Source::open(&Place::Path(newer.into()))?;
    let again = |file: &Source| file.duplicate().context("it is not a file");
    let old_stamp = read_stamp(again(&older)?)?;
    let new_stamp = read_stamp(again(&newer)?)?;
    let is_untouched = match (kind, &old_stamp) {
        (Replacement::Copy { earlier }, _) => earlier == Some(checksum(again(&older)?)?),
        (_, Some(text)) if text.has_stamp() && !text.is_sealed() => {
            has_unsealed_layout(again(&older)?)?
        }
        _ => is_intact(again(&older)?)?,
    };
    let loss = match old_stamp.as_ref().zip(new_stamp.as_ref()) {
        _ if !is_untouched && is_measurement(&older) => Loss::Measurement,
        _ if !is_untouched && old_stamp.is_some() => Loss::Edited,
        _ if !is_untouched => Loss::Unknown,
        Some((old, new)) if have_other_sources(old, new) => Loss::OtherSource,
        _ if kind == Replacement::CutShort => Loss::Whole,
        _ => return Ok(None),
    };
    // Nothing is lost if the new file holds all the old one's bytes. Only sound may have more after
    // them, as the old one was then cut off on its way to the disk.
    let is_held = kind != Replacement::Take
        && (new_stamp.is_some() || older.total_bytes() == newer.total_bytes())
        && is_start_of(&mut again(&older)?, &mut again(&newer)?)?;
    Ok((!is_held).then_some(loss))
}

/// A source is the same one if it was moved or if it was edited, but is taken for another after both.
fn have_other_sources(old: &StampText, new: &StampText) -> bool {
    let differs = |key| old.value(key).zip(new.value(key)).map(|(old, new)| old != new);
    differs("content") == Some(true) && differs("place").or(differs("album_name")) == Some(true)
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
