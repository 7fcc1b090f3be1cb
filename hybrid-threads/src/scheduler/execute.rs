//! Running one task until it suspends or ends, and what follows from that.
#![allow(unsafe_code)]

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{ptr, thread};

use super::raw::{Reason, TaskRef};
use super::shared::count;
use super::{Runnable, Worker};
use crate::JoinError;
use crate::coroutine::{Coroutine, Suspender};
use crate::shim::lock;

impl Worker {
    #[inline(always)]
    pub(super) fn execute(&self, task: Runnable) {
        let private = task.private();
        // SAFETY: rule 2, and the task's own code never touches this field.
        let slot = unsafe { &mut *private.coroutine.get() };
        let coroutine = match slot {
            Some(coroutine) => coroutine,
            None => match self.prepare(&task.0) {
                Ok(coroutine) => slot.insert(coroutine),
                Err(error) => return task.reject(JoinError::NotStarted(error)),
            },
        };
        count(&self.port().activity.switches);
        self.shared().panics.restore(private.panics.take());
        self.running.set(&raw const task.0);
        let ended = coroutine.resume();
        self.running.set(ptr::null());
        if ended {
            return self.retire(task);
        }
        if thread::panicking() {
            private.panics.set(self.shared().panics.set_aside());
        }
        let reason = private.reason.get();
        if !private.is_settled.get() {
            self.settle_in(&task, reason);
        }
        match reason {
            Reason::Yield => {
                self.rota.yielded.set(true);
                self.push_started(task);
            }
            Reason::Block | Reason::BlockForChild => self.park(task),
            Reason::Refuse => self.abandon_refuser(task),
        }
    }

    #[inline(never)]
    fn prepare(&self, task: &TaskRef) -> Result<Coroutine, crate::Error> {
        let options = &task.options;
        let stack = self.stacks.borrow_mut().pool(options.stack_size).take()?;
        // SAFETY: a `Runnable` keeps the task alive whenever the body runs.
        let task = unsafe { task.alias() };
        // SAFETY: this is the task's own code.
        let body = move |suspender: &Suspender| unsafe {
            task.private().suspender.set(suspender);
            task.body().run();
        };
        Ok(Coroutine::on_stack(stack, options.name.clone(), body))
    }

    #[inline(always)]
    fn push_started(&self, task: Runnable) {
        if task.0.options.migrating {
            self.push_roaming(task);
        } else {
            self.push_ready(task);
        }
    }

    #[inline(never)]
    fn settle_in(&self, task: &Runnable, reason: Reason) {
        if task.0.home.get().is_none() {
            self.admit(task);
        }
        if task.0.options.migrating {
            task.private().is_settled.set(true);
        } else if reason != Reason::BlockForChild {
            task.private().is_settled.set(true);
            let load = &self.port().activity.load;
            load.store(load.load(Relaxed) + 1, Relaxed);
            self.offers_left.set(self.shared().workers() - 1);
        }
    }

    fn admit(&self, task: &Runnable) {
        task.0.home.get_or_init(|| Arc::clone(&self.home));
        let room = lock(&self.port().residents).add(task.0.clone());
        task.private().room.set(room);
    }

    #[inline(always)]
    fn park(&self, task: Runnable) {
        let raw = &raw const *task.0;
        // SAFETY: rule 4 keeps the task alive, and its `Private` is ours until it is parked.
        unsafe {
            let spare = &(*raw).private().spare;
            spare.set(Some(task.0));
            if !(*raw).state.park() {
                self.push_started(Runnable(spare.take().expect("it was just set")));
            }
        }
    }

    #[inline(never)]
    fn retire(&self, task: Runnable) {
        let private = task.private();
        // SAFETY: rule 2, and the coroutine has ended.
        if let Some(coroutine) = unsafe { (*private.coroutine.get()).take() } {
            coroutine.recycle(self.stacks.borrow_mut().pool(task.0.options.stack_size));
        }
        if task.0.home.get().is_some() {
            self.evict(&task);
        } else {
            self.offers_left.set(0);
        }
    }

    pub(super) fn evict(&self, task: &Runnable) {
        let (shared, private) = (self.shared(), task.private());
        let port = &shared.ports[task.0.home.get().expect("it is a resident").worker];
        private.spare.take();
        lock(&port.residents).remove(private.room.get());
        if private.is_settled.get() && !task.0.options.migrating {
            let load = &port.activity.load;
            load.store(load.load(Relaxed) - 1, Relaxed);
        }
        shared.note_progress();
    }
}
