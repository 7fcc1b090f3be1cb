//! The life of one SpecC thread: how it asks the schedule, sleeps, and wakes others.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use sim_core::{Context, Receiver, Sender, Time};

use super::crash::Recovery;
use super::memory::Memory;
use super::shared::Shared;
use crate::model::{Model, NodeId};
use crate::schedule::{Need, Order, Schedule, Stamp, ThreadId};

/// The steps after which a thread that never sleeps lets the kernel see a request to stop.
const MOST_STEPS_AWAKE: u32 = 1 << 14;

pub(super) struct Runtime {
    pub model: Arc<Model>,
    pub memory: Memory,
    pub schedule: Shared,
    pub beds: Vec<Bed>,
    /// The bytes of each stack.
    pub stack: usize,
}

/// Where a thread is woken.
pub(super) struct Bed(Mutex<Option<Sender<Order>>>);

impl Bed {
    pub fn new(sender: Option<Sender<Order>>) -> Self {
        Self(Mutex::new(sender))
    }

    fn wake(&self, cx: &mut Context, order: Order) {
        let slot = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut sender = loop {
            if let Some(sender) = slot().take() {
                break sender;
            }
            std::thread::yield_now();
        };
        sender.send(cx, order);
        *slot() = Some(sender);
    }
}

pub(super) struct Thread<'a> {
    cx: &'a mut Context,
    pub runtime: &'a Runtime,
    pub id: ThreadId,
    orders: Receiver<Order>,
    wakes: Vec<(ThreadId, Order, Stamp)>,
    /// When the block that is being timed began.
    began: Option<Instant>,
    steps_awake: u32,
    pub recovery: Recovery,
}

/// Unwinds a thread that a trap has aborted, and that is to start again from this node.
struct Restart(NodeId);

pub(super) fn live(cx: &mut Context, runtime: &Runtime, id: ThreadId, orders: Receiver<Order>) {
    cx.serve_forever();
    let recovery = Recovery::new(runtime.stack);
    let mut thread = Thread {
        cx,
        runtime,
        id,
        orders,
        wakes: Vec::new(),
        began: None,
        steps_awake: 0,
        recovery,
    };
    let mut order = if id == 0 {
        Order::Start(runtime.model.entry)
    } else {
        thread.sleep()
    };
    while let Order::Start(base) = order {
        order = match panic::catch_unwind(AssertUnwindSafe(|| super::calls::run(&mut thread, base)))
        {
            Ok(true) => {
                thread.step(|schedule| schedule.retire(id));
                thread.next_order()
            }
            Ok(false) => {
                let (status, error) = thread.recovery.explain(&runtime.memory);
                thread.end(status, Some(&error))
            }
            Err(payload) => Order::Start(
                payload
                    .downcast::<Restart>()
                    .unwrap_or_else(|other| panic::resume_unwind(other))
                    .0,
            ),
        };
    }
}

impl Thread<'_> {
    fn sleep(&mut self) -> Order {
        let current = super::calls::leave();
        self.steps_awake = 0;
        let order = self.orders.receive(self.cx).expect("nobody closes it");
        super::calls::enter(current);
        order
    }

    /// Uses the schedule, and leaves the block that the thread was in.
    #[inline]
    pub fn step<R>(&mut self, change: impl FnOnce(&mut Schedule) -> R) -> R {
        let (took, id) = (self.began.take().map(|began| began.elapsed()), self.id);
        self.consult(|schedule| {
            took.into_iter()
                .for_each(|took| schedule.end_block(id, took));
            change(schedule)
        })
    }

    /// Uses the schedule from the middle of a block.
    #[inline]
    pub fn consult<R>(&mut self, change: impl FnOnce(&mut Schedule) -> R) -> R {
        let (result, end) = self.runtime.schedule.with(|schedule| {
            let result = change(schedule);
            std::mem::swap(&mut schedule.wakes, &mut self.wakes);
            (result, schedule.ending.as_ref().map(|ending| ending.time))
        });
        if end.is_some() {
            self.stop();
        }
        result
    }

    #[cold]
    fn stop(&mut self) -> ! {
        self.cx.stop();
        loop {
            self.sleep();
        }
    }

    /// Wakes the threads that the schedule has started, and gives this one's order if it is among them.
    #[inline]
    fn wake_others(&mut self) -> Option<Order> {
        let mut own = None;
        for (id, order, _) in self.wakes.drain(..) {
            if id == self.id {
                own = Some(order);
            } else {
                self.runtime.beds[id].wake(self.cx, order);
            }
        }
        own
    }

    #[inline]
    fn next_order(&mut self) -> Order {
        let Some(order) = self.wake_others() else {
            return self.sleep();
        };
        self.steps_awake += 1;
        if self.steps_awake > MOST_STEPS_AWAKE {
            let current = super::calls::leave();
            self.steps_awake = 0;
            self.cx.wait_for(Time::ZERO);
            super::calls::enter(current);
        }
        order
    }

    /// Waits until the schedule runs this thread again, and gives the handler that it is to run.
    #[inline]
    pub fn suspend(&mut self) -> Option<u32> {
        match self.next_order() {
            Order::Resume => {}
            Order::Begin => {
                let id = self.id;
                let is_timed = self.consult(|schedule| schedule.begin_block(id));
                self.begin(is_timed);
            }
            Order::Handle(handler) => return Some(handler),
            Order::Start(base) => panic::resume_unwind(Box::new(Restart(base))),
        }
        None
    }

    fn begin(&mut self, is_timed: bool) {
        self.wake_others();
        self.began = is_timed.then(Instant::now);
    }

    /// Waits until the block at `node` may run.
    pub fn gate(&mut self, node: NodeId) {
        let id = self.id;
        match self.step(|schedule| {
            schedule
                .pass(id, Some(node), Need::Node)
                .then(|| schedule.begin_block(id))
        }) {
            Some(is_timed) => self.begin(is_timed),
            None => _ = self.suspend(),
        }
    }

    /// As `gate`, for a node that the generated code has not passed itself.
    #[inline]
    pub fn gate_if_needed(&mut self, node: NodeId) {
        if self.runtime.schedule.is_gated() {
            self.gate(node);
        }
    }

    /// Waits in the middle of a block.
    pub fn settle(&mut self, need: Need) {
        let id = self.id;
        if !self.consult(|schedule| schedule.pass(id, None, need)) {
            let paused = Instant::now();
            self.suspend();
            self.began = self.began.map(|began| began + paused.elapsed());
            self.consult(|schedule| schedule.resume_block(id));
            self.wake_others();
        }
    }

    /// Ends the run, once it is sure that nothing earlier does.
    pub fn end(&mut self, status: u8, error: Option<&str>) -> ! {
        let id = self.id;
        self.settle(Need::Turn);
        self.step(|schedule| schedule.end(id, status, error));
        unreachable!("a step after the end does not return")
    }
}
