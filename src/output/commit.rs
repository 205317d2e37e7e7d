//! Giving drafts their final names: all of them, or none.

use super::draft::{Draft, rename_to_free_name, under_hidden_name};
use super::existing::{Loss, Replacement, Verdict};
use super::failure::{naming_error, write_error};
use super::status::FileStatus;
use anyhow::{Context, Result};
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// How often a draft gives way to other runs that want its name at the same moment.
const MAX_RIVALS: usize = 100;

/// Some drafts took their names before one failed, and that could not be undone.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct PartlyWritten(String);

/// What was done with the existing file that a draft replaces.
enum Older {
    None,
    /// The old file is kept under this hidden name until all the drafts have their names.
    Spare(PathBuf),
    Backup(PathBuf, Loss),
}

/// A verdict, and the file that it is about.
type Judged = (Verdict, Option<FileStatus>);

pub fn commit(drafts: &[Draft], kind: Replacement) -> Result<()> {
    let Some(first) = drafts.first() else { return Ok(()) };
    let judge = |draft: &Draft| {
        let status = status_at(&draft.target);
        Ok((draft.prepare(kind).map_err(write_error).context(draft.name.clone())?, status))
    };
    let verdicts = drafts.iter().map(judge).collect::<Result<Vec<Judged>>>()?;
    let _not_abandoned = first.interrupt.named_drafts();
    // Ctrl-C also ends the program that feeds a pipe, which looks like the input's own end.
    first.interrupt.check()?;
    let mut placed = Vec::new();
    for (draft, judged) in drafts.iter().zip(verdicts) {
        match place_despite_rivals(draft, judged, drafts.len() > 1) {
            Ok(older) => placed.extend(older.map(|older| (draft, older))),
            Err(error) => {
                let cause = naming_error(error, &draft.target).context(draft.name.clone());
                placed.retain(|(draft, older)| older.put_back(&draft.target).is_err());
                placed.iter().for_each(|(draft, older)| older.settle(&draft.name));
                let Some((first, _)) = placed.first() else { return Err(cause) };
                let message = format!(
                    "{cause:#}; {} of the {} files, from {} on, could not be taken back and are new, and the rest are as they were",
                    placed.len(),
                    drafts.len(),
                    first.name
                );
                return Err(PartlyWritten(message).into());
            }
        }
    }
    placed.iter().for_each(|(draft, older)| older.settle(&draft.name));
    Ok(())
}

fn status_at(path: &Path) -> Option<FileStatus> {
    fs::metadata(path).ok().as_ref().map(FileStatus::of)
}

/// Another run may give the name to a file of its own at any moment, which no verdict is about.
/// Returns `None` if the draft is not to take the name.
fn place_despite_rivals(
    draft: &Draft,
    (mut verdict, status): Judged,
    may_be_undone: bool,
) -> io::Result<Option<Older>> {
    let on_rival = draft.on_existing.verdict(|| Some(Loss::Unknown));
    if verdict == Verdict::Replace && status_at(&draft.target) != status {
        verdict = on_rival;
    }
    for _ in 0..MAX_RIVALS {
        if verdict == Verdict::Leave {
            return Ok(None);
        }
        verdict = match place(draft, verdict, may_be_undone) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => on_rival,
            Err(error) if error.kind() == ErrorKind::NotFound && verdict != Verdict::Create => {
                Verdict::Create
            }
            placed => return placed.map(Some),
        };
    }
    Err(ErrorKind::AlreadyExists.into())
}

fn place(draft: &Draft, verdict: Verdict, may_be_undone: bool) -> io::Result<Older> {
    let target = &draft.target;
    let older = match verdict {
        Verdict::BackUp(reason) => Older::Backup(move_aside(target)?, reason),
        // A hard link keeps the target's name in use throughout. FAT has none, so rename there.
        Verdict::Replace if may_be_undone => {
            let keep =
                |name: &Path| fs::hard_link(target, name).or_else(|_| fs::rename(target, name));
            Older::Spare(under_hidden_name(target, keep)?.1)
        }
        _ => Older::None,
    };
    let named = if verdict == Verdict::Replace { draft.replace() } else { draft.take_free_name() };
    let Err(error) = named else { return Ok(older) };
    if let Older::Spare(path) | Older::Backup(path, _) = &older {
        // If another run has taken the name, the old file cannot go back there.
        let is_taken = error.kind() == ErrorKind::AlreadyExists;
        let is_back = !is_taken && older.put_back(target).is_ok();
        if is_taken || !is_back && target.exists() {
            older.settle(&draft.name);
        } else if !is_back {
            log::warn!("the older {} is now {}; rename it", draft.name, path.display());
        }
    }
    Err(error)
}

/// Renames a file to the first free one of `NAME.bak`, `NAME.bak2` and so on.
fn move_aside(path: &Path) -> io::Result<PathBuf> {
    for number in 1_u64.. {
        let mut name = path.as_os_str().to_owned();
        name.push(if number == 1 { ".bak".into() } else { format!(".bak{number}") });
        match rename_to_free_name(path, name.as_ref()) {
            // A file system may also give this error for the rename, and then the name is free.
            Err(error)
                if error.kind() == ErrorKind::AlreadyExists
                    && fs::symlink_metadata(&name).is_ok() => {}
            moved => return moved.map(|()| name.into()),
        }
    }
    Err(ErrorKind::AlreadyExists.into())
}

impl Older {
    fn put_back(&self, target: &Path) -> io::Result<()> {
        match self {
            Self::None => fs::remove_file(target),
            // Between two links to one file, a rename does nothing.
            Self::Spare(path) => fs::rename(path, target).map(|()| _ = fs::remove_file(path)),
            Self::Backup(path, _) => fs::rename(path, target),
        }
    }

    /// Deletes a spare, or warns of a backup, once the old file will not be restored to `name`.
    fn settle(&self, name: &str) {
        match self {
            Self::None => {}
            Self::Spare(path) => _ = fs::remove_file(path),
            Self::Backup(path, loss) => log::warn!(
                "{name} {loss}, so it is kept as {}; --force keeps no copy",
                path.display()
            ),
        }
    }
}
