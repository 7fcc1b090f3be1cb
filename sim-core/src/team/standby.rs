//! What a worker does while its shard is closed, or no run is under way.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::access::Held;
use super::pace::Watch;

impl<B> Held<'_, B> {
    /// Waits until this worker, which is not the first, has a shard to run. False if it is to end.
    ///
    /// The second worker watches the pace meanwhile. Any other opens its shard when it is called by
    /// one that has processes to spare.
    pub(crate) fn stand_by(&mut self) -> bool {
        let (id, mut watch) = (self.id(), Watch::default());
        while !self.is_on_duty() {
            self.seat().desk().worker.set_asleep(true);
            if self.seat().team().is_dismissed.load(Relaxed) {
                return false;
            }
            self.unlocked(|seat| {
                let (team, bell) = (seat.team(), &seat.desk().worker.bell);
                if id.index() == 1 && team.pace.is_on {
                    if team.watch(&mut watch, bell) {
                        team.before_split.get().inspect(|prepare| prepare());
                        team.split_on_trial(|| team.council().split(id));
                    }
                } else {
                    bell.wait(Duration::ZERO);
                    if team.pace.is_split() {
                        team.council().split(id);
                    }
                }
            });
        }
        self.seat().desk().worker.set_asleep(false);
        self.set_idle(false);
        true
    }
}
