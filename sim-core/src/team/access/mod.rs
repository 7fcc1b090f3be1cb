//! Who may use a shard, and what all shards share. Everything here is a proof that locks are held.
//!
//! 1. A shard and its [`Duty`] belong to whoever holds its lock.
//! 2. Each shard has one [`Seat`] in use at a time. Only that enters the lock as its owner.
//! 3. [`Common`] can be read under the lock of any open shard. It is changed only in a [`Council`],
//!    which holds the locks of all open shards. Only a council opens or closes one.
//! 4. Locks are taken in the order of the shards, and an owner leaves its own before it takes
//!    another. Nobody waits while holding that of a closed shard, so a council may take one late.
//! 5. A shard closes only while its worker is idle, and an idle worker looks whether it is still
//!    open each time that it has taken the lock again.
#![allow(unsafe_code)]

mod council;

use std::cell::UnsafeCell;
use std::mem::{self, ManuallyDrop};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use self::council::Council;
use super::Team;
use super::common::{Common, View};
use super::lock::Lock;
use super::objects::{Key, Locked, SimulationId};
use super::worker::{Duty, Worker};
use crate::shard::Shard;
use crate::shard::ids::ShardId;

/// A shard behind its lock. The fields of every call come first.
#[repr(C, align(128))]
pub(crate) struct Desk<B> {
    pub(super) lock: Lock,
    /// The kernel calls that its processes have made, which measure the pace of the simulation.
    pub(super) calls: AtomicU64,
    simulation: SimulationId,
    shard: UnsafeCell<Shard<B>>,
    duty: UnsafeCell<Duty>,
    pub(super) worker: Worker,
}

// SAFETY: rule 1.
unsafe impl<B: Send> Sync for Desk<B> {}

impl<B> Desk<B> {
    pub(super) fn new(shard: Shard<B>, duty: Duty, simulation: SimulationId) -> Self {
        Self {
            lock: Lock::new(simulation.tag()),
            calls: AtomicU64::new(0),
            simulation,
            shard: UnsafeCell::new(shard),
            duty: UnsafeCell::new(duty),
            worker: Worker::new(),
        }
    }

    #[inline(always)]
    fn count_call(&self) {
        self.calls.store(self.calls.load(Relaxed) + 1, Relaxed);
    }

    /// Enters as the owner. True if a stop has been asked for.
    fn enter(&self) -> bool {
        !self.lock.enter() && self.lock.finish_entry()
    }

    /// # Safety
    ///
    /// Rules 1 and 3: the caller holds the lock for `'a`, and makes no other use of the shard. It
    /// does not use the station's view unless the shard is open.
    #[inline(always)]
    unsafe fn station<'a>(&'a self, team: &'a Team<B>) -> Station<'a, B> {
        // SAFETY: the caller's promise.
        unsafe {
            Station {
                shard: &mut *self.shard.get(),
                duty: &mut *self.duty.get(),
                world: View::new(&*team.common.0.get()),
                desk: self,
                team,
            }
        }
    }
}

pub(super) struct CommonCell(UnsafeCell<Common>);

// SAFETY: rule 3.
unsafe impl Sync for CommonCell {}

impl CommonCell {
    pub(super) fn new(common: Common) -> Self {
        Self(UnsafeCell::new(common))
    }
}

/// An open shard whose lock is held, by its owner or by a visitor.
pub(crate) struct Station<'a, B> {
    pub(crate) shard: &'a mut Shard<B>,
    pub(crate) world: View<'a>,
    pub(super) duty: &'a mut Duty,
    pub(super) desk: &'a Desk<B>,
    pub(super) team: &'a Team<B>,
}

/// The right to enter one shard's lock as its owner.
pub(crate) struct Seat<B> {
    desk: NonNull<Desk<B>>,
    team: NonNull<Team<B>>,
}

// SAFETY: it is as good as two references to what is `Sync`.
unsafe impl<B: Send> Send for Seat<B> {}

impl<B> Seat<B> {
    /// # Safety
    ///
    /// Rule 2. The seat is used only while `team` lives and has its objects.
    pub(crate) unsafe fn new(team: &Team<B>, shard: ShardId) -> Self {
        Self {
            desk: team.desk(shard).into(),
            team: team.into(),
        }
    }

    /// A seat for whoever acts for this one for a while.
    ///
    /// # Safety
    ///
    /// As for [`new`](Self::new).
    #[inline(always)]
    pub(crate) unsafe fn lend(&self) -> Self {
        Self { ..*self }
    }

