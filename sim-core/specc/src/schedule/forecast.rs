//! Which threads may go on while earlier ones have not.
//!
//! It is a shortest-path search over the threads. One that runs or is queued goes on at its own key.
//! One that waits goes on no sooner than the tables let a thread that has been reached notify its
//! event, or let its children end. A thread may go on if none that is reached before its key can, before
//! that key, touch what its node does, or post.
//!
//! What a search has found stays true, since others only come later than it says. So a thread keeps
//! the last one that let it go on, and needs no other for the further gates at that key.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use sim_core::Scheduler;

use super::tables::Tables;
use super::{DELIVERY, Key, Need, Schedule, Stamp, ThreadId};
use crate::model::{Model, NodeId};

/// The most queued threads that one search for work considers.
const MOST_CANDIDATES: usize = 32;

/// The most threads that a search may have reached, to be kept. Each thread can keep one.
const MOST_KEPT: usize = 64;

/// More threads are started than there are workers, since those that share a home cannot be parted.
const STARTED_PER_WORKER: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    GoesOn(ThreadId),
    Ends(ThreadId),
}

/// What one search has found of a thread.
#[derive(Clone, Copy, Default)]
struct Progress {
    search: u64,
    is_reached: bool,
    ended_children: usize,
}

/// The threads that could go on before `key`, by a search that has let a thread go on there.
#[derive(Clone, Default)]
struct Clearance {
    key: Option<Key>,
    reached: Vec<(Key, NodeId)>,
}

pub(super) struct Forecast {
    tables: Tables,
    search: u64,
    progress: Vec<Progress>,
    /// By thread.
    clearances: Vec<Clearance>,
    open: BinaryHeap<Reverse<(Key, Step)>>,
    /// How much of the queue has been taken in.
    queued: usize,
    reached: Vec<(Key, NodeId)>,
    /// No thread may go on after this key, as there may be a delivery or unknown code.
    limit: Key,
    effects: Key,
    /// The key of the earliest thread.
    first: Key,
}

impl Forecast {
    pub fn new(model: &Model, steps: usize) -> Self {
        Self {
            tables: Tables::new(model, steps),
            search: 0,
            progress: vec![Progress::default(); model.instances.len()],
            clearances: vec![Clearance::default(); model.instances.len()],
            open: BinaryHeap::new(),
            queued: 0,
            reached: Vec::new(),
            limit: Key::LAST,
            effects: Key::LAST,
            first: Key::LAST,
        }
    }

    /// Follows a new start of a thread, which may have its old key among other siblings.
    pub fn forget(&mut self, id: ThreadId) {
        self.clearances[id].key = None;
    }

    fn progress(&mut self, id: ThreadId) -> &mut Progress {
        if self.progress[id].search != self.search {
            self.progress[id] = Progress {
                search: self.search,
                ..Progress::default()
            };
        }
        &mut self.progress[id]
    }
}

impl Schedule {
    fn begin_search(&mut self) {
        let forecast = &mut self.forecast;
        forecast.search += 1;
        forecast.open.clear();
        forecast.open.extend(
            self.running
                .iter()
                .map(|&id| Reverse((self.threads[id].key, Step::GoesOn(id)))),
        );
        forecast.reached.clear();
        let first = [
            forecast.open.peek().map(|first| first.0.0),
            self.queue.front().map(|first| first.0),
        ];
        forecast.first = first.into_iter().flatten().min().unwrap_or(Key::LAST);
        self.now = forecast.first.stamp;
        (forecast.queued, forecast.limit, forecast.effects) = (0, Key::LAST, Key::LAST);
    }

