//! Joining a source, the filter and an output into a running session.

use super::endpoints::{MappedOutput, PickedInput};
use super::filter::{FilterMaker, MadeFilter, desktop_speakers};
use super::howl::HowlWatch;
use super::recent::RecentSound;
use super::running::Session;
use super::settings::{Output, SessionSettings, SoundSource};
use super::streams::RunningStreams;
use crate::audio::Spec;
use crate::audio::speakers::Position;
use crate::impulse::{Recipe, TargetAudio};
use crate::live::feeder::{Feed, NAP};
use crate::live::path::{
    Buffer, Controls, Meters, OutputSource, PIECE_FRAMES, PieceProcessor, Playback, Processor,
    Slot, usual_piece_frames,
};
use crate::live::playlist::Playlist;
use crate::live::system::{
    ConfigRequest, Desktop, DesktopOutput, Device, DeviceConfig, OutputChoice, Rate, Side,
    StreamContext, SystemDevice, Systems, VirtualMicrophone,
};
use anyhow::{Result, bail};
use ringbuf::HeapProd;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

/// An opened input device or playlist, with its format.
struct OpenSource {
    kind: OpenSourceKind,
    channels: usize,
    rate_hz: u32,
    /// The speaker of each channel, for a surround source.
    layout: Option<Vec<Position>>,
    /// The real output's speakers, if this is the desktop's sound.
    real_speakers: Option<Vec<Position>>,
}

enum OpenSourceKind {
    Device(PickedInput),
    Files(Slot<Playback>),
}

/// What outlives each session: a device that irfilter adds to the sound server, or its playlist.
pub enum Fixture {
    None,
    /// Our sink, with the output that the desktop was last seen to play on, if it had one.
    Desktop(Box<Desktop>, Option<DesktopOutput>),
    Microphone(VirtualMicrophone),
    Playlist(Feed),
}

/// A session whose devices are found and whose filter is made. Nothing runs yet, so the previous
/// session can play on if preparing this one fails.
pub struct PreparedSession {
    /// The format of the filtered sound.
    pub spec: Spec,
    input: OpenSource,
    output: Option<MappedOutput>,
    buffer: Buffer,
    maker: FilterMaker,
    filter: MadeFilter,
}

pub fn wire(
    settings: &SessionSettings,
    systems: &Systems,
    recipe: &Recipe,
    own: &mut Fixture,
) -> Result<PreparedSession> {
    let output = find_output(systems, settings, own)?;
    let rate = settings.rate_hz.map_or(Rate::Own, Rate::Exactly);
    let usual = output
        .as_ref()
        .map(|endpoint| endpoint.config(&ConfigRequest { rate, ..ConfigRequest::default() }))
        .transpose()?;
    let wanted_hz = usual.as_ref().map(|config| config.rate_hz).or(settings.rate_hz);
    let input = match (&settings.source, &*own) {
        (_, Fixture::Playlist(feed)) => open_files(feed),
        (SoundSource::Files(places), _) => {
            let feed = Feed::start(Playlist::open(places, &settings.input_channels)?, wanted_hz)?;
            let input = open_files(&feed);
            *own = Fixture::Playlist(feed);
            input
        }
        (SoundSource::Microphone(wanted), _) => {
            let endpoint = match &settings.output {
                Output::Nowhere => systems.find(Side::Input, wanted.as_deref())?,
                _ => systems.find_microphone(wanted.as_deref(), output.as_ref())?,
            };
            open_microphone(endpoint, wanted_hz, settings)?
        }
        (SoundSource::Desktop, Fixture::Desktop(desktop, _)) => {
            open_desktop(desktop, systems, usual, rate, recipe)?
        }
        (SoundSource::Desktop, _) => bail!("the desktop has not been claimed"),
    };
    let rate_hz = wanted_hz.unwrap_or(input.rate_hz);
    if input.rate_hz != rate_hz {
        log::info!("resampling the input from {} to {rate_hz} Hz", input.rate_hz);
    }

    let unstated_hz =
        if matches!(input.kind, OpenSourceKind::Files(_)) { input.rate_hz } else { rate_hz };
    let speakers = input.layout.clone().unwrap_or(Position::usual(input.channels));
    let buffer = Buffer::asked_for(settings.buffer_frames);
    let maker = FilterMaker {
        audio: TargetAudio { speakers, rate_hz, unstated_hz },
        call_frames: usual_piece_frames(buffer.frames),
    };
    let filter = maker.make(recipe)?;
    let channels = filter.convolver.output_channels();
    let layout = input.layout.clone().filter(|layout| layout.len() == channels);
    let spec = Spec { channels, rate_hz, speaker_mask: layout.as_deref().and_then(Position::mask) };
    let output = match (own, &input.kind) {
        (Fixture::Microphone(microphone), OpenSourceKind::Device(PickedInput { config, .. })) => {
            let device = microphone.offer(&config.device, rate_hz, channels)?;
            Some(SystemDevice { device, ..systems.find(Side::Output, None)? })
        }
        _ => output,
    };
    let output = output
        .map(|endpoint| MappedOutput::new(endpoint, rate_hz, channels, layout))
        .transpose()?;
    Ok(PreparedSession { spec, input, output, buffer, maker, filter })
}

