//! Opening and closing sessions, as devices come and go and filters change.

use super::filters::{Filter, OutputFilters};
use super::main_session::{MainSession, State};
use super::standby::Standby;
use crate::live::session::{OtherChannels, PreparedSession, Session, SessionOpener};
use crate::live::system::{DesktopOutput, PermanentError, SinkUsage};
use crate::text::NEWS;
use anyhow::{Error, Result, anyhow, bail};
use std::rc::Rc;
use std::time::{Duration, Instant};

/// The pause between attempts doubles from the first of these to the second.
const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(50), Duration::from_secs(1)];

/// The fields are dropped in this order: the streams close before our devices go.
pub struct Supervisor {
    pub main: MainSession,
    standbys: Vec<Standby>,
    pub opener: SessionOpener,
    pub filters: OutputFilters,
    pub usage: SinkUsage,
}

impl Supervisor {
    pub fn new(main: MainSession, opener: SessionOpener, filters: OutputFilters) -> Self {
        Self { main, standbys: Vec::new(), opener, filters, usage: SinkUsage::default() }
    }

    /// Starts a session on the devices that are there now, in place of any that runs.
    pub fn open(&mut self) -> Result<()> {
        // On a new output, the old one's filter must not be heard while the next is made.
        self.main.close(State::Unfiltered);
        if let Some(desktop) = &mut self.opener.desktop {
            self.opener.desktop_output = desktop.output()?;
            if self.opener.desktop_output.is_none() && self.opener.follows_default_output() {
                log::info!("there is no output; waiting for one");
                self.close_all(State::Unfiltered);
                return Ok(());
            }
            // Until now, that output has played the sound as it is.
            self.main.meters.heard_db.store(0.0);
        }
        if let Some(filter) = self.filters.filter(&self.opener.output_names()) {
            let prepared = self.opener.prepare(&filter.recipe, None)?;
            return self.play(prepared, &filter.recipe.name());
        }
        self.opener.desktop.iter_mut().try_for_each(|desktop| desktop.leave_default())?;
        let output = self.opener.desktop_output.as_ref().map_or("", |output| &output.device.name);
        log::info!("the output \"{output}\" has no filter, so it is left as it is");
        self.route_desktop()
    }

    fn play(&mut self, prepared: PreparedSession, filter_name: &str) -> Result<()> {
        self.main.close(State::Unfiltered);
        self.standbys.retain(|it| prepared.output().is_none_or(|output| output.id != it.device.id));
        self.main.start(prepared, &mut self.opener)?;
        if let Some((input, output)) =
            self.main.session().and_then(|it| it.input().zip(it.output()))
        {
            let is_desktop = self.opener.desktop.is_some();
            let input =
                if is_desktop { "all that the computer plays".into() } else { input.to_string() };
            log::info!("{input} now goes through {filter_name} to {output}");
        }
        self.route_desktop().map(|()| self.keep_desktop_level())
    }

    /// Closes the sessions, and then gives the desktop back. In the other order, the sound still
    /// buffered would add to that of the programs, once those are back on the real output.
    pub fn close_all(&mut self, next: State) {
        self.main.close(next);
        self.standbys.clear();
        self.usage = SinkUsage::default();
        self.opener.desktop.iter_mut().for_each(|desktop| desktop.give_back());
    }

    /// Checks the main session, or tries to open it again. Returns whether there is more to play.
    pub fn poll_main(&mut self) -> Result<bool> {
        match &mut self.main.state {
            State::Playing(session) => {
                // A recording and a duration include silence, so their streams must not sleep.
                if self.main.recorder.is_none() && self.main.duration.is_none() {
                    session.follow_usage(&self.usage);
                }
                match session.poll() {
                    Err(lost) if self.opener.settings.reconnect => {
                        self.recover(&anyhow!(lost.cause))
                    }
                    Err(lost) if lost.has_changed => self.open().or(Err(lost))?,
                    has_more => return Ok(has_more?),
                }
            }
            &mut State::Waiting { since, retry_at } if Instant::now() >= retry_at => {
                self.retry(since)
            }
            State::Suspended => self.retry(Instant::now()),
            State::Waiting { .. } | State::Unfiltered => {}
        }
        Ok(true)
    }

    /// Opens a new session after the streams were lost, or else waits. Often the desktop has only
    /// switched to another output.
    fn recover(&mut self, cause: &Error) {
        match self.open() {
            Ok(()) => log::debug!("started again: {cause:#}"),
            Err(error) => self.give_up(if error.is::<PermanentError>() { &error } else { cause }),
        }
    }

    /// Closes all, and tries again later if that may help.
    pub fn give_up(&mut self, cause: &Error) {
        if cause.is::<PermanentError>() {
            log::warn!("the sound is left as it is: {cause:#}");
            return self.close_all(State::Unfiltered);
        }
        log::warn!("{cause:#}; waiting for it to come back");
        self.wait(Instant::now());
    }

    /// The devices have been gone `since` that time.
    fn wait(&mut self, since: Instant) {
        let pause = since.elapsed().clamp(RETRY_PAUSES[0], RETRY_PAUSES[1]);
        self.close_all(State::Waiting { since, retry_at: Instant::now() + pause });
    }

