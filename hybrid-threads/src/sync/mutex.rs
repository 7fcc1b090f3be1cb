//! A lock for one holder at a time.
//!
//! `QUEUED` is set and cleared only under the inner mutex, and is set only while `LOCKED` is. So
//! an unlock either sees it and wakes a waiter, or makes that waiter's attempt to set it fail.
//!
//! A woken waiter competes with newcomers, which keeps the lock busy. One that has kept losing for
//! [`PATIENCE`] is handed the lock instead.
#![allow(unsafe_code)]

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};

use super::wait_list::{Ticket, WaitList};
use crate::shim::{self, AtomicU8, UnsafeCell, constructor, lock};
use crate::wait::{self, Stop};

const LOCKED: u8 = 1;
const QUEUED: u8 = 2;

const PATIENCE: Duration = Duration::from_micros(500);

struct Queue {
    /// With whether each is starving.
    waiters: WaitList<bool>,
    /// The waiter that holds the lock and does not know it yet.
    heir: Option<Ticket>,
}

struct RawMutex {
    state: AtomicU8,
    queue: shim::Mutex<Queue>,
}

impl RawMutex {
    #[inline]
    fn try_lock(&self) -> bool {
        // Acquire pairs with both forms of unlocking.
        self.state.fetch_or(LOCKED, Acquire) & LOCKED == 0
    }

    /// Waits a little for a holder on another core, and keeps off its cache line meanwhile.
    fn spin(&self) -> bool {
        shim::SPIN
            && (3..7).any(|round| {
                (0..1 << round).for_each(|_| shim::spin_loop());
                self.state.load(Relaxed) & LOCKED == 0 && self.try_lock()
            })
    }

    #[cold]
    fn lock_slowly(&self, deadline: Option<Instant>) -> Result<(), Stop> {
        if self.state.load(Relaxed) & QUEUED == 0 && self.spin() {
            return Ok(());
        }
        let (mut place, mut first_loss, mut woken) = (None, None, Ok(()));
        let mut queue = lock(&self.queue);
        while !self.try_lock() {
            woken?;
            let mark = |state| (state & LOCKED != 0).then_some(state | QUEUED);
            if self.state.fetch_update(Relaxed, Relaxed, mark).is_err() {
                continue;
            }
            let starving = place.is_some()
                && wait::has_lasted(*first_loss.get_or_insert_with(Instant::now), PATIENCE);
            let ticket = *place.insert(queue.waiters.rejoin(place, starving));
            drop(queue);
            woken = wait::block(deadline);
            queue = lock(&self.queue);
            if queue.heir.take_if(|heir| *heir == ticket).is_some() {
                break;
            }
            queue.waiters.remove(ticket);
        }
        Ok(())
    }

    #[inline]
    fn unlock(&self) {
        if (self.state.compare_exchange(LOCKED, 0, Release, Relaxed)).is_err() {
            self.unlock_slowly();
        }
    }

    #[cold]
    fn unlock_slowly(&self) {
        let mut queue = lock(&self.queue);
        let next = queue.waiters.pop();
        queue.heir = next
            .as_ref()
            .filter(|next| next.value)
            .map(|next| next.ticket);
        let locked = if queue.heir.is_some() { LOCKED } else { 0 };
        let queued = if queue.waiters.is_empty() { 0 } else { QUEUED };
        self.state.swap(locked | queued, Release);
        drop(queue);
        if let Some(next) = next {
            next.waiter.wake();
        }
    }
}

/// A lock that gives one task or thread at a time access to a value.
///
/// It may be held while its holder blocks. No waiter starves. Locking it twice deadlocks.
///
/// ```
/// static TOTAL: hybrid_threads::sync::Mutex<u32> = hybrid_threads::sync::Mutex::new(0);
///
/// let runtime = hybrid_threads::Runtime::new()?;
/// let task = runtime.spawn(|| *TOTAL.lock() += 1);
/// *TOTAL.lock() += 1;
/// task.join()?;
/// assert_eq!(*TOTAL.lock(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Mutex<T: ?Sized> {
    raw: RawMutex,
    value: UnsafeCell<T>,
}

// SAFETY: the lock gives the value to one holder at a time.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

impl<T> Mutex<T> {
    constructor! {
        /// An unlocked mutex.
        pub fn new(value: T) -> Self {
            let queue = Queue { waiters: WaitList::new(), heir: None };
            let raw = RawMutex { state: AtomicU8::new(0), queue: shim::Mutex::new(queue) };
            Self { raw, value: UnsafeCell::new(value) }
        }
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock.
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        if !self.raw.try_lock() {
            wait::in_time(self.raw.lock_slowly(None));
        }
        self.guard()
    }

    /// Takes the lock if it is free.
    #[inline]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.raw.try_lock().then(|| self.guard())
    }

    /// Waits for the lock for at most `timeout`.
    pub fn lock_timeout(&self, timeout: Duration) -> Option<MutexGuard<'_, T>> {
        let locked =
            self.raw.try_lock() || wait::in_time(self.raw.lock_slowly(wait::after(timeout)));
        locked.then(|| self.guard())
    }

    /// The value, with no need to lock.
    pub fn get_mut(&mut self) -> &mut T {
        // SAFETY: the borrow is exclusive.
        self.value.with_mut(|value| unsafe { &mut *value })
    }

    fn guard(&self) -> MutexGuard<'_, T> {
        MutexGuard {
            mutex: self,
            access: PhantomData,
        }
    }
}

impl<T: Default> Default for Mutex<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.try_lock() {
            Some(value) => f.debug_tuple("Mutex").field(&value).finish(),
            None => f.write_str("Mutex(<locked>)"),
        }
    }
}

/// Access to the value of a [`Mutex`], which is unlocked when this is dropped.
#[must_use = "the mutex is unlocked at once if the guard is not kept"]
pub struct MutexGuard<'a, T: ?Sized> {
    pub(super) mutex: &'a Mutex<T>,
    /// Makes the guard `Sync` only if `T` is.
    access: PhantomData<&'a mut T>,
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: we hold the lock.
        self.mutex.value.with(|value| unsafe { &*value })
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: we hold the lock.
        self.mutex.value.with_mut(|value| unsafe { &mut *value })
    }
}

impl<T: ?Sized> Drop for MutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.mutex.raw.unlock();
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
