//! The steps of a [`Graph`] that a compiler needs, to state the code of another language.
//!
//! They are no public API: they are for sim-core-specc, and any release may change them.

use std::ops::Range;

use super::{Graph, Step, Use};
use crate::analysis::Verb;
use crate::analysis::locks::{Grip, Lock};
use crate::analysis::outline::ports::Ports;
use crate::team::trigger::Trigger;

impl Graph {
    /// Has the steps from here on stand at this line, and not at that of their caller. On an empty
    /// graph it also sets where the process starts.
    #[doc(hidden)]
    pub fn at(&mut self, file: &'static str, line: u32) -> &mut Self {
        if self.steps.is_empty() {
            self.place = (file, line);
        }
        self.stated_place = Some((file, line));
        self
    }

    /// Then a place that a [`jump`](Self::jump) of the same process can lead to.
    #[doc(hidden)]
    #[track_caller]
    pub fn label(&mut self, label: usize) -> &mut Self {
        self.then(Step::Label(label))
    }

    /// Then on from one of `labels`, and never from the next step.
    #[doc(hidden)]
    #[track_caller]
    pub fn jump(&mut self, labels: impl IntoIterator<Item = usize>) -> &mut Self {
        self.then(Step::Jump(labels.into_iter().collect()))
    }

    /// Then one use of some of these elements of `array`.
    #[doc(hidden)]
    #[track_caller]
    pub fn access_elements(
        &mut self,
        verb: Verb,
        array: &impl Ports,
        elements: Range<usize>,
    ) -> &mut Self {
        self.then(Step::Access(
            Use {
                cells: elements,
                ..verb.into()
            },
            array.__value().ports(),
            "",
        ))
    }

    /// Then a [`send`](crate::Sender::send) itself. Unlike an [`access`](Self::access), which may be any
    /// call on that end, it can order accesses in the list of possible races.
    #[doc(hidden)]
    #[track_caller]
    pub fn send(&mut self, sender: &impl Ports) -> &mut Self {
        self.then(Step::Access(
            Verb::Send.into(),
            sender.__value().ports(),
            "send",
        ))
    }

    /// Then a [`receive`](crate::Receiver::receive) itself, which can order accesses.
    #[doc(hidden)]
    #[track_caller]
    pub fn receive(&mut self, receiver: &impl Ports) -> &mut Self {
        self.then(Step::Access(
            Verb::Receive.into(),
            receiver.__value().ports(),
            "receive",
        ))
    }

    /// Then a wait for some of `triggers` that has no timeout, and so can order accesses.
    #[doc(hidden)]
    #[track_caller]
    pub fn wait_without_timeout(&mut self, triggers: &[Trigger]) -> &mut Self {
        self.then(Step::Wait(triggers.to_vec()))
    }

    /// From here on the process holds `mutex`, or no longer does. It is no call of its own.
    #[doc(hidden)]
    #[track_caller]
    pub fn hold(&mut self, mutex: &impl Ports, is_held: bool) -> &mut Self {
        for lock in mutex
            .__value()
            .ports()
            .into_iter()
            .map(|port| Lock::Mutex(port.object))
        {
            self.then(Step::Grip(if is_held {
                Grip::Take(lock)
            } else {
                Grip::Release(lock)
            }));
        }
        self
    }

    /// As [`anything`](Self::anything), with a reason that the analysis shows.
    #[doc(hidden)]
    #[track_caller]
    pub fn anything_because(&mut self, reason: &str) -> &mut Self {
        self.then(Step::Unknown(reason.into()))
    }
}
