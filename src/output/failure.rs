//! The operating system's failures to write, each with its remedy.

use anyhow::{Error, anyhow};
use std::io::{self, ErrorKind};
use std::path::Path;

/// FAT, exFAT and NTFS take none of these in a name.
const UNPORTABLE: &str = "\"*:<>?\\|";

pub fn write_error(error: impl Into<Error>) -> Error {
    let error = error.into();
    let remedy = match error.downcast_ref::<io::Error>().map(io::Error::kind) {
        // The system gives no error of the last kind, and ours have their remedy.
        None | Some(ErrorKind::BrokenPipe | ErrorKind::Other) => return error,
        Some(ErrorKind::StorageFull | ErrorKind::QuotaExceeded) => {
            "free some space, or write to another disk"
        }
        Some(ErrorKind::FileTooLarge) => "write to a file system that takes larger files",
        Some(ErrorKind::PermissionDenied | ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            "check the path, and the permissions of the file and its folder"
        }
        Some(_) => "check the path and the disk",
    };
    anyhow!("it cannot be written: {error}; {remedy}")
}

/// Explains a failure to give a file or a folder the name `path`, which may be that name's fault.
pub fn naming_error(error: io::Error, path: &Path) -> Error {
    let names = path.ancestors().take_while(|it| !it.exists()).filter_map(Path::file_name);
    let unportable = names
        .flat_map(|name| name.as_encoded_bytes())
        .find(|byte| UNPORTABLE.as_bytes().contains(byte) || byte.is_ascii_control());
    let is_refused = match error.kind() {
        ErrorKind::InvalidInput | ErrorKind::InvalidFilename => true,
        // This is how exFAT's driver for FUSE refuses a name.
        ErrorKind::NotFound => unportable.is_some(),
        // The name is not in the encoding that the file system asks for.
        #[cfg(unix)]
        _ if rustix::io::Errno::from_io_error(&error) == Some(rustix::io::Errno::ILSEQ) => true,
        _ => false,
    };
    match unportable {
        _ if !is_refused => write_error(error),
        Some(&byte) => anyhow!(
            "its file system refuses the name, which has a {:?}; rename it, or write to another disk",
            char::from(byte)
        ),
        None => anyhow!(
            "its file system refuses the name: {error}; make it shorter or plainer, or write to another disk"
        ),
    }
}
