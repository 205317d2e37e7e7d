//! Joining a source, the filter and an output into a running session.

use super::links::Links;
use super::plan::{Plan, Seating, play};
use super::running::Session;
use super::settings::{LiveSettings, Output, SoundSource};
use crate::audio::speakers::Position;
use crate::audio::{Spec, check_picks};
use crate::impulse::Audio;
use crate::live::feeder::{self, NAP};
use crate::live::path::callbacks::Supply;
use crate::live::path::filter::SwappableFilter;
use crate::live::path::meters::Meters;
use crate::live::path::playback::Playback;
use crate::live::path::processor::{Process, Processor};
use crate::live::path::{PIECE_FRAMES, usual_piece_frames};
use crate::live::playlist::Playlist;
use crate::live::recorder::{OnFailure, PlannedRecording};
use crate::live::system::{Buffer, Desktop, End, Port, Rate, Side, Systems, Wish};
use crate::live::watcher::FilterMaker;
use anyhow::{Context, Result};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Instant;

/// A source that is open.
struct Input {
    kind: InputKind,
    channels: usize,
    rate_hz: u32,
    /// Where its channels belong, if it says.
    layout: Option<Vec<Position>>,
}

enum InputKind {
    /// With its channels in use, counted from 0.
    Device(End, Port, Vec<usize>),
    Files(Playlist),
}

pub fn start(settings: LiveSettings) -> Result<Session> {
    let desktop =
        matches!(settings.source, SoundSource::Desktop).then(Desktop::claim).transpose()?;
    let systems = Systems::find_running();
    let output = match (&settings.output, &settings.source) {
        (Output::Device(wanted), SoundSource::Microphone(_)) => {
            Some(systems.find_and_hold(Side::Output, wanted.as_deref())?)
        }
        (Output::Device(wanted), _) => Some(systems.find(Side::Output, wanted.as_deref())?),
        (Output::Nowhere, _) => None,
    };
    let rate = settings.rate_hz.map_or(Rate::Own, Rate::Exactly);
    let usual =
        output.as_ref().map(|end| end.port(&Wish { rate, ..Wish::default() })).transpose()?;
    let wanted_hz = usual.as_ref().map(|port| port.rate_hz).or(settings.rate_hz);
    let input = match (&settings.source, &desktop) {
        (SoundSource::Files(places), _) => {
            open_files(Playlist::open(places, &settings.input_channels)?)
        }
        (SoundSource::Microphone(wanted), _) => open_microphone(
            systems.find_microphone(wanted.as_deref(), output.as_ref())?,
            wanted_hz,
            &settings,
        )?,
        (SoundSource::Desktop, desktop) => open_desktop(
            desktop.as_ref().context("the desktop is claimed")?,
            &systems,
            usual,
            &settings,
        )?,
    };
    let rate_hz = wanted_hz.unwrap_or(input.rate_hz);
    if input.rate_hz != rate_hz {
        log::info!("resampling the input from {} to {rate_hz} Hz", input.rate_hz);
    }

    let meters = Arc::<Meters>::default();
    meters.controls.volume_db.store(settings.volume_db as f32);
    let unstated_hz =
        if matches!(input.kind, InputKind::Files(_)) { input.rate_hz } else { rate_hz };
    let buffer = Buffer::asked_for(settings.buffer_frames);
    let maker = FilterMaker {
        recipe: settings.recipe,
        audio: Audio {
            speakers: input.layout.clone().unwrap_or(Position::usual(input.channels)),
            rate_hz,
            unstated_hz,
        },
        call_frames: usual_piece_frames(buffer.frames),
        meters: meters.clone(),
    };
    let convolver = maker.make()?;
    let (channels, tail_frames) = (convolver.output_channels(), convolver.tail_frames());
    let layout = input.layout.clone().filter(|layout| layout.len() == channels);
    let spec = Spec { channels, rate_hz, speaker_mask: layout.as_deref().and_then(Position::mask) };
    let output = output.map(|end| Seating::new(end, rate_hz, channels, layout)).transpose()?;

    let (filter, swapper) = SwappableFilter::new(convolver, rate_hz);
    let (recording, recording_ring) =
        settings.record.map(|place| PlannedRecording::new(place, spec)).unzip();
    let max_frames = settings
        .duration
        .map(|duration| (duration.as_secs_f64() * f64::from(rate_hz)).round() as u64);
    let processor = Processor::new(filter, rate_hz, meters.clone(), recording_ring, max_frames)
        .with_speakers(&maker.audio.speakers);

    let microphone = match &input.kind {
        InputKind::Device(_, port, _) if desktop.is_none() => Some(port.device.clone()),
        _ => None,
    };
    let desktop =
        desktop.map(|desktop| (desktop, output.as_ref().map(|output| output.end.device.clone())));
    let desktop_output =
        desktop.as_ref().and(output.as_ref()).map(|output| output.port.device.clone());
    let on_failure = if output.is_some() { OnFailure::Warn } else { OnFailure::Fail };
    let (links, feeder) = match input.kind {
        InputKind::Device(end, port, picks) => {
            let plan =
                Plan { meters: meters.clone(), buffer, output, process: Box::new(processor) };
            (plan.for_device(end, port, picks), None)
        }
        InputKind::Files(playlist) => {
            let (playback, feeder) = feeder::spawn(playlist, rate_hz, tail_frames, meters.clone())?;
            let meters = meters.clone();
            let links = match output {
                Some(output) => {
                    vec![play(output, Supply::File(playback), Box::new(processor), buffer, meters)]
                }
                None => run_unclocked(playback, processor, meters).map(|()| Vec::new())?,
            };
            (links, Some(feeder))
        }
    };
    let mut links = Links::new(links, desktop, settings.reconnect, meters.clone());
    let _watcher =
        settings.watch.map(|sources| maker.watch(sources, channels, swapper)).transpose()?;
    let started = links.start().and_then(|()| {
        recording.map(|recording| recording.start(&settings.outputs, on_failure)).transpose()
    });
    let recorder = started.inspect_err(|_| links.close())?;
    if let Some(device) = desktop_output {
        log::info!("all that the computer plays now goes through the filter to {device}");
    }
    Ok(Session {
        meters,
        rate_hz,
        links,
        microphone,
        feeder,
        recorder,
        _watcher,
        last_poll: Instant::now(),
        finished_at: None,
    })
}

