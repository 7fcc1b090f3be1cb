//! The actions of an agenda that lie beyond its next delta cycle, in the order of their marks.
//!
//! Actions with one mark mostly share a *bucket*, so a thousand processes that wait for the same
//! clock period cost one step. A new bucket is mostly among the latest, and is then put into a sorted
//! *row*, from the back. Any other goes to a heap.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::agenda::{Action, Firing};
use super::ids::EventId;
use super::mark::Mark;

/// The index of a node, or [`END`].
type Link = u32;
const END: Link = Link::MAX;
/// How many buckets of the row a new one may pass.
const MOST_PASSED: usize = 16;
/// How many buckets of the heap can be found again by their marks.
const RECENT: usize = 256;

#[derive(Clone, Copy)]
struct Node {
    action: Action,
    next: Link,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Bucket {
    mark: Mark,
    first: Link,
    /// In the heap it is out of date, and the bucket's copy among the recent ones has it.
    last: Link,
}

const NO_BUCKET: Bucket = Bucket {
    mark: Mark::NEVER,
    first: END,
    last: END,
};

/// The earliest is the greatest.
impl Ord for Bucket {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        other.mark.cmp(&self.mark)
    }
}

impl PartialOrd for Bucket {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline(always)]
    fn le(&self, other: &Self) -> bool {
        other.mark <= self.mark
    }

    #[inline(always)]
    fn ge(&self, other: &Self) -> bool {
        other.mark >= self.mark
    }
}

