//! The kernel's handles as ports of the analysis, and as objects on which processes can race.

use crate::analysis::outline::ports::{Port, Ports, Role, Value};
use crate::channel::{Barrier, Handshake, Mutex, Queue, Semaphore, Token};
use crate::diagnosis::Shared;
use crate::diagnosis::declaration::sealed;
use crate::{
    Array, Event, Mailbox, Monitor, Output, Piped, Poster, Receiver, Sender, Signal, Trigger,
    Variable,
};

macro_rules! ports {
    ($($handle:ident$(<$contents:ident>)?, $role:expr, |$this:ident| $object:expr;)*) => {$(
        impl$(<$contents>)? Ports for $handle$(<$contents>)? {
            fn __value(&self) -> Value {
                let $this = self;
                Value::Port(Port { object: $object, role: $role })
            }
        }
    )*};
}

ports! {
    Variable<T>, Role::Variable, |variable| variable.key.id();
    Array<T>, Role::Array, |array| array.key.id();
    Signal<T>, Role::Signal, |signal| signal.key.id();
    Event, Role::Event, |event| event.0.object;
    Trigger, Role::Trigger, |trigger| trigger.object;
    Sender<T>, Role::Sender, |sender| sender.key.id();
    Receiver<T>, Role::Receiver, |receiver| receiver.key.id();
    Poster<T>, Role::Sender, |poster| poster.key.id();
    Mailbox<T>, Role::Receiver, |mailbox| mailbox.key.id();
    Monitor<S>, Role::Monitor, |monitor| monitor.key.id();
    Output<T>, Role::Output, |output| output.key.id();
    Barrier, Role::Channel(&["wait", "wait_timeout"]), |barrier| barrier.arrivals.object();
    Handshake, Role::Channel(&["send", "receive", "receive_timeout"]), |handshake| handshake.0.object();
    Mutex, Role::Channel(&["lock", "lock_timeout", "hold", "hold_timeout", "try_lock", "unlock"]), |mutex| mutex.0.object();
    Queue<T>, Role::Channel(&["send", "send_timeout", "try_send", "receive", "receive_timeout", "try_receive", "close"]), |queue| queue.items.object();
    Semaphore, Role::Channel(&["acquire", "acquire_timeout", "hold", "hold_timeout", "try_acquire", "release"]), |semaphore| semaphore.0.object();
    Token, Role::Channel(&["produce", "consume", "consume_timeout", "hold", "hold_timeout"]), |token| token.0.object();
}

impl<T> Shared for Variable<T> {}
impl<T> Shared for Array<T> {}
impl<T> Shared for Piped<T> {}

impl<T> sealed::Sealed for Piped<T> {
    fn address(&self) -> sealed::Address {
        sealed::Address(self.key.simulation(), self.key.id())
    }
}