    /// Reaches all threads that can go on before `key`.
    fn search_up_to(&mut self, key: Key) {
        let forecast = &mut self.forecast;
        while let Some(&(at, id)) = self.queue.get(forecast.queued).filter(|(at, _)| *at < key) {
            forecast.queued += 1;
            match id {
                DELIVERY => forecast.limit = forecast.limit.min(at),
                _ => forecast.open.push(Reverse((at, Step::GoesOn(id)))),
            }
        }
        while let Some(&Reverse((at, step))) = forecast
            .open
            .peek()
            .filter(|first| first.0.0 < key && key <= forecast.limit)
        {
            forecast.open.pop();
            match step {
                Step::GoesOn(id)
                    if !std::mem::replace(&mut forecast.progress(id).is_reached, true) =>
                {
                    let node = self.threads[id].node;
                    let row = forecast.tables.row(&self.model, node);
                    let delivery = Key {
                        rank: 0,
                        ..at.plus(row.posts).plus(Stamp::DELTA)
                    };
                    forecast.limit = forecast.limit.min(delivery).min(at.plus(row.unknown));
                    forecast.effects = forecast.effects.min(at.plus(row.effects));
                    for &(event, advance) in &row.notifies {
                        for &listener in &self.events.all[event].listeners {
                            let own = self.threads[listener].key;
                            let stamp = at.stamp.plus(advance).max(own.stamp).plus(Stamp::DELTA);
                            forecast
                                .open
                                .push(Reverse((Key { stamp, ..own }, Step::GoesOn(listener))));
                        }
                    }
                    forecast.open.extend(
                        (row.end != Stamp::NEVER)
                            .then(|| Reverse((at.plus(row.end), Step::Ends(id)))),
                    );
                    forecast.reached.push((at, node));
                }
                Step::GoesOn(_) => {}
                Step::Ends(id) => {
                    let Some((id, parent)) =
                        self.threads[id].parent.map(|id| (id, &self.threads[id]))
                    else {
                        continue;
                    };
                    let (progress, join) = (
                        forecast.progress(id),
                        parent.joins.last().expect("the parent waits"),
                    );
                    progress.ended_children += 1;
                    if progress.ended_children == join.live {
                        // It comes after all its descendants at one stamp.
                        let key = Key {
                            stamp: at.stamp.max(join.latest),
                            rank: parent.key.rank + (parent.width - 1),
                        };
                        forecast.open.push(Reverse((key, Step::GoesOn(id))));
                    }
                }
            }
        }
    }

    /// Whether any thread at `key` or later is certain not to go on now.
    fn is_beyond_reach(&self, key: Key) -> bool {
        let is_later = key.stamp != self.forecast.first.stamp
            && self.settings.scheduler != Scheduler::OutOfOrder;
        is_later || key > self.forecast.limit || key.stamp.time > self.settings.until
    }

    fn is_clear(&mut self, id: ThreadId) -> bool {
        let super::Thread {
            key, node, need, ..
        } = self.threads[id];
        if need == Need::Turn || self.model.nodes[node].unknown.is_some() {
            return key <= self.forecast.first;
        }
        self.search_up_to(key);
        let is_clear = !self.is_beyond_reach(key)
            && match need {
                Need::Effects => key <= self.forecast.effects,
                _ => !self.conflicts(node, key, &self.forecast.reached),
            };
        if is_clear && self.forecast.reached.len() <= MOST_KEPT {
            let clearance = &mut self.forecast.clearances[id];
            clearance.key = Some(key);
            clearance.reached.clone_from(&self.forecast.reached);
        }
        is_clear
    }

    /// Whether one of the threads that are `reached` can, before `key`, touch what `node` does.
    fn conflicts(&self, node: NodeId, key: Key, reached: &[(Key, NodeId)]) -> bool {
        let accesses = &self.model.nodes[node].accesses;
        let conflicts = |&(at, other): &(Key, NodeId)| {
            let row = self.forecast.tables.row(&self.model, other);
            accesses
                .iter()
                .flat_map(|access| row.conflicts(access))
                .any(|advance| at.plus(advance) < key)
        };
        !accesses.is_empty() && reached.iter().any(conflicts)
    }

    /// Whether a running thread that is not the earliest may go on.
    pub(super) fn may_lead(&mut self, id: ThreadId) -> bool {
        let (thread, clearance) = (&self.threads[id], &self.forecast.clearances[id]);
        if clearance.key == Some(thread.key)
            && thread.need == Need::Node
            && self.model.nodes[thread.node].unknown.is_none()
            && !self.conflicts(thread.node, thread.key, &clearance.reached)
        {
            return true;
        }
        self.begin_search();
        self.is_clear(id)
    }

    /// Starts queued threads beside those that run, the earliest first.
    #[inline(never)]
    pub(super) fn start_others(&mut self) {
        let most = STARTED_PER_WORKER * self.settings.workers;
        if self.running.len() >= most || self.queue.is_empty() {
            return;
        }
        self.begin_search();
        let mut index = 0;
        while let Some(&(key, id)) = self.queue.get(index).filter(|_| index < MOST_CANDIDATES) {
            if id == DELIVERY || self.is_beyond_reach(key) || self.running.len() >= most {
                break;
            }
            if self.is_clear(id) {
                self.queue.remove(index);
                self.forecast.queued = self.forecast.queued.min(index);
                self.forecast.open.push(Reverse((key, Step::GoesOn(id))));
                self.segments_ahead += u64::from(key.stamp != self.forecast.first.stamp);
                self.start(id);
            } else {
                index += 1;
            }
        }
    }
}
