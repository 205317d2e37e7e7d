//! Telling the user what an output lacks of its source.

use super::fields::{Tags, chunk_name};
use super::mp4_write::as_in_mp4;
use crate::audio::{FileType, Seeking};

impl Tags {
    pub fn notes_for(&self, file_type: FileType, seeking: Seeking) -> Vec<String> {
        let is_wav = file_type == FileType::Wav;
        let has_id3 = is_wav || matches!(file_type, FileType::Mp3 | FileType::Aiff);
        let count = self.fields.len() + self.pictures.len() + self.timed_lyrics.len();
        let is_unheld = |picture| file_type == FileType::M4a && as_in_mp4(picture).is_none();
        let lacks = [
            ("tags", is_wav && seeking == Seeking::Impossible && count > 0),
            ("timed lyrics", !has_id3 && !self.timed_lyrics.is_empty()),
            ("cue sheet", file_type != FileType::Flac && self.cue_sheet.is_some()),
            ("pictures of other types", self.pictures.iter().any(is_unheld)),
        ];
        let mut all = self.left_out.clone();
        all.extend(lacks.into_iter().filter(|lack| lack.1).map(|(what, _)| what.into()));
        let lost_chunks = self.wav_chunks.iter().filter(|_| !is_wav);
        all.extend(lost_chunks.map(|chunk| chunk_name(&chunk.id, &chunk.body)));
        let list = Vec::from_iter(all).join(", ");
        let lacking = (!list.is_empty()).then(|| format!("it does not get its source's {list}"));
        let too_long = "the tail makes its loop longer than its beats; give --tail cut to keep it";
        lacking
            .into_iter()
            .chain((is_wav && self.outlasts_its_beats).then(|| too_long.into()))
            .collect()
    }
}
