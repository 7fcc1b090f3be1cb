//! A process's code together with the means to build its tables.

use crate::analysis::outline::{Callee, Value};
use crate::analysis::plan::Plan;
use crate::analysis::{Graph, Verb};
use crate::{Context, Event, Time};

/// A process's code with its arguments and its segment graph, ready to be started.
///
/// It comes from the `behavior` function that [`#[behavior]`](crate::behavior) adds, or from
/// [`Graph::behavior`]. No other type can implement it.
pub trait Behavior: sealed::Split {}

impl<T: sealed::Split> Behavior for T {}

pub(crate) mod sealed {
    use super::{Context, Plan};

    pub trait Split: Sized {
        /// Takes the plan. It is asked for once at most, and before `run`.
        fn plan(&mut self) -> Plan;

        fn run(self, cx: &mut Context);
    }
}

struct Instance<A, F> {
    arguments: A,
    plan: fn(&mut A) -> Vec<Value>,
    body: F,
    callee: Callee,
}

impl<A, F: FnOnce(&mut Context, A)> sealed::Split for Instance<A, F> {
    fn plan(&mut self) -> Plan {
        Plan::Outline(self.callee, (self.plan)(&mut self.arguments))
    }

    fn run(self, cx: &mut Context) {
        (self.body)(cx, self.arguments);
    }
}

/// A call of `body` that is yet to be made.
pub fn instance<A>(
    callee: Callee,
    arguments: A,
    plan: fn(&mut A) -> Vec<Value>,
    body: impl FnOnce(&mut Context, A),
) -> impl Behavior {
    Instance {
        arguments,
        plan,
        body,
        callee,
    }
}

impl Graph {
    /// Then a notification of `event` with a delay of `least` or more.
    #[track_caller]
    pub fn notify_after(&mut self, event: Event, least: Time) -> &mut Self {
        self.access_after(Verb::Notify, &event, least)
    }

    /// `body`, with the promise that it keeps to this graph.
    pub fn behavior(self, body: impl FnOnce(&mut Context)) -> impl Behavior {
        Stated(self, body)
    }
}

struct Stated<F>(Graph, F);

impl<F: FnOnce(&mut Context)> sealed::Split for Stated<F> {
    fn plan(&mut self) -> Plan {
        Plan::Graph(std::mem::take(&mut self.0))
    }

    fn run(self, cx: &mut Context) {
        self.1(cx);
    }
}
