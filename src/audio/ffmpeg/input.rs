//! Having FFmpeg read a file: its default audio stream, its tags and its cover.

use super::process::{Process, url};
use crate::audio::scratch::Scratch;
use crate::audio::{Place, SampleFormat, Source};
use anyhow::{Context, Result};
use std::io::{self, Cursor, Read};
use std::path::PathBuf;

/// The containers that FFmpeg may take a file for. None of them can name another file.
const CONTAINERS: &str = "aac,ac3,amr,ape,asf,au,avi,dsf,dts,eac3,flv,iff,loas,matroska,mlp,mov,mpc,mpc8,mpeg,mpegts,nistsphere,nut,rm,shn,tak,truehd,tta,voc,wv";
/// One of ours that has lost its signature is damaged, and gets no second try.
const OWN_CONTAINERS: &str = "aiff,caf,mp3,ogg,w64,wav";

pub struct Input {
    path: PathBuf,
    containers: String,
    copy: Option<Scratch>,
}

/// What FFmpeg says of the stream that it decodes.
pub struct Stream {
    pub natural_format: SampleFormat,
    pub is_lossy: bool,
    pub is_vorbis: bool,
    /// The file's duration, to a hundredth.
    pub seconds: Option<f64>,
    /// Whether that is the stream's own, as its header states it.
    pub is_duration_sure: bool,
    /// How many audio streams the file has.
    pub count: usize,
}

/// The WAV stream, which keeps any copy of the input until it ends.
struct Decoding {
    process: Process,
    _copy: Option<Scratch>,
}

impl Read for Decoding {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.process.read(bytes)
    }
}

impl Input {
    /// A source with no path is copied. `is_known` says that it starts as some container does.
    pub fn new(mut source: Source, is_known: bool) -> Result<Self> {
        let containers =
            if is_known { format!("{CONTAINERS},{OWN_CONTAINERS}") } else { CONTAINERS.into() };
        if let Some(path) = source.path().and_then(|path| path.canonicalize().ok()) {
            return Ok(Self { path, containers, copy: None });
        }
        let copy =
            Scratch::new().and_then(|mut it| io::copy(&mut source, &mut it.file).map(|_| it));
        let copy = copy.context("it cannot be held in the temporary folder; give it as a file")?;
        Ok(Self { path: copy.path.clone(), containers, copy: Some(copy) })
    }

    pub fn source(&self) -> Result<Source> {
        Source::open(&Place::Path(self.path.clone()))
    }

    fn start(&self, output: &str) -> io::Result<Process> {
        // With a new filter, FFmpeg would resample in silence where the rate changes.
        let input = format!(
            "-xerror -protocol_whitelist file -format_whitelist {} -err_detect crccheck -guess_layout_max 0 -reinit_filter 0 -i",
            self.containers
        );
        let words = |text: &str| text.split(' ').map(Into::into).collect::<Vec<_>>();
        Process::start(
            [words(&input), vec![url(&self.path)], words(output), words("pipe:1")].concat(),
        )
    }

    /// The default audio stream as WAV, in floats that hold all of its bits.
    pub fn decode(self) -> Result<(Source, Stream)> {
        let start = |codec| -> Result<_> {
            let output =
                format!("-vn -sn -dn -map_metadata -1 -af asetpts=N/SR/TB -c:a {codec} -f wav");
            let (mut process, mut first) = (self.start(&output)?, Vec::new());
            // FFmpeg describes its input before it writes anything.
            (&mut process).take(1).read_to_end(&mut first)?;
            let stream = Stream::described_in(&process.log());
            Ok((first, process, stream.context("FFmpeg finds no audio in it; check the file")?))
        };
        let (first, process, stream) = match start("pcm_f32le")? {
            (.., Stream { natural_format: SampleFormat::S32 | SampleFormat::F64, .. }) => {
                start("pcm_f64le")?
            }
            narrow => narrow,
        };
        Ok((Source::pipe(Cursor::new(first).chain(Decoding { process, _copy: self.copy })), stream))
    }

    /// The tags as FFmpeg's own text, and the bytes of the first picture. Each is at most `max_bytes`.
    pub fn tags(&self, max_bytes: usize) -> io::Result<(Vec<u8>, Option<Vec<u8>>)> {
        let read = |output| {
            let (mut process, mut bytes) = (self.start(output)?, Vec::new());
            (&mut process)
                .take(max_bytes as u64)
                .read_to_end(&mut bytes)
                .map(|_| (bytes, process.log()))
        };
        let (text, log) = read("-f ffmetadata")?;
        let cover = log
            .contains("(attached pic)")
            .then(|| read("-map 0:v -map -0:V -c copy -frames:v 1 -f image2pipe"));
        Ok((text, cover.transpose()?.map(|(bytes, _)| bytes)))
    }
}

impl Stream {
    fn described_in(log: &str) -> Option<Self> {
        let (input, mapping) = log.split_once("] Stream mapping:")?;
        let number = mapping.split_once("Stream #0:")?.1.split(' ').next()?;
        let lines = || input.lines().filter_map(|line| line.strip_prefix("[info]   "));
        let streams =
            lines().filter_map(|line| line.strip_prefix("Stream #0:")?.split_once(": Audio: "));
        let is_taken = |(id, _): &(&str, &str)| id.split(['(', '[']).next() == Some(number);
        let (_, about) = streams.clone().find(is_taken)?;

        // As in `wavpack, 44100 Hz, stereo, s32p (24 bit)`.
        let samples = about.split_once(" Hz, ")?.1.split(", ").nth(1)?;
        let bits =
            samples.split_once('(').and_then(|(_, rest)| rest.split_once(" bit")?.0.parse().ok());
        let is_float = samples.starts_with("flt");
        let natural_format = match samples.get(..3) {
            _ if about.starts_with("ds") => SampleFormat::S24,
            _ if is_float && (about.starts_with("pcm_") || about.starts_with("wavpack")) => {
                SampleFormat::F32
            }
            Some("dbl" | "s64") => SampleFormat::F64,
            Some("s32") => SampleFormat::for_integer_bits(bits.unwrap_or(32)),
            _ => SampleFormat::S16,
        };
        let time = lines().find_map(|line| line.strip_prefix("Duration: ")?.split(',').next());
        let add = |seconds, part: &str| Some(60.0 * seconds + part.parse::<f64>().ok()?);
        let container = input.split_once("Input #0, ")?.1.split(',').next()?;
        Some(Self {
            natural_format,
            is_duration_sure: ["ape", "au", "tak", "tta", "wv"].contains(&container)
                && !input.contains("Estimating duration"),
            is_vorbis: about.starts_with("vorbis"),
            is_lossy: is_float && natural_format == SampleFormat::S16,
            seconds: time.and_then(|time| time.split(':').try_fold(0.0, add)),
            count: streams.count(),
        })
    }
}
