//! Joining a source, the filter and an output into a running session.

use super::{LiveSettings, Output, Session, SoundSource};
use crate::audio::{AudioReader, Place, Source, Spec};
use crate::live::feeder::{Feeder, NAP, Playback};
use crate::live::path::PIECE_FRAMES;
use crate::live::path::bridge::bridge;
use crate::live::path::callbacks::{Listener, Microphone, Speaker, Supply};
use crate::live::path::filter::SwappableFilter;
use crate::live::path::meters::Meters;
use crate::live::path::processor::Processor;
use crate::live::recorder::{OnFailure, PlannedRecording};
use crate::live::system::cards::devices::{Config, Device, Side};
use crate::live::system::cards::streams::Stream;
use crate::live::watcher::FilterMaker;
use anyhow::{Context, Result, ensure};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Instant;

/// A source that is open, with its channels in use.
struct Input {
    kind: InputKind,
    picks: Vec<usize>,
    rate_hz: u32,
}

enum InputKind {
    Microphone(Device, Config),
    File(Box<AudioReader>, String),
}

pub fn start(settings: LiveSettings) -> Result<Session> {
    let output = match &settings.output {
        Output::Device(wanted) => Some(Device::find(Side::Output, wanted.as_deref())?),
        Output::Nowhere => None,
    };
    let wanted_hz = match (settings.rate_hz, &output) {
        (None, Some(device)) => Some(device.usual()?.0),
        (given, _) => given,
    };
    let input = match &settings.source {
        SoundSource::File(place) => {
            open_file(place, &settings).with_context(|| place.input_name())?
        }
        SoundSource::Microphone(wanted) => {
            open_microphone(wanted.as_deref(), wanted_hz, &settings)?
        }
    };
    let rate_hz = wanted_hz.unwrap_or(input.rate_hz);
    if input.rate_hz != rate_hz {
        log::info!("resampling the input from {} to {rate_hz} Hz", input.rate_hz);
    }

    let meters = Arc::<Meters>::default();
    let unstated_hz =
        if matches!(input.kind, InputKind::File(..)) { input.rate_hz } else { rate_hz };
    let maker = FilterMaker {
        recipe: settings.recipe,
        inputs: input.picks.len(),
        rate_hz,
        unstated_hz,
        meters: meters.clone(),
    };
    let convolver = maker.make()?;
    let (channels, tail_frames) = (convolver.output_channels(), convolver.tail_frames());
    let output = output
        .map(|device| configure_output(device, rate_hz, channels, settings.buffer_frames))
        .transpose()?;

    let (filter, swapper) = SwappableFilter::new(convolver, rate_hz);
    let spec = Spec { channels, rate_hz, speaker_mask: None };
    let (recording, recording_ring) =
        settings.record.map(|place| PlannedRecording::new(place, spec)).unzip();
    let max_frames = settings
        .duration
        .map(|duration| (duration.as_secs_f64() * f64::from(rate_hz)).round() as u64);
    let processor = Processor::new(filter, rate_hz, meters.clone(), recording_ring, max_frames)
        .with_output_gain(maker.recipe.gain_db);
    let mut session = Session {
        _watcher: settings.watch.map(|files| maker.watch(files, channels, swapper)).transpose()?,
        meters,
        rate_hz,
        streams: Vec::new(),
        feeder: None,
        recorder: None,
        last_poll: Instant::now(),
        finished_at: None,
    };
    let on_failure = if output.is_some() { OnFailure::Warn } else { OnFailure::Fail };
    connect(&mut session, input, processor, output, tail_frames)?;
    session.recorder =
        recording.map(|recording| recording.start(&settings.outputs, on_failure)).transpose()?;
    session.streams.iter().try_for_each(Stream::start)?;
    Ok(session)
}

