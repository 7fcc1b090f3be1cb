//! One worker's pools of stacks: the usual size, and the few other sizes that were used last.

use crate::stack::StackPool;

const OTHER_SIZES: usize = 8;

pub(super) struct Stacks {
    usual: StackPool,
    others: Vec<StackPool>,
}

impl Stacks {
    pub(super) fn new(usual_size: usize) -> Self {
        Self {
            usual: StackPool::new(usual_size),
            others: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn pool(&mut self, size: Option<usize>) -> &mut StackPool {
        match size {
            Some(size) if size != self.usual.stack_size() => self.other(size),
            _ => &mut self.usual,
        }
    }

    fn other(&mut self, size: usize) -> &mut StackPool {
        let place = self
            .others
            .iter()
            .position(|pool| pool.stack_size() == size);
        let pool = place.map_or_else(|| StackPool::new(size), |place| self.others.remove(place));
        self.others.truncate(OTHER_SIZES - 1);
        self.others.insert(0, pool);
        &mut self.others[0]
    }
}
