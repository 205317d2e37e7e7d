//! The service's state, its loop of events, and its report.

use super::events::{Activity, Event, Remote, ServiceReport};
use super::filters::{Filter, OutputFilters};
use super::standby::Standby;
use crate::audio::Place;
use crate::live::path::{Controls, Meters, Status};
use crate::live::recorder::Recorder;
use crate::live::session::{DeviceLost, Fixture, Output, Session, SessionSettings, SoundSource};
use crate::live::system::{Desktop, SinkUsage, Systems, VirtualMicrophone};
use crate::output::Outputs;
use anyhow::Result;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

/// The longest wait for an event while sound runs, and while none does.
const TICK: Duration = Duration::from_millis(25);
const IDLE_TICK: Duration = Duration::from_millis(250);
/// The server may not announce a new default output, so it is asked this long after other events.
const RECHECK_AFTER: Duration = Duration::from_millis(250);

pub struct LiveSettings {
    pub session: SessionSettings,
    /// Each filter, with a part of the names of the desktop's outputs that get it, or with `None`
    /// for any output. The first that fits counts. An output that none fits plays unfiltered.
    pub filters: Vec<(Option<String>, Filter)>,
    pub watch: bool,
    pub volume_db: f64,
    pub record: Option<Place>,
    pub outputs: Outputs,
    pub duration: Option<Duration>,
}

pub(super) enum State {
    /// A session is open, though its streams may be asleep.
    Playing(Box<Session>),
    /// A device or the server has gone.
    Waiting {
        since: Instant,
        retry_at: Instant,
    },
    /// The desktop's output is not to be filtered, or cannot be.
    Unfiltered,
    Suspended,
}

/// The fields are dropped in this order: the streams close before our device goes.
pub struct Service {
    pub(super) state: State,
    pub(super) standby: Standby,
    pub(super) own: Fixture,
    /// Those of the start. A server that is down for a moment must not give way to a bare card.
    pub(super) systems: Systems,
    pub(super) settings: SessionSettings,
    pub(super) filters: OutputFilters,
    pub(super) recording: Option<Recorder>,
    pub(super) duration: Option<Duration>,
    pub(super) controls: Arc<Controls>,
    pub(super) meters: Arc<Meters>,
    /// The total playing time of the sessions that have ended.
    pub(super) played: Duration,
    pub(super) usage: SinkUsage,
    recheck_at: Option<Instant>,
    events: mpsc::Receiver<Event>,
    remote: Remote,
}

impl Service {
    pub fn start(settings: LiveSettings, systems: Systems) -> Result<Self> {
        let (sender, events) = mpsc::channel();
        let (remote, mut session) = (Remote(sender), settings.session);
        let to_notify = remote.clone();
        let own = match (&session.source, &session.output) {
            (SoundSource::Desktop, _) => {
                let notify = Arc::new(move || to_notify.send(Event::ServerChanged));
                let desktop = Desktop::claim(notify)?;
                if let Output::Device(wanted @ None) = &mut session.output {
                    *wanted = desktop.output_from_environment()?;
                }
                Fixture::Desktop(Box::new(desktop), None)
            }
            (_, Output::VirtualMicrophone) => {
                let microphone = VirtualMicrophone::claim()?;
                if let SoundSource::Microphone(wanted @ None) = &mut session.source {
                    *wanted = microphone.input_for_default()?;
                }
                Fixture::Microphone(microphone)
            }
            _ => Fixture::None,
        };
        let is_only_output = matches!(session.output, Output::Nowhere);
        let mut service = Self {
            state: State::Unfiltered,
            standby: Standby::default(),
            own,
            systems,
            settings: session,
            filters: OutputFilters::new(settings.filters, settings.watch)?,
            recording: settings
                .record
                .map(|it| Recorder::new(it, settings.outputs, is_only_output)),
            duration: settings.duration,
            controls: Arc::default(),
            meters: Arc::default(),
            played: Duration::ZERO,
            usage: SinkUsage::default(),
            recheck_at: None,
            events,
            remote,
        };
        service.controls.volume_db.store(settings.volume_db as f32);
        // Nothing was heard before, so nothing limits the level that it starts at.
        service.meters.heard_db.store(f32::INFINITY);
        service.open()?;
        service.note_unmatched_filters()?;
        Ok(service)
    }

    pub fn remote(&self) -> Remote {
        self.remote.clone()
    }

    /// Waits a moment for events, and acts on them. Returns whether there is more to play.
    pub fn turn(&mut self) -> Result<bool> {
        let is_busy =
            self.activity() == Activity::Playing || matches!(self.state, State::Waiting { .. });
        let first = self.events.recv_timeout(if is_busy { TICK } else { IDLE_TICK }).ok();
        let mut has_server_changed = self.usage.is_changing;
        for event in first.into_iter().chain(self.events.try_iter()).collect::<Vec<_>>() {
            match event {
                Event::Change(change, reply) => _ = reply.send(self.change(*change)),
                Event::Report(reply) => _ = reply.send(self.report()),
                Event::Stop => return Ok(false),
                Event::ServerChanged => {
                    has_server_changed = true;
                    self.recheck_at.get_or_insert(Instant::now() + RECHECK_AFTER);
                }
            }
        }
        while let Some((id, recipe)) = self.filters.take_reloaded() {
            self.reload(id, recipe);
        }
        if self.recheck_at.take_if(|due| Instant::now() >= *due).is_some()
            && let Fixture::Desktop(desktop, _) = &mut self.own
        {
            // If the server has gone, following it fails too, and reports that.
            let _ = desktop.refresh();
            has_server_changed = true;
        }
        if has_server_changed && let Err(error) = self.follow_desktop() {
            self.wait(&error);
        }
        // A recording and a duration include silence, so their streams must not sleep.
        if let (State::Playing(session), None, None) =
            (&mut self.state, &self.recording, self.duration)
        {
            session.follow_usage(&self.usage);
        }
        match &mut self.state {
            State::Playing(session) => match session.poll() {
                Err(error) => self.outlast(error)?,
                Ok(true) => {}
                ended => return ended,
            },
            State::Waiting { retry_at, .. } if Instant::now() >= *retry_at => self.retry(),
            State::Suspended => self.retry(),
            State::Waiting { .. } | State::Unfiltered => {}
        }
        if !self.standby.poll(&self.controls, &self.usage) {
            self.recheck_at.get_or_insert(Instant::now() + RECHECK_AFTER);
        }
        self.keep_desktop_level();
        if let Fixture::Playlist(feed) = &mut self.own {
            feed.check()?;
        }
        Ok(!self.recording.as_ref().is_some_and(Recorder::has_failed))
    }

