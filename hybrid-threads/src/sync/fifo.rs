//! A queue that keeps a lone item in place.
//!
//! Most channels and wait lists hold one item at most. With many tasks, a buffer on the heap would
//! cost each message a cache miss that nothing can overlap.

use std::collections::VecDeque;

pub(super) struct Fifo<T> {
    /// Older than all of `rest`. It may be empty while `rest` is not.
    first: Option<T>,
    rest: VecDeque<T>,
}

impl<T> Fifo<T> {
    pub(super) const fn new() -> Self {
        Self {
            first: None,
            rest: VecDeque::new(),
        }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        usize::from(self.first.is_some()) + self.rest.len()
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.first.is_none() && self.rest.is_empty()
    }

    #[inline(always)]
    pub(super) fn front(&self) -> Option<&T> {
        self.first.as_ref().or_else(|| self.rest.front())
    }

    #[inline(always)]
    pub(super) fn push(&mut self, item: T) {
        if self.is_empty() {
            self.first = Some(item);
        } else {
            self.rest.push_back(item);
        }
    }

    /// Makes sure that the next `push` cannot unwind. An item that is made after this is then built
    /// in place, where a copy of it would stall on its fresh stores.
    #[inline(always)]
    pub(super) fn reserve(&mut self) {
        while !self.is_empty() && self.rest.len() == self.rest.capacity() {
            self.grow();
        }
    }

    #[cold]
    fn grow(&mut self) {
        self.rest.reserve(1);
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<T> {
        if self.first.is_some() {
            return self.first.take();
        }
        self.rest.pop_front()
    }

    /// All items, for work in the middle of the queue.
    pub(super) fn as_deque(&mut self) -> &mut VecDeque<T> {
        if let Some(first) = self.first.take() {
            self.rest.push_front(first);
        }
        &mut self.rest
    }
}
