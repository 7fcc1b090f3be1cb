//! Starting processes that have graphs, and asking for the model's tables.

use std::sync::Arc;

use crate::analysis::flow::Flow;
use crate::analysis::plan::Plan;
use crate::analysis::reach::Tables;
use crate::analysis::segments::Process;
use crate::analysis::setting::{Catalogue, Setting};
use crate::analysis::track::Track;
use crate::analysis::{Analysis, Graph};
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
            let track = Track::new(Tables::new(graph.flow(self.setting()), usize::MAX, false));
            self.lock().first.table[pid]
                .body
                .known
                .get_or_insert_default()
                .track = Some(track);
        }
        self.plans.insert(pid, Arc::new(Plan::Graph(graph)));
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