    /// Gives the desktop back before job control stops the process, so that it is not silent
    /// meanwhile. The next call of `turn` takes it over again.
    pub fn suspend(&mut self) {
        if matches!(self.own, Fixture::Desktop(..)) {
            self.close_and_release_desktop(State::Suspended);
        }
        if let Fixture::Desktop(desktop, _) = &mut self.own {
            desktop.note_volumes();
        }
    }

    /// Closes the devices and completes the recording. `hurry` is set once the user asks to stop.
    pub fn stop(mut self, hurry: &AtomicBool) -> Result<ServiceReport> {
        self.meters.finished.store(true);
        // Read before closing: one stream closes before the other, which would count as a dropout.
        let Status { dropouts, xruns, .. } = self.status();
        self.close_and_release_desktop(State::Unfiltered);
        self.recording.take().map_or(Ok(()), |recording| recording.finish(hurry))?;
        let missing = self.meters.unrecorded_frames.get();
        if missing > 0 {
            log::warn!(
                "the disk fell behind, so {missing} frames are missing from the recording; record to a faster one"
            );
        }
        Ok(ServiceReport { status: Status { dropouts, xruns, ..self.status() }, ..self.report() })
    }

    pub fn report(&self) -> ServiceReport {
        let (session, controls) = (self.session(), &self.controls);
        let desktop_output = match &self.own {
            Fixture::Desktop(_, Some(output)) if matches!(self.state, State::Unfiltered) => {
                Some(&output.device)
            }
            _ => None,
        };
        ServiceReport {
            activity: self.activity(),
            input: session.and_then(Session::input).map(|device| device.name.clone()),
            output: session.and_then(Session::output).or(desktop_output).map(|it| it.name.clone()),
            filter: self.filters.filter(&self.output_names()).map(|filter| filter.recipe.name()),
            is_bypassed: controls.bypass.load(),
            is_recording: self.recording.is_some(),
            // Rounded, as an f32 such as 0.1 shows stray digits in an f64.
            volume_db: (f64::from(controls.volume_db.load()) * 1e3).round() / 1e3,
            status: self.status(),
        }
    }

    /// The peaks of the input and the output since the last call.
    pub fn take_peaks(&self) -> [f32; 2] {
        self.meters.take_peaks()
    }

    pub(super) fn session(&self) -> Option<&Session> {
        if let State::Playing(session) = &self.state { Some(session) } else { None }
    }

    pub(super) fn status(&self) -> Status {
        let status = self.meters.read(self.session().map_or(1, Session::rate_hz));
        Status { played: self.played + status.played, ..status }
    }

    fn activity(&self) -> Activity {
        match &self.state {
            State::Playing(_) if self.meters.is_asleep.load() => Activity::Asleep,
            State::Playing(_) => Activity::Playing,
            State::Waiting { .. } | State::Unfiltered => Activity::Waiting,
            State::Suspended => Activity::Suspended,
        }
    }

    /// Goes on after a session's `error`, if that is a lost device and the run is to outlast it.
    fn outlast(&mut self, error: anyhow::Error) -> Result<()> {
        let is_patient = self.settings.reconnect
            || matches!(self.own, Fixture::Desktop(..) | Fixture::Microphone(_));
        match error.downcast_ref() {
            Some(DeviceLost { .. }) if is_patient => self.recover(&error),
            Some(DeviceLost { has_changed: true, .. }) => self.open().or(Err(error))?,
            _ => return Err(error),
        }
        Ok(())
    }

    /// The names by which the output in use gets its filter. Only the desktop's has any.
    pub(super) fn output_names(&self) -> Vec<String> {
        match (&self.own, &self.settings.output) {
            (Fixture::Desktop(_, Some(output)), Output::Device(None)) => output.names.clone(),
            _ => Vec::new(),
        }
    }

    /// Tells of each `--ir-for` that fits no output, as it may be mistyped.
    fn note_unmatched_filters(&mut self) -> Result<()> {
        let Fixture::Desktop(desktop, _) = &mut self.own else { return Ok(()) };
        let outputs = desktop.outputs()?;
        let names: Vec<_> = outputs.iter().map(|output| output.names.clone()).collect();
        let shown: Vec<_> = outputs.iter().map(|it| format!("\"{}\"", it.device.name)).collect();
        for part in self.filters.unmatched(&names).filter(|_| !shown.is_empty()) {
            log::info!("--ir-for {part} fits no output yet; there are {}", shown.join(", "));
        }
        Ok(())
    }
}
