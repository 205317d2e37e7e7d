//! How the service opens and closes sessions, as devices come and go.

use super::event_loop::{Service, State};
use super::filters::Filter;
use super::standby::Means;
use crate::live::session::{
    DeviceLost, Fixture, Output, PreparedSession, Session, SoundSource, wire,
};
use crate::live::system::{DesktopOutput, SinkUsage, Unworkable};
use crate::text::NEWS;
use anyhow::Result;
use std::time::{Duration, Instant};

/// The pause between attempts doubles from the first of these to the second.
const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(50), Duration::from_secs(1)];

impl Service {
    /// Starts a session on the devices that are there now, in place of any that runs.
    pub(super) fn open(&mut self) -> Result<()> {
        // On a new output, the old one's filter must not be heard while the next is made.
        self.close(State::Unfiltered);
        if let Fixture::Desktop(desktop, output) = &mut self.own {
            *output = desktop.output()?;
            if output.is_none() && matches!(self.settings.output, Output::Device(None)) {
                log::info!("there is no output; waiting for one");
                self.close_and_release_desktop(State::Unfiltered);
                return Ok(());
            }
            // Until now, that output has played the sound as it is.
            self.meters.heard_db.store(0.0);
        }
        let Some(Filter { recipe, .. }) = self.filters.filter(&self.output_names()) else {
            if let Fixture::Desktop(desktop, _) = &mut self.own {
                desktop.leave_default()?;
            }
            let output = self.report().output.unwrap_or_default();
            log::info!("the output \"{output}\" has no filter, so it is left as it is");
            return self.tend_desktop();
        };
        let (name, prepared) =
            (recipe.name(), wire(&self.settings, &self.systems, recipe, &mut self.own)?);
        self.play(prepared, &name)
    }

    pub(super) fn play(&mut self, prepared: PreparedSession, filter_name: &str) -> Result<()> {
        self.close(State::Unfiltered);
        self.standby.close(|device| prepared.output().is_some_and(|it| it.id == device.id));
        let spec = prepared.spec;
        let (ring, recorded) = self.recording.as_ref().and_then(|it| it.ring_for(spec)).unzip();
        let left = self.duration.map(|duration| duration.saturating_sub(self.played));
        let session = prepared.start(
            &self.settings,
            &mut self.own,
            &self.controls,
            &self.meters,
            ring,
            left,
        )?;
        if let (Some(recorder), Some(recorded)) = (&mut self.recording, recorded) {
            recorder.write_from(recorded, spec)?;
        }
        // A later session must not fall back to other devices, where it might feed back.
        match (&mut self.settings.source, session.output()) {
            (SoundSource::Microphone(wanted), output) => {
                if let Some((input, output)) = session.input().zip(output) {
                    log::info!("{input} now goes through {filter_name} to {output}");
                }
                *wanted = session.input().and_then(|input| input.id.clone());
            }
            (SoundSource::Desktop, Some(output)) => {
                log::info!(
                    "all that the computer plays now goes through {filter_name} to {output}"
                );
            }
            _ => {}
        }
        if let (Output::Device(wanted), Fixture::None | Fixture::Playlist(_)) =
            (&mut self.settings.output, &self.own)
        {
            *wanted = session.output().and_then(|output| output.id.clone());
        }
        self.state = State::Playing(Box::new(session));
        self.tend_desktop().map(|()| self.keep_desktop_level())
    }

    fn close(&mut self, next: State) {
        if let State::Playing(session) = std::mem::replace(&mut self.state, next) {
            let (rate_hz, meters) = (session.rate_hz(), &self.meters);
            drop(session);
            self.played += meters.read(rate_hz).played;
            meters.frames.set(0);
        }
        self.controls.should_sleep.store(false);
    }

    /// Closes the session, and then gives the desktop back. In the other order, the sound still
    /// buffered would add to that of the programs, once those are back on the real output.
    pub(super) fn close_and_release_desktop(&mut self, next: State) {
        self.close(next);
        self.standby.close(|_| true);
        self.usage = SinkUsage::default();
        if let Fixture::Desktop(desktop, _) = &mut self.own {
            desktop.give_back();
        }
    }