fn open_files(playlist: Playlist) -> Input {
    let (spec, layout) = (playlist.spec, playlist.has_layout.then(|| playlist.spec.positions()));
    Input {
        kind: InputKind::Files(playlist),
        channels: spec.channels,
        rate_hz: spec.rate_hz,
        layout,
    }
}

fn open_microphone(end: End, wanted_hz: Option<u32>, settings: &LiveSettings) -> Result<Input> {
    let rate = match (wanted_hz, &settings.output) {
        (None, _) => Rate::Own,
        (Some(hz), Output::Device(_)) => Rate::Preferably(hz),
        (Some(hz), Output::Nowhere) => Rate::Exactly(hz),
    };
    let chosen = &settings.input_channels;
    let port =
        end.port(&Wish { rate, channels: chosen.iter().max().map(|last| last + 1), layout: None })?;
    let (device, channels) = (&port.device, port.channels.len());
    if channels > 2 && chosen.is_empty() {
        log::info!(
            "{device} has {channels} channels, and the first two are used; --input-channels chooses others"
        );
    }
    check_picks(chosen, channels).with_context(|| device.to_string())?;
    let picks = if chosen.is_empty() { (0..channels.min(2)).collect() } else { chosen.clone() };
    Ok(Input {
        channels: picks.len(),
        rate_hz: port.rate_hz,
        layout: None,
        kind: InputKind::Device(end, port, picks),
    })
}

/// Programs see the speakers of the real output if the filter suits them, 7.1 if it makes two
/// ears of that, and otherwise stereo.
fn open_desktop(
    desktop: &Desktop,
    systems: &Systems,
    output: Option<Port>,
    settings: &LiveSettings,
) -> Result<Input> {
    let default = systems.find(Side::Output, None)?;
    let rate = settings.rate_hz.map_or(Rate::Own, Rate::Exactly);
    let Port { rate_hz, channels, .. } =
        output.map_or_else(|| default.port(&Wish { rate, ..Wish::default() }), Ok)?;
    let is_surround = channels.len() > 2
        && !channels.contains(&Position::Other)
        && settings.recipe.wiring(&channels).is_ok_and(|wiring| wiring.outputs == channels.len());
    let channels = match settings.recipe.wiring(&Position::usual(8)) {
        Ok(_) if settings.recipe.is_binaural() => Position::usual(8),
        // A filter's channels are in a WAV file's order, whatever the card's.
        _ if is_surround => {
            Position::KNOWN.into_iter().filter(|it| channels.contains(it)).collect()
        }
        _ => Position::usual(2),
    };
    let (end, picks) = (End { device: desktop.input(), ..default }, (0..channels.len()).collect());
    let port = Port { device: end.device.clone(), rate_hz, channels: channels.clone() };
    Ok(Input {
        kind: InputKind::Device(end, port, picks),
        channels: channels.len(),
        rate_hz,
        layout: (channels.len() > 2).then_some(channels),
    })
}

/// With no device at all, a file goes as fast as it can be read and recorded.
fn run_unclocked(
    mut playback: Playback,
    mut processor: Processor,
    meters: Arc<Meters>,
) -> Result<()> {
    let mut piece = vec![0.0; PIECE_FRAMES * processor.channels().0];
    thread::Builder::new().spawn(move || {
        while !meters.finished.load(Relaxed) {
            if !processor.can_record() || processor.process(playback.read(&mut piece)).is_empty() {
                thread::sleep(NAP);
            }
            playback.note_if_finished();
        }
    })?;
    Ok(())
}
