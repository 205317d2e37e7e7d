//! Which file goes where, checked before any work.

use crate::audio::{Place, regular_len};
use anyhow::{Context, Result, bail, ensure};
use same_file::Handle;
use std::collections::HashMap;
use std::fs;
use std::path::Path;

const OTHER_FORMATS: &[&str] = &[
    "aac", "ac3", "aif", "aifc", "aiff", "alac", "ape", "au", "caf", "flac", "m4a", "mka", "mkv",
    "mp2", "mp3", "mp4", "oga", "ogg", "opus", "w64", "webm", "wma", "wv",
];
const NOT_CONTAINERS: &[&str] = &["csv", "dbl", "pcm", "raw", "txt"];

#[derive(Clone, Debug)]
pub struct Job {
    pub input: Place,
    pub output: Place,
}

impl Job {
    /// `filters` are the files of the impulse response.
    pub fn single(input: Place, output: Place, filters: &[Place]) -> Result<Self> {
        check_wav_name(&output, "irfilter --ir IR INPUT -")?;
        check_distinct(
            std::slice::from_ref(&output),
            &[filters, std::slice::from_ref(&input)].concat(),
        )?;
        ensure!(
            !output.output_name().ends_with(std::path::is_separator),
            "{}: it names a folder; name a file in it, or use --out-dir",
            output.output_name()
        );
        if let (Some(input), Some(output)) = (input.path(), output.path()) {
            ensure!(
                input.exists() || !output.is_file(),
                "{}: there is no such file; check the path, and that the input comes before the output",
                input.display()
            );
        }
        Ok(Self { input, output })
    }

    /// One job for each input, into `folder`, which is made if need be.
    pub fn batch(inputs: &[Place], folder: &Path, filters: &[Place]) -> Result<Vec<Self>> {
        ensure!(
            !folder.is_file(),
            "{}: it is a file; give --out-dir a folder, and then the inputs",
            folder.display()
        );
        let (mut jobs, mut taken) = (Vec::new(), HashMap::new());
        for input in inputs {
            let stem = input.path().and_then(Path::file_stem);
            let mut name = stem
                .with_context(|| {
                    format!(
                        "{}: it has no file name to use in --out-dir; name files",
                        input.input_name()
                    )
                })?
                .to_owned();
            name.push(".wav");
            let output = folder.join(&name);
            // Many file systems do not tell cases apart.
            let key = name.to_str().map_or(name.clone(), |name| name.to_lowercase().into());
            if let Some(earlier) = taken.insert(key, input) {
                bail!(
                    "{} and {} would both become {}; rename one, or run them apart",
                    earlier.input_name(),
                    input.input_name(),
                    output.display()
                );
            }
            jobs.push(Self { input: input.clone(), output: Place::Path(output) });
        }
        let outputs: Vec<_> = jobs.iter().map(|job| job.output.clone()).collect();
        check_distinct(&outputs, &[filters, inputs].concat())?;
        if let Err(error) = fs::create_dir_all(folder) {
            bail!(
                "{}: the folder cannot be made: {error}; check the path and its permissions",
                folder.display()
            );
        }
        Ok(jobs)
    }
}

/// Refuses a name that promises another format. `command` writes the same WAV to a pipe.
pub fn check_wav_name(output: &Place, command: &str) -> Result<()> {
    let extension = output
        .path()
        .and_then(|path| path.extension()?.to_str())
        .unwrap_or("")
        .to_ascii_lowercase();
    let name = output.output_name();
    let quoted = shlex::try_quote(&name).unwrap_or(name.as_str().into());
    ensure!(
        !OTHER_FORMATS.contains(&extension.as_str()),
        "{name}: the output is always WAV; for .{extension}, encode it on the way out: {command} | ffmpeg -v error -i - {quoted}"
    );
    ensure!(
        !NOT_CONTAINERS.contains(&extension.as_str()),
        "{name}: the output is always WAV; end its name in .wav"
    );
    Ok(())
}

/// Refuses an output that is one of the inputs, under any name.
pub fn check_distinct(outputs: &[Place], inputs: &[Place]) -> Result<()> {
    let size = |place: &Place, standard: fn() -> std::io::Result<Handle>| {
        let Some(path) = place.path() else { return regular_len(standard().ok()?.as_file()) };
        // Opening a FIFO to compare it would block, and nothing is lost by writing to one.
        fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|metadata| metadata.len())
    };
    let handle = |place: &Place, standard: fn() -> std::io::Result<Handle>| {
        place.path().map_or_else(standard, Handle::from_path).ok()
    };
    let sizes: Vec<_> = inputs.iter().map(|input| size(input, Handle::stdin)).collect();
    for output in outputs {
        let Some(output_size) = size(output, Handle::stdout) else { continue };
        for (input, _) in inputs.iter().zip(&sizes).filter(|&(_, &size)| size == Some(output_size))
        {
            let same = handle(output, Handle::stdout)
                .is_some_and(|output| Some(output) == handle(input, Handle::stdin));
            ensure!(
                !same,
                "{}: it is the same file as {}, which would be lost; choose another output",
                output.output_name(),
                input.input_name()
            );
        }
    }
    Ok(())
}
