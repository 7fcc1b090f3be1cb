//! What the interpreter knows of a value.

use std::rc::Rc;

use super::ports::Port;

/// Names the place that holds a value, and stays the same from pass to pass: the address of the
/// code that made it, or a small number for a part of an argument.
pub(super) type Origin = usize;

#[derive(Clone)]
pub(super) struct Datum {
    pub origin: Origin,
    pub shape: Shape,
}

#[derive(Clone, PartialEq)]
pub(super) enum Shape {
    Unknown,
    Number(u64),
    /// A number that follows from the counter of this loop, and would be known if it were unrolled.
    Counter(Origin),
    /// In femtoseconds.
    Time {
        least: u128,
        exact: bool,
    },
    Port(Port),
    Range(Rc<[Datum; 2]>),
    /// Also an `Option`, with one element or none.
    List(Rc<[Datum]>),
    /// A list of unknown length and order, drawn from these.
    Bag(Rc<[Datum]>),
    Record(Rc<[(&'static str, Datum)]>),
    /// With no options, the value cannot exist.
    OneOf(Rc<[Datum]>),
}

impl PartialEq for Datum {
    fn eq(&self, other: &Self) -> bool {
        self.shape == other.shape
    }
}

impl From<Shape> for Datum {
    /// A value that is in no place yet.
    fn from(shape: Shape) -> Self {
        Self { origin: 0, shape }
    }
}

impl Datum {
    pub const UNKNOWN: Self = Self {
        origin: 0,
        shape: Shape::Unknown,
    };

    pub fn one_of(options: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for option in options {
            match &option.shape {
                Shape::OneOf(inner) => flat.extend_from_slice(inner),
                _ => flat.push(option),
            }
        }
        if flat.len() == 1 {
            flat.remove(0)
        } else {
            Shape::OneOf(flat.into()).into()
        }
    }

    pub fn parts(&self) -> Vec<&Self> {
        match &self.shape {
            Shape::List(parts) | Shape::Bag(parts) | Shape::OneOf(parts) => parts.iter().collect(),
            Shape::Record(fields) => fields.iter().map(|(_, part)| part).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether it holds a port or a time, which make each round of a loop over it different.
    pub fn matters(&self) -> bool {
        matches!(
            self.shape,
            Shape::Port(_) | Shape::Time { .. } | Shape::Range(_)
        ) || self.parts().into_iter().any(Self::matters)
    }

    /// How many ports it holds. A choice counts as its greatest option.
    pub fn ports(&self) -> usize {
        let parts = self.parts().into_iter().map(Self::ports);
        match self.shape {
            Shape::Port(_) => 1,
            Shape::OneOf(_) => parts.max().unwrap_or(0),
            _ => parts.sum(),
        }
    }

    /// A value that stands for both. Repeating it ends, as a recursion's analysis must.
    pub fn widen(&self, other: &Self) -> Self {
        if self == other {
            return self.clone();
        }
        let (ours, theirs) = (self.options(), other.options());
        if !ours
            .iter()
            .chain(theirs)
            .all(|option| matches!(option.shape, Shape::Port(_)))
        {
            return Self::UNKNOWN;
        }
        let new = theirs.iter().filter(|option| !ours.contains(option));
        Self::one_of(ours.iter().chain(new).cloned())
    }

    pub fn options(&self) -> &[Self] {
        match &self.shape {
            Shape::OneOf(options) => options,
            _ => std::slice::from_ref(self),
        }
    }
}
