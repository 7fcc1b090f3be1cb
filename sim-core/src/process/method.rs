//! A method's choice of its next trigger.

use super::Context;
use super::call::Call;
use crate::backend::body::Switch;
use crate::{ErrorKind, Stamp, Time, Trigger};

impl Context {
    /// Has this [method process](crate::Simulation::method) called next when one of `triggers`
    /// fires, and not for its own triggers until then. The last such choice of a call counts.
    ///
    /// The run fails if this process is no method, or if `triggers` is empty.
    #[track_caller]
    pub fn next_trigger(&mut self, triggers: &[Trigger]) {
        let mut call = self.call();
        if triggers.is_empty() {
            call.raise(ErrorKind::Misuse, &"it waits for one of no triggers");
        }
        call.redirect(triggers, None);
    }

    /// As [`next_trigger`](Self::next_trigger), but the call comes after `timeout` at the latest.
    /// With no triggers, that is a delay.
    #[track_caller]
    pub fn next_trigger_timeout(&mut self, triggers: &[Trigger], timeout: Time) {
        let ticks = self.to_ticks(timeout);
        let mut call = self.call();
        let deadline = call.after(ticks);
        call.redirect(triggers, Some(deadline));
    }
}

impl Call<'_> {
    fn redirect(&mut self, triggers: &[Trigger], deadline: Option<Stamp>) {
        if !matches!(self.local.switch, Switch::None) {
            self.raise(ErrorKind::Misuse, &"only a method has a next trigger");
        }
        self.check_triggers(triggers);
        self.note_listen(triggers);
        let events = triggers.iter().map(|trigger| trigger.event);
        let station = self.held.station();
        (station.shard).redirect(self.local.pid, events, deadline, &station.world);
    }
}
