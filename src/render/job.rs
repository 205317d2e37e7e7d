//! One file to filter, and where it goes.

use crate::audio::{FileType, Place};
use crate::output::{check_distinct, check_name, make_folders_above};
use anyhow::{Error, Result, anyhow, ensure};
use std::ffi::OsString;
use std::path::Path;
use unicode_normalization::UnicodeNormalization;

#[derive(Clone, Debug)]
pub struct Job {
    pub input: Place,
    pub output: Place,
}

impl Job {
    /// Checks the names of a one-file job. `filters` are the IR's files, which are protected.
    pub fn single(input: Place, output: Place, filters: &[Place]) -> Result<Self> {
        check_name(&output, &FileType::ALL)?;
        check_distinct([&output], filters.iter().chain([&input]))?;
        ensure!(
            !output.output_name().ends_with(std::path::is_separator),
            "{}: it names a folder; name a file in it, or use --out-dir",
            output.output_name()
        );
        if let (Some(input), Some(output)) = (input.path(), output.path()) {
            ensure!(
                !input.is_dir(),
                "{}: it is a folder; name a file in it, or use --out-dir",
                input.display()
            );
            ensure!(
                input.exists() || !output.is_file(),
                "{}: there is no such file; check the path, and that the input comes before the output",
                input.display()
            );
        }
        Ok(Self { input, output })
    }

    pub(super) fn make_folders(&self) -> Result<()> {
        let paths = self.output.path().zip(self.input.path());
        paths.map_or(Ok(()), |(output, input)| make_folders_above(output, input))
    }

    /// The error for when another input has the same output.
    pub(super) fn clash_with(&self, rival: &Self) -> Error {
        anyhow!(
            "{} and {} would both become {}; rename one, or leave it out",
            self.input.input_name(),
            rival.input.input_name(),
            self.output.output_name()
        )
    }

    /// The output's path in lower case, to find clashes on file systems that ignore case.
    pub(super) fn output_key(&self) -> OsString {
        caseless(self.output.path().unwrap_or(Path::new("")))
    }

    /// The job's relative cost, for progress and for sharing threads: its input's size in bytes.
    pub(super) fn weight(&self) -> u64 {
        /// The fixed cost added to every job. It is the whole weight of a pipe.
        const LEAST_BYTES: u64 = 1 << 16;
        LEAST_BYTES
            + self.input.path().and_then(|path| path.metadata().ok()).map_or(0, |about| about.len())
    }
}

/// A path as a Mac compares it: with no letter case, and with accents in one of their two forms.
pub fn caseless(path: &Path) -> OsString {
    match path.to_str().map(str::to_lowercase) {
        Some(lower) if lower.is_ascii() => lower.into(),
        Some(lower) => lower.nfc().collect::<String>().into(),
        None => path.into(),
    }
}
