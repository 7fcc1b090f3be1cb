//! The short forms of the commonest calls, for a process whose worker is alone.
//!
//! While the kernel's lock is biased, no other worker runs a process or waits for one. So a call
//! has nobody to ring or to make way for. If the process is also in no monitor, and is neither
//! watched nor held to a graph, little is left of the call but its effect. Each short form either
//! has exactly the effect of the general one, or has none and leaves the call to it.
//!
//! They are inlined into the behavior together with the switch. A return that spans a switch is
//! always mispredicted, which would cost as much as the rest of the call. Debug builds do not
//! inline them, since each would add kilobytes to the frame of its caller.

use super::call::Call;
use crate::Stamp;
use crate::kernel::table::Status;

/// What a short form has done.
pub(crate) enum Shortcut {
    Done,
    /// The wait has been set up, and [`Call::switch_alone`] must follow.
    Waits,
    /// Nothing.
    Closed,
}

impl Call<'_> {
    /// As [`reach`](Self::reach).
    #[inline(always)]
    pub(crate) fn reach_alone(&mut self, to: Stamp, status: Status) -> Shortcut {
        let (pid, state) = (self.local.pid, &mut *self.state);
        if !state.table[pid].strict && state.may_reach(to) {
            if !self.local.credit.try_spend() {
                return Shortcut::Closed;
            }
            (state.table[pid].stamp, self.local.stamp) = (to, to);
            state.segments += 1;
            state.segments_ahead += 1;
            return Shortcut::Done;
        }
        if !self.may_switch_alone() {
            return Shortcut::Closed;
        }
        self.process().stamp = to;
        self.state.hold_until(pid, status, to);
        Shortcut::Waits
    }
}
