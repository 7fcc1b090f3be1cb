//! What diagnosis knows of an object from the line that made it.

use std::any::{TypeId, type_name};
use std::panic::Location;

use crate::shard::ids::ObjectId;
use crate::team::objects::{Declaration, Shape, SimulationId};
use crate::{Array, ErrorKind, Piped, Simulation, Variable};

impl Declaration {
    pub(super) fn is_array(&self) -> bool {
        matches!(self.shape, Shape::Array { .. })
    }

    /// The type as its designer would write it: `[Vec<u8>; 4]`, not `alloc::vec::Vec<u8>`.
    pub(crate) fn full_type(&self) -> String {
        let words = self
            .type_name
            .split_inclusive(|c: char| !(c.is_alphanumeric() || "_:".contains(c)));
        let short: String = words.filter_map(|word| word.rsplit("::").next()).collect();
        match self.shape {
            Shape::Array { len, .. } => format!("[{short}; {len}]"),
            _ => short,
        }
    }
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
        let (sealed::Address(simulation, id), mut council) = (object.address(), self.lock());
        if simulation == self.kernel.team.simulation {
            council.common_mut().objects.about_mut(id).races_allowed = true;
        } else {
            let message = "allow_races was given an object of another simulation";
            council
                .first
                .fail_setting(ErrorKind::ForeignObject, message.to_owned());
        }
    }

    /// Notes that the caller has made an object that holds values of type `T`.
    #[track_caller]
    pub(crate) fn declare<T: 'static>(&mut self, id: ObjectId, shape: Shape) {
        self.lock().common_mut().objects.about_mut(id).declaration = Some(Declaration {
            place: Location::caller(),
            type_name: type_name::<T>(),
            type_id: TypeId::of::<T>(),
            shape,
        });
    }
}
