//! Reading audio of any supported format, detected by content, as interleaved PCM bytes.

use super::coded::{Coded, catch_panic, with_remedy};
use super::container::{Container, TrailingTags};
use super::wav::WavReader;
use super::{Flaw, Info, Length, Source, Unsupported, compressed, ffmpeg, flac, ogg_pages};
use crate::parallel::TaskQueue;
use anyhow::{Context, Result, anyhow, bail, ensure};

pub struct AudioReader {
    pub(crate) info: Info,
    /// Whether its header says that it is Ambisonics in B-format.
    pub(crate) is_b_format: bool,
    stream: SampleStream,
    whole_source: Option<Source>,
    frames_read: u64,
}

enum SampleStream {
    Wav(WavReader),
    Coded(Coded),
}

impl AudioReader {
    /// Reads the header. What irfilter does not decode goes to FFmpeg, but what is damaged does not.
    pub fn new(source: Source) -> Result<Self> {
        Self::open(source, true)
    }

    pub fn without_ffmpeg(source: Source) -> Result<Self> {
        Self::open(source, false)
    }

    fn open(mut source: Source, may_use_ffmpeg: bool) -> Result<Self> {
        let file = source.duplicate();
        let check_disk = || file.iter().try_for_each(Source::check_disk);
        let reader = Container::search(&mut source).and_then(|container| {
            // These may keep their index after the audio.
            if matches!(container, Some(Container::Caf | Container::Mp4)) {
                let no_room = "it cannot be held in the temporary folder; give it as a file";
                source.make_seekable().context(no_room)?;
            }
            let whole_source = source.duplicate();
            let stream = own_stream(&mut source, container).or_else(|error| {
                check_disk()?;
                let why: Unsupported = error.downcast()?;
                ensure!(may_use_ffmpeg, "{why}; it needs FFmpeg");
                // What is of no known format may be endless, and what a decoder has taken from a
                // pipe is gone.
                let can_be_copied = source.total_bytes().map_or(container.is_some(), |len| len > 0);
                ensure!(can_be_copied, "{why}; {GIVE_A_FILE}");
                ffmpeg::open(source, container).context(why).map(SampleStream::Coded)
            })?;
            Ok(Self::of(stream, whole_source))
        });
        check_disk().and(reader)
    }

    fn of(stream: SampleStream, whole_source: Option<Source>) -> Self {
        let (info, is_b_format) = match &stream {
            SampleStream::Wav(wav) => (wav.info, wav.is_b_format),
            SampleStream::Coded(coded) => (coded.info, false),
        };
        Self { info, is_b_format, stream, whole_source, frames_read: 0 }
    }

