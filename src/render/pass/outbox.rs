//! Parcels that threads finish in any order, and that are delivered in a fixed one.
//!
//! A thread does not wait for its turn. It leaves its parcel to whichever thread is delivering, or
//! will deliver the one before, and goes on with a spare.

use crate::convolve::segments::{Bell, Stopped};
use anyhow::Result;
use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub struct Outbox<Parcel> {
    queue: Mutex<Queue<Parcel>>,
    emptied: Bell,
}

struct Queue<Parcel> {
    waiting: BTreeMap<u64, Parcel>,
    /// It moves on only once its parcel has been delivered, so no two are under way at once.
    next_turn: u64,
    spare: Vec<Parcel>,
    is_stopped: bool,
}

impl<Parcel> Outbox<Parcel> {
    pub fn new(spare: Vec<Parcel>) -> Self {
        let queue = Queue { waiting: BTreeMap::new(), next_turn: 0, spare, is_stopped: false };
        Self { queue: Mutex::new(queue), emptied: Bell::default() }
    }

    /// Delivers all that is due, and returns a used parcel to fill again. After a failure nothing
    /// more is delivered.
    pub fn post(
        &self,
        turn: u64,
        parcel: Parcel,
        mut deliver: impl FnMut(&Parcel) -> Result<()>,
    ) -> Result<Parcel> {
        let mut due = self.change(|queue| _ = queue.waiting.insert(turn, parcel));
        while let Some(parcel) = due {
            deliver(&parcel)?;
            due = self.change(|queue| {
                queue.next_turn += 1;
                queue.spare.push(parcel);
            });
            self.emptied.ring();
        }
        let mut spare = None;
        self.emptied.wait_until(|| {
            let mut queue = self.queue();
            spare = queue.spare.pop();
            spare.is_some() || queue.is_stopped
        });
        Ok(spare.ok_or(Stopped)?)
    }

    /// Releases the threads that wait for a spare.
    pub fn stop(&self) {
        self.queue().is_stopped = true;
        self.emptied.ring();
    }

    /// Returns the parcel that is due after the change, if it has come.
    fn change(&self, change: impl FnOnce(&mut Queue<Parcel>)) -> Option<Parcel> {
        let queue = &mut *self.queue();
        change(queue);
        queue.waiting.remove(&queue.next_turn).filter(|_| !queue.is_stopped)
    }

    fn queue(&self) -> MutexGuard<'_, Queue<Parcel>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
