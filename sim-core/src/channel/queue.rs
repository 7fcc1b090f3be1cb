//! A queue for many senders and many receivers.

use std::collections::VecDeque;

use super::Condition;
use crate::diagnosis::declaration::Shape;
use crate::diagnosis::probes::Step;
use crate::objects::handle;
use crate::{Context, ErrorKind, Event, Simulation};

pub(crate) struct Items<T> {
    items: VecDeque<T>,
    capacity: usize,
    closed: bool,
}

/// A bounded queue that any process may use. Where there is one sender and one receiver, a
/// [FIFO](Simulation::fifo) is faster and lets them run further apart.
pub struct Queue<T> {
    /// Its event tells of an item.
    pub(crate) items: Condition<Items<T>>,
    room: Event,
}
handle!(Queue);

impl<T: Send + 'static> Queue<T> {
    /// Waits for room, and adds an item. The run fails if the queue is closed.
    #[track_caller]
    pub fn send(self, cx: &mut Context, mut item: T) {
        while let Err(refused) = self.try_send(cx, item) {
            item = refused;
            cx.wait(self.room);
        }
    }

    /// Adds an item if there is room. The run fails if the queue is closed.
    ///
    /// # Errors
    ///
    /// The item comes back if there is no room.
    #[track_caller]
    pub fn try_send(self, cx: &mut Context, item: T) -> Result<(), T> {
        let closed = self.items.with(cx, |queue| {
            if queue.items.len() == queue.capacity && !queue.closed {
                return Err(item);
            }
            queue.items.extend((!queue.closed).then_some(item));
            Ok(queue.closed)
        })?;
        if closed {
            let mut call = cx.call();
            let cause = format!(
                "it sends on {}, which is closed",
                call.state.objects.about(self.items.monitor.key.id())
            );
            call.raise(ErrorKind::Misuse, &cause);
        }
        cx.note(|| Step::Queue(self.items.object(), 1));
        cx.notify_one(self.items.changed);
        Ok(())
    }

    /// Waits for an item, and takes it. `None` means that the queue is closed and empty.
    #[track_caller]
    pub fn receive(self, cx: &mut Context) -> Option<T> {
        let item = self.items.until(cx, |queue| {
            (queue.closed || !queue.items.is_empty()).then(|| queue.items.pop_front())
        })?;
        cx.note(|| Step::Queue(self.items.object(), -1));
        cx.notify_one(self.room);
        Some(item)
    }

    /// Takes an item if there is one.
    #[track_caller]
    pub fn try_receive(self, cx: &mut Context) -> Option<T> {
        let item = self.items.with(cx, |queue| queue.items.pop_front())?;
        cx.note(|| Step::Queue(self.items.object(), -1));
        cx.notify_one(self.room);
        Some(item)
    }

    /// Ends the stream: receivers get `None` once the queue is empty.
    #[track_caller]
    pub fn close(self, cx: &mut Context) {
        self.items.with(cx, |queue| queue.closed = true);
        cx.notify(self.items.changed);
        cx.notify(self.room);
    }
}

impl Simulation {
    /// Makes a queue that holds up to `capacity` items, at least 1.
    pub fn queue<T: Send + 'static>(&mut self, name: &str, capacity: usize) -> Queue<T> {
        if capacity == 0 {
            self.refuse(format!("queue '{name}' needs a capacity of at least 1"));
        }
        let items = Items {
            items: VecDeque::new(),
            capacity,
            closed: false,
        };
        let (monitor, changed) = (
            self.monitor_called("queue", name, items),
            self.event_called("an item of queue", name),
        );
        self.declare::<T, _>(monitor.key, Shape::Level { capacity });
        Queue {
            items: Condition { monitor, changed },
            room: self.event_called("room in queue", name),
        }
    }
}
