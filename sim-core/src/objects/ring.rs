//! A growing queue whose push and pop take half the instructions of a `VecDeque`'s.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

pub(crate) struct Ring<T> {
    /// Their number is a power of two, or 0. Those from `head` to `tail` hold values.
    slots: Box<[MaybeUninit<T>]>,
    // Counts of pops and pushes, which wrap.
    head: usize,
    tail: usize,
}

impl<T> Ring<T> {
    pub(crate) fn new() -> Self {
        Self {
            slots: Box::default(),
            head: 0,
            tail: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.head == self.tail
    }

    /// There must be slots.
    #[inline(always)]
    fn index(&self, count: usize) -> usize {
        count & (self.slots.len() - 1)
    }

    #[inline(always)]
    pub(crate) fn front(&self) -> Option<&T> {
        // SAFETY: unless the ring is empty, it has slots, and that of `head` holds a value.
        (!self.is_empty()).then(|| unsafe {
            self.slots
                .get_unchecked(self.index(self.head))
                .assume_init_ref()
        })
    }

    #[inline(always)]
    pub(crate) fn pop_front_if(&mut self, wanted: impl FnOnce(&T) -> bool) -> Option<T> {
        let front = self.front().filter(|front| wanted(front))?;
        // SAFETY: the slot counts as empty from the next line on.
        let value = unsafe { std::ptr::read(front) };
        self.head = self.head.wrapping_add(1);
        Some(value)
    }

    #[inline(always)]
    pub(crate) fn pop_front(&mut self) -> Option<T> {
        self.pop_front_if(|_| true)
    }

    #[inline(always)]
    pub(crate) fn push_back(&mut self, value: T) {
        if self.tail.wrapping_sub(self.head) == self.slots.len() {
            self.grow();
        }
        let index = self.index(self.tail);
        self.tail = self.tail.wrapping_add(1);
        // SAFETY: there is a free slot, so the index is in bounds.
        unsafe { self.slots.get_unchecked_mut(index) }.write(value);
    }

    /// Takes out all values.
    pub(crate) fn drain(&mut self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.pop_front())
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self) {
        let count = self.slots.len();
        let mut slots = Box::new_uninit_slice(
            count
                .checked_mul(2)
                .expect("memory ends before this")
                .max(1),
        );
        for (slot, value) in slots.iter_mut().zip(self.drain()) {
            slot.write(value);
        }
        (self.slots, self.head, self.tail) = (slots, 0, count);
    }
}

impl<T> Drop for Ring<T> {
    fn drop(&mut self) {
        self.drain().for_each(drop);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;
    use std::rc::Rc;

    use super::Ring;

    #[test]
    fn it_keeps_order_while_it_wraps_and_grows_and_drops_what_is_left() {
        let (mut ring, mut model, token) = (Ring::new(), VecDeque::new(), Rc::new(()));
        for step in 0..500 {
            if step % 5 < 3 {
                ring.push_back((step, Rc::clone(&token)));
                model.push_back(step);
            } else {
                assert_eq!(ring.pop_front().map(|(step, _)| step), model.pop_front());
            }
        }
        assert_eq!(Rc::strong_count(&token), 1 + model.len());
        drop(ring);
        assert_eq!(Rc::strong_count(&token), 1);
    }
}
