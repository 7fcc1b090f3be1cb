//! Moving a process's stamp, and waiting for the horizon.
//!
//! A process that runs ahead leaves records behind, and may compute what a stop will make useless.
//! So it has a *credit* of steps. When that is spent, it goes on only once the horizon has come to
//! where the credit was given. It is therefore never more than two credits ahead.

use super::call::Call;
use crate::Stamp;
use crate::diagnosis::probes::Step;
use crate::kernel::objects::ObjectId;
use crate::kernel::table::Status;

const FIRST_CREDIT: u32 = if cfg!(loom) { 1 } else { 16 };
const MOST_CREDIT: u32 = 1024;
/// With more actions and log lines waiting than this, and two for each process, nobody runs ahead.
const MOST_RECORDS: usize = 1 << 14;

pub(crate) struct Credit {
    left: u32,
    size: u32,
    given_at: Stamp,
}

impl Credit {
    /// Counts a step, unless it would be the last.
    #[inline(always)]
    pub(crate) fn try_spend(&mut self) -> bool {
        let has_some = self.left > 1;
        self.left -= u32::from(has_some);
        has_some
    }

    pub(super) fn new(stamp: Stamp) -> Self {
        Self {
            left: FIRST_CREDIT,
            size: FIRST_CREDIT,
            given_at: stamp,
        }
    }
}

impl Call<'_> {
    /// Goes on at `to`, which is later than the process. `status` says why it waits, if it must.
    #[inline]
    pub(crate) fn reach(&mut self, to: Stamp, status: Status) {
        let process = self.process();
        if process.strict | process.aborting || self.local.has_turn || !self.state.may_reach(to) {
            self.check_may_wait();
            self.process().stamp = to;
            self.state.hold_until(self.local.pid, status, to);
            return self.block();
        }
        self.process().stamp = to;
        self.local.stamp = to;
        self.note(|| Step::Move);
        self.state.segments += 1;
        self.state.segments_ahead += 1;
        self.spend_credit();
    }

    /// Counts a wait that a peer has ended, maybe far ahead of the horizon.
    #[inline]
    pub(crate) fn count_step(&mut self) {
        if self.local.stamp > self.state.now {
            self.spend_credit();
        } else {
            let credit = &mut self.local.credit;
            (credit.left, credit.given_at) = (credit.size, self.local.stamp);
        }
    }

    #[inline]
    fn spend_credit(&mut self) {
        self.local.credit.left -= 1;
        if self.local.credit.left == 0 {
            self.renew_credit();
        } else if self.state.pace.is_team() {
            self.make_way();
        } else {
            self.state.share_work();
        }
    }

    #[inline(never)]
    fn renew_credit(&mut self) {
        let (stamp, state) = (self.local.stamp, &mut *self.state);
        let is_crowded =
            state.agenda.len() + state.log.len() > MOST_RECORDS + 2 * state.table.len();
        let credit = &mut self.local.credit;
        let (size, until) = match is_crowded {
            true => (FIRST_CREDIT, stamp),
            false => ((2 * credit.size).min(MOST_CREDIT), credit.given_at),
        };
        *credit = Credit {
            left: size,
            size,
            given_at: stamp,
        };
        self.await_horizon(until);
    }

    /// In a team, the earliest processes go first, since the others may come to wait for them.
    #[inline(never)]
    fn make_way(&mut self) {
        let (pid, calls) = (self.local.pid, self.state.entries());
        self.state.measure_pace(calls);
        self.state.advance();
        self.state.share_work();
        if self.state.should_yield(pid) {
            self.state.make_ready(pid);
            self.suspend();
        }
    }

    /// Waits until the horizon is at `stamp`, which is not later than the process. True if it had to.
    fn await_horizon(&mut self, stamp: Stamp) -> bool {
        if stamp > self.state.now {
            self.state.advance();
        }
        if stamp <= self.state.now {
            self.state.share_work();
            return false;
        }
        self.state.hold_until(self.local.pid, Status::Gated, stamp);
        self.suspend();
        true
    }

    /// Waits until the process is at the horizon.
    #[inline]
    pub(crate) fn settle(&mut self) {
        if self.local.stamp > self.state.now {
            self.await_horizon(self.local.stamp);
        }
    }

    /// Waits until nobody can still touch `object` at an earlier stamp.
    #[inline]
    pub(crate) fn gate(&mut self, object: ObjectId) {
        self.note(|| Step::Gate(object));
        if self.local.stamp > self.state.now {
            self.wait_at_gate(object);
        }
    }

    #[inline(never)]
    fn wait_at_gate(&mut self, object: ObjectId) {
        if self.await_horizon(self.local.stamp) {
            self.state.objects.count_gate_wait(object);
        }
    }
}
