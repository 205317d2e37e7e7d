//! One file to filter, and where it goes.

use crate::audio::{FileType, Place, check_distinct, check_name};
use anyhow::{Result, ensure};

#[derive(Clone, Debug)]
pub struct Job {
    pub input: Place,
    pub output: Place,
}

impl Job {
    /// `filters` are the files of the impulse response.
    pub fn single(input: Place, output: Place, filters: &[Place]) -> Result<Self> {
        check_name(&output, &[FileType::Wav, FileType::Flac], "irfilter --ir IR INPUT -")?;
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

    /// How much work it is, beside others: the size of its input.
    pub(super) fn weight(&self) -> u64 {
        /// For a pipe, and for what any file costs.
        const LEAST_BYTES: u64 = 1 << 16;
        LEAST_BYTES
            + self.input.path().and_then(|path| path.metadata().ok()).map_or(0, |about| about.len())
    }
}
