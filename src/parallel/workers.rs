//! Running work on several threads.

use super::lock::lock;
use std::panic::resume_unwind;
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread;

/// Runs `work` on up to this many threads, of which the caller's is the first.
pub fn on_threads<Done: Send>(threads: usize, work: impl Fn() -> Done + Sync) -> Vec<Done> {
    thread::scope(|scope| {
        // If the system has no more threads to give, fewer do the same work.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, &work).ok();
        let helpers: Vec<_> = (1..threads).map_while(spawn).collect();
        let results =
            helpers.into_iter().map(|it| it.join().unwrap_or_else(|it| resume_unwind(it)));
        [work()].into_iter().chain(results).collect()
    })
}

/// Maps `work` over `items` on several threads, until one fails. Results keep the items' order.
pub fn map_on_threads<Item: Send, Done: Send, Failure: Send>(
    threads: usize,
    items: Vec<Item>,
    work: impl Fn(usize, Item) -> Result<Done, Failure> + Sync,
) -> Result<Vec<Done>, Failure> {
    let threads = threads.min(items.len());
    let queue = Mutex::new(items.into_iter().enumerate());
    let results = Mutex::new(Vec::new());
    on_threads(threads, || {
        for (index, item) in std::iter::from_fn(|| lock(&queue).next()) {
            let result = work(index, item);
            if result.is_err() {
                lock(&queue).by_ref().for_each(drop);
            }
            lock(&results).push((index, result));
        }
    });
    let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// The cores, for work that several lists share them for.
pub struct Cores {
    pub count: usize,
    busy: Mutex<usize>,
    freed: Condvar,
}

impl Cores {
    pub fn new(count: usize) -> Self {
        Self { count, busy: Mutex::new(0), freed: Condvar::new() }
    }

    /// Waits for a free core, and keeps it while `work` runs.
    pub fn on_one<R>(&self, work: impl FnOnce() -> R) -> R {
        let busy = self.freed.wait_while(lock(&self.busy), |busy| *busy == self.count);
        *busy.unwrap_or_else(PoisonError::into_inner) += 1;
        let result = work();
        *lock(&self.busy) -= 1;
        self.freed.notify_one();
        result
    }
}
