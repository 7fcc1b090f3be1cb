//! What a worker does when its queues are empty: steal, spin for a moment, and sleep.
//!
//! A lone task in another worker's queue is usually about to run there, with its data in that
//! core's cache. So it is stolen only if that worker has not switched between two rounds.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{hint, thread};

use super::shared::{Port, count, retry};
use super::timers::Timers;
use super::{Runnable, Worker};

/// The time between two rounds of stealing, and the rounds before sleeping.
const ROUND: Duration = Duration::from_micros(2);
const ROUNDS: u32 = 10;
/// How long a watcher sleeps.
const WATCH: Duration = Duration::from_micros(100);
/// How often an idle worker checks on a shutdown's progress.
const CLOSING: Duration = Duration::from_millis(1);
/// Jobs are stolen in batches from a queue longer than any plausible depth of recursion.
const LONG_QUEUE: usize = 48;

enum Find {
    Stolen(Runnable),
    /// There may be something for `pick`.
    Own,
    Nothing {
        saw_lone_task: bool,
    },
}

impl Worker {
    /// The other workers, starting with the next.
    pub(super) fn others(&self) -> impl Iterator<Item = (usize, &Port)> {
        let ports = self.shared().ports.iter().map(|port| &**port).enumerate();
        (ports.clone().skip(self.index + 1)).chain(ports.take(self.index))
    }

    /// Steals a task, or returns once there may be work for `pick` or the shutdown is over.
    #[inline(never)]
    pub(super) fn search(&self) -> Option<Runnable> {
        let (shared, busy) = (self.shared(), &self.port().activity.busy);
        if self.turns.had_mail.take() && shared.settings.may_spin {
            // Waiting as a busy worker keeps off the cache lines that all searchers write.
            self.pause(Instant::now() + ROUND);
            if self.port().inbox.has_mail() {
                return None;
            }
        }
        self.restraint.note_idle(self.switches());
        busy.store(false, Relaxed);
        shared.sleep.start_searching();
        let mut rounds = ROUNDS;
        let stolen = loop {
            match self.scan(rounds) {
                Find::Stolen(task) => break Some(task),
                Find::Own => break None,
                Find::Nothing { saw_lone_task } => self.sleep(saw_lone_task),
            }
            rounds = ROUNDS / 2;
        };
        busy.store(true, Relaxed);
        let work_is_left =
            || self.sees_work_for_anyone(true) || shared.movable_timers().any(Timers::any);
        shared.unpark(shared.sleep.stop_searching(work_is_left));
        stolen
    }

    fn switches(&self) -> u64 {
        self.port().activity.switches.load(Relaxed)
    }

    fn scan(&self, rounds: u32) -> Find {
        let mut saw_lone_task = false;
        // A worker with a lone task, and its switches in the last round.
        let mut suspect: Option<(usize, u64)> = None;
        for round in 0..rounds {
            if self.has_own_work() {
                return Find::Own;
            }
            let now = Instant::now();
            self.port().timers.fire(now);
            (self.shared().movable_timers()).for_each(|timers| timers.fire(now));
            self.heed_shutdown(now);
            if self.shutdown.finish_if_empty(self) {
                return Find::Own;
            }
            let earlier = suspect.take();
            for (index, port) in self
                .others()
                .filter(|(_, port)| port.has_stealable(true, true))
            {
                let seen = (index, port.activity.switches.load(Relaxed));
                if let Some(task) = self.steal_from(port, earlier == Some(seen)) {
                    return Find::Stolen(task);
                }
                saw_lone_task = true;
                // One that has just proved lively makes way for the next.
                let proved_lively = |(first, _)| earlier.is_some_and(|(last, _)| first == last);
                if suspect.is_none_or(proved_lively) {
                    suspect = Some(seen);
                }
            }
            if round + 1 < rounds {
                self.pause(now + ROUND);
            }
        }
        if self.has_own_work() {
            return Find::Own;
        }
        Find::Nothing { saw_lone_task }
    }

