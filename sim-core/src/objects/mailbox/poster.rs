//! The end that posts.

use std::sync::Arc;

use super::items::Items;
use crate::analysis::action::Verb;
use crate::backend::kernel::Council;
use crate::diagnosis::probes::Step;
use crate::objects::handle;
use crate::process::call::Call;
use crate::shard::agenda::{Action, Firing};
use crate::shard::arrival::LeastDelay;
use crate::shard::identity::Identity;
use crate::shard::ids::ObjectId;
use crate::team::objects::Key;
use crate::{Context, ErrorKind, Stamp, Time, fs};

/// Posts items to a [mailbox](crate::Simulation::mailbox). Any process may have a copy.
pub struct Poster<T> {
    pub(crate) key: Key<Items<T>>,
    pub(crate) least: LeastDelay,
}
handle!(Poster);

impl<T: Send + 'static> Poster<T> {
    /// Posts an item that arrives after `delay`. It never waits.
    ///
    /// The run fails if `delay` is shorter than the mailbox's least delay, or is not whole ticks.
    #[inline]
    #[track_caller]
    pub fn post(self, cx: &mut Context, item: T, delay: Time) {
        let (ticks, id) = (cx.to_ticks(delay), self.key.id());
        let mut call = cx.call_to(Verb::Send, self.key.simulation(), id);
        if ticks < self.least.0 {
            call.refuse_delay(id, ticks, self.least);
        }
        let (at, by) = (call.after(ticks), Arc::clone(&call.local.identity));
        call.note(|| Step::Post(id));
        call.note(|| Step::Queue(id, 1));
        let mut items = call.held.lock(self.key);
        let (wait, is_remote) = (items.add((id, self.least), at, by, item), items.is_remote);
        let event = items.event;
        drop(items);
        if let Some(event) = event.filter(|_| !is_remote) {
            (call.held.agenda).push(at, Action::Fire(Firing::Channel(event)));
        }
        if let Some((ticket, arrival)) = wait {
            call.held.hasten(ticket, arrival);
        }
        if is_remote {
            call.send_record(id, BATCH, false);
        }
        call.rest();
    }

    /// Adds an item that no process of this kernel has posted.
    pub(crate) fn deliver(self, council: &mut Council<'_>, at: Stamp, by: Arc<Identity>, item: T) {
        if let Some(event) = council.common_mut().objects.get(self.key).event {
            let agenda = &mut council.first.agenda;
            agenda.push(at.max(agenda.next()), Action::Fire(Firing::Channel(event)));
        }
        let items = council.common_mut().objects.get(self.key);
        if let Some((ticket, arrival)) = items.add((self.key.id(), self.least), at, by, item)
            && council.process(ticket.pid).is_some()
        {
            council.shard_of(ticket.pid).hasten(ticket, arrival);
        }
    }
}

/// The items that go to another host together, unless it needs them sooner.
const BATCH: usize = 256;

impl Call<'_> {
    #[cold]
    fn refuse_delay(&mut self, mailbox: ObjectId, ticks: u64, least: LeastDelay) -> ! {
        let (mailbox, tick) = (self.describe(mailbox), fs(self.local.kernel.settings.tick));
        let cause = format_args!(
            "it posted to {mailbox} with a delay of {:#}, but the least is {:#}",
            tick * ticks,
            tick * least.0
        );
        self.raise(ErrorKind::Misuse, &cause)
    }
}
