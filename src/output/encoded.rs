//! Giving a file that FFmpeg has encoded its tags, its stamp and its seal.

use super::encoding::Encoding;
use super::seal::{START_BYTES, SealingFile};
use super::stamp::{self, STAMP_FIELD, STAMP_ID};
use crate::audio::FileType;
use crate::tags::Tags;
use lofty::config::WriteOptions;
use lofty::tag::TagExt;
use std::io::{self, Read, Seek, SeekFrom, Write};

pub struct EncodedWriter {
    pub encoding: Encoding,
    pub file_type: FileType,
    pub tags: Tags,
    /// The stamp and the blank seal. A pipe gets neither.
    pub stamp: Option<String>,
    /// The output's name, for warnings.
    pub name: String,
    pub out: SealingFile,
}

impl EncodedWriter {
    pub fn finish(self) -> io::Result<()> {
        let Self { encoding, file_type, tags, stamp, name, mut out } = self;
        let mut scratch = encoding.finish()?;
        let file = &mut scratch.file;
        let sound_bytes = file.metadata()?.len();
        let (mut start, mut end) = (Vec::new(), Vec::new());
        match file_type {
            FileType::Mp3 => {
                let stamp = stamp.map(|text| stamp::with_sound_bytes(&text, sound_bytes));
                start = tags.id3_tag(stamp.as_deref()).map_err(io::Error::other)?;
            }
            FileType::Aiff => {
                let tag = tags.id3_tag(None).map_err(io::Error::other)?;
                end.extend(
                    Some(tag)
                        .filter(|it| !it.is_empty())
                        .iter()
                        .flat_map(|it| aiff_chunk(b"ID3 ", it)),
                );
                end.extend(stamp.iter().flat_map(|text| aiff_chunk(STAMP_ID, text.as_bytes())));
                let form_bytes = u32::try_from(sound_bytes + end.len() as u64 - 8);
                let form_bytes = form_bytes
                    .map_err(|_| io::Error::other("AIFF holds at most 4 GiB; write WAV"))?;
                file.seek(SeekFrom::Start(4))?;
                file.write_all(&form_bytes.to_be_bytes())?;
            }
            FileType::M4a => {
                tags.for_mp4().save_to(file, WriteOptions::new()).map_err(io::Error::other)?;
                end.extend(stamp.iter().flat_map(|text| {
                    [
                        &(12 + text.len() as u32).to_be_bytes()[..],
                        b"free",
                        STAMP_ID,
                        text.as_bytes(),
                    ]
                    .concat()
                }));
            }
            _ => {
                let first = stamp.map(|text| (STAMP_FIELD.into(), text));
                let comments = tags.for_ogg(first, file_type == FileType::Opus, &name);
                comments.save_to(file, WriteOptions::new()).map_err(io::Error::other)?;
            }
        }
        file.rewind()?;
        file.take(START_BYTES as u64).read_to_end(&mut start)?;
        out.write_all(&start)?;
        io::copy(file, &mut out)?;
        out.write_all(&end)?;
        out.flush()
    }
}

fn aiff_chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_be_bytes()[..], body, &[0][..body.len() % 2]].concat()
}
