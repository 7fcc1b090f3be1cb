//! The name of an event, as a model and the analysis hold it.

use super::objects::{Key, SimulationId};
use crate::shard::ids::{EventId, ObjectId};

/// Something to wait for: an [`Event`](crate::Event), or a change of a [`Signal`](crate::Signal).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Trigger {
    pub(crate) simulation: SimulationId,
    pub(crate) event: EventId,
    /// The event itself, or its signal.
    pub(crate) object: ObjectId,
}

impl Trigger {
    /// Has a [method process](crate::Simulation::method) run once when it starts.
    pub const START: Self = Self {
        simulation: SimulationId::NONE,
        event: EventId::new(0),
        object: ObjectId::new(0),
    };

    /// One of the events of the object at `key`.
    #[inline]
    pub(crate) fn of<C>(key: Key<C>, event: EventId) -> Self {
        Self {
            simulation: key.simulation(),
            event,
            object: key.id(),
        }
    }
}
