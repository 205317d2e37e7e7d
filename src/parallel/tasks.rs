//! Decoding and encoding that a job's threads do between their segments.
//!
//! A reader or a writer is used by one thread at a time, so it only hands out its heavy work. A
//! pool of its own would fight those threads for the cores.

use super::lock::lock;
use super::notifier::Notifier;
use super::turn_lock::Stopped;
use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, TryRecvError, sync_channel};
use std::sync::{Arc, Mutex, TryLockError};

type Task = Box<dyn FnOnce() + Send>;

/// Work that any of a job's threads may do. By default no other thread helps.
#[derive(Clone, Default)]
pub struct TaskQueue {
    helpers: usize,
    waiting: Arc<Mutex<VecDeque<Task>>>,
    /// Notified when a task is queued or done, and when `with_lock` unlocks.
    notifier: Arc<Notifier>,
}

/// Wakes the waiting threads, also after a panic.
struct NotifyOnDrop<'a>(&'a Notifier);

/// One reader's or writer's tasks, whose results come back in order.
pub struct OrderedTasks<Done> {
    tasks: TaskQueue,
    pending: VecDeque<Receiver<Done>>,
}

impl TaskQueue {
    pub fn shared_by(threads: usize) -> Self {
        Self { helpers: threads - 1, ..Self::default() }
    }

    /// Runs queued tasks until only one is left for each thread, to run when it has to wait.
    pub fn catch_up(&self) {
        while lock(&self.waiting).len() > self.helpers + 1 && self.do_one() {}
    }

    /// Runs `work` with `mutex` locked, and runs tasks while it waits. Fails if the mutex is
    /// poisoned. Every thread must lock it this way, or the waiting ones are not woken.
    pub fn with_lock<T, R>(
        &self,
        mutex: &Mutex<T>,
        work: impl FnOnce(&mut T) -> R,
    ) -> Result<R, Stopped> {
        let _dropped_after_the_guard = NotifyOnDrop(&self.notifier);
        let mut guard = self.work_until(|| match mutex.try_lock() {
            Err(TryLockError::WouldBlock) => None,
            locked => Some(locked.map_err(|_| Stopped)),
        })?;
        Ok(work(&mut guard))
    }

    fn work_until<R>(&self, mut attempt: impl FnMut() -> Option<R>) -> R {
        loop {
            let mut outcome = None;
            self.notifier.wait_until(|| {
                outcome = attempt();
                outcome.is_some() || !lock(&self.waiting).is_empty()
            });
            match outcome {
                Some(outcome) => return outcome,
                None => _ = self.do_one(),
            }
        }
    }

    fn do_one(&self) -> bool {
        let Some(task) = lock(&self.waiting).pop_front() else { return false };
        let _notify = NotifyOnDrop(&self.notifier);
        task();
        true
    }
}

impl Drop for NotifyOnDrop<'_> {
    fn drop(&mut self) {
        self.0.notify();
    }
}

impl<Done: Send + 'static> OrderedTasks<Done> {
    pub fn new(tasks: TaskQueue) -> Self {
        Self { tasks, pending: VecDeque::new() }
    }

    pub fn helpers(&self) -> usize {
        self.tasks.helpers
    }

    pub fn is_alone(&self) -> bool {
        self.tasks.helpers == 0
    }

    /// How many results are still to be taken.
    pub fn count(&self) -> usize {
        self.pending.len()
    }

    /// Whether a result should be taken before more work is given.
    pub fn is_full(&self) -> bool {
        self.pending.len() > 8 * self.tasks.helpers
    }

    pub fn give(&mut self, work: impl FnOnce() -> Done + Send + 'static) {
        let (sender, receiver) = sync_channel(1);
        let task = Box::new(move || _ = sender.send(work()));
        lock(&self.tasks.waiting).push_back(task);
        self.tasks.notifier.notify();
        self.pending.push_back(receiver);
    }

    /// Runs tasks until the oldest result is ready, and returns it. `None` if none is pending.
    pub fn take(&mut self) -> Option<Done> {
        let receiver = self.pending.pop_front()?;
        Some(self.tasks.work_until(|| match receiver.try_recv() {
            Err(TryRecvError::Empty) => None,
            done => Some(done.expect("no task panics")),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn a_thread_asleep_at_the_lock_wakes_for_a_task_and_then_for_the_lock() {
        let (tasks, mutex) = (TaskQueue::shared_by(2), Mutex::new(0));
        let (sender, receiver) = sync_channel(1);
        std::thread::scope(|scope| {
            let while_held = |_: &mut i32| {
                let helper = scope.spawn(|| tasks.with_lock(&mutex, |count| *count += 1).unwrap());
                std::thread::sleep(Duration::from_millis(20));
                OrderedTasks::new(tasks.clone())
                    .give(move || sender.send(std::thread::current().id()));
                assert_eq!(
                    receiver.recv_timeout(Duration::from_secs(60)),
                    Ok(helper.thread().id())
                );
                std::thread::sleep(Duration::from_millis(20));
            };
            tasks.with_lock(&mutex, while_held).unwrap();
        });
        assert_eq!(mutex.into_inner().unwrap(), 1);
    }
}
