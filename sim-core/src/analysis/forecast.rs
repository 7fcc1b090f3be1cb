//! The earliest stamp at which each object can still be touched, as things stand.
//!
//! It is a shortest-path search over the processes. One that could run goes on at its own stamp. A
//! blocked one goes on no sooner than something can wake it: the agenda, or what the tables allow
//! another process that has been reached. One without tables may do anything once it goes on, and
//! the search ends there. So the papers' conflict and notification tables are never multiplied out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Advance;
use super::action::{self, Touch, Verb, overlap};
use super::foresight::{Known, Tracked};
use super::island::Firing;
use super::reach::Reach;
use crate::Stamp;
use crate::shard::agenda::{self, Action, Decision};
use crate::shard::group::Group;
use crate::shard::ids::{ObjectId, Pid};
use crate::shard::table::{Process, Status};
use crate::team::common::Common;

/// The firings for each process that may lie between the horizon and one that a forecast lets go on.
/// Each later forecast has to read them.
const FIRINGS_OF_PROCESS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Anything,
    GoesOn(Pid),
    Ends(Pid),
    /// Whoever waits for the object may be woken.
    Stirs(ObjectId),
}

/// The firings that the agendas have, by their objects and then in their own order.
pub(super) fn firings<B>(shards: &Group<'_, B>, common: &Common) -> Vec<Firing> {
    use agenda::Firing::{Announce, Channel, Notify, NotifyAfter, Pending, Update};
    let object = |event| common.object_of(event);
    let actions = shards.iter().flat_map(|shard| shard.agenda.iter());
    let all = actions.filter_map(|(at, action)| {
        let (object, at, doubtful) = match action {
            Action::Fire(Notify(event, _)) => (object(event), at, false),
            // The object may have other events than the one that a process waits for.
            Action::Fire(Announce(event) | Channel(event)) => (object(event), at, true),
            Action::Fire(NotifyAfter(event, _, delay)) => (object(event), at.after(delay)?, true),
            Action::Fire(Pending(event)) | Action::Decide(Decision::NotifyOne(event, _)) => {
                (object(event), at, true)
            }
            Action::Fire(Update(signal)) => (signal, at, true),
            Action::Decide(_) | Action::Resume(_) => return None,
        };
        Some(Firing {
            at,
            doubtful,
            object,
        })
    });
    let mut firings = Vec::with_capacity(shards.iter().map(|it| it.agenda.len()).sum());
    all.for_each(|firing| firings.push(firing));
    firings.sort_unstable_by_key(|&firing| (firing.object, firing));
    firings
}

#[derive(Clone, Copy, Default)]
struct Progress {
    reached: bool,
    ended: bool,
    /// The children that it still waits for.
    children: usize,
    /// The events that it listens to.
    events: usize,
}

pub(super) struct Forecast<'a, B> {
    shards: &'a Group<'a, B>,
    common: &'a Common,
    open: BinaryHeap<Reverse<(Stamp, Step)>>,
    progress: Vec<Progress>,
    /// Sorted. The first of an object says whether that has been stirred.
    waiters: Vec<(ObjectId, Pid, bool)>,
    listeners: Vec<(Pid, ObjectId)>,
    /// By their objects.
    firings: Vec<Firing>,
    /// Sorted by object, by whether it only reads, and by stamp.
    touches: Vec<(&'a Touch, Stamp)>,
    /// From here on nothing is known.
    anything: Stamp,
    live: usize,
    work: usize,
}

impl<'a, B: Tracked> Forecast<'a, B> {
    pub(super) fn new(shards: &'a Group<'a, B>, common: &'a Common) -> Self {
        let slots = shards
            .iter()
            .map(|shard| shard.table.slots())
            .max()
            .unwrap_or(0);
        let actions: usize = shards.iter().map(|shard| shard.agenda.len()).sum();
        let live: usize = shards.iter().map(|shard| shard.table.len()).sum();
        let mut forecast = Self {
            shards,
            common,
            open: BinaryHeap::with_capacity(2 * live),
            progress: vec![Progress::default(); slots],
            waiters: Vec::with_capacity(live),
            listeners: Vec::with_capacity(live),
            firings: firings(shards, common),
            touches: Vec::with_capacity(3 * live),
            anything: Stamp::NEVER,
            live,
            work: 16 + slots + actions / 4,
        };
        forecast.read_processes();
        forecast.search();
        forecast
            .touches
            .sort_unstable_by_key(|&(touch, at)| (touch.object, touch.verb == Verb::Read, at));
        forecast
    }

