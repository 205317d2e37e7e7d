//! The session on the output in use, and what passes from each such session to the next.

use super::events::{Activity, Status, Switch, VolumeChange};
use crate::audio::VOLUMES_DB;
use crate::live::path::{Controls, Meters};
use crate::live::recorder::Recorder;
use crate::live::session::{PreparedSession, Session, SessionOpener};
use anyhow::Result;
use std::sync::Arc;
use std::time::{Duration, Instant};

#[derive(Default)]
pub enum State {
    /// A session is open, though its streams may be asleep.
    Playing(Box<Session>),
    /// A device or the server has gone.
    Waiting {
        since: Instant,
        retry_at: Instant,
    },
    /// The desktop's output is not to be filtered, or cannot be.
    #[default]
    Unfiltered,
    Suspended,
}

#[derive(Default)]
pub struct MainSession {
    pub state: State,
    pub controls: Arc<Controls>,
    pub meters: Arc<Meters>,
    pub recorder: Option<Recorder>,
    pub duration: Option<Duration>,
    /// The total playing time of the sessions that have ended.
    played: Duration,
}

impl MainSession {
    pub fn new(volume_db: f64, recorder: Option<Recorder>, duration: Option<Duration>) -> Self {
        let new = Self { recorder, duration, ..Self::default() };
        new.controls.volume_db.store(volume_db as f32);
        // Nothing was heard before, so nothing limits the level that it starts at.
        new.meters.heard_db.store(f32::INFINITY);
        new
    }

    pub fn session(&self) -> Option<&Session> {
        if let State::Playing(session) = &self.state { Some(session) } else { None }
    }

    /// Starts a session, once the last one has been closed.
    pub fn start(
        &mut self,
        mut prepared: PreparedSession,
        opener: &mut SessionOpener,
    ) -> Result<()> {
        let spec = prepared.spec;
        let (recording, recorded) =
            self.recorder.as_ref().and_then(|it| it.queue_for(spec)).unzip();
        prepared.recording = recording;
        prepared.duration = self.duration.map(|duration| duration.saturating_sub(self.played));
        let session = opener.start(prepared, self.controls.clone(), self.meters.clone())?;
        if let (Some(recorder), Some(recorded)) = (&mut self.recorder, recorded) {
            recorder.write_from(recorded, spec)?;
        }
        self.state = State::Playing(Box::new(session));
        Ok(())
    }

    pub fn close(&mut self, next: State) {
        if let State::Playing(session) = std::mem::replace(&mut self.state, next) {
            let rate_hz = session.rate_hz();
            drop(session);
            self.played += Duration::from_secs(self.meters.frames.get()) / rate_hz;
            self.meters.frames.set(0);
        }
        self.controls.should_sleep.store(false);
    }

    pub fn change_volume(&self, change: VolumeChange) {
        let old_db = f64::from(self.controls.volume_db.load());
        let new_db = match change {
            VolumeChange::ToDb(db) => db,
            VolumeChange::ByDb(step_db) => {
                let spare_db = self.session().map_or(0.0, |session| session.facts.spare_db);
                (old_db + step_db).min(old_db.max((spare_db * 10.0).round() / 10.0))
            }
        };
        self.controls.volume_db.store(new_db.clamp(*VOLUMES_DB.start(), *VOLUMES_DB.end()) as f32);
    }

    pub fn switch_bypass(&self, switch: Switch) {
        let bypass = &self.controls.bypass;
        bypass.store(if switch == Switch::Toggle { !bypass.load() } else { switch == Switch::On });
    }

    pub fn status(&self) -> Status {
        let meters = &self.meters;
        let rate_hz = self.session().map_or(1, Session::rate_hz);
        Status {
            highest_peak: meters.highest_peak.get(),
            played: self.played + Duration::from_secs(meters.frames.get()) / rate_hz,
            busy: Duration::from_nanos(meters.busy_ns.get()),
            latency: meters.latency(),
            dropouts: meters.dropouts.get(),
            xruns: meters.xruns.get(),
            clipped_samples: meters.clipped_samples.get(),
        }
    }

    pub fn activity(&self) -> Activity {
        match &self.state {
            State::Playing(_) if self.meters.is_asleep.load() => Activity::Asleep,
            State::Playing(_) => Activity::Playing,
            State::Waiting { .. } | State::Unfiltered => Activity::Waiting,
            State::Suspended => Activity::Suspended,
        }
    }
}
