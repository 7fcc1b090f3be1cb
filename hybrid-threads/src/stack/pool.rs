//! A bounded cache of stacks of one size.

use std::sync::Arc;
use std::{fmt, mem};

use super::chunk::{self, Stack, Vacancies};
use crate::Error;

/// A pool keeps at most this many idle stacks, and at most this much address space in them.
const MOST_IDLE: (usize, usize) = (4096, 1 << 30);
/// The same two bounds for one mapping.
const MOST_AT_ONCE: (usize, usize) = (256, 64 << 20);

/// Guarded stacks of one size, for [`Coroutine`](crate::coroutine::Coroutine)s.
///
/// Keep one for each thread: taking and returning a stack needs no lock. A stack may be returned
/// to any pool, and pools and coroutines may be dropped in any order. A pool keeps up to 4096 idle
/// stacks (fewer if they are above 256 KiB) and gives the memory of the rest back to the system.
pub struct StackPool {
    stack_size: usize,
    idle: Vec<Stack>,
    most_idle: usize,
    mapped: usize,
    vacancies: Arc<Vacancies>,
}

impl StackPool {
    /// An empty pool of stacks with at least `stack_size` usable bytes each.
    ///
    /// A size outside 16 KiB to 1 GiB is reported when the first stack is taken.
    pub fn new(stack_size: usize) -> Self {
        Self {
            stack_size,
            idle: Vec::new(),
            most_idle: how_many(MOST_IDLE, stack_size),
            mapped: 0,
            vacancies: Arc::default(),
        }
    }

    /// The size that this pool was made with.
    pub fn stack_size(&self) -> usize {
        self.stack_size
    }

    #[inline]
    pub(crate) fn take(&mut self) -> Result<Stack, Error> {
        self.idle.pop().map_or_else(|| self.refill(), Ok)
    }

    #[cold]
    fn refill(&mut self) -> Result<Stack, Error> {
        super::check_size(self.stack_size)?;
        self.idle = self.vacancies.take().map_or_else(|| self.map(), Ok)?;
        self.take()
    }

    /// Doubles the stacks mapped so far, so that few cost little and many cost few calls.
    fn map(&mut self) -> Result<Vec<Stack>, Error> {
        let count = (self.mapped.max(4)).min(how_many(MOST_AT_ONCE, self.stack_size));
        let narrow = self.mapped >= MOST_AT_ONCE.0;
        let stacks = chunk::map(self.stack_size, count, narrow, &self.vacancies)?;
        self.mapped += count;
        Ok(stacks)
    }

    #[inline]
    pub(crate) fn give(&mut self, stack: Stack) {
        if stack.size() != self.stack_size {
            return Stack::release(vec![stack]);
        }
        if self.idle.len() >= self.most_idle {
            self.release_colder_half();
        }
        self.idle.push(stack);
    }

    #[cold]
    fn release_colder_half(&mut self) {
        let half = self.idle.len().div_ceil(2);
        Stack::release(self.idle.drain(..half).collect());
    }
}

fn how_many((stacks, bytes): (usize, usize), stack_size: usize) -> usize {
    (bytes / stack_size.max(1)).clamp(1, stacks)
}

impl Drop for StackPool {
    fn drop(&mut self) {
        Stack::release(mem::take(&mut self.idle));
    }
}

impl fmt::Debug for StackPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StackPool")
            .field("stack_size", &self.stack_size)
            .field("idle", &self.idle.len())
            .finish_non_exhaustive()
    }
}
