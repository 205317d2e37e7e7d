//! The loop of events: what is asked of a run, and what it reports.

use super::events::{Activity, Change, Event, Remote, ServiceReport, Status};
use super::filters::{Filter, OutputFilters};
use super::main_session::{MainSession, State};
use super::supervisor::Supervisor;
use crate::audio::Place;
use crate::live::recorder::Recorder;
use crate::live::session::{Output, Session, SessionOpener, SessionSettings};
use crate::live::system::Systems;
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

pub struct Service {
    supervisor: Supervisor,
    /// PipeWire may tell one connection of a change before another can see it, so the turn after an
    /// event looks again.
    has_just_had_event: bool,
    recheck_at: Option<Instant>,
    events: mpsc::Receiver<Event>,
    pub remote: Remote,
}

impl Service {
    pub fn start(settings: LiveSettings, systems: Systems) -> Result<Self> {
        let (sender, events) = mpsc::channel();
        let remote = Remote(sender.clone());
        let notify = Arc::new(move || _ = sender.send(Event::ServerChanged));
        let is_only_output = matches!(settings.session.output, Output::Nowhere);
        let recorder =
            settings.record.map(|it| Recorder::new(it, settings.outputs, is_only_output));
        let mut supervisor = Supervisor::new(
            MainSession::new(settings.volume_db, recorder, settings.duration),
            SessionOpener::new(settings.session, systems, notify)?,
            OutputFilters::new(settings.filters, settings.watch)?,
        );
        supervisor.open()?;
        if let Some(desktop) = &mut supervisor.opener.desktop {
            supervisor.filters.note_unmatched(&desktop.all_outputs()?);
        }
        Ok(Self { supervisor, has_just_had_event: false, recheck_at: None, events, remote })
    }

    /// Waits a moment for events, and acts on them. Returns whether there is more to play.
    pub fn turn(&mut self) -> Result<bool> {
        let main = &self.supervisor.main;
        let looks_again = std::mem::take(&mut self.has_just_had_event);
        let is_busy = looks_again
            || main.activity() == Activity::Playing
            || matches!(main.state, State::Waiting { .. });
        let first = self.events.recv_timeout(if is_busy { TICK } else { IDLE_TICK }).ok();
        let mut should_follow = looks_again || self.supervisor.usage.is_changing;
        for event in first.into_iter().chain(self.events.try_iter()).collect::<Vec<_>>() {
            match event {
                Event::Change(change, reply) => _ = reply.send(self.change(*change)),
                Event::Report(reply) => _ = reply.send(self.report()),
                Event::Stop => return Ok(false),
                Event::ServerChanged => {
                    should_follow = true;
                    self.has_just_had_event = true;
                    self.recheck_at.get_or_insert(Instant::now() + RECHECK_AFTER);
                }
            }
        }
        let supervisor = &mut self.supervisor;
        match supervisor.reload() {
            Ok(has_reloaded) => should_follow |= has_reloaded,
            Err(error) => log::warn!("the old filter plays on: {error:#}"),
        }
        if self.recheck_at.take_if(|due| Instant::now() >= *due).is_some()
            && let Some(desktop) = &mut supervisor.opener.desktop
        {
            // If the server has gone, following it fails too, and reports that.
            let _ = desktop.refresh();
            should_follow = true;
        }
        if should_follow && let Err(error) = supervisor.follow_desktop() {
            supervisor.give_up(&error);
        }
        if !supervisor.poll_main()? {
            return Ok(false);
        }
        if !supervisor.poll_standbys() {
            self.recheck_at.get_or_insert(Instant::now() + RECHECK_AFTER);
        }
        supervisor.keep_desktop_level();
        supervisor.opener.feed.iter_mut().try_for_each(|feed| feed.check())?;
        Ok(!supervisor.main.recorder.as_ref().is_some_and(Recorder::has_failed))
    }

    fn change(&mut self, Change { filter, volume, bypass }: Change) -> Result<()> {
        if let Some(filter) = filter {
            self.supervisor.change_filter(filter)?;
            self.remote.send(Event::ServerChanged);
        }
        volume.into_iter().for_each(|volume| self.supervisor.main.change_volume(volume));
        bypass.into_iter().for_each(|switch| self.supervisor.main.switch_bypass(switch));
        self.supervisor.keep_desktop_level();
        Ok(())
    }

    /// Gives the desktop back before job control stops the process, so that it is not silent
    /// meanwhile. The next call of `turn` takes it over again.
    pub fn suspend(&mut self) {
        if self.supervisor.opener.desktop.is_some() {
            self.supervisor.close_all(State::Suspended);
        }
        self.supervisor.opener.desktop.iter_mut().for_each(|desktop| desktop.note_volumes());
    }

    /// Closes the devices and completes the recording. `hurry` is set once the user asks to stop.
    pub fn stop(mut self, hurry: &AtomicBool) -> Result<Status> {
        self.supervisor.main.meters.finished.store(true);
        // Read before closing: one stream closes before the other, which would count as a dropout.
        let Status { dropouts, xruns, .. } = self.supervisor.main.status();
        self.supervisor.close_all(State::Unfiltered);
        let main = &mut self.supervisor.main;
        main.recorder.take().map_or(Ok(()), |recorder| recorder.finish(hurry))?;
        let missing = main.meters.unrecorded_frames.get();
        if missing > 0 {
            log::warn!(
                "the disk fell behind, so {missing} frames are missing from the recording; record to a faster one"
            );
        }
        Ok(Status { dropouts, xruns, ..main.status() })
    }

    pub fn report(&self) -> ServiceReport {
        let Supervisor { main, opener, filters, .. } = &self.supervisor;
        let output = match &main.state {
            State::Playing(session) => session.output(),
            State::Unfiltered => opener.desktop_output.as_ref().map(|output| &output.device),
            State::Waiting { .. } | State::Suspended => None,
        };
        ServiceReport {
            activity: main.activity(),
            input: main.session().and_then(Session::input).map(|device| device.name.clone()),
            output: output.map(|device| device.name.clone()),
            filter: filters.filter(&opener.output_names()).map(|filter| filter.recipe.name()),
            is_bypassed: main.controls.bypass.load(),
            is_recording: main.recorder.is_some(),
            // Rounded, as an f32 such as 0.1 shows stray digits in an f64.
            volume_db: (f64::from(main.controls.volume_db.load()) * 1e3).round() / 1e3,
            status: main.status(),
        }
    }

    /// The peaks of the input and the output since the last call.
    pub fn take_peaks(&self) -> [f32; 2] {
        let meters = &self.supervisor.main.meters;
        [meters.input_peak.take(), meters.output_peak.take()]
    }
}
