//! Keeping what tags say of positions and formats true for the output.

mod conversion;
mod ixml;
mod riff;

pub use conversion::Conversion;

use super::fields::{Tags, WavChunk, chunk_name};

/// Fields whose number counts frames: the loops of game engines, and FFmpeg's copy of `bext`.
const FIELDS_IN_FRAMES: [&str; 6] =
    ["LOOPSTART", "LOOPEND", "LOOPLENGTH", "LOOP_START", "LOOP_END", "TIME_REFERENCE"];

impl Tags {
    /// Moves all positions to the output's rate. A chunk that cannot follow is left out.
    pub fn convert(&mut self, conversion: &Conversion) {
        let rates = conversion.rates();
        for field in &mut self.fields {
            if FIELDS_IN_FRAMES.iter().any(|name| name.eq_ignore_ascii_case(&field.name))
                && let Some(frame) = field.text.parse().ok().and_then(|it| rates.position(it))
            {
                field.text = frame.to_string();
            }
        }
        if let Some(sheet) = self.cue_sheet.take() {
            self.cue_sheet = sheet.moved(|frame| rates.position(frame));
            if self.cue_sheet.is_none() {
                self.leave_out("cue sheet");
            }
        }

        // Regions need their markers, so the list of labels goes last.
        self.wav_chunks.sort_by_key(|chunk| &chunk.id == b"LIST");
        let mut markers = riff::Markers::new();
        self.wav_chunks.retain_mut(|WavChunk { id, body }| {
            let done = match &*id {
                b"bext" => riff::bext(body, rates),
                b"iXML" => ixml::converted(body, conversion).map(|xml| *body = xml),
                b"cue " => riff::cue(body, rates, &mut markers),
                b"LIST" => riff::adtl(body, rates, &markers),
                b"smpl" => riff::smpl(body, rates),
                _ => Some(()),
            };
            self.left_out.extend(done.is_none().then(|| chunk_name(id, body)));
            done.is_some()
        });
        let is_loop = |chunk: &WavChunk| &chunk.id == b"acid" && riff::is_acid_loop(&chunk.body);
        self.outlasts_its_beats = conversion.adds_a_tail() && self.wav_chunks.iter().any(is_loop);
    }
}
