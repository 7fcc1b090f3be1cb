//! Events and signals.
//!
//! A plain event wakes its waiters as it is notified, since the gates put all its uses in order. A
//! deferred event, and a signal's write, is *posted*. No thread goes past the delta cycle of a
//! possible post, so all posts that are pending have one stamp, and are delivered together.

use std::mem;
use std::ops::Range;

use super::{DELIVERY, Key, Schedule, Stamp, Status, ThreadId};
use crate::model::{EventId, LineId, Model, NodeId, Piece, SignalId, Update};
use crate::run::memory::Memory;
use crate::tree::Edge;

#[derive(Default)]
pub(super) struct Event {
    pub listeners: Vec<ThreadId>,
    /// For a plain event, when it was last notified.
    notified: Option<Stamp>,
    is_deferred: bool,
    pub is_firing: bool,
    /// For an edge, whether its signal is other than zero.
    is_set: bool,
}

#[derive(Default)]
struct Signal {
    /// The bits that have been written since its last update.
    written: Vec<Range<u64>>,
    /// Its first value, if it can be reset.
    first: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Events {
    pub all: Vec<Event>,
    signals: Vec<Signal>,
    posted: Vec<EventId>,
    /// The lists of `notifyone`.
    posted_for_one: Vec<(Key, Vec<EventId>)>,
    /// The written signals that need no clock, and when each is due.
    due: Vec<(Stamp, SignalId)>,
    /// Empty, and kept for its memory.
    updating: Vec<SignalId>,
}

impl Events {
    pub fn new(model: &Model, memory: &Memory) -> Self {
        let mut all = Vec::from_iter(model.events.iter().map(|event| Event {
            is_deferred: event.is_deferred,
            ..Event::default()
        }));
        let mut signals = Vec::from_iter(model.signals.iter().map(|_| Signal::default()));
        for sensor in model
            .signals
            .iter()
            .flat_map(|signal| &signal.sensors)
            .filter(|sensor| sensor.edge != Edge::Write)
        {
            all[sensor.event].is_set = memory.is_set(sensor.view);
        }
        for &signal in model.events.iter().flat_map(|event| &event.resets) {
            signals[signal].first = memory.bytes(model.signals[signal].now);
        }
        Self {
            all,
            signals,
            ..Self::default()
        }
    }
}

/// The bits of its variable that a piece has.
fn extent(piece: &Piece) -> Range<u64> {
    let bits = if piece.shape.width == 0 {
        0..piece.shape.size * 8
    } else {
        piece.bits.clone()
    };
    piece.offset * 8 + bits.start..piece.offset * 8 + bits.end
}

impl Schedule {
    /// Has a running thread wait for `events`, and go on at the node after `node`. It must then
    /// [leave](Self::leave).
    #[inline(always)]
    pub fn wait(&mut self, id: ThreadId, node: NodeId, line: LineId, events: &[u32], all: bool) {
        let thread = &mut self.threads[id];
        let (stamp, first) = (thread.key.stamp, &mut self.events.all[events[0] as usize]);
        thread.node = node + 1;
        if first.notified == Some(stamp) {
            self.enqueue(id, stamp.plus(Stamp::DELTA));
        } else {
            (thread.status, thread.awaits_all) = (Status::Listening, all);
            thread.line = if node < self.model.entry {
                line
            } else {
                self.model.nodes[node].line
            };
            debug_assert!(thread.awaited.is_empty());
            thread.awaited.push(events[0] as EventId);
            first.listeners.push(id);
            for event in events[1..].iter().map(|&event| event as EventId) {
                if !thread.awaited.contains(&event) {
                    thread.awaited.push(event);
                    self.events.all[event].listeners.push(id);
                }
            }
        }
    }

    /// As [`notify`](Self::notify), in the commonest case: one plain event that nothing observes
    /// and one thread at most awaits. False if it is another.
    #[inline(always)]
    pub fn notify_plainly(&mut self, id: ThreadId, event: u32) -> bool {
        let (stamp, event) = (self.stamp(id), &mut self.events.all[event as usize]);
        if event.is_deferred || event.listeners.len() > 1 || self.waves.is_some() {
            return false;
        }
        event.notified = Some(stamp);
        if let Some(listener) = event.listeners.pop() {
            self.threads[listener].awaited.clear();
            self.enqueue(listener, stamp.plus(Stamp::DELTA));
        }
        true
    }

    pub fn notify(&mut self, id: ThreadId, events: &[u32], one: bool) {
        let key = self.threads[id].key;
        let next = key.stamp.plus(Stamp::DELTA);
        for event in events.iter().map(|&event| event as EventId) {
            if let Some(waves) = &mut self.waves {
                waves.fire(event);
            }
            if !self.events.all[event].is_deferred {
                self.events.all[event].notified = Some(key.stamp);
                while let Some(listener) = self.events.all[event].listeners.pop() {
                    self.threads[listener].awaited.clear();
                    self.enqueue(listener, next);
                    self.pieces
                        .iter_mut()
                        .for_each(|pieces| pieces.order(id, listener));
                }
            } else if !one {
                self.post(event, next);
            }
        }
        if one {
            self.post_for_one(key, events);
        }
    }

    #[inline(never)]
    fn post(&mut self, event: EventId, due: Stamp) {
        self.fire(event);
        self.request_delivery(due);
    }

    #[inline(never)]
    fn post_for_one(&mut self, key: Key, events: &[u32]) {
        let events = events.iter().map(|&event| event as EventId).collect();
        self.events.posted_for_one.push((key, events));
        self.request_delivery(key.stamp.plus(Stamp::DELTA));
    }

