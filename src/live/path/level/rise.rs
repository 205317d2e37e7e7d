//! The limit on how fast the sound may get louder.

/// A rise of this much is made at once. It is to stay under 3 dB, and the loudness of a filter is
/// only a measurement, which one dropout can put out by over half a decibel.
const STEP_DB: f32 = 2.0;
const DB_PER_SECOND: f32 = 6.0;

pub struct RiseLimit {
    /// How far the sound is under the level that has been asked for.
    pub held_db: f32,
    /// How much of that may be let go at once. It is used up by rises, and comes back with time.
    allowance_db: f32,
}

impl RiseLimit {
    pub fn new() -> Self {
        Self { held_db: 0.0, allowance_db: STEP_DB }
    }

    /// Notes a change in the level that is asked for. A fall first undoes what is held.
    pub fn ask(&mut self, louder_db: f32) {
        self.held_db = (self.held_db + louder_db).max(0.0);
    }

    /// Holds the sound this far under the level, from where it comes back only gradually.
    pub fn hold(&mut self, db: f32) {
        (self.held_db, self.allowance_db) = (self.held_db.max(db), 0.0);
    }

    pub fn advance(&mut self, seconds: f32) {
        self.allowance_db = (self.allowance_db + DB_PER_SECOND * seconds).min(STEP_DB);
        let let_go_db = self.held_db.min(self.allowance_db);
        self.held_db -= let_go_db;
        self.allowance_db -= let_go_db;
    }
}
