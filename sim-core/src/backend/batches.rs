//! A worker's lists of the processes that it runs as [batches](crate::shard::batch).

use std::collections::BTreeMap;

use super::body::Body;
use super::kernel::Held;
use crate::shard::batch::{Members, Version};
use crate::shard::ids::Pid;

/// How many firings of an event make no batch, after one that has not lasted to its end.
const PAUSE: u32 = 15;

/// `E` is the worker's way into a process.
pub(super) struct List<E> {
    version: Option<Version>,
    pause: u32,
    entries: Vec<(Pid, E)>,
}

pub(super) struct Lists<E>(BTreeMap<Members, List<E>>);

impl<E> Default for Lists<E> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<E> Lists<E> {
    /// The list of the shard's batch, which has `members`. If there is none, they become due.
    #[inline(never)]
    pub(super) fn get(
        &mut self,
        held: &mut Held<'_>,
        members: Members,
        entry: impl Fn(&Body) -> Option<E>,
    ) -> Option<&mut List<E>> {
        let list = self.0.entry(members).or_insert_with(|| List {
            version: None,
            pause: 0,
            entries: Vec::new(),
        });
        let version = Some(held.version_of(members));
        if list.pause > 0 {
            list.pause -= 1;
        } else if list.version != version {
            list.entries.clear();
            let add = |pid, body: &_| entry(body).map(|it| list.entries.push((pid, it))).is_some();
            list.version = version.filter(|_| held.list(members, add));
        }
        if list.version != version || held.ending.is_final() {
            held.leave_batch();
            return None;
        }
        held.is_routine = true;
        Some(list)
    }
}

impl<E: Copy> List<E> {
    /// Has `run` run each process, as long as the batch lasts. It also gets the entries that come
    /// later. If the batch is dissolved, this gives the process that has just run.
    #[inline(always)]
    pub(super) fn run(
        &mut self,
        held: &mut Held<'_>,
        mut run: impl FnMut(&mut Held<'_>, Pid, E, &[(Pid, E)]),
    ) -> Option<Pid> {
        let mut later = &self.entries[..];
        while let [(pid, entry), rest @ ..] = later {
            later = rest;
            held.batch.picked += 1;
            run(held, *pid, *entry, later);
            if held.batch.members().is_none() {
                std::hint::cold_path();
                (self.version, self.pause) = (None, PAUSE);
                return Some(*pid);
            }
        }
        held.end_batch();
        None
    }
}
