//! The types of SpecC.

use std::rc::Rc;

use super::{ClassId, Expr, RecordId};

#[derive(Clone, Debug)]
pub(crate) struct Type {
    pub kind: Rc<Kind>,
    pub is_const: bool,
    pub is_volatile: bool,
}

#[derive(Debug)]
pub(crate) enum Kind {
    Void,
    Bool,
    Int {
        bytes: u8,
        signed: bool,
    },
    /// `bit[left:right]`. The bit at `right` is the least significant.
    Bits {
        left: i64,
        right: i64,
        signed: bool,
    },
    Float {
        bytes: u8,
    },
    Pointer(Type),
    Array(Type, Length),
    Function(Signature),
    Record(RecordId),
    Event,
    /// An instance of a behavior or channel, or a reference to one through an interface.
    Class(ClassId),
    VaList,
}

#[derive(Clone, Debug)]
pub(crate) enum Length {
    Unknown,
    Fixed(u64),
    Variable(Rc<Expr>),
}

#[derive(Clone, Debug)]
pub(crate) struct Signature {
    pub result: Type,
    pub parameters: Vec<Type>,
    pub is_variadic: bool,
    /// False for `f()`, which says nothing of its parameters.
    pub is_prototype: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Record {
    pub tag: Option<Rc<str>>,
    pub is_union: bool,
    pub is_complete: bool,
    pub fields: Vec<Field>,
    /// The greatest alignment of a field, from `packed` or `#pragma pack`.
    pub packing: Option<u64>,
    /// How deep records and arrays nest in it.
    pub depth: usize,
    pub size: u64,
    pub align: u64,
}

#[derive(Debug)]
pub(crate) struct Field {
    pub name: Option<Rc<str>>,
    pub ty: Type,
    /// That of a bit-field.
    pub width: Option<u64>,
    pub align: Option<u64>,
    pub offset: u64,
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Self {
        Self {
            kind: Rc::new(kind),
            is_const: false,
            is_volatile: false,
        }
    }
}

impl Type {
    pub fn void() -> Self {
        Kind::Void.into()
    }

    pub fn integer(bytes: u8, signed: bool) -> Self {
        Kind::Int { bytes, signed }.into()
    }

    pub fn int() -> Self {
        Self::integer(4, true)
    }

    pub fn long() -> Self {
        Self::integer(8, true)
    }

    pub fn unsigned_long() -> Self {
        Self::integer(8, false)
    }

    pub fn char() -> Self {
        Self::integer(1, std::ffi::c_char::MIN != 0)
    }

    pub fn bits(width: u64, signed: bool) -> Self {
        Kind::Bits {
            left: width as i64 - 1,
            right: 0,
            signed,
        }
        .into()
    }

    pub fn pointer(&self) -> Self {
        Kind::Pointer(self.clone()).into()
    }

    pub fn unqualified(&self) -> Self {
        Self {
            kind: Rc::clone(&self.kind),
            is_const: false,
            is_volatile: false,
        }
    }

    /// With these qualifiers too. Those of an array are its elements'.
    pub fn qualified(&self, is_const: bool, is_volatile: bool) -> Self {
        let kind = match &*self.kind {
            Kind::Array(element, length) if is_const || is_volatile => Rc::new(Kind::Array(
                element.qualified(is_const, is_volatile),
                length.clone(),
            )),
            _ => Rc::clone(&self.kind),
        };
        Self {
            kind,
            is_const: self.is_const || is_const,
            is_volatile: self.is_volatile || is_volatile,
        }
    }

    /// The bits of an integer or a bit vector, and whether it has a sign.
    pub fn width(&self) -> Option<(u64, bool)> {
        match *self.kind {
            Kind::Bool => Some((1, false)),
            Kind::Int { bytes, signed } => Some((u64::from(bytes) * 8, signed)),
            Kind::Bits {
                left,
                right,
                signed,
            } => Some((left.abs_diff(right) + 1, signed)),
            _ => None,
        }
    }

    /// The indices of an integer's most and least significant bits.
    pub fn bounds(&self) -> (i128, i128) {
        match *self.kind {
            Kind::Bits { left, right, .. } => (left.into(), right.into()),
            _ => (
                self.width().map_or(0, |(width, _)| i128::from(width) - 1),
                0,
            ),
        }
    }

    /// The type as which it is passed where no prototype says.
    pub fn promoted_argument(&self) -> Self {
        match *self.kind {
            Kind::Bool | Kind::Int { bytes: ..4, .. } => Self::int(),
            Kind::Float { bytes: 4 } => Kind::Float { bytes: 8 }.into(),
            _ => self.unqualified(),
        }
    }

