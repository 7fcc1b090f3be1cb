//! The life of one SpecC thread: how it asks the schedule, sleeps, and wakes others.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Instant;

use sim_core::__front_end::{self as kernel, Parker};
use sim_core::{Context, Time};

use super::crash::Recovery;
use super::memory::Memory;
use super::shared::Shared;
use crate::model::{Model, NodeId};
use crate::schedule::{Need, Order, Schedule, ThreadId};

/// The steps after which a thread lets a delta cycle of the kernel's pass, so that a request to stop
/// takes effect.
const STEPS_BETWEEN_YIELDS: u32 = 1 << 12;

const MOST_CROWDED_GATES: u32 = 128;

pub(super) struct Runtime {
    pub model: Arc<Model>,
    pub memory: Memory,
    pub schedule: Shared,
    pub parkers: Vec<Parker>,
    /// The bytes of each stack.
    pub stack: usize,
}

pub(super) struct Thread<'a> {
    cx: &'a mut Context,
    pub runtime: &'a Runtime,
    pub id: ThreadId,
    wakes: Vec<(ThreadId, Order)>,
    /// When the block that is being timed began.
    began: Option<Instant>,
    steps: u32,
    /// The gates in a row at which others have run too, but none in a long block.
    crowded_gates: u32,
    pub recovery: Recovery,
}

/// Unwinds a thread that a trap has aborted, and that is to start again from this node.
struct Restart(NodeId);

pub(super) fn live(cx: &mut Context, runtime: &Runtime, id: ThreadId) {
    cx.serve_forever();
    let recovery = Recovery::new(runtime.stack);
    let mut thread = Thread {
        cx,
        runtime,
        id,
        wakes: Vec::new(),
        began: None,
        steps: 0,
        crowded_gates: 0,
        recovery,
    };
    let mut order = if id == 0 {
        Order::Start(runtime.model.entry)
    } else {
        thread.next_order()
    };
    while let Order::Start(base) = order {
        order = match panic::catch_unwind(AssertUnwindSafe(|| super::calls::run(&mut thread, base)))
        {
            Ok(true) => {
                thread.step(|schedule| schedule.retire(id));
                thread.next_order()
            }
            Ok(false) => thread.end_in_crash(),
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
    #[inline(always)]
    fn sleep(&mut self) -> Order {
        let current = super::calls::leave();
        let order = self.runtime.parkers[self.id].park(self.cx).into();
        super::calls::enter(current);
        order
    }

    /// Tells timelines and profiles where the thread is.
    #[cold]
    fn mark(&mut self) {
        let id = self.id;
        let (stamps, causes) = self.runtime.schedule.with(|schedule| schedule.mark(id));
        let piece = kernel::mark(
            self.cx,
            stamps.map(|stamp| (stamp.time, stamp.deltas())),
            &causes,
        );
        self.runtime
            .schedule
            .with(|schedule| schedule.begin_piece(id, piece));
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
        let (result, has_ended, advice) = self.runtime.schedule.with(|schedule| {
            let result = change(schedule);
            std::mem::swap(&mut schedule.wakes, &mut self.wakes);
            (result, schedule.ending.is_some(), schedule.advice())
        });
        kernel::advise(self.cx, advice);
        if has_ended {
            self.stop();
        }
        result
    }

    /// The kernel's run ends when all threads sleep.
    #[cold]
    fn stop(&mut self) -> ! {
        loop {
            self.sleep();
        }
    }

    /// Wakes the threads that the schedule has started, and gives this one's order if it is among them.
    #[inline]
    fn wake_others(&mut self) -> Option<Order> {
        let mut own = None;
        for (id, order) in self.wakes.drain(..) {
            if id == self.id {
                own = Some(order);
            } else {
                self.runtime.parkers[id].unpark(self.cx, order.into());
            }
        }
        own
    }

    #[inline(always)]
    fn next_order(&mut self) -> Order {
        let order = match self.wake_others() {
            Some(order) => order,
            None => self.sleep(),
        };
        self.arrive();
        order
    }

    /// Has a thread that runs alone give up its turn, to wait as `change` has set up. False if it does not run alone, or
    /// `change` says no. This is the whole cost of a switch in a fine-grained design.
    #[inline(always)]
    pub fn switch_alone(&mut self, change: impl FnOnce(&mut Schedule) -> bool) -> bool {
        let next = self.runtime.schedule.with_alone(
            #[inline(always)]
            |schedule| match change(schedule) {
                true => Some(schedule.leave_alone(self.id)),
                false => None,
            },
        );
        let order = match next.flatten() {
            None => return false,
            Some(None) => self.stop(),
            Some(Some((id, order))) if id == self.id => order,
            Some(Some((id, order))) => {
                let (current, parkers) = (super::calls::leave(), &self.runtime.parkers);
                let order = parkers[self.id].hand_over(self.cx, &parkers[id], order.into());
                super::calls::enter(current);
                order.into()
            }
        };
        self.arrive();
        if order != Order::Resume {
            self.obey(order);
        }
        true
    }

    #[inline(always)]
    fn arrive(&mut self) {
        self.steps += 1;
        if self.steps > STEPS_BETWEEN_YIELDS && !self.runtime.schedule.is_gated()
            || self.steps > 4 * STEPS_BETWEEN_YIELDS
        {
            self.yield_to_kernel();
        }
        if kernel::is_watched(self.cx) {
            self.mark();
        }
    }

    #[cold]
    fn yield_to_kernel(&mut self) {
        let current = super::calls::leave();
        self.steps = 0;
        self.cx.wait_for(Time::ZERO);
        super::calls::enter(current);
    }

    /// Waits until the schedule runs this thread again, and gives the handler that it is to run.
    pub fn suspend(&mut self) -> Option<u32> {
        let order = self.next_order();
        self.obey(order)
    }

    fn obey(&mut self, order: Order) -> Option<u32> {
        match order {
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
        // A thread that was started beside a long block may still wait for this worker. Until it has come
        // to a gate and given up, this one would have to call at each of its own.
        if self.crowded_gates > MOST_CROWDED_GATES && self.began.is_none() {
            self.crowded_gates = 0;
            self.yield_to_kernel();
        }
        let mut is_crowded = false;
        let passed = self.step(|schedule| {
            is_crowded = schedule.is_crowded();
            schedule
                .pass(id, Some(node), Need::Node)
                .then(|| schedule.begin_block(id))
        });
        self.crowded_gates = if is_crowded {
            self.crowded_gates + 1
        } else {
            0
        };
        match passed {
            Some(is_timed) => {
                if kernel::is_watched(self.cx) {
                    self.mark();
                }
                self.begin(is_timed);
            }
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

    #[cold]
    pub fn end_in_crash(&mut self) -> ! {
        let (status, error) = self.recovery.explain(&self.runtime.memory);
        self.end(status, Some(&error))
    }

    /// Ends the run, once it is sure that nothing earlier does.
    pub fn end(&mut self, status: u8, error: Option<&str>) -> ! {
        let id = self.id;
        self.settle(Need::Turn);
        self.step(|schedule| schedule.end(id, status, error));
        unreachable!("a step after the end does not return")
    }
}
