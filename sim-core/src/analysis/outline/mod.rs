//! What `#[behavior]` and `#[derive(Ports)]` expand to. None of it is for use by hand.
//!
//! The macro sees no types, so it reduces a function to an [`Outline`]: its control flow, its uses
//! of the context, and the way from its parameters to those uses. The interpreter here follows the
//! outline once for each instance, with the arguments known, and builds that instance's flow.

#![allow(missing_docs, missing_debug_implementations)]

mod calls;
mod control;
mod datum;
mod operations;
pub(crate) mod ports;
mod values;

pub(super) use control::elaborate;
pub use ports::{Known, NotKnown, NotUnit, Probe, Unit, Value};

/// Finds the outline of a callee, if it has one. The indirection lets outlines be recursive.
pub type Callee = fn() -> Option<&'static Outline>;
type Part = &'static Code;
type Parts = &'static [Code];
type Line = u32;

pub struct Outline {
    pub place: (&'static str, Line),
    /// The number of local names. The arguments come first.
    pub slots: usize,
    pub body: Code,
}

/// Stands for a function that is no behavior.
pub struct Unseen;

impl Unseen {
    pub fn __outline() -> Option<&'static Outline> {
        None
    }
}

/// An expression. Statements are expressions whose value is unknown.
pub enum Code {
    Unknown,
    Number(u64),
    Constant(fn() -> Value),
    Slot(usize),
    Bind(usize, Part),
    /// The same value in a place of its own, which may be changed.
    Copy(Part),
    /// The place may be changed, so nothing is known of it anywhere in the process.
    Forget(Part),
    Field(Part, &'static str),
    Index(Part, Part),
    /// The start, the end, and whether the end is included.
    Range(Part, Part, bool),
    List(Parts),
    Record(&'static [(&'static str, Code)]),
    Arithmetic(Part, &'static str, Part),
    /// A method that gets no context, and whether it could take `&mut self`.
    Method(Part, &'static str, Parts, bool),

    Sequence(Parts),
    Either(Parts),
    Block(Part),
    Loop(Part),
    /// The slot of the item, the items and the body.
    For(usize, Part, Part),
    /// Holds the number of blocks and loops between the jump and its own.
    Break(usize),
    Continue(usize),
    Return,
    Panic,
    /// The body of a closure, which `Return` leaves.
    Closure(Part),
    Call(Callee, Parts, Line),

    /// A method of the context.
    Kernel(&'static str, Parts, Line),
    /// A method whose first argument is the context.
    Port(Part, &'static str, Parts, Line),
    /// A monitor, and what is done inside it.
    Enter(Part, Part, Line),
    /// A lock, its method, the arguments between the context and the closure, and the closure.
    Hold(Part, &'static str, Parts, Part, Line),
    Par(Part, Line),
    Child {
        name: Option<&'static str>,
        body: Part,
        detached: bool,
        line: Line,
    },
    /// The context goes where the macro cannot follow.
    Opaque(Line),
}
