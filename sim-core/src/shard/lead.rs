//! Who may run ahead of the horizon.
//!
//! What a process does outside the kernel happens when it gets there, even if a stop will turn up
//! before its stamp. A behavior with a graph accepts that. A plain closure may be a watchdog that
//! waits long and then ends the program, so it has to earn its lead, and the lead is short.

use super::Shard;
use super::ids::Pid;
use crate::Stamp;

/// The waits from which a plain closure must have come back in order.
const WAITS_IN_ORDER: u64 = if cfg!(loom) { 0 } else { 3 };

/// With more processes due than this, a worker needs no lead to stay busy.
const ENOUGH_DUE: usize = 2;

#[derive(Clone, Copy, PartialEq)]
#[repr(u8)]
pub(crate) enum Lead {
    /// It is a method, is under a trap or an interrupt, or the scheduler keeps to order.
    Never,
    /// Up to [`Shard::lead_until`], once its count of waits has come to this.
    Earned(u64),
    /// As far as its credit goes.
    Free,
    /// As far as that, but only beside other shards or hosts. A lead costs more than it saves when
    /// one shard runs short segments.
    InTeam,
}

impl<B> Shard<B> {
    /// The lead of a plain closure that has not started.
    pub(super) fn first_lead(&self, pid: Pid) -> Lead {
        match self.is_out_of_order {
            // Its start counts as the end of a wait.
            true => Lead::Earned(self.table[pid].waits + 1 + WAITS_IN_ORDER),
            false => Lead::Never,
        }
    }

    /// Lets a behavior run ahead, unless something keeps it in order. True if it may.
    pub(crate) fn free_lead(&mut self, pid: Pid) -> bool {
        let lead = &mut self.table[pid].lead;
        if *lead != Lead::Never {
            *lead = Lead::Free;
        }
        *lead == Lead::Free
    }

    /// Whether a process may go on at `to` before the horizon has come there.
    #[inline(always)]
    pub(crate) fn may_lead(&self, pid: Pid, to: Stamp) -> bool {
        self.is_out_of_order && {
            let process = &self.table[pid];
            let is_allowed = match process.lead {
                Lead::Never => false,
                Lead::Earned(waits) => {
                    process.waits >= waits && self.lead_until.is_some_and(|end| to.time <= end)
                }
                Lead::Free => true,
                Lead::InTeam => self.is_split || self.lead_until.is_some(),
            };
            is_allowed && self.may_reach(to)
        }
    }

    /// Whether a plain closure had better sleep than lead: its worker has enough else to do, and a
    /// lead that ends at the next gate costs more than a sleep.
    #[inline(always)]
    pub(crate) fn is_lead_needless(&self, pid: Pid) -> bool {
        self.ready.due_after(ENOUGH_DUE).is_some()
            && !matches!(self.table[pid].lead, Lead::Free | Lead::InTeam)
    }

    /// Whether the owner of a mailbox may go on at `to` from its gate. However far `to` is now,
    /// that lead will be less than the mailbox's least delay.
    #[inline(always)]
    pub(super) fn may_lead_from_gate(&self, pid: Pid, to: Stamp) -> bool {
        self.may_lead(pid, self.now) && self.may_reach(to)
    }

    /// Moves the running process to `to`, ahead of the horizon.
    #[inline]
    pub(crate) fn lead(&mut self, pid: Pid, to: Stamp) {
        self.table[pid].stamp = to;
        self.ending.reach(to);
        self.counts.segments += 1;
        self.counts.segments_ahead += 1;
    }

    /// Whether a running process at `stamp` keeps an earlier one from its worker.
    pub(crate) fn has_earlier(&self, stamp: Stamp) -> bool {
        let is_ahead = self.ready.earliest_ahead();
        self.has_due() || self.has_ready() && is_ahead.is_some_and(|first| first < stamp)
    }
}
