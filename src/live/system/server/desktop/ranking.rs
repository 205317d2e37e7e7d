//! Whether the server would still pick the same output, while our sink is the default in its place.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// PipeWire lists a new sink before its session manager will make it the default.
const SETUP_TIME: Duration = Duration::from_millis(300);

/// The server's sinks other than ours, by their indices.
#[derive(Default)]
pub struct Ranking {
    /// The time from which each can be the default. `None` until the first list.
    ready_at: Option<BTreeMap<u32, Instant>>,
    /// Those that were ready when one of them was last seen to be the default.
    ranked: Vec<u32>,
}

impl Ranking {
    /// Notes the sinks that are there `now`. Those of the first list count as ready.
    pub fn note_sinks(&mut self, indices: impl Iterator<Item = u32>, now: Instant) {
        let ready_at = |index| match &self.ready_at {
            Some(known) => known.get(&index).copied().unwrap_or(now + SETUP_TIME),
            None => now,
        };
        self.ready_at = Some(indices.map(|index| (index, ready_at(index))).collect());
    }

    /// Notes that the server shows its own pick `now`.
    pub fn note_pick(&mut self, now: Instant) {
        let ready = self.ready_at.iter().flatten().filter(|&(_, &ready_at)| ready_at <= now);
        self.ranked = ready.map(|(&index, _)| index).collect();
    }

    /// If the sinks are not those of the last pick, the time from which all can be in the next.
    pub fn next_pick_at(&self, now: Instant) -> Option<Instant> {
        let sinks = self.ready_at.as_ref().filter(|sinks| !sinks.keys().eq(&self.ranked))?;
        Some(sinks.values().copied().fold(now, Instant::max))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pick_is_repeated_until_every_sink_has_been_ready_for_it() {
        let (mut ranking, start) = (Ranking::default(), Instant::now());
        let mut next_pick_after = |indices: &[u32], at: Instant, is_picked: bool| {
            ranking.note_sinks(indices.iter().copied(), at);
            if is_picked {
                ranking.note_pick(at);
            }
            ranking.next_pick_at(at)
        };
        assert_eq!(next_pick_after(&[7, 3], start, true), None);
        let (too_soon, ready) = (start + SETUP_TIME / 2, start + SETUP_TIME);
        assert_eq!(next_pick_after(&[7, 3, 9], start, false), Some(ready));
        assert_eq!(next_pick_after(&[7, 3, 9], too_soon, true), Some(ready));
        assert_eq!(next_pick_after(&[7, 3, 9], ready, true), None);
        assert_eq!(next_pick_after(&[7, 9], ready, false), Some(ready));
    }
}
