//! The service's state, and what each event does to it.

use super::events::{Activity, Change, Event, Remote, Report, Switch, VolumeChange};
use super::filters::{Filter, FilterId, Filters, OnReload, Reloaded};
use super::recording::Recording;
use crate::audio::Place;
use crate::audio::output::Outputs;
use crate::impulse::Recipe;
use crate::live::path::meters::{Meters, Status, VOLUMES_DB};
use crate::live::recorder::OnFailure;
use crate::live::session::{
    FilterChange, Lost, Output, OwnDevice, Session, SessionSettings, SoundSource, Wired, wire,
};
use crate::live::system::{Desktop, Unworkable, Usage, VirtualMicrophone};
use anyhow::{Result, bail};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

/// The longest wait for an event while sound runs, and while none does.
const TICK: Duration = Duration::from_millis(25);
const IDLE_TICK: Duration = Duration::from_millis(250);
/// The pause between attempts doubles from the first of these to the second.
const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(50), Duration::from_secs(1)];

pub struct LiveSettings {
    pub session: SessionSettings,
    /// For the desktop's outputs whose names hold the text.
    pub output_filters: Vec<(String, Filter)>,
    /// With none, the desktop's other outputs are left as they are.
    pub filter: Option<Filter>,
    pub watch: bool,
    pub volume_db: f64,
    pub record: Option<Place>,
    pub outputs: Outputs,
    pub duration: Option<Duration>,
}

enum State {
    /// It may be asleep, or be waiting for a device by itself.
    Playing(Box<Session>),
    /// A device or the server has gone.
    Waiting {
        since: Instant,
        retry_at: Instant,
    },
    /// The desktop's output is not to be filtered, or cannot be.
    Aside,
    Suspended,
}

/// The fields are dropped in this order: the streams close before our device goes.
pub struct Service {
    state: State,
    own: OwnDevice,
    settings: SessionSettings,
    filters: Filters,
    recording: Option<Recording>,
    duration: Option<Duration>,
    meters: Arc<Meters>,
    /// By the sessions that have ended.
    played: Duration,
    usage: Usage,
    events: mpsc::Receiver<Event>,
    remote: Remote,
}

impl Service {
    pub fn start(settings: LiveSettings) -> Result<Self> {
        let (sender, events) = mpsc::channel();
        let (remote, session) = (Remote(sender), settings.session);
        let (to_reload, to_notify) = (remote.clone(), remote.clone());
        let own = match (&session.source, &session.output) {
            (SoundSource::Desktop, _) => {
                let notify = Arc::new(move || to_notify.send(Event::ServerChanged));
                OwnDevice::Desktop(Box::new(Desktop::claim(notify)?), None)
            }
            (_, Output::VirtualMicrophone) => OwnDevice::Microphone(VirtualMicrophone::claim()?),
            _ => OwnDevice::None,
        };
        let on_reload: OnReload = Arc::new(move |it| to_reload.send(Event::Reloaded(Box::new(it))));
        let on_reload = settings.watch.then_some(on_reload);
        let on_failure = if matches!(session.output, Output::Nowhere) {
            OnFailure::Fail
        } else {
            OnFailure::Warn
        };
        let mut service = Self {
            state: State::Aside,
            own,
            settings: session,
            filters: Filters::new(settings.output_filters, settings.filter, on_reload)?,
            recording: settings.record.map(|it| Recording::new(it, settings.outputs, on_failure)),
            duration: settings.duration,
            meters: Arc::default(),
            played: Duration::ZERO,
            usage: Usage::InUse,
            events,
            remote,
        };
        service.meters.controls.volume_db.store(settings.volume_db as f32);
        service.open().map(|()| service)
    }

    pub fn remote(&self) -> Remote {
        self.remote.clone()
    }

