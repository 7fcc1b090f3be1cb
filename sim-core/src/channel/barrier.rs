//! A meeting point.

use super::Condition;
use crate::{Context, Simulation};

/// Holds processes until a fixed number of them has come. It can be used again at once.
#[derive(Clone, Copy, Debug)]
pub struct Barrier {
    pub(crate) arrivals: Condition<u64>,
    parties: u64,
}

impl Barrier {
    /// Waits for the others. All go on in the delta cycle after the last has come.
    #[track_caller]
    pub fn wait(self, cx: &mut Context) {
        let number = self
            .arrivals
            .with(cx, |arrivals| std::mem::replace(arrivals, *arrivals + 1));
        let complete = (number / self.parties + 1) * self.parties;
        if number + 1 == complete {
            cx.notify(self.arrivals.changed);
        }
        cx.wait(self.arrivals.changed);
        // The firing may have been for the group before, which filled up in the same delta cycle.
        self.arrivals
            .until(cx, |arrivals| (*arrivals >= complete).then_some(()));
    }
}

impl Simulation {
    /// Makes a barrier for `parties` processes, at least 1.
    pub fn barrier(&mut self, name: &str, parties: usize) -> Barrier {
        if parties == 0 {
            self.refuse(format!("barrier '{name}' needs at least 1 party"));
        }
        Barrier {
            arrivals: Condition::new(self, "barrier", name, 0),
            parties: parties as u64,
        }
    }
}
