//! Decoding and encoding that a job's threads do between their segments.
//!
//! A reader or a writer is used by one thread at a time, so it only hands out its heavy work. A pool
//! of its own would fight those threads for the cores.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, TryRecvError, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::{Duration, Instant};

/// Waking a sleeping thread can take longer than a lock is held, so a waiting one first stays awake.
const PATIENCE: Duration = Duration::from_micros(300);

type Chore = Box<dyn FnOnce() + Send>;

/// By default no other thread helps.
#[derive(Clone, Default)]
pub struct Chores {
    helpers: usize,
    waiting: Arc<Mutex<VecDeque<Chore>>>,
}

/// One reader's or writer's chores, whose results come back in order.
pub struct Orders<Done> {
    chores: Chores,
    pending: VecDeque<Receiver<Done>>,
}

impl Chores {
    pub fn shared_by(threads: usize) -> Self {
        Self { helpers: threads - 1, ..Self::default() }
    }

    /// Leaves one for each thread, to fill a wait with.
    pub fn catch_up(&self) {
        while self.queue().len() > self.helpers + 1 && self.do_one() {}
    }

    /// Does chores while another thread holds the lock.
    pub fn lock<'a, T>(&self, mutex: &'a Mutex<T>) -> Option<MutexGuard<'a, T>> {
        let mut idle_since = Instant::now();
        while idle_since.elapsed() < PATIENCE {
            match mutex.try_lock() {
                Err(TryLockError::WouldBlock) if self.do_one() => idle_since = Instant::now(),
                Err(TryLockError::WouldBlock) => std::thread::yield_now(),
                locked => return locked.ok(),
            }
        }
        mutex.lock().ok()
    }

    fn queue(&self) -> MutexGuard<'_, VecDeque<Chore>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn do_one(&self) -> bool {
        let chore = self.queue().pop_front();
        chore.map(|chore| chore()).is_some()
    }
}

impl<Done: Send + 'static> Orders<Done> {
    pub fn new(chores: Chores) -> Self {
        Self { chores, pending: VecDeque::new() }
    }

    pub fn is_alone(&self) -> bool {
        self.chores.helpers == 0
    }

    /// Whether a result should be taken before more work is given.
    pub fn is_full(&self) -> bool {
        self.pending.len() > 8 * self.chores.helpers
    }

    pub fn give(&mut self, work: impl FnOnce() -> Done + Send + 'static) {
        let (sender, receiver) = sync_channel(1);
        let chore = Box::new(move || _ = sender.send(work()));
        self.chores.queue().push_back(chore);
        self.pending.push_back(receiver);
    }

    /// The oldest result, if any work is out. What nobody has taken on is done here.
    pub fn take(&mut self) -> Option<Done> {
        let receiver = self.pending.pop_front()?;
        loop {
            match receiver.try_recv() {
                Ok(done) => return Some(done),
                Err(TryRecvError::Empty) if self.chores.do_one() => {}
                Err(_) => return Some(receiver.recv().expect("no chore panics")),
            }
        }
    }
}
