//! A counted reference to a task, whatever its closure.
//!
//! It is an `Arc<dyn _>` in one word. Finding the state behind a wide pointer takes a look at the
//! vtable, which is a large part of a switch.
#![allow(unsafe_code)]

use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicUsize, fence};
use std::{mem, process};

use super::raw::{Body, Options, RawTask};

#[repr(C)]
struct Head {
    references: AtomicUsize,
    task: RawTask,
    /// From the head to the whole allocation.
    widen: fn(*mut Head) -> *mut Whole<dyn Body>,
}

#[repr(C)]
struct Whole<B: ?Sized> {
    head: Head,
    body: B,
}

#[derive(PartialEq, Eq)]
pub(crate) struct TaskRef(NonNull<Head>);

// SAFETY: `RawTask` and every `Body` are `Send` and `Sync`.
unsafe impl Send for TaskRef {}
// SAFETY: as above.
unsafe impl Sync for TaskRef {}

impl TaskRef {
    /// `N` references to a new task, and the address of its body.
    ///
    /// # Safety
    ///
    /// Once what `B` borrows is gone, the body is only dropped, and that uses none of it.
    #[inline]
    pub(crate) unsafe fn new<B: Body, const N: usize>(
        options: Options,
        body: B,
    ) -> ([Self; N], *const B) {
        fn widen<B: Body>(head: *mut Head) -> *mut Whole<dyn Body> {
            let whole: *mut Whole<dyn Body + '_> = head.cast::<Whole<B>>();
            // SAFETY: only the lifetime changes, for which the caller of `new` has vouched.
            unsafe { mem::transmute(whole) }
        }
        let whole = Box::into_raw(Box::<Whole<B>>::new_uninit()).cast::<Whole<B>>();
        // SAFETY: the allocation is new. Each field is written in place, to spare a copy.
        unsafe {
            (&raw mut (*whole).head.references).write(AtomicUsize::new(N));
            (&raw mut (*whole).head.task).write(RawTask::new(options));
            (&raw mut (*whole).head.widen).write(widen::<B>);
            (&raw mut (*whole).body).write(body);
            let head = NonNull::new_unchecked(whole.cast());
            ([(); N].map(|()| Self(head)), &raw const (*whole).body)
        }
    }

    #[inline]
    fn head(&self) -> &Head {
        // SAFETY: this reference keeps it alive.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    pub(super) fn body(&self) -> &dyn Body {
        // SAFETY: as above.
        unsafe { &(*(self.head().widen)(self.0.as_ptr())).body }
    }

    /// A copy that is not counted.
    ///
    /// # Safety
    ///
    /// It is used only while a counted one exists.
    #[inline]
    pub(super) unsafe fn alias(&self) -> mem::ManuallyDrop<Self> {
        // SAFETY: the copy is never dropped.
        mem::ManuallyDrop::new(unsafe { ptr::read(self) })
    }
}

impl Deref for TaskRef {
    type Target = RawTask;

    #[inline]
    fn deref(&self) -> &RawTask {
        &self.head().task
    }
}

impl Clone for TaskRef {
    #[inline]
    fn clone(&self) -> Self {
        if self.head().references.fetch_add(1, Relaxed) > isize::MAX as usize {
            process::abort();
        }
        Self(self.0)
    }
}

impl Drop for TaskRef {
    #[inline]
    fn drop(&mut self) {
        // Each Release pairs with the fence of the last.
        if self.head().references.fetch_sub(1, Release) == 1 {
            fence(Acquire);
            // SAFETY: it came from a box in `new`, and this was the last reference.
            drop(unsafe { Box::from_raw((self.head().widen)(self.0.as_ptr())) });
        }
    }
}
