//! SpecC's `piped` variables.

use std::collections::VecDeque;

use super::handle;
use crate::analysis::action::{Touch, Verb};
use crate::analysis::track::Deed;
use crate::diagnosis::declaration::Shape;
use crate::kernel::objects::{Contents, Key};
use crate::{Context, Simulation};

pub(crate) struct History<T> {
    depth: u64,
    /// Each value with the first cycle in which it is read. Never empty.
    values: VecDeque<(u64, T)>,
}

impl<T: Send + 'static> Contents for History<T> {}

/// A variable between the stages of a [`pipe`](Context::pipe): what one stage writes in a cycle is
/// read `depth` cycles later, and so by the stage that is `depth` further on, for the same item.
pub struct Piped<T> {
    pub(crate) key: Key<History<T>>,
}
handle!(Piped);

impl<T: Clone + Send + 'static> Piped<T> {
    /// The last value written at least `depth` cycles ago, or else the initial one.
    #[track_caller]
    pub fn read(self, cx: &mut Context) -> T {
        let mut call = cx.call_on(self.key);
        call.declare(Deed::Other("use a piped variable"));
        call.gate(self.key.id());
        let values = &call.state.objects.get(self.key).values;
        let due = values.partition_point(|&(from, _)| from <= call.local.cycle);
        values[due.saturating_sub(1)].1.clone()
    }

    /// Sets the value that is read from `depth` cycles on.
    #[track_caller]
    pub fn write(self, cx: &mut Context, value: T) {
        let mut call = cx.call_on(self.key);
        call.declare(Deed::Other("use a piped variable"));
        call.gate(self.key.id());
        // A read cannot race, since no write takes effect in its own cycle.
        call.note_access(Touch::new(self.key.id(), Verb::Write));
        let (cycle, History { depth, values }) =
            (call.local.cycle, call.state.objects.get(self.key));
        let from = cycle.saturating_add(*depth);
        while values.len() > 1 && values.back().is_some_and(|last| last.0 >= from) {
            values.pop_back();
        }
        values.push_back((from, value));
        while values.get(1).is_some_and(|second| second.0 <= cycle) {
            values.pop_front();
        }
    }
}

impl Simulation {
    /// Makes a piped variable. Its `depth`, at least 1, is the distance from the stage that writes
    /// it to the stage that reads it.
    #[track_caller]
    pub fn piped<T: Clone + Send + 'static>(
        &mut self,
        name: &str,
        initial: T,
        depth: usize,
    ) -> Piped<T> {
        if depth == 0 {
            self.refuse(format!(
                "piped variable '{name}' needs a depth of at least 1"
            ));
        }
        let history = History {
            depth: depth as u64,
            values: [(0, initial)].into(),
        };
        let key = self.add_object("piped variable", name, history);
        Piped {
            key: self.declare::<T, _>(key, Shape::History),
        }
    }
}
