//! Channels of pointers.

use std::ffi::c_void;
use std::sync::{Mutex, MutexGuard, PoisonError};

use hybrid_threads::sync::{Receiver, RecvTimeoutError, Sender, TrySendError, channel};

use crate::boundary::{
    Opaque, duration, fail, given, guarded, ht_status, store, timed_out, waiting,
};

/// A bounded queue of pointers, for any number of senders and receivers.
pub struct ht_channel {
    /// `None` once it is closed.
    sender: Mutex<Option<Sender<Opaque>>>,
    receiver: Receiver<Opaque>,
}

impl ht_channel {
    fn sender(&self) -> MutexGuard<'_, Option<Sender<Opaque>>> {
        self.sender.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn closed() -> ht_status {
    fail(ht_status::HT_CLOSED, "the channel is closed")
}

/// A channel that holds up to `capacity` values. With 0, a send waits for a receiver.
#[unsafe(no_mangle)]
pub extern "C" fn ht_channel_new(capacity: usize) -> Box<ht_channel> {
    let (sender, receiver) = channel(capacity);
    let sender = Mutex::new(Some(sender));
    Box::new(ht_channel { sender, receiver })
}

/// Frees a channel, but not what its values point to.
#[unsafe(no_mangle)]
pub extern "C" fn ht_channel_free(channel: Option<Box<ht_channel>>) {
    drop(channel);
}

/// Waits for room and sends `value`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_channel_send(
    channel: *const ht_channel,
    value: *mut c_void,
    timeout: u64,
) -> ht_status {
    waiting(|| {
        // SAFETY: the contract.
        let sender = given(unsafe { channel.as_ref() }, "channel")?
            .sender()
            .clone();
        match sender
            .ok_or_else(closed)?
            .send_timeout(Opaque::new(value), duration(timeout))
        {
            Ok(()) => Ok(()),
            Err(TrySendError::Full(_)) => Err(timed_out()),
            Err(TrySendError::Disconnected(_)) => Err(closed()),
        }
    })
}

/// Waits for a value and gives it to `value`, unless that is NULL.
/// `HT_CLOSED` comes once the channel is closed and empty.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_channel_recv(
    channel: Option<&ht_channel>,
    timeout: u64,
    value: *mut *mut c_void,
) -> ht_status {
    waiting(|| {
        let received = given(channel, "channel")?
            .receiver
            .recv_timeout(duration(timeout));
        let received = received.map_err(|error| match error {
            RecvTimeoutError::Timeout => timed_out(),
            RecvTimeoutError::Disconnected => closed(),
        })?;
        // SAFETY: the contract.
        unsafe { store(value, received.get()) };
        Ok(())
    })
}

/// Refuses further sends. Those that are waiting already still go through.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_channel_close(channel: *const ht_channel) -> ht_status {
    guarded(|| {
        // SAFETY: the contract.
        let sender = given(unsafe { channel.as_ref() }, "channel")?
            .sender()
            .take();
        drop(sender);
        Ok(())
    })
}
