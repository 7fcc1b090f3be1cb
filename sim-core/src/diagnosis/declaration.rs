//! What diagnosis knows of an object from the line that made it.

use std::any::{Any, TypeId, type_name};
use std::ops::Range;
use std::panic::Location;

use crate::kernel::objects::{Key, ObjectId, Objects, SimulationId};
use crate::kernel::table::Place;
use crate::{Array, ErrorKind, Piped, Simulation, Variable};

/// Hands these elements of an object's contents to a visitor.
pub(crate) type Show = fn(&dyn Any, Range<usize>, &mut dyn FnMut(&dyn Any));

#[derive(Clone, Copy)]
pub(crate) enum Shape {
    Value(Show),
    Array {
        len: usize,
        show: Show,
    },
    /// Items, of which only the number is shown.
    Level {
        capacity: usize,
    },
    /// Values that differ from reader to reader.
    History,
}

pub(crate) struct Declaration {
    pub(crate) place: Place,
    /// That of the value, or of one element.
    pub(crate) type_name: &'static str,
    pub(super) type_id: TypeId,
    pub(super) shape: Shape,
}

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

impl Objects {
    /// Hands the present value of each of these elements to `visit`.
    pub(super) fn show(
        &self,
        id: ObjectId,
        elements: Range<usize>,
        visit: &mut dyn FnMut(&dyn Any),
    ) {
        let shape = self
            .about(id)
            .declaration
            .as_ref()
            .map(|declaration| declaration.shape);
        if let Some(Shape::Value(show) | Shape::Array { show, .. }) = shape {
            show(self.contents(id), elements, visit);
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
    pub(crate) fn declare<T: 'static, C>(&mut self, key: Key<C>, shape: Shape) -> Key<C> {
        self.lock().objects.about_mut(key.id()).declaration = Some(Declaration {
            place: Location::caller(),
            type_name: type_name::<T>(),
            type_id: TypeId::of::<T>(),
            shape,
        });
        key
    }
}