    /// Waits a moment for events, and acts on them. Returns whether there is more to play.
    pub fn turn(&mut self) -> Result<bool> {
        let is_busy =
            self.activity() == Activity::Playing || matches!(self.state, State::Waiting { .. });
        let first = self.events.recv_timeout(if is_busy { TICK } else { IDLE_TICK }).ok();
        let mut has_server_changed = self.usage == Usage::Changing;
        for event in first.into_iter().chain(self.events.try_iter()).collect::<Vec<_>>() {
            match event {
                Event::Change(change, reply) => _ = reply.send(self.change(*change)),
                Event::Report(reply) => _ = reply.send(self.report()),
                Event::Stop => return Ok(false),
                Event::ServerChanged => has_server_changed = true,
                Event::Reloaded(reloaded) => self.reload(*reloaded),
            }
        }
        if has_server_changed && let Err(error) = self.follow_desktop() {
            self.wait(&error);
        }
        match &mut self.state {
            State::Playing(session) => match session.poll() {
                Err(error) if error.is::<Lost>() && self.outlasts_devices() => self.recover(&error),
                Ok(true) => {}
                ended => return ended,
            },
            State::Waiting { retry_at, .. } if Instant::now() >= *retry_at => self.retry(),
            State::Suspended => self.retry(),
            State::Waiting { .. } | State::Aside => {}
        }
        Ok(!self.recording.as_ref().is_some_and(Recording::has_failed))
    }

    /// Before the process is stopped, so that the desktop is not silent meanwhile. The next turn
    /// takes it again.
    pub fn suspend(&mut self) {
        if matches!(self.own, OwnDevice::Desktop(..)) {
            self.stand_down(State::Suspended);
        }
    }

    /// Closes the devices and completes the recording. `hurry` is set once the user asks to stop.
    pub fn stop(mut self, hurry: &AtomicBool) -> Result<Report> {
        self.meters.finished.store(true, Relaxed);
        // One stream closes before the other, which is no dropout.
        let Status { dropouts, xruns, .. } = self.status();
        self.stand_down(State::Aside);
        self.recording.take().map_or(Ok(()), |recording| recording.finish(hurry))?;
        let missing = self.meters.unrecorded_frames.get();
        if missing > 0 {
            log::warn!(
                "the disk fell behind, so {missing} frames are missing from the recording; record to a faster one"
            );
        }
        Ok(Report { status: Status { dropouts, xruns, ..self.status() }, ..self.report() })
    }

    pub fn report(&self) -> Report {
        let (session, controls) = (self.session(), &self.meters.controls);
        let desktop_output = match &self.own {
            OwnDevice::Desktop(_, Some(output)) if matches!(self.state, State::Aside) => {
                Some(&output.device)
            }
            _ => None,
        };
        Report {
            activity: self.activity(),
            input: session.and_then(Session::input).map(|device| device.name.clone()),
            output: session.and_then(Session::output).or(desktop_output).map(|it| it.name.clone()),
            filter: self.filters.recipe(self.filter_id()).map(Recipe::name),
            is_bypassed: controls.bypass.load(Relaxed),
            // An f32 has no exact tenths.
            volume_db: (f64::from(controls.volume_db.load()) * 1e3).round() / 1e3,
            status: self.status(),
        }
    }

    /// Of the input and the output, since the last call.
    pub fn take_peaks(&self) -> [f32; 2] {
        self.meters.take_peaks()
    }

    fn session(&self) -> Option<&Session> {
        if let State::Playing(session) = &self.state { Some(session) } else { None }
    }

    fn status(&self) -> Status {
        let status = self.meters.read(self.session().map_or(1, Session::rate_hz));
        Status { played: self.played + status.played, ..status }
    }

    fn activity(&self) -> Activity {
        match &self.state {
            State::Playing(session) if session.is_waiting() => Activity::Waiting,
            State::Playing(_) if self.meters.sleep.is_asleep.load(Relaxed) => Activity::Asleep,
            State::Playing(_) => Activity::Playing,
            State::Waiting { .. } | State::Aside => Activity::Waiting,
            State::Suspended => Activity::Suspended,
        }
    }

    fn outlasts_devices(&self) -> bool {
        self.settings.reconnect || matches!(self.own, OwnDevice::Desktop(..))
    }