    /// What it cost, in units of some tens of nanoseconds.
    pub(super) fn work(&self) -> u32 {
        (self.work + self.firings.len() + self.touches.len())
            .try_into()
            .unwrap_or(u32::MAX)
    }

    /// The latest stamp at which a process should go on.
    pub(super) fn limit(&self) -> Stamp {
        let most = FIRINGS_OF_PROCESS * self.live.max(16);
        if self.firings.len() <= most {
            return Stamp::NEVER;
        }
        let mut stamps = Vec::from_iter(self.firings.iter().map(|firing| firing.at));
        *stamps.select_nth_unstable(most).1
    }

    fn push(&mut self, at: Stamp, step: Step) {
        self.open.push(Reverse((at, step)));
    }

    fn process(&self, pid: Pid) -> &'a Process<B> {
        self.shards.process(pid).expect("the process lives")
    }

    fn next_firing(&self, object: ObjectId, after: Stamp) -> Option<Firing> {
        let next = self
            .firings
            .partition_point(|firing| (firing.object, firing.at) <= (object, after));
        self.firings
            .get(next)
            .copied()
            .filter(|firing| firing.object == object)
    }

    fn read_processes(&mut self) {
        let now = self.shards.now();
        for (pid, process) in self.shards.processes() {
            let children = process.joins.last().map_or(0, |join| join.live);
            match process.status {
                _ if process.aborting || process.frozen > 0 => self.push(now, Step::Anything),
                // A method hears a firing at its own stamp too, if that is where it was added.
                Status::Dormant => self.read_events(pid, process, now),
                Status::Listening { .. } => {
                    if process.is_timed {
                        self.push(process.deadline, Step::GoesOn(pid));
                    }
                    self.read_events(pid, process, process.stamp);
                }
                Status::Receiving(fifo) | Status::Sending(fifo) if !process.is_timed => {
                    self.waiters.push((fifo, pid, false))
                }
                Status::Collecting { mailbox, .. } if !self.common.is_bounded() => {
                    if process.is_timed {
                        self.push(process.deadline.max(process.stamp), Step::GoesOn(pid));
                    }
                    self.waiters.push((mailbox, pid, false))
                }
                Status::Joining if children > 0 => self.progress[pid.index()].children = children,
                _ => self.push(now, Step::GoesOn(pid)),
            }
        }
        self.waiters.sort_unstable();
    }

    /// The place of the first that waits for `object`, unless they have been stirred.
    fn first_waiter(&self, object: ObjectId) -> Option<usize> {
        let first = self.waiters.partition_point(|&(it, ..)| it < object);
        let &(it, _, is_stirred) = self.waiters.get(first)?;
        (it == object && !is_stirred).then_some(first)
    }

    fn stir(&mut self, object: ObjectId, at: Stamp) {
        let Some(mut place) = self.first_waiter(object) else {
            return;
        };
        self.waiters[place].2 = true;
        while let Some(&(_, pid, _)) = self.waiters.get(place).filter(|it| it.0 == object) {
            self.go_on(pid, at);
            place += 1;
        }
    }

    fn read_events(&mut self, pid: Pid, process: &Process<B>, since: Stamp) {
        for object in process.events().map(|event| self.common.object_of(event)) {
            if let Some(firing) = self.next_firing(object, since) {
                self.push(firing.at, Step::GoesOn(pid));
            }
            self.waiters.push((object, pid, false));
            self.progress[pid.index()].events += 1;
            self.listeners.push((pid, object));
        }
    }

    fn search(&mut self) {
        while let Some(Reverse((at, step))) = self.open.pop() {
            self.work += 1;
            match step {
                Step::Anything => return self.anything = at,
                Step::GoesOn(pid) => self.go_on(pid, at),
                Step::Ends(pid) => self.end(pid, at),
                Step::Stirs(object) => self.stir(object, at),
            }
        }
    }

    fn go_on(&mut self, pid: Pid, at: Stamp) {
        if std::mem::replace(&mut self.progress[pid.index()].reached, true) {
            return;
        }
        let process = self.process(pid);
        let at = match process.status {
            Status::Collecting { .. } => at,
            _ => at.max(process.stamp),
        };
        let known = process.body.known();
        let Some(track) = known.and_then(Known::checked_track) else {
            return self.push(at, Step::Anything);
        };
        for call in track.last_calls() {
            match call {
                action::Action::Touch { touch, .. } if known.is_some_and(|known| known.busy) => {
                    self.touch(touch, at)
                }
                action::Action::End => self.push(at, Step::Ends(pid)),
                _ => {}
            }
        }
        for reach in track.reaches() {
            for (touch, advance) in &reach.touches {
                self.touch(touch, advance.after(at));
            }
            for (advance, step) in [
                (reach.anything, Step::Anything),
                (reach.end, Step::Ends(pid)),
            ] {
                advance
                    .into_iter()
                    .for_each(|advance| self.push(advance.after(at), step));
            }
        }
    }

    fn touch(&mut self, touch: &'a Touch, at: Stamp) {
        self.touches.push((touch, at));
        if matches!(
            touch.verb,
            Verb::Notify | Verb::Drive | Verb::Send | Verb::Receive | Verb::Enter
        ) && self.first_waiter(touch.object).is_some()
        {
            self.push(
                Advance::delay(touch.after).after(at),
                Step::Stirs(touch.object),
            );
        }
    }

    fn end(&mut self, pid: Pid, at: Stamp) {
        if let Some(parent) = self.shards.awaiting(pid)
            && !std::mem::replace(&mut self.progress[pid.index()].ended, true)
            && let Some(left) = self.progress[parent.index()].children.checked_sub(1)
        {
            self.progress[parent.index()].children = left;
            if left == 0 {
                self.go_on(parent, at);
            }
        }
    }

    /// The touches of `object` that may come before `stamp`: those that only read, or the others.
    fn before(
        &self,
        object: ObjectId,
        reads: bool,
        stamp: Stamp,
    ) -> impl Iterator<Item = &(&'a Touch, Stamp)> {
        let class = |touch: &Touch| (touch.object, touch.verb == Verb::Read);
        let first = self
            .touches
            .partition_point(|(touch, _)| class(touch) < (object, reads));
        self.touches[first..]
            .iter()
            .take_while(move |(touch, at)| class(touch) == (object, reads) && *at < stamp)
    }

    /// Whether no access before `stamp` can conflict with `access`.
    pub(super) fn is_clear(&self, access: &Touch, stamp: Stamp) -> bool {
        let any = |reads| {
            self.before(access.object, reads, stamp)
                .any(|(other, _)| overlap(&other.cells, &access.cells))
        };
        stamp <= self.anything && !any(false) && (access.verb == Verb::Read || !any(true))
    }

    /// Whether that is so for all that a process can read and write when it goes on at `stamp`.
    pub(super) fn is_all_clear(&self, pid: Pid, stamp: Stamp) -> bool {
        let known = self.process(pid).body.known();
        let track = known.and_then(Known::checked_track);
        let is_clear = |(touch, advance): &(Touch, Advance)| {
            !matches!(touch.verb, Verb::Read | Verb::Write | Verb::Update)
                || advance.after(stamp) > stamp
                || self.is_clear(touch, stamp)
        };
        // A row ends where anything may happen.
        let is_whole = |row: &Reach| row.anything.is_none_or(|it| it.after(stamp) > stamp);
        let is_clear = |row: &Reach| is_whole(row) && row.touches.iter().all(is_clear);
        track.is_some_and(|track| track.reaches().all(is_clear))
    }

    /// The processes that wait for one event, which has been notified and cannot fire any sooner.
    pub(super) fn certain_wake_ups(&self) -> impl Iterator<Item = (Pid, Stamp)> {
        self.listeners.iter().filter_map(|&(pid, object)| {
            let process = self.process(pid);
            let Firing { at, doubtful, .. } = self.next_firing(object, process.stamp)?;
            let disturbs = |&(touch, from): &(&Touch, Stamp)| {
                touch.verb == Verb::Cancel || Advance::delay(touch.after).after(from) < at
            };
            let is_certain = !doubtful
                && matches!(process.status, Status::Listening { .. })
                && self.progress[pid.index()].events == 1
                && (!process.is_timed || process.deadline >= at)
                && at <= self.anything
                && !self.before(object, false, at).any(disturbs);
            is_certain.then_some((pid, at))
        })
    }
}
