//! What a worker does when its shard has nothing to run, and when a run is over.
//!
//! It watches its inbox and the others' floors. Now and then it *visits* another shard: it does
//! there what the owner, deep in a long segment, has not done, and steals ready processes. At last it
//! holds a council and sleeps.
//!
//! No wake-up is lost. A worker says that it sleeps in a council that has no work for it, and every
//! later council, visit or mail that gives it some rings its bell. The run is over when a council
//! finds no process running or ready, since only a running process makes work. Each worker holds
//! one before it sleeps, so the last of them finds that.

use std::sync::Arc;
use std::time::Duration;

use super::Team;
use super::access::{Council, Held, Station};
use crate::shard::ids::ShardId;
use crate::shard::mark::Mark;
use crate::shard::{Shard, World};
use crate::sync::relax;

/// The nanoseconds before a worker's first visit. Most waits for another shard end sooner.
const FIRST_VISIT: u64 = if cfg!(loom) { 0 } else { 3_000 };
/// The most nanoseconds between two visits.
const LONGEST_INTERVAL: u64 = 24_000;
/// The nanoseconds for which a worker stays awake: a few times the cost of a sleep and a wake-up.
const PATIENCE: u64 = if cfg!(loom) { 0 } else { 200_000 };
/// The same if it also has other hosts to wait for, which the courier does.
const PATIENCE_WITH_HOSTS: u64 = 10_000;

/// The members of homes that a thief may take at once.
const FREE_MEMBERS: usize = 64;
/// The nanoseconds for which it must have been idle for each further one, ready or not: several
/// times what a move takes.
const PRICE_OF_MEMBER: u64 = 2_000;

/// Makes ready the processes that need not wait for the horizon.
pub(crate) trait Foresight<B> {
    /// Whether it is worth a council now.
    fn is_due(&self) -> bool;

    fn open_gates(&self, council: &mut Council<'_, B>);
}

/// How a visit has ended.
#[derive(PartialEq)]
enum Outcome {
    Done,
    NeedsCouncil,
}

impl<B> Held<'_, B> {
    /// Waits for work. False if the run is over, or the shard has been closed.
    #[inline(never)]
    pub(crate) fn idle(&mut self, foresight: &impl Foresight<B>) -> bool {
        if !self.is_split && !self.station().world.is_bounded() {
            return !self.council().end_if_over();
        }
        self.set_idle(true);
        let has_work = self.await_work(foresight);
        // A worker that has left its run or its shard stays idle.
        self.set_idle(!has_work);
        has_work
    }

    pub(super) fn set_idle(&mut self, is_idle: bool) {
        self.duty().is_idle = is_idle;
        let (worker, now) = (&self.seat().desk().worker, self.seat().team().pace.clock());
        worker.set_idle(is_idle, now);
    }

    pub(super) fn is_on_duty(&mut self) -> bool {
        self.duty().is_open && self.station().world.is_running
    }

    fn await_work(&mut self, foresight: &impl Foresight<B>) -> bool {
        let clock = |held: &Self| held.seat().team().pace.clock();
        let (mut start, mut patience) = (clock(self), FIRST_VISIT);
        while self.is_on_duty() {
            if self.station().is_leaving() {
                self.council().merge();
                continue;
            }
            self.advance();
            if !self.is_on_duty() {
                break;
            }
            if self.has_ready() {
                return true;
            }
            let longest = match self.station().world.remote {
                Some(_) => PATIENCE_WITH_HOSTS,
                None => PATIENCE,
            };
            let next = self.floor().least(self.others);
            let is_at_end = next.stamp() > self.limit || next == Mark::NEVER;
            if !self.is_split || patience > longest {
                self.sleep(foresight);
                (start, patience) = (clock(self), FIRST_VISIT);
            } else if is_at_end && patience == FIRST_VISIT {
                self.council().end_if_over();
                patience += 1;
            } else if clock(self) - start >= patience {
                if patience > LONGEST_INTERVAL || self.is_visit_worthwhile() {
                    self.visit(foresight);
                }
                patience += 1 + patience.min(LONGEST_INTERVAL);
            } else {
                self.watch(start + patience);
            }
        }
        false
    }

    /// A shard whose segments are short does its own exchanges, and a process that moves finds cold
    /// caches. So an early visit to one pays only if this worker is idle again and again.
    fn is_visit_worthwhile(&mut self) -> bool {
        let now = self.seat().team().pace.clock();
        let idle = self.seat().desk().worker.idle_time(now);
        self.stride() == 1 || self.duty().slack.has_run_over(now, idle)
    }

    /// Waits without the lock until there is news, or the clock has come to `until`.
    fn watch(&mut self, until: u64) {
        let (own, seen, floor) = (self.id(), self.duty().seen, self.floor());
        let (others, open) = (self.others, self.station().world.open.last().copied());
        self.unlocked(|seat| {
            let (team, worker) = (seat.team(), &seat.desk().worker);
            let posts = || {
                let ids = (0..=open.unwrap_or(own).index()).map(ShardId::new);
                ids.filter(|&id| id != own)
                    .map(|id| &team.desk(id).worker.post)
            };
            let has_risen = || {
                let least = posts()
                    .map(|post| post.read().0)
                    .fold(Mark::NEVER, Mark::least);
                least > others && least >= floor
            };
            let mut round = 0;
            while worker.post.arrivals() == seen && !has_risen() && team.pace.clock() < until {
                if worker.bell.is_rung() {
                    return worker.bell.wait(Duration::ZERO);
                }
                // The worker that it waits for may need this very core.
                relax(&mut round);
            }
        });
    }

