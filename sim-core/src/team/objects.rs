//! The objects of one simulation, of any type, behind keys that can be copied.
//!
//! 1. An object's cell stays at its address until the table of objects is dropped or its
//!    [lease](leases) ends. A key that names the table's simulation, or one of its leases, points at
//!    a cell of its type.
//! 2. A cell is used only under the lock of an open shard. While several are open it is locked too.
//!    With one, that shard's lock is enough, so long as uses do not nest.
#![allow(unsafe_code)]

mod about;
mod key;
pub(crate) mod leases;

use std::any::Any;
use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub(crate) use self::about::{Declaration, Object, Shape};
pub(crate) use self::key::{Key, SharedKey};
use self::leases::Leases;
use super::lock::FLAGS;
use crate::Stamp;
use crate::shard::Change;
use crate::shard::ending::{Failure, discard};
use crate::shard::ids::ObjectId;
use crate::shard::line::Line;
use crate::sync::atomic::AtomicBool;
use crate::sync::{Witness, relax};

/// Tells simulations and [leases] apart. No two in a program have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SimulationId(u64);

impl SimulationId {
    /// That of [`Trigger::START`](crate::Trigger::START), which belongs to no simulation.
    pub(crate) const NONE: Self = Self(0);
    /// Matches no handle, not even that one, so a comparison with it always fails.
    pub(crate) const UNMATCHED: Self = Self(u64::MAX);

    pub(super) fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(FLAGS + 1);
        Self(NEXT.fetch_add(FLAGS + 1, Relaxed))
    }

    /// The tag of its shards' [locks](super::lock).
    #[inline(always)]
    pub(super) fn tag(self) -> u64 {
        self.0
    }
}

/// A copy of a signal's value, if that is a plain number, which any shard can read with no lock.
/// It changes only in a phase in which no process is at the horizon.
pub(crate) struct Mirror(AtomicU64);

impl Mirror {
    #[inline(always)]
    pub(crate) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    #[inline(always)]
    pub(crate) fn set(&self, bits: u64) {
        self.0.store(bits, Relaxed);
    }
}

/// The contents of an object.
pub(crate) trait Contents: Any + Send {
    /// Applies the writes made before `now`. Only signals have any.
    fn update(&mut self, _now: Stamp, _mirror: &Mirror) -> Change {
        Change::None
    }

    /// Whether an agenda may name one of its events at `now` or later, with no call under way.
    fn is_expecting(&self, _now: Stamp) -> bool {
        false
    }

    /// Why the update at `now` failed.
    fn take_failure(&mut self, _about: &Object, _now: Stamp, _tick: u64) -> Option<Failure> {
        None
    }
}

impl Contents for () {}
impl Contents for Line {}
impl<T: Send + Sync + 'static> Contents for Arc<T> {}

/// A value that shards share.
#[repr(C, align(64))]
pub(crate) struct Cell<C> {
    is_locked: AtomicBool,
    witness: Witness,
    pub(crate) mirror: Mirror,
    value: UnsafeCell<C>,
}

// SAFETY: rule 2.
unsafe impl<C: Send> Sync for Cell<C> {}

struct Unlock<'a>(&'a AtomicBool);

impl Drop for Unlock<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        std::hint::cold_path();
        // Release pairs with the exchange in `lock`.
        self.0.store(false, Release);
    }
}

#[cold]
#[inline(never)]
fn lock(is_locked: &AtomicBool) -> Unlock<'_> {
    let mut round = 0;
    while (is_locked.compare_exchange(false, true, Acquire, Relaxed)).is_err() {
        relax(&mut round);
    }
    Unlock(is_locked)
}

impl<C> Cell<C> {
    pub(super) fn new(value: C) -> Self {
        Self {
            is_locked: AtomicBool::new(false),
            witness: Witness::default(),
            mirror: Mirror(AtomicU64::new(0)),
            value: UnsafeCell::new(value),
        }
    }

    pub(super) fn get_mut(&mut self) -> &mut C {
        self.value.get_mut()
    }

    /// # Safety
    ///
    /// Rule 2: the caller holds an open shard's lock, `is_split` is true of the team, and no other
    /// use of this cell is under way on this thread, all for as long as the result lives.
    #[inline(always)]
    pub(super) unsafe fn lock(&self, is_split: bool) -> Locked<'_, C> {
        let unlock = is_split.then(|| lock(&self.is_locked));
        self.witness.write();
        // SAFETY: the caller's promise.
        let value = unsafe { &mut *self.value.get() };
        Locked {
            value,
            _unlock: unlock,
        }
    }
}

