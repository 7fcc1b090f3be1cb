//! The homes of a simulation, and which one a process gets.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hybrid_threads::home::{Home, ThreadPointer};

use super::kernel::Held;
use crate::shard::ids::{HomeId, Pid};
use crate::sync::lock;

/// Processes that share a home can never be parted, but each home is a parked thread.
const HOMES_PER_WORKER: usize = 8;

#[derive(Default)]
pub(crate) struct Homes {
    all: Mutex<Vec<Home>>,
    /// How many of them shards have been given.
    count: AtomicUsize,
}

impl Homes {
    /// Gives a process that starts a home, unless the system refuses the shard its first.
    pub(super) fn house(&self, held: &mut Held<'_>, pid: Pid) -> Option<(HomeId, ThreadPointer)> {
        let most = HOMES_PER_WORKER * held.seat().team().workers();
        let live = held.table.len() * held.station().world.open_shards();
        // Any run of homes then has its exact part of the processes.
        let quota = |id: HomeId| (live * (id.index() + 1) / most - live * id.index() / most).max(1);
        let mut id = match held.table[pid].is_light {
            true => held.homes.light(),
            false => held.homes.with_room(quota),
        };
        // Each of these may be about to start.
        let wanted = (1 + held.ready.len()).min(most.saturating_sub(self.count.load(Relaxed)));
        if id.is_none()
            && (wanted > 0 || held.homes.len() == 0)
            && let Some((new, pointer)) =
                held.unlocked(|seat| seat.team().untimed(|| self.take(wanted)))
        {
            held.homes.add(new, pointer);
            id = Some(new);
        }
        let id = id.or_else(|| held.homes.emptiest())?;
        Some((id, held.move_in(pid, id)))
    }

    /// A home that no shard has had. If there is none, as many are made as are `wanted`.
    fn take(&self, wanted: usize) -> Option<(HomeId, ThreadPointer)> {
        let mut all = lock(&self.all);
        let next = self.count.load(Relaxed);
        if next == all.len() {
            all.extend(Home::many(wanted.max(1)));
        }
        let pointer = all.get(next)?.pointer();
        self.count.store(next + 1, Relaxed);
        Some((HomeId::new(next), pointer))
    }

    /// Runs the destructors of their thread-locals. No process is left.
    pub(crate) fn end(&self) {
        drop(std::mem::take(&mut *lock(&self.all)));
    }
}