    /// Makes a reader of headerless samples, which `info` describes.
    pub(crate) fn bare(source: Source, info: Info) -> Self {
        let whole_source = source.duplicate();
        Self::of(SampleStream::Wav(WavReader::bare(source, info)), whole_source)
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
            coded.tasks = tasks;
        }
    }

    pub fn frame_bytes(&self) -> usize {
        self.info.frame_bytes()
    }

    /// Fills `bytes` with whole frames, unless the audio ends first. Returns the number of frames.
    pub fn read(&mut self, bytes: &mut [u8]) -> Result<usize> {
        let count = match &mut self.stream {
            SampleStream::Wav(wav) => wav.read(bytes).context("it cannot be read"),
            SampleStream::Coded(coded) => coded.read(bytes),
        };
        self.whole_source.iter().try_for_each(Source::check_disk)?;
        let frames = match count {
            Ok(count) => count / self.frame_bytes(),
            Err(error) => {
                return self.change_to_ffmpeg(error.downcast()?).and_then(|()| self.read(bytes));
            }
        };
        self.frames_read += frames as u64;
        ensure!(self.frames_read > 0, NO_AUDIO);
        Ok(frames)
    }

    /// An MP3 file is looked through only when its sound is first wanted, so that opening stays quick.
    fn change_to_ffmpeg(&mut self, why: Unsupported) -> Result<()> {
        let source = self.whole_source().ok_or_else(|| anyhow!("{why}; {GIVE_A_FILE}"))?;
        ensure!(
            self.frames_read == 0,
            "its format changes, and {why}; split it, or export it again"
        );
        let other = ffmpeg::open(source, Some(Container::Mp3)).context(why)?;
        ensure!(other.info.spec == self.info.spec, "its channels change; export it again");
        self.stream = SampleStream::Coded(other);
        Ok(())
    }

    /// What is wrong with the file, once it has been read to its end.
    pub(crate) fn flaw(&self) -> Option<Flaw> {
        match &self.stream {
            SampleStream::Wav(wav) => wav.flaw,
            SampleStream::Coded(coded) => coded.flaw(),
        }
    }

    /// Warns of what is wrong with the file, once it has been read to its end.
    pub(crate) fn report_flaws(&self, name: &str) {
        if let SampleStream::Coded(Coded { streams: streams @ 2.., .. }) = &self.stream {
            log::info!("{name} has {streams} audio streams, and its default one was taken");
        }
        let frames = self.frames_read;
        let all = format!("all {frames} frames");
        let (flaw, outcome) = match self.flaw() {
            None => return,
            Some(Flaw::Truncated) => ("is truncated", format!("the {frames} frames that it has")),
            Some(Flaw::Incomplete) => {
                ("is truncated or damaged", format!("the {frames} frames that could be decoded"))
            }
            Some(Flaw::Repeating) => ("is spliced or repeats some of its sound", all),
            Some(Flaw::Unfinalised) => {
                ("was never finalised, so its header has the wrong length", all)
            }
            Some(Flaw::MixedChannels) => {
                let mono = "mono, as a pipe cannot be looked through first";
                let channels = if self.info.spec.channels == 1 { mono } else { "stereo" };
                ("changes between mono and stereo", format!("all of it as {channels}"))
            }
        };
        log::warn!("{name} {flaw}; read {outcome}");
    }
}

/// Opens one of irfilter's own readers. Leaves `source` as it is, unless that is a pipe which a
/// decoder has taken.
fn own_stream(source: &mut Source, container: Option<Container>) -> Result<SampleStream> {
    let unknown = "it is not WAV, FLAC, MP3, AAC, Vorbis, AIFF, CAF or ALAC";
    let container = container.ok_or_else(|| Unsupported(unknown.into()))?;
    let foreign = match container {
        Container::Foreign(name) => Some(name),
        Container::Ogg => ogg_pages::foreign_codec(source)?,
        _ => None,
    };
    if let Some(name) = foreign {
        bail!(Unsupported(format!("it is {name}, which only FFmpeg decodes")));
    }
    if container == Container::Wav
        && let Some(wav) = WavReader::open(source)?
    {
        ensure!(wav.info.length != Length::Exact { frames: 0 }, NO_AUDIO);
        return Ok(SampleStream::Wav(wav));
    }
    let mut source = source.hand_over();
    let coded = catch_panic(|| {
        // An ID3v1 or APE tag would be taken for damaged audio.
        if let Some(tags) = TrailingTags::find(&mut source)? {
            source.truncate(tags.start);
        }
        match container {
            Container::Flac => flac::open(source),
            _ => compressed::open(source, container),
        }
    });
    let coded = coded.map_err(with_remedy)?;
    coded.info.spec.checked().map(|_| SampleStream::Coded(coded))
}

pub fn report_non_finite(name: &str, samples: u64) {
    if samples > 0 {
        log::warn!("{name}: {samples} samples were NaN or infinite, and became zero");
    }
}

const NO_AUDIO: &str = "it holds no audio, only a header; check how it was made";
const GIVE_A_FILE: &str = "if it is audio, give it as a file, for FFmpeg to decode";
