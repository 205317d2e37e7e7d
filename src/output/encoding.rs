//! Having FFmpeg encode sound into a temporary file. It has to seek there, to state the exact length.

use crate::audio::Scratch;
use crate::audio::ffmpeg::{Process, url};
use crate::audio::{FileType, SampleFormat, Seeking, Spec, WavWriter};
use std::io;

pub struct Encoding {
    sound: WavWriter<Process>,
    output: Scratch,
}

impl Encoding {
    pub fn start(
        file_type: FileType,
        spec: Spec,
        format: SampleFormat,
        kbps: Option<u32>,
    ) -> io::Result<Self> {
        let Spec { channels, rate_hz, .. } = spec;
        let bitrate = |each: u32| format!("-b:a {}k", kbps.unwrap_or(each * channels as u32));
        let codec = match file_type {
            // This family has channels that are no speakers.
            FileType::Opus if spec.speaker_mask.is_none() && channels > 2 => {
                format!("libopus -mapping_family 255 {} -f opus", bitrate(64))
            }
            FileType::Opus => format!("libopus {} -f opus", bitrate(64)),
            FileType::Mp3 => format!("libmp3lame {} -id3v2_version 0 -f mp3", bitrate(128)),
            // The edit list is otherwise rounded to milliseconds.
            FileType::M4a => format!("aac {} -movie_timescale {rate_hz} -f ipod", bitrate(128)),
            // At other rates, libvorbis takes no such bitrate. This quality gives it at 44.1 kHz.
            FileType::Ogg if kbps.is_none() && !(32_000..=48_000).contains(&rate_hz) => {
                "libvorbis -q:a 8 -f ogg".into()
            }
            FileType::Ogg => format!("libvorbis {} -f ogg", bitrate(128)),
            _ => format!("pcm_{format}be -f aiff"),
        };
        let output = Scratch::new()?;
        let arguments = format!(
            "-guess_layout_max 2 -f wav -ignore_length 1 -max_size 65536 -i pipe:0 -fflags +bitexact -c:a {codec} -y"
        );
        let process =
            Process::start(arguments.split(' ').map(Into::into).chain([url(&output.path)]))?;
        Ok(Self {
            sound: WavWriter::new(process, Seeking::Impossible, spec, format, None, Vec::new()),
            output,
        })
    }

    pub fn write(&mut self, samples: &[u8]) -> io::Result<()> {
        self.sound.write(samples)
    }

    /// Returns the file, which has no tags.
    pub fn finish(self) -> io::Result<Scratch> {
        self.sound.finish().map(|()| self.output)
    }
}
