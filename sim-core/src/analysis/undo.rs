//! Taking back writes that were made before the horizon had come.
//!
//! No graph tells of a panic. A write that is made early therefore leaves the old value behind, to
//! be put back if the run ends before its stamp. An update in place has no old value to leave, and
//! waits for the horizon.

use std::sync::{Mutex, OnceLock};

use crate::Stamp;
use crate::shard::ending::discard;
use crate::shard::ids::ObjectId;
use crate::sync::lock;

/// Objects share so many lists, so that workers seldom write the same one.
const LISTS: usize = 61;

type Undo = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Writes {
    /// In the order in which they were made.
    all: Vec<(Stamp, Undo)>,
    /// Their number after they were last pruned.
    pruned: usize,
}

#[derive(Default)]
#[repr(align(128))]
struct List(Mutex<Writes>);

#[derive(Default)]
pub(crate) struct Undos(OnceLock<Box<[List]>>);

impl Undos {
    /// Keeps the way to take back a write to `object` at `at`, and drops some from before `horizon`.
    pub(crate) fn keep(&self, object: ObjectId, at: Stamp, horizon: Stamp, undo: Undo) {
        let lists = (self.0).get_or_init(|| (0..LISTS).map(|_| List::default()).collect());
        let mut writes = lock(&lists[object.index() % LISTS].0);
        writes.all.push((at, undo));
        if writes.all.len() > 2 * writes.pruned {
            let old: Vec<_> = writes.all.extract_if(.., |(at, _)| *at < horizon).collect();
            writes.pruned = writes.all.len();
            drop(writes);
            // They may be another process's values, whose panics are not the caller's.
            old.into_iter().for_each(discard);
        }
    }

    /// Takes back the writes that lie past `end`, the end of a run.
    pub(crate) fn take_back_after(&self, end: Stamp) {
        let lists = self.0.get().into_iter().flatten();
        let writes = lists.map(|list| std::mem::take(&mut *lock(&list.0)));
        for (at, undo) in writes.flat_map(|writes| writes.all.into_iter().rev()) {
            match at > end {
                true => undo(),
                false => discard(undo),
            }
        }
    }
}