#[inline(always)]
fn slot_of(mark: Mark) -> usize {
    let [low, time] = mark.to_words();
    let hash = (time.wrapping_add(low << 40)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (hash >> 56) as usize % RECENT
}

pub(super) struct Calendar {
    /// The mark of the first bucket.
    first: Mark,
    /// Those before `gone` have been taken.
    row: Vec<Bucket>,
    gone: usize,
    heap: BinaryHeap<Bucket>,
    nodes: Vec<Node>,
    free: Link,
    len: usize,
    recent: Box<[Bucket; RECENT]>,
}

impl Calendar {
    pub(super) fn new() -> Self {
        Self {
            first: Mark::NEVER,
            row: Vec::new(),
            gone: 0,
            heap: BinaryHeap::new(),
            nodes: Vec::new(),
            free: END,
            len: 0,
            recent: Box::new([NO_BUCKET; RECENT]),
        }
    }

    #[inline(always)]
    pub(super) fn first(&self) -> Mark {
        self.first
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The action is stored here, where it is made, since a copy of what has just been stored in
    /// parts would stall.
    #[inline(always)]
    pub(super) fn push(&mut self, mark: Mark, action: Action) {
        if self.free == END || self.row.len() == self.row.capacity() {
            self.make_room();
        }
        let node = self.free;
        let vacant = &mut self.nodes[node as usize];
        (self.free, *vacant) = (vacant.next, Node { action, next: END });
        self.len += 1;
        self.link(mark, node);
    }

    #[cold]
    #[inline(never)]
    fn make_room(&mut self) {
        if self.free == END {
            self.free = Link::try_from(self.nodes.len()).expect("memory ends before this");
            let action = Action::Fire(Firing::Announce(EventId::default()));
            self.nodes.push(Node { action, next: END });
        }
        if self.row.len() == self.row.capacity() {
            self.row.drain(..std::mem::take(&mut self.gone));
            self.row.reserve(self.row.len().max(128));
        }
    }

    #[inline(never)]
    fn link(&mut self, mark: Mark, node: Link) {
        let (first, last) = (node, node);
        let (new, row) = (Bucket { mark, first, last }, &mut self.row[self.gone..]);
        self.first = self.first.least(mark);
        if row.len() > MOST_PASSED && row[row.len() - 1 - MOST_PASSED].mark > mark {
            return self.link_in_heap(mark, node);
        }
        let (mut place, mut moved) = (row.len(), new);
        while let Some(before) = row.get_mut(place.wrapping_sub(1))
            && before.mark >= mark
        {
            if before.mark == mark {
                return self.nodes[std::mem::replace(&mut before.last, node) as usize].next = node;
            }
            place -= 1;
        }
        for bucket in &mut row[place..] {
            std::mem::swap(bucket, &mut moved);
        }
        self.row.push(moved);
    }

    #[inline(never)]
    fn link_in_heap(&mut self, mark: Mark, node: Link) {
        let (first, last) = (node, node);
        let new = Bucket { mark, first, last };
        match std::mem::replace(&mut self.recent[slot_of(mark)], new) {
            same if same.mark == mark => self.nodes[same.last as usize].next = node,
            _ => self.heap.push(new),
        }
    }

    /// Hands the actions of the first bucket to `take`, and drops them.
    #[inline(always)]
    pub(super) fn pop_bucket(&mut self, mut take: impl FnMut(Action)) {
        let mut node = match self.row.get(self.gone) {
            Some(bucket) if bucket.mark == self.first => {
                self.gone += 1;
                bucket.first
            }
            _ => self.pop_heap(),
        };
        let mark = |bucket: Option<&Bucket>| bucket.map_or(Mark::NEVER, |bucket| bucket.mark);
        self.first = mark(self.row.get(self.gone));
        if !self.heap.is_empty() {
            self.first = self.first.least(mark(self.heap.peek()));
        }
        while let Some(Node { action, next }) = self.nodes.get_mut(node as usize) {
            (self.free, node) = (node, std::mem::replace(next, self.free));
            self.len -= 1;
            take(*action);
        }
    }

    #[inline(never)]
    fn pop_heap(&mut self) -> Link {
        let Bucket { mark, first, .. } = self.heap.pop().unwrap_or(NO_BUCKET);
        let recent = &mut self.recent[slot_of(mark)];
        if recent.mark == mark {
            *recent = NO_BUCKET;
        }
        first
    }

    /// Drops the first actions, up to one that `is_kept`. False if there is none.
    pub(super) fn skip_to(&mut self, mut is_kept: impl FnMut(Mark, Action) -> bool) -> bool {
        while self.len > 0 {
            let in_row = (self.row.get_mut(self.gone)).filter(|bucket| bucket.mark == self.first);
            let mut top = self.heap.peek_mut();
            let bucket = in_row.or(top.as_deref_mut()).expect("it has actions");
            let (node, Node { action, next }) = (bucket.first, self.nodes[bucket.first as usize]);
            if is_kept(bucket.mark, action) {
                return true;
            }
            if next == END {
                drop(top);
                self.pop_bucket(drop);
            } else {
                bucket.first = next;
                self.nodes[node as usize].next = std::mem::replace(&mut self.free, node);
                self.len -= 1;
            }
        }
        false
    }

    /// In no order.
    pub(super) fn iter(&self) -> impl Iterator<Item = (Mark, Action)> {
        let buckets = self.row[self.gone..].iter().chain(&self.heap);
        buckets.flat_map(|bucket| {
            let node = |link: Link| self.nodes.get(link as usize);
            std::iter::successors(node(bucket.first), move |before| node(before.next))
                .map(|node| (bucket.mark, node.action))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Action, Calendar, EventId, Firing, Mark};
    use crate::Stamp;
    use crate::shard::identity::mix;

    #[test]
    fn actions_leave_once_and_in_order_from_the_row_and_the_heap() {
        let number = |action| match action {
            Action::Fire(Firing::Announce(event)) => event.index(),
            _ => unreachable!(),
        };
        for spread in [1, 8, 50, 5000] {
            let (mut calendar, mut model, mut now) = (Calendar::new(), Vec::new(), 0);
            for step in 0..4000 {
                let random = mix(step as u64 * spread);
                if random % 8 < 5 && step < 3000 {
                    let mark = Mark::run(Stamp::new(now + (random >> 8) % spread, 0));
                    calendar.push(mark, Action::Fire(Firing::Announce(EventId::new(step))));
                    model.push((mark, step));
                } else if let Some(&(first, _)) = model.iter().min() {
                    assert_eq!(calendar.first(), first);
                    now = first.stamp().time;
                    let mut remove = |mark, action| {
                        let place = model.iter().position(|&it| it == (mark, number(action)));
                        model.remove(place.unwrap());
                    };
                    match random % 8 {
                        7 => {
                            _ = calendar.skip_to(|mark, action| {
                                number(action) % 3 == 0 || (remove(mark, action), false).1
                            })
                        }
                        _ => calendar.pop_bucket(|action| remove(first, action)),
                    }
                }
                assert_eq!([calendar.len(), calendar.iter().count()], [model.len(); 2]);
            }
        }
    }
}
