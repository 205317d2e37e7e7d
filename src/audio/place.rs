//! A file or a standard stream, as the user names it.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

/// Where audio comes from or goes to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    /// Standard input or output, which the user writes as `-`.
    Standard,
    Path(PathBuf),
}

impl From<PathBuf> for Place {
    fn from(path: PathBuf) -> Self {
        if path.as_os_str() == "-" { Self::Standard } else { Self::Path(path) }
    }
}

impl Place {
    pub fn path(&self) -> Option<&Path> {
        match self {
            Self::Standard => None,
            Self::Path(path) => Some(path),
        }
    }

    /// The name's extension in lower case, or empty.
    pub fn extension(&self) -> String {
        let extension = self.path().and_then(Path::extension).unwrap_or_default();
        extension.to_string_lossy().to_ascii_lowercase()
    }

    pub fn input_name(&self) -> String {
        self.path().map_or("standard input".into(), |path| path.display().to_string())
    }

    pub fn output_name(&self) -> String {
        self.path().map_or("standard output".into(), |path| path.display().to_string())
    }

    /// The metadata of a regular file, which for `-` is the standard input.
    pub(crate) fn regular_file(&self) -> Option<std::fs::Metadata> {
        let standard = || Self::standard_file(io::stdin())?.metadata();
        self.path().map_or_else(standard, Path::metadata).ok().filter(|it| it.is_file())
    }

    /// A standard stream as a file: unbuffered, and with metadata.
    #[cfg(unix)]
    pub(crate) fn standard_file(stream: impl std::os::fd::AsFd) -> io::Result<File> {
        stream.as_fd().try_clone_to_owned().map(File::from)
    }

    #[cfg(windows)]
    pub(crate) fn standard_file(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
        stream.as_handle().try_clone_to_owned().map(File::from)
    }
}
