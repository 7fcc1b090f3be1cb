//! Children: `par`, and the traps and interrupts of `try`.

use super::{Key, Order, Schedule, Stamp, Status, ThreadId};
use crate::model::NodeId;

/// An event of a `try`, as `sc_watch` in the generated code.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Watch {
    event: u32,
    handler: u32,
    is_trap: u32,
}

pub(super) struct Join {
    pub children: Vec<ThreadId>,
    pub live: usize,
    /// The latest stamp at which a child has ended.
    pub latest: Stamp,
    watches: Vec<Watch>,
}

impl Schedule {
    /// Starts children, each at the node of its slot. The thread goes on after `node` when they have
    /// ended, or one of `watches` fires.
    pub fn fork(
        &mut self,
        id: ThreadId,
        node: NodeId,
        children: &[(ThreadId, NodeId)],
        watches: &[Watch],
    ) -> Result<(), String> {
        let size: u64 = children
            .iter()
            .map(|&(child, _)| self.model.instances[child].size)
            .sum();
        if let Some(&(child, _)) = children
            .iter()
            .find(|&&(child, _)| self.threads[child].status != Status::Idle)
        {
            return Err(format!(
                "starts {}, which is running already,",
                self.model.instances[child].path
            ));
        } else if size > self.threads[id].width {
            return Err("nests threads too deeply".to_owned());
        }
        let parent = &mut self.threads[id];
        let (Key { stamp, mut rank }, unit) = (parent.key, parent.width / size.max(1));
        (parent.status, parent.node) = (Status::Joining, node + 1);
        let ids = children.iter().map(|&(child, _)| child).collect();
        parent.joins.push(Join {
            children: ids,
            live: children.len(),
            latest: stamp,
            watches: watches.to_vec(),
        });
        self.guards.extend((!watches.is_empty()).then_some(id));
        self.live += children.len();
        for &(child, slot) in children {
            let (thread, width) = (
                &mut self.threads[child],
                unit * self.model.instances[child].size,
            );
            let base = self.model.nodes[slot].callee;
            (thread.key.rank, thread.width, thread.parent) = (rank, width, Some(id));
            (thread.node, thread.order) = (base, Some(Order::Start(base)));
            rank += width;
            self.forecast.forget(child);
            self.enqueue(child, stamp);
            self.order(id, child);
        }
        if children.is_empty() {
            self.join(id);
        }
        self.leave(id);
        Ok(())
    }

    /// The `main` of a child has returned.
    pub fn retire(&mut self, id: ThreadId) {
        let thread = &mut self.threads[id];
        let (stamp, parent) = (
            thread.key.stamp,
            thread.parent.expect("the root ends the run instead"),
        );
        thread.status = Status::Idle;
        self.live -= 1;
        self.order(id, parent);
        let join = self.threads[parent]
            .joins
            .last_mut()
            .expect("the parent waits");
        (join.live, join.latest) = (join.live - 1, join.latest.max(stamp));
        if join.live == 0 {
            self.join(parent);
        }
        self.leave(id);
    }

    fn join(&mut self, id: ThreadId) {
        let thread = &mut self.threads[id];
        let join = thread.joins.pop().expect("it waits");
        self.held.merge(
            Key {
                stamp: join.latest,
                rank: thread.key.rank,
            },
            thread.width,
        );
        if !join.watches.is_empty() {
            self.guards.retain(|&other| other != id);
        }
        self.enqueue(id, join.latest);
    }

    /// All threads that live under `children`, with those.
    fn descendants(&self, children: &[ThreadId]) -> Vec<ThreadId> {
        let (mut all, mut open) = (Vec::new(), children.to_vec());
        while let Some(id) = open.pop() {
            if self.threads[id].status != Status::Idle {
                all.push(id);
                open.extend(
                    self.threads[id]
                        .joins
                        .iter()
                        .flat_map(|join| &join.children),
                );
            }
        }
        all
    }

    /// Takes the traps and interrupts whose events are firing, the outer ones first.
    pub(super) fn preempt(&mut self) {
        let is_firing =
            |schedule: &Self, watch: &Watch| schedule.events.all[watch.event as usize].is_firing;
        let chosen = |schedule: &Self, id: ThreadId| {
            let thread = &schedule.threads[id];
            let join = thread
                .joins
                .last()
                .filter(|_| thread.status == Status::Joining && thread.freezes == 0)?;
            join.watches
                .iter()
                .find(|watch| is_firing(schedule, watch))
                .copied()
        };
        let mut guards = Vec::from_iter(
            self.guards
                .iter()
                .copied()
                .filter(|&id| chosen(self, id).is_some()),
        );
        guards.sort_by_cached_key(|&id| {
            std::iter::successors(Some(id), |&id| self.threads[id].parent).count()
        });
        for id in guards {
            let Some(watch) = chosen(self, id) else {
                continue;
            };
            self.guards.retain(|&other| other != id);
            for below in
                self.descendants(&self.threads[id].joins.last().expect("it waits").children)
            {
                self.take_from_queue(below);
                if watch.is_trap == 0 {
                    self.threads[below].freezes += 1;
                } else {
                    self.abort(below);
                }
            }
            if watch.is_trap != 0 {
                self.threads[id].joins.pop();
            }
            self.threads[id].order = Some(Order::Handle(watch.handler));
            self.enqueue(id, self.now);
        }
    }

    fn take_from_queue(&mut self, id: ThreadId) {
        let thread = &mut self.threads[id];
        if thread.status == Status::Queued {
            thread.status = Status::Frozen(thread.key.stamp.time - self.now.time);
            self.queue.retain(|&(_, other)| other != id);
        }
    }

    /// Its stack is unwound when it is next started.
    fn abort(&mut self, id: ThreadId) {
        self.stop_listening(id);
        self.guards.retain(|&other| other != id);
        self.threads[id] = super::Thread::default();
        self.live -= 1;
    }

    /// An interrupt's handler has ended, in a thread that is the earliest.
    pub fn thaw(&mut self, id: ThreadId, node: NodeId) {
        let stamp = self.stamp(id);
        for below in self.descendants(
            &self.threads[id]
                .joins
                .last()
                .expect("it has a `try`")
                .children,
        ) {
            let thread = &mut self.threads[below];
            thread.freezes -= 1;
            if let (Status::Frozen(rest), 0) = (thread.status, thread.freezes) {
                self.enqueue(below, stamp.plus(Stamp::delay(rest)));
            }
        }
        (self.threads[id].status, self.threads[id].node) = (Status::Joining, node + 1);
        self.guards.push(id);
        self.leave(id);
    }
}
