//! A queue of processes, with fewer steps to a push or pop than a ring has.

use super::ids::Pid;

#[derive(Default)]
pub(super) struct Queue {
    /// Those from `head` to `tail` are in the queue.
    slots: Box<[Pid]>,
    head: usize,
    tail: usize,
    /// None has been added at the back since it was [sorted](Self::sort).
    pub(super) is_sorted: bool,
}

impl Queue {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.tail - self.head
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.tail == self.head
    }

    #[inline(always)]
    pub(super) fn push_back(&mut self, pid: Pid) {
        self.extend(&[pid], |&pid| Some(pid));
    }

    /// Adds one that comes before all the others, at the front if there is room.
    #[inline(always)]
    pub(super) fn push_first(&mut self, pid: Pid) {
        match self.slots.get_mut(self.head.wrapping_sub(1)) {
            Some(slot) => (*slot, self.head) = (pid, self.head - 1),
            None => self.push_back(pid),
        }
    }

    pub(super) fn sort(&mut self, sort: impl FnOnce(&mut [Pid])) {
        sort(&mut self.slots[self.head..self.tail]);
        self.is_sorted = true;
    }

    /// Adds what `choose` gives. The loop keeps its place in registers, which pushes would not.
    #[inline(always)]
    pub(super) fn extend<T>(
        &mut self,
        candidates: &[T],
        mut choose: impl FnMut(&T) -> Option<Pid>,
    ) {
        if self.slots.len() - self.tail < candidates.len() {
            self.make_room(candidates.len());
        }
        let (slots, mut tail) = (&mut *self.slots, self.tail);
        for candidate in candidates {
            if let Some(pid) = choose(candidate) {
                slots[tail] = pid;
                tail += 1;
            }
        }
        (self.tail, self.is_sorted) = (tail, false);
    }

    #[cold]
    #[inline(never)]
    fn make_room(&mut self, more: usize) {
        self.slots.copy_within(self.head..self.tail, 0);
        (self.head, self.tail) = (0, self.len());
        let size = 2 * (self.tail + more).max(256);
        if self.slots.len() < size {
            let mut slots = std::mem::take(&mut self.slots).into_vec();
            slots.resize(size.next_power_of_two(), Pid::default());
            self.slots = slots.into();
        }
    }

    pub(super) fn as_slice(&self) -> &[Pid] {
        &self.slots[self.head..self.tail]
    }

    pub(super) fn retain(&mut self, mut keep: impl FnMut(Pid) -> bool) {
        for index in self.head..std::mem::replace(&mut self.tail, self.head) {
            if keep(self.slots[index]) {
                self.slots[self.tail] = self.slots[index];
                self.tail += 1;
            }
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, index: usize) -> Option<Pid> {
        let place = self.head + index;
        (place < self.tail).then(|| self.slots[place])
    }

    #[inline(always)]
    pub(super) fn pop_front(&mut self) -> Option<Pid> {
        let pid = self.get(0)?;
        self.skip();
        Some(pid)
    }

    #[inline(always)]
    pub(super) fn skip(&mut self) {
        debug_assert!(!self.is_empty());
        self.head += 1;
    }
}
