//! Waiting at a mailbox.
//!
//! An item takes at least the mailbox's least delay, so all items up to some stamp are known well
//! before the horizon is there: at that stamp's *gate*. An owner that may lead goes on at the gate.
//! A post that is earlier than what the owner waits for brings the end of the wait forward. It was
//! made before the new gate, so no shard has passed that.

use super::Shard;
use super::ids::{ObjectId, Pid};
use super::mail::Mail;
use super::table::{Status, Ticket};
use crate::Stamp;

/// The least delay of a mailbox, in ticks.
#[derive(Clone, Copy)]
pub(crate) struct LeastDelay(pub(crate) u64);

impl LeastDelay {
    /// A horizon at which all that arrives up to `at` has been posted. It is not after `at`.
    ///
    /// Gates lie on a grid of a quarter to a half of the delay. Many items then share one round of
    /// the horizon, and a shard can still be a round ahead of the others.
    #[inline(always)]
    pub(crate) fn gate(self, at: Stamp) -> Stamp {
        let Some(lead) = self.0.checked_sub(1) else {
            return at;
        };
        let mask = (1 << (self.0 >> 1 | 1).ilog2()) - 1;
        Stamp::new((at.time.saturating_sub(lead) + mask) & !mask, 0)
    }
}

/// When the owner of a mailbox is to go on.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub(crate) mailbox: ObjectId,
    /// It is the end of a timeout, and no item.
    pub(crate) is_timeout: bool,
    /// It is not before the stamp at which the wait began.
    pub(crate) at: Stamp,
    pub(crate) gate: Stamp,
    /// The wait began at `at`.
    pub(crate) is_there: bool,
}

impl<B> Shard<B> {
    /// The horizon for which the running process can wait in place of `stamp`. The other shards
    /// may have gone up to this one's floor, which therefore must not fall.
    #[inline(always)]
    pub(crate) fn awaitable(&self, stamp: Stamp) -> Stamp {
        match self.is_split {
            true => stamp.max(self.floor().stamp()),
            false => stamp,
        }
    }

    /// Has the wait of a process end with `arrival`, whose gate has not been passed.
    #[inline(always)]
    pub(crate) fn expect(&mut self, pid: Pid, arrival: Arrival) {
        let leads = arrival.is_there || self.may_lead_from_gate(pid, arrival.at);
        let process = &mut self.table[pid];
        process.status = Status::Collecting {
            mailbox: arrival.mailbox,
            times_out: arrival.is_timeout,
        };
        let deadline = if leads { arrival.gate } else { arrival.at };
        if leads || process.stamp > arrival.at {
            process.stamp = arrival.at;
        }
        if !process.is_timed || process.deadline != deadline {
            self.set_deadline(pid, deadline);
        }
    }

    /// Brings the end of a wait forward to `arrival`, in whichever shard, unless it has ended.
    #[inline(always)]
    pub(crate) fn hasten(&mut self, ticket: Ticket, arrival: Arrival) {
        let Some(process) = self.table.get(ticket.pid) else {
            return self.send(ticket.shard, Mail::Hasten { ticket, arrival });
        };
        // Mail from several shards may come in any order.
        let end = (process.stamp.max(process.deadline), process.deadline);
        if !process.holds(ticket) || process.is_timed && end < (arrival.at, arrival.gate) {
            return;
        }
        if self.has_passed(arrival.gate) {
            // Only another host with relaxed timing is this late.
            self.table[ticket.pid].stamp = arrival.at;
            return self.resume_at(ticket.pid, arrival.at);
        }
        self.expect(ticket.pid, arrival);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gate_lies_after_the_last_post_that_counts_and_not_after_the_arrival() {
        for least in (1..70).chain([10_000, u64::MAX / 2, u64::MAX]) {
            for time in (0..200).chain([123_456, u64::MAX - 1, u64::MAX]) {
                let gate = LeastDelay(least).gate(Stamp::new(time, 0)).time;
                assert!(gate <= time, "{least} {time}");
                assert!(time.checked_sub(least) < Some(gate), "{least} {time}");
            }
        }
    }
}
