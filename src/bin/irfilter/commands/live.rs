//! `live` and `play`.

use crate::args::{FilterArgs, LiveArgs, PlayArgs, RunArgs};
use crate::signals;
use crate::terminal::console::{self, MutedLibraries};
use crate::terminal::counted;
use crate::terminal::keys::{Key, Keyboard};
use anyhow::Result;
use irfilter::internal::audio::{FileType, check_distinct, check_name};
use irfilter::internal::audio::{Place, to_db};
use irfilter::internal::impulse::{Normalize, OnBoost};
use irfilter::internal::live::{
    Controls, LiveSettings, Output, Session, SoundSource, Status, VOLUMES_DB,
};
use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(25);
const STATUS_INTERVAL: Duration = Duration::from_millis(200);

pub fn live(args: LiveArgs) -> Result<()> {
    let source =
        if args.system { SoundSource::Desktop } else { SoundSource::Microphone(args.input) };
    run(source, &args.filter, args.run)
}

pub fn play(args: PlayArgs) -> Result<()> {
    run(SoundSource::Files(args.inputs), &args.filter, args.run)
}

fn run(source: SoundSource, filter: &FilterArgs, args: RunArgs) -> Result<()> {
    let stdin_is_sound =
        matches!(&source, SoundSource::Files(places) if places.contains(&Place::Standard));
    let has_keys = io::stderr().is_terminal() && (io::stdin().is_terminal() || stdin_is_sound);
    let settings = settings(source, filter, args)?;
    let _muted = MutedLibraries::unless_verbose();
    // Until the start nothing needs saving, so a signal may end a wait for a pipe as usual.
    let (stop, mut session) =
        (Arc::<AtomicBool>::default(), irfilter::internal::live::start(settings)?);
    let outcome = signals::catch(&stop).and_then(|()| monitor(&mut session, &stop, has_keys));

    let volume_db = f64::from(session.controls().volume_db.load());
    let Status { played, busy, dropouts, xruns, clipped_samples, highest_peak, .. } =
        session.stop(&stop)?;
    let xruns =
        if xruns > 0 { format!(" ({xruns} reported by the devices)") } else { String::new() };
    let (seconds, load) = (played.as_secs_f64(), load_percent(busy, played));
    log::info!(
        "{seconds:.1} s of sound, DSP load {load:.1}%, {}{xruns}, {}",
        counted(dropouts, "dropout"),
        counted(clipped_samples, "clipped sample")
    );
    if dropouts > 0 {
        log::warn!(
            "the sound dropped out {}; a larger --buffer may help",
            counted(dropouts, "time")
        );
    }
    if clipped_samples > 0 {
        log::warn!(
            "{} clipped at the device; --volume {} would have left room",
            counted(clipped_samples, "sample"),
            (volume_db - to_db(highest_peak.into())).floor()
        );
    }
    outcome
}

fn settings(source: SoundSource, filter: &FilterArgs, args: RunArgs) -> Result<LiveSettings> {
    let output = match args.device.output {
        Some(name) if name == "none" => Output::Nowhere,
        name => Output::Device(name),
    };
    let mut recipe = filter.recipe()?;
    if let Some(record) = &args.record {
        let mut read = recipe.files.clone();
        if let SoundSource::Files(inputs) = &source {
            read.extend_from_slice(inputs);
        }
        check_name(record, &[FileType::Wav], "irfilter ... --record -")?;
        check_distinct([record], &read)?;
    } else if matches!(output, Output::Nowhere) {
        log::warn!("with --output none and no --record, the sound goes nowhere");
    }
    recipe.on_boost = match filter.level.gain {
        _ if recipe.normalize == Some(Normalize::Energy) => OnBoost::Keep,
        Some(_) => OnBoost::Warn,
        None => OnBoost::Cut,
    };
    let outputs = args.existing.outputs();
    Ok(LiveSettings {
        source,
        output,
        input_channels: args.input_channels,
        rate_hz: args.device.rate,
        buffer_frames: args.device.buffer,
        reconnect: args.device.reconnect,
        record: args.record.filter(|place| !outputs.skips(place)),
        outputs,
        duration: args.duration.map(Duration::from_secs_f64),
        volume_db: args.volume.unwrap_or(0.0),
        recipe,
        watch: args.watch.then(|| filter.sources()),
    })
}

fn monitor(session: &mut Session, stop: &AtomicBool, has_keys: bool) -> Result<()> {
    let (suspension, mut keyboard) = (signals::Suspension::catch()?, Keyboard::new(has_keys));
    let show = console::is_interactive();
    if keyboard.is_listening() && show {
        console::set_status(" ".into());
        log::info!("keys: space bypass, + and - volume, q quit");
    }
    let (mut shown, mut shown_at) = (Status::default(), Instant::now());
    let outcome = loop {
        match keyboard.wait(TICK) {
            Some(Key::Bypass) => _ = session.controls().bypass.fetch_not(Relaxed),
            Some(Key::Louder) => turn(session.controls(), 1.0),
            Some(Key::Quieter) => turn(session.controls(), -1.0),
            Some(Key::Quit) => stop.store(true, Relaxed),
            Some(Key::Suspend) => suspension.ask(),
            None => {}
        }
        suspension.grant(|| {
            console::set_status(String::new());
            keyboard.release();
            session.let_go_of_desktop();
        });
        if show && (keyboard.is_listening() || !has_keys) && shown_at.elapsed() >= STATUS_INTERVAL {
            let status = session.status();
            let line = status_line(&status, &shown, session.controls());
            console::set_status(if session.is_waiting() {
                "waiting for the device".into()
            } else {
                line
            });
            (shown, shown_at) = (status, Instant::now());
        }
        match session.poll() {
            Ok(true) if !stop.load(Relaxed) => {}
            ended => break ended.map(drop),
        }
    };
    console::set_status(String::new());
    outcome
}

fn turn(controls: &Controls, step_db: f32) {
    let (lowest, highest) = (*VOLUMES_DB.start() as f32, *VOLUMES_DB.end() as f32);
    controls.volume_db.store((controls.volume_db.load() + step_db).clamp(lowest, highest));
}

/// Wrapping would scroll, so a narrow terminal loses the load and the delay, and then what comes
/// before BYPASS.
fn status_line(now: &Status, before: &Status, controls: &Controls) -> String {
    let [input, output] =
        [now.input_peak, now.output_peak].map(|peak| to_db(peak.into()).max(-99.0));
    let load = load_percent(now.busy - before.busy, now.played - before.played);
    let (delay_ms, Status { dropouts, clipped_samples, .. }) =
        (now.latency.as_secs_f64() * 1e3, now);
    let timing = format!("  DSP {load:.1}%  delay {delay_ms:.1} ms");
    let mut line = format!(
        "in {input:3.0} dB  out {output:3.0} dB{timing}  drops {dropouts}  clips {clipped_samples}"
    );
    let volume_db = controls.volume_db.load();
    if volume_db != 0.0 {
        line += &format!("  {volume_db:+} dB");
    }
    let bypass = if controls.bypass.load(Relaxed) { "  BYPASS" } else { "" };
    let columns =
        crossterm::terminal::size().ok().filter(|size| size.0 > 0).map_or(80, |size| size.0.into());
    if line.len() + bypass.len() >= columns {
        line = line.replace(&timing, "");
    }
    line.truncate((columns - 1).saturating_sub(bypass.len()));
    (line + bypass).trim_start().chars().take(columns - 1).collect()
}

fn load_percent(busy: Duration, played: Duration) -> f64 {
    if played.is_zero() { 0.0 } else { 100.0 * busy.div_duration_f64(played) }
}
