//! Values of which each task has its own.

use std::any::Any;
use std::rc::Rc;
use std::sync::atomic::AtomicBool;
use std::{fmt, ptr};

use crate::scheduler::context::with_task;

/// A value of which each task has its own. It is made on first use, and follows a migrating task.
///
/// A task's values are dropped when it ends, newest first, before its join handle gets the result.
///
/// ```
/// use std::cell::Cell;
/// use hybrid_threads::task::Local;
///
/// static DEPTH: Local<Cell<u32>> = Local::new(|| Cell::new(0));
///
/// let runtime = hybrid_threads::Runtime::new()?;
/// runtime.spawn(|| DEPTH.with(|depth| depth.set(7))).join()?;
/// assert_eq!(runtime.spawn(|| DEPTH.with(Cell::get)).join()?, 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Local<T> {
    make: fn() -> T,
    /// Being mutable, it gives each key an address of its own.
    _identity: AtomicBool,
}

impl<T: 'static> Local<T> {
    /// A key for a `static`, with the function that makes each task's value.
    pub const fn new(make: fn() -> T) -> Self {
        Self {
            make,
            _identity: AtomicBool::new(false),
        }
    }

    /// Gives `f` the calling task's value.
    ///
    /// # Panics
    ///
    /// On a plain thread.
    #[track_caller]
    pub fn with<R>(&'static self, f: impl FnOnce(&T) -> R) -> R {
        self.try_with(f).expect("only a task has task-local values")
    }

    /// Gives `f` the calling task's value. `None` on a plain thread.
    pub fn try_with<R>(&'static self, f: impl FnOnce(&T) -> R) -> Option<R> {
        let key = ptr::from_ref(self).addr();
        let found = with_task(|task| {
            let locals = task?.private.locals.get_or_init(Box::default).borrow();
            let found = locals.iter().find(|local| local.0 == key);
            Some(found.map(|local| Rc::clone(&local.1)))
        })?;
        let value = found.or_else(|| {
            let value: Rc<dyn Any> = Rc::new((self.make)());
            with_task(|task| {
                let locals = task?.private.locals.get_or_init(Box::default);
                locals.borrow_mut().push((key, Rc::clone(&value)));
                Some(value)
            })
        })?;
        value.downcast_ref().map(f)
    }
}

impl<T> fmt::Debug for Local<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Local").finish_non_exhaustive()
    }
}

/// Drops the calling task's values. The panic hook has reported any panic in doing so.
#[inline]
pub(super) fn drop_all() {
    while let Some(value) = with_task(|task| task?.private.locals.get()?.borrow_mut().pop()) {
        super::spawned::discard(value);
    }
}
