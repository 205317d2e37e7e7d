//! The files that taps are saved in, for other players.

use super::response::ImpulseResponse;
use crate::audio::{
    Encoder, FileType, Place, SampleFormat, Seeking, Spec, WavWriter, info_chunk, to_db,
};
use crate::output::check_name;
use crate::simd::Planar;
use anyhow::{Result, bail, ensure};
use std::fmt::Write;
use std::io::Cursor;

#[derive(Clone, Copy, Debug)]
pub struct TapFile {
    form: Form,
    pub format: SampleFormat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Form {
    Wav,
    /// One frame a line, and no header.
    Text {
        separator: char,
    },
    /// Little-endian, with the channels interleaved.
    Raw,
}

/// The error for taps that are too large for an integer format.
#[derive(Debug, thiserror::Error)]
#[error("its largest tap is {excess_db:.2} dB past the full scale of {format}")]
pub struct PastFullScale {
    /// How far the largest tap is past full scale, rounded up to 0.01 dB.
    pub excess_db: f64,
    pub format: SampleFormat,
}

impl TapFile {
    /// The file type that an output's name asks for. `command` shows how to pipe WAV, in errors.
    pub fn named_by(place: &Place, format: Option<SampleFormat>) -> Result<Self> {
        let name = place.output_name();
        let form = match &place.extension()[..] {
            "txt" => Form::Text { separator: '\t' },
            "csv" => Form::Text { separator: ',' },
            "pcm" if format.is_some_and(|format| format != SampleFormat::F32) => {
                bail!("{name}: .pcm holds f32; leave out --format, or end the name in .bin")
            }
            "bin" | "pcm" | "raw" => Form::Raw,
            "dbl" if format.is_none_or(|format| format == SampleFormat::F64) => {
                return Ok(Self { form: Form::Raw, format: SampleFormat::F64 });
            }
            "dbl" => bail!("{name}: .dbl holds f64; leave out --format, or end the name in .bin"),
            _ => check_name(place, &[FileType::Wav]).map(|()| Form::Wav)?,
        };
        let format = format.unwrap_or(SampleFormat::F32);
        ensure!(
            format.is_float() || !matches!(form, Form::Text { .. }),
            "{name}: text holds fractions, and not {format}; leave out --format, or write .wav or .bin"
        );
        Ok(Self { form, format })
    }

    /// Refuses to write WAV under an extension that may promise another format.
    pub fn check_extension(self, place: &Place) -> Result<()> {
        let extension = place.extension();
        ensure!(
            self.form != Form::Wav || ["", "wav", "wave", "irs"].contains(&&extension[..]),
            "{}: .{extension} is not written; end the name in .wav, .txt, .csv, .bin, .pcm or .dbl",
            place.output_name()
        );
        Ok(())
    }

    /// Whether the file says nothing of its rate.
    pub fn is_headerless(self) -> bool {
        self.form != Form::Wav
    }

    /// Encodes `response` as a whole file. `name` is the file's, for a warning.
    pub fn bytes(self, response: &ImpulseResponse, rate_hz: u32, name: &str) -> Result<Vec<u8>> {
        let (channels, frames) = (response.channels.len(), response.frames());
        let is_text = matches!(self.form, Form::Text { .. });
        let bytes_a_tap = 16 + if is_text { 32 } else { 2 * self.format.bytes() };
        crate::memory::check((frames * channels * bytes_a_tap) as u64, "saving it", "shorten it")?;
        let samples = self.samples(response)?;
        Ok(match self.form {
            Form::Text { separator } => self.text(response, separator).into(),
            Form::Raw => {
                if channels > 1 {
                    log::warn!(
                        "{name} has {channels} channels, interleaved, and most players take raw taps for one; write WAV, or save each channel by itself"
                    );
                }
                samples
            }
            Form::Wav if self.format == SampleFormat::F32 => response.to_wav(rate_hz, None)?,
            Form::Wav => {
                let (spec, mut file) = (Spec { channels, rate_hz, speaker_mask: None }, Vec::new());
                let (out, frames) = (Cursor::new(&mut file), Some(frames as u64));
                let mut wav = WavWriter::new(
                    out,
                    Seeking::Possible,
                    spec,
                    self.format,
                    frames,
                    info_chunk([]),
                );
                wav.write(&samples)?;
                wav.finish()?;
                file
            }
        })
    }

    /// The taps as interleaved samples. Fails if they are too large for the format.
    fn samples(self, response: &ImpulseResponse) -> Result<Vec<u8>> {
        let (channels, frames, format) = (response.channels.len(), response.frames(), self.format);
        let mut planar = Planar::zeroed(channels, frames);
        planar.rows_mut().zip(&response.channels).for_each(|(row, taps)| row.copy_from_slice(taps));
        let mut bytes = vec![0; frames * channels * format.bytes()];
        let peaks =
            Encoder { format, dither: false, gain: 1.0 }.encode(&planar, 0..frames, 0, &mut bytes);
        ensure!(peaks.peak.is_finite(), "its taps are too large for {format}; lower its gain");
        let excess_db = (100.0 * to_db(peaks.peak)).ceil() / 100.0;
        ensure!(
            format.is_float() || peaks.past_full_scale == 0,
            PastFullScale { excess_db, format }
        );
        Ok(bytes)
    }

    /// The taps as text. Each has a point or an exponent, so no comma reads as a decimal mark.
    fn text(self, response: &ImpulseResponse, separator: char) -> String {
        let mut text = String::new();
        for frame in 0..response.frames() {
            for taps in &response.channels {
                let _ = match self.format {
                    SampleFormat::F32 => write!(text, "{:?}{separator}", taps[frame] as f32),
                    _ => write!(text, "{:?}{separator}", taps[frame]),
                };
            }
            text.pop();
            text.push('\n');
        }
        // A lone row would be read as the taps of one channel.
        if response.frames() == 1 && response.channels.len() > 1 {
            text += &vec!["0.0"; response.channels.len()].join(&separator.to_string());
            text.push('\n');
        }
        text
    }
}