fn find_output(
    systems: &Systems,
    settings: &SessionSettings,
    own: &Fixture,
) -> Result<Option<SystemDevice>> {
    let wanted = match &settings.output {
        Output::Device(wanted) => wanted,
        Output::Standby(device) => &device.id,
        Output::VirtualMicrophone | Output::Nowhere => return Ok(None),
    };
    let endpoint = match settings.source {
        SoundSource::Microphone(_) => systems.find_and_hold(Side::Output, wanted.as_deref())?,
        _ => systems.find(Side::Output, wanted.as_deref())?,
    };
    Ok(Some(match own {
        Fixture::Desktop(_, Some(real)) if endpoint.device.id.is_none() => {
            SystemDevice { device: real.device.clone(), ..endpoint }
        }
        _ => endpoint,
    }))
}

impl PreparedSession {
    pub fn output(&self) -> Option<&Device> {
        self.output.as_ref().map(|output| &output.config.device)
    }

    /// Starts the streams. The output also goes to `recording`, and ends after `duration`.
    pub fn start(
        self,
        settings: &SessionSettings,
        own: &mut Fixture,
        controls: &Arc<Controls>,
        meters: &Arc<Meters>,
        recording: Option<HeapProd<f32>>,
        duration: Option<Duration>,
    ) -> Result<Session> {
        let Self { spec: Spec { rate_hz, channels, .. }, mut input, output, buffer, maker, filter } =
            self;
        if let (
            Fixture::Desktop(desktop, _),
            OpenSourceKind::Device(PickedInput { config: monitor, .. }),
        ) = (&mut *own, &mut input.kind)
        {
            let choice = match &settings.output {
                Output::Device(Some(name)) if name != "default" => OutputChoice::Named,
                Output::Standby(_) => OutputChoice::Standby,
                _ => OutputChoice::Desktop,
            };
            desktop.take_over(monitor, output.as_ref().map(|output| &output.config), choice)?;
        }
        let (level, tail) = (filter.level, filter.tail());
        let convolver = filter.adopt(level.estimate_db, controls, meters).convolver;
        controls.is_muted.store(false);
        let (recent, ring) = RecentSound::new(input.channels, channels, rate_hz);
        let tail_frames = convolver.tail_frames();
        let mut processor =
            Processor::new(convolver, &maker.audio.speakers, rate_hz, controls, meters);
        (processor.recording, processor.recent) = (recording, Some(ring));
        if let Some(duration) = duration {
            processor.frames_left = (duration.as_secs_f64() * f64::from(rate_hz)).round() as u64;
        }
        let swapper = processor.filter_sender();
        let context = StreamContext {
            role: settings.role(),

            buffer,
            controls: controls.clone(),
            meters: meters.clone(),
        };
        let streams = match input.kind {
            OpenSourceKind::Device(input) => input.join(output, Box::new(processor), &context),
            OpenSourceKind::Files(playback) => {
                playback.with(|playback| playback.prepare(rate_hz, tail_frames));
                match output {
                    Some(output) => vec![output.play(
                        OutputSource::File(playback),
                        Box::new(processor),
                        &context,
                    )],
                    None => {
                        run_unclocked(playback, processor, meters.clone()).map(|()| Vec::new())?
                    }
                }
            }
        };
        let streams = RunningStreams::start(streams, context)?;
        let is_microphone = matches!(settings.source, SoundSource::Microphone(_));
        let may_howl = is_microphone && matches!(settings.output, Output::Device(_));
        Ok(Session {
            controls: controls.clone(),
            meters: meters.clone(),
            may_warn_of_silence: is_microphone,
            howl_watch: may_howl.then(HowlWatch::default),
            recent,
            level,
            tail,
            used_at: Instant::now(),
            streams,
            real_speakers: input.real_speakers,
            maker,
            swapper,
            output_channels: channels,
            last_poll: Instant::now(),
            finished_at: None,
        })
    }
}

