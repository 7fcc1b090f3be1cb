//! Letting a behavior do without its graph, while the model is too fine-grained to gain from it.
//!
//! To check a call takes longer than to make it. So a behavior whose graph the macro has derived
//! lets the graph *lapse*, until the pace turns coarse or the model is divided into islands. It then
//! may be at any node that it could have reached meanwhile, and its next calls narrow that down.
//!
//! A forecast knows nothing of such a process, and one that has relied on the graph lies behind the
//! horizon by then. So no result of a forecast depends on a call that was not checked.

use super::call::Call;
use crate::analysis::foresight::Lapse;

impl Call<'_> {
    #[inline(always)]
    fn has_use_for_graphs(&mut self) -> bool {
        let team = self.held.seat().team();
        team.workers() > 1 && !team.is_fine() || self.held.station().world.survey.is_some()
    }

    /// Comes now and then, after a call that the graph has allowed.
    #[inline(never)]
    pub(super) fn try_to_lapse(&mut self) {
        self.known().calls = 0;
        if self.has_use_for_graphs() || !self.local.kernel.foresight.is_past(self.held.now) {
            return;
        }
        let known = self.known();
        if known.lapse == Lapse::Ended || known.track.as_ref().is_some_and(|it| it.may_lapse()) {
            known.lapse = Lapse::Begun;
            (self.local.tracked, self.local.is_lapsed) = (false, true);
        } else {
            known.lapse = Lapse::Refused;
        }
    }

    /// Comes before each call in a team, while the graph has lapsed.
    #[inline(always)]
    pub(super) fn keep_up_with_pace(&mut self) {
        if self.has_use_for_graphs() {
            self.aside(|call| call.end_lapse());
        }
    }

    #[cold]
    #[inline(never)]
    fn end_lapse(&mut self) {
        let known = self.known();
        known.track.iter_mut().for_each(|track| track.lose_place());
        (known.lapse, known.busy) = (Lapse::Ended, false);
        (self.local.tracked, self.local.is_lapsed) = (true, false);
        self.held.free_lead(self.local.pid);
        self.review();
    }
}
