//! Expanding wildcards such as `*.flac` on Windows, whose shell leaves that to the program.

use glob::MatchOptions;
use std::ffi::OsString;

pub fn arguments() -> impl Iterator<Item = OsString> {
    std::env::args_os()
        .flat_map(|word| cfg!(windows).then(|| matches(&word)).flatten().unwrap_or(vec![word]))
}

/// The files that a word with `*` or `?` matches, if any. Brackets stand for themselves.
fn matches(word: &OsString) -> Option<Vec<OsString>> {
    let pattern = word.to_str().filter(|text| text.contains(['*', '?']))?.replace('[', "[[]");
    let found =
        glob::glob_with(&pattern, MatchOptions { case_sensitive: false, ..MatchOptions::new() })
            .ok()?;
    Some(found.flatten().map(Into::into).collect()).filter(|paths: &Vec<_>| !paths.is_empty())
}