    #[inline(always)]
    pub(super) fn desk(&self) -> &Desk<B> {
        // SAFETY: the promise of `new`.
        unsafe { self.desk.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn team(&self) -> &Team<B> {
        // SAFETY: the promise of `new`.
        unsafe { self.team.as_ref() }
    }

    /// Becomes `other`. It stores only if that differs, so that no load has to wait for the store.
    #[inline(always)]
    pub(crate) fn follow(&mut self, other: Self) {
        if self.desk != other.desk {
            std::hint::cold_path();
            *self = other;
        }
    }

    /// Takes the lock. It also gives whether a stop from outside came too long ago.
    #[inline(always)]
    pub(crate) fn enter(&mut self) -> (Held<'_, B>, bool) {
        let (desk, is_alone) = (self.desk, self.desk().lock.enter());
        let (is_overdue, seat) = (!is_alone && self.finish_entry(), self);
        let mut held = Held {
            desk,
            seat,
            is_alone,
            checked: None,
        };
        held.dissolve_batch();
        (held, is_overdue)
    }

    /// Takes the lock for a call, if the shard is alone and is that of `simulation`.
    #[inline(always)]
    pub(crate) fn enter_alone(&mut self, simulation: SimulationId) -> Option<Held<'_, B>> {
        let desk = self.desk;
        self.desk().lock.try_enter(simulation.tag()).then(|| Held {
            desk,
            seat: self,
            is_alone: true,
            checked: Some(simulation),
        })
    }

    #[cold]
    #[inline(never)]
    fn finish_entry(&mut self) -> bool {
        self.desk().lock.finish_entry() && ManuallyDrop::new(self.guard()).heed_stopper()
    }

    /// # Safety
    ///
    /// The lock is held for this seat, through a guard that is lent or forgotten.
    #[inline(always)]
    pub(crate) unsafe fn adopt(&mut self) -> Held<'_, B> {
        self.guard()
    }

    #[inline(always)]
    fn guard(&mut self) -> Held<'_, B> {
        let desk = self.desk;
        Held {
            desk,
            seat: self,
            is_alone: false,
            checked: None,
        }
    }

    /// Whether a key is that of an object which lives as long as this simulation.
    #[inline(always)]
    pub(crate) fn has(&self, simulation: SimulationId) -> bool {
        simulation == self.desk().simulation
    }

    /// The copy of such a signal's value, unless a stop has been asked for.
    #[inline(always)]
    pub(crate) fn mirror<C>(&self, key: Key<C>) -> Option<u64> {
        let is_own = self.desk().lock.goes_on_with(key.simulation().tag());
        // SAFETY: rule 1 of `objects`, by the check and the promise of `new`.
        is_own.then(|| unsafe { key.cell() }.mirror.get())
    }

    #[inline(always)]
    pub(crate) fn count_call(&self) {
        self.desk().count_call();
    }

    #[inline(always)]
    pub(crate) fn is_asked_to_stop(&self) -> bool {
        self.desk().lock.is_asked_to_stop()
    }
}

/// A shard's lock, held by its owner. It has no state, so a switch of stacks can pass the lock on:
/// each side keeps a guard, and only the side that runs uses its own.
pub(crate) struct Held<'a, B> {
    /// That of the seat. This copy can stay in a register.
    desk: NonNull<Desk<B>>,
    seat: &'a mut Seat<B>,
    /// The lock's entry has shown that no other shard is open. The compiler follows this flag, and
    /// so leaves out what a call does only in a team.
    is_alone: bool,
    /// The entry has shown that this is the shard's simulation. The compiler follows that too.
    checked: Option<SimulationId>,
}

/// Has a guard follow its seat, which a copy of the guard may have changed.
struct Follow<'a, 'b, B>(&'a mut Held<'b, B>);

impl<B> Drop for Follow<'_, '_, B> {
    #[inline(always)]
    fn drop(&mut self) {
        (self.0.desk, self.0.is_alone) = (self.0.seat.desk, false);
    }
}

