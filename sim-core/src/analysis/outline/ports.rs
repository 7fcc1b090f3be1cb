//! What the analysis can learn from a behavior's arguments.

use std::ops::Range;
use std::sync::Arc;

use crate::Time;
use crate::shard::ids::ObjectId;

/// A longer list that holds no port is data, and is not worth copying.
const MOST_PLAIN_ITEMS: usize = 256;

/// A type in which the analysis finds the ports and delays of a [`behavior`](crate::behavior).
///
/// The kernel's handles, [`Time`], `u32`, `u64`, `usize` and `Range<usize>` have it, and so do
/// references, boxes, lists, options and tuples of such types. Derive it for a struct of your own:
/// fields of other types are passed over.
pub trait Ports {
    #[doc(hidden)]
    fn __value(&self) -> Value;
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Variable,
    Array,
    Signal,
    Event,
    Trigger,
    Sender,
    Receiver,
    Monitor,
    /// With the names of its methods.
    Channel(&'static [&'static str]),
    Output,
    Task,
    /// Its calls run a device's code, which may do anything.
    Master,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Port {
    pub(crate) object: ObjectId,
    pub(crate) role: Role,
}

pub enum Value {
    Unknown,
    Number(u64),
    Time(Time),
    Port(Port),
    Range(Range<usize>),
    List(Vec<Value>),
    Record(Vec<(&'static str, Value)>),
}

impl Value {
    pub(crate) fn ports(&self) -> Vec<Port> {
        match self {
            Self::Port(port) => vec![*port],
            Self::List(items) => items.iter().flat_map(Self::ports).collect(),
            Self::Record(fields) => fields.iter().flat_map(|(_, field)| field.ports()).collect(),
            _ => Vec::new(),
        }
    }
}

/// Lets the macro ask for the value of anything: method lookup finds [`Known`] or [`Unit`] where
/// they apply, and their fallbacks, one reference further away, where they do not.
pub struct Probe<'a, T: ?Sized>(pub &'a T);

pub trait Known {
    fn probe(&self) -> Value;
}

impl<T: Ports + ?Sized> Known for Probe<'_, T> {
    fn probe(&self) -> Value {
        self.0.__value()
    }
}

pub trait NotKnown {
    fn probe(&self) -> Value {
        Value::Unknown
    }
}

impl<T: ?Sized> NotKnown for &Probe<'_, T> {}

pub trait Unit {
    fn unit(&self) -> Value;
}

impl<F: Fn(u64) -> Time> Unit for Probe<'_, F> {
    fn unit(&self) -> Value {
        // A function of the user's may share a unit's name without being one.
        let [none, one, two] = [0, 1, 2].map(self.0);
        if none == Time::ZERO && two == one * 2 {
            Value::Time(one)
        } else {
            Value::Unknown
        }
    }
}

pub trait NotUnit {
    fn unit(&self) -> Value {
        Value::Unknown
    }
}

impl<T: ?Sized> NotUnit for &Probe<'_, T> {}

impl Ports for Time {
    fn __value(&self) -> Value {
        Value::Time(*self)
    }
}

impl Ports for Range<usize> {
    fn __value(&self) -> Value {
        Value::Range(self.clone())
    }
}

impl<T: Ports> Ports for [T] {
    fn __value(&self) -> Value {
        if self.len() > MOST_PLAIN_ITEMS && self[0].__value().ports().is_empty() {
            return Value::Unknown;
        }
        Value::List(self.iter().map(T::__value).collect())
    }
}

impl<T: Ports, const N: usize> Ports for [T; N] {
    fn __value(&self) -> Value {
        self.as_slice().__value()
    }
}

impl<T: Ports> Ports for Vec<T> {
    fn __value(&self) -> Value {
        self.as_slice().__value()
    }
}

impl<T: Ports> Ports for Option<T> {
    fn __value(&self) -> Value {
        self.as_slice().__value()
    }
}

macro_rules! numbers {
    ($($number:ty),*) => {$(
        impl Ports for $number {
            fn __value(&self) -> Value {
                u64::try_from(*self).map_or(Value::Unknown, Value::Number)
            }
        }
    )*};
}
numbers!(u32, u64, usize);

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        impl<T: Ports + ?Sized> Ports for $pointer {
            fn __value(&self) -> Value {
                T::__value(self)
            }
        }
    )*};
}
pointers!(&T, &mut T, Box<T>, Arc<T>);

macro_rules! tuples {
    ($(($($index:tt $part:ident),*)),*) => {$(
        impl<$($part: Ports),*> Ports for ($($part,)*) {
            fn __value(&self) -> Value {
                Value::Record(vec![$((stringify!($index), self.$index.__value())),*])
            }
        }
    )*};
}
tuples!((0 A, 1 B), (0 A, 1 B, 2 C), (0 A, 1 B, 2 C, 3 D));
