//! The objects of one simulation, of any type, behind keys that can be copied.
#![allow(unsafe_code)]

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::signal::{Change, Fault};
use crate::Stamp;
use crate::diagnosis::declaration::Declaration;

pub(crate) type ObjectId = u32;

/// Tells simulations apart. No two in a program have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SimulationId(u64);

impl SimulationId {
    /// Belongs to no simulation.
    pub(crate) const NONE: Self = Self(0);
    /// Is not even that.
    pub(crate) const UNUSED: Self = Self(u64::MAX);
}

/// The contents of an object.
pub(crate) trait Contents: Any + Send {
    /// Applies the writes made before `now`. Only signals have any.
    fn update(&mut self, _now: Stamp) -> Change {
        Change::None
    }

    /// Why the last update failed.
    fn take_fault(&mut self) -> Option<Fault> {
        None
    }
}

impl Contents for () {}
impl<T: Send + Sync + 'static> Contents for Arc<T> {}

pub(crate) struct Object {
    pub(crate) name: Box<str>,
    /// The noun for it in messages.
    pub(crate) kind: &'static str,
    pub(crate) gate_waits: u64,
    /// After a run on several hosts: the other host that has its value.
    pub(crate) elsewhere: Option<usize>,
    /// Absent if it holds no values that diagnosis can show.
    pub(crate) declaration: Option<Declaration>,
    /// Its races are intended.
    pub(crate) races_allowed: bool,
}

impl Object {
    /// Whether what can be waited for is a part of a standard channel.
    #[inline]
    pub(crate) fn is_inside_channel(&self) -> bool {
        !matches!(self.kind, "event" | "signal")
    }
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} '{}'", self.kind, self.name)
    }
}

/// Proof that the object `id` of a simulation has contents of type `C`.
pub(crate) struct Key<C> {
    simulation: SimulationId,
    id: ObjectId,
    contents: PhantomData<fn(C) -> C>,
}

impl<C> Key<C> {
    pub(crate) fn simulation(self) -> SimulationId {
        self.simulation
    }

    pub(crate) fn id(self) -> ObjectId {
        self.id
    }
}

impl<C> Clone for Key<C> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C> Copy for Key<C> {}

pub(crate) struct Objects {
    simulation: SimulationId,
    /// The same, unless there are several hosts. One comparison so serves for both checks of a key.
    undivided: SimulationId,
    /// An entry is never replaced or removed, except by `take_contents`.
    contents: Vec<Box<dyn Contents>>,
    about: Vec<Object>,
}

impl Objects {
    pub(crate) fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        let simulation = SimulationId(NEXT.fetch_add(1, Relaxed));
        Self {
            simulation,
            undivided: simulation,
            contents: Vec::new(),
            about: Vec::new(),
        }
    }

    #[inline]
    pub(crate) fn simulation(&self) -> SimulationId {
        self.simulation
    }

    /// Whether a key of `simulation` needs no further check.
    #[inline]
    pub(crate) fn is_surely_here(&self, simulation: SimulationId) -> bool {
        simulation == self.undivided
    }

    /// From now on, an object may be another host's.
    #[cfg(feature = "harness")]
    pub(crate) fn doubt(&mut self) {
        self.undivided = Self::new().simulation;
    }

    #[cold]
    fn check(&self, simulation: SimulationId, id: ObjectId) {
        assert!(
            simulation == self.simulation,
            "the object belongs to another simulation"
        );
        let object = self.about(id);
        if let Some(host) = object.elsewhere {
            panic!(
                "{object} was on host {host}; to read it after the run, place its users on host 0"
            );
        }
    }

    pub(crate) fn add<C: Contents>(
        &mut self,
        kind: &'static str,
        name: &str,
        contents: C,
    ) -> Key<C> {
        let id = self
            .contents
            .len()
            .try_into()
            .expect("a simulation has fewer than 2^32 objects");
        self.contents.push(Box::new(contents));
        self.about.push(Object {
            name: name.into(),
            kind,
            gate_waits: 0,
            elsewhere: None,
            declaration: None,
            races_allowed: false,
        });
        Key {
            simulation: self.simulation,
            id,
            contents: PhantomData,
        }
    }

    /// # Panics
    ///
    /// If the key is another simulation's.
    #[inline]
    pub(crate) fn get<C: Contents>(&mut self, key: Key<C>) -> &mut C {
        if !self.is_surely_here(key.simulation) {
            self.check(key.simulation, key.id);
        }
        // SAFETY: only `add` makes a key, for the entry that it has just filled with a `C`.
        unsafe {
            &mut *ptr::from_mut(&mut **self.contents.get_unchecked_mut(key.id as usize)).cast()
        }
    }

    #[inline]
    pub(crate) fn contents_mut(&mut self, id: ObjectId) -> &mut dyn Contents {
        &mut *self.contents[id as usize]
    }

    pub(crate) fn contents(&self, id: ObjectId) -> &dyn Any {
        &*self.contents[id as usize]
    }

    pub(crate) fn about(&self, id: ObjectId) -> &Object {
        &self.about[id as usize]
    }

    pub(crate) fn about_mut(&mut self, id: ObjectId) -> &mut Object {
        &mut self.about[id as usize]
    }

    pub(crate) fn find(&self, id: ObjectId) -> Option<&Object> {
        self.about.get(id as usize)
    }

    pub(crate) fn count_gate_wait(&mut self, id: ObjectId) {
        self.about[id as usize].gate_waits += 1;
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Object> {
        self.about.iter()
    }

    /// Gives up all contents, to be dropped outside the lock. No key fits afterwards.
    pub(crate) fn take_contents(&mut self) -> Vec<Box<dyn Contents>> {
        std::mem::replace(self, Self::new()).contents
    }
}