impl<B> Held<'_, B> {
    #[inline(always)]
    pub(crate) fn seat(&self) -> &Seat<B> {
        self.seat
    }

    #[inline(always)]
    fn desk(&self) -> &Desk<B> {
        // SAFETY: as for the seat.
        unsafe { self.desk.as_ref() }
    }

    /// Whether other shards are open.
    #[inline(always)]
    pub(crate) fn has_company(&self) -> bool {
        !self.is_alone && self.is_split
    }

    #[inline(always)]
    pub(crate) fn count_call(&self) {
        self.desk().count_call();
    }

    /// Lends `f` a copy of this guard. A hot path calls all that is not inlined in this way, so that
    /// its own guard has no address and stays in registers. On processors that do not let a load pass
    /// an earlier store, each pointer that is read back from memory costs a stall.
    #[inline(always)]
    pub(crate) fn aside<R>(&mut self, f: impl FnOnce(ManuallyDrop<Held<'_, B>>) -> R) -> R {
        let follow = Follow(self);
        let (desk, seat) = (follow.0.desk, &mut *follow.0.seat);
        f(ManuallyDrop::new(Held {
            desk,
            seat,
            is_alone: false,
            checked: None,
        }))
    }

    /// Goes on as the owner of another shard.
    ///
    /// # Safety
    ///
    /// The lock of this guard has been passed on, and that of `seat` has been passed to it.
    #[inline(always)]
    pub(crate) unsafe fn change_seat(&mut self, seat: &Seat<B>) {
        self.is_alone = false;
        // A branch, which is predicted, so that what follows need not wait for the load.
        if seat.desk != self.desk {
            std::hint::cold_path();
            self.desk = std::hint::black_box(seat.desk);
            self.seat.desk = self.desk;
        }
    }

    /// The shard must be open.
    #[inline(always)]
    pub(crate) fn station(&mut self) -> Station<'_, B> {
        debug_assert!(self.duty().is_open);
        // SAFETY: we hold the lock, and by rule 5 only an idle worker can have a closed shard.
        unsafe { self.desk().station(self.seat.team()) }
    }

    #[inline(always)]
    pub(super) fn duty(&mut self) -> &mut Duty {
        // SAFETY: rule 1.
        unsafe { &mut *self.desk().duty.get() }
    }

    /// Lends out the contents of an object of this simulation.
    #[inline(always)]
    pub(crate) fn lock<C>(&mut self, key: Key<C>) -> Locked<'_, C> {
        if self.checked != Some(key.simulation()) && key.simulation() != self.desk().simulation {
            self.aside(|mut held| held.assert_leased(key.simulation()));
        }
        // SAFETY: rule 1 of `objects` by the check and the promise of the seat. Rule 2 by `&mut self`,
        // and since councils keep the shard's flag true of the team.
        unsafe { key.cell().lock(self.has_company()) }
    }

    #[cold]
    #[inline(never)]
    fn assert_leased(&mut self, lease: SimulationId) {
        let is_live = self
            .station()
            .world
            .objects
            .leases
            .live
            .contains_key(&lease);
        assert!(is_live, "the object has been freed");
    }

    /// Gives up the lock and the seat, and goes on with the seat that `wait` gives.
    ///
    /// # Safety
    ///
    /// Rule 2 for both seats. `wait` does not panic.
    pub(crate) unsafe fn transfer(&mut self, wait: impl FnOnce() -> ShardId) {
        self.desk().lock.leave();
        self.is_alone = false;
        self.desk = self.seat.team().desk(wait()).into();
        self.seat.desk = self.desk;
        mem::forget(self.seat.enter());
    }

    /// Runs `f` without the lock. The program aborts if `f` panics.
    #[inline(always)]
    pub(crate) fn unlocked<R>(&mut self, f: impl FnOnce(&Seat<B>) -> R) -> R {
        struct Abort;
        impl Drop for Abort {
            fn drop(&mut self) {
                std::process::abort();
            }
        }
        self.desk().lock.leave();
        self.is_alone = false;
        let abort = Abort;
        let result = f(self.seat);
        self.is_alone = self.desk().lock.enter();
        if !self.is_alone {
            self.seat.finish_entry();
        }
        mem::forget(abort);
        result
    }
}

impl<B> Deref for Held<'_, B> {
    type Target = Shard<B>;

    #[inline(always)]
    fn deref(&self) -> &Shard<B> {
        // SAFETY: rule 1.
        unsafe { &*self.desk().shard.get() }
    }
}

impl<B> DerefMut for Held<'_, B> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Shard<B> {
        // SAFETY: rule 1.
        unsafe { &mut *self.desk().shard.get() }
    }
}

impl<B> Drop for Held<'_, B> {
    #[inline(always)]
    fn drop(&mut self) {
        self.desk().lock.leave();
    }
}
