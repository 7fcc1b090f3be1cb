//! The calls that a process makes.

pub(crate) mod behavior;
mod block;
pub(crate) mod call;
pub mod front_end;
mod island;
mod lapse;
mod leases;
pub(crate) mod life;
mod line;
mod method;
pub(crate) mod mute;
mod notes;
pub(crate) mod par;
pub(crate) mod pipe;
mod preempt;
mod reach;
mod remote;
pub(crate) mod select;
pub(crate) mod tracking;
mod wait;

use std::fmt::{self, Display};
use std::sync::Arc;

use self::call::Local;
use crate::analysis::track::Deed;
use crate::backend::body::Body;
use crate::diagnosis::probes::Step;
use crate::shard::identity::mix;
use crate::team::access::Seat;
use crate::{ErrorKind, Stamp, Time};

/// A process's way to the simulation. Everything that takes or tells time goes through it.
///
/// A call that breaks a rule of the kernel does not return: the process unwinds, and the run ends
/// with an [`Error`](crate::Error) that names the process and the line.
#[repr(C)]
pub struct Context {
    pub(crate) seat: Seat<Body>,
    pub(crate) local: Local,
}

impl Context {
    /// The stamp of this process. Out of order, other processes may be at other stamps.
    #[inline]
    pub fn now(&self) -> Stamp {
        self.local.stamp
    }

    /// The time of this process.
    pub fn time(&self) -> Time {
        crate::fs(self.local.tick) * self.now().time()
    }

    /// The name of this process after those of its ancestors, joined by dots.
    pub fn path(&self) -> &str {
        &self.local.identity.path
    }

    /// The ticks in `time`. The run fails unless they are whole and fit in 64 bits.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn to_ticks(&mut self, time: Time) -> u64 {
        // The default tick is a constant, by which the compiler divides with a multiplication.
        if self.local.tick == 1000
            && let Ok(ticks) = time.in_ticks(1000)
        {
            return ticks;
        }
        self.count_ticks(time)
    }

    #[inline(never)]
    #[track_caller]
    fn count_ticks(&mut self, time: Time) -> u64 {
        match time.in_ticks(self.local.tick) {
            Ok(ticks) => ticks,
            Err(unfit) => self.call().raise(unfit.kind(), &unfit),
        }
    }

    /// Adds a line to the [log](crate::Report::log).
    #[track_caller]
    pub fn log(&mut self, text: impl Display) {
        let (text, by) = (text.to_string(), Arc::clone(&self.local.identity));
        let stamp = self.now();
        let mut call = self.call();
        call.held.has_logged = true;
        call.held.station().world.log().push(stamp, by, text);
    }

    /// The next number of this process's own random stream, which depends only on the
    /// [seed](crate::Config::seed) and on the process's place in the hierarchy.
    pub fn random(&mut self) -> u64 {
        let Local {
            random,
            identity,
            kernel,
            ..
        } = &mut self.local;
        let state = random.get_or_insert_with(|| identity.seed(kernel.settings.seed));
        *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        mix(*state)
    }

    /// Ends the simulation with this delta cycle, which every process still completes.
    #[track_caller]
    pub fn stop(&mut self) {
        let stamp = self.now();
        let mut call = self.call();
        call.declare(Deed::Stop);
        call.held.stop(stamp);
        call.held.share();
    }

    /// Ends the run with [`ErrorKind::BadInput`] and this message, and unwinds this process.
    pub fn fail(&mut self, message: impl Display) -> ! {
        let message = message.to_string();
        self.resume_call().give_up(ErrorKind::BadInput, message)
    }

    /// Marks this process and its later children as servers, which may be left waiting at the end
    /// without that being a deadlock.
    pub fn serve_forever(&mut self) {
        let pid = self.local.pid;
        self.call().held.serve_forever(pid);
    }

    /// Waits, in no simulated time, until all that is earlier than this process has happened.
    ///
    /// Call it before a side effect outside the kernel, such as printing. The effect then comes
    /// after those at earlier stamps, and does not happen if the run ends before this stamp.
    #[track_caller]
    pub fn settle(&mut self) {
        let mut call = self.call();
        call.note(|| Step::Settle);
        call.settle();
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("path", &self.path())
            .field("now", &self.now())
            .finish_non_exhaustive()
    }
}
