//! Where a process tells diagnosis what it does. With none turned on, each hook is one test.

use super::Context;
use super::call::Call;
use crate::analysis::action::Touch;
use crate::diagnosis::probes::{Actor, Scene, Step, Watched};
use crate::{ErrorKind, Trigger};

impl Call<'_> {
    #[inline(always)]
    pub(crate) fn note<'a>(&mut self, step: impl FnOnce() -> Step<'a>) {
        if self.is_followed() {
            std::hint::cold_path();
            self.aside(|call| call.tell_probes(step()));
        }
    }

    #[inline(always)]
    pub(crate) fn note_listen(&mut self, triggers: &[Trigger]) {
        if self.is_followed() {
            std::hint::cold_path();
            let objects: Vec<_> = triggers.iter().map(|trigger| trigger.object).collect();
            self.aside(|call| call.tell_probes(Step::Listen(&objects)));
        }
    }

    /// True if the access must be followed by [`Step::Wrote`].
    #[inline]
    pub(crate) fn note_access(&mut self, touch: &Touch) -> bool {
        self.local.watched != Watched::Nothing && {
            let step = Step::access(touch, &self.held.station().world.objects);
            self.tell_probes(step)
        }
    }

    /// A file that cannot be written ends the run. It gives what [`note_access`](Self::note_access)
    /// does.
    #[cold]
    #[inline(never)]
    fn tell_probes(&mut self, step: Step<'_>) -> bool {
        let (local, station) = (&*self.local, self.held.station());
        let [stamp, now] = local.shown.unwrap_or([local.stamp, station.shard.now]);
        let actor = Actor {
            pid: local.pid,
            identity: &local.identity,
            stamp,
            epoch: local.epoch,
            has_turn: local.has_turn,
            place: local.place,
        };
        let process = &station.shard.table[local.pid];
        let scene = Scene {
            worker: station.shard.id(),
            now,
            last_shown: station.shard.ending.last_shown(),
            objects: &station.world.objects,
            status: process.status,
            next_stamp: local.shown.map_or(process.stamp, |_| stamp),
        };
        local
            .kernel
            .diagnosis
            .note(&actor, step, &scene)
            .unwrap_or_else(|message| {
                station.shard.fail_setting(ErrorKind::System, message);
                false
            })
    }
}

impl Context {
    /// For a step that needs no call of its own unless it is watched.
    #[inline(always)]
    pub(crate) fn note(&mut self, step: impl FnOnce() -> Step<'static>) {
        if self.local.watched == Watched::Steps {
            self.note_in_call(step());
        }
    }

    /// The same for a step that races depend on too.
    #[inline(always)]
    pub(crate) fn note_for_races(&mut self, step: impl FnOnce() -> Step<'static>) {
        if self.local.watched != Watched::Nothing {
            self.note_in_call(step());
        }
    }

    pub(super) fn note_end(&mut self) {
        self.note_for_races(|| Step::End);
    }

    #[cold]
    #[inline(never)]
    fn note_in_call(&mut self, step: Step<'static>) {
        self.resume_call().tell_probes(step);
    }
}
