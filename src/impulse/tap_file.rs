//! The files that taps are saved in, for other players.

use super::response::ImpulseResponse;
use crate::audio::{
    Encoder, FileType, Place, SampleFormat, Seeking, Spec, WavWriter, append_info_chunk, to_db,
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
    /// One frame a line, with this separator between channels, and no header.
    Text(char),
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
    pub const FLOAT_WAV: Self = Self { form: Form::Wav, format: SampleFormat::F32 };

    /// The file type that an output's name asks for, in the `given` format or its usual one.
    pub fn named_by(place: &Place, given: Option<SampleFormat>) -> Result<Self> {
        let name = place.output_name();
        let extension = place.extension();
        let usual = if extension == "dbl" { SampleFormat::F64 } else { SampleFormat::F32 };
        let format = given.unwrap_or(usual);
        let form = match &extension[..] {
            "txt" | "csv" if !format.is_float() => bail!(
                "{name}: text holds fractions, and not {format}; leave out --format, or write .wav or .bin"
            ),
            "pcm" | "dbl" if format != usual => bail!(
                "{name}: .{extension} holds {usual}; leave out --format, or end the name in .bin"
            ),
            "txt" => Form::Text('\t'),
            "csv" => Form::Text(','),
            "bin" | "pcm" | "dbl" | "raw" => Form::Raw,
            _ => check_name(place, &[FileType::Wav]).map(|()| Form::Wav)?,
        };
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
        let channels = response.channels.len();
        if self.form == Form::Raw && channels > 1 {
            log::warn!(
                "{name} has {channels} channels, interleaved, and most players take raw taps for one; write WAV, or save each channel by itself"
            );
        }
        match self.form {
            Form::Wav => self.wav(response, rate_hz, None),
            Form::Text(separator) => self.samples(response).map(|_| self.text(response, separator)),
            Form::Raw => self.samples(response),
        }
    }

    /// Encodes `response` as WAV, with any `subject` in its INFO list.
    pub fn wav(
        self,
        response: &ImpulseResponse,
        rate_hz: u32,
        subject: Option<&str>,
    ) -> Result<Vec<u8>> {
        let channels = response.channels.len();
        let samples = self.samples(response)?;
        let mut file = Vec::new();
        let out = Cursor::new(&mut file);
        // With more channels, hound would name speakers for what are an IR's paths.
        if self.format == SampleFormat::F32 && channels <= 2 {
            let spec = hound::WavSpec {
                channels: channels as u16,
                sample_rate: rate_hz,
                bits_per_sample: 32,
                sample_format: hound::SampleFormat::Float,
            };
            let mut wav = hound::WavWriter::new(out, spec)?;
            let mut taps = samples.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
            taps.try_for_each(|tap| wav.write_sample(tap))?;
            wav.finalize()?;
        } else {
            let spec = Spec { channels, rate_hz, speaker_mask: None };
            let frames = Some(response.frames() as u64);
            let mut wav =
                WavWriter::new(out, Seeking::Possible, spec, self.format, frames, Vec::new());
            wav.write(&samples)?;
            wav.finish()?;
        }
        append_info_chunk(&mut file, subject);
        Ok(file)
    }

    /// The taps as interleaved samples. Fails if they are too large for the format.
    fn samples(self, response: &ImpulseResponse) -> Result<Vec<u8>> {
        let (channels, frames) = (response.channels.len(), response.frames());
        let format = self.format;
        let bytes_a_tap = 16 + if let Form::Text(_) = self.form { 32 } else { 2 * format.bytes() };
        crate::memory::check((frames * channels * bytes_a_tap) as u64, "saving it", "shorten it")?;
        let mut planar = Planar::zeroed(channels, frames);
        planar.rows_mut().zip(&response.channels).for_each(|(row, taps)| row.copy_from_slice(taps));
        let mut bytes = vec![0; frames * channels * format.bytes()];
        let peaks =
            Encoder { format, dither: false, gain: 1.0 }.encode(&planar, 0..frames, 0, &mut bytes);
        ensure!(peaks.peak.is_finite(), "its taps are too large for {format}; lower its gain");
        let excess_db = (100.0 * to_db(peaks.peak)).ceil() / 100.0;
        let fits = format.is_float() || peaks.past_full_scale == 0;
        ensure!(fits, PastFullScale { excess_db, format });
        Ok(bytes)
    }

    /// The taps as text. Each has a point or an exponent, so no comma reads as a decimal mark.
    fn text(self, response: &ImpulseResponse, separator: char) -> Vec<u8> {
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
        text.into()
    }
}
