//! Making the folders that outputs go into.

use super::failure::naming_error;
use super::permissions::limited_by;
use anyhow::{Context, Result};
use std::fs;
use std::path::Path;

/// Makes a folder if it is missing, for no more readers than the folders `like` have.
pub fn make_folder(folder: &Path, like: &[&Path]) -> Result<()> {
    if folder.is_dir() {
        return Ok(());
    }
    let made = fs::create_dir_all(folder).and_then(|()| folder.metadata());
    let made = made.map_err(|error| naming_error(error, folder));
    let made = made.with_context(|| format!("the folder {}", folder.display()))?;
    let sources: Vec<_> = like.iter().flat_map(|source| source.metadata()).collect();
    // FAT has no permissions to set.
    let _ = limited_by(&made, &sources).map(|permissions| fs::set_permissions(folder, permissions));
    Ok(())
}

/// Makes the folders above an output, each like the folder of its name above the input.
pub fn make_folders_above(output: &Path, input: &Path) -> Result<()> {
    let Some(folder) = output.parent().filter(|it| !it.is_dir()) else { return Ok(()) };
    match input.parent().filter(|it| it.file_name() == folder.file_name()) {
        Some(like) => make_folders_above(folder, like).and_then(|()| make_folder(folder, &[like])),
        None => make_folder(folder, &[]),
    }
}
