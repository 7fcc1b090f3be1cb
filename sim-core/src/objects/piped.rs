//! SpecC's `piped` variables.

use std::collections::VecDeque;

use super::handle;
use crate::analysis::action::{Touch, Verb};
use crate::analysis::track::Deed;
use crate::process::call::Call;
use crate::team::objects::{Contents, Declaration, Key, Shape};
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
        let mut call = self.open(cx);
        let values = &call.held.lock(self.key).values;
        let due = values.partition_point(|&(from, _)| from <= call.local.cycle);
        values[due.saturating_sub(1)].1.clone()
    }

    /// Sets the value that is read from `depth` cycles on.
    #[track_caller]
    pub fn write(self, cx: &mut Context, value: T) {
        let mut call = self.open(cx);
        // A read cannot race, since no write takes effect in its own cycle.
        call.note_access(&Touch::new(self.key.id(), Verb::Write));
        let (cycle, mut history) = (call.local.cycle, call.held.lock(self.key));
        let History { depth, values } = &mut *history;
        let from = cycle.saturating_add(*depth);
        while values.len() > 1 && values.back().is_some_and(|last| last.0 >= from) {
            values.pop_back();
        }
        values.push_back((from, value));
        while values.get(1).is_some_and(|second| second.0 <= cycle) {
            values.pop_front();
        }
    }

    #[track_caller]
    fn open(self, cx: &mut Context) -> Call<'_> {
        let mut call = cx.call();
        call.check_owner(self.key.simulation(), self.key.id());
        call.declare(Deed::Other("use a piped variable"));
        call.gate(self.key.id());
        call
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
        let declaration = Declaration::of::<T>(Shape::History);
        (self.lock().common_mut().objects).declare(key.id(), declaration);
        Piped { key }
    }
}
