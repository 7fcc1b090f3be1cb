//! What each piece of a profile has to wait for: the pieces that woke its thread, and the earlier ones
//! that conflict with its block.

use foldhash::HashMap;
use sim_core::__front_end::Piece;

use crate::model::{Access, Node, ObjectId};
use crate::schedule::ThreadId;

/// The accesses that are kept for an object. A piece may miss a dependence on an older one.
const MOST_KEPT: usize = 256;

pub(crate) struct Pieces {
    /// The present piece of each thread, and what its next one waits for.
    threads: Vec<(Option<Piece>, Vec<Piece>)>,
    uses: HashMap<ObjectId, Vec<(Access, Piece)>>,
    /// The pieces that may have posted something for the next delivery.
    posts: Vec<Piece>,
}

impl Pieces {
    pub fn new(threads: usize) -> Self {
        Self {
            threads: vec![Default::default(); threads],
            uses: HashMap::default(),
            posts: Vec::new(),
        }
    }

    /// What `to` does next comes after what `from` has done.
    pub fn order(&mut self, from: ThreadId, to: ThreadId) {
        let piece = self.threads[from].0;
        self.threads[to].1.extend(piece);
    }

    /// A delivery has woken these threads.
    pub fn deliver(&mut self, woken: impl Iterator<Item = ThreadId>) {
        woken.for_each(|id| self.threads[id].1.extend(&self.posts));
        self.posts.clear();
    }

    /// What a thread's piece waits for, if it begins at `node`.
    pub fn causes(&mut self, id: ThreadId, node: &Node) -> Vec<Piece> {
        let mut causes = std::mem::take(&mut self.threads[id].1);
        for access in &node.accesses {
            let uses = self.uses.get(&access.object).into_iter().flatten();
            causes.extend(
                uses.filter(|(other, _)| other.conflicts_with(access))
                    .map(|(_, piece)| piece),
            );
        }
        causes.sort_unstable();
        causes.dedup();
        causes
    }

    pub fn begin(&mut self, id: ThreadId, node: &Node, piece: Option<Piece>) {
        self.threads[id].0 = piece;
        let Some(piece) = piece else { return };
        self.posts.extend(node.posts.then_some(piece));
        for access in &node.accesses {
            let uses = self.uses.entry(access.object).or_default();
            let is_covered = |other: &Access| {
                access.bytes.start <= other.bytes.start && other.bytes.end <= access.bytes.end
            };
            uses.retain(|(other, _)| !(access.writes && is_covered(other)));
            uses.drain(..uses.len().saturating_sub(MOST_KEPT));
            uses.push((access.clone(), piece));
        }
    }
}
