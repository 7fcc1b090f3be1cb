//! A lock for many readers or one writer: a reader holds one permit, and a writer all of them.
#![allow(unsafe_code)]

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

use super::{Permit, Semaphore};
use crate::shim::{UnsafeCell, constructor};
use crate::wait;

const ALL: usize = usize::MAX;

/// A lock for many readers or one writer, who get it in order of arrival.
///
/// A reader waits behind a waiting writer, so taking a second read lock can deadlock.
pub struct RwLock<T: ?Sized> {
    permits: Semaphore,
    value: UnsafeCell<T>,
}

// SAFETY: readers share the value, and a writer has it alone.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}

impl<T> RwLock<T> {
    constructor! {
        /// An unlocked lock.
        pub fn new(value: T) -> Self {
            Self { permits: Semaphore::new(ALL), value: UnsafeCell::new(value) }
        }
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Waits for shared access.
    pub fn read(&self) -> RwLockReadGuard<'_, T> {
        self.reader(self.permits.acquire())
    }

    /// Takes shared access if no writer holds the lock or waits for it.
    pub fn try_read(&self) -> Option<RwLockReadGuard<'_, T>> {
        Some(self.reader(self.permits.try_acquire()?))
    }

    /// Waits for shared access for at most `timeout`.
    pub fn read_timeout(&self, timeout: Duration) -> Option<RwLockReadGuard<'_, T>> {
        Some(self.reader(self.permits.acquire_timeout(timeout)?))
    }

    /// Waits for sole access.
    pub fn write(&self) -> RwLockWriteGuard<'_, T> {
        self.writer(self.permits.acquire_many(ALL))
    }

    /// Takes sole access if the lock is free.
    pub fn try_write(&self) -> Option<RwLockWriteGuard<'_, T>> {
        Some(self.writer(self.permits.try_acquire_many(ALL)?))
    }

    /// Waits for sole access for at most `timeout`.
    pub fn write_timeout(&self, timeout: Duration) -> Option<RwLockWriteGuard<'_, T>> {
        Some(self.writer(self.permits.acquire_until(ALL, wait::after(timeout))?))
    }

    /// The value, with no need to lock.
    pub fn get_mut(&mut self) -> &mut T {
        // SAFETY: the borrow is exclusive.
        self.value.with_mut(|value| unsafe { &mut *value })
    }

    fn reader<'a>(&'a self, _permit: Permit<'a>) -> RwLockReadGuard<'a, T> {
        RwLockReadGuard {
            lock: self,
            _permit,
        }
    }

    fn writer<'a>(&'a self, _permit: Permit<'a>) -> RwLockWriteGuard<'a, T> {
        RwLockWriteGuard {
            lock: self,
            _permit,
        }
    }
}

impl<T: Default> Default for RwLock<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.try_read() {
            Some(value) => f.debug_tuple("RwLock").field(&value).finish(),
            None => f.write_str("RwLock(<locked>)"),
        }
    }
}

/// Shared access to the value of a [`RwLock`], until this is dropped.
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct RwLockReadGuard<'a, T: ?Sized> {
    lock: &'a RwLock<T>,
    _permit: Permit<'a>,
}

/// Sole access to the value of a [`RwLock`], until this is dropped.
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct RwLockWriteGuard<'a, T: ?Sized> {
    lock: &'a RwLock<T>,
    _permit: Permit<'a>,
}

impl<T: ?Sized> Deref for RwLockReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: we hold a permit, so no writer has them all.
        self.lock.value.with(|value| unsafe { &*value })
    }
}

impl<T: ?Sized> Deref for RwLockWriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: we hold all the permits.
        self.lock.value.with(|value| unsafe { &*value })
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: we hold all the permits.
        self.lock.value.with_mut(|value| unsafe { &mut *value })
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLockReadGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLockWriteGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
