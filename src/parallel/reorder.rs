//! Items that threads finish in any order, and that are delivered in a fixed one.
//!
//! A thread does not wait for its turn. It leaves its item to whichever thread is delivering, or
//! will deliver the one before, and goes on with a spare.

use super::lock::lock;
use super::notifier::Notifier;
use super::turn_lock::Stopped;
use anyhow::Result;
use std::collections::BTreeMap;
use std::sync::Mutex;

pub struct ReorderQueue<Item> {
    queue: Mutex<ReorderState<Item>>,
    emptied: Notifier,
}

struct ReorderState<Item> {
    waiting: BTreeMap<u64, Item>,
    /// The turn to deliver next. It advances only after a delivery, so no two overlap.
    next_turn: u64,
    spare: Vec<Item>,
    is_stopped: bool,
}

impl<Item> ReorderQueue<Item> {
    pub fn new(spare: Vec<Item>) -> Self {
        let queue =
            ReorderState { waiting: BTreeMap::new(), next_turn: 0, spare, is_stopped: false };
        Self { queue: Mutex::new(queue), emptied: Notifier::default() }
    }

    /// Queues `item` for its `turn`, delivers every item that is due, and returns a spare to fill.
    /// After a failure nothing more is delivered.
    pub fn post(
        &self,
        turn: u64,
        item: Item,
        mut deliver: impl FnMut(&Item) -> Result<()>,
    ) -> Result<Item> {
        let mut due = self.change(|queue| _ = queue.waiting.insert(turn, item));
        while let Some(item) = due {
            deliver(&item)?;
            due = self.change(|queue| {
                queue.next_turn += 1;
                queue.spare.push(item);
            });
            self.emptied.notify();
        }
        let mut spare = None;
        self.emptied.wait_until(|| {
            let mut queue = lock(&self.queue);
            spare = queue.spare.pop();
            spare.is_some() || queue.is_stopped
        });
        Ok(spare.ok_or(Stopped)?)
    }

    /// Releases the threads that wait for a spare.
    pub fn stop(&self) {
        lock(&self.queue).is_stopped = true;
        self.emptied.notify();
    }

    /// Applies `change` under the lock, and takes the item whose turn is next, if it has come.
    fn change(&self, change: impl FnOnce(&mut ReorderState<Item>)) -> Option<Item> {
        let queue = &mut *lock(&self.queue);
        change(queue);
        queue.waiting.remove(&queue.next_turn).filter(|_| !queue.is_stopped)
    }
}