    /// Visits the next open shard.
    fn visit(&mut self, foresight: &impl Foresight<B>) {
        let own = self.id();
        let station = self.station();
        let mut others = station.world.open.iter().copied().filter(|&id| id != own);
        let next = others.clone().find(|&id| id > station.duty.victim);
        let Some(victim) = next.or_else(|| others.next()) else {
            return;
        };
        station.duty.victim = victim;
        let outcome = self.unlocked(|seat| seat.team().visit([own, victim], help));
        if !self.is_on_duty() || self.has_ready() {
            return;
        }
        // Islands open their own gates, so a forecast can wait until this worker is about to sleep.
        let may_forecast = self.seat().team().has_graphs() && self.station().world.survey.is_none();
        if outcome == Some(Outcome::NeedsCouncil) || may_forecast && foresight.is_due() {
            self.council().find_work(own, foresight);
        }
    }

    fn sleep(&mut self, foresight: &impl Foresight<B>) {
        let own = self.id();
        let mut council = self.council();
        council.keep_time();
        if council.find_work(own, foresight) || council.end_if_over() {
            return;
        }
        let (worker, now) = (&council.team.desk(own).worker, council.team.pace.clock());
        worker.set_asleep(true);
        if council.common().is_split {
            council.team.pace.note_sleep();
        }
        // It may be able to afford a large home later, and nobody would call it then.
        let is_tempting = |shard: &Shard<B>| shard.spare() > 0 && shard.table.len() > FREE_MEMBERS;
        let retry = (council.iter().any(is_tempting))
            .then(|| Duration::from_nanos(worker.savings(now) + PATIENCE));
        let (is_last, timeout) = (!council.is_busy(), council.time_to_spare());
        let courier = council.common().remote.as_ref();
        let courier = courier.map(|remote| Arc::clone(&remote.courier));
        drop(council);
        self.unlocked(|seat| {
            let worker = &seat.desk().worker;
            let timeout = timeout.into_iter().chain(retry).min();
            match courier.filter(|_| retry.is_none()) {
                Some(courier) => courier.wait(&worker.bell, is_last),
                None if timeout.is_some() => _ = worker.bell.sleep(timeout),
                None => worker.bell.wait(Duration::ZERO),
            }
            worker.set_asleep(false);
        });
    }
}

/// Moves the horizon of both shards, and steals for the first.
fn help<B>([mut own, mut victim]: [Station<'_, B>; 2]) -> Outcome {
    victim.exchange(true);
    own.exchange(true);
    if own.shard.wants_council || victim.shard.wants_council {
        return Outcome::NeedsCouncil;
    }
    if own.shard.has_ready() || victim.has_mail() || spare(victim.shard, own.team) == 0 {
        victim.wake_if_ready();
        return Outcome::Done;
    }
    // A third shard may be firing events, unless the victim holds the horizon where processes run.
    // It would then tell the victim of one whose listener has just been stolen.
    if own.world.open.len() > 2 && victim.shard.floor() != Mark::run(victim.shard.now) {
        return Outcome::NeedsCouncil;
    }
    if own.shard.align_with(victim.shard, &mut own.world) && !own.is_leaving() {
        steal(victim.shard, own.shard, own.team, &own.world);
        // The thief's floor falls before the victim's can rise.
        own.desk.worker.post.deliver([], own.shard.floor());
        own.exchange(false);
        victim.exchange(false);
    }
    victim.wake_if_ready();
    Outcome::Done
}

/// A worker that sleeps would come later than the thief.
fn spare<B>(victim: &Shard<B>, team: &Team<B>) -> usize {
    match team.desk(victim.id()).worker.is_asleep() && victim.has_ready() {
        _ if team.is_reserved(victim) => 0,
        true => victim.ready.len(),
        false => victim.spare(),
    }
}

fn steal<B>(victim: &mut Shard<B>, thief: &mut Shard<B>, team: &Team<B>, world: &impl World) {
    let (worker, now) = (&team.desk(thief.id()).worker, team.pace.clock());
    let most_members = FREE_MEMBERS + (worker.savings(now) / PRICE_OF_MEMBER) as usize;
    let count = spare(victim, team).div_ceil(2);
    let share = victim.some_ready(count, thief.id() > victim.id(), most_members);
    if share.has_homes() {
        worker.spend_savings(now);
    }
    if !share.is_empty() {
        victim.give(share, thief, world);
    }
}

impl<B> Station<'_, B> {
    fn wake_if_ready(&self) {
        if self.duty.is_idle && self.shard.has_ready() {
            self.desk.worker.wake();
        }
    }
}

impl<B> Council<'_, B> {
    /// Finds work for an idle worker. True if it has some, or its shard is closed or is to close.
    fn find_work(&mut self, own: ShardId, foresight: &impl Foresight<B>) -> bool {
        let common = self.common();
        if !common.open.contains(&own) || common.is_merging && own != ShardId::FIRST {
            return true;
        }
        let is_running = self.iter().any(|shard| shard.running.is_some());
        let has_own = self[own].has_ready();
        if self.team.has_graphs() && is_running && !has_own && foresight.is_due() {
            foresight.open_gates(self);
        }
        let (team, (group, world)) = (self.team, self.parts());
        let others = group.iter().filter(|shard| shard.id() != own);
        let mut victims: Vec<_> = others
            .map(|shard| (spare(shard, team), shard.id()))
            .collect();
        victims.sort_unstable();
        while !group[own].has_ready()
            && let Some((1.., victim)) = victims.pop()
        {
            let [victim, thief] = group.pair(victim, own);
            steal(victim, thief, team, &world);
        }
        let has_work = group[own].has_ready();
        if has_work {
            self.call_sleepers();
        }
        has_work
    }
}
