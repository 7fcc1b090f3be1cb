//! Who a process is: its place in the hierarchy, which no schedule can change.

use std::cmp::Ordering;
use std::sync::Arc;

/// How a process came from its parent.
#[derive(Clone, Copy, Default)]
pub(crate) struct Birth {
    /// Which child of the parent it is, or which process of the simulation.
    pub(crate) order: u64,
    /// The parent's epoch just before. The children of one `par` have the same.
    pub(crate) epoch: u64,
    /// The parent does not wait for it.
    pub(crate) detached: bool,
    /// The parent's count of pipeline cycles.
    pub(crate) cycle: u64,
}

pub(crate) struct Identity {
    pub(crate) path: Arc<str>,
    pub(crate) parent: Option<Arc<Identity>>,
    pub(crate) birth: Birth,
    pub(crate) depth: u32,
}

impl Identity {
    pub(crate) fn new(parent: Option<&Arc<Self>>, name: &str, birth: Birth) -> Arc<Self> {
        Arc::new(Self {
            path: parent.map_or_else(
                || name.into(),
                |parent| [&parent.path, ".", name].concat().into(),
            ),
            parent: parent.cloned(),
            birth,
            depth: parent.map_or(0, |parent| parent.depth + 1),
        })
    }

    /// The start of this process's random stream. It follows the path, so that a process keeps its
    /// stream when others are added to the simulation.
    pub(crate) fn seed(&self, seed: u64) -> u64 {
        let start = self
            .parent
            .as_ref()
            .map_or(seed, |parent| mix(parent.seed(seed) ^ self.birth.order));
        self.path
            .bytes()
            .fold(mix(start), |hash, byte| mix(hash ^ u64::from(byte)))
    }
}

/// The finaliser of SplitMix64.
pub(crate) fn mix(x: u64) -> u64 {
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// By the path's bytes. Namesakes follow their parents, then the order in which they were made.
impl Ord for Identity {
    fn cmp(&self, other: &Self) -> Ordering {
        if std::ptr::eq(self, other) {
            return Ordering::Equal;
        }
        (self.path.cmp(&other.path))
            .then_with(|| self.parent.cmp(&other.parent))
            .then_with(|| self.birth.order.cmp(&other.birth.order))
    }
}

impl PartialOrd for Identity {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Identity {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Identity {}

/// A point in the life of a process. Its epoch grows each time that it starts children.
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    pub(crate) process: &'a Identity,
    pub(crate) epoch: u64,
}

impl Moment<'_> {
    /// Whether no start or join of a process puts one of the two moments before the other.
    pub(crate) fn is_concurrent(self, other: Self) -> bool {
        let (mut ours, mut theirs) = (Span::of(self), Span::of(other));
        while ours.process != theirs.process {
            let deeper = if ours.process.depth >= theirs.process.depth {
                &mut ours
            } else {
                &mut theirs
            };
            if !deeper.climb() {
                return true;
            }
        }
        let (same_par, apart) = (ours.start == theirs.start, ours.start.cmp(&theirs.start));
        match apart {
            _ if same_par => ours.start % 2 == 1,
            Ordering::Less => ours.outlives,
            _ => theirs.outlives,
        }
    }
}

/// Where a moment lies as an ancestor sees it: at twice its epoch if it is the ancestor's own, and
/// one higher if it belongs to the children started at the end of that epoch.
struct Span<'a> {
    process: &'a Identity,
    start: u64,
    /// A detached process lies between, so the moment may come after anything later.
    outlives: bool,
}

impl<'a> Span<'a> {
    fn of(moment: Moment<'a>) -> Self {
        Self {
            process: moment.process,
            start: 2 * moment.epoch,
            outlives: false,
        }
    }

    fn climb(&mut self) -> bool {
        let Some(parent) = &self.process.parent else {
            return false;
        };
        self.start = 2 * self.process.birth.epoch + 1;
        self.outlives |= self.process.birth.detached;
        self.process = parent;
        true
    }
}