    /// The 64-bit words of a bit vector that does not fit in one.
    pub fn words(&self) -> Option<u64> {
        let (width, _) = self.width().filter(|_| self.is_bits())?;
        (width > 64).then(|| width.div_ceil(64))
    }

    pub fn is_void(&self) -> bool {
        matches!(*self.kind, Kind::Void)
    }

    pub fn is_bool(&self) -> bool {
        matches!(*self.kind, Kind::Bool)
    }

    pub fn is_bits(&self) -> bool {
        matches!(*self.kind, Kind::Bits { .. })
    }

    pub fn is_integer(&self) -> bool {
        self.width().is_some()
    }

    pub fn is_float(&self) -> bool {
        matches!(*self.kind, Kind::Float { .. })
    }

    pub fn is_arithmetic(&self) -> bool {
        self.is_integer() || self.is_float()
    }

    pub fn is_scalar(&self) -> bool {
        self.is_arithmetic() || self.target().is_some()
    }

    pub fn is_event(&self) -> bool {
        matches!(*self.kind, Kind::Event)
    }

    pub fn target(&self) -> Option<&Self> {
        match &*self.kind {
            Kind::Pointer(target) => Some(target),
            _ => None,
        }
    }

    pub fn element(&self) -> Option<&Self> {
        match &*self.kind {
            Kind::Array(element, _) => Some(element),
            _ => None,
        }
    }

    pub fn signature(&self) -> Option<&Signature> {
        match &*self.kind {
            Kind::Function(signature) => Some(signature),
            _ => None,
        }
    }

    pub fn record(&self) -> Option<RecordId> {
        match *self.kind {
            Kind::Record(record) => Some(record),
            _ => None,
        }
    }

    pub fn class(&self) -> Option<ClassId> {
        match *self.kind {
            Kind::Class(class) => Some(class),
            _ => None,
        }
    }

    /// Whether its size is known only at run time.
    pub fn is_variable(&self) -> bool {
        match &*self.kind {
            Kind::Array(_, Length::Variable(_)) => true,
            Kind::Array(element, _) => element.is_variable(),
            _ => false,
        }
    }

    /// How many pointers, arrays and functions it is wrapped in.
    pub fn depth(&self) -> usize {
        match &*self.kind {
            Kind::Pointer(inner) | Kind::Array(inner, _) => 1 + inner.depth(),
            Kind::Function(signature) => {
                let parts = signature.parameters.iter().chain([&signature.result]);
                1 + parts.map(Self::depth).sum::<usize>()
            }
            _ => 0,
        }
    }

    /// Whether the two are compatible, qualifiers aside.
    pub fn matches(&self, other: &Self) -> bool {
        match (&*self.kind, &*other.kind) {
            _ if Rc::ptr_eq(&self.kind, &other.kind) => true,
            (Kind::Int { .. }, Kind::Int { .. }) | (Kind::Bits { .. }, Kind::Bits { .. }) => {
                self.width() == other.width()
            }
            (Kind::Float { bytes: a }, Kind::Float { bytes: b }) => a == b,
            (Kind::Pointer(a), Kind::Pointer(b)) => a.matches(b),
            (Kind::Array(a, m), Kind::Array(b, n)) => {
                a.matches(b) && !matches!((m, n), (Length::Fixed(m), Length::Fixed(n)) if m != n)
            }
            (Kind::Function(a), Kind::Function(b)) => {
                let same = || {
                    a.is_variadic == b.is_variadic
                        && a.parameters.len() == b.parameters.len()
                        && a.parameters
                            .iter()
                            .zip(&b.parameters)
                            .all(|(a, b)| a.matches(b))
                };
                a.result.matches(&b.result) && (!a.is_prototype || !b.is_prototype || same())
            }
            (Kind::Record(a), Kind::Record(b)) | (Kind::Class(a), Kind::Class(b)) => a == b,
            (Kind::Void, Kind::Void)
            | (Kind::Bool, Kind::Bool)
            | (Kind::Event, Kind::Event)
            | (Kind::VaList, Kind::VaList) => true,
            _ => false,
        }
    }

    /// `value`, cut to this type's width.
    pub fn wrap(&self, value: i128) -> i128 {
        match self.width() {
            _ if self.is_bool() => (value != 0).into(),
            Some((width @ ..128, true)) => value << (128 - width) >> (128 - width),
            Some((width @ ..128, false)) => value & (u128::MAX >> (128 - width)) as i128,
            _ => value,
        }
    }
}
