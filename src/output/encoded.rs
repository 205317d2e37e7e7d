//! Writing the types that FFmpeg encodes. It has to seek to state the exact length, so it writes a
//! temporary file, which gets its tags, its stamp and its seal on its way to the output.

use super::contents::Contents;
use super::seal::{START_BYTES, SealingFile};
use super::stamp::{self, STAMP_FIELD};
use crate::audio::ffmpeg::Process;
use crate::audio::{FileType, STAMP_ID, Scratch, Spec, wav};
use crate::tags::Tags;
use anyhow::{Context, Result};
use lofty::config::WriteOptions;
use lofty::ogg::tag::VorbisComments;
use lofty::tag::TagExt;
use std::io::{self, Read, Seek, SeekFrom, Write};

pub struct EncodedWriter {
    pub ffmpeg: Process,
    encoded: Scratch,
    contents: Contents,
    tags: Tags,
    /// The output's name, for warnings.
    name: String,
    out: SealingFile,
}

impl EncodedWriter {
    pub fn new(out: SealingFile, name: String, contents: Contents, tags: Tags) -> io::Result<Self> {
        let encoded = Scratch::new()?;
        let codec = codec_options(&contents);
        let options = format!(
            "-guess_layout_max 2 -f wav -ignore_length 1 -max_size 65536 -i pipe:0 -fflags +bitexact -c:a {codec} -y"
        );
        let mut ffmpeg = Process::start(&options, &encoded.path, "")?;
        ffmpeg.write_all(&wav::endless_header(contents.spec, contents.format))?;
        Ok(Self { ffmpeg, encoded, contents, tags, name, out })
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.ffmpeg.finish()?;
        let (mut start, end) = self.add_tags().map_err(io::Error::other)?;
        let file = &mut self.encoded.file;
        file.rewind()?;
        // The seal is looked for in the first write.
        file.take(START_BYTES as u64).read_to_end(&mut start)?;
        self.out.write_all(&start)?;
        io::copy(file, &mut self.out)?;
        self.out.write_all(&end)?;
        self.out.flush()
    }

    /// Puts into the encoded file what belongs inside it, and returns what goes before and after.
    fn add_tags(&mut self) -> Result<(Vec<u8>, Vec<u8>)> {
        let file = &mut self.encoded.file;
        let sound_bytes = file.metadata()?.len();
        let stamp = self.contents.stamp.as_deref();
        let (mut start, mut end) = (Vec::new(), Vec::new());
        match self.contents.file_type {
            FileType::Mp3 => {
                let stamp = stamp.map(|text| stamp::with_sound_bytes(text, sound_bytes));
                start = self.tags.id3_tag(stamp.as_deref())?;
            }
            FileType::Aiff => {
                let tag = self.tags.id3_tag(None)?;
                let chunks = [(b"ID3 ", &tag[..]), (STAMP_ID, stamp.unwrap_or("").as_bytes())];
                for (id, body) in chunks.into_iter().filter(|(_, body)| !body.is_empty()) {
                    let size = (body.len() as u32).to_be_bytes();
                    end.extend([id, &size[..], body, &[0][..body.len() % 2]].concat());
                }
                let form_bytes = u32::try_from(sound_bytes + end.len() as u64 - 8).ok();
                let form_bytes = form_bytes.context("AIFF holds at most 4 GiB; write WAV")?;
                file.seek(SeekFrom::Start(4))?;
                file.write_all(&form_bytes.to_be_bytes())?;
            }
            FileType::M4a => {
                self.tags.for_mp4().save_to(file, WriteOptions::new())?;
                if let Some(text) = stamp {
                    let size = (12 + text.len() as u32).to_be_bytes();
                    end = [&size[..], b"free", STAMP_ID, text.as_bytes()].concat();
                }
            }
            file_type => {
                let mut comments = VorbisComments::new();
                stamp.inspect(|&text| comments.push(STAMP_FIELD.into(), text.into()));
                self.tags.add_to_ogg(&mut comments, file_type == FileType::Opus, &self.name);
                comments.save_to(file, WriteOptions::new())?;
            }
        }
        Ok((start, end))
    }
}

fn codec_options(&Contents { file_type, spec, format, bitrate_kbps, .. }: &Contents) -> String {
    let Spec { channels, rate_hz, .. } = spec;
    let bitrate = |each: u32| format!("-b:a {}k", bitrate_kbps.unwrap_or(each * channels as u32));
    match file_type {
        // This family has channels that are no speakers.
        FileType::Opus if spec.speaker_mask.is_none() && channels > 2 => {
            format!("libopus -mapping_family 255 {} -f opus", bitrate(64))
        }
        FileType::Opus => format!("libopus {} -f opus", bitrate(64)),
        FileType::Mp3 => format!("libmp3lame {} -id3v2_version 0 -f mp3", bitrate(128)),
        // The edit list is otherwise rounded to milliseconds.
        FileType::M4a => format!("aac {} -movie_timescale {rate_hz} -f ipod", bitrate(128)),
        // At other rates, libvorbis takes no such bitrate. This quality gives it at 44.1 kHz.
        FileType::Ogg if bitrate_kbps.is_none() && !(32_000..=48_000).contains(&rate_hz) => {
            "libvorbis -q:a 8 -f ogg".into()
        }
        FileType::Ogg => format!("libvorbis {} -f ogg", bitrate(128)),
        _ => format!("pcm_{format}be -f aiff"),
    }
}
