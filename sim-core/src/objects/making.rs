//! Making objects, before a run or during one, and freeing them.

use std::any::{TypeId, type_name};
use std::panic::Location;

use crate::channel::{Barrier, Handshake, Mutex, Queue, Semaphore, Token};
use crate::diagnosis::declaration::sealed;
use crate::team::common::Common;
use crate::team::objects::{Declaration, Shape};
use crate::{
    Array, Context, ErrorKind, Event, Mailbox, Monitor, Receiver, Sender, Signal, Simulation,
    Variable,
};

/// A [`Simulation`] or a [`Context`].
pub(crate) trait Maker {
    /// Has `make` add the objects behind one handle.
    #[track_caller]
    fn make<R>(&mut self, make: impl FnOnce(&mut Common) -> R) -> R;

    /// Fails the run with a bad setting.
    #[track_caller]
    fn reject(&mut self, message: String);

    /// The length of a tick, in femtoseconds.
    fn tick(&self) -> u64;
}

impl Maker for Simulation {
    fn make<R>(&mut self, make: impl FnOnce(&mut Common) -> R) -> R {
        make(self.lock().common_mut())
    }

    fn reject(&mut self, message: String) {
        self.refuse(message);
    }

    fn tick(&self) -> u64 {
        self.kernel.settings.tick
    }
}

impl Maker for Context {
    fn make<R>(&mut self, make: impl FnOnce(&mut Common) -> R) -> R {
        self.lease(make)
    }

    fn reject(&mut self, message: String) {
        self.call().raise(ErrorKind::BadSetting, &message);
    }

    fn tick(&self) -> u64 {
        self.local.kernel.settings.tick
    }
}

/// Gives the same constructors to both kinds of [`Maker`].
macro_rules! makers {
    ($($constructor:item)*) => {
        impl $crate::Simulation {
            $($constructor)*
        }

        /// What a process makes lives until it is [freed](Self::free).
        impl $crate::Context {
            $($constructor)*
        }
    };
}
pub(crate) use makers;

impl Declaration {
    /// That of an object which the caller makes, for values of type `T`.
    #[track_caller]
    pub(crate) fn of<T: 'static>(shape: Shape) -> Self {
        Self {
            place: Location::caller(),
            type_name: type_name::<T>(),
            type_id: TypeId::of::<T>(),
            shape,
        }
    }
}

/// The handle of an object that a process can make, and [free](Context::free). It cannot be
/// implemented outside this crate.
pub trait Freeable: sealed::Sealed {}

macro_rules! handles {
    ($($handle:ident$(<$contents:ident>)?, |$this:ident| $key:expr;)*) => {$(
        impl$(<$contents>)? Freeable for $handle$(<$contents>)? {}

        impl$(<$contents>)? sealed::Sealed for $handle$(<$contents>)? {
            fn address(&self) -> sealed::Address {
                let $this = self;
                sealed::Address($key.simulation(), $key.id())
            }
        }
    )*};
}

handles! {
    Variable<T>, |variable| variable.key;
    Array<T>, |array| array.key;
    Signal<T>, |signal| signal.key;
    Sender<T>, |sender| sender.key;
    Receiver<T>, |receiver| receiver.key;
    Mailbox<T>, |mailbox| mailbox.key;
    Monitor<S>, |monitor| monitor.key;
    Barrier, |barrier| barrier.arrivals.monitor.key;
    Handshake, |handshake| handshake.0.monitor.key;
    Mutex, |mutex| mutex.0.monitor.key;
    Queue<T>, |queue| queue.items.monitor.key;
    Semaphore, |semaphore| semaphore.0.monitor.key;
    Token, |token| token.0.monitor.key;
}

impl Freeable for Event {}

impl sealed::Sealed for Event {
    fn address(&self) -> sealed::Address {
        sealed::Address(self.0.simulation, self.0.object)
    }
}

impl Context {
    /// Frees an object that some process has made. Either end stands for a whole FIFO.
    ///
    /// Calls in this delta cycle still count, and waits and notifications that are under way go
    /// on. A later call fails the run. The memory comes back in the course of further calls of
    /// `free`, which drop what the object held.
    ///
    /// The run fails if the [`Simulation`] made the object, and not a process.
    ///
    /// ```
    /// # use sim_core::{Simulation, ns};
    /// # let mut sim = Simulation::new();
    /// let orders = sim.queue("orders", 8);
    /// sim.spawn("customer", move |cx| {
    ///     let served = cx.event("served");
    ///     orders.send(cx, served);
    ///     cx.wait(served);
    ///     cx.free(served);
    /// });
    /// sim.spawn("clerk", move |cx| {
    ///     let served = orders.receive(cx).unwrap();
    ///     cx.notify_after(served, ns(5));
    /// });
    /// assert_eq!(sim.run()?.end_time, 5000);
    /// # Ok::<(), sim_core::Error>(())
    /// ```
    #[track_caller]
    pub fn free(&mut self, object: impl Freeable) {
        let sealed::Address(lease, id) = object.address();
        self.end_lease(lease, id);
    }
}
