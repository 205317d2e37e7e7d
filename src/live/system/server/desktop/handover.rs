//! Handing the filter's cut over to the output's own volume, and taking it back.
//!
//! Filtered sound is mostly quieter than the dry. So before the filter gets out of an output's way,
//! that output is turned down by as much. Once a filter is in again, it is turned back up.

use super::ledger::{Cut, Ledger};
use super::volume::{SinkLevel, capped, channel_volumes, loudest, lower_volumes, scaled};
use crate::live::system::HeardLevel;
use crate::live::system::server::{Connection, Node, wait_until};
use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// A smaller cut cannot be heard.
const MIN_CUT_DB: f64 = 0.1;
/// The time that unfiltered sound takes to leave an output, once no program plays on it.
const DRAIN_TIME: Duration = Duration::from_millis(200);
/// A program that is still on the output after this long has chosen it, and will not move.
const MOVE_TIMEOUT: Duration = Duration::from_secs(2);
/// An output is turned back up only if its filter is found to take enough off within this time.
const TURN_UP_TIMEOUT: Duration = Duration::from_secs(3);

/// What each output is to be turned down by when the filter leaves it, by its [`key`].
pub type Cuts = BTreeMap<String, DueCut>;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct DueCut {
    cut: Cut,
    /// The volume of each channel under the filter. PipeWire shows a virtual output that has come
    /// back at 100% until something plays on it, so the cut starts from no more than these.
    volumes: Vec<u32>,
    server_cookie: u32,
}

#[derive(Default)]
pub struct Handover {
    /// Besides the filtered outputs, it has those that were unplugged before they were turned down.
    pub cuts: Cuts,
    /// The server's own number, which is another after a restart.
    pub server_cookie: u32,
    /// By the names of their sinks.
    filtered: BTreeMap<String, Filtered>,
    /// The cuts that this run has made, and has yet to take back.
    made: BTreeMap<String, Cut>,
    /// The nominal level that each output first had in this run.
    starts_db: BTreeMap<String, f64>,
    /// What the user has yet to be told of each output.
    pub notes: BTreeMap<String, String>,
}

#[derive(Default)]
struct Filtered {
    key: String,
    /// From when no program has played on it past the filter. `None` while one does.
    only_filtered_since: Option<Instant>,
    /// The latest volume of each channel.
    volumes: Vec<u32>,
    /// The cuts that it may get back. It is emptied once that chance is over.
    ledger: Ledger,
    /// The cut that the filter came in with, and when that was first known. The time limits count
    /// from then, as the other outputs' filters may have taken seconds to make.
    first: Option<(Cut, Instant)>,
    /// The cut that the volume is to be turned up for, once the filter is in.
    to_give_back: Option<Cut>,
    /// The cut that was last measured, by this run or by the one whose cut it got back. A new session
    /// has only an estimate at first, so while the filter is the same, this is the least cut.
    measured: Option<Cut>,
}

/// An output's name in the ledger. Each port of a card has a volume of its own.
fn key(sink: &Node) -> String {
    let port = sink.active_port.iter().map(|[name, _]| format!(" {name}"));
    sink.name.clone() + &port.collect::<String>()
}

impl Handover {
    /// Notes that the filter has left each output for which `is_filtered` is false.
    pub fn retain(&mut self, is_filtered: impl Fn(&str) -> bool) {
        self.filtered.retain(|name, _| is_filtered(name));
    }

    /// Notes that an output is filtered, and whether a program plays on it unfiltered.
    pub fn mark_filtered(&mut self, output: &Node, is_heard: bool, has_programs: bool) {
        // An output that has never played has nothing to be kept from getting louder.
        if !is_heard && !self.filtered.contains_key(&output.name) {
            return;
        }
        self.filtered.retain(|name, filtered| *name != output.name || filtered.key == key(output));
        let filtered = self.filtered.entry(output.name.clone()).or_insert_with(|| Filtered {
            key: key(output),
            ledger: Ledger::load(),
            ..Filtered::default()
        });
        filtered.volumes = channel_volumes(output);
        let only_filtered_since = filtered.only_filtered_since.unwrap_or_else(Instant::now);
        filtered.only_filtered_since = (!has_programs).then_some(only_filtered_since);
    }

    /// Turns down each output that is there, and that the filter has left.
    pub fn turn_down(&mut self, connection: &mut Connection) -> Result<()> {
        let is_filtered = |key: &String| self.filtered.values().any(|it| it.key == *key);
        if self.cuts.keys().all(is_filtered) {
            return Ok(());
        }
        let server_cookie = connection.info()?.cookie;
        let mut left = connection.sinks()?;
        left.retain(|sink| self.cuts.contains_key(&key(sink)) && !is_filtered(&key(sink)));
        let mut ceilings = BTreeMap::new();
        let mut has_restarted = false;
        for sink in &left {
            let due = &self.cuts[&key(sink)];
            let mut volumes = due.volumes.clone();
            if due.server_cookie == server_cookie {
                volumes = capped(sink, &volumes);
            } else {
                has_restarted = true;
            }
            let mut ledger = Ledger::load();
            let lower = ledger.turn_down(&key(sink), loudest(&volumes), due.cut);
            store(&ledger);
            ceilings.insert(sink.name.clone(), scaled(&volumes, lower));
        }
        // PipeWire's session manager puts the stored volumes back a moment after it starts.
        let is_contested = has_restarted && connection.is_pipewire()?;
        lower_volumes(connection, &ceilings, is_contested)?;
        for sink in left {
            let key = key(&sink);
            let Some(DueCut { cut, .. }) = self.cuts.remove(&key) else { continue };
            self.made.insert(key.clone(), cut);
            let note = format!(
                "\"{}\" is turned down by {:.1} dB, so that it is no louder without the filter",
                sink.description, cut.db
            );
            self.notes.insert(key, note);
        }
        Ok(())
    }

