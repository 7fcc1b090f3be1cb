//! Starting processes that have graphs, and holding their calls to them.

use std::vec;

use super::Context;
use super::call::Call;
use crate::analysis::action::{Touch, Verb};
use crate::analysis::foresight::Known;
use crate::analysis::plan::Plan;
use crate::analysis::reach::Tables;
use crate::analysis::setting::Setting;
use crate::analysis::track::{Deed, Track, Verdict};
use crate::diagnosis::probes::{Step, Watched};
use crate::shard::identity::Identity;
use crate::shard::ids::{ObjectId, Pid};
use crate::team::objects::SimulationId;
use crate::{Behavior, ErrorKind, Par, Stamp};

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

    /// Lets a behavior that has just started run ahead, and gives whether it should be held to a
    /// graph. A child that is in its parent's graph needs none of its own.
    pub(crate) fn wants_graph(&mut self) -> bool {
        let mut call = self.resume_call();
        if call.held.free_lead(call.local.pid) {
            call.review();
        }
        let live = call.held.table.len() * call.held.station().world.open_shards();
        !call.local.tracked
            && call.local.kernel.settings.predict.is_some()
            && live <= MOST_PROCESSES
    }

    /// Builds the tables of a process that has made no call yet.
    #[inline(never)]
    pub(crate) fn keep_to(&mut self, plan: &Plan) {
        let settings = &self.local.kernel.settings;
        let flow = plan.flow(Setting {
            tick: settings.tick,
            stack: settings.stack_size / 4,
        });
        let is_derived = matches!(plan, Plan::Outline(..));
        let track = Track::new(Tables::new(flow, settings.predict.unwrap_or(0), is_derived));
        let mut call = self.resume_call();
        call.known().track = Some(track);
        call.local.tracked = true;
        call.held.free_lead(call.local.pid);
        call.local.kernel.team.note_graph();
        call.review();
        call.held.share_wake_up();
    }

    /// Checks what a process does without a call of its own.
    #[inline]
    #[track_caller]
    pub(super) fn declare(&mut self, deed: &Deed<'_>) {
        if self.local.tracked {
            self.local.place = std::panic::Location::caller();
            self.resume_call().follow(deed);
        }
    }

    /// Ends an access that was made outside the lock.
    #[inline(always)]
    pub(crate) fn end_access(&mut self, pass: Pass) {
        if pass.is_shown | pass.holds_others {
            self.end_access_with_care(pass);
        }
    }

    #[inline(never)]
    fn end_access_with_care(&mut self, pass: Pass) {
        if pass.is_shown {
            self.note(|| Step::Wrote);
        }
        if pass.holds_others {
            self.resume_call().rest();
        }
    }

    /// Keeps the way to take back a write that was made before the horizon had come.
    #[cold]
    pub(crate) fn keep_undo(&mut self, object: ObjectId, undo: impl FnOnce() + Send + 'static) {
        let horizon = self.resume_call().held.now;
        (self.local.kernel.undos).keep(object, self.now(), horizon, Box::new(undo));
    }

    /// Checks an access to a variable or an array, and waits at its gate.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn access(
        &mut self,
        simulation: SimulationId,
        touch: impl FnOnce() -> Touch,
    ) -> Pass {
        if self.is_settled_in(simulation) && self.local.watched == Watched::Nothing {
            self.seat.count_call();
            return Pass::default();
        }
        std::hint::cold_path();
        self.access_with_care(simulation, &touch())
    }

    #[inline(never)]
    #[track_caller]
    fn access_with_care(&mut self, simulation: SimulationId, touch: &Touch) -> Pass {
        self.call().access(simulation, touch)
    }
}

impl<'env> Par<'env> {
    /// As [`spawn`](Self::spawn), for a [`behavior`](crate::behavior).
    pub fn start(&mut self, name: &str, behavior: impl Behavior + Send + 'env) {
        self.spawn(name, move |cx| cx.perform(behavior));
    }
}

/// How a process came through a gate.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pass {
    /// Before the horizon.
    pub(crate) is_early: bool,
    /// Others may gain from hearing that the access is over.
    holds_others: bool,
    /// A waveform wants the new value.
    is_shown: bool,
}

