//! A queue of processes, with fewer steps to a push or pop than a ring has.

use super::ids::Pid;

#[derive(Default)]
pub(super) struct Queue {
    pids: Vec<Pid>,
    /// Those before it have left.
    head: usize,
}

impl Queue {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.pids.len() - self.head
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.pids.len() == self.head
    }

    #[inline(always)]
    pub(super) fn push_back(&mut self, pid: Pid) {
        if self.pids.len() == self.pids.capacity() {
            return self.make_room_for(pid);
        }
        self.pids.push(pid);
    }

    #[cold]
    #[inline(never)]
    fn make_room_for(&mut self, pid: Pid) {
        self.pids.drain(..self.head);
        self.head = 0;
        self.pids.reserve(self.pids.len().max(256));
        self.pids.push(pid);
    }

    pub(super) fn as_slice(&self) -> &[Pid] {
        &self.pids[self.head..]
    }

    pub(super) fn retain(&mut self, mut keep: impl FnMut(Pid) -> bool) {
        self.pids.drain(..self.head);
        self.head = 0;
        self.pids.retain(|&pid| keep(pid));
    }

    #[inline(always)]
    pub(super) fn pop_front(&mut self) -> Option<Pid> {
        let pid = *self.pids.get(self.head)?;
        self.head += 1;
        Some(pid)
    }
}
