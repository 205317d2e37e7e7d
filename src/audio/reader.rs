//! Any audio we read, known by its content, as a stream of stored frames.

use super::compressed::Compressed;
use super::wav::{self, WavData};
use super::{Container, Flaw, Info, Length, Source};
use anyhow::{Context, Result, ensure};

pub struct AudioReader {
    pub(crate) info: Info,
    stream: Stream,
    whole_source: Option<Source>,
    frames_read: u64,
}

enum Stream {
    Wav(WavData),
    Compressed(Box<Compressed>),
}

impl AudioReader {
    /// `name` is for the command that an error suggests.
    pub fn new(source: Source, name: &str) -> Result<Self> {
        Self::with_advice(source, &pipe_advice(name, "--ir IR - out.wav"))
    }

    /// The same for the file of an impulse response.
    pub(crate) fn for_impulse(source: Source, name: &str) -> Result<Self> {
        Self::with_advice(source, &pipe_advice(name, "--ir - INPUT out.wav"))
    }

    fn with_advice(mut source: Source, advice: &str) -> Result<Self> {
        let container = Container::detect(&mut source)?.with_context(|| {
            format!("it is not WAV, FLAC, MP3, Vorbis, AIFF, CAF or ALAC; if it is audio, {advice}")
        })?;
        // These may keep their index after the audio.
        if matches!(container, Container::Caf | Container::Mp4) {
            source = source
                .into_file()
                .context("it cannot be held in the temporary folder; give it as a file")?;
        }
        let whole_source = source.duplicate();
        let layout =
            if container == Container::Wav { wav::read_header(&mut source, advice)? } else { None };
        let (info, stream) = match layout {
            Some(layout) => (layout.info, Stream::Wav(WavData::new(source, layout)?)),
            None => {
                let compressed = Compressed::new(source, container, advice)?;
                (compressed.info, Stream::Compressed(Box::new(compressed)))
            }
        };
        ensure!(info.length != Length::Exact { frames: 0 }, NO_AUDIO);
        Ok(Self { info, stream, whole_source, frames_read: 0 })
    }

    pub(crate) fn can_reopen(&self) -> bool {
        self.whole_source.is_some()
    }

    /// The same audio from its start.
    pub(crate) fn reopen(&self, name: &str) -> Result<Self> {
        Self::new(
            self.whole_source
                .as_ref()
                .and_then(Source::duplicate)
                .context("a pipe cannot be read twice")?,
            name,
        )
    }

    pub fn frame_bytes(&self) -> usize {
        self.info.frame_bytes()
    }

    /// Fills `bytes`, which holds whole frames, unless the audio ends first. Returns the frames.
    pub fn read(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let count = match &mut self.stream {
            Stream::Wav(data) => data.read(bytes).context("it cannot be read")?,
            Stream::Compressed(compressed) => compressed.read(bytes)?,
        };
        let frames = count / self.frame_bytes();
        self.frames_read += frames as u64;
        ensure!(self.frames_read > 0, NO_AUDIO);
        Ok(frames)
    }

    /// Tells the user of any flaw in the file, once it has been read to its end.
    pub(crate) fn report_flaws(&self, name: &str, non_finite_samples: u64) {
        let flaw = match &self.stream {
            Stream::Wav(data) => data.flaw,
            Stream::Compressed(compressed) => compressed.flaw,
        };
        let frames = self.frames_read;
        match flaw {
            Some(Flaw::Truncated) => {
                log::warn!("{name} is truncated; read the {frames} frames that it has")
            }
            Some(Flaw::Incomplete) => {
                log::warn!(
                    "{name} is truncated or damaged; read the {frames} frames that could be decoded"
                )
            }
            Some(Flaw::Unfinalised) => log::warn!(
                "{name} was never finalised, so its header has the wrong length; read all {frames} frames"
            ),
            None => {}
        }
        if non_finite_samples > 0 {
            log::warn!(
                "{name}: {non_finite_samples} samples were NaN or infinite, and became zero"
            );
        }
    }
}

const NO_AUDIO: &str = "it holds no audio, only a header; check how it was made";

/// How to get audio that we cannot decode through us all the same.
fn pipe_advice(name: &str, arguments: &str) -> String {
    let quoted = if name == super::Place::Standard.input_name() {
        "FILE".into()
    } else {
        shlex::try_quote(name).unwrap_or(name.into())
    };
    format!(
        "decode it on the way in: ffmpeg -v error -i {quoted} -c:a pcm_f32le -f wav - | irfilter {arguments}"
    )
}
