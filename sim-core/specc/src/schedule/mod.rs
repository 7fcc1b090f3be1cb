//! Decides which SpecC threads run. The kernel gives them their stacks and workers.
//!
//! SpecC orders the threads of a delta cycle by their places in `par`, so each has a [`Key`], and a
//! run has the result that it would have if they ran one by one in the order of their keys. While
//! blocks are short that is just what happens, and gates cost a test of one flag. While some thread
//! is in a long block, others run beside it, each as far as the [`Forecast`] shows that nothing
//! earlier can still touch what it does.
//!
//! This module never blocks. A call says whether its thread may go on, and lists those to wake.

mod ending;
mod events;
mod family;
mod forecast;
mod key;
mod order;
mod output;
mod pace;
mod tables;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use sim_core::__front_end::{Advice, Piece};
use sim_core::{Outcome, Scheduler};

use self::ending::Ending;
use self::events::Events;
use self::family::Join;
pub(crate) use self::family::Watch;
use self::forecast::Forecast;
pub(crate) use self::key::{Key, Stamp};
pub(crate) use self::order::Order;
use self::output::Held;
use self::pace::Pace;
use crate::model::{EventId, InstanceId, LineId, Model, NodeId};
use crate::run::memory::Memory;
use crate::run::pieces::Pieces;
use crate::run::races::Detector;
use crate::run::waves::Waves;

/// A thread has the number of the instance whose `main` it runs.
pub(crate) type ThreadId = InstanceId;

/// Stands in the queue for the delivery of deferred events and signals.
const DELIVERY: ThreadId = usize::MAX;

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub scheduler: Scheduler,
    pub workers: usize,
    /// The scheduling points that a forecast looks past.
    pub predict: usize,
    /// The last time at which anything happens.
    pub until: u64,
    /// The least time of a block that other threads run beside. At zero, all blocks count.
    pub grain: Duration,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Status {
    #[default]
    Idle,
    Running,
    Queued,
    Listening,
    Joining,
    /// An interrupt has taken it from the queue, with this much of its delay left.
    Frozen(u64),
}

/// What a thread must be sure of before it goes on.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Need {
    /// No earlier thread can touch what its node does.
    #[default]
    Node,
    /// No earlier thread can print, use a file or end the run.
    Effects,
    /// There is no earlier thread.
    Turn,
}

#[derive(Default)]
struct Thread {
    key: Key,
    /// The ranks from its own on that are its descendants'.
    width: u64,
    status: Status,
    /// Where it is, or goes on. While it runs alone, this is not kept up to date.
    node: NodeId,
    need: Need,
    order: Option<Order>,
    is_long: bool,
    is_timed: bool,
    parent: Option<ThreadId>,
    /// Its `par` or `try`, and those of an interrupt's handler.
    joins: Vec<Join>,
    /// The interrupts that hold it.
    freezes: u32,
    awaited: Vec<EventId>,
    awaits_all: bool,
    /// The line of its last `wait`.
    line: LineId,
}

pub(crate) struct Schedule {
    model: Arc<Model>,
    memory: Memory,
    settings: Settings,
    threads: Vec<Thread>,
    /// Sorted.
    queue: VecDeque<(Key, ThreadId)>,
    running: Vec<ThreadId>,
    /// The threads that have started and not ended.
    live: usize,
    /// The running threads that are in long blocks.
    long: usize,
    /// The latest stamp at which a thread has been the earliest.
    now: Stamp,
    events: Events,
    guards: Vec<ThreadId>,
    forecast: Forecast,
    pace: Pace,
    held: Held,
    pub wakes: Vec<(ThreadId, Order)>,
    pub ending: Option<Ending>,
    pub detector: Option<Box<Detector>>,
    pub waves: Option<Box<Waves>>,
    pub pieces: Option<Box<Pieces>>,
    pub segments: u64,
    pub segments_ahead: u64,
}

impl Schedule {
    /// The root's thread is running, and is about to start.
    pub fn new(model: Arc<Model>, memory: Memory, settings: Settings) -> Self {
        let mut threads = Vec::from_iter(model.instances.iter().map(|_| Thread::default()));
        let key = Key {
            rank: 1,
            ..Key::default()
        };
        threads[0] = Thread {
            key,
            width: u64::MAX - 1,
            status: Status::Running,
            node: model.entry,
            ..Thread::default()
        };
        Self {
            events: Events::new(&model, &memory),
            forecast: Forecast::new(&model, settings.predict),
            pace: Pace::new(&model, settings),
            model,
            memory,
            settings,
            threads,
            queue: VecDeque::new(),
            running: vec![0],
            live: 1,
            long: 0,
            now: Stamp::default(),
            guards: Vec::new(),
            held: Held::default(),
            wakes: Vec::new(),
            ending: None,
            detector: None,
            waves: None,
            pieces: None,
            segments: 1,
            segments_ahead: 0,
        }
    }

