//! A queue for many senders and many receivers.

use std::collections::VecDeque;

use super::{Channel, Supply};
use crate::diagnosis::probes::Step;
use crate::objects::handle;
use crate::objects::making::{Maker, makers};
use crate::process::select::{Look, Watch};
use crate::team::objects::{Declaration, Shape};
use crate::{Context, ErrorKind, Simulation, Time, TimedOut, Trigger};

// The two lines.
const FOR_ITEMS: usize = 0;
const FOR_ROOM: usize = 1;

pub(crate) struct Items<T> {
    items: VecDeque<T>,
    capacity: usize,
    closed: bool,
}

impl<T: Send + 'static> Supply<2> for Items<T> {
    fn declaration(&self) -> Option<Declaration> {
        let capacity = self.capacity;
        Some(Declaration::of::<T>(Shape::Level { capacity }))
    }

    fn offers(&self) -> [u64; 2] {
        let counts = [self.items.len(), self.capacity - self.items.len()];
        counts.map(|count| if self.closed { u64::MAX } else { count as u64 })
    }
}

impl<T> Items<T> {
    /// Takes the item out of `item` if there is room. It gives whether the queue is open, or `None`
    /// if it is full.
    fn put(&mut self, item: &mut Option<T>) -> Option<bool> {
        if !self.closed && self.items.len() < self.capacity {
            self.items.extend(item.take());
        }
        (self.closed || item.is_none()).then_some(!self.closed)
    }
}

/// A bounded queue that any process may use. Where there is one sender and one receiver, a
/// [FIFO](Simulation::fifo) is faster and lets them run further apart.
pub struct Queue<T> {
    pub(crate) items: Channel<Items<T>, 2>,
}
handle!(Queue);

impl<T: Send + 'static> Queue<T> {
    /// Waits for room, and adds an item. The run fails if the queue is closed.
    #[track_caller]
    pub fn send(self, cx: &mut Context, item: T) {
        self.put(cx, item, None);
    }

    /// As [`send`](Self::send), but waits no longer than `timeout`. The run fails if the queue is
    /// closed.
    ///
    /// # Errors
    ///
    /// The item comes back if there is no room by then.
    #[track_caller]
    pub fn send_timeout(self, cx: &mut Context, item: T, timeout: Time) -> Result<(), T> {
        self.put(cx, item, Some(timeout)).map_or(Ok(()), Err)
    }

    /// It gives the item back if the time is up.
    #[track_caller]
    fn put(self, cx: &mut Context, item: T, timeout: Option<Time>) -> Option<T> {
        let mut item = Some(item);
        let attempt = |queue: &mut Items<T>| queue.put(&mut item);
        if let Some(is_open) = self.items.until(cx, FOR_ROOM, 1, timeout, attempt) {
            self.end_send(cx, is_open);
        }
        item
    }

    /// Adds an item if there is room. The run fails if the queue is closed.
    ///
    /// # Errors
    ///
    /// The item comes back if there is no room.
    #[track_caller]
    pub fn try_send(self, cx: &mut Context, item: T) -> Result<(), T> {
        let mut item = Some(item);
        if let Some(is_open) = self.items.with(cx, |queue| queue.put(&mut item)) {
            self.end_send(cx, is_open);
        }
        item.map_or(Ok(()), Err)
    }

    fn end_send(self, cx: &mut Context, is_open: bool) {
        if !is_open {
            let mut call = cx.resume_call();
            let cause = format!(
                "it sends on {}, which is closed",
                call.describe(self.items.object())
            );
            call.raise(ErrorKind::Misuse, &cause);
        }
        cx.note(|| Step::Queue(self.items.object(), 1));
    }

    /// Waits for an item, and takes it. `None` means that the queue is closed and empty.
    #[track_caller]
    pub fn receive(self, cx: &mut Context) -> Option<T> {
        self.take(cx, None).flatten()
    }

    /// As [`receive`](Self::receive), but waits no longer than `timeout`.
    ///
    /// # Errors
    ///
    /// The queue is still open and empty by then.
    #[track_caller]
    pub fn receive_timeout(self, cx: &mut Context, timeout: Time) -> Result<Option<T>, TimedOut> {
        self.take(cx, Some(timeout)).ok_or(TimedOut)
    }

    #[track_caller]
    fn take(self, cx: &mut Context, timeout: Option<Time>) -> Option<Option<T>> {
        let item = self.items.until(cx, FOR_ITEMS, 1, timeout, |queue| {
            (queue.closed || !queue.items.is_empty()).then(|| queue.items.pop_front())
        })?;
        if item.is_some() {
            cx.note(|| Step::Queue(self.items.object(), -1));
        }
        Some(item)
    }

    /// Takes an item if there is one.
    #[track_caller]
    pub fn try_receive(self, cx: &mut Context) -> Option<T> {
        let item = self.items.with(cx, |queue| queue.items.pop_front())?;
        cx.note(|| Step::Queue(self.items.object(), -1));
        Some(item)
    }

    /// Ends the stream: receivers get `None` once the queue is empty.
    #[track_caller]
    pub fn close(self, cx: &mut Context) {
        self.items.with(cx, |queue| queue.closed = true);
    }
}

impl<T: Send + 'static> Watch for Queue<T> {
    fn look(&self, cx: &mut Context) -> Look {
        self.items.look(cx, FOR_ITEMS)
    }

    fn watch(&self, sim: &mut Simulation) -> Trigger {
        self.items.watch(sim, FOR_ITEMS)
    }
}

makers! {
    /// Makes a queue that holds up to `capacity` items, at least 1.
    #[track_caller]
    pub fn queue<T: Send + 'static>(&mut self, name: &str, capacity: usize) -> Queue<T> {
        if capacity == 0 {
            self.reject(format!("queue '{name}' needs a capacity of at least 1"));
        }
        let items = Items {
            items: VecDeque::new(),
            capacity,
            closed: false,
        };
        let items = Channel::new(
            self,
            "queue",
            name,
            items,
            ["an item of queue", "room in queue"],
        );
        Queue { items }
    }
}
