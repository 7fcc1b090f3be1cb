//! The loop of a worker, on any backend.
#![allow(unsafe_code)]

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use super::{Behavior, Body};
use crate::kernel::pace::{Sample, WINDOW};
use crate::kernel::remote::with_courier;
use crate::kernel::table::Pid;
use crate::kernel::{Kernel, Locked, Seat};

/// How long a worker without work stays awake: about the cost of a sleep and a wake-up.
const PATIENCE: Duration = Duration::from_micros(60);

/// Runs processes that have stacks. Each call returns with the seat free, or with the process that
/// has been picked for it meanwhile.
pub(super) trait Carrier {
    /// Whether a worker's processes run on the worker's own thread.
    const KEEPS_THREAD: bool;

    /// Runs processes in a shorter loop, for as long as the lock is held by bias and they need
    /// nothing unusual. It may return one that it has picked.
    fn run_alone(&mut self, _state: &mut Locked<'_>) -> Option<Pid> {
        None
    }

    fn start(
        &mut self,
        state: &mut Locked<'_>,
        seat: Seat,
        pid: Pid,
        behavior: Behavior<'static>,
    ) -> Option<Pid>;

    fn resume(&mut self, state: &mut Locked<'_>, seat: Seat, pid: Pid, body: Body) -> Option<Pid>;
}

#[inline]
pub(super) fn work<C: Carrier>(kernel: &Arc<Kernel>, seat: Seat, mut carrier: C) {
    let favoured = C::KEEPS_THREAD && seat == 0;
    // SAFETY: seat 0 is one thread, and only it and its processes claim the favour.
    let mut state = unsafe { kernel.state.lock_as(favoured) };
    let mut picked = None;
    loop {
        if C::KEEPS_THREAD && state.is_by_bias() && state.is_plain() {
            picked = carrier.run_alone(&mut state);
        }
        let Some(pid) = picked.take().or_else(|| state.pick(seat)) else {
            if !rest(kernel, &mut state, seat) {
                return;
            }
            continue;
        };
        let process = &mut state.table[pid];
        match process.body.take().expect("a ready process has its body") {
            body @ (Body::Fiber(_) | Body::Thread(_)) => {
                picked = carrier.resume(&mut state, seat, pid, body)
            }
            body if process.aborting => {
                // SAFETY: as above.
                unsafe { state.unlocked_as(favoured, || shielded(|| drop(body))) };
                state.finish(pid, false);
                state.leave(seat);
            }
            Body::Method(mut method) => {
                // SAFETY: as above.
                unsafe { method.call(kernel, &mut state, pid, favoured) };
                state.table[pid].put_back(Body::Method(method));
                state.leave(seat);
            }
            Body::Fresh(behavior) => picked = carrier.start(&mut state, seat, pid, behavior),
        }
        let calls = state.entries();
        state.measure_pace(calls);
    }
}

/// Runs code that may drop users' values, where a panic must not pass.
pub(super) fn shielded<R>(f: impl FnOnce() -> R) -> Option<R> {
    panic::catch_unwind(AssertUnwindSafe(f)).ok()
}

/// Waits for work. False if the run is over.
#[inline(never)]
fn rest(kernel: &Kernel, state: &mut Locked<'_>, seat: Seat) -> bool {
    if !state.go_idle(seat) {
        return false;
    }
    let bell = &kernel.bells[seat];
    if state.pace.is_team() || seat == 0 {
        let is_last = state.crew.running() == 0;
        if !with_courier(state, |courier| courier.wait(bell, is_last)) {
            state.unlocked(|| bell.wait(PATIENCE));
        }
    } else if seat > 1 {
        state.unlocked(|| bell.wait(Duration::ZERO));
    } else {
        let pace_to_beat = state.pace.pace_to_beat();
        if state.unlocked(|| watch_solo(kernel, pace_to_beat)) {
            state.call_team();
        }
    }
    state.come_back(seat);
    true
}

/// The second worker's rest during a solo. True if the solo has become slow, false after a ring.
fn watch_solo(kernel: &Kernel, pace_to_beat: f64) -> bool {
    let mut sample = Sample::new(kernel.state.entries());
    while !kernel.bells[1].sleep(Some(WINDOW)) {
        if sample
            .pace(kernel.state.entries())
            .is_some_and(|pace| pace > pace_to_beat)
        {
            return true;
        }
    }
    false
}
