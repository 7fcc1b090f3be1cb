//! Locks and channels that suspend a task and block a plain thread, so the two can share them.
//!
//! They work across runtimes, and with none. No lock is ever poisoned: a panic releases it.

mod barrier;
mod channel;
mod condvar;
mod fifo;
mod mutex;
mod rwlock;
mod semaphore;
mod wait_list;

#[doc(no_inline)]
pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};

pub use barrier::Barrier;
pub use channel::{Receiver, Sender, channel};
pub use condvar::Condvar;
pub use mutex::{Mutex, MutexGuard};
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
pub use semaphore::{Permit, Semaphore};
