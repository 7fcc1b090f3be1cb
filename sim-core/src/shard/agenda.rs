//! What a shard is to do when the horizon reaches a stamp.
//!
//! Most actions are for the next delta cycle, and lie in one plain list for each phase. Later ones
//! lie in a heap of *buckets*. Actions with one mark mostly share a bucket, so a thousand processes
//! that wait for the same clock period cost one step of the heap.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::ids::{EventId, ObjectId, Pid};
use super::mark::{Mark, Phase};
use super::notices::Notices;
use super::table::{Serial, Ticket};
use crate::Stamp;

/// The process that has notified an event.
pub(crate) type Notifier = (Pid, Serial);

/// An action of [`Phase::Fire`].
#[derive(Clone, Copy)]
pub(crate) enum Firing {
    /// The event was notified one delta cycle earlier.
    Notify(EventId, Notifier),
    /// The same with a delay, in ticks.
    NotifyAfter(EventId, Notifier, u64),
    /// A delayed notification comes due, if it is still the event's pending one.
    Pending(EventId),
    /// The signal was written one delta cycle earlier.
    Update(ObjectId),
    /// A channel has something new for those who watch it.
    Channel(EventId),
    /// The event has fired in another shard.
    Announce(EventId),
}

/// An action of [`Phase::Decide`].
#[derive(Clone, Copy)]
pub(crate) enum Decision {
    /// The event was notified for one waiter, one delta cycle earlier.
    NotifyOne(EventId, Notifier),
    /// A trigger of this process's trap or interrupt has fired.
    Trip(Pid),
    /// The line at a channel may have a waiter that can be served.
    Serve(ObjectId),
}

#[derive(Clone, Copy)]
pub(crate) enum Action {
    Fire(Firing),
    Decide(Decision),
    /// Ends a delay, a wait with a timeout or a wait at a gate.
    Resume(Ticket),
}

impl Action {
    #[inline(always)]
    fn phase(self) -> Phase {
        match self {
            Self::Fire(_) => Phase::Fire,
            Self::Decide(_) => Phase::Decide,
            Self::Resume(_) => Phase::Run,
        }
    }
}

/// The index of a node, or [`END`].
type Link = u32;
const END: Link = Link::MAX;
/// How many buckets can be found again by their marks.
const RECENT: usize = 256;

struct Node {
    action: Action,
    next: Link,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Bucket {
    mark: Mark,
    /// In the heap the first node, and among the recent ones the last.
    node: Link,
}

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

pub(crate) struct Agenda {
    /// The stamp of the three lists. Nothing on the agenda is earlier.
    next: Stamp,
    pub(super) firings: Vec<Firing>,
    pub(super) decisions: Vec<Decision>,
    pub(super) resumes: Vec<Ticket>,
    /// The mark of the first bucket.
    first_later: Mark,
    later: BinaryHeap<Bucket>,
    nodes: Vec<Node>,
    free: Link,
    /// The nodes that are in buckets.
    used: usize,
    /// With more than this, stale actions may have doubled the agenda.
    sweep_above: usize,
    recent: Box<[Bucket; RECENT]>,
    pub(super) notices: Option<Box<Notices>>,
}

const NO_BUCKET: Bucket = Bucket {
    mark: Mark::NEVER,
    node: END,
};

#[inline(always)]
fn slot_of(mark: Mark) -> usize {
    let [low, time] = mark.to_words();
    (time
        .wrapping_add(low << 40)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15)
        >> 56) as usize
        % RECENT
}

impl Agenda {
    pub(super) fn new(next: Stamp) -> Self {
        Self {
            next,
            firings: Vec::new(),
            decisions: Vec::new(),
            resumes: Vec::new(),
            first_later: Mark::NEVER,
            later: BinaryHeap::new(),
            nodes: Vec::new(),
            free: END,
            used: 0,
            sweep_above: 1024,
            recent: Box::new([NO_BUCKET; RECENT]),
            notices: None,
        }
    }

    /// The least stamp at which an action can be added.
    #[inline(always)]
    pub(crate) fn next(&self) -> Stamp {
        self.next
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, at: Stamp, action: Action) {
        debug_assert!(at >= self.next);
        if at == self.next {
            self.push_next(action);
        } else {
            self.push_later(Mark::new(at, action.phase()), action);
        }
    }

    #[inline(always)]
    fn push_next(&mut self, action: Action) {
        match action {
            Action::Fire(firing) => self.firings.push(firing),
            Action::Decide(decision) => self.decisions.push(decision),
            Action::Resume(ticket) => self.resumes.push(ticket),
        }
    }

    /// The action is stored here, where it is made, since a copy of what has just been stored in
    /// parts would stall.
    #[inline(always)]
    fn push_later(&mut self, mark: Mark, action: Action) {
        let node = self.link_node(mark);
        self.nodes[node as usize].action = action;
    }