    /// Notes that a thread has written through a view.
    pub fn drive(&mut self, id: ThreadId, view: usize) {
        let stamp = self.stamp(id);
        for index in 0..self.model.views[view].pieces.len() {
            let piece = &self.model.views[view].pieces[index];
            let Some(signal) = piece.signal else { continue };
            let (written, bits) = (&mut self.events.signals[signal].written, extent(piece));
            let is_first = written.is_empty();
            if !written.contains(&bits) {
                written.push(bits);
            }
            let due = match self.model.signals[signal].update {
                Update::NextDelta => Some(stamp.plus(Stamp::DELTA)),
                Update::Period(period) => stamp.after(period - stamp.time % period),
                Update::AtClock => None,
            };
            if let Some(due) = due.filter(|_| is_first) {
                self.events.due.push((due, signal));
                self.request_delivery(due);
            }
        }
    }

    fn request_delivery(&mut self, stamp: Stamp) {
        let key = Key { stamp, rank: 0 };
        if let Err(index) = self.queue.binary_search(&(key, DELIVERY)) {
            self.queue.insert(index, (key, DELIVERY));
        }
    }

    fn fire(&mut self, event: EventId) {
        if !mem::replace(&mut self.events.all[event].is_firing, true) {
            self.events.posted.push(event);
        }
    }

    /// Updates signals, and then lets traps, interrupts and waiters hear what has fired.
    pub(super) fn deliver(&mut self) {
        let (model, now, mut signals) = (
            self.model.clone(),
            self.now,
            mem::take(&mut self.events.updating),
        );
        signals.extend(
            self.events
                .due
                .extract_if(.., |(due, _)| *due == now)
                .map(|(_, signal)| signal),
        );
        // An edge can be the clock of a buffered variable, whose edge can be another's.
        let mut clocked = 0;
        loop {
            let fired = self.events.posted[clocked..]
                .iter()
                .map(|&event| &model.events[event]);
            signals.extend(fired.clone().flat_map(|event| &event.clocks));
            for &signal in fired.flat_map(|event| &event.resets) {
                let state = &mut self.events.signals[signal];
                self.memory
                    .set_bytes(model.signals[signal].next, &state.first);
                state.written.push(0..u64::MAX);
                signals.push(signal);
            }
            clocked = self.events.posted.len();
            self.update(&model, &mut signals);
            if clocked == self.events.posted.len() {
                break;
            }
        }
        self.events.updating = signals;
        self.preempt();
        let mut fired = mem::take(&mut self.events.posted);
        for event in fired.drain(..) {
            self.events.all[event].is_firing = false;
            let mut listeners = mem::take(&mut self.events.all[event].listeners);
            listeners.retain(|&id| !self.hear(id, event));
            self.events.all[event].listeners = listeners;
        }
        self.events.posted = fired;
        self.events.posted_for_one.sort_by_key(|(key, _)| *key);
        for (_, events) in mem::take(&mut self.events.posted_for_one) {
            let listeners = events.iter().flat_map(|&event| {
                self.events.all[event]
                    .listeners
                    .iter()
                    .map(move |&id| (id, event))
            });
            let longest = listeners
                .filter(|&(id, _)| self.threads[id].freezes == 0)
                .min_by_key(|&(id, _)| self.threads[id].key);
            if let Some((id, event)) = longest {
                self.events.all[event]
                    .listeners
                    .retain(|&other| other != id);
                self.hear(id, event);
            }
        }
        let woken = self
            .queue
            .iter()
            .take_while(|(key, _)| key.stamp == now)
            .map(|&(_, id)| id);
        if let Some(pieces) = &mut self.pieces {
            pieces.deliver(woken);
        }
    }

    /// Gives signals their new values, all at once, and fires what senses them.
    fn update(&mut self, model: &Model, signals: &mut Vec<SignalId>) {
        signals.retain(|&signal| !self.events.signals[signal].written.is_empty());
        signals.iter().for_each(|&signal| {
            self.memory
                .copy(model.signals[signal].next, model.signals[signal].now)
        });
        for signal in signals.drain(..) {
            for sensor in &model.signals[signal].sensors {
                let fires = match sensor.edge {
                    Edge::Write => {
                        let written = &self.events.signals[signal].written;
                        let mut sensed = model.views[sensor.view]
                            .pieces
                            .iter()
                            .filter(|piece| piece.signal == Some(signal))
                            .map(extent);
                        sensed.any(|ours| {
                            written
                                .iter()
                                .any(|theirs| ours.start < theirs.end && theirs.start < ours.end)
                        })
                    }
                    edge => {
                        let is_set = self.memory.is_set(sensor.view);
                        mem::replace(&mut self.events.all[sensor.event].is_set, is_set) != is_set
                            && is_set == (edge == Edge::Rising)
                    }
                };
                if fires {
                    self.fire(sensor.event);
                }
            }
            self.events.signals[signal].written.clear();
        }
    }

    /// Lets a listener hear `event`, unless it is frozen. The caller takes it off that event's list.
    fn hear(&mut self, id: ThreadId, event: EventId) -> bool {
        let thread = &mut self.threads[id];
        if thread.freezes > 0 {
            return false;
        }
        thread.awaited.retain(|&other| other != event);
        if !thread.awaits_all || thread.awaited.is_empty() {
            self.stop_listening(id);
            self.enqueue(id, self.now);
        }
        true
    }

    pub(super) fn stop_listening(&mut self, id: ThreadId) {
        for event in self.threads[id].awaited.drain(..) {
            self.events.all[event]
                .listeners
                .retain(|&other| other != id);
        }
    }
}
