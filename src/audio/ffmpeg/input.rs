//! Having FFmpeg decode a file's default audio stream, and what it says of that.

use super::process::Process;
use crate::audio::coded::{Coded, Decoded, Decoder, check_for_burst};
use crate::audio::wav::WavReader;
use crate::audio::{Container, Flaw, Length, Place, SampleFormat, Scratch, Source, ogg_pages};
use anyhow::{Context, Result};
use std::io::{self, BufRead, BufReader};
use std::path::PathBuf;
use std::sync::Arc;

/// The containers that FFmpeg may take a file for. None of them can name another file.
const CONTAINERS: &str = "aac,ac3,amr,ape,asf,au,avi,dsf,dts,eac3,flv,iff,loas,matroska,mlp,mov,mpc,mpc8,mpeg,mpegts,nistsphere,nut,rm,shn,tak,truehd,tta,voc,wv";
/// One of ours that has lost its signature is damaged, and gets no second try.
const OWN_CONTAINERS: &str = ",aiff,caf,mp3,ogg,w64,wav";
/// The size of a pipe's buffer.
const READ_BYTES: usize = 1 << 16;
/// The longest packet of Vorbis.
const MAX_PADDING_FRAMES: usize = 4096;

pub struct Input {
    path: PathBuf,
    is_known: bool,
    copy: Option<Arc<Scratch>>,
}

/// What FFmpeg says of the stream that it decodes.
struct Stream {
    natural_format: SampleFormat,
    is_lossy: bool,
    is_vorbis: bool,
    /// The file's duration, to a hundredth.
    seconds: Option<f64>,
    /// Whether that is the stream's own, as its header states it.
    is_duration_sure: bool,
    /// How many audio streams the file has.
    count: usize,
}

/// Has FFmpeg decode the default audio stream.
pub fn open(source: Source, container: Option<Container>) -> Result<Coded> {
    let input = Input::new(source, container.is_some())?;
    let is_ogg = container == Some(Container::Ogg);
    let file = || Source::open(&Place::Path(input.path.clone()));
    let last_timestamp = if is_ogg { ogg_pages::last_timestamp(&mut file()?)? } else { None };
    // FFmpeg takes the end of an Ogg file for the end of its stream.
    let is_cut = is_ogg && last_timestamp.is_none();
    let (mut output, stream) = input.decode()?;
    let WavReader { source: mut samples, mut info, .. } =
        WavReader::open(&mut output)?.context("FFmpeg gives no PCM; check FFmpeg")?;
    let stated_frames = (stream.seconds.unwrap_or(0.0) * f64::from(info.spec.rate_hz)) as u64;
    info.spec.speaker_mask = info.spec.speaker_mask.filter(|_| info.spec.channels > 2);
    info.natural_format = stream.natural_format;
    info.length = Length::claimed(stated_frames);

    let least_frames = stated_frames.saturating_sub(u64::from(info.spec.rate_hz) / 100);
    // FFmpeg leaves the padding in a short Vorbis stream.
    let padding_start = last_timestamp.filter(|_| stream.is_vorbis).unwrap_or(u64::MAX);
    let max_padding_bytes = MAX_PADDING_FRAMES * info.frame_bytes();
    let read_frames = READ_BYTES.div_ceil(info.frame_bytes()) as u64;
    let mut frames_given = 0;
    let decoder: Decoder = Box::new(move |_, bytes| {
        let frames = match padding_start.checked_sub(frames_given) {
            // More than a packet's worth is no padding, but another stream of a chain.
            Some(0) if samples.peek(0, max_padding_bytes)?.len() < max_padding_bytes => 0,
            Some(left @ 1..) => left.min(read_frames),
            _ => read_frames,
        };
        bytes.resize(frames as usize * info.frame_bytes(), 0);
        let count = samples.fill(bytes)?;
        bytes.truncate(count);
        if stream.is_lossy {
            check_for_burst(bytes)?;
        }
        frames_given += (count / info.frame_bytes()) as u64;
        let is_short = is_cut || stream.is_duration_sure && frames_given < least_frames;
        let flaw = is_short.then_some(Flaw::Truncated);
        Ok(if count == 0 { Decoded::End(flaw) } else { Decoded::More })
    });
    Ok(Coded::new(decoder, info, stream.count, Default::default()))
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
    fn decode(&self) -> Result<(Source, Stream)> {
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
