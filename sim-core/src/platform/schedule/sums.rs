//! An ordered set that adds up the weights before any key, in logarithmic time.
//!
//! It is a treap: a search tree by key, and a heap by a hash of the count of insertions.

use std::cmp::Ordering;
use std::ops::Add;

use crate::shard::identity::mix;

/// Of some entries.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Total {
    pub(super) count: u64,
    pub(super) weight: u128,
}

impl Add for Total {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            weight: self.weight + other.weight,
        }
    }
}

type Tree<K> = Option<Box<Node<K>>>;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
struct Node<K> {
    key: K,
    own: Total,
    /// Of the node and all below it.
    total: Total,
    height: u64,
    left: Tree<K>,
    right: Tree<K>,
}

fn total<K>(tree: &Tree<K>) -> Total {
    tree.as_ref().map_or(Total::default(), |node| node.total)
}

impl<K> Node<K> {
    fn recounted(mut self: Box<Self>) -> Tree<K> {
        self.total = total(&self.left) + self.own + total(&self.right);
        Some(self)
    }
}

/// The entries before `key`, the entry at it, and those after it.
fn split<K: Ord>(tree: Tree<K>, key: &K) -> [Tree<K>; 3] {
    let Some(mut node) = tree else {
        return [None, None, None];
    };
    match key.cmp(&node.key) {
        Ordering::Less => {
            let [before, at, after] = split(node.left.take(), key);
            node.left = after;
            [before, at, node.recounted()]
        }
        Ordering::Equal => {
            let (before, after) = (node.left.take(), node.right.take());
            [before, node.recounted(), after]
        }
        Ordering::Greater => {
            let [before, at, after] = split(node.right.take(), key);
            node.right = before;
            [node.recounted(), at, after]
        }
    }
}

fn join<K>(before: Tree<K>, after: Tree<K>) -> Tree<K> {
    match (before, after) {
        (Some(mut before), Some(after)) if before.height > after.height => {
            before.right = join(before.right.take(), Some(after));
            before.recounted()
        }
        (before @ Some(_), Some(mut after)) => {
            after.left = join(before, after.left.take());
            after.recounted()
        }
        (only, None) | (None, only) => only,
    }
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Sums<K> {
    root: Tree<K>,
    insertions: u64,
}

impl<K: Ord + Copy> Sums<K> {
    pub(super) fn new() -> Self {
        Self {
            root: None,
            insertions: 0,
        }
    }

    /// Adds an entry, or gives it a new weight.
    pub(super) fn set(&mut self, key: K, weight: u128) {
        let [before, at, after] = split(self.root.take(), &key);
        let own = Total { count: 1, weight };
        let mut node = at.unwrap_or_else(|| {
            self.insertions += 1;
            Box::new(Node {
                key,
                own,
                total: own,
                height: mix(self.insertions),
                left: None,
                right: None,
            })
        });
        node.own = own;
        self.root = join(join(before, node.recounted()), after);
    }

    pub(super) fn remove(&mut self, key: K) {
        let [before, _, after] = split(self.root.take(), &key);
        self.root = join(before, after);
    }

    pub(super) fn first(&self) -> Option<K> {
        let leftmost = std::iter::successors(self.root.as_ref(), |node| node.left.as_ref());
        leftmost.last().map(|node| node.key)
    }

    pub(super) fn total(&self) -> Total {
        total(&self.root)
    }

    /// Of the entries up to and including `key`.
    pub(super) fn up_to(&self, key: K) -> Total {
        let (mut sum, mut tree) = (Total::default(), &self.root);
        while let Some(node) = tree {
            tree = if node.key <= key {
                sum = sum + total(&node.left) + node.own;
                &node.right
            } else {
                &node.left
            };
        }
        sum
    }

    /// In no particular order.
    pub(super) fn keys(&self) -> impl Iterator<Item = K> {
        let mut open = Vec::from_iter(&self.root);
        std::iter::from_fn(move || {
            let node = open.pop()?;
            open.extend(node.left.iter().chain(&node.right));
            Some(node.key)
        })
    }
}
