//! The start and end of processes, and the parents that wait for them.
//!
//! Children may borrow from their parent's stack. So a parent never leaves a join, by return or by
//! unwinding, while a child of that join lives.

use std::sync::Arc;

use super::identity::Identity;
use super::ids::{Pid, ShardId};
use super::lead::Lead;
use super::mail::Mail;
use super::table::{Process, Serial, Status};
use super::turn::Round;
use super::{Shard, World};
use crate::Stamp;

#[derive(Clone, Copy)]
pub(crate) struct Parent {
    pub(super) pid: Pid,
    /// Where it was when it started the child.
    shard: ShardId,
    /// Which of its joins waits for the child.
    pub(super) join: u32,
}

/// The children that a parent waits for together.
#[derive(Default)]
pub(crate) struct Join {
    /// With their serials, since a child that has ended may have left its number to another.
    pub(super) children: Vec<(Pid, Serial)>,
    pub(crate) live: usize,
    /// The greatest round of a child that has ended.
    last: Round,
    end: Stamp,
    /// A child has failed, so the parent must not go on.
    broken: bool,
}

/// What a parent learns of a child that has ended.
pub(crate) struct Farewell {
    pub(super) parent: Parent,
    pub(super) stamp: Stamp,
    round: Round,
    failed: bool,
}

impl<B> Shard<B> {
    /// Adds a process that is not ready.
    pub(crate) fn add(
        &mut self,
        identity: Arc<Identity>,
        body: B,
        stamp: Stamp,
        world: &impl World,
    ) -> Pid {
        let pid = self.table.add(identity, body, stamp, || world.unused_pid());
        self.table[pid].lead = self.first_lead(pid);
        self.ending.reach(stamp);
        self.ending.clients += 1;
        pid
    }

    /// Makes a process that is not ready a method process.
    pub(crate) fn make_method(&mut self, pid: Pid) {
        self.serve_forever(pid);
        (self.table[pid].is_method, self.table[pid].lead) = (true, Lead::Never);
    }

    /// Lets a process be left waiting at the end of a run.
    pub(crate) fn serve_forever(&mut self, pid: Pid) {
        let was_server = std::mem::replace(&mut self.table[pid].is_server, true);
        self.ending.clients -= i64::from(!was_server);
    }

    /// Has a new process start at its stamp.
    pub(crate) fn launch(&mut self, pid: Pid) {
        self.resume_at(pid, self.now);
    }

    /// Starts a process that `by` makes but does not wait for.
    pub(crate) fn start_detached(
        &mut self,
        by: Pid,
        identity: Arc<Identity>,
        body: B,
        world: &impl World,
    ) -> Pid {
        let Process { stamp, round, .. } = self.table[by];
        let pid = self.add(identity, body, stamp, world);
        self.table[pid].round = round;
        // It starts no further ahead than `by` has come.
        self.make_ready(pid);
        pid
    }

    /// Starts a child of the parent's innermost join. It never runs ahead if it `is_guarded`.
    pub(crate) fn start_child(
        &mut self,
        parent: Pid,
        identity: Arc<Identity>,
        body: B,
        is_guarded: bool,
        world: &impl World,
    ) -> Pid {
        let pid = self.start_detached(parent, identity, body, world);
        let (serial, shard) = (self.table[pid].serial, self.id());
        let process = &mut self.table[parent];
        let is_guarded = is_guarded || process.is_guarded;
        let (is_server, lead, joins) = (process.is_server, process.lead, &mut process.joins);
        let join = joins.len() - 1;
        joins[join].children.push((pid, serial));
        joins[join].live += 1;
        let child = &mut self.table[pid];
        child.parent = Some(Parent {
            pid: parent,
            shard,
            join: join as u32,
        });
        child.is_guarded = is_guarded;
        match lead {
            _ if is_guarded => child.lead = Lead::Never,
            Lead::Never | Lead::Free | Lead::InTeam => child.lead = lead,
            Lead::Earned(_) => {}
        }
        if is_server {
            self.serve_forever(pid);
        }
        pid
    }

    /// Removes the running process, which has returned, or `failed`, or been aborted.
    pub(crate) fn finish(&mut self, pid: Pid, failed: bool) {
        self.move_out(pid);
        let process = self.table.remove(pid);
        self.ending.clients -= i64::from(!process.is_server);
        self.running = None;
        if let Some(parent) = process.parent {
            let farewell = Farewell {
                parent,
                stamp: process.stamp,
                round: process.round,
                failed,
            };
            if self.table.contains(parent.pid) {
                self.count_out(&farewell);
            } else {
                self.send(parent.shard, Mail::Ended(Box::new(farewell)));
            }
        }
    }

    /// Tells a parent in this shard that a child has ended.
    pub(super) fn count_out(&mut self, child: &Farewell) {
        let Parent { pid, join, .. } = child.parent;
        let parent = &mut self.table[pid];
        let join = &mut parent.joins[join as usize];
        join.live -= 1;
        join.broken |= child.failed;
        (join.last, join.end) = (join.last.max(child.round), join.end.max(child.stamp));
        if parent.aborting {
            self.unwind_if_childless(pid);
        } else if matches!(parent.status, Status::Joining | Status::Guarding) {
            self.resume_if_joined(pid);
        }
    }

    /// Ends a parent's wait for its innermost join, if no child of that is left. The parent calls it
    /// too as it begins to wait, since children in other shards may have ended while it still ran.
    pub(crate) fn resume_if_joined(&mut self, pid: Pid) {
        let parent = &mut self.table[pid];
        if let Some(&Join {
            live: 0,
            broken: false,
            last,
            end,
            ..
        }) = parent.joins.last()
        {
            parent.round = parent.round.max(last).next(end);
            self.resume_at(pid, end);
        }
    }
}
