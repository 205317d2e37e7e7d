//! The record of how far irfilter has turned each output down. See docs/reference.md.
//!
//! An entry holds only for the volume that it names. So a volume that the user has changed since,
//! or one that a power cut has taken back, is never raised by the wrong amount.

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io::Write;
use std::path::PathBuf;

const VERSION: u64 = 1;
/// Half a percent. A device may round its volume by less, and a volume key moves it by more.
pub const SAME_VOLUME: u32 = 328;
/// A filter that takes off this much less still takes off as much, as far as the ear can tell.
const TOLERANCE_DB: f64 = 0.5;
/// Runs whose nominal levels are this close have the same filter and volume.
const SAME_RUN_DB: f64 = 0.01;

/// What irfilter takes off an output's sound, or has taken off its volume instead.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cut {
    pub db: f64,
    /// The level that the run gives pink noise. `db` depends on the music, and this does not.
    pub nominal_db: f64,
    /// That level at the run's start, before any `set`.
    pub start_db: f64,
}

/// A volume on the server's scale, and the cuts that an output at that volume has had.
#[derive(Serialize, Deserialize)]
struct Entry {
    volume: u32,
    cuts: Vec<Cut>,
}

#[derive(Serialize, Deserialize)]
pub struct Ledger {
    version: u64,
    outputs: BTreeMap<String, Vec<Entry>>,
}

impl Default for Ledger {
    fn default() -> Self {
        Self { version: VERSION, outputs: BTreeMap::new() }
    }
}

impl Cut {
    pub fn is_of_the_same_run(self, other: Self) -> bool {
        (self.nominal_db - other.nominal_db).abs() < SAME_RUN_DB
    }

    /// The cut of a run in which nothing was set.
    pub const fn steady(db: f64, nominal_db: f64) -> Self {
        Self { db, nominal_db, start_db: nominal_db }
    }

    /// For a `filter` that this cut's run started with: its share of the cut, and what `set` added.
    fn split_for(self, filter: Self) -> Vec<Self> {
        let added_db = (self.start_db - self.nominal_db).min(self.db).max(0.0);
        let at_start = Self::steady(self.db - added_db, self.start_db);
        if !filter.is_of_the_same_run(at_start) {
            return vec![self];
        }
        let parts = [at_start, Self::steady(added_db, self.nominal_db)];
        parts.into_iter().filter(|part| part.db > 0.0).collect()
    }

    /// Divides earlier `cuts` into those that a filter with this one makes up for, and the others.
    /// It makes up for its own earlier cut, whatever the music was.
    pub fn covers(self, cuts: Vec<Self>) -> (Vec<Self>, Vec<Self>) {
        let mut cuts: Vec<_> = cuts.into_iter().flat_map(|cut| cut.split_for(self)).collect();
        let rank = |cut: &Self| if self.is_of_the_same_run(*cut) { f64::MAX } else { cut.db };
        cuts.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        let own = cuts.first().filter(|&&first| self.is_of_the_same_run(first));
        let mut left_db = own.map_or(self.db, |own| own.db.max(self.db)) + TOLERANCE_DB;
        cuts.into_iter().partition(|cut| {
            let is_covered = cut.db <= left_db;
            left_db -= if is_covered { cut.db } else { 0.0 };
            is_covered
        })
    }
}

impl Ledger {
    /// The cuts that `output` has had, if its `volume` is as irfilter left it.
    pub fn cuts(&self, output: &str, volume: u32) -> Vec<Cut> {
        let mut entries = self.outputs.get(output).into_iter().flatten();
        let entry = entries.find(|entry| entry.volume.abs_diff(volume) < SAME_VOLUME);
        entry.map(|entry| entry.cuts.clone()).unwrap_or_default()
    }

    /// Notes that `output` gets this `cut`. Returns its new volume.
    pub fn turn_down(&mut self, output: &str, volume: u32, cut: Cut) -> u32 {
        let lower = louder(volume, -cut.db).max(1).min(volume);
        let mut cuts = self.cuts(output, volume);
        // The exact ratio, so that turning up arrives at the very volume again.
        let db = 60.0 * (f64::from(volume) / f64::from(lower)).log10();
        cuts.extend((db > 0.0).then_some(Cut { db, ..cut }));
        self.change(output, volume, lower, cuts)
    }

    /// Notes that `output` gets back the cuts that the `filter`'s covers. Returns its new volume.
    pub fn turn_up(&mut self, output: &str, volume: u32, filter: Cut) -> u32 {
        let (covered, others) = filter.covers(self.cuts(output, volume));
        self.change(output, volume, louder(volume, covered.iter().map(|it| it.db).sum()), others)
    }

    /// The entry of the `old` volume stays, as the server may not get to store the new one.
    fn change(&mut self, output: &str, old: u32, volume: u32, cuts: Vec<Cut>) -> u32 {
        let before = Entry { volume: old, cuts: self.cuts(output, old) };
        self.outputs.insert(output.into(), vec![Entry { volume, cuts }, before]);
        volume
    }