fn connect(
    session: &mut Session,
    input: Input,
    processor: Processor,
    output: Option<(Device, Config)>,
    tail_frames: usize,
) -> Result<()> {
    let (meters, rate_hz, epoch) = (&session.meters, session.rate_hz, Instant::now());
    let Input { kind, picks, rate_hz: input_hz } = input;
    let speaker_stream = |supply, processor, (device, config): (Device, Config)| {
        let speaker =
            Speaker::new(supply, processor, config.stream.channels.into(), meters.clone());
        Stream::output(device, config, speaker, meters, epoch)
    };
    match kind {
        InputKind::Microphone(device, config) => {
            let (listener, playing) = match output {
                Some(output) => {
                    let (inlet, outlet) = bridge(picks.len(), input_hz, rate_hz, meters.clone());
                    (
                        Listener::Bridge(inlet),
                        Some(speaker_stream(
                            Supply::Microphone(Box::new(outlet)),
                            processor,
                            output,
                        )?),
                    )
                }
                None => (Listener::Processor(Box::new(processor)), None),
            };
            let microphone = Microphone::new(listener, config.stream.channels.into(), picks);
            session.streams.push(Stream::input(device, config, microphone, meters, epoch)?);
            session.streams.extend(playing);
        }
        InputKind::File(reader, name) => {
            let (playback, feeder) = Feeder { reader: *reader, name, picks, rate_hz, tail_frames }
                .spawn(meters.clone())?;
            session.feeder = Some(feeder);
            match output {
                Some(output) => {
                    session.streams.push(speaker_stream(Supply::File(playback), processor, output)?)
                }
                None => run_unclocked(playback, processor, meters.clone())?,
            }
        }
    }
    Ok(())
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

fn open_file(place: &Place, settings: &LiveSettings) -> Result<Input> {
    let name = place.input_name();
    let reader = AudioReader::new(Source::open(place)?, &name)?;
    let Spec { channels, rate_hz, .. } = reader.info.spec;
    let picks = pick(&settings.input_channels, channels, channels)?;
    Ok(Input { kind: InputKind::File(Box::new(reader), name), picks, rate_hz })
}

fn open_microphone(
    wanted: Option<&str>,
    wanted_hz: Option<u32>,
    settings: &LiveSettings,
) -> Result<Input> {
    let can_resample = matches!(settings.output, Output::Device(_));
    let device = Device::find(Side::Input, wanted)?;
    let (usual_hz, usual_channels) = device.usual()?;
    let rate_hz = wanted_hz.filter(|&hz| device.has_rate(hz) || !can_resample).unwrap_or(usual_hz);
    let needed = settings.input_channels.iter().max().map_or(usual_channels, |last| last + 1);
    let config = device.configure(rate_hz, needed, settings.buffer_frames)?;
    let channels = config.stream.channels.into();
    if channels > 2 && settings.input_channels.is_empty() {
        log::info!(
            "{device} has {channels} channels, and the first two are used; --input-channels chooses others"
        );
    }
    let picks = pick(&settings.input_channels, channels, channels.min(2))
        .with_context(|| device.to_string())?;
    Ok(Input { kind: InputKind::Microphone(device, config), picks, rate_hz })
}

fn pick(chosen: &[usize], channels: usize, usual: usize) -> Result<Vec<usize>> {
    ensure!(
        chosen.iter().all(|&channel| channel < channels),
        "it has {channels} channels; choose with --input-channels: 1 to {channels}"
    );
    Ok(if chosen.is_empty() { (0..usual).collect() } else { chosen.to_vec() })
}

fn configure_output(
    device: Device,
    rate_hz: u32,
    channels: usize,
    buffer_frames: u32,
) -> Result<(Device, Config)> {
    let config = device.configure(rate_hz, channels.max(2), buffer_frames)?;
    let has = usize::from(config.stream.channels);
    ensure!(
        channels <= has.max(2),
        "{device} has {has} channels, but the filtered sound has {channels}; choose other inputs with --input-channels (true stereo takes two), or another device with --output"
    );
    Ok((device, config))
}
