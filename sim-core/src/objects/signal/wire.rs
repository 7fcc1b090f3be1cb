//! The value of a signal, and its writes that have not yet taken effect.

use std::any::Any;
use std::collections::VecDeque;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use super::bits;
use super::drivers::Drivers;
use crate::shard::Change;
use crate::shard::ending::Failure;
use crate::shard::identity::{Identity, Moment};
use crate::shard::ids::EventId;
use crate::shard::table::Place;
use crate::team::objects::{Contents, Mirror, Object};
use crate::{ErrorKind, Stamp};

enum Fault {
    TwoWriters([(Arc<Identity>, Place); 2]),
    /// The value's own comparison or destructor panicked.
    Panic(Box<dyn Any + Send>),
}

struct Write<T> {
    at: Stamp,
    value: T,
    /// Absent for the signal's first writer, so that a signal with one writer counts no references.
    writer: Option<Arc<Identity>>,
    epoch: u64,
    place: Place,
}

/// What an update reads comes first.
#[repr(C)]
struct LoneWrite<T> {
    place: Place,
    value: T,
    epoch: u64,
    at: Stamp,
}

/// The fields of the commonest write come first.
#[repr(C)]
pub(crate) struct Wire<T> {
    pub(crate) value: T,
    /// The event of a change. Those of a rise and a fall follow it, if `T` is `bool`.
    pub(crate) changed: EventId,
    first_writer: Option<Arc<Identity>>,
    /// The only write, if it is the first writer's. This commonest case needs no queue.
    lone: Option<LoneWrite<T>>,
    /// In the order of their stamps.
    writes: VecDeque<Write<T>>,
    fault: Option<Box<Fault>>,
    /// The stamp of the last change, if `T` is `bool`.
    last_edge: Stamp,
    /// Only a resolved signal has them. It has no first writer, so all its writes are queued.
    pub(super) drivers: Option<Box<Drivers<T>>>,
}

impl Wire<bool> {
    /// Whether `event`, which is one of its own, has fired at `now`.
    pub(crate) fn has_fired(&self, event: EventId, now: Stamp) -> bool {
        let edge = self.changed.plus(if self.value { 1 } else { 2 });
        self.last_edge == now && (event == self.changed || event == edge)
    }
}

impl<T> Wire<T> {
    pub(crate) fn new(value: T) -> Self {
        Self {
            value,
            changed: EventId::default(),
            first_writer: None,
            lone: None,
            writes: VecDeque::new(),
            fault: None,
            last_edge: Stamp::NEVER,
            drivers: None,
        }
    }

    /// True if this is the first write at its stamp, which needs an update on the agenda.
    #[inline(always)]
    pub(crate) fn write(
        &mut self,
        at: Stamp,
        value: T,
        by: &Arc<Identity>,
        epoch: u64,
        place: Place,
    ) -> bool {
        let first = (self.first_writer.as_deref()).map_or(std::ptr::null(), std::ptr::from_ref);
        if first != Arc::as_ptr(by) || self.lone.is_some() {
            return self.queue(at, value, by, epoch, place);
        }
        if !self.writes.is_empty() {
            return self.queue(at, value, by, epoch, place);
        }
        self.lone = Some(LoneWrite {
            at,
            value,
            epoch,
            place,
        });
        true
    }

    #[cold]
    fn keep(&mut self, fault: Fault) -> Change {
        self.fault = Some(Box::new(fault));
        Change::Failed
    }

    fn queue_lone(&mut self) {
        if let Some(LoneWrite {
            at,
            value,
            epoch,
            place,
        }) = self.lone.take()
        {
            self.writes.push_back(Write {
                at,
                value,
                writer: None,
                epoch,
                place,
            });
        }
    }

    #[cold]
    #[inline(never)]
    fn queue(&mut self, at: Stamp, value: T, by: &Arc<Identity>, epoch: u64, place: Place) -> bool {
        self.queue_lone();
        let is_first = self.drivers.is_none()
            && Arc::ptr_eq(self.first_writer.get_or_insert_with(|| Arc::clone(by)), by);
        let writer = (!is_first).then(|| Arc::clone(by));
        let write = Write {
            at,
            value,
            writer,
            epoch,
            place,
        };
        if self.writes.back().is_none_or(|last| last.at < at) {
            self.writes.push_back(write);
            return true;
        }
        self.insert(write)
    }

    #[inline(never)]
    fn insert(&mut self, write: Write<T>) -> bool {
        let index = self.writes.partition_point(|other| other.at <= write.at);
        let previous = index.checked_sub(1).map(|index| &mut self.writes[index]);
        let previous = previous.filter(|previous| previous.at == write.at);
        let is_first = previous.is_none();
        match previous {
            Some(previous) if previous.writer == write.writer && previous.epoch == write.epoch => {
                *previous = write
            }
            _ => self.writes.insert(index, write),
        }
        is_first
    }

