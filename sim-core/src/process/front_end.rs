//! For a front end that keeps its own time, and decides itself which processes run.
//!
//! Its processes stay at one stamp of the kernel's, and sleep on [`Parker`]s. Nothing here orders
//! them, so no model may use it.
//!
//! This is no public API: it is for sim-core-specc, and any release may change it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};

use super::Context;
use super::call::Call;
use super::life::thread_body;
use crate::analysis::track::Deed;
use crate::diagnosis::probes::{Step, Watched};
use crate::shard::table::{Status, Ticket};
pub use crate::team::pace::Advice;
use crate::{Simulation, Stamp};

/// Where one process sleeps until another has a message for it. It holds one message at most.
///
/// While there is one shard, that shard's lock orders all uses of it. Otherwise its own does.
#[derive(Debug, Default)]
pub struct Parker {
    lock: Mutex<()>,
    /// The message plus one, or zero; and the time and delta cycle of its sender.
    message: [AtomicU64; 3],
    sleeper: [AtomicU64; 2],
}

/// Reads some words, and clears the first.
#[inline(always)]
fn take<const N: usize>(words: &[AtomicU64; N]) -> [u64; N] {
    let values = std::array::from_fn(|index| words[index].load(Relaxed));
    words[0].store(0, Relaxed);
    values
}

#[inline(always)]
fn put<const N: usize>(words: &[AtomicU64; N], values: [u64; N]) {
    (0..N).for_each(|index| words[index].store(values[index], Relaxed));
}

impl Parker {
    #[inline(always)]
    fn lock(&self, call: &Call<'_>) -> Option<MutexGuard<'_, ()>> {
        call.held.has_company().then(|| self.lock.lock().ok())?
    }

    /// Waits for a message, and goes on no earlier than at its sender's stamp.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn park(&self, cx: &mut Context) -> u32 {
        self.park_in(cx.call())
    }

    /// As [`unpark`](Self::unpark) of `next`, and then [`park`](Self::park) here.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn hand_over(&self, cx: &mut Context, next: &Self, message: u32) -> u32 {
        if let Some(call) = cx.plain_call(cx.local.plain_in) {
            let mut call = call.at_caller();
            call.held.leave_batch();
            next.unpark_in(&mut call, message);
            return self.park_in(call);
        }
        std::hint::cold_path();
        next.unpark(cx, message);
        self.park(cx)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn park_in(&self, mut call: Call<'_>) -> u32 {
        call.check_may_wait();
        call.declare(Deed::Other("park"));
        loop {
            let lock = self.lock(&call);
            if let [message @ 1..=u64::MAX, time, delta] = take(&self.message) {
                drop(lock);
                let at = Stamp::new(time, delta);
                if at > call.local.stamp && call.reach(at, Status::Gated) {
                    call.block();
                }
                return (message - 1) as u32;
            }
            put(
                &self.sleeper,
                call.held.table.ticket(call.local.pid).to_words(),
            );
            drop(lock);
            call.process().status = Status::Parked;
            call.block();
        }
    }

    /// Leaves a message for the process of the same simulation that is parked here, or will be.
    #[inline(always)]
    #[track_caller]
    pub fn unpark(&self, cx: &mut Context, message: u32) {
        self.unpark_in(&mut cx.call(), message);
    }

    #[inline(always)]
    fn unpark_in(&self, call: &mut Call<'_>, message: u32) {
        let (stamp, lock) = (call.local.stamp, self.lock(call));
        put(
            &self.message,
            [u64::from(message) + 1, stamp.time, stamp.delta],
        );
        let sleeper = Ticket::from_words(take(&self.sleeper));
        drop(lock);
        if let Some(ticket) = sleeper {
            call.held.resume(ticket, stamp);
            call.held.share_wake_up();
        }
    }
}

/// As [`Simulation::spawn`], for a process that never computes for long. All such share one home,
/// so that a switch between them costs less.
pub fn spawn_light(
    sim: &mut Simulation,
    name: &str,
    behavior: impl FnOnce(&mut Context) + Send + 'static,
) {
    let pid = sim.add(name, thread_body(behavior));
    let mut council = sim.lock();
    council.first.table[pid].is_light = true;
    council.first.launch(pid);
}

/// Says whether more than one worker pays, in place of the kernel's own trials.
pub fn advise(cx: &Context, advice: Advice) {
    cx.seat.team().advise(advice);
}

/// A stretch of one process's work in a profile.
pub type Piece = u32;

/// Whether a timeline or a profile is being recorded.
#[inline]
pub fn is_watched(cx: &Context) -> bool {
    cx.local.watched == Watched::Steps
}

/// Has timelines and profiles show the process at `stamp` from here on, with the earliest one at
/// `horizon`. In a profile it begins a new piece, which waits for the pieces `after`.
pub fn mark(cx: &mut Context, [stamp, horizon]: [(u64, u64); 2], after: &[Piece]) -> Option<Piece> {
    cx.local.shown = Some([stamp, horizon].map(|(time, delta)| Stamp::new(time, delta)));
    let mut call = cx.resume_call();
    call.note(|| Step::Mark(after));
    call.local.kernel.diagnosis.piece_of(call.local.pid)
}