    pub fn stamp(&self, id: ThreadId) -> Stamp {
        self.threads[id].key.stamp
    }

    pub fn now(&self) -> Stamp {
        self.now
    }

    /// A thread's stamp and the earliest one's, and what its next piece of the profile waits for.
    pub fn mark(&mut self, id: ThreadId) -> ([Stamp; 2], Vec<Piece>) {
        let node = &self.model.nodes[self.threads[id].node];
        let causes = self.pieces.as_mut().map(|pieces| pieces.causes(id, node));
        ([self.stamp(id), self.now], causes.unwrap_or_default())
    }

    pub fn begin_piece(&mut self, id: ThreadId, piece: Option<Piece>) {
        let node = &self.model.nodes[self.threads[id].node];
        self.pieces
            .iter_mut()
            .for_each(|pieces| pieces.begin(id, node, piece));
    }

    /// Tells the observers that what `to` does next comes after what `from` has done.
    #[inline]
    fn order(&mut self, from: ThreadId, to: ThreadId) {
        self.detector
            .iter_mut()
            .for_each(|detector| detector.order(from, to));
        self.pieces
            .iter_mut()
            .for_each(|pieces| pieces.order(from, to));
    }

    /// Whether another thread is still to run at the stamp of the one that runs alone.
    pub fn has_company(&self) -> bool {
        self.queue
            .front()
            .is_some_and(|(key, _)| key.stamp == self.now)
    }

    /// Whether the running threads must call at every gate. If not, one runs, and it is the earliest.
    #[inline]
    pub fn is_gated(&self) -> bool {
        match self.running[..] {
            [id] => {
                self.threads[id].is_timed
                    || self.pace.is_forced()
                    || self.pace.is_split()
                    || self.pieces.is_some()
                    || !self.is_earliest(id)
                    || self.ending.is_some()
            }
            _ => true,
        }
    }

    #[inline]
    fn is_earliest(&self, id: ThreadId) -> bool {
        let key = self.threads[id].key;
        self.queue.front().is_none_or(|(first, _)| key < *first)
            && self
                .running
                .iter()
                .all(|&other| key <= self.threads[other].key)
    }

    /// Whether several threads run, though none is in a long block.
    pub fn is_crowded(&self) -> bool {
        self.long == 0 && self.running.len() > 1
    }

    /// Whether the kernel should use more than one worker.
    pub fn advice(&mut self) -> Advice {
        self.pace.advice(self.segments, self.running.len())
    }

    /// Notes that the block that a thread was last in took this long.
    pub fn end_block(&mut self, id: ThreadId, took: Duration) {
        let thread = &mut self.threads[id];
        self.long -= usize::from(std::mem::take(&mut thread.is_long));
        thread.is_timed = false;
        if self.running.len() > 1 {
            self.pace.credit_overlap(took);
        }
        self.pace.record(thread.node, took, self.live, &self.memory);
    }

    /// Notes that a thread begins its node's block, and says whether that is to be timed.
    pub fn begin_block(&mut self, id: ThreadId) -> bool {
        let thread = &mut self.threads[id];
        thread.is_timed = self.pace.is_timed(thread.node, &self.memory);
        let is_timed = thread.is_timed;
        if is_timed && self.pace.is_long(thread.node, self.live) {
            thread.is_long = true;
            self.long += 1;
            self.dispatch();
        }
        is_timed
    }

    /// Whether a running thread may go on at `node`, or where it is. If not, it is queued.
    pub fn pass(&mut self, id: ThreadId, node: Option<NodeId>, need: Need) -> bool {
        let thread = &mut self.threads[id];
        (thread.node, thread.need) = (node.unwrap_or(thread.node), need);
        let (key, node) = (thread.key, thread.node);
        let may_go_on = self.ending.is_none()
            && (self.is_earliest(id)
                || (self.long > 0 || self.pace.is_long(node, self.live)) && self.may_lead(id));
        if !may_go_on {
            self.enqueue(id, key.stamp);
            self.leave(id);
            return false;
        }
        if std::mem::take(&mut self.threads[id].need) != Need::Node
            || self.model.nodes[node].unknown.is_some()
        {
            self.held.release(key);
        }
        true
    }

    /// Notes that a thread goes on in the middle of its block, which it had to wait in.
    pub fn resume_block(&mut self, id: ThreadId) {
        if self.threads[id].is_timed {
            self.begin_block(id);
        }
    }

