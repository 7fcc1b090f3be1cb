//! Letting a behavior do without its graph, while the model is too fine-grained to gain from it.
//!
//! To check a call takes longer than to make it. So a behavior whose graph the macro has derived
//! lets the graph *lapse*, until the pace turns coarse. It then may be at any node that it could have
//! reached meanwhile, and its next calls narrow that down.
//!
//! A forecast knows nothing of such a process, and one that has relied on the graph lies behind the
//! horizon by then. So no result depends on a call that was not checked.

use super::call::Call;

impl Call<'_> {
    /// Comes now and then, after a call that the graph has allowed.
    #[cold]
    #[inline(never)]
    pub(super) fn try_to_lapse(&mut self) {
        let kernel = self.local.kernel;
        if kernel.team.is_fine()
            && kernel.foresight.is_past(self.held.now)
            && let Some(track) = self.known().track.take_if(|track| track.may_lapse())
        {
            (self.local.tracked, self.local.lapsed) = (false, Some(Box::new(track)));
        }
    }

    /// Comes before each call in a team, while the graph has lapsed.
    #[inline(always)]
    pub(super) fn keep_up_with_pace(&mut self) {
        if !self.held.seat().team().is_fine() {
            self.aside(|call| call.end_lapse());
        }
    }

    #[cold]
    #[inline(never)]
    fn end_lapse(&mut self) {
        if let Some(mut track) = self.local.lapsed.take() {
            track.lose_place();
            (self.known().track, self.known().busy) = (Some(*track), false);
            self.local.tracked = true;
            self.held.free_lead(self.local.pid);
            self.review();
        }
    }
}
