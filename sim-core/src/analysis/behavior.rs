//! A process's code together with the means to build its tables.

use super::Graph;
use super::flow::Flow;
use super::outline::{self, Callee, Value};
use super::setting::Setting;
use crate::Context;

/// A process's code with its arguments and its segment graph, ready to be started.
///
/// It comes from the `behavior` function that [`#[behavior]`](crate::behavior) adds, or from
/// [`Graph::behavior`]. No other type can implement it.
pub trait Behavior: sealed::Split {}

impl<T: sealed::Split> Behavior for T {}

/// What a flow is built from.
pub enum Plan {
    Outline(Callee, Vec<Value>),
    Graph(Graph),
}

impl Plan {
    pub(crate) fn flow(&self, setting: Setting) -> Flow {
        match self {
            Self::Outline(callee, arguments) => outline::elaborate(
                callee().expect("a behavior has an outline"),
                arguments,
                setting,
            ),
            Self::Graph(graph) => graph.flow(setting),
        }
    }
}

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

pub(super) struct Stated<F>(pub Graph, pub F);

impl<F: FnOnce(&mut Context)> sealed::Split for Stated<F> {
    fn plan(&mut self) -> Plan {
        Plan::Graph(std::mem::take(&mut self.0))
    }

    fn run(self, cx: &mut Context) {
        self.1(cx);
    }
}
