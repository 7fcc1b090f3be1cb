//! The kernel's protocols under every interleaving, up to a bound on preemptions that
//! `LOOM_MAX_PREEMPTIONS` raises. A lost wake-up shows as loom's deadlock.

#[path = "../../../../sim-core/src/team/barrier.rs"]
mod barrier;
#[path = "../../../../sim-core/src/team/bell.rs"]
mod bell;
#[path = "../../../../sim-core/src/team/lock.rs"]
mod lock;
#[path = "../../../../sim-core/src/shard/mark.rs"]
mod mark;
#[path = "../../../../sim-core/src/team/post.rs"]
mod post;
#[path = "../../../../sim-core/src/sync.rs"]
mod sync_of_runs;

mod floors;
mod primitives;
mod runs;

use floors::{Stamp, shard};

/// The kernel's, but with loads that may be stale.
mod sync {
    pub(crate) use loom::sync::atomic;

    pub(crate) use crate::sync_of_runs::*;
}

fn explore(preemptions: usize, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 100_000;
    builder.check(model);
}
