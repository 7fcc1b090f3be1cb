//! What messages and diagnosis know of an object.

use std::any::{Any, TypeId};
use std::fmt;
use std::ops::Range;

use super::SimulationId;
use super::leases::Origin;
use crate::shard::table::Place;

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

/// What diagnosis knows of an object from the line that made it.
pub(crate) struct Declaration {
    pub(crate) place: Place,
    /// That of the value, or of one element.
    pub(crate) type_name: &'static str,
    pub(crate) type_id: TypeId,
    pub(crate) shape: Shape,
}

pub(crate) struct Object {
    pub(crate) name: Box<str>,
    /// The noun for it in messages.
    pub(crate) kind: &'static str,
    /// After a run on several hosts: the other host that has its value.
    pub(crate) elsewhere: Option<usize>,
    /// Absent if it holds no values that diagnosis can show.
    pub(crate) declaration: Option<Declaration>,
    /// Its races are intended.
    pub(crate) races_allowed: bool,
    /// Its simulation or its lease, as in its key.
    pub(crate) owner: SimulationId,
    /// Absent if it was made outside a run.
    pub(crate) origin: Option<Origin>,
}

impl Object {
    pub(super) fn new(
        kind: &'static str,
        name: &str,
        owner: SimulationId,
        origin: Option<Origin>,
    ) -> Self {
        Self {
            name: name.into(),
            kind,
            elsewhere: None,
            declaration: None,
            races_allowed: false,
            owner,
            origin,
        }
    }
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} '{}'", self.kind, self.name)
    }
}
