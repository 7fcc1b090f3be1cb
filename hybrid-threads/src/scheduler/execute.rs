//! Running one task until it suspends or ends, and what follows from that.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use super::raw::Reason;
use super::shared::count;
use super::{Runnable, Worker};
use crate::error::JoinError;
use crate::shim::lock;

impl Worker {
    /// Without `TRAVEL`, the runtime's homes are fixed.
    #[inline(always)]
    pub(super) fn execute<const TRAVEL: bool>(&self, mut task: Runnable) {
        if !task.has_started()
            && let Err(error) = self.prepare(&mut task)
        {
            return task.reject(JoinError::NotStarted(error));
        }
        count(&self.port().activity.switches);
        if task.private().is_unwinding.get() {
            self.restore_panics(&task);
        }
        if task.resume(&self.running) {
            return self.retire(task);
        }
        if thread::panicking() {
            self.set_panics_aside(&task);
        }
        let private = task.private();
        let reason = private.reason.get();
        if !private.is_counted.get() {
            self.count_in(&task, reason);
        }
        match reason {
            Reason::Yield => self.push_yielded::<TRAVEL>(task),
            Reason::Block | Reason::BlockForChild => {
                if let Some(task) = task.park() {
                    self.push_started::<TRAVEL>(task);
                }
            }
            Reason::Cancel => self.abandon_or_yield(task),
        }
    }

    #[inline]
    fn prepare(&self, task: &mut Runnable) -> Result<(), crate::Error> {
        let mut stacks = self.stacks.borrow_mut();
        task.prepare(stacks.pool(task.options.stack_size).take()?);
        Ok(())
    }

    #[cold]
    fn set_panics_aside(&self, task: &Runnable) {
        task.private().panics.set(self.shared().panics.set_aside());
        task.private().is_unwinding.set(true);
    }

    #[cold]
    fn restore_panics(&self, task: &Runnable) {
        self.shared().panics.restore(task.private().panics.take());
        task.private().is_unwinding.set(false);
    }

    #[inline(always)]
    pub(super) fn push_yielded<const TRAVEL: bool>(&self, task: Runnable) {
        self.turns.fresh_first.set(true);
        if TRAVEL && task.home().is_some() {
            self.visit.end_turn_after_ready();
        }
        self.push_started::<TRAVEL>(task);
    }

    /// Queues a task that has just run here.
    #[inline(always)]
    fn push_started<const TRAVEL: bool>(&self, task: Runnable) {
        if task.options.migrating {
            self.push_migrating(task);
        } else if TRAVEL && task.home().is_some() {
            self.visit.push(task);
        } else {
            self.push_ready(task);
        }
    }

    #[inline(never)]
    fn count_in(&self, task: &Runnable, reason: Reason) {
        if task.origin.get().is_none() {
            self.admit(task);
        }
        if task.is_movable() {
            task.private().is_counted.set(true);
        } else if reason != Reason::BlockForChild {
            task.private().is_counted.set(true);
            let load = &self.port().activity.load;
            load.store(load.load(Relaxed) + 1, Relaxed);
            if !self.shared().homes.travel() {
                self.offers.left.set(self.shared().workers() - 1);
            }
        }
    }

    fn admit(&self, task: &Runnable) {
        task.origin.get_or_init(|| Arc::clone(&self.origin));
        if let Some(home) = self.visit.home.get() {
            task.set_home(home);
            self.shared()
                .homes
                .get(home)
                .add_task(self.visit.awaits_partner());
            self.continue_run();
        }
        let slot = lock(&self.port().residents).add(task.task_ref());
        task.private().slot.set(slot);
    }

    #[inline(never)]
    fn retire(&self, mut task: Runnable) {
        let size = task.options.stack_size;
        task.recycle(self.stacks.borrow_mut().pool(size));
        if task.origin.get().is_none() {
            return self.offers.left.set(0);
        }
        if let Some(home) = task.home() {
            self.shared().homes.get(home).remove_task();
        }
        self.evict(&task);
    }

    pub(super) fn evict(&self, task: &Runnable) {
        let (shared, private) = (self.shared(), task.private());
        let port = &shared.ports[task.origin.get().expect("it is a resident").worker];
        private.spare.take();
        lock(&port.residents).remove(private.slot.get());
        if private.is_counted.get() && !task.is_movable() {
            let load = &port.activity.load;
            load.store(load.load(Relaxed) - 1, Relaxed);
        }
        shared.note_progress();
    }
}
