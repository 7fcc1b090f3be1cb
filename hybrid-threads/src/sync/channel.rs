//! A bounded queue with any number of senders and receivers.
//!
//! A sender that finds no room waits with its value in the list, and a receiver moves that value
//! on: the send is done once the entry is gone. A sender that finds a waiting receiver always has
//! room, which is all that a capacity of zero needs. A woken receiver looks at the queue before it
//! heeds a timeout, so no value is left behind with receivers asleep.

use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};
use std::time::{Duration, Instant};
use std::{fmt, iter, mem};

use super::fifo::Fifo;
use super::wait_list::WaitList;
use crate::shim::{Arc, SpinGuard, SpinLock};
use crate::wait::{self, Waiter};

struct State<T> {
    queue: Fifo<T>,
    capacity: usize,
    senders: usize,
    receivers: usize,
    sending: WaitList<T>,
    receiving: WaitList,
}

type Guard<'a, T> = SpinGuard<'a, State<T>>;

/// Makes a channel that holds up to `capacity` values. With zero, a send waits for a receiver.
///
/// Both ends can be cloned. Each value goes to one receiver, in the order sent.
///
/// ```
/// let runtime = hybrid_threads::Runtime::new()?;
/// let (sender, receiver) = hybrid_threads::sync::channel(2);
/// runtime.spawn(move || (1..=4).try_for_each(|n| sender.send(n)));
/// assert_eq!(receiver.iter().sum::<u32>(), 10);
/// # Ok::<(), hybrid_threads::Error>(())
/// ```
pub fn channel<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let state = Arc::new(SpinLock::new(State {
        queue: Fifo::new(),
        capacity,
        senders: 1,
        receivers: 1,
        sending: WaitList::new(),
        receiving: WaitList::new(),
    }));
    (Sender(Arc::clone(&state)), Receiver(state))
}

/// The sending end of a [`channel`].
pub struct Sender<T>(Arc<SpinLock<State<T>>>);

impl<T> Sender<T> {
    /// Waits for room and sends `value`.
    ///
    /// # Errors
    ///
    /// If all receivers are gone.
    #[inline(always)]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        let sent = self.send_until(value, None);
        sent.map_err(
            |(TrySendError::Full(value) | TrySendError::Disconnected(value))| SendError(value),
        )
    }

    /// Sends `value` if there is room.
    ///
    /// # Errors
    ///
    /// If there is none, or all receivers are gone.
    pub fn try_send(&self, value: T) -> Result<(), TrySendError<T>> {
        self.offer(value)
            .map_err(|(state, value)| match state.receivers {
                0 => TrySendError::Disconnected(value),
                _ => TrySendError::Full(value),
            })
    }

    /// Waits for room for at most `timeout`, and sends `value`.
    ///
    /// # Errors
    ///
    /// If there is still none, or all receivers are gone.
    pub fn send_timeout(&self, value: T, timeout: Duration) -> Result<(), TrySendError<T>> {
        self.send_until(value, wait::after(timeout))
    }

    #[inline(always)]
    fn offer(&self, value: T) -> Result<(), (Guard<'_, T>, T)> {
        let mut state = self.0.lock();
        let receiver = state.receiving.pop_waiter();
        if receiver.is_none() && (state.receivers == 0 || state.queue.len() >= state.capacity) {
            return Err((state, value));
        }
        state.queue.push(value);
        drop(state);
        if let Some(receiver) = receiver {
            receiver.wake();
        }
        Ok(())
    }

    #[inline(always)]
    fn send_until(&self, value: T, deadline: Option<Instant>) -> Result<(), TrySendError<T>> {
        let Err((mut state, value)) = self.offer(value) else {
            return Ok(());
        };
        let ticket = state.sending.push(value);
        let mut woken = Ok(());
        while state.sending.contains(ticket) && state.receivers > 0 && woken.is_ok() {
            drop(state);
            woken = wait::block(deadline);
            state = self.0.lock();
        }
        match state.sending.remove(ticket) {
            None => Ok(()),
            Some(value) if state.receivers == 0 => Err(TrySendError::Disconnected(value)),
            Some(value) => {
                drop(state);
                wait::in_time(woken);
                Err(TrySendError::Full(value))
            }
        }
    }
}

/// The receiving end of a [`channel`].
pub struct Receiver<T>(Arc<SpinLock<State<T>>>);

impl<T> Receiver<T> {
    /// Waits for a value.
    ///
    /// # Errors
    ///
    /// If the channel is empty and all senders are gone.
    #[inline(always)]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.recv_until(None).map_err(|_| RecvError)
    }

    /// Takes a value if there is one.
    ///
    /// # Errors
    ///
    /// If there is none. The error tells whether a sender is left.
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        Self::take(self.0.lock()).map_err(|state| match state.senders {
            0 => TryRecvError::Disconnected,
            _ => TryRecvError::Empty,
        })
    }

    /// Waits for a value for at most `timeout`.
    ///
    /// # Errors
    ///
    /// If there is still none. The error tells whether a sender is left.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.recv_until(wait::after(timeout))
    }

    /// The values as they come, until all senders are gone.
    pub fn iter(&self) -> impl Iterator<Item = T> {
        iter::from_fn(|| self.recv().ok())
    }

    #[inline(always)]
    fn take(mut state: Guard<'_, T>) -> Result<T, Guard<'_, T>> {
        // Values that were sent to waiting receivers may have filled the queue past its capacity.
        let has_room = state.queue.len() <= state.capacity;
        let sender = has_room
            .then(|| state.sending.pop())
            .flatten()
            .map(|entry| {
                state.queue.push(entry.value);
                entry.waiter
            });
        let Some(value) = state.queue.pop() else {
            return Err(state);
        };
        drop(state);
        if let Some(sender) = sender {
            sender.wake();
        }
        Ok(value)
    }

    #[inline(always)]
    fn recv_until(&self, deadline: Option<Instant>) -> Result<T, RecvTimeoutError> {
        let (mut place, mut woken) = (None, Ok(()));
        let mut state = self.0.lock();
        loop {
            state = match Self::take(state) {
                Ok(value) => return Ok(value),
                Err(state) => state,
            };
            if state.senders == 0 {
                return Err(RecvTimeoutError::Disconnected);
            }
            if woken.is_err() {
                drop(state);
                wait::in_time(woken);
                return Err(RecvTimeoutError::Timeout);
            }
            let ticket = *place.insert(state.receiving.rejoin(place, ()));
            drop(state);
            woken = wait::block(deadline);
            state = self.0.lock();
            state.receiving.remove(ticket);
        }
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        self.0.lock().senders += 1;
        Self(Arc::clone(&self.0))
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        self.0.lock().receivers += 1;
        Self(Arc::clone(&self.0))
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        let mut state = self.0.lock();
        state.senders -= 1;
        if state.senders == 0 {
            let receivers = state.receiving.take();
            drop(state);
            receivers.for_each(Waiter::wake);
        }
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        let mut state = self.0.lock();
        state.receivers -= 1;
        if state.receivers == 0 {
            // The values may hold senders that others wait on, so they go now, outside the lock.
            let (senders, _unread) = (
                state.sending.waiters(),
                mem::replace(&mut state.queue, Fifo::new()),
            );
            drop(state);
            senders.into_iter().for_each(Waiter::wake);
        }
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sender").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}