    /// Takes a filtered output's level. Returns the cut that it is now to be turned up for.
    pub fn update_level(&mut self, output: &str, level: HeardLevel) -> Option<Cut> {
        let filtered = self.filtered.get_mut(output)?;
        let filter = Cut::steady(-level.settled_db, level.nominal_db);
        let start_db = *self.starts_db.entry(filtered.key.clone()).or_insert(level.nominal_db);
        // The output is never turned up for a filter or a volume that the user sets later.
        let (first, since) = *filtered.first.get_or_insert((filter, Instant::now()));
        if !first.is_of_the_same_run(filter) || since.elapsed() > TURN_UP_TIMEOUT {
            filtered.ledger = Ledger::default();
        }
        filtered.measured.take_if(|it| level.is_measured || !it.is_of_the_same_run(filter));
        // What this run took off while it was out of the way, it gives back whatever its filter is.
        let nominal_db = self.made.get(&filtered.key).unwrap_or(&filter).nominal_db;
        let claim = Cut::steady(filter.db, nominal_db);
        if !claim
            .covers(filtered.ledger.cuts(&filtered.key, loudest(&filtered.volumes)))
            .0
            .is_empty()
        {
            (filtered.to_give_back, filtered.ledger) = (Some(claim), Ledger::default());
        }
        if filtered.to_give_back.is_some() {
            // The volume has the cut already, so a run that ends now adds none.
            self.cuts.remove(&filtered.key);
            let is_drained =
                filtered.only_filtered_since.is_some_and(|it| it.elapsed() > DRAIN_TIME);
            return filtered.to_give_back.take_if(|_| is_drained || since.elapsed() > MOVE_TIMEOUT);
        }
        let least_db = filtered.measured.map_or(0.0, |it| it.db);
        let db = ((-level.now_db * 10.0).round() / 10.0).max(least_db);
        let cut = Cut { db, start_db, ..filter };
        if level.is_measured {
            filtered.measured = Some(cut);
        }
        if cut.db >= MIN_CUT_DB {
            let due = DueCut {
                cut,
                volumes: filtered.volumes.clone(),
                server_cookie: self.server_cookie,
            };
            self.cuts.insert(filtered.key.clone(), due);
        } else {
            self.cuts.remove(&filtered.key);
        }
        None
    }

    /// Turns a filtered output up by what the `filter` makes up for. Before that, `prepare` gets
    /// the decibels by which that is more than the filter now takes off, and the cuts from then on.
    pub fn turn_up(
        &mut self,
        connection: &mut Connection,
        sink_name: &str,
        filter: Cut,
        prepare: impl FnOnce(f64, &Cuts),
    ) -> Result<()> {
        let Some(filtered) = self.filtered.get_mut(sink_name) else { return Ok(()) };
        let Filtered { key, first, measured, .. } = filtered;
        let Some(sink) = connection.find_sink(sink_name)? else { return Ok(()) };
        let mut ledger = Ledger::load();
        let old = SinkLevel::of(&sink).volume;
        let db: f64 = filter.covers(ledger.cuts(key, old)).0.iter().map(|cut| cut.db).sum();
        if db == 0.0 {
            return Ok(());
        }
        let volume = ledger.turn_up(key, old, filter);
        *measured = first.map(|(first, _)| Cut { db, ..first });
        store(&ledger);
        filtered.volumes = scaled(&channel_volumes(&sink), volume);
        let cut = Cut { db: db.max(filter.db), ..filter };
        let due =
            DueCut { cut, volumes: filtered.volumes.clone(), server_cookie: self.server_cookie };
        self.cuts.insert(key.clone(), due);
        prepare(db - filter.db.max(0.0), &self.cuts);
        self.made.remove(key);
        self.notes.remove(key);
        log::debug!("\"{}\" is turned back up by {db:.1} dB", sink.description);
        // The user may have pressed a key meanwhile.
        let sink = connection.find_sink(sink_name)?.filter(|it| SinkLevel::of(it).volume == old);
        let Some(sink) = sink.filter(|_| volume != old) else { return Ok(()) };
        SinkLevel { volume, ..SinkLevel::of(&sink) }.set_on(connection, &sink)?;
        let has_changed = |now: Node| SinkLevel::of(&now).volume != old;
        wait_until(|| Ok(connection.find_sink(sink_name)?.is_none_or(has_changed))).map(drop)
    }
}

/// The volume is changed even if its record cannot be, as a jump in level would be worse.
fn store(ledger: &Ledger) {
    if let Err(error) = ledger.save() {
        log::warn!("the next run cannot turn the output back up: {error:#}; check XDG_STATE_HOME");
    }
}
