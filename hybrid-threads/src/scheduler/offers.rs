//! Spreading tasks whose homes are fixed.
//!
//! Such a task stays where it starts. So while new tasks are turning out long-lived, a worker offers
//! them to one that has fewer such, which is its *load*. A few tasks are dealt out one by one. A
//! crowd is dealt in runs, since tasks that start one after the other tend to talk.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use super::shared::Port;
use super::{Job, Runnable, Worker};

/// Up to this load a worker deals tasks out one by one.
const FEW: usize = 4;

#[derive(Default)]
pub(super) struct Offers {
    /// How many more runs it may offer before another task has proved long-lived.
    pub(super) left: Cell<usize>,
    /// The worker that gets the present run, and how many more tasks.
    run: Cell<(usize, usize)>,
}

impl Port {
    fn load(&self) -> usize {
        self.activity.load.load(Relaxed) + self.offers.len()
    }
}

impl Worker {
    #[inline]
    pub(super) fn keep_or_offer(&self, job: Job) -> Option<Runnable> {
        match job {
            Job::Task(task) if self.offers.left.get() > 0 && !task.options.migrating => {
                self.offer(task)
            }
            job => Some(job.into_task()),
        }
    }

    /// The worker that should get the next new task, if another should.
    fn recipient(&self) -> Option<usize> {
        let own = self.port().load();
        let (index, tasks) = match self.offers.run.take() {
            (index, tasks @ 1..) if self.shared().ports[index].load() < own => (index, tasks),
            _ => {
                let (index, port) = self.others().min_by_key(|(_, port)| port.load())?;
                // The backlog can make up for this lead later.
                let lead = (self.shared().backlog() / 4).min(own.saturating_sub(FEW));
                (own > port.load() + lead).then_some((index, lead + 1))?
            }
        };
        self.offers.run.set((index, tasks - 1));
        (self.offers.left).set(self.offers.left.get() - usize::from(tasks == 1));
        Some(index)
    }

    fn offer(&self, task: Runnable) -> Option<Runnable> {
        let shared = self.shared();
        let Some(index) = self.recipient().filter(|_| !shared.is_closing()) else {
            return Some(task);
        };
        let port = &shared.ports[index];
        port.offers.push(task);
        port.inbox.raise_flag();
        shared.publish_for(index);
        // That fence and the one in `stop_searching` order this against the worker's getting busy.
        if port.activity.busy.load(Relaxed) {
            shared.publish();
        }
        None
    }
}
