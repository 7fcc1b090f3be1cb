//! What a worker does while its shard is closed, or no run is under way.
//!
//! The race is a split, or a process to spare, just as the worker falls asleep: whoever has the
//! process takes it for awake, and may then block. So the worker says that it sleeps, and then looks
//! whether the team is split. If it is, the worker looks for work in a council, which tells all
//! shards that it sleeps. If it is not, the split will see it.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::fence;
use std::time::Duration;

use super::access::{Council, Held};
use super::pace::Watch;
use crate::shard::ids::ShardId;

/// The nanoseconds for which a merge may keep workers from ready processes. It cannot end while one
/// of the workers that are to leave is in a long segment.
const LONGEST_MERGE: u64 = 1_000_000;

impl<B> Held<'_, B> {
    /// Waits until this worker, which is not the first, has a shard to run. False if it is to end.
    ///
    /// While one shard is open, the second worker watches the pace. Once the team is split, a worker
    /// opens its shard when another has processes to spare.
    pub(crate) fn stand_by(&mut self) -> bool {
        let (id, mut watch) = (self.id(), Watch::default());
        let (mut is_called, mut kept_out_since) = (false, None);
        while !self.is_on_duty() {
            self.seat().desk().worker.set_asleep(true);
            if self.seat().team().is_dismissed.load(Relaxed) {
                return false;
            }
            let is_closed = !self.duty().is_open;
            self.unlocked(|seat| {
                let (team, bell) = (seat.team(), &seat.desk().worker.bell);
                // It pairs with the fence in `begin_split`.
                fence(SeqCst);
                if is_closed && team.pace.is_split() {
                    let timeout = team.council().join(id, is_called, &mut kept_out_since);
                    is_called = bell.sleep(timeout);
                    return;
                }
                kept_out_since = None;
                if id.index() != 1 || !team.pace.is_on {
                    is_called = bell.sleep(None);
                } else if team.watch(&mut watch, bell) {
                    team.before_split.get().inspect(|prepare| prepare());
                    team.split_on_trial(|| team.council().split(id));
                }
            });
        }
        self.seat().desk().worker.set_asleep(false);
        self.set_idle(false);
        true
    }
}

impl<B> Council<'_, B> {
    /// Opens a closed shard, and rings its bell, if there is work for it. If a merge stands in the
    /// way, it gives the time after which to ask again, and at last calls the merge off.
    fn join(
        &mut self,
        id: ShardId,
        is_called: bool,
        kept_out_since: &mut Option<u64>,
    ) -> Option<Duration> {
        let has_spare = self.iter().any(|shard| shard.spare() > 0);
        if self.common().is_merging && has_spare {
            let now = self.team.pace.clock();
            if now - *kept_out_since.get_or_insert(now) < LONGEST_MERGE {
                return Some(Duration::from_nanos(LONGEST_MERGE));
            }
            self.common_mut().is_merging = false;
            self.team.begin_split(self.now());
        }
        *kept_out_since = None;
        if self.common().is_split && (is_called || has_spare) {
            self.split(id);
        }
        None
    }
}
