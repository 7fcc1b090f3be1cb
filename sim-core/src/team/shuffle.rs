//! A test mode, in which shards split, merge and trade processes at seeded random moments.

use std::sync::atomic::Ordering::Relaxed;

use super::access::Held;
use crate::shard::identity::mix;
use crate::shard::ids::ShardId;

#[derive(Clone, Copy)]
pub(super) struct Shuffle(u64);

impl Shuffle {
    pub(super) fn new(seed: u64, shard: ShardId) -> Self {
        Self(mix(mix(seed) ^ shard.index() as u64))
    }

    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        (mix(self.0) % limit as u64) as usize
    }
}

impl<B> Held<'_, B> {
    /// Disturbs the team now and then. A trade takes time in proportion to the processes, and so
    /// comes more seldom with more of them.
    #[inline]
    pub(crate) fn shuffle(&mut self) {
        let odds = 3 + self.table.slots() / 4;
        if let Some(random) = &mut self.duty().shuffle
            && random.below(odds) == 0
        {
            let random = Shuffle(mix(random.0));
            self.disturb(random);
        }
    }

    #[cold]
    fn disturb(&mut self, mut random: Shuffle) {
        let mut council = self.council();
        let workers = council.team.workers();
        let [one, other] = [(); 2].map(|()| ShardId::new(random.below(workers)));
        let is_open = |id| council.common().open.contains(&id);
        (council.team.pace.is_fine).store(!random.0.is_multiple_of(8), Relaxed);
        if random.below(12) == 0 {
            council.merge();
        } else if let Some(closed) = [one, other].into_iter().find(|&id| !is_open(id)) {
            council.split(closed);
        } else if one != other {
            let (group, world) = council.parts();
            let [from, to] = group.pair(one, other);
            from.give(from.any_of(|| random.below(2) == 0), to, &world);
        }
    }
}
