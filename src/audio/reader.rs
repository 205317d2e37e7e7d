//! Any audio we read, known by its content, as a stream of stored frames.

use super::compressed::Compressed;
use super::container::{self, Container};
use super::flac::FlacReader;
use super::info::{Decoder, Step};
use super::wav::{self, WavData};
use super::{Flaw, Info, Length, Source};
use anyhow::{Context, Result, anyhow, ensure};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub struct AudioReader {
    pub(crate) info: Info,
    stream: Stream,
    whole_source: Option<Source>,
    frames_read: u64,
}

enum Stream {
    Wav(WavData),
    Coded(Coded),
}

/// Hands out a decoder's packets in pieces of any length.
struct Coded {
    decoder: Box<dyn Decoder>,
    advice: String,
    decoded: Vec<u8>,
    used: usize,
    step: Step,
}

impl Coded {
    fn open(mut source: Source, container: Container, advice: &str) -> Result<(Self, Info)> {
        let (decoder, info) = guarded(advice, || {
            container::drop_trailing_tags(&mut source)?;
            Ok(if container == Container::Flac {
                FlacReader::new(source)
                    .map(|(reader, info)| (Box::new(reader) as Box<dyn Decoder>, info))?
            } else {
                Compressed::new(source, container)
                    .map(|(reader, info)| (Box::new(reader) as _, info))?
            })
        })?;
        let coded =
            Self { decoder, advice: advice.into(), decoded: Vec::new(), used: 0, step: Step::More };
        Ok((coded, Info { spec: info.spec.checked()?, ..info }))
    }

    fn read(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < bytes.len() && matches!(self.step, Step::More) {
            let count = (self.decoded.len() - self.used).min(bytes.len() - filled);
            bytes[filled..][..count].copy_from_slice(&self.decoded[self.used..][..count]);
            (filled, self.used) = (filled + count, self.used + count);
            if self.used == self.decoded.len() {
                self.decoded.clear();
                self.used = 0;
                self.step = guarded(&self.advice, || self.decoder.decode_next(&mut self.decoded))?;
            }
        }
        Ok(filled)
    }
}

/// Adds the remedy to a failure. A decoder that panics on a damaged file is one more failure.
fn guarded<R>(advice: &str, work: impl FnOnce() -> Result<R>) -> Result<R> {
    let outcome =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!("it is damaged")));
    outcome.map_err(|cause| anyhow!("{cause:#}; {advice}"))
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
        let container = Container::search(&mut source)?.with_context(|| {
            format!(
                "it is not WAV, FLAC, MP3, AAC, Vorbis, AIFF, CAF or ALAC; if it is audio, {advice}"
            )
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
                let (coded, info) = Coded::open(source, container, advice)?;
                (info, Stream::Coded(coded))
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
            Stream::Coded(coded) => coded.read(bytes)?,
        };
        let frames = count / self.frame_bytes();
        self.frames_read += frames as u64;
        ensure!(self.frames_read > 0, NO_AUDIO);
        Ok(frames)
    }

    /// What is wrong with the file, once it has been read to its end.
    pub(crate) fn flaw(&self) -> Option<Flaw> {
        match &self.stream {
            Stream::Wav(data) => data.flaw,
            Stream::Coded(Coded { step: Step::End(flaw), .. }) => *flaw,
            Stream::Coded(_) => None,
        }
    }

    /// Tells the user of that.
    pub(crate) fn report_flaws(&self, name: &str, non_finite_samples: u64) {
        let frames = self.frames_read;
        match self.flaw() {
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
            Some(Flaw::MixedChannels) => log::warn!(
                "{name} changes between mono and stereo; read all of it as {}",
                if self.info.spec.channels == 1 {
                    "mono, as a pipe cannot be looked through first"
                } else {
                    "stereo"
                }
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
