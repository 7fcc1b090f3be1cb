//! A mailbox as a source of a select, and as a trigger.

use super::Mailbox;
use crate::analysis::action::{Touch, Verb};
use crate::process::select::{Look, Watch};
use crate::shard::agenda::{Action, Firing};
use crate::team::remote::End;
use crate::{Context, Simulation, Stamp, Trigger};

impl<T> Watch for Mailbox<T> {
    fn look(&self, cx: &mut Context) -> Look {
        let (mut call, id) = (cx.resume_call(), self.key.id());
        call.check_host(self.key.simulation(), id, Some(End::Receiver));
        let (stamp, known) = (call.local.stamp, call.held.lock(self.key).event);
        let event = known.unwrap_or_else(|| {
            let event = call.held.council().common_mut().add_event(id);
            let mut items = call.held.lock(self.key);
            items.event = Some(event);
            let arrivals: Vec<Stamp> = items.heap.iter().map(|item| item.at).collect();
            drop(items);
            for at in arrivals.into_iter().filter(|&at| at > stamp) {
                (call.held.agenda).push(at, Action::Fire(Firing::Channel(event)));
            }
            event
        });
        if call.held.lock(self.key).first() > stamp && !call.held.has_passed(self.least.gate(stamp))
        {
            // An item may still be posted in time. Any post conflicts, as with a write.
            call.gate_for(&Touch::new(id, Verb::Write));
        }
        match call.held.lock(self.key).first() <= stamp {
            true => Look::Ready,
            false => Look::Channel(Trigger::of(self.key, event)),
        }
    }

    fn watch(&self, sim: &mut Simulation) -> Trigger {
        let mut council = sim.lock();
        if let Some(event) = council.common_mut().objects.get(self.key).event {
            return Trigger::of(self.key, event);
        }
        let (event, next) = (
            council.common_mut().add_event(self.key.id()),
            council.first.agenda.next(),
        );
        let items = council.common_mut().objects.get(self.key);
        items.event = Some(event);
        let arrivals: Vec<Stamp> = items.heap.iter().map(|item| item.at).collect();
        for at in arrivals.into_iter().filter(|&at| at >= next) {
            (council.first.agenda).push(at, Action::Fire(Firing::Channel(event)));
        }
        Trigger::of(self.key, event)
    }
}