/// The contents of an object, lent out.
pub(crate) struct Locked<'a, C> {
    value: &'a mut C,
    _unlock: Option<Unlock<'a>>,
}

impl<C> Deref for Locked<'_, C> {
    type Target = C;

    #[inline(always)]
    fn deref(&self) -> &C {
        self.value
    }
}

impl<C> DerefMut for Locked<'_, C> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut C {
        self.value
    }
}

/// A cell of any contents.
pub(super) trait AnyCell: Send + Sync {
    fn contents(&mut self) -> &dyn Contents;

    /// # Safety
    ///
    /// As for [`Cell::lock`], while one shard is open.
    unsafe fn update_alone(&self, now: Stamp) -> Change;

    /// # Safety
    ///
    /// As for [`Cell::lock`].
    unsafe fn update(&self, now: Stamp) -> Change;

    /// # Safety
    ///
    /// As for [`Cell::lock`]. It is not for the cell of a [`SharedKey`].
    unsafe fn change(&self, f: &mut dyn FnMut(&mut dyn Contents));

    /// # Safety
    ///
    /// As for [`Cell::lock`].
    unsafe fn inspect(&self, f: &mut dyn FnMut(&dyn Any));
}

impl<C: Contents> AnyCell for Cell<C> {
    fn contents(&mut self) -> &dyn Contents {
        self.get_mut()
    }

    unsafe fn update_alone(&self, now: Stamp) -> Change {
        // SAFETY: the caller's promise.
        unsafe { self.lock(false) }.update(now, &self.mirror)
    }

    unsafe fn update(&self, now: Stamp) -> Change {
        // SAFETY: the caller's promise.
        unsafe { self.lock(true) }.update(now, &self.mirror)
    }

    unsafe fn change(&self, f: &mut dyn FnMut(&mut dyn Contents)) {
        // SAFETY: the caller's promise.
        f(&mut *unsafe { self.lock(true) });
    }

    unsafe fn inspect(&self, f: &mut dyn FnMut(&dyn Any)) {
        let _unlock = lock(&self.is_locked);
        // SAFETY: the caller's promise.
        f(unsafe { &*self.value.get() });
    }
}

/// A reference to it proves that a shard's lock is held, and that no cell is in use on this thread.
pub(crate) struct Objects {
    simulation: SimulationId,
    /// Leaked boxes, since a box would claim to be the only way to its cell.
    cells: Vec<NonNull<dyn AnyCell>>,
    about: Vec<Object>,
    pub(crate) leases: Leases,
}

// SAFETY: it owns the cells, which are `Send` and `Sync`.
unsafe impl Send for Objects {}

fn leak(contents: impl Contents) -> NonNull<dyn AnyCell> {
    NonNull::from(Box::leak(Box::new(Cell::new(contents))))
}

impl Objects {
    pub(super) fn new(simulation: SimulationId) -> Self {
        Self {
            simulation,
            cells: Vec::new(),
            about: Vec::new(),
            leases: Leases::default(),
        }
    }

    /// Whether a handle is this simulation's, and has not been freed.
    pub(crate) fn has(&self, simulation: SimulationId) -> bool {
        let lease = self.leases.live.get(&simulation);
        simulation == self.simulation || lease.is_some_and(|lease| lease.freed_at.is_none())
    }

    pub(crate) fn add<C: Contents>(
        &mut self,
        kind: &'static str,
        name: &str,
        contents: C,
    ) -> Key<C> {
        let unused = ObjectId::new(self.cells.len());
        let (simulation, id, origin) = match self.leases.add(unused) {
            Some((lease, id, origin)) => (lease, id, Some(origin)),
            None => (self.simulation, unused, None),
        };
        let (cell, about) = (leak(contents), Object::new(kind, name, simulation, origin));
        if id == unused {
            self.cells.push(cell);
            self.about.push(about);
        } else {
            let empty = std::mem::replace(&mut self.cells[id.index()], cell);
            // SAFETY: `vacate` has leaked it, and it has no key.
            drop(unsafe { Box::from_raw(empty.as_ptr()) });
            self.about[id.index()] = about;
        }
        Key {
            simulation,
            address: cell.as_ptr().cast::<()>().expose_provenance(),
            id,
            contents: PhantomData,
        }
    }

