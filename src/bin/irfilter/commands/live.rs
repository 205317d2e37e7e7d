//! `live` and `play`.

use crate::args::{LiveArgs, PlayArgs, RunArgs};
use crate::signals;
use crate::terminal::console::{self, MutedLibraries};
use crate::terminal::counted;
use crate::terminal::keys::{CTRL_C, CTRL_Z, Key, Keyboard};
use crate::terminal::status_line::status_line;
use anyhow::{Error, Result, anyhow};
use irfilter::internal::audio::{FileType, Place, to_db};
use irfilter::internal::live::{
    Change, Filter, LiveSettings, Output, Remote, Service, SessionSettings, SoundSource, Status,
    Switch, Systems, TooManyChannels, VolumeChange,
};
use irfilter::internal::output::{check_distinct, check_name};
use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

const STATUS_INTERVAL: Duration = Duration::from_millis(200);

/// Each filter with its DEVICE of `--ir-for`, and last the one for any output.
type Filters = Vec<(Option<String>, Filter)>;

pub fn load_filters(args: &LiveArgs) -> Result<Filters> {
    let mut chains: Vec<(&String, Vec<&Place>)> = Vec::new();
    for (device, place) in &args.ir_for {
        match chains.iter_mut().find(|(known, _)| known.to_lowercase() == device.to_lowercase()) {
            Some((_, places)) => places.push(place),
            None => chains.push((device, vec![place])),
        }
    }
    let named = chains.into_iter().map(|(device, places)| (Some(device.clone()), places));
    let all = named.chain(args.filter.is_given().then_some((None, Vec::new())));
    all.map(|(device, places)| Ok((device, args.filter.for_listening(&places)?))).collect()
}

pub fn live(args: LiveArgs) -> Result<()> {
    let filters = load_filters(&args)?;
    let source =
        if args.system { SoundSource::Desktop } else { SoundSource::Microphone(args.input) };
    let mut settings = settings(source, filters, args.run)?;
    if args.virtual_mic {
        settings.session.output = Output::VirtualMicrophone;
    }
    run(settings)
}

pub fn play(args: PlayArgs) -> Result<()> {
    let filters = vec![(None, args.filter.for_listening(&[])?)];
    run(settings(SoundSource::Files(args.inputs), filters, args.run)?)
}

/// Adds the options of `live` and `play` to the library's remedy.
pub fn offer_other_channels(error: Error) -> Error {
    let remedy = "choose other inputs with --input-channels (true stereo takes two), or another device with --output";
    if error.is::<TooManyChannels>() { anyhow!("{error:#}, {remedy}") } else { error }
}

fn run(settings: LiveSettings) -> Result<()> {
    let files =
        if let SoundSource::Files(places) = &settings.session.source { &places[..] } else { &[] };
    let stdin_is_sound = files.contains(&Place::Standard);
    let has_keys = io::stderr().is_terminal() && (io::stdin().is_terminal() || stdin_is_sound);
    #[cfg(unix)]
    let is_steerable = files.is_empty();
    console::say_notes_once();
    let _muted = MutedLibraries::unless_verbose();
    // Signals are caught only after the start, so that they can still end a wait for a pipe.
    let mut service = Service::start(settings, Systems::find_running())?;
    let stop = Arc::<AtomicBool>::default();
    #[cfg(unix)]
    let _listener = is_steerable.then(|| {
        crate::control::Listener::start(service.remote.clone()).inspect_err(|error| {
            log::warn!("status, set and stop will not reach this run: {error:#}")
        })
    });
    let outcome =
        signals::catch(&stop).and_then(|()| run_until_stopped(&mut service, &stop, has_keys));
    let status = service.stop(&stop)?;
    summarise(status);
    // A device that is unplugged drops out first, and no buffer would help that.
    if status.dropouts > 0 && outcome.is_ok() {
        let times = counted(status.dropouts, "time");
        log::warn!("the sound dropped out {times}; a larger --buffer may help");
    }
    outcome
}

