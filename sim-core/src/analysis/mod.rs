//! Static analysis: segment graphs, conflict tables and possible races.
//!
//! A process that is started from a [`behavior`](crate::behavior) or a [`Graph`] has tables. The
//! out-of-order scheduler uses them to let processes through gates early, and
//! [`Simulation::analyze`](crate::Simulation::analyze) shows them.

pub(crate) mod action;
mod advance;
pub(crate) mod flow;
mod forecast;
pub(crate) mod foresight;
mod graph;
pub(crate) mod island;
mod locks;
mod order;
#[doc(hidden)]
pub mod outline;
pub(crate) mod plan;
mod queries;
mod races;
pub(crate) mod reach;
pub(crate) mod segments;
pub(crate) mod setting;
mod survey;
pub(crate) mod track;
pub(crate) mod undo;

pub use self::action::Verb;
pub use self::advance::Advance;
pub use self::graph::Graph;
pub use self::queries::{Analysis, Predicted};
pub use self::races::{PossibleRace, Site};
pub use self::segments::{Access, Segment};

#[cfg(doctest)]
#[doc = include_str!("../../../docs/analysis.md")]
struct Manual;