    /// The first pair of parallel writers, by path, among the first `count` writes.
    #[cold]
    fn two_writers(&self, count: usize) -> Option<Fault> {
        let first = self.first_writer.as_ref()?;
        let writes = self.writes.iter().take(count);
        let mut writers: Vec<_> = writes
            .map(|write| (write.writer.as_ref().unwrap_or(first), write))
            .collect();
        writers.sort_by_key(|&(writer, _)| writer);
        writers
            .iter()
            .enumerate()
            .find_map(|(index, &(one, write))| {
                let moment = Moment {
                    process: one,
                    epoch: write.epoch,
                };
                let clashes = |(process, write): &&(&Arc<Identity>, &Write<T>)| {
                    moment.is_concurrent(Moment {
                        process,
                        epoch: write.epoch,
                    })
                };
                let &(other, other_write) = writers[index + 1..].iter().find(clashes)?;
                Some(Fault::TwoWriters([
                    (Arc::clone(one), write.place),
                    (Arc::clone(other), other_write.place),
                ]))
            })
    }
}

impl<T: Clone + PartialEq + 'static> Wire<T> {
    /// The value at `stamp`, which is not before the horizon. All earlier writes have been made.
    #[inline(never)]
    pub(crate) fn value_at(&mut self, stamp: Stamp) -> T {
        if let Some(drivers) = &self.drivers {
            return self.resolved_at(stamp, (**drivers).clone());
        }
        self.queue_lone();
        let earlier = self
            .writes
            .range(..self.writes.partition_point(|write| write.at < stamp));
        let mut later = stamp;
        let last_of_each = earlier
            .rev()
            .filter(|write| std::mem::replace(&mut later, write.at) != write.at);
        let mut values = last_of_each.map(|write| &write.value).chain([&self.value]);
        let latest = values.next().unwrap_or(&self.value);
        // A write of an equal value leaves the old one, and the two may be told apart.
        values
            .take_while(|value| *value == latest)
            .last()
            .unwrap_or(latest)
            .clone()
    }

    /// The value that `drivers` come to with the writes before `stamp`.
    fn resolved_at(&self, stamp: Stamp, mut drivers: Drivers<T>) -> T {
        let mut value = self.value.clone();
        let earlier = self.writes.iter().take_while(|write| write.at < stamp);
        let mut earlier = earlier.peekable();
        while let Some(write) = earlier.next() {
            if let Some(writer) = &write.writer {
                drivers.drive(writer, write.epoch, write.value.clone());
            }
            if earlier.peek().is_none_or(|next| next.at != write.at) {
                let resolved = drivers.value();
                value = if resolved == value { value } else { resolved };
            }
        }
        value
    }

    /// Applies writes, and shows the new value in the mirror.
    #[inline(always)]
    fn apply(
        &mut self,
        now: Stamp,
        mirror: &Mirror,
        f: impl FnOnce(&mut Self) -> Change,
    ) -> Change {
        let change = panic::catch_unwind(AssertUnwindSafe(|| f(self)));
        if let Ok(Change::Rise(_) | Change::Fall(_)) = change {
            self.last_edge = now;
        }
        bits::pack(&self.value).inspect(|&bits| mirror.set(bits));
        change.unwrap_or_else(|payload| self.keep(Fault::Panic(payload)))
    }

    #[cold]
    #[inline(never)]
    fn update_queued(&mut self, now: Stamp, mirror: &Mirror) -> Change {
        self.apply(now, mirror, |wire| wire.apply_queued(now))
    }

    fn apply_queued(&mut self, now: Stamp) -> Change {
        if let Some(drivers) = &mut self.drivers {
            while let Some(write) = self.writes.pop_front_if(|write| write.at < now) {
                if let Some(writer) = &write.writer {
                    drivers.drive(writer, write.epoch, write.value);
                }
            }
            let value = drivers.value();
            return self.take_on(value);
        }
        if self.writes.get(1).is_some_and(|second| second.at < now) {
            let count = self.writes.partition_point(|write| write.at < now);
            if let Some(fault) = self.two_writers(count) {
                return self.keep(fault);
            }
            self.writes.drain(..count - 1);
        }
        self.writes
            .pop_front()
            .map_or(Change::None, |write| self.take_on(write.value))
    }

    #[inline(always)]
    fn take_on(&mut self, value: T) -> Change {
        if value == self.value {
            return Change::None;
        }
        self.value = value;
        match (&self.value as &dyn Any).downcast_ref::<bool>() {
            Some(true) => Change::Rise(self.changed),
            Some(false) => Change::Fall(self.changed),
            None => Change::Value(self.changed),
        }
    }
}

impl<T: Clone + PartialEq + Send + 'static> Contents for Wire<T> {
    #[inline(always)]
    fn update(&mut self, now: Stamp, mirror: &Mirror) -> Change {
        match self.lone.take() {
            Some(write) => self.apply(now, mirror, |wire| wire.take_on(write.value)),
            None => self.update_queued(now, mirror),
        }
    }

    fn take_failure(&mut self, signal: &Object, now: Stamp, tick: u64) -> Option<Failure> {
        let at = Stamp::new(now.time, now.delta - 1);
        Some(match *self.fault.take()? {
            Fault::TwoWriters([(one, here), (other, there)]) => Failure::new(
                ErrorKind::TwoWriters,
                at,
                format!(
                    "{signal} has two writers at {}: {one} at {here}, and {other} at {there}",
                    at.shown(tick)
                ),
            ),
            Fault::Panic(payload) => {
                Failure::panic(format_args!("the value of {signal}"), at, tick, payload)
            }
        })
    }
}
