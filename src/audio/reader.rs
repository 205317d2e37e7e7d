//! Reading audio of any supported format, detected by content, as interleaved PCM bytes.

use super::compressed::Compressed;
use super::container::{self, Container};
use super::flac::FlacReader;
use super::info::{Decoded, Decoder};
use super::source::DiskErrors;
use super::tasks::TaskQueue;
use super::wav::{self, WavData};
use super::{Flaw, Info, Length, Source};
use anyhow::{Context, Result, anyhow, ensure};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub struct AudioReader {
    pub(crate) info: Info,
    /// Whether its header says that it is Ambisonics in B-format.
    pub(crate) is_b_format: bool,
    stream: SampleStream,
    whole_source: Option<Source>,
    disk: DiskErrors,
    frames_read: u64,
}

/// What the audio is read for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReadPurpose {
    Input,
    Playing,
    Filter,
}

enum SampleStream {
    Wav(WavData),
    Coded(Coded),
    Bare(Source),
}

/// Hands out a decoder's packets in pieces of any length.
struct Coded {
    decoder: Box<dyn Decoder>,
    advice: String,
    decoded: Vec<u8>,
    used: usize,
    /// The last decode's result. An error is kept, as each of a job's threads may read once more.
    step: Result<Decoded>,
}

impl Coded {
    fn open(mut source: Source, container: Container, advice: &str) -> Result<(Self, Info)> {
        let (decoder, info) = catch_decoder_failure(advice, || {
            container::drop_trailing_tags(&mut source)?;
            Ok(if container == Container::Flac {
                FlacReader::new(source)
                    .map(|(reader, info)| (Box::new(reader) as Box<dyn Decoder>, info))?
            } else {
                Compressed::new(source, container)
                    .map(|(reader, info)| (Box::new(reader) as _, info))?
            })
        })?;
        let coded = Self {
            decoder,
            advice: advice.into(),
            decoded: Vec::new(),
            used: 0,
            step: Ok(Decoded::More),
        };
        Ok((coded, Info { spec: info.spec.checked()?, ..info }))
    }

    fn read(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < bytes.len() && matches!(self.step, Ok(Decoded::More)) {
            let count = (self.decoded.len() - self.used).min(bytes.len() - filled);
            bytes[filled..][..count].copy_from_slice(&self.decoded[self.used..][..count]);
            (filled, self.used) = (filled + count, self.used + count);
            if self.used == self.decoded.len() {
                self.decoded.clear();
                self.used = 0;
                self.step = catch_decoder_failure(&self.advice, || {
                    self.decoder.decode_next(&mut self.decoded)
                });
            }
        }
        self.step.as_ref().map(|_| filled).map_err(|cause| anyhow!("{cause}"))
    }
}

/// Runs a decoder's `work`, and adds the `advice` if it fails or panics.
fn catch_decoder_failure<R>(advice: &str, work: impl FnOnce() -> Result<R>) -> Result<R> {
    let outcome =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!("it is damaged")));
    outcome.map_err(|cause| anyhow!("{cause:#}; {advice}"))
}

impl AudioReader {
    /// Reads the header. `name` and `purpose` go into the command that an error suggests.
    pub fn new(source: Source, name: &str, purpose: ReadPurpose) -> Result<Self> {
        let disk = source.disk_errors();
        let reader = Self::read_header(source, &advice(name, purpose));
        disk.check().and(reader)
    }

    fn read_header(mut source: Source, advice: &str) -> Result<Self> {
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
        let (whole_source, disk) = (source.duplicate(), source.disk_errors());
        let layout =
            if container == Container::Wav { wav::read_header(&mut source, advice)? } else { None };
        let is_b_format = layout.as_ref().is_some_and(|layout| layout.is_b_format);
        let (info, stream) = match layout {
            Some(layout) => (layout.info, SampleStream::Wav(WavData::new(source, layout)?)),
            None => {
                let (coded, info) = Coded::open(source, container, advice)?;
                (info, SampleStream::Coded(coded))
            }
        };
        ensure!(info.length != Length::Exact { frames: 0 }, NO_AUDIO);
        Ok(Self { info, is_b_format, stream, whole_source, disk, frames_read: 0 })
    }

    /// Makes a reader of headerless samples, which `info` describes.
    pub(crate) fn bare(source: Source, info: Info) -> Self {
        let disk = source.disk_errors();
        Self {
            info,
            is_b_format: false,
            whole_source: None,
            disk,
            stream: SampleStream::Bare(source),
            frames_read: 0,
        }
    }

    /// A second source of the same audio, from its start. A pipe has none.
    pub(crate) fn whole_source(&self) -> Option<Source> {
        self.whole_source.as_ref()?.duplicate()
    }

    /// Whether the audio goes through a decoder, which makes it slow to read twice.
    pub(crate) fn is_coded(&self) -> bool {
        matches!(self.stream, SampleStream::Coded(_))
    }

    /// Lets a decoder hand its work to other threads. Call it before the first read.
    pub(crate) fn share_work(&mut self, tasks: TaskQueue) {
        if let SampleStream::Coded(coded) = &mut self.stream {
            coded.decoder.share_work(tasks);
        }
    }

    pub fn frame_bytes(&self) -> usize {
        self.info.frame_bytes()
    }

    /// Fills `bytes` with whole frames, unless the audio ends first. Returns the number of frames.
    pub fn read(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let count = match &mut self.stream {
            SampleStream::Wav(data) => data.read(bytes).context("it cannot be read"),
            SampleStream::Coded(coded) => coded.read(bytes),
            SampleStream::Bare(source) => source.fill(bytes).context("it cannot be read"),
        };
        let frames = self.disk.check().and(count)? / self.frame_bytes();
        self.frames_read += frames as u64;
        ensure!(self.frames_read > 0, NO_AUDIO);
        Ok(frames)
    }

    /// What is wrong with the file, once it has been read to its end.
    pub(crate) fn flaw(&self) -> Option<Flaw> {
        match &self.stream {
            SampleStream::Wav(data) => data.flaw,
            SampleStream::Coded(Coded { step: Ok(Decoded::End(flaw)), .. }) => *flaw,
            SampleStream::Coded(_) | SampleStream::Bare(_) => None,
        }
    }

    /// Warns of what is wrong with the file, once it has been read to its end.
    pub(crate) fn report_flaws(&self, name: &str) {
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
            Some(Flaw::Repeating) => log::warn!(
                "{name} is spliced or repeats some of its sound; read all {frames} frames"
            ),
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
    }
}

pub fn report_non_finite(name: &str, samples: u64) {
    if samples > 0 {
        log::warn!("{name}: {samples} samples were NaN or infinite, and became zero");
    }
}

const NO_AUDIO: &str = "it holds no audio, only a header; check how it was made";

/// The FFmpeg command with which audio that is not decoded here can still be used.
fn advice(name: &str, purpose: ReadPurpose) -> String {
    let quoted = if name == super::Place::Standard.input_name() {
        "FILE".into()
    } else {
        shlex::try_quote(name).unwrap_or(name.into())
    };
    let decoder = format!("ffmpeg -v error -i {quoted} -c:a pcm_f32le");
    let arguments = match purpose {
        ReadPurpose::Input => "--ir IR - out.wav",
        ReadPurpose::Playing => "play --ir IR -",
        // Not every command can read a filter from a pipe.
        ReadPurpose::Filter => return format!("convert it first: {decoder} converted.wav"),
    };
    format!("decode it on the way in: {decoder} -f wav - | irfilter {arguments}")
}
