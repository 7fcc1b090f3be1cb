//! Moving a process's stamp, and waiting for the horizon.
//!
//! A process that runs ahead leaves records behind, and may compute what a stop will make useless.
//! So it has a *credit* of steps. When that is spent, it goes on only once the horizon has come to
//! where the credit was given. It is therefore never more than two credits ahead.

use super::call::Call;
use crate::Stamp;
use crate::diagnosis::probes::Step;
use crate::shard::ids::ObjectId;
use crate::shard::table::Status;

const FIRST_CREDIT: u32 = if cfg!(loom) { 1 } else { 16 };
const MOST_CREDIT: u32 = 1024;
/// With more actions and log lines waiting than this, and two for each process, nobody runs ahead.
const MOST_RECORDS: usize = 1 << 14;

pub(super) struct Credit {
    left: u32,
    size: u32,
    /// The steps since it last looked at the other processes.
    unshared: u32,
    given_at: Stamp,
}

impl Credit {
    pub(super) fn new(stamp: Stamp) -> Self {
        Self {
            left: FIRST_CREDIT,
            size: FIRST_CREDIT,
            unshared: 0,
            given_at: stamp,
        }
    }
}

impl Call<'_> {
    /// Goes on at `to`, which is later than the process. True if it must [block](Self::block_at_place)
    /// for that, and `status` then says why.
    #[inline(always)]
    #[must_use]
    pub(crate) fn reach(&mut self, to: Stamp, status: Status) -> bool {
        if !self.is_plain() || self.held.has_company() {
            std::hint::cold_path();
            let is_needless =
                status == Status::Sleeping && self.held.is_lead_needless(self.local.pid);
            if !is_needless && self.aside(|call| call.lead(to)) {
                return false;
            }
        }
        self.check_may_wait();
        self.held
            .sleep_until(self.local.pid, status, to, self.local.place);
        true
    }

    /// Goes on at `to` ahead of the horizon, if it may.
    #[inline(never)]
    fn lead(&mut self, to: Stamp) -> bool {
        let pid = self.local.pid;
        if self.local.has_turn || !self.held.may_lead(pid, to) || self.process().aborting {
            return false;
        }
        self.held.lead(pid, to);
        self.local.stamp = to;
        self.review();
        self.note(|| Step::Move);
        self.spend_credit();
        true
    }

    /// Counts a wait that another process has ended, maybe far ahead of the horizon.
    #[inline(always)]
    pub(crate) fn count_step(&mut self) {
        if !self.is_plain() && self.is_ahead() {
            std::hint::cold_path();
            self.aside(|call| call.spend_credit());
        }
    }

    #[inline(never)]
    fn spend_credit(&mut self) {
        let credit = &mut self.local.credit;
        (credit.left, credit.unshared) = (credit.left - 1, credit.unshared + 1);
        if credit.left == 0 {
            self.renew_credit();
        } else if self.held.is_split && credit.unshared >= self.held.stride() {
            self.make_way();
        }
    }

    #[inline(never)]
    fn renew_credit(&mut self) {
        let (stamp, lines) = (self.local.stamp, self.held.station().world.log().len());
        let is_crowded = self.held.agenda.len() + lines > MOST_RECORDS + 2 * self.held.table.len();
        let credit = &mut self.local.credit;
        let (size, until) = match is_crowded {
            true => (FIRST_CREDIT, stamp),
            false => ((2 * credit.size).min(MOST_CREDIT), credit.given_at),
        };
        *credit = Credit {
            left: size,
            size,
            ..Credit::new(stamp)
        };
        if !self.await_horizon(until) {
            self.held.share();
        }
    }

    /// In a team, the earliest processes go first, since the others may come to wait for them.
    #[inline(never)]
    fn make_way(&mut self) {
        self.local.credit.unshared = 0;
        self.held.shuffle();
        self.held.share();
        // With nothing waiting for the horizon, short segments do best in long runs on one core.
        let is_streaming = self.held.stride() > 1 && self.held.agenda.len() == 0;
        let is_in_the_way =
            self.is_ahead() && !is_streaming && self.held.has_earlier(self.local.stamp);
        // A merge waits for this worker, and the pace is not judged meanwhile.
        if is_in_the_way || self.held.station().is_leaving() {
            self.held.make_ready(self.local.pid);
            self.suspend();
        }
    }

    /// Waits until the horizon is at `stamp`, which is not later than the process. True if it had to.
    #[inline(never)]
    fn await_horizon(&mut self, stamp: Stamp) -> bool {
        if !self.held.has_passed(stamp) && !self.held.has_due() {
            self.held.advance();
        }
        if self.held.has_passed(stamp) {
            self.review();
            return false;
        }
        let stamp = self.held.awaitable(stamp);
        self.held.hold_until(self.local.pid, Status::Gated, stamp);
        if self.local.tracked {
            self.wait_in_island();
        }
        self.suspend();
        true
    }

    /// Waits until the process is at the horizon.
    #[inline(always)]
    pub(crate) fn settle(&mut self) {
        if self.is_ahead() {
            self.await_horizon(self.local.stamp);
        }
    }

    /// Waits until nobody can still touch `object` at an earlier stamp.
    #[inline(always)]
    pub(crate) fn gate(&mut self, object: ObjectId) {
        if !self.is_plain() {
            std::hint::cold_path();
            self.aside(|call| call.wait_at_gate(object));
        }
    }

    #[inline(never)]
    fn wait_at_gate(&mut self, object: ObjectId) {
        self.note(|| Step::Gate(object));
        if self.is_ahead() && self.await_horizon(self.local.stamp) {
            *self.held.counts.gate_waits.entry(object).or_default() += 1;
        }
    }
}
