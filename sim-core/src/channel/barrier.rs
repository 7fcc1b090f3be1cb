//! A meeting point.

use super::{Channel, Supply};
use crate::objects::making::{Maker, makers};
use crate::{Context, Stamp, Time};

/// How many have come, in all.
pub(crate) struct Arrivals(u64);

impl Supply<1> for Arrivals {
    const IS_CONSUMED: bool = false;

    fn offers(&self) -> [u64; 1] {
        [self.0]
    }
}

/// Holds processes until a fixed number of them has come. It can be used again at once.
#[derive(Clone, Copy, Debug)]
pub struct Barrier {
    pub(crate) arrivals: Channel<Arrivals>,
    parties: u64,
}

impl Barrier {
    /// Waits for the others. All go on in the delta cycle after the last has come.
    #[track_caller]
    pub fn wait(self, cx: &mut Context) {
        self.wait_until(cx, None);
    }

    /// As [`wait`](Self::wait), but waits no longer than `timeout`. True if all have come. If not,
    /// this process no longer counts as having come.
    #[must_use]
    #[track_caller]
    pub fn wait_timeout(self, cx: &mut Context, timeout: Time) -> bool {
        let deadline = cx.deadline(timeout);
        self.wait_until(cx, Some(deadline))
    }

    #[track_caller]
    fn wait_until(self, cx: &mut Context, deadline: Option<Stamp>) -> bool {
        let channel = self.arrivals;
        channel.monitor.enter(cx, |inside| {
            let number = channel.change(inside, |Arrivals(count)| {
                std::mem::replace(count, *count + 1)
            });
            let complete = (number / self.parties + 1).saturating_mul(self.parties);
            if inside.wait_in_line_until(channel.lines[0], complete, deadline) {
                return true;
            }
            if inside.state().0 < complete {
                channel.change(inside, |Arrivals(count)| *count -= 1);
                return false;
            }
            // The last has come in the delta cycle of the timeout, and counts on this process.
            inside.wait_in_line(channel.lines[0], complete);
            true
        })
    }
}

makers! {
    /// Makes a barrier for `parties` processes, at least 1.
    #[track_caller]
    pub fn barrier(&mut self, name: &str, parties: usize) -> Barrier {
        if parties == 0 {
            self.reject(format!("barrier '{name}' needs at least 1 party"));
        }
        Barrier {
            arrivals: Channel::new(self, "barrier", name, Arrivals(0), ["barrier"]),
            parties: parties as u64,
        }
    }
}