    /// Queues a running thread to go on at `node` after a delay, unless that ends past all time. It
    /// must then [leave](Self::leave).
    #[inline]
    pub fn delay(&mut self, id: ThreadId, node: NodeId, delay: u64) -> bool {
        let Some(stamp) = self.stamp(id).after(delay) else {
            return false;
        };
        self.threads[id].node = node;
        self.enqueue(id, stamp);
        true
    }

    #[inline(always)]
    fn enqueue(&mut self, id: ThreadId, stamp: Stamp) {
        let thread = &mut self.threads[id];
        // To read the whole key back just after its stamp was stored would stall.
        let rank = thread.key.rank;
        (thread.key.stamp, thread.status) = (stamp, Status::Queued);
        self.insert(Key { stamp, rank }, id);
    }

    #[inline(always)]
    fn insert(&mut self, key: Key, id: ThreadId) {
        match self.queue.back().is_none_or(|(last, _)| *last <= key) {
            // The push is not inlined, and would stall on an argument that has just been stored.
            true => *self.queue.push_back_mut((Key::LAST, DELIVERY)) = (key, id),
            false => self.insert_within(key, id),
        }
    }

    #[inline(never)]
    fn insert_within(&mut self, key: Key, id: ThreadId) {
        let place = self.queue.partition_point(|(other, _)| *other <= key);
        self.queue.insert(place, (key, id));
    }

    /// As [`leave`](Self::leave), for a thread that runs alone with no output held. It gives the
    /// thread to wake, unless the run has ended.
    #[inline(always)]
    pub fn leave_alone(&mut self, id: ThreadId) -> Option<(ThreadId, Order)> {
        if let Some(&(Key { stamp, .. }, next)) = self.queue.front()
            && self.detector.is_none()
            && (stamp.time == self.now.time
                || self.waves.is_none() && stamp.time <= self.settings.until)
            && let Some(thread) = self.threads.get_mut(next)
            && thread.order.is_none()
            && thread.need == Need::Node
            && !self.pace.is_heavy(thread.node)
        {
            (thread.status, self.running[0], self.now) = (Status::Running, next, stamp);
            self.segments += 1;
            self.queue.pop_front();
            return Some((next, Order::Resume));
        }
        self.leave(id);
        self.wakes.pop()
    }

    /// The thread no longer runs. Others may, or it may again at once.
    #[inline(never)]
    pub fn leave(&mut self, id: ThreadId) {
        if let Some(index) = self.running.iter().position(|&other| other == id) {
            self.running.swap_remove(index);
        }
        let thread = &mut self.threads[id];
        self.long -= usize::from(std::mem::take(&mut thread.is_long));
        if let Some(detector) = &mut self.detector {
            detector.suspend(id);
        }
        self.dispatch();
    }

    #[inline]
    fn dispatch(&mut self) {
        while self.running.is_empty() && self.ending.is_none() {
            let Some((key, id)) = self.queue.pop_front() else {
                return self.end_in_deadlock();
            };
            if key.stamp.time != self.now.time && !self.advance(key.stamp.time) {
                return;
            }
            self.now = key.stamp;
            match id {
                DELIVERY => self.deliver(),
                _ => self.start(id),
            }
        }
        if self.long > 0 && self.ending.is_none() {
            self.start_others();
        }
    }

    /// Whether the run goes on to `time`.
    fn advance(&mut self, time: u64) -> bool {
        if let Some(waves) = &mut self.waves {
            waves.sample(self.now.time, &self.memory);
        }
        if time > self.settings.until {
            self.finish(
                Ending {
                    outcome: Outcome::TimeLimit,
                    status: 0,
                    error: None,
                    time: self.settings.until,
                },
                Key::LAST,
            );
        }
        self.ending.is_none()
    }

    #[inline]
    fn start(&mut self, id: ThreadId) {
        let thread = &mut self.threads[id];
        let (key, need) = (thread.key, std::mem::take(&mut thread.need));
        let usual = if need == Need::Node && self.pace.is_heavy(thread.node) {
            Order::Begin
        } else {
            Order::Resume
        };
        let order = thread.order.take().unwrap_or(usual);
        thread.status = Status::Running;
        if !self.held.is_empty()
            && (self.running.is_empty()
                || need != Need::Node
                || self.model.nodes[thread.node].unknown.is_some())
        {
            self.held.release(key);
        }
        self.running.push(id);
        self.wakes.push((id, order));
        self.segments += 1;
        if let Some(detector) = &mut self.detector {
            detector.resume(id, key.stamp, matches!(order, Order::Start(_)));
        }
    }
}
