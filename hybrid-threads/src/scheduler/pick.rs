//! A busy worker's choice of the next task.
//!
//! Ready tasks go before new ones, which keeps the number of stacks low. Every few tasks the
//! worker looks around instead, so that timers, new tasks and other threads' work never starve.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::shared::{Port, retry};
use super::{Job, Runnable, Worker, context};

/// The worker looks around about this often, and after at most this many tasks.
const LOOK: (Duration, u32) = (Duration::from_micros(50), 48);
/// How often it looks for work that has been buried or left behind.
const PATROL: Duration = Duration::from_millis(2);
/// A busy worker fires the timers of another that are this late.
const OVERDUE: Duration = Duration::from_micros(200);

/// Whose turn it is.
pub(super) struct Turns {
    until_look: Cell<u32>,
    between_looks: Cell<u32>,
    last_look: Cell<Instant>,
    last_patrol: Cell<Instant>,
    /// The worker that the last patrol looked at, and its switches then.
    suspect: Cell<(usize, u64)>,
    /// Which of the other queues the next look tries first.
    source: Cell<u32>,
    /// The worker whose timers the last look checked.
    timers: Cell<usize>,
    movable_first: Cell<bool>,
    /// A new task goes next: one has yielded, perhaps to it, or a home is taking a run of them.
    pub(super) fresh_first: Cell<bool>,
    /// There has been mail since the last search, so an answer may be on its way.
    pub(super) had_mail: Cell<bool>,
}

impl Turns {
    pub(super) fn new() -> Self {
        Self {
            until_look: Cell::new(0),
            between_looks: Cell::new(1),
            last_look: Cell::new(Instant::now()),
            last_patrol: Cell::new(Instant::now()),
            suspect: Cell::new((0, u64::MAX)),
            source: Cell::new(0),
            timers: Cell::new(0),
            movable_first: Cell::new(false),
            fresh_first: Cell::new(false),
            had_mail: Cell::new(false),
        }
    }

    pub(super) fn last_look(&self) -> Instant {
        self.last_look.get()
    }
}

/// Takes the oldest task. A long queue does not fit in the cache, so the next ones are fetched.
#[inline(always)]
pub(super) fn take_first(ready: &mut VecDeque<Runnable>) -> Option<Runnable> {
    #[inline(never)]
    fn fetch_ahead(ready: &VecDeque<Runnable>) {
        // Each stack is on a page of its own. Asked for together, the page walks overlap.
        if ready.len().is_multiple_of(8) {
            ready.range(8..16).for_each(|task| task.prefetch_stack(64));
            ready.range(16..24).for_each(|task| task.prefetch());
        }
        ready[2].prefetch_stack(640);
    }
    if ready.len() > 128 {
        fetch_ahead(ready);
    }
    ready.pop_front()
}

impl Worker {
    /// In a travelling home it also gives `None` if there is mail, which is read outside.
    #[inline(always)]
    pub(super) fn pick<const TRAVEL: bool>(&self) -> Option<Runnable> {
        let (turns, home) = (&self.turns, self.visit.home.get().filter(|_| TRAVEL));
        if let Some(left) = turns.until_look.get().checked_sub(1) {
            turns.until_look.set(left);
        } else if let Some(task) = self.look_around() {
            return Some(task);
        }
        if self.port().inbox.has_mail() {
            if home.is_some() {
                return None;
            }
            if let Some(task) = self.read_mail() {
                return Some(task);
            }
        }
        if turns.fresh_first.replace(false)
            && !self.queues.fresh.is_empty()
            && let Some(task) = self.take_fresh()
        {
            return Some(task);
        }
        let ready = match home {
            Some(home) => self.take_ready_in(home),
            None => self.take_ready(),
        };
        ready.or_else(|| self.take_other())
    }

    #[inline(always)]
    pub(super) fn take_ready(&self) -> Option<Runnable> {
        let movable_first = &self.turns.movable_first;
        let has_movable = !self.queues.movable.is_empty();
        let mut ready = self.ready.borrow_mut();
        if has_movable
            && (ready.is_empty() || movable_first.replace(!movable_first.get()))
            && let Some(task) = self.queues.movable.pop()
        {
            return Some(task);
        }
        take_first(&mut ready)
    }