    /// Adds a node, whose action is yet to be set, to a bucket for `mark`.
    #[inline(never)]
    fn link_node(&mut self, mark: Mark) -> Link {
        if self.free == END {
            self.grow();
        }
        let node = self.free;
        self.free = std::mem::replace(&mut self.nodes[node as usize].next, END);
        self.used += 1;
        let recent = std::mem::replace(&mut self.recent[slot_of(mark)], Bucket { mark, node });
        if recent.mark == mark {
            self.nodes[recent.node as usize].next = node;
        } else {
            self.later.push(Bucket { mark, node });
            self.first_later = self.first_later.least(mark);
        }
        node
    }

    #[cold]
    fn grow(&mut self) {
        self.free = Link::try_from(self.nodes.len()).expect("memory ends before this");
        self.nodes.push(Node {
            action: Action::Fire(Firing::Announce(EventId::default())),
            next: END,
        });
    }

    /// The mark of the first action.
    #[inline(always)]
    pub(crate) fn first(&self) -> Mark {
        let phase = if !self.firings.is_empty() {
            return Mark::new(self.next, Phase::Fire);
        } else if !self.decisions.is_empty() {
            Phase::Decide
        } else if !self.resumes.is_empty() {
            Phase::Run
        } else {
            return self.first_later;
        };
        self.first_later.least(Mark::new(self.next, phase))
    }

    /// Makes the lists hold all the actions at `at`. There is none before.
    #[inline(always)]
    pub(super) fn gather(&mut self, at: Stamp) {
        debug_assert!(self.next <= at && self.first().stamp() >= at);
        self.next = at;
        if self.first_later <= Mark::run(at) {
            self.gather_later(Mark::run(at));
        }
    }

    #[inline(never)]
    fn gather_later(&mut self, last: Mark) {
        while self.first_later <= last {
            self.pop_bucket(|agenda, _, action| agenda.push_next(action));
        }
    }

    #[inline(always)]
    fn pop_bucket(&mut self, mut take: impl FnMut(&mut Self, Mark, Action)) {
        let Some(Bucket { mark, mut node }) = self.later.pop() else {
            return;
        };
        self.first_later = self.later.peek().map_or(Mark::NEVER, |first| first.mark);
        let recent = &mut self.recent[slot_of(mark)];
        if recent.mark == mark {
            *recent = NO_BUCKET;
        }
        while let Some(Node { action, next }) = self.nodes.get_mut(node as usize) {
            let action = *action;
            (self.free, node) = (node, std::mem::replace(next, self.free));
            self.used -= 1;
            take(self, mark, action);
        }
    }

    /// Moves on to the delta cycle after `now`. The lists are empty.
    #[inline(always)]
    pub(super) fn pass(&mut self, now: Stamp) {
        self.next = now.next_delta();
    }

    pub(crate) fn len(&self) -> usize {
        self.firings.len() + self.decisions.len() + self.resumes.len() + self.used
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Stamp, Action)> {
        let later = self.later.iter().flat_map(|bucket| {
            let node = |link: Link| self.nodes.get(link as usize);
            std::iter::successors(node(bucket.node), move |before| node(before.next))
                .map(|node| (bucket.mark.stamp(), node.action))
        });
        let firings = self.firings.iter().copied().map(Action::Fire);
        let decisions = self.decisions.iter().copied().map(Action::Decide);
        let resumes = self.resumes.iter().copied().map(Action::Resume);
        let next = firings.chain(decisions).chain(resumes);
        next.map(|action| (self.next, action)).chain(later)
    }

    #[inline(always)]
    pub(super) fn needs_sweep(&self) -> bool {
        self.used > self.sweep_above
    }

    /// Filters the actions at [`next`](Self::next).
    fn retain_next(&mut self, mut keep: impl FnMut(Action) -> bool) {
        self.notices = None;
        self.gather(self.next);
        self.firings.retain(|&firing| keep(Action::Fire(firing)));
        self.decisions.retain(|&one| keep(Action::Decide(one)));
        self.resumes.retain(|&ticket| keep(Action::Resume(ticket)));
    }

    pub(super) fn retain(&mut self, mut keep: impl FnMut(Stamp, Action) -> bool) {
        let old = std::mem::replace(self, Self::new(self.next));
        for (at, action) in old.iter().filter(|&(at, action)| keep(at, action)) {
            self.push(at, action);
        }
        self.sweep_above += 2 * self.used;
    }

    /// Whether any action is to be kept. It drops some that are not, and so takes constant time
    /// on average.
    pub(super) fn has_any(&mut self, mut keep: impl FnMut(Stamp, Action) -> bool) -> bool {
        let next = self.next;
        self.retain_next(|action| keep(next, action));
        while self.len() == self.used
            && let Some(&Bucket { mark, node }) = self.later.peek()
        {
            let Node { action, next } = self.nodes[node as usize];
            if keep(mark.stamp(), action) {
                return true;
            }
            if next == END {
                self.pop_bucket(|_, _, _| {});
            } else if let Some(mut first) = self.later.peek_mut() {
                first.node = next;
                self.nodes[node as usize].next = std::mem::replace(&mut self.free, node);
                self.used -= 1;
            }
        }
        self.len() > 0
    }
}
