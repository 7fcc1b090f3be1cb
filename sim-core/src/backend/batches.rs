//! A worker's lists of the methods that it calls as [batches](crate::shard::batch).
#![allow(unsafe_code)]

use std::collections::BTreeMap;

use super::body::{Body, Caller, Entry};
use super::kernel::Held;
use crate::shard::ids::EventId;

/// How many calls before its own a method is fetched.
const AHEAD: usize = 3;

#[derive(Default)]
struct List {
    /// That of the shard's batch when the list was made.
    version: Option<u64>,
    entries: Vec<Entry>,
}

#[derive(Default)]
pub(super) struct Batches(BTreeMap<EventId, List>);

// SAFETY: the entries are used only under the shard's lock, and their methods are `Send`.
unsafe impl Send for Batches {}

impl Batches {
    /// Calls the methods of `event`, which is that of the shard's batch, or leaves them due.
    #[inline(never)]
    pub(super) fn run(&mut self, caller: &Caller<'_>, held: &mut Held<'_>, event: EventId) {
        let list = self.0.entry(event).or_default();
        if list.version != Some(held.batch.version()) {
            list.renew(held, event);
        }
        if list.version.is_none() || held.ending.is_final() {
            return held.dissolve_batch();
        }
        held.aside(
            #[inline(always)]
            |mut held| {
                for (index, &entry) in list.entries.iter().enumerate() {
                    (list.entries.get(index + AHEAD)).inspect(|later| later.prefetch());
                    held.batch.called = index + 1;
                    // SAFETY: the list is that of the batch, since its version is the same.
                    unsafe { caller.enter(entry, &mut held) };
                    if held.batch.event().is_none() {
                        std::hint::cold_path();
                        let pid = held
                            .running
                            .expect("a batch dissolves into a running method");
                        return held.end_call(pid);
                    }
                }
                held.end_batch();
            },
        );
    }
}

impl List {
    /// It gets no version if the methods cannot be a batch.
    fn renew(&mut self, held: &Held<'_>, event: EventId) {
        self.entries.clear();
        let have_started = held.batch_members(event).is_some_and(|members| {
            let mut entries = members.map(Body::entry);
            entries.all(|entry| entry.inspect(|&entry| self.entries.push(entry)).is_some())
        });
        self.version = have_started.then_some(held.batch.version());
    }
}
