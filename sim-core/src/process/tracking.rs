//! Starting processes that have graphs, and holding their calls to them.

use std::vec;

use super::Context;
use super::call::Call;
use crate::analysis::action::{Touch, Verb};
use crate::analysis::behavior::Plan;
use crate::analysis::reach::Tables;
use crate::analysis::setting::Setting;
use crate::analysis::track::{Deed, Track, Verdict};
use crate::diagnosis::probes::Step;
use crate::kernel::identity::Identity;
use crate::kernel::objects::ObjectId;
use crate::kernel::table::Pid;
use crate::{Behavior, ErrorKind, Par, Trigger};

/// With more live processes than this, a forecast would cost more than it could gain.
const MOST_PROCESSES: usize = 1 << 14;

impl Context {
    /// As [`spawn`](Self::spawn), for a [`behavior`](crate::behavior).
    #[track_caller]
    pub fn start(&mut self, name: &str, behavior: impl Behavior + Send + 'static) {
        self.spawn(name, move |cx| cx.perform(behavior));
    }

    fn perform(&mut self, mut behavior: impl Behavior) {
        if self.wants_graph() {
            self.keep_to(&behavior.plan());
        }
        behavior.run(self);
    }

    /// A child that is in its parent's graph needs none of its own.
    pub(crate) fn wants_graph(&mut self) -> bool {
        !self.local.tracked
            && self.kernel.predict.is_some()
            && self.call().state.table.len() <= MOST_PROCESSES
    }

    /// Builds the tables of a process that has made no call yet.
    #[inline(never)]
    pub(crate) fn keep_to(&mut self, plan: &Plan) {
        let flow = plan.flow(Setting {
            tick: self.kernel.tick,
            stack: self.kernel.stack_size / 4,
        });
        let track = Track::new(Tables::new(flow, self.kernel.predict.unwrap_or(0)));
        let mut call = self.call();
        call.state.set_track(call.local.pid, Some(track));
        (call.state.foresight.active, call.local.tracked) = (true, true);
        call.local.close_shortcuts();
        call.state.share_work();
    }

    /// Checks what a process does without a call of its own.
    #[inline]
    #[track_caller]
    pub(super) fn declare(&mut self, deed: &Deed<'_>) {
        if self.local.tracked {
            self.call().follow(deed);
        }
    }

    /// Ends an access that was made outside the lock.
    #[inline]
    pub(crate) fn end_access(&mut self, pass: Pass) {
        if pass.is_shown {
            self.note(|| Step::Wrote);
        }
        if pass.holds_others {
            let mut call = self.call();
            call.rest();
            call.state.share_work();
        }
    }

    /// The same for a write, which `undo` takes back.
    #[inline]
    pub(crate) fn end_write(&mut self, pass: Pass, undo: impl FnOnce() + Send + 'static) {
        if pass.is_early {
            let (at, undo) = (self.now(), Box::new(undo));
            let unneeded = self.call().state.keep_undo(at, undo);
            drop(unneeded);
        }
        self.end_access(pass);
    }
}

impl<'env> Par<'env> {
    /// As [`spawn`](Self::spawn), for a [`behavior`](crate::behavior).
    pub fn start(&mut self, name: &str, behavior: impl Behavior + Send + 'env) {
        self.spawn(name, move |cx| cx.perform(behavior));
    }
}

/// How a process came through a gate.
#[derive(Clone, Copy)]
pub(crate) struct Pass {
    /// Before the horizon.
    is_early: bool,
    /// Others may gain from hearing that the access is over.
    holds_others: bool,
    /// A waveform wants the new value.
    is_shown: bool,
}

