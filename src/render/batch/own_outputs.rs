//! Keeping irfilter's own outputs from being sources, where the output folder lies inside the input.
//! Two such folders would otherwise feed each other, with one more filter each night.

use super::walk::{FileKind, Found};
use crate::audio::{FileType, Place};
use crate::render::stamp::{SourceFacts, stamp_text};
use std::collections::HashMap;
use std::path::Path;

/// Marks as [`FileKind::Other`] each stamped track, and the files that came along with such tracks:
/// those whose nearest folder with any audio in or below it has no other audio.
pub fn leave_out(found: &mut [Found]) {
    let mut has_source = HashMap::new();
    for Found { kind, input, output } in found.iter_mut().filter(|it| it.kind == FileKind::Audio) {
        let is_source = !is_stamped(input, output);
        for folder in input.ancestors().skip(1) {
            *has_source.entry(folder.to_owned()).or_insert(false) |= is_source;
        }
        *kind = if is_source { FileKind::Audio } else { FileKind::Other };
    }
    for Found { kind, input, .. } in found {
        if input.ancestors().find_map(|folder| has_source.get(folder)) == Some(&false) {
            *kind = FileKind::Other;
        }
    }
}

fn is_stamped(input: &Path, output: &Path) -> bool {
    let source = Place::Path(input.into());
    // A file that its output's stamp knows as a source need not be opened.
    let is_known_source = || {
        let status = SourceFacts::status_digest(&source.regular_file()?)?.to_string();
        Some(stamp_text(&Place::Path(output.into()))?.value("status")? == status)
    };
    FileType::named_by(&source).is_some()
        && is_known_source() != Some(true)
        && stamp_text(&source).is_some()
}
