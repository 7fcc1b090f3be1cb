//! The loop of a worker whose runtime has travelling homes.
//!
//! The worker is in one home at a time, or under its own thread pointer. It runs that home's ready
//! tasks until they run out or their turn is over, and then moves straight to the home of the next
//! task. It gives up the claim on a home only after it has arrived elsewhere. Placed and migrating
//! tasks, broadcasts and sleep all happen under its own pointer.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use super::homes::HomeId;
use super::pick::take_first;
use super::shared::retry;
use super::{Runnable, Worker, context};
use crate::home::ThreadPointer;

/// A worker's stay in a home.
#[derive(Default)]
pub(super) struct Visit {
    /// `None` under the worker's own pointer.
    pub(super) home: Cell<Option<HomeId>>,
    /// That home's ready tasks, oldest first.
    ready: RefCell<VecDeque<Runnable>>,
    /// How many more of them run before the worker's other homes and tasks.
    turns_left: Cell<usize>,
    /// The home that was last chosen for a new task.
    newest: Cell<HomeId>,
    /// The address of a task that one in this home waits for. The two never run at once, so they
    /// lose nothing by sharing the home.
    pub(super) awaited: Cell<usize>,
    /// Whether a task has been woken since the last new one started.
    pub(super) has_woken: Cell<bool>,
    /// Whether the new task before that one woke another.
    had_woken: Cell<bool>,
}

impl Visit {
    #[inline]
    pub(super) fn push(&self, task: Runnable) {
        self.ready.borrow_mut().push_back(task);
    }

    /// Ends the turn once the tasks that are ready now have run.
    #[inline]
    pub(super) fn end_turn_after_ready(&self) {
        (self.turns_left).set(self.turns_left.get().min(self.ready.borrow().len()));
    }

    /// Whether the task that has just first suspended seems to be the first of two that talk: it
    /// woke nobody, and the one before it did.
    pub(super) fn awaits_partner(&self) -> bool {
        self.had_woken.replace(self.has_woken.get()) && !self.has_woken.get()
    }

    #[inline]
    pub(super) fn end_turn(&self) {
        self.turns_left.set(0);
    }
}

/// Where a worker goes next, with the claim on that home, and the first task to run there.
#[derive(Default)]
pub(super) struct Move {
    home: Option<HomeId>,
    task: Option<Runnable>,
}

impl Worker {
    #[inline]
    pub(super) fn pointer_for(&self, next: &Move) -> Option<ThreadPointer> {
        Some(self.shared().homes.get(next.home?).pointer)
    }

    /// Works under the thread pointer that the worker has just moved to, until it needs another.
    /// `None` once the shutdown is over and it is under its own.
    #[inline(never)] // Rule 4 of `home`.
    pub(super) fn stay(&self, arrival: Move) -> Option<Move> {
        let (visit, here, mut next) = (&self.visit, arrival.home, arrival.task);
        context::announce(self);
        if let Some(left) = visit.home.replace(here) {
            let handover = &self.shared().homes.get(left).handover;
            let key = handover.leave(&mut visit.ready.borrow_mut());
            if let Some(key) = key {
                self.push_key(key);
            }
        }
        visit.turns_left.set(usize::MAX);
        visit.awaited.set(0);
        loop {
            if let Some(task) = next {
                self.execute::<true>(task);
            }
            if self.shutdown.is_over() {
                return here.map(|_| Move::default());
            }
            next = match self.pick::<true>() {
                None if here.is_some() => return Some(Move::default()),
                None => self.search(),
                task => task,
            };
            if let Some(task) = &next {
                let home = self.home_for(task);
                if home != here {
                    return Some(Move { home, task: next });
                }
            }
        }
    }

    /// The next ready task: of this home during its turn, and else of the worker.
    #[inline(always)]
    pub(super) fn take_ready_in(&self, home: HomeId) -> Option<Runnable> {
        let visit = &self.visit;
        let turns_left = visit.turns_left.get();
        visit.turns_left.set(turns_left.wrapping_sub(1));
        if turns_left == 0
            && let Some(task) = self.take_ready()
        {
            return Some(task);
        }
        let mut ready = visit.ready.borrow_mut();
        if turns_left == 0 || ready.is_empty() {
            self.shared().homes.get(home).handover.collect(&mut ready);
        }
        take_first(&mut ready).or_else(|| self.take_ready())
    }

    /// Where `task` runs. The worker has the claim on that home afterwards.
    #[inline(always)]
    fn home_for(&self, task: &Runnable) -> Option<HomeId> {
        if task.has_started() {
            return task.home();
        }
        if task.options.migrating || task.options.placed {
            return None;
        }
        self.visit.has_woken.set(false);
        let here = self.visit.home.get();
        let is_awaited = self.visit.awaited.take() == task.address();
        here.filter(|&id| is_awaited || self.shared().homes.get(id).has_room())
            .or_else(|| self.choose_home(here))
    }

    /// Has the next new task start before any ready one, if this home has room for it.
    #[inline]
    pub(super) fn continue_run(&self) {
        let here = self.visit.home.get();
        if here.is_some_and(|id| self.shared().homes.get(id).has_room()) {
            self.turns.fresh_first.set(true);
        }
    }

    /// `None` if no home can be claimed or made. The task then stays with this worker.
    #[inline(never)]
    fn choose_home(&self, here: Option<HomeId>) -> Option<HomeId> {
        let (homes, newest) = (&self.shared().homes, self.visit.newest.get());
        let chosen = homes.claim_with_room(newest).or_else(|| {
            let limit = here.map_or(usize::MAX, |id| homes.get(id).tasks());
            (homes.claim_lightest(newest, limit))
                .or_else(|| self.claim_queued(limit))
                .or(here)
                .or_else(|| homes.claim_spare())
        })?;
        let home = homes.get(chosen);
        if home.tasks() == 0 || !home.has_room() {
            home.make_room(homes.run_for(home, self.shared().backlog()));
        }
        self.visit.newest.set(chosen);
        Some(chosen)
    }

    /// Claims a home with fewer tasks than `limit` by taking its key from this worker's queue, or
    /// from another's if there is no limit.
    fn claim_queued(&self, limit: usize) -> Option<HomeId> {
        let (homes, own) = (&self.shared().homes, &self.queues.movable);
        let others = self.others().filter(|_| limit == usize::MAX);
        let mut keys = (0..own.len().min(16))
            .filter_map(|_| own.pop())
            .chain(others.filter_map(|(_, port)| retry(|| port.movable.steal())));
        keys.find_map(|key| {
            let Some(id) = key.home().filter(|&id| homes.get(id).tasks() < limit) else {
                self.push_key(key);
                return None;
            };
            let again = homes.get(id).handover.send(key);
            debug_assert!(again.is_none(), "its key was the claim");
            Some(id)
        })
    }
}