impl Call<'_> {
    /// Fails the run unless the process's graph allows `deed` now.
    #[inline]
    pub(crate) fn declare(&mut self, deed: Deed<'_>) {
        if self.local.tracked {
            self.follow(&deed);
        }
    }

    /// The same for a use of a whole object.
    #[inline]
    pub(crate) fn declare_use(&mut self, object: ObjectId, verb: Verb) {
        if self.local.tracked {
            self.follow_use(object, verb, 0);
        }
    }

    #[cold]
    #[inline(never)]
    fn follow_use(&mut self, object: ObjectId, verb: Verb, after: u64) {
        if verb != Verb::Notify || !self.state.objects.about(object).is_inside_channel() {
            self.follow(&Deed::Touch(Touch {
                after,
                ..Touch::new(object, verb)
            }));
        }
    }

    /// The same for a notification. A channel's own events are in no graph.
    #[inline]
    pub(crate) fn declare_notify(&mut self, event: ObjectId, after: u64) {
        if self.local.tracked {
            self.follow_use(event, Verb::Notify, after);
        }
    }

    #[inline]
    pub(super) fn declare_wait(&mut self, triggers: &[Trigger]) {
        if self.local.tracked {
            self.follow_wait(triggers);
        }
    }

    #[cold]
    #[inline(never)]
    fn follow_wait(&mut self, triggers: &[Trigger]) {
        let is_inside =
            |first: &Trigger| self.state.objects.about(first.object).is_inside_channel();
        if !triggers.first().is_some_and(is_inside) {
            self.follow(&Deed::Wait(triggers));
        }
    }

    /// The same for the start of `child`. It gives the child's part of the graph.
    #[inline]
    pub(super) fn declare_child(&mut self, child: &Identity) -> Option<Track> {
        if !self.local.tracked {
            return None;
        }
        let name = &child.path[self.local.identity.path.len() + 1..];
        self.follow(&Deed::Spawn {
            name,
            detached: child.birth.detached,
        });
        self.state
            .foresight
            .of(self.local.pid)
            .track
            .as_ref()?
            .child()
    }

    /// Checks all the children of a `par`, before the first of them starts.
    #[inline]
    pub(super) fn declare_par<'a>(
        &mut self,
        children: impl Iterator<Item = &'a Identity>,
        guarded: bool,
    ) -> vec::IntoIter<Option<Track>> {
        if !self.local.tracked {
            return vec::IntoIter::default();
        }
        if guarded {
            self.declare(Deed::Other("set up a trap or an interrupt"));
        }
        let tracks: Vec<_> = children.map(|child| self.declare_child(child)).collect();
        self.declare(Deed::Join);
        tracks.into_iter()
    }

    #[inline]
    pub(super) fn hand_down(&mut self, child: Pid, track: Option<Track>) {
        if track.is_some() {
            self.state.set_track(child, track);
        }
    }

    #[cold]
    #[inline(never)]
    fn follow(&mut self, deed: &Deed<'_>) {
        let known = self.state.foresight.of(self.local.pid);
        // A notification and a signal's write are done before the lock is given up.
        known.busy =
            matches!(deed, Deed::Touch(touch) if !matches!(touch.verb, Verb::Notify | Verb::Drive));
        match known.track.as_mut().map(|track| track.step(deed)) {
            Some(Verdict::Allowed) => {}
            verdict => self.leave_graph(deed, verdict == Some(Verdict::Refused)),
        }
    }

    #[cold]
    fn leave_graph(&mut self, deed: &Deed<'_>, is_refused: bool) {
        self.local.tracked = false;
        let track = self.state.foresight.of(self.local.pid).track.take();
        // Nobody has passed an abort, and what has passed a panic is taken back.
        let is_unwinding = self.process().aborting || std::thread::panicking();
        if let Some(track) = track.filter(|_| is_refused && !is_unwinding) {
            let deed = deed.describe(|object| self.state.objects.about(object).to_string());
            self.raise(
                ErrorKind::WrongGraph,
                &format_args!("its graph does not let it {deed} after {}", track.place()),
            );
        }
    }

    /// The last call has had its effect.
    #[inline]
    pub(crate) fn rest(&mut self) {
        if self.local.tracked {
            self.state.foresight.of(self.local.pid).busy = false;
        }
    }

    /// Checks an access, and waits at its gate.
    #[inline]
    pub(crate) fn access(&mut self, touch: Touch) -> Pass {
        if self.local.tracked {
            self.follow(&Deed::Touch(touch.clone()));
        }
        self.gate_for(touch.clone());
        Pass {
            is_shown: self.note_access(touch),
            is_early: self.local.stamp > self.state.now,
            holds_others: self.local.tracked && self.state.pace.is_team(),
        }
    }

    /// Waits until nobody can still make an earlier access that conflicts with `touch`. The
    /// process may be ahead of the horizon afterwards.
    #[inline]
    pub(crate) fn gate_for(&mut self, touch: Touch) {
        if self.local.stamp <= self.state.now {
            return self.note(|| Step::Gate(touch.object));
        }
        if !self.state.foresight.active || touch.verb == Verb::Update {
            return self.gate(touch.object);
        }
        let object = touch.object;
        self.state.note_gate(self.local.pid, touch);
        self.hopefully(|call| call.gate(object));
        self.state.foresight.of(self.local.pid).gate = None;
    }

    /// Blocks a process that listens to events.
    #[inline]
    pub(super) fn block_listening(&mut self) {
        if self.state.foresight.active {
            return self.hopefully(Self::block);
        }
        self.block();
    }

    /// Makes a wait that a forecast may end.
    #[cold]
    #[inline(never)]
    fn hopefully(&mut self, wait: impl FnOnce(&mut Self)) {
        // An abort unwinds past the second half, which costs no more than some needless forecasts.
        self.state.foresight.waiting += 1;
        wait(self);
        self.state.foresight.waiting -= 1;
    }
}