fn summarise(status: Status) {
    let Status { played, busy, dropouts, xruns, clipped_samples, highest_peak, .. } = status;
    let xruns =
        if xruns > 0 { format!(" ({xruns} reported by the devices)") } else { String::new() };
    let seconds = played.as_secs_f64();
    let load = if played.is_zero() { 0.0 } else { 100.0 * busy.div_duration_f64(played) };
    log::info!(
        "{seconds:.1} s of sound, DSP load {load:.1}%, {}{xruns}, {}",
        counted(dropouts, "dropout"),
        counted(clipped_samples, "clipped sample")
    );
    if clipped_samples > 0 {
        log::warn!(
            "{} clipped at the device; --volume {:+} would have left room",
            counted(clipped_samples, "sample"),
            (-to_db(highest_peak.into())).floor()
        );
    }
}

fn settings(source: SoundSource, filters: Filters, args: RunArgs) -> Result<LiveSettings> {
    let output = match args.device.output {
        Some(name) if name == "none" => Output::Nowhere,
        name => Output::Device(name),
    };
    let inputs = if let SoundSource::Files(inputs) = &source { &inputs[..] } else { &[] };
    if let Some(record) = &args.record {
        let mut read: Vec<_> = filters.iter().flat_map(|(_, it)| it.recipe.files.clone()).collect();
        read.extend_from_slice(inputs);
        check_name(record, &[FileType::Wav])?;
        check_distinct([record], &read)?;
    } else if matches!(output, Output::Nowhere) {
        log::warn!("with --output none and no --record, the sound goes nowhere");
    }
    let outputs = args.existing.outputs().made_from(inputs);
    Ok(LiveSettings {
        session: SessionSettings {
            source,
            output,
            input_channels: args.input_channels,
            rate_hz: args.device.rate,
            buffer_frames: args.device.buffer,
            reconnect: args.device.reconnect,
        },
        filters,
        watch: args.watch,
        volume_db: args.volume.unwrap_or(0.0),
        record: args.record,
        outputs,
        duration: args.duration.map(Duration::from_secs_f64),
    })
}

/// Runs the service's loop until it ends, handling the keys and the status line.
fn run_until_stopped(service: &mut Service, stop: &Arc<AtomicBool>, has_keys: bool) -> Result<()> {
    let suspension = signals::Suspension::catch()?;
    let remote = service.remote.clone();
    let stop_by_key = stop.clone();
    let on_key = move |key| press(key, &remote, &stop_by_key);
    let mut keyboard = has_keys.then(|| Keyboard::new(on_key)).transpose()?;
    let show = console::is_interactive();
    if keyboard.as_mut().is_some_and(Keyboard::listen) && show {
        console::set_status(" ".into());
        log::info!("keys: space bypass, + and - volume, q quit");
    }
    let mut shown_at = Instant::now();
    let outcome = loop {
        suspension.grant(|| {
            console::set_status(String::new());
            keyboard.iter_mut().for_each(Keyboard::release);
            service.suspend();
        });
        let is_in_front = keyboard.as_mut().is_none_or(Keyboard::listen);
        if show && is_in_front && shown_at.elapsed() >= STATUS_INTERVAL {
            let report = service.report();
            console::set_status(status_line(&report, service.take_peaks(), console::columns()));
            shown_at = Instant::now();
        }
        match service.turn() {
            Ok(true) if !stop.load(Relaxed) => {}
            ended => break ended.map(drop),
        }
    };
    console::set_status(String::new());
    outcome
}

fn press(key: Key, remote: &Remote, stop: &AtomicBool) {
    // A change of level fails only once the service is ending.
    let change = |volume, bypass| _ = remote.change(Change { filter: None, volume, bypass });
    match key {
        Key::Typed(b' ') => change(None, Some(Switch::Toggle)),
        Key::Typed(b'+' | b'=') => change(Some(VolumeChange::ByDb(1.0)), None),
        Key::Typed(b'-' | b'_') => change(Some(VolumeChange::ByDb(-1.0)), None),
        Key::Typed(CTRL_Z) => signals::Suspension::ask(),
        Key::Typed(CTRL_C | b'q' | b'Q') => stop.store(true, Relaxed),
        Key::HangUp if !signals::hang_up_is_ignored() => stop.store(true, Relaxed),
        _ => {}
    }
}
