//! Who a process is: its place in the hierarchy, which no schedule can change.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use crate::report::shortened;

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
    /// How many processes of the simulation itself had its name before.
    pub(crate) namesakes: u64,
}

/// A process with more ancestors than this is *deep*. Only a chain of detached spawns leads there,
/// and it may have any length. So a deep process has a short path, which gives the number of its
/// ancestors, and keeps only those ancestors alive that can still be at its stamp.
pub(crate) const MOST_ANCESTORS: u64 = 1000;

pub(crate) struct Identity {
    /// The first bytes of the path, as a number with the same order.
    pub(super) prefix: u64,
    pub(crate) path: Arc<str>,
    pub(crate) parent: Option<Arc<Identity>>,
    pub(crate) birth: Birth,
    /// The number of its ancestors.
    pub(crate) depth: u64,
    /// How many of those wait for it: all since the last detached one.
    pub(crate) nesting: u64,
    /// A hash of its first ancestor's name and of the birth orders since.
    pub(crate) lineage: u64,
    /// The length of its first ancestor's name.
    root: usize,
}

impl Identity {
    /// A process of the simulation itself, which has had `namesakes` with that name before.
    pub(crate) fn root(name: &str, order: u64, namesakes: u64) -> Arc<Self> {
        let birth = Birth {
            order,
            namesakes,
            ..Birth::default()
        };
        let lineage = hash(namesakes, name);
        Self::new(name.into(), None, birth, [0, 0, lineage], name.len())
    }

    /// A child. Unless `parent` was `born_now`, at the child's first stamp, no ancestor before it
    /// can be ordered against the child within a delta cycle.
    pub(crate) fn child(parent: &Arc<Self>, name: &str, birth: Birth, born_now: bool) -> Arc<Self> {
        let (depth, lineage) = (parent.depth + 1, mix(parent.lineage ^ mix(birth.order + 1)));
        let nesting = if birth.detached {
            0
        } else {
            parent.nesting + 1
        };
        let (mut parent, is_cut) = (Arc::clone(parent), birth.detached && depth > MOST_ANCESTORS);
        let path = match is_cut {
            true => format!("{}.~{}.{name}", &parent.path[..parent.root], depth - 1),
            false => [&parent.path, ".", name].concat(),
        };
        if is_cut && !born_now {
            let (path, numbers) = (Arc::clone(&parent.path), parent.numbers());
            parent = Self::new(path, None, parent.birth, numbers, parent.root);
        }
        let root = parent.root;
        Self::new(
            path.into(),
            Some(parent),
            birth,
            [depth, nesting, lineage],
            root,
        )
    }

    /// What stands for a process of another host: it has the same place in the order.
    #[cfg(feature = "harness")]
    pub(crate) fn copy(
        path: &str,
        parent: Option<Arc<Self>>,
        order: u64,
        [depth, lineage]: [u64; 2],
    ) -> Arc<Self> {
        let birth = Birth {
            order,
            ..Birth::default()
        };
        Self::new(path.into(), parent, birth, [depth, 0, lineage], 0)
    }

    fn new(
        path: Arc<str>,
        parent: Option<Arc<Self>>,
        birth: Birth,
        [depth, nesting, lineage]: [u64; 3],
        root: usize,
    ) -> Arc<Self> {
        let mut prefix = [0; 8];
        let length = path.len().min(8);
        prefix[..length].copy_from_slice(&path.as_bytes()[..length]);
        Arc::new(Self {
            prefix: u64::from_be_bytes(prefix),
            path,
            parent,
            birth,
            depth,
            nesting,
            lineage,
            root,
        })
    }

    fn numbers(&self) -> [u64; 3] {
        [self.depth, self.nesting, self.lineage]
    }

    pub(crate) fn is_deep(&self) -> bool {
        self.depth > MOST_ANCESTORS
    }

    /// The start of this process's random stream. It follows the path, so that a process keeps its
    /// stream when others are added to the simulation.
    pub(crate) fn seed(&self, seed: u64) -> u64 {
        let start = match (&self.parent, self.birth.namesakes) {
            _ if self.is_deep() => mix(seed) ^ self.lineage,
            (Some(parent), _) => mix(parent.seed(seed) ^ self.birth.order),
            (None, namesakes) => seed ^ mix(namesakes),
        };
        hash(start, &self.path)
    }
}

/// A chain of ancestors may be too long to drop by recursion.
impl Drop for Identity {
    fn drop(&mut self) {
        let mut parent = self.parent.take();
        while let Some(mut last) = parent.and_then(Arc::into_inner) {
            parent = last.parent.take();
        }
    }
}

/// The path, as messages give it.
impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        shortened(&self.path).fmt(f)
    }
}

pub(crate) fn hash(start: u64, text: &str) -> u64 {
    (text.bytes()).fold(mix(start), |hash, byte| mix(hash ^ u64::from(byte)))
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
        let by_path = (self.prefix.cmp(&other.prefix)).then_with(|| self.path.cmp(&other.path));
        by_path.then_with(|| match (self.is_deep(), other.is_deep()) {
            (false, false) => {
                (&self.parent, self.birth.order).cmp(&(&other.parent, other.birth.order))
            }
            (is_deep, too) => (is_deep, self.lineage).cmp(&(too, other.lineage)),
        })
    }
}

impl PartialOrd for Identity {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Identity {
    /// A deep process may know its parent only by a copy.
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
            || self.depth >= MOST_ANCESTORS && self.numbers() == other.numbers()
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
