//! Telling the user what an output lacks of its source.

use super::fields::{Tags, WavChunk};
use super::mp4_write::as_in_mp4;
use crate::audio::{FileType, Seeking};

impl Tags {
    pub fn notes_for_wav(&self, seeking: Seeking) -> Vec<String> {
        let mut lacks = Vec::new();
        lacks.extend(self.cue_sheet.is_some().then(|| "cue sheet".into()));
        if seeking == Seeking::Impossible && self.need_id3() {
            lacks.push("tags".into());
        }
        let too_long = "the tail makes its loop longer than its beats; give --tail cut to keep it";
        self.note(lacks)
            .into_iter()
            .chain(self.outlasts_its_beats.then(|| too_long.into()))
            .collect()
    }

    pub fn notes_for(&self, file_type: FileType) -> Vec<String> {
        let mut lacks: Vec<_> = self.wav_chunks.iter().map(WavChunk::name).collect();
        let has_id3 = matches!(file_type, FileType::Mp3 | FileType::Aiff);
        lacks.extend((!self.timed_lyrics.is_empty() && !has_id3).then(|| "timed lyrics".into()));
        lacks.extend(
            (self.cue_sheet.is_some() && file_type != FileType::Flac).then(|| "cue sheet".into()),
        );
        let is_unheld = |picture| file_type == FileType::M4a && as_in_mp4(picture).is_none();
        lacks.extend(self.pictures.iter().any(is_unheld).then(|| "pictures of other types".into()));
        self.note(lacks).into_iter().collect()
    }

    /// One note for what no output holds, and what this one `lacks` besides.
    fn note(&self, lacks: Vec<String>) -> Option<String> {
        let mut all = self.left_out.clone();
        all.extend(lacks);
        let list = Vec::from_iter(all).join(", ");
        (!list.is_empty()).then(|| format!("it does not get its source's {list}"))
    }
}
