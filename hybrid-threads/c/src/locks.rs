//! Mutexes, condition variables and semaphores.
//!
//! A C program may free a lock as soon as it knows that the last unlock has taken effect, which
//! can be before that call returns. So each call that releases keeps the lock alive itself.

use std::mem;
use std::sync::{self, Arc, PoisonError};

use hybrid_threads::sync::{Condvar, Mutex, MutexGuard, Permit, Semaphore};
use hybrid_threads::task::uncancelled;

use crate::boundary::{Outcome, duration, given, guarded, ht_status, invalid, timed_out, waiting};

type Guard = MutexGuard<'static, ()>;

/// A mutex that tasks and threads can share. It is not recursive.
pub struct ht_mutex {
    // Declared first, so that it is dropped before what it borrows.
    guard: sync::Mutex<Option<Guard>>,
    mutex: Arc<Mutex<()>>,
}

impl ht_mutex {
    fn keep(&self, guard: MutexGuard<'_, ()>) {
        // SAFETY: whoever takes the guard out holds the `Arc` for as long.
        let guard = unsafe { mem::transmute::<MutexGuard<'_, ()>, Guard>(guard) };
        *self.guard.lock().unwrap_or_else(PoisonError::into_inner) = Some(guard);
    }

    fn take(&self) -> Outcome<Guard> {
        let guard = self
            .guard
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        guard.ok_or_else(|| invalid("the mutex is not locked"))
    }
}

/// An unlocked mutex.
#[unsafe(no_mangle)]
pub extern "C" fn ht_mutex_new() -> Box<ht_mutex> {
    Box::new(ht_mutex {
        guard: sync::Mutex::new(None),
        mutex: Arc::default(),
    })
}

/// Frees a mutex.
#[unsafe(no_mangle)]
pub extern "C" fn ht_mutex_free(mutex: Option<Box<ht_mutex>>) {
    drop(mutex);
}

/// Waits for the lock. The caller holds it only after `HT_OK`.
#[unsafe(no_mangle)]
pub extern "C" fn ht_mutex_lock(mutex: Option<&ht_mutex>, timeout: u64) -> ht_status {
    waiting(|| {
        let mutex = given(mutex, "mutex")?;
        let guard =
            (mutex.mutex.try_lock()).or_else(|| mutex.mutex.lock_timeout(duration(timeout)));
        guard.map(|guard| mutex.keep(guard)).ok_or_else(timed_out)
    })
}

/// As `ht_mutex_lock`, but a shutdown does not cancel the wait. It is for tidying up.
#[unsafe(no_mangle)]
pub extern "C" fn ht_mutex_lock_uncancelled(mutex: Option<&ht_mutex>, timeout: u64) -> ht_status {
    uncancelled(|| ht_mutex_lock(mutex, timeout))
}

/// Unlocks a mutex that the caller holds.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_mutex_unlock(mutex: *const ht_mutex) -> ht_status {
    guarded(|| {
        // SAFETY: the contract.
        let mutex = given(unsafe { mutex.as_ref() }, "mutex")?;
        let _alive = Arc::clone(&mutex.mutex);
        mutex.take().map(drop)
    })
}

/// A condition variable, with no spurious wake-ups.
pub struct ht_condvar(Arc<Condvar>);

/// A condition variable with no waiters.
#[unsafe(no_mangle)]
pub extern "C" fn ht_condvar_new() -> Box<ht_condvar> {
    Box::new(ht_condvar(Arc::default()))
}

/// Frees a condition variable.
#[unsafe(no_mangle)]
pub extern "C" fn ht_condvar_free(condvar: Option<Box<ht_condvar>>) {
    drop(condvar);
}

/// Unlocks `mutex`, waits for a notification, and locks it again.
/// After `HT_TIMEOUT` the caller holds it too, but not after `HT_CANCELLED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_condvar_wait(
    condvar: *const ht_condvar,
    mutex: Option<&ht_mutex>,
    timeout: u64,
) -> ht_status {
    waiting(|| {
        // SAFETY: the contract.
        let condvar = Arc::clone(&given(unsafe { condvar.as_ref() }, "condvar")?.0);
        let mutex = given(mutex, "mutex")?;
        let (guard, late) = condvar.wait_timeout(mutex.take()?, duration(timeout));
        mutex.keep(guard);
        if late { Err(timed_out()) } else { Ok(()) }
    })
}

/// Wakes the longest waiter, if there is one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_condvar_notify_one(condvar: *const ht_condvar) -> ht_status {
    // SAFETY: the contract.
    let condvar = unsafe { condvar.as_ref() }.map(|condvar| Arc::clone(&condvar.0));
    guarded(|| given(condvar, "condvar").map(|condvar| condvar.notify_one()))
}

/// Wakes all waiters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_condvar_notify_all(condvar: *const ht_condvar) -> ht_status {
    // SAFETY: the contract.
    let condvar = unsafe { condvar.as_ref() }.map(|condvar| Arc::clone(&condvar.0));
    guarded(|| given(condvar, "condvar").map(|condvar| condvar.notify_all()))
}

/// A count of permits, which waiters get in order of arrival.
pub struct ht_semaphore(Arc<Semaphore>);

/// A semaphore with this many free permits.
#[unsafe(no_mangle)]
pub extern "C" fn ht_semaphore_new(permits: usize) -> Box<ht_semaphore> {
    Box::new(ht_semaphore(Arc::new(Semaphore::new(permits))))
}

/// Frees a semaphore.
#[unsafe(no_mangle)]
pub extern "C" fn ht_semaphore_free(semaphore: Option<Box<ht_semaphore>>) {
    drop(semaphore);
}

/// Waits for a permit and takes it.
#[unsafe(no_mangle)]
pub extern "C" fn ht_semaphore_acquire(
    semaphore: Option<&ht_semaphore>,
    timeout: u64,
) -> ht_status {
    waiting(|| {
        let permit = given(semaphore, "semaphore")?
            .0
            .acquire_timeout(duration(timeout));
        permit.map(Permit::forget).ok_or_else(timed_out)
    })
}

/// Adds permits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_semaphore_release(
    semaphore: *const ht_semaphore,
    permits: usize,
) -> ht_status {
    // SAFETY: the contract.
    let semaphore = unsafe { semaphore.as_ref() }.map(|semaphore| Arc::clone(&semaphore.0));
    guarded(|| given(semaphore, "semaphore").map(|semaphore| semaphore.add_permits(permits)))
}
