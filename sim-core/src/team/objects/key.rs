//! The keys of objects, which handles carry.

use std::marker::PhantomData;
use std::ptr;
use std::sync::Arc;

use super::{Cell, ObjectId, SimulationId};

/// Proof that an object of a simulation has contents of type `C`.
pub(crate) struct Key<C> {
    pub(super) simulation: SimulationId,
    pub(super) address: usize,
    pub(super) id: ObjectId,
    pub(super) contents: PhantomData<fn(C) -> C>,
}

/// The key of an object that has a lock of its own, and is used outside the kernel's.
pub(crate) struct SharedKey<T>(pub(super) Key<Arc<T>>);

impl<C> Key<C> {
    #[inline(always)]
    pub(crate) fn simulation(self) -> SimulationId {
        self.simulation
    }

    #[inline(always)]
    pub(crate) fn id(self) -> ObjectId {
        self.id
    }

    /// A copy that is made field by field. A cold path passes this on, so that the hot path need
    /// not keep the key in memory.
    #[inline(always)]
    pub(crate) fn copied(self) -> Self {
        Self {
            simulation: std::hint::black_box(self.simulation),
            ..self
        }
    }

    /// # Safety
    ///
    /// Rule 1 of `objects`: the key's simulation has its objects for as long as `'a`.
    #[inline(always)]
    pub(crate) unsafe fn cell<'a>(self) -> &'a Cell<C> {
        // SAFETY: the caller's promise.
        unsafe { &*ptr::with_exposed_provenance(self.address) }
    }
}

impl<T> SharedKey<T> {
    #[inline(always)]
    pub(crate) fn simulation(self) -> SimulationId {
        self.0.simulation
    }

    #[inline(always)]
    pub(crate) fn id(self) -> ObjectId {
        self.0.id
    }

    /// # Safety
    ///
    /// As for [`Key::cell`].
    #[inline(always)]
    pub(crate) unsafe fn get<'a>(self) -> &'a Arc<T> {
        // SAFETY: the caller's promise. Nothing changes the cell, since its plain key stays in `objects`.
        unsafe { &*self.0.cell().value.get() }
    }
}

impl<C> Clone for Key<C> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C> Copy for Key<C> {}

impl<T> Clone for SharedKey<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for SharedKey<T> {}
