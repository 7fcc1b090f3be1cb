//! The means to build a process's tables.

use super::Graph;
use super::flow::Flow;
use super::outline::{self, Callee, Value};
use super::setting::Setting;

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