fn open_files(Feed { spec, has_layout, playback, .. }: &Feed) -> OpenSource {
    OpenSource {
        kind: OpenSourceKind::Files(playback.clone()),
        channels: spec.channels,
        rate_hz: spec.rate_hz,
        layout: has_layout.then(|| spec.positions()),
        real_speakers: None,
    }
}

fn open_microphone(
    endpoint: SystemDevice,
    wanted_hz: Option<u32>,
    settings: &SessionSettings,
) -> Result<OpenSource> {
    let rate = match (wanted_hz, &settings.output) {
        (None, _) => Rate::Own,
        (Some(hz), Output::Device(_)) => Rate::Preferably(hz),
        (Some(hz), _) => Rate::Exactly(hz),
    };
    let chosen = &settings.input_channels;
    let config = endpoint.config_for(rate, chosen)?;
    let (device, channels) = (&config.device, config.channels.len());
    if channels > 2 && chosen.is_empty() {
        log::info!(
            "{device} has {channels} channels, and the first two are used; --input-channels chooses others"
        );
    }
    let picks = if chosen.is_empty() { (0..channels.min(2)).collect() } else { chosen.clone() };
    Ok(OpenSource {
        channels: picks.len(),
        rate_hz: config.rate_hz,
        layout: None,
        real_speakers: None,
        kind: OpenSourceKind::Device(PickedInput { endpoint, config, picks }),
    })
}

fn open_desktop(
    desktop: &Desktop,
    systems: &Systems,
    output: Option<DeviceConfig>,
    rate: Rate,
    recipe: &Recipe,
) -> Result<OpenSource> {
    let default = systems.find(Side::Output, None)?;
    let DeviceConfig { rate_hz, channels, .. } = output
        .map_or_else(|| default.config(&ConfigRequest { rate, ..ConfigRequest::default() }), Ok)?;
    let (real, channels) = (channels.clone(), desktop_speakers(recipe, &channels));
    let (endpoint, picks) =
        (SystemDevice { device: desktop.input(), ..default }, (0..channels.len()).collect());
    let config =
        DeviceConfig { device: endpoint.device.clone(), rate_hz, channels: channels.clone() };
    Ok(OpenSource {
        kind: OpenSourceKind::Device(PickedInput { endpoint, config, picks }),
        channels: channels.len(),
        rate_hz,
        layout: (channels.len() > 2).then_some(channels),
        real_speakers: Some(real),
    })
}

/// Filters files with no output device, on a thread that runs as fast as it can read and record.
fn run_unclocked(
    playback: Slot<Playback>,
    mut processor: Processor,
    meters: Arc<Meters>,
) -> Result<()> {
    let mut piece = vec![0.0; PIECE_FRAMES * processor.channels().0];
    thread::Builder::new().spawn(move || {
        while !meters.finished.load() {
            let samples = processor.can_record().then(|| playback.with(|it| it.read(&mut piece)));
            if processor.process(&piece[..samples.flatten().unwrap_or(0)]).is_empty() {
                thread::sleep(NAP);
            }
            playback.with(|it| it.note_if_finished(&meters));
        }
    })?;
    Ok(())
}
