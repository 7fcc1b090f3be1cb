//! What diagnosis knows of an object from the line that made it.

use crate::shard::ids::ObjectId;
use crate::team::objects::{Declaration, Shape, SimulationId};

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

/// A [`Variable`](crate::Variable), an [`Array`](crate::Array) or a [`Piped`](crate::Piped)
/// variable: an object on which processes can race.
pub trait Shared: sealed::Sealed {}

pub(crate) mod sealed {
    pub trait Sealed {
        fn address(&self) -> Address;
    }

    pub struct Address(pub(crate) super::SimulationId, pub(crate) super::ObjectId);
}