    fn filter_id(&self) -> FilterId {
        match (&self.own, &self.settings.output) {
            (OwnDevice::Desktop(_, Some(output)), Output::Device(None)) => {
                self.filters.choose(&output.names)
            }
            _ => self.filters.choose(&[]),
        }
    }

    /// Starts a session on the devices that are there now, in place of any that runs.
    fn open(&mut self) -> Result<()> {
        // On a new output, the old one's filter must not be heard while the next is made.
        self.close(State::Aside);
        if let OwnDevice::Desktop(desktop, output) = &mut self.own {
            *output = Some(desktop.output()?);
        }
        let Some(recipe) = self.filters.recipe(self.filter_id()) else {
            self.stand_down(State::Aside);
            let output = self.report().output.unwrap_or_default();
            log::info!("the output \"{output}\" has no filter, so it is left as it is");
            return Ok(());
        };
        let (name, wired) = (recipe.name(), wire(&self.settings, recipe, &mut self.own)?);
        self.play(wired, &name)
    }

    fn play(&mut self, wired: Wired, filter_name: &str) -> Result<()> {
        self.close(State::Aside);
        let ring = self.recording.as_mut().and_then(|recording| recording.ring_for(wired.spec));
        let left = self.duration.map(|duration| duration.saturating_sub(self.played));
        let session = wired.start(&self.settings, &mut self.own, &self.meters, ring, left)?;
        if let Some(recording) = &mut self.recording {
            recording.begin()?;
            self.settings.rate_hz = Some(session.rate_hz());
        }
        match (&mut self.settings.source, session.output()) {
            // A later session must not fall back to other devices, where it might feed back.
            (SoundSource::Microphone(wanted), output) => {
                *wanted = session.input().and_then(|input| input.id.clone());
                if let Output::Device(wanted) = &mut self.settings.output {
                    *wanted = output.and_then(|output| output.id.clone());
                }
            }
            (SoundSource::Desktop, Some(output)) => {
                log::info!(
                    "all that the computer plays now goes through {filter_name} to {output}"
                );
            }
            _ => {}
        }
        self.state = State::Playing(Box::new(session));
        self.tend_desktop()
    }

    fn close(&mut self, next: State) {
        if let State::Playing(session) = std::mem::replace(&mut self.state, next) {
            let (rate_hz, meters) = (session.rate_hz(), &self.meters);
            drop(session);
            self.played += meters.read(rate_hz).played;
            [&meters.frames, &meters.widened_frames].iter().for_each(|counter| counter.set(0));
            meters.sleep.is_asleep.store(false, Relaxed);
        }
        self.usage = Usage::InUse;
    }

    /// The streams close first. Otherwise the sound that they still hold would add to that of the
    /// programs, once those are back on the real output.
    fn stand_down(&mut self, next: State) {
        self.close(next);
        if let OwnDevice::Desktop(desktop, _) = &mut self.own {
            desktop.give_back();
        }
    }

    /// After the streams were lost. The desktop has often only moved on to another output.
    fn recover(&mut self, cause: &anyhow::Error) {
        match self.open() {
            Ok(()) => log::debug!("started again: {cause:#}"),
            Err(error) if error.is::<Unworkable>() => self.wait(&error),
            Err(_) => self.wait(cause),
        }
    }

    fn wait(&mut self, cause: &anyhow::Error) {
        if cause.is::<Unworkable>() {
            log::warn!("the sound is left as it is: {cause:#}");
            return self.stand_down(State::Aside);
        }
        let cause =
            cause.downcast_ref().map_or_else(|| format!("{cause:#}"), |Lost(it)| it.clone());
        log::warn!("{cause}; waiting for it to come back");
        let now = Instant::now();
        self.stand_down(State::Waiting { since: now, retry_at: now + RETRY_PAUSES[0] });
    }

    fn retry(&mut self) {
        let since =
            if let State::Waiting { since, .. } = self.state { since } else { Instant::now() };
        match self.open() {
            Ok(()) => log::info!("the sound is back"),
            Err(error) if error.is::<Unworkable>() => self.wait(&error),
            Err(error) => {
                log::debug!("not yet: {error:#}");
                let pause = since.elapsed().clamp(RETRY_PAUSES[0], RETRY_PAUSES[1]);
                self.stand_down(State::Waiting { since, retry_at: Instant::now() + pause });
            }
        }
    }

