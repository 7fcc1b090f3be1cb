//! Waiting for several channels and events at once.

use super::Context;
use super::call::Call;
use crate::analysis::track::Deed;
use crate::shard::table::Status;
use crate::{ErrorKind, Event, Signal, Simulation, Stamp, Time, Trigger};

/// What [`Context::select`] can wait for, and a method [can be sensitive to](Simulation::trigger).
/// It cannot be implemented outside this crate.
///
/// | Source | Is ready |
/// |---|---|
/// | [`Receiver`](crate::Receiver), [`Queue`](crate::channel::Queue) | While it has an item, or has been closed |
/// | [`Mailbox`](crate::Mailbox) | While it has an item that has arrived |
/// | [`Sender`](crate::Sender) | While it has room |
/// | [`Event`], [`Trigger`], [`Signal`] | In the delta cycle in which it fires during the wait |
pub trait Source: sealed::Watch {}

impl<T: sealed::Watch> Source for T {}

pub(crate) use sealed::{Look, Watch};

mod sealed {
    use super::{Context, Simulation, Trigger};

    #[derive(Debug)]
    pub enum Look {
        Ready,
        /// It is not ready, and the trigger fires when it may have become so.
        Channel(Trigger),
        /// The firing is all that there is to it.
        Event(Trigger),
    }

    pub trait Watch {
        fn look(&self, cx: &mut Context) -> Look;

        fn watch(&self, sim: &mut Simulation) -> Trigger;
    }
}

macro_rules! events {
    ($($source:ident$(<$contents:ident>)?),*) => {$(
        impl$(<$contents>)? Watch for $source$(<$contents>)? {
            fn look(&self, _: &mut Context) -> Look {
                Look::Event((*self).into())
            }

            fn watch(&self, _: &mut Simulation) -> Trigger {
                (*self).into()
            }
        }
    )*};
}
events!(Event, Trigger, Signal<T>);

impl Simulation {
    /// A trigger for a [method](Self::method) or a [trap](Context::trap). That of a FIFO or queue
    /// fires in the delta cycle after each send and after the close, that of a
    /// [`Sender`](crate::Sender) after each receive, and that of a mailbox at each arrival.
    ///
    /// ```
    /// # let mut sim = sim_core::Simulation::new();
    /// let (mut bytes, mut port) = sim.fifo("bytes", 4);
    /// let arrival = sim.trigger(&port);
    /// sim.method("echo", &[arrival], move |cx| {
    ///     while let Some(byte) = port.try_receive(cx) {
    ///         cx.log(byte);
    ///     }
    /// });
    /// sim.spawn("host", move |cx| bytes.send(cx, 7));
    /// assert_eq!(sim.run()?.log[0].to_string(), "0:1 echo 7");
    /// # Ok::<(), sim_core::Error>(())
    /// ```
    ///
    /// # Panics
    ///
    /// If a channel belongs to another simulation, or has been freed.
    pub fn trigger(&mut self, source: &dyn Source) -> Trigger {
        source.watch(self)
    }
}

impl Context {
    /// Waits until one of `sources` is [ready](Source), and gives its index: the least, if several
    /// are. It takes no item, and no time if a channel is ready already.
    ///
    /// Another process may still take a queue's item first, so follow it with `try_receive` there.
    ///
    /// The run fails if `sources` is empty, or if this process is a method.
    ///
    /// ```
    /// # let mut sim = sim_core::Simulation::new();
    /// let (mut keys, mut keyboard) = sim.fifo("keys", 4);
    /// let quit = sim.event("quit");
    /// sim.spawn("editor", move |cx| {
    ///     while cx.select(&[&keyboard, &quit]) == 0 {
    ///         let key = keyboard.receive(cx);
    ///         cx.log(format_args!("{key:?}"));
    ///     }
    /// });
    /// sim.spawn("user", move |cx| {
    ///     keys.send(cx, 'q');
    ///     cx.notify_after(quit, sim_core::ms(1));
    /// });
    /// assert_eq!(sim.run()?.log.len(), 1);
    /// # Ok::<(), sim_core::Error>(())
    /// ```
    #[track_caller]
    pub fn select(&mut self, sources: &[&dyn Source]) -> usize {
        let mut call = self.call();
        if sources.is_empty() {
            call.raise(ErrorKind::Misuse, &"it selects one of no sources");
        }
        call.check_may_wait();
        drop(call);
        self.select_until(sources, None).unwrap_or(0)
    }

    /// As [`select`](Self::select), but gives `None` after `timeout`. With no sources, that is a delay.
    #[track_caller]
    pub fn select_timeout(&mut self, sources: &[&dyn Source], timeout: Time) -> Option<usize> {
        let deadline = self.deadline(timeout);
        self.select_until(sources, Some(deadline))
    }

    /// The end of a timeout that begins now.
    #[track_caller]
    pub(crate) fn deadline(&mut self, timeout: Time) -> Stamp {
        let ticks = self.to_ticks(timeout);
        let mut call = self.call();
        call.check_may_wait();
        call.after(ticks)
    }

    fn select_until(
        &mut self,
        sources: &[&dyn Source],
        mut deadline: Option<Stamp>,
    ) -> Option<usize> {
        // Events come first among the triggers. A wait tells only of the first that has fired, and
        // a channel's firing must not hide an event's, since its item may be gone again.
        let (mut triggers, mut events) = (Vec::new(), Vec::new());
        let (mut fired, mut is_first) = (None, true);
        loop {
            for (index, source) in sources.iter().enumerate() {
                match source.look(self) {
                    Look::Ready => return Some(index),
                    _ if fired == Some(index) => return fired,
                    _ if !is_first => {}
                    Look::Channel(trigger) => triggers.push(trigger),
                    Look::Event(trigger) => {
                        triggers.insert(events.len(), trigger);
                        events.push(index);
                    }
                }
            }
            if deadline.is_some_and(|deadline| self.now() >= deadline) {
                return None;
            }
            let mut call = self.resume_call();
            // Each round pins them anew, if a process has made them.
            call.check_triggers(&triggers[..events.len()]);
            if std::mem::take(&mut is_first) {
                call.declare(Deed::Wait(&triggers));
            }
            let heard = call.await_sources(&triggers, deadline.as_mut());
            fired = heard.and_then(|heard| events.get(heard).copied());
        }
    }
}

impl Call<'_> {
    /// Waits for one of `triggers`, and gives its index. The caller must look at its channels
    /// afterwards: the wait also ends with an interrupt, during which their firings went unheard.
    /// That puts `deadline` off.
    pub(crate) fn await_sources(
        &mut self,
        triggers: &[Trigger],
        deadline: Option<&mut Stamp>,
    ) -> Option<usize> {
        self.listen(triggers, Status::Listening { all: false });
        if let Some(deadline) = &deadline {
            self.held.set_deadline(self.local.pid, **deadline);
        }
        self.process().is_selecting = true;
        self.block();
        let (stamp, process) = (self.local.stamp, self.process());
        process.is_selecting = false;
        if let Some(deadline) = deadline {
            // No time passes for the destructors of an aborted process.
            *deadline = match process.aborting {
                true => stamp,
                false => process.deadline,
            };
        }
        self.heard()
    }
}