    /// Asks the contents of an object whose lease has no pin.
    pub(super) fn is_expecting(&mut self, id: ObjectId, now: Stamp) -> bool {
        // SAFETY: only a council can borrow the table mutably, and nobody has a pin.
        unsafe { self.cells[id.index()].as_mut() }
            .contents()
            .is_expecting(now)
    }

    /// Takes out the cell of an object whose lease has ended.
    pub(super) fn vacate(&mut self, id: ObjectId) -> Box<dyn Send> {
        let cell = std::mem::replace(&mut self.cells[id.index()], leak(()));
        self.leases.vacant.push(id);
        // SAFETY: it was leaked, and by rule 1 no key is used from here on.
        unsafe { Box::from_raw(cell.as_ptr()) }
    }

    pub(crate) fn add_shared<T: Send + Sync + 'static>(
        &mut self,
        kind: &'static str,
        name: &str,
        value: T,
    ) -> SharedKey<T> {
        SharedKey(self.add(kind, name, Arc::new(value)))
    }

    /// # Panics
    ///
    /// If the object is another simulation's, or another host's.
    pub(crate) fn check(&self, simulation: SimulationId, id: ObjectId) {
        assert!(
            self.has(simulation),
            "the object belongs to another simulation, or has been freed"
        );
        let object = self.about(id);
        if let Some(host) = object.elsewhere {
            panic!(
                "{object} was on host {host}; to read it after the run, place its users on host 0"
            );
        }
    }

    /// # Panics
    ///
    /// If the object is another simulation's, or another host's.
    pub(crate) fn get<C>(&mut self, key: Key<C>) -> &mut C {
        self.check(key.simulation, key.id);
        // SAFETY: rule 1 by the check. Only a council can borrow the table mutably.
        unsafe { &mut *key.cell().value.get() }
    }

    /// As [`get`](Self::get).
    pub(crate) fn mirror<C: Contents>(&self, key: Key<C>) -> &Mirror {
        self.check(key.simulation, key.id);
        // SAFETY: rule 1 by the check.
        &unsafe { key.cell() }.mirror
    }

    /// As [`get`](Self::get).
    pub(crate) fn shared<T>(&self, key: SharedKey<T>) -> &Arc<T> {
        self.check(key.simulation(), key.id());
        // SAFETY: rule 1 by the check.
        unsafe { key.get() }
    }

    /// What finds the cell of an object. A loop keeps it in registers.
    #[inline(always)]
    pub(super) fn cells<'a>(&'a self) -> impl Fn(ObjectId) -> &'a dyn AnyCell {
        let cells = &self.cells[..];
        // SAFETY: rule 1.
        move |id| unsafe { cells[id.index()].as_ref() }
    }

    /// Hands the present value of each of these elements to `visit`.
    pub(crate) fn show(
        &self,
        id: ObjectId,
        elements: Range<usize>,
        visit: &mut dyn FnMut(&dyn Any),
    ) {
        let declaration = self.about(id).declaration.as_ref();
        if let Some(Shape::Value(show) | Shape::Array { show, .. }) = declaration.map(|it| it.shape)
        {
            self.inspect(id, &mut |contents| show(contents, elements.clone(), visit));
        }
    }

    /// Hands the contents of an object to `visit`.
    pub(crate) fn inspect(&self, id: ObjectId, visit: &mut dyn FnMut(&dyn Any)) {
        // SAFETY: rule 2, by what a reference to the table proves.
        unsafe { self.cells()(id).inspect(visit) };
    }

    pub(crate) fn about(&self, id: ObjectId) -> &Object {
        &self.about[id.index()]
    }

    pub(crate) fn about_mut(&mut self, id: ObjectId) -> &mut Object {
        &mut self.about[id.index()]
    }

    pub(crate) fn declare(&mut self, id: ObjectId, declaration: Declaration) {
        self.about_mut(id).declaration = Some(declaration);
    }

    pub(crate) fn find(&self, id: ObjectId) -> Option<&Object> {
        self.about.get(id.index())
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (ObjectId, &Object)> {
        (self.about.iter().enumerate()).map(|(index, object)| (ObjectId::new(index), object))
    }
}

impl Drop for Objects {
    fn drop(&mut self) {
        for cell in self.cells.drain(..) {
            // SAFETY: it was leaked, and by rule 1 no key is used from here on.
            discard(unsafe { Box::from_raw(cell.as_ptr()) });
        }
    }
}