    /// Moves to the output that the desktop now has. An error means that there is none to use.
    fn follow_desktop(&mut self) -> Result<()> {
        let OwnDevice::Desktop(desktop, Some(known)) = &mut self.own else { return Ok(()) };
        if !matches!(self.state, State::Playing(_) | State::Aside) {
            return Ok(());
        }
        let (old_id, now) = (known.device.id.clone(), desktop.output());
        let old_filter = self.filters.choose(&known.names);
        match now {
            Ok(now) if now.device.id == old_id && self.filters.choose(&now.names) == old_filter => {
                self.tend_desktop()
            }
            Ok(_) => self.open(),
            Err(_) => {
                self.stand_down(State::Aside);
                self.open()
            }
        }
    }

    fn tend_desktop(&mut self) -> Result<()> {
        let delay = self.status().latency;
        if let (OwnDevice::Desktop(desktop, _), State::Playing(_)) = (&mut self.own, &self.state) {
            self.usage = desktop.tend(delay)?;
            // A recording and a duration go by the clock, silence and all.
            let is_timed = self.recording.is_some() || self.duration.is_some();
            self.meters.sleep.is_allowed.store(self.usage == Usage::Unused && !is_timed, Relaxed);
        }
        Ok(())
    }

    fn change(&mut self, Change { filter, volume, bypass }: Change) -> Result<()> {
        let meters = self.meters.clone();
        let (controls, old_db) = (&meters.controls, meters.controls.volume_db.load());
        let new_db = volume.map_or(old_db, |volume| {
            let db = match volume {
                VolumeChange::ToDb(db) => db,
                VolumeChange::ByDb(step_db) => f64::from(old_db) + step_db,
            };
            db.clamp(*VOLUMES_DB.start(), *VOLUMES_DB.end()) as f32
        });
        // A lower volume that comes with a filter is there before it, and a higher one after.
        controls.volume_db.store(new_db.min(old_db));
        let changed = filter.map_or(Ok(()), |filter| self.change_filter(filter));
        controls.volume_db.store(if changed.is_ok() { new_db } else { old_db });
        changed?;
        match bypass {
            Some(Switch::Toggle) => _ = controls.bypass.fetch_not(Relaxed),
            Some(switch) => controls.bypass.store(switch == Switch::On, Relaxed),
            None => {}
        }
        Ok(())
    }

    /// A filter with the same channels is a crossfade, and any other is a new session.
    fn change_filter(&mut self, filter: Filter) -> Result<()> {
        let (id, recipe) = (self.filter_id(), &filter.recipe);
        let is_done = match &mut self.state {
            State::Playing(session) if session.takes_the_input_of(recipe) => {
                matches!(session.change_filter(recipe)?, FilterChange::Crossfading)
            }
            State::Playing(_) | State::Aside => false,
            State::Waiting { .. } | State::Suspended => true,
        };
        if !is_done {
            let wired = wire(&self.settings, recipe, &mut self.own)?;
            self.play(wired, &recipe.name()).inspect_err(|error| self.recover(error))?;
        }
        self.filters.replace(id, filter)
    }

    fn reload(&mut self, reloaded: Reloaded) {
        let (is_heard, name) = (reloaded.id == self.filter_id(), reloaded.recipe.name());
        let mut crossfade = || match &mut self.state {
            State::Playing(session) if is_heard => match session.change_filter(&reloaded.recipe)? {
                FilterChange::Crossfading => Ok(()),
                FilterChange::OtherChannels { old, new } => {
                    bail!("{name}: it now gives {new} channels, not {old}; start again to use it")
                }
            },
            _ => Ok(()),
        };
        match crossfade() {
            Ok(()) => {
                log::info!("reloaded {name}");
                self.filters.update(reloaded);
            }
            Err(error) => log::warn!("the old filter plays on: {error:#}"),
        }
    }
}
