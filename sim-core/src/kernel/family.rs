//! The start and end of processes, and the parents that wait for them.
//!
//! Children may borrow from their parent's stack. So a parent never leaves a join, by return or by
//! unwinding, while a child of that join lives.

use std::sync::Arc;

use super::State;
use super::identity::Identity;
use super::table::{Pid, Process, Status};
use super::turn::Round;
use crate::Stamp;
use crate::backend::Body;

#[derive(Clone, Copy)]
pub(crate) struct Parent {
    pid: Pid,
    /// Which of its joins waits for the child.
    join: u32,
}

/// The children that a parent waits for together.
#[derive(Default)]
pub(crate) struct Join {
    /// With their serials, since a child that has ended may have left its slot to another.
    children: Vec<(Pid, u32)>,
    pub(crate) live: usize,
    /// The greatest round of a child that has ended, and so the latest stamp.
    last: Round,
    end: Stamp,
    /// A child has failed, so the parent must not go on.
    broken: bool,
}

impl State {
    /// Has a new process start at its stamp.
    pub(crate) fn launch(&mut self, pid: Pid) {
        self.resume_at(self.table.ticket(pid), self.now);
    }

    /// Adds a process that is not ready.
    pub(crate) fn add(&mut self, identity: Arc<Identity>, body: Body, stamp: Stamp) -> Pid {
        let mut process = Process::new(identity, body, stamp);
        process.strict = !self.out_of_order;
        self.table.insert(process)
    }

    /// Starts a process that `by` makes but does not wait for.
    pub(crate) fn start_detached(&mut self, by: Pid, identity: Arc<Identity>, body: Body) -> Pid {
        let (stamp, round) = (self.table[by].stamp, self.table[by].round);
        let pid = self.add(identity, body, stamp);
        self.table[pid].round = round;
        self.note_birth(by, pid, false);
        self.launch(pid);
        pid
    }

    /// Starts a child of the parent's innermost join.
    pub(crate) fn start_child(
        &mut self,
        parent: Pid,
        identity: Arc<Identity>,
        body: Body,
        strict: bool,
    ) -> Pid {
        let Process {
            stamp,
            round,
            server,
            strict: inherited,
            ..
        } = self.table[parent];
        let pid = self.add(identity, body, stamp);
        self.note_birth(parent, pid, true);
        let (serial, joins) = (self.table[pid].serial, &mut self.table[parent].joins);
        let index = joins.len() - 1;
        joins[index].children.push((pid, serial));
        joins[index].live += 1;
        let child = &mut self.table[pid];
        child.parent = Some(Parent {
            pid: parent,
            join: index as u32,
        });
        (child.round, child.server, child.strict) = (round, server, strict || inherited);
        self.make_ready(pid);
        pid
    }

    /// The parent whose innermost join has `child`.
    pub(super) fn awaiting(&self, child: Pid) -> Option<Pid> {
        let Parent { pid, join } = self.table[child].parent?;
        (join as usize + 1 == self.table[pid].joins.len()).then_some(pid)
    }

    /// Removes a process that has returned, or `failed`, or been aborted.
    pub(crate) fn finish(&mut self, pid: Pid, failed: bool) {
        self.note_finish(pid);
        self.move_out(pid);
        self.table.vacate(pid);
        let Process {
            stamp,
            round,
            parent,
            ..
        } = self.table[pid];
        self.ending.latest = self.ending.latest.max(stamp);
        let Some(Parent { pid, join: index }) = parent else {
            return;
        };
        let parent = &mut self.table[pid];
        let is_innermost = index as usize + 1 == parent.joins.len();
        let join = &mut parent.joins[index as usize];
        join.live -= 1;
        join.broken |= failed;
        (join.last, join.end) = (join.last.max(round), join.end.max(stamp));
        if parent.aborting {
            self.unwind_if_childless(pid);
        } else if join.live == 0 && is_innermost && !join.broken {
            debug_assert!(matches!(parent.status, Status::Joining | Status::Guarding));
            let end = join.end;
            parent.round = parent.round.max(join.last).next(end);
            self.resume_at(self.table.ticket(pid), end);
        }
    }

    /// The live processes under the innermost join of `pid`, parents before their children.
    pub(super) fn descendants(&self, pid: Pid) -> Vec<Pid> {
        let live = |join: &Join, found: &mut Vec<Pid>| {
            let is_live = |&&(pid, serial): &&(Pid, u32)| {
                self.table[pid].serial == serial && self.table[pid].status != Status::Vacant
            };
            found.extend(join.children.iter().filter(is_live).map(|&(pid, _)| pid));
        };
        let (mut found, mut next) = (Vec::new(), 0);
        self.table[pid]
            .joins
            .last()
            .into_iter()
            .for_each(|join| live(join, &mut found));
        while let Some(&pid) = found.get(next) {
            self.table[pid]
                .joins
                .iter()
                .for_each(|join| live(join, &mut found));
            next += 1;
        }
        found
    }
}