    fn retry(&mut self, since: Instant) {
        match self.open() {
            Ok(()) => log::info!(target: NEWS, "the sound is back"),
            Err(error) if error.is::<PermanentError>() => self.give_up(&error),
            Err(error) => {
                log::debug!("not yet: {error:#}");
                self.wait(since);
            }
        }
    }

    /// Follows a change of the desktop's output. Fails if there is no usable output.
    pub fn follow_desktop(&mut self) -> Result<()> {
        let (Some(desktop), State::Playing(_) | State::Unfiltered) =
            (&mut self.opener.desktop, &self.main.state)
        else {
            return Ok(());
        };
        let follows_rate = self.opener.settings.rate_hz.is_none();
        let needs = |output: &Option<DesktopOutput>| {
            let DesktopOutput { device, names, switched_hz, .. } = output.as_ref()?;
            let rate_hz = switched_hz.filter(|_| follows_rate);
            Some((device.id.clone(), self.filters.filter(names).map(Rc::as_ptr), rate_hz))
        };
        match desktop.output() {
            Ok(None) if self.opener.desktop_output.is_none() => Ok(()),
            Ok(now) if needs(&now) == needs(&self.opener.desktop_output) => {
                // A card's names change with its jack, and `set` files a filter under them.
                self.opener.desktop_output = now;
                self.route_desktop()
            }
            Ok(_) => self.open(),
            Err(_) => {
                self.close_all(State::Unfiltered);
                self.open()
            }
        }
    }

    /// Routes the programs, and has a filter stand by for each other output that can have one.
    fn route_desktop(&mut self) -> Result<()> {
        let has_standbys = self.opener.follows_default_output();
        let Some(desktop) = &mut self.opener.desktop else { return Ok(()) };
        self.usage = desktop.route(self.main.meters.latency())?;
        let main = self.main.session().and_then(Session::input);
        let outputs = if has_standbys { desktop.standby_outputs(main)? } else { Vec::new() };
        let mut old = std::mem::take(&mut self.standbys);
        for output in outputs {
            let Some(filter) = self.filters.for_standby(&output) else { continue };
            let known = old.extract_if(.., |it| it.device.id == output.device.id).next();
            let new = || Standby::new(output.device, &self.main.controls);
            let mut standby = known.unwrap_or_else(new);
            if let Err(error) = standby.open(filter, &mut self.opener) {
                log::debug!("no filter stands by: {error:#}");
            }
            self.standbys.push(standby);
        }
        // The streams close before their sinks go.
        drop(old);
        let others = self.standbys.iter().filter_map(|standby| standby.session.as_ref()?.input());
        let heard: Vec<_> = others.chain(main).collect();
        self.opener.desktop.iter_mut().try_for_each(|desktop| desktop.remove_unheard(&heard))
    }

    /// Crossfades to a filter with the same channels, and opens a new session for any other.
    pub fn change_filter(&mut self, filter: Filter) -> Result<()> {
        let names = self.opener.output_names();
        let filter = match self.filters.filter(&names) {
            _ if !filter.recipe.first.is_empty() => filter,
            Some(old) => old.followed_by(filter),
            None => bail!("this output has no filter for --then to follow; name one with --ir"),
        };
        let recipe = &filter.recipe;
        let needs_session = match &mut self.main.state {
            State::Playing(session) if session.maker.keeps_input_layout(recipe) => {
                match session.change_filter(recipe) {
                    Err(error) if !error.is::<OtherChannels>() => return Err(error),
                    changed => changed.is_err(),
                }
            }
            State::Playing(_) | State::Unfiltered => true,
            State::Waiting { .. } | State::Suspended => false,
        };
        if needs_session {
            let prepared = self.opener.prepare(recipe, None)?;
            self.play(prepared, &recipe.name()).inspect_err(|it| self.recover(it))?;
        }
        self.filters.replace(&names, filter)
    }

    /// Takes a filter whose files have changed, and returns whether there was one. It only
    /// crossfades, as saving a file should not interrupt the sound.
    pub fn reload(&mut self) -> Result<bool> {
        let in_use = self.filters.filter(&self.opener.output_names()).map(Rc::as_ptr);
        let Some((filter, recipe)) = self.filters.take_reloaded() else { return Ok(false) };
        if in_use == Some(Rc::as_ptr(filter))
            && let State::Playing(session) = &mut self.main.state
        {
            session.change_filter(&recipe)?;
        }
        log::info!(target: NEWS, "reloaded {}", recipe.name());
        *filter = Rc::new(Filter { recipe, sources: filter.sources.clone() });
        Ok(true)
    }

    /// Returns false if a standby has lost its device.
    pub fn poll_standbys(&mut self) -> bool {
        self.standbys.extract_if(.., |it| !it.poll(&self.usage)).count() == 0
    }

    pub fn keep_desktop_level(&mut self) {
        let Some(desktop) = &mut self.opener.desktop else { return };
        let main = self.main.session();
        let main_id = main.and_then(|session| session.output()?.id.as_ref());
        let others = self.standbys.iter().filter(|standby| standby.device.id.as_ref() != main_id);
        let sessions = main.into_iter().chain(others.filter_map(|it| it.session.as_ref()));
        sessions.for_each(|session| session.keep_level(&mut **desktop));
    }
}