impl Call<'_> {
    /// Fails the run unless the process's graph allows `deed` now.
    #[inline(always)]
    pub(crate) fn declare(&mut self, deed: Deed<'_>) {
        if self.is_accountable() && self.local.tracked {
            std::hint::cold_path();
            self.aside(|call| call.follow(&{ deed }));
        }
    }

    /// The same for a use of a whole object, which takes effect `after` so many ticks.
    #[inline]
    pub(crate) fn declare_use(&mut self, object: ObjectId, verb: Verb, after: u64) {
        if self.local.tracked {
            self.follow(&Deed::Touch(Touch {
                after,
                ..Touch::new(object, verb)
            }));
        }
    }

    pub(super) fn known(&mut self) -> &mut Known {
        self.process().body.known.get_or_insert_default()
    }

    /// The same for the start of a child. It gives the child's part of the graph.
    #[inline]
    pub(super) fn declare_child(&mut self, name: &str, detached: bool) -> Option<Track> {
        if !self.local.tracked {
            return None;
        }
        self.follow(&Deed::Spawn { name, detached });
        self.known().track.as_ref()?.child()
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
        let start = self.local.identity.path.len() + 1;
        let tracks = children.map(|child| self.declare_child(&child.path[start..], false));
        let tracks: Vec<_> = tracks.collect();
        self.declare(Deed::Join);
        tracks.into_iter()
    }

    #[inline]
    pub(super) fn hand_down(&mut self, child: Pid, track: Option<Track>) {
        if track.is_some() {
            self.held.table[child]
                .body
                .known
                .get_or_insert_default()
                .track = track;
            self.held.free_lead(child);
        }
    }

    #[inline(never)]
    fn follow(&mut self, deed: &Deed<'_>) {
        let known = self.known();
        // A notification and a signal's write are done before the lock is given up.
        known.busy =
            matches!(deed, Deed::Touch(touch) if !matches!(touch.verb, Verb::Notify | Verb::Drive));
        match known.track.as_mut().map(|track| track.step(deed)) {
            Some(Verdict::Allowed) => {
                known.calls += 1;
                if known.calls >= known.lapse.pause() {
                    self.try_to_lapse();
                }
                match *deed {
                    Deed::Delay(ticks) => {
                        let end = self.after(ticks);
                        self.rest_in_island(end);
                    }
                    Deed::End => self.rest_in_island(Stamp::NEVER),
                    _ => {}
                }
            }
            verdict => self.leave_graph(deed, verdict == Some(Verdict::Refused)),
        }
    }

    #[cold]
    fn leave_graph(&mut self, deed: &Deed<'_>, is_refused: bool) {
        self.local.tracked = false;
        self.known().island = None;
        let track = self.known().track.take();
        // Nobody has passed an abort, and what has passed a panic is taken back.
        let is_unwinding = self.process().aborting || std::thread::panicking();
        if let Some(track) = track.filter(|_| is_refused && !is_unwinding) {
            let station = self.held.station();
            let deed = deed.describe(|object| station.world.objects.about(object).to_string());
            self.raise(
                ErrorKind::WrongGraph,
                &format_args!("its graph does not let it {deed} after {}", track.place()),
            );
        }
    }

    /// The last call has had its effect, which may let a forecast open a gate.
    #[inline]
    pub(crate) fn rest(&mut self) {
        if self.local.tracked {
            self.known().busy = false;
            self.held.share_wake_up();
        }
    }

    #[inline]
    fn access(&mut self, simulation: SimulationId, touch: &Touch) -> Pass {
        self.check_owner(simulation, touch.object);
        if self.local.tracked {
            self.follow(&Deed::Touch(touch.clone()));
        }
        self.gate_for_access(touch);
        Pass {
            is_shown: self.note_access(touch),
            is_early: self.is_ahead(),
            holds_others: self.local.tracked && self.held.is_split,
        }
    }

    /// As [`gate_for`](Self::gate_for), for an access that has just been checked against the graph.
    /// The forecast that let the process go on may have found all such accesses clear.
    #[inline]
    pub(crate) fn gate_for_access(&mut self, touch: &Touch) {
        let may_be_clear = self.local.tracked && touch.verb != Verb::Update;
        match may_be_clear && Some(self.local.stamp) == self.known().clear_at {
            true => self.note(|| Step::Gate(touch.object)),
            false => self.gate_for(touch),
        }
    }

    /// Waits until nobody can still make an earlier access that conflicts with `touch`. The
    /// process may be ahead of the horizon afterwards.
    #[inline]
    pub(crate) fn gate_for(&mut self, touch: &Touch) {
        if !self.is_ahead() || !self.local.kernel.team.has_graphs() || touch.verb == Verb::Update {
            return self.gate(touch.object);
        }
        if self.is_first_in_island() {
            return self.note(|| Step::Gate(touch.object));
        }
        let ticket = self.held.table.ticket(self.local.pid);
        self.known().gate = Some((ticket, touch.clone()));
        self.gate(touch.object);
        self.known().gate = None;
    }
}
