//! Who may read a new file or folder: as for the one it replaces, but nobody who may not read what
//! it is made from.

use std::fs::{File, Metadata, Permissions};

/// The permissions of `new`, less those of its group and of all others if they cannot read a source.
#[cfg(unix)]
pub fn limited_by(new: &Metadata, sources: &[Metadata]) -> Option<Permissions> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    let kept = |source: &Metadata| match source.mode() & 0o044 {
        0o044 => !0,
        0o040 if source.gid() == new.gid() => !0o007,
        _ => !0o077,
    };
    let mode = sources.iter().fold(new.mode(), |mode, source| mode & kept(source));
    (mode != new.mode()).then(|| Permissions::from_mode(mode))
}

/// Here a file gets its readers from its folder.
#[cfg(not(unix))]
pub fn limited_by(_: &Metadata, _: &[Metadata]) -> Option<Permissions> {
    None
}

/// Gives a file the owner and the mode of an `older` one, as far as the system allows.
pub fn inherit(file: &File, older: &Metadata) {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        let group = Some(older.gid());
        let _ = fchown(file, Some(older.uid()), group).or_else(|_| fchown(file, None, group));
    }
    let _ = file.set_permissions(older.permissions());
}
