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
        if id.is_none()
            && (self.count.load(Relaxed) < most || held.homes.len() == 0)
            && let Some((new, pointer)) = held.unlocked(|_| self.make())
        {
            held.homes.add(new, pointer);
            id = Some(new);
        }
        let id = id.or_else(|| held.homes.emptiest())?;
        Some((id, held.move_in(pid, id)))
    }

    fn make(&self) -> Option<(HomeId, ThreadPointer)> {
        let home = Home::new().ok()?;
        let (pointer, mut all) = (home.pointer(), lock(&self.all));
        all.push(home);
        self.count.store(all.len(), Relaxed);
        Some((HomeId::new(all.len() - 1), pointer))
    }

    /// Runs the destructors of their thread-locals. No process is left.
    pub(crate) fn end(&self) {
        drop(std::mem::take(&mut *lock(&self.all)));
    }
}
