//! Having FFmpeg read a file, and what it says of the default audio stream there.

use super::process::Process;
use crate::audio::{SampleFormat, Scratch, Source};
use anyhow::{Context, Result};
use std::io::{self, BufRead, BufReader};
use std::path::PathBuf;
use std::sync::Arc;

/// The containers that FFmpeg may take a file for. None of them can name another file.
const CONTAINERS: &str = "aac,ac3,amr,ape,asf,au,avi,dsf,dts,eac3,flv,iff,loas,matroska,mlp,mov,mpc,mpc8,mpeg,mpegts,nistsphere,nut,rm,shn,tak,truehd,tta,voc,wv";
/// One of ours that has lost its signature is damaged, and gets no second try.
const OWN_CONTAINERS: &str = ",aiff,caf,mp3,ogg,w64,wav";

pub struct Input {
    pub(super) path: PathBuf,
    is_known: bool,
    copy: Option<Arc<Scratch>>,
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

impl Input {
    /// A source with no path is copied. `is_known` says that it starts as some container does.
    pub fn new(mut source: Source, is_known: bool) -> Result<Self> {
        if let Some(path) = source.path().and_then(|path| path.canonicalize().ok()) {
            return Ok(Self { path, is_known, copy: None });
        }
        let copy =
            Scratch::new().and_then(|mut it| io::copy(&mut source, &mut it.file).map(|_| it));
        let copy = copy.context("it cannot be held in the temporary folder; give it as a file")?;
        Ok(Self { path: copy.path.clone(), is_known, copy: Some(copy.into()) })
    }

    /// Runs FFmpeg with these `output` options.
    pub fn start(&self, output: &str) -> io::Result<Process> {
        let own = if self.is_known { OWN_CONTAINERS } else { "" };
        // With a new filter, FFmpeg would resample in silence where the rate changes.
        let input = format!(
            "-xerror -protocol_whitelist file -format_whitelist {CONTAINERS}{own} -err_detect crccheck -guess_layout_max 0 -reinit_filter 0 -i"
        );
        let mut process = Process::start(&input, &self.path, &format!("{output} pipe:1"))?;
        process.input = self.copy.clone();
        Ok(process)
    }

    /// The default audio stream as WAV, in floats that hold all of its bits.
    pub fn decode(&self) -> Result<(Source, Stream)> {
        let start = |codec| -> Result<_> {
            let output =
                format!("-vn -sn -dn -map_metadata -1 -af asetpts=N/SR/TB -c:a {codec} -f wav");
            let mut wav = BufReader::new(self.start(&output)?);
            // FFmpeg describes its input before it writes anything.
            wav.fill_buf()?;
            let stream = Stream::described_in(&wav.get_ref().log());
            Ok((Source::pipe(wav), stream.context("FFmpeg finds no audio in it; check the file")?))
        };
        let narrow = start("pcm_f32le")?;
        let is_wide = matches!(narrow.1.natural_format, SampleFormat::S32 | SampleFormat::F64);
        if is_wide { start("pcm_f64le") } else { Ok(narrow) }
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
