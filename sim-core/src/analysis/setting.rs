//! What the analysis takes from the simulation.

use super::action::Delay;
use crate::shard::ids::ObjectId;
use crate::team::objects::Objects;

#[derive(Clone, Copy)]
pub(crate) struct Setting {
    /// The length of a tick, in femtoseconds.
    pub tick: u64,
    /// The bytes of stack that building a flow may take.
    pub stack: usize,
}

impl Setting {
    /// A delay of `femtoseconds`, or unless it is `exact`, of more.
    pub fn delay(self, femtoseconds: u128, exact: bool) -> Delay {
        let least = u64::try_from(femtoseconds / u128::from(self.tick)).unwrap_or(u64::MAX);
        Delay { least, exact }
    }
}

/// The objects of a simulation.
pub(crate) struct Catalogue<'a>(pub &'a Objects);

impl Catalogue<'_> {
    /// A port may be another simulation's, which fails the run only when it is used.
    pub fn name(&self, object: ObjectId) -> &str {
        self.0.find(object).map_or("?", |object| &object.name)
    }

    pub fn is_rendezvous(&self, object: ObjectId) -> bool {
        self.0
            .find(object)
            .is_some_and(|object| object.kind == "double handshake")
    }

    pub fn can_race(&self, object: ObjectId) -> bool {
        self.0.find(object).is_some_and(|object| {
            matches!(object.kind, "variable" | "array") && !object.races_allowed
        })
    }
}