    fn pause(&self, until: Instant) {
        if !self.shared().settings.may_spin {
            return thread::yield_now();
        }
        while Instant::now() < until {
            for _ in 0..8 {
                if self.port().inbox.has_mail() {
                    return;
                }
                hint::spin_loop();
            }
        }
    }

    /// Takes a lone task, or one that was offered to the victim, only if the victim is `stuck`.
    pub(super) fn steal_from(&self, victim: &Port, stuck: bool) -> Option<Runnable> {
        let queues = &self.queues;
        let least = if stuck { 1 } else { 2 };
        let fresh = || match victim.fresh.len() {
            LONG_QUEUE.. => retry(|| victim.fresh.steal_batch_and_pop(&queues.fresh)),
            jobs if jobs >= least => retry(|| victim.fresh.steal()),
            _ => None,
        };
        let movable = || {
            let steal = || victim.movable.steal_batch_and_pop(&queues.movable);
            let may = victim.movable.len() >= least && (stuck || !self.restraint.holds());
            let task = may.then(|| retry(steal))??;
            if self.shared().homes.travel() {
                self.restraint.note_theft(self.switches());
            }
            Some(task)
        };
        let offered =
            || (stuck && victim.has_idle_offers()).then(|| retry(|| victim.offers.steal()))?;
        let task = (movable().or_else(|| fresh().map(super::Job::into_task))).or_else(offered)?;
        count(&self.port().activity.steals);
        if !queues.fresh.is_empty() || !queues.movable.is_empty() {
            // The batch was in no queue for a moment.
            self.shared().publish();
        }
        Some(task)
    }

    fn sleep(&self, watching: bool) {
        let (shared, port) = (self.shared(), self.port());
        let has_work = || self.sees_work(!watching) || self.shutdown.is_due(shared);
        if shared.sleep.lie_down(self.index, watching, has_work) {
            let nap = if watching {
                Some(WATCH)
            } else {
                shared.is_closing().then_some(CLOSING)
            };
            let nap = nap.map(|nap| Instant::now() + nap);
            count(&port.activity.parks);
            port.parker
                .park(nap.into_iter().chain(self.next_deadline()).min());
        }
        shared.sleep.get_up(self.index);
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let timers = self.shared().movable_timers().chain([&self.port().timers]);
        timers.filter_map(Timers::earliest).min()
    }

    pub(super) fn has_own_work(&self) -> bool {
        let (shared, queues) = (self.shared(), &self.queues);
        let all_empty = self.ready.borrow().is_empty()
            && queues.fresh.is_empty()
            && queues.movable.is_empty()
            && shared.injected.is_empty()
            && shared.woken.is_empty();
        !all_empty || self.port().inbox.has_mail()
    }

    pub(super) fn sees_work(&self, lone_tasks_count: bool) -> bool {
        self.has_own_work() || self.sees_work_for_anyone(lone_tasks_count)
    }

    fn sees_work_for_anyone(&self, lone_tasks_count: bool) -> bool {
        let shared = self.shared();
        let movable_counts = lone_tasks_count || !shared.homes.travel();
        !(shared.injected.is_empty() && shared.woken.is_empty())
            || shared
                .ports
                .iter()
                .any(|port| port.has_stealable(lone_tasks_count, movable_counts))
    }
}

impl Port {
    /// Whether a thief could find something here. A watcher comes back for lone tasks and
    /// homes anyway.
    fn has_stealable(&self, lone_tasks_count: bool, movable_counts: bool) -> bool {
        let least = if lone_tasks_count { 1 } else { 2 };
        self.fresh.len() >= least
            || (movable_counts && self.movable.len() >= least)
            || (lone_tasks_count && self.has_idle_offers())
    }

    /// Whether offers wait here while the worker does something else.
    fn has_idle_offers(&self) -> bool {
        !self.offers.is_empty() && self.activity.busy.load(Relaxed)
    }
}