    /// Opens a new session after the streams were lost, or else waits. Often the desktop has only
    /// switched to another output.
    pub(super) fn recover(&mut self, cause: &anyhow::Error) {
        match self.open() {
            Ok(()) => log::debug!("started again: {cause:#}"),
            Err(error) if error.is::<Unworkable>() => self.wait(&error),
            Err(_) => self.wait(cause),
        }
    }

    pub(super) fn wait(&mut self, cause: &anyhow::Error) {
        if cause.is::<Unworkable>() {
            log::warn!("the sound is left as it is: {cause:#}");
            return self.close_and_release_desktop(State::Unfiltered);
        }
        let cause = cause
            .downcast_ref()
            .map_or_else(|| format!("{cause:#}"), |it: &DeviceLost| it.cause.clone());
        log::warn!("{cause}; waiting for it to come back");
        let now = Instant::now();
        self.close_and_release_desktop(State::Waiting {
            since: now,
            retry_at: now + RETRY_PAUSES[0],
        });
    }

    pub(super) fn retry(&mut self) {
        let since =
            if let State::Waiting { since, .. } = self.state { since } else { Instant::now() };
        match self.open() {
            Ok(()) => log::info!(target: NEWS, "the sound is back"),
            Err(error) if error.is::<Unworkable>() => self.wait(&error),
            Err(error) => {
                log::debug!("not yet: {error:#}");
                let pause = since.elapsed().clamp(RETRY_PAUSES[0], RETRY_PAUSES[1]);
                self.close_and_release_desktop(State::Waiting {
                    since,
                    retry_at: Instant::now() + pause,
                });
            }
        }
    }

    /// Follows a change of the desktop's output. Fails if there is no usable output.
    pub(super) fn follow_desktop(&mut self) -> Result<()> {
        let Fixture::Desktop(desktop, known) = &mut self.own else { return Ok(()) };
        if !matches!(self.state, State::Playing(_) | State::Unfiltered) {
            return Ok(());
        }
        let follows_rate = self.settings.rate_hz.is_none();
        let needs = |output: &Option<DesktopOutput>| {
            let DesktopOutput { device, names, switched_hz, .. } = output.as_ref()?;
            Some((
                device.id.clone(),
                self.filters.choose(names),
                switched_hz.filter(|_| follows_rate),
            ))
        };
        match desktop.output() {
            Ok(None) if known.is_none() => Ok(()),
            Ok(now) if needs(&now) == needs(known) => self.tend_desktop(),
            Ok(_) => self.open(),
            Err(_) => {
                self.close_and_release_desktop(State::Unfiltered);
                self.open()
            }
        }
    }

    pub(super) fn keep_desktop_level(&mut self) {
        let Fixture::Desktop(desktop, _) = &mut self.own else { return };
        let main = if let State::Playing(session) = &self.state { Some(&**session) } else { None };
        let output_id = |session: &Session| session.output().and_then(|it| it.id.clone());
        let others = self.standby.sessions().filter(|it| output_id(it) != main.and_then(output_id));
        main.into_iter().chain(others).for_each(|session| session.keep_level(desktop));
    }

    /// Routes the programs, and has a filter stand by for each other output that can have one.
    fn tend_desktop(&mut self) -> Result<()> {
        let (delay, main) =
            (self.status().latency, self.session().and_then(Session::input).cloned());
        let (Fixture::Desktop(desktop, _), State::Playing(_) | State::Unfiltered) =
            (&mut self.own, &self.state)
        else {
            return Ok(());
        };
        self.usage = desktop.route(delay)?;
        let is_following = matches!(self.settings.output, Output::Device(None));
        let outputs =
            if is_following { desktop.standby_outputs(main.as_ref())? } else { Vec::new() };
        let Self { settings, systems, filters, controls, own, .. } = self;
        self.standby.serve(outputs, Means { settings, systems, filters, controls, own });
        let heard: Vec<_> =
            self.standby.sessions().filter_map(Session::input).chain(&main).collect();
        let Fixture::Desktop(desktop, _) = &mut self.own else { return Ok(()) };
        desktop.remove_unheard(&heard)
    }
}
