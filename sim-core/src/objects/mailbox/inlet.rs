//! Posting from a thread outside the simulation.

use std::fmt;
use std::sync::{Arc, Weak};

use super::Poster;
use super::items::OUTSIDE;
use crate::backend::kernel::{Council, Kernel};
use crate::shard::identity::Identity;
use crate::team::outside::Source;
use crate::{ErrorKind, Simulation, Stamp};

/// Lets any thread post to a mailbox, from [`Simulation::inlet`]. Dropping it tells the simulation
/// that nothing more will come.
pub struct Inlet<T> {
    kernel: Weak<Kernel>,
    to: Poster<T>,
    /// How many inlets were made before it.
    number: usize,
    /// What stands for it in the order of senders.
    identity: Arc<Identity>,
}

impl<T: Send + 'static> Inlet<T> {
    /// Posts an item, and gives its arrival stamp. The item arrives the mailbox's least delay, but
    /// at least one tick, after the time that the simulation has reached. In a paced run, the delay
    /// counts from the wall clock.
    ///
    /// Do not call it from a log reader or a waveform's writer, which run under the simulation's lock.
    ///
    /// # Errors
    ///
    /// The item comes back if the simulation has stopped, failed or been dropped, if the mailbox has
    /// been freed, or if a replay has no more arrivals for this inlet.
    pub fn post(&mut self, item: T) -> Result<Stamp, T> {
        let Some(kernel) = self.kernel.upgrade() else {
            return Err(item);
        };
        let mut council = kernel.team.council();
        let time = self.arrival(&mut council);
        council.review_sources();
        let Some(time) = time.filter(|_| self.is_connected(&council)) else {
            return Err(item);
        };
        let at = Stamp::new(time, 0);
        (self.to).deliver(&mut council, at, Arc::clone(&self.identity), item);
        if council.outside().record.is_some() {
            let line = format!("{time} {} {}\n", self.number, self.name(&council));
            council
                .outside()
                .record
                .get_or_insert_default()
                .push_str(&line);
        }
        Ok(at)
    }

    fn arrival(&self, council: &mut Council<'_>) -> Option<u64> {
        if council.outside().replay.is_some() {
            return council.outside().sources[self.number].to_come.pop_front();
        }
        council.heed_stopper();
        let time = council.time_of_post().checked_add(self.to.least.0.max(1));
        time.filter(|_| !council.first.ending.is_final())
    }
}

impl<T> Inlet<T> {
    /// False once the mailbox has been freed or dropped, or if it is another simulation's.
    fn is_connected(&self, council: &Council<'_>) -> bool {
        council.common().objects.has(self.to.key.simulation())
    }

    /// The mailbox's name, as one line of a record has it.
    fn name(&self, council: &Council<'_>) -> String {
        let name = &council.common().objects.about(self.to.key.id()).name;
        format!("{name:?}")
    }

    /// Takes its part of a replay.
    fn take_times(&self, council: &mut Council<'_>) {
        let (name, earliest) = (self.name(council), self.to.least.0.max(1));
        let earliest = council.now().time.saturating_add(earliest);
        let outside = council.outside();
        let parts = outside.replay.iter_mut().flat_map(|parts| {
            parts.extract_if(.., |part| (part.0, &part.1) == (self.number, &name))
        });
        let times = parts.last().map(|part| part.2).unwrap_or_default();
        if let Some(time) = times.front().filter(|&&time| time < earliest) {
            let message = format!(
                "the replay has an arrival for mailbox {name} at tick {time}, which is too early"
            );
            return council.first.fail_setting(ErrorKind::BadInput, message);
        }
        outside.sources[self.number].to_come = times;
    }
}

impl<T> Drop for Inlet<T> {
    fn drop(&mut self) {
        let Some(kernel) = self.kernel.upgrade() else {
            return;
        };
        let mut council = kernel.team.council();
        let source = &mut council.outside().sources[self.number];
        source.is_open = false;
        let missing = std::mem::take(&mut source.to_come).len();
        if missing > 0 && self.is_connected(&council) && council.common().stopped_at.is_none() {
            let name = self.name(&council);
            let message = format!(
                "the inlet of mailbox {name} was dropped before the last {missing} of its recorded arrivals"
            );
            council.first.fail_setting(ErrorKind::BadInput, message);
        }
        council.review_sources();
    }
}

impl<T> fmt::Debug for Inlet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Inlet").finish_non_exhaustive()
    }
}

impl Simulation {
    /// Makes a way for another thread to post to `mailbox`, during a run or between two.
    ///
    /// While an inlet lives, a [`run`](Self::run) whose processes all wait sleeps until the next
    /// post. Items from outside come before those of processes at their stamp, in the order in which
    /// their inlets were made.
    ///
    /// The next run fails if the mailbox belongs to another simulation, or has been freed.
    ///
    /// ```
    /// use sim_core::{Simulation, us};
    ///
    /// let mut sim = Simulation::new();
    /// let (poster, mut keys) = sim.mailbox("keys", us(1));
    /// let mut inlet = sim.inlet(poster);
    /// std::thread::spawn(move || "hi".chars().try_for_each(|key| inlet.post(key).map(drop)));
    /// sim.spawn("terminal", move |cx| {
    ///     assert_eq!([keys.receive(cx), keys.receive(cx)], ['h', 'i']);
    /// });
    /// sim.run()?;
    /// # Ok::<(), sim_core::Error>(())
    /// ```
    pub fn inlet<T: Send + 'static>(&mut self, mailbox: Poster<T>) -> Inlet<T> {
        let mut council = self.lock();
        let sources = &mut council.outside().sources;
        let inlet = Inlet {
            kernel: Arc::downgrade(&self.kernel),
            to: mailbox,
            number: sources.len(),
            identity: Identity::root("", OUTSIDE + sources.len() as u64, 0),
        };
        sources.push(Source {
            least: mailbox.least,
            is_open: true,
            to_come: Default::default(),
        });
        if inlet.is_connected(&council) {
            inlet.take_times(&mut council);
            council.review_sources();
        } else {
            let message = "inlet was given a mailbox of another simulation, or a freed one";
            (council.first).fail_setting(ErrorKind::ForeignObject, message.to_owned());
        }
        inlet
    }
}
