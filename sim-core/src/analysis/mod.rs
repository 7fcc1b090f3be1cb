//! Static analysis: segment graphs, conflict tables and possible races.
//!
//! A process that is started from a [`behavior`](crate::behavior) or a [`Graph`] has tables. The
//! out-of-order scheduler uses them to let processes through gates early, and
//! [`Simulation::analyze`] shows them.

pub(crate) mod action;
mod advance;
pub(crate) mod behavior;
mod flow;
mod forecast;
pub(crate) mod foresight;
mod graph;
mod handles;
mod locks;
#[doc(hidden)]
pub mod outline;
mod queries;
mod races;
pub(crate) mod reach;
mod segments;
pub(crate) mod setting;
pub(crate) mod track;

use std::sync::Arc;

pub use self::action::Verb;
pub use self::advance::Advance;
pub use self::graph::Graph;
pub use self::queries::{Analysis, Predicted};
pub use self::races::{PossibleRace, Site};
pub use self::segments::{Access, Segment};

use self::flow::Flow;
use self::reach::Tables;
use self::segments::Process;
use self::setting::{Catalogue, Setting};
use self::track::Track;
use crate::process::life::thread_body;
use crate::shard::ids::Pid;
use crate::{Behavior, Context, Simulation};

impl Simulation {
    /// As [`spawn`](Self::spawn), for a [`behavior`](crate::behavior).
    pub fn start(&mut self, name: &str, mut behavior: impl Behavior + Send + 'static) {
        let plan = Arc::new(behavior.plan());
        let own = Arc::clone(&plan);
        let body = move |cx: &mut Context| {
            if cx.wants_graph() {
                cx.keep_to(&own);
            }
            drop(own);
            behavior.run(cx);
        };
        let pid = self.add(name, thread_body(body));
        self.plans.insert(pid, plan);
        self.lock().first.launch(pid);
    }

    /// Gives a process of the kernel's own a graph whose start holds at every point of it, and so
    /// need not be followed.
    pub(crate) fn vouch_for(&mut self, pid: Pid, graph: Graph) {
        if self.kernel.settings.predict.is_some() {
            let track = Track::new(Tables::new(graph.flow(self.setting()), usize::MAX));
            self.lock().first.table[pid]
                .body
                .known
                .get_or_insert_default()
                .track = Some(track);
        }
        self.plans
            .insert(pid, Arc::new(behavior::Plan::Graph(graph)));
    }

    /// The segment graph and tables of the model. Call it before the first run: a process that
    /// has begun counts as one without a graph.
    pub fn analyze(&self) -> Analysis {
        let mut identities: Vec<_> = self
            .lock()
            .processes()
            .map(|(pid, process)| (pid, Arc::clone(&process.identity)))
            .collect();
        identities.sort_by_key(|(_, identity)| identity.birth.order);
        let processes = identities.iter().map(|(pid, identity)| {
            let flow = self
                .plans
                .get(pid)
                .map_or_else(|| Flow::unknown(("", 0)), |plan| plan.flow(self.setting()));
            Process::new(&identity.path, flow)
        });
        let processes: Vec<_> = processes.collect();
        Analysis::new(&processes, &Catalogue(&self.lock().common().objects))
    }

    pub(crate) fn setting(&self) -> Setting {
        Setting {
            tick: self.kernel.settings.tick,
            stack: 256 << 10,
        }
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/analysis.md")]
struct Manual;