    #[inline(never)]
    fn take_other(&self) -> Option<Runnable> {
        (self.take_fresh())
            .or_else(|| self.take_woken())
            .or_else(|| self.take_injected())
    }

    #[inline(never)]
    fn take_fresh(&self) -> Option<Runnable> {
        loop {
            if let Some(task) = self.keep_or_offer(self.queues.fresh.pop()?) {
                return Some(task);
            }
        }
    }

    fn take_woken(&self) -> Option<Runnable> {
        let woken = &self.shared().woken;
        (!woken.is_empty()).then(|| retry(|| woken.steal()))?
    }

    fn take_injected(&self) -> Option<Runnable> {
        let (injected, fresh) = (&self.shared().injected, &self.queues.fresh);
        while !injected.is_empty() {
            // A batch would bury the jobs that are here already.
            let job = if fresh.is_empty() {
                retry(|| injected.steal_batch_and_pop(fresh))
            } else {
                retry(|| injected.steal())
            }?;
            if !fresh.is_empty() {
                self.shared().publish();
            }
            if let Some(task) = self.keep_or_offer(job).or_else(|| self.take_fresh()) {
                return Some(task);
            }
        }
        None
    }

    #[inline(never)]
    fn read_mail(&self) -> Option<Runnable> {
        let port = self.port();
        self.turns.had_mail.set(true);
        let calls = port.inbox.collect(&mut self.ready.borrow_mut());
        for call in calls {
            context::enter(None, || call(self.index));
        }
        if port.offers.is_empty() {
            return None;
        }
        // One at a time, so that the rest can still be stolen.
        port.inbox.raise_flag();
        retry(|| port.offers.steal())
    }

    pub(super) fn fire_timers(&self, now: Instant) {
        self.port().timers.fire(now);
        self.port().movable_timers.fire(now);
    }

    #[inline(never)]
    fn look_around(&self) -> Option<Runnable> {
        let (turns, now) = (&self.turns, Instant::now());
        let elapsed = now - turns.last_look.replace(now);
        let tasks = turns.between_looks.get();
        let tasks = if elapsed < LOOK.0 {
            (tasks * 2).min(LOOK.1)
        } else {
            (tasks / 4).max(1)
        };
        turns.between_looks.set(tasks);
        turns.until_look.set(tasks);
        self.visit.end_turn();
        self.fire_timers(now);
        let ports = &self.shared().ports;
        let other = turns.timers.get() + 1;
        turns
            .timers
            .set(if other < ports.len() { other } else { 0 });
        ports[turns.timers.get()].fire_overdue_timers(now);
        self.heed_shutdown(now);
        if now - turns.last_patrol.get() >= PATROL {
            turns.last_patrol.set(now);
            if let Some(task) = self.patrol() {
                return Some(task);
            }
        }
        let first = turns.source.replace((turns.source.get() + 1) % 3);
        (first..first + 3).find_map(|source| match source % 3 {
            0 => self.take_woken(),
            1 => self.take_injected(),
            _ => self.take_fresh(),
        })
    }

    /// Takes from a worker that has not switched since the last patrol, or else our oldest job.
    fn patrol(&self) -> Option<Runnable> {
        let ports = &self.shared().ports;
        let switches = |index: usize| ports[index].activity.switches.load(Relaxed);
        let (suspect, before) = self.turns.suspect.get();
        let next = (suspect + 1) % ports.len();
        self.turns.suspect.set((next, switches(next)));
        if suspect == self.index {
            return retry(|| self.port().fresh.steal()).map(Job::into_task);
        }
        (switches(suspect) == before).then(|| self.steal_from(&ports[suspect], true))?
    }
}

impl Port {
    #[inline]
    fn fire_overdue_timers(&self, now: Instant) {
        if self.movable_timers.any() {
            self.movable_timers
                .fire(now.checked_sub(OVERDUE).unwrap_or(now));
        }
    }
}