    /// A record that is missing or cannot be read is empty, which raises no volume.
    pub fn load() -> Self {
        let bytes = path().ok().and_then(|path| std::fs::read(path).ok());
        bytes.and_then(|bytes| Self::parse(&bytes)).unwrap_or_default()
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        serde_json::from_slice(bytes).ok().filter(|ledger: &Self| ledger.version == VERSION)
    }

    pub fn save(&self) -> Result<()> {
        let path = path()?;
        let folder = path.parent().unwrap_or(&path);
        std::fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        writeln!(file, "{}", serde_json::to_string(self)?)?;
        file.as_file().sync_all()?;
        Ok(file.persist(&path).map(drop)?)
    }
}

/// Both servers' volumes are the cube root of their gain.
fn louder(volume: u32, db: f64) -> u32 {
    (f64::from(volume) * 10_f64.powf(db / 60.0)).round() as u32
}

fn path() -> Result<PathBuf> {
    let named = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    let state = named.or_else(|| Some(std::env::home_dir()?.join(".local/state")));
    Ok(state.context("there is no home folder")?.join("irfilter/volumes.json"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const FULL: u32 = 0x10000;
    const STRONG: Cut = Cut::steady(9.0, -7.6);
    const MILD: Cut = Cut::steady(3.0, -3.0);

    /// Returns the volume while the filter is in, and after the run.
    fn run(ledger: &mut Ledger, volume: u32, filter: Cut) -> [u32; 2] {
        let during = ledger.turn_up("card", volume, filter);
        let after = ledger.turn_down("card", during, filter);
        *ledger = Ledger::parse(&serde_json::to_vec(ledger).unwrap()).unwrap();
        [during, after]
    }

    #[test]
    fn the_same_filter_gets_the_very_volume_back_whatever_the_music() {
        let (mut ledger, mut volume) = (Ledger::default(), 40_001);
        for db in [9.0, 2.5, 30.0, 0.2, 9.0] {
            let [during, after] = run(&mut ledger, volume, Cut { db, ..STRONG });
            assert_eq!(during, 40_001);
            assert!((60.0 * (f64::from(after) / 40_001.0).log10() + db).abs() < 0.01);
            volume = after;
        }
    }

    #[test]
    fn filters_that_take_turns_never_raise_by_more_than_they_take_off_nor_keep_lowering() {
        let (mut ledger, mut volume, mut volumes) = (Ledger::default(), FULL, Vec::new());
        for filter in [STRONG, MILD].repeat(20) {
            let [during, after] = run(&mut ledger, volume, filter);
            assert!(during <= louder(volume, filter.db + 0.001));
            volume = after;
            volumes.push(after);
        }
        assert!(volumes[1..].iter().all(|it| it.abs_diff(louder(FULL, -12.0)) < 3), "{volumes:?}");
        let strongest = Cut::steady(20.0, -20.0);
        assert!(run(&mut ledger, volume, strongest)[0].abs_diff(FULL) < 3);
    }

    #[test]
    fn a_volume_that_the_user_has_set_or_a_milder_filter_gets_nothing_back() {
        let mut ledger = Ledger::default();
        let [_, left] = run(&mut ledger, FULL, Cut::steady(30.0, -0.2));
        assert_eq!(ledger.turn_up("card", left, Cut::steady(0.0, 0.0)), left);
        assert_eq!(ledger.turn_up("another", left, Cut { db: 40.0, ..MILD }), left);
        assert_eq!(ledger.turn_up("card", left + 655, Cut { db: 40.0, ..MILD }), left + 655);
    }

    #[test]
    fn of_a_run_that_was_turned_down_the_next_gets_back_the_filter_s_share_and_no_more() {
        let (mut ledger, mut volume) = (Ledger::default(), FULL);
        for day in 0..4 {
            let during = ledger.turn_up("card", volume, STRONG);
            assert!(during.abs_diff(louder(FULL, -2.0 * f64::from(day))) < 5, "{during}");
            volume = ledger.turn_down("card", during, Cut { db: 11.0, nominal_db: -9.6, ..STRONG });
        }
    }

    #[test]
    fn after_a_power_cut_either_volume_that_the_server_may_have_stored_is_right() {
        for is_stored in [true, false] {
            let mut ledger = Ledger::default();
            let [_, left] = run(&mut ledger, FULL / 2, STRONG);
            let raised = ledger.turn_up("card", left, STRONG);
            let volume = if is_stored { raised } else { left };
            assert_eq!(run(&mut ledger, volume, STRONG), [FULL / 2, left]);
        }
    }

    #[test]
    fn a_record_of_version_1_is_read_and_no_other() {
        let record = r#"{"version":1,"outputs":{"card":[{"volume":46396,"cuts":[{"db":9.0,"nominal_db":-7.6,"start_db":-7.6}]}]}}"#;
        assert_eq!(Ledger::parse(record.as_bytes()).unwrap().cuts("card", 46_396), [STRONG]);
        assert_eq!(serde_json::to_string(&Ledger::parse(record.as_bytes())).unwrap(), record);
        assert!(Ledger::parse(record.replace(":1,", ":2,").as_bytes()).is_none());
    }
}
