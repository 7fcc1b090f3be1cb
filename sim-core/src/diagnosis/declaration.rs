//! What diagnosis knows of an object from the line that made it.

use std::any::type_name;
use std::panic::Location;

use crate::kernel::objects::{Key, ObjectId, SimulationId};
use crate::kernel::table::Place;
use crate::{Array, ErrorKind, Piped, Simulation, Variable};

pub(crate) struct Declaration {
    #[allow(dead_code)]
    pub(crate) place: Place,
    /// That of the value, or of one element.
    #[allow(dead_code)]
    pub(crate) type_name: &'static str,
}

/// A [`Variable`], an [`Array`] or a [`Piped`] variable: an object on which processes can race.
pub trait Shared: sealed::Sealed {}

mod sealed {
    pub trait Sealed {
        fn address(&self) -> Address;
    }

    pub struct Address(pub(super) super::SimulationId, pub(super) super::ObjectId);
}

macro_rules! shared {
    ($($name:ident),*) => {$(
        impl<T> Shared for $name<T> {}

        impl<T> sealed::Sealed for $name<T> {
            fn address(&self) -> sealed::Address {
                sealed::Address(self.key.simulation(), self.key.id())
            }
        }
    )*};
}
shared!(Variable, Array, Piped);

impl Simulation {
    /// Marks the races on `object` as intended, so that neither a run nor the static analysis
    /// reports them. What the model computes from it may still differ from run to run.
    pub fn allow_races(&mut self, object: impl Shared) {
        let (sealed::Address(simulation, id), mut state) = (object.address(), self.lock());
        if simulation == state.objects.simulation() {
            state.objects.about_mut(id).races_allowed = true;
        } else {
            let message = "allow_races was given an object of another simulation";
            state.fail_setting(ErrorKind::ForeignObject, message.to_owned());
        }
    }

    /// Notes that the caller has made an object that holds values of type `T`.
    #[track_caller]
    pub(crate) fn declare<T, C>(&mut self, key: Key<C>) -> Key<C> {
        self.lock().objects.about_mut(key.id()).declaration = Some(Declaration {
            place: Location::caller(),
            type_name: type_name::<T>(),
        });
        key
    }
}
