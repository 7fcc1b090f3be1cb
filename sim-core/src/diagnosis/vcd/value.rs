//! Rust's values as a value change dump has them.

use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};

use crate::{Logic, LogicVector, logic};

/// What a wire carries. It is shown as in a declaration.
#[derive(Clone, Copy)]
pub enum Form {
    Unsigned(u32),
    Signed(u32),
    Real,
    Text,
}

#[derive(PartialEq)]
pub enum Value {
    /// A number, or the bits of an `f64`.
    Bits(u128),
    Text(String),
    /// One of `0`, `1`, `x` and `z` for each wire, the most significant first.
    Levels(String),
    /// Its conversion panicked.
    Unknown,
}

/// A type that a waveform can show: `bool`, `char`, the integers, the floats, the strings,
/// [`Logic`] and [`LogicVector`].
pub trait Waveform: Sealed {}

pub trait Sealed: 'static {
    const FORM: Form;

    fn value(&self) -> Value;
}

type Convert = Box<dyn Fn(&dyn Any) -> Option<Value> + Send>;

/// How each type is shown.
pub(crate) struct Conversions(BTreeMap<TypeId, (Form, Convert)>);

macro_rules! waveforms {
    ($($($type:ty),+: $form:expr, $value:expr;)*) => {
        $($(
            impl Waveform for $type {}

            impl Sealed for $type {
                const FORM: Form = $form(size_of::<$type>() as u32 * 8);

                fn value(&self) -> Value {
                    let value: fn(&Self) -> Value = $value;
                    value(self)
                }
            }
        )+)*

        impl Default for Conversions {
            fn default() -> Self {
                let mut conversions = Self(BTreeMap::new());
                $($(conversions.add(<$type>::clone);)+)*
                conversions.add_logic_vectors();
                conversions
            }
        }
    };
}

const fn bit(_: u32) -> Form {
    Form::Unsigned(1)
}

const fn real(_: u32) -> Form {
    Form::Real
}

const fn text(_: u32) -> Form {
    Form::Text
}

waveforms! {
    bool: bit, |&value| Value::Bits(value.into());
    Logic: bit, |value| Value::Levels(value.to_string());
    u8, u16, u32, u64: Form::Unsigned, |&value| Value::Bits(value.into());
    u128: Form::Unsigned, |&value| Value::Bits(value);
    usize: Form::Unsigned, |&value| Value::Bits(value as u128);
    i8, i16, i32, i64, i128, isize: Form::Signed, |&value| Value::Bits(value as u128);
    f32: real, |&value| f64::from(value).value();
    f64: real, |&value| Value::Bits(value.to_bits().into());
    char, String, &'static str: text, |value| Value::Text(value.to_string());
}

impl<const N: usize> Waveform for LogicVector<N> {}

impl<const N: usize> Sealed for LogicVector<N> {
    const FORM: Form = Form::Unsigned(N as u32);

    fn value(&self) -> Value {
        Value::Levels(logic::text(&**self))
    }
}

impl Conversions {
    /// A type is known here only by its id, so each width needs an entry.
    fn add_logic_vectors(&mut self) {
        type Plain = fn(&dyn Any) -> Option<Value>;
        fn entry<const N: usize>() -> (TypeId, Form, Plain) {
            let convert: Plain = |value| Some(value.downcast_ref::<LogicVector<N>>()?.value());
            (
                TypeId::of::<LogicVector<N>>(),
                LogicVector::<N>::FORM,
                convert,
            )
        }
        macro_rules! sixteen_above {
            ($($base:literal)*) => {
                [$(sixteen_above!($base; 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16)),*]
            };
            ($base:literal; $($step:literal)*) => { [$(entry::<{ $base + $step }>()),*] };
        }
        let narrow = sixteen_above!(0 16 32 48 64 80 96 112);
        let wide = [entry::<256>(), entry::<512>(), entry::<1024>()];
        for &(id, form, convert) in narrow.as_flattened().iter().chain(&wide) {
            self.0.insert(id, (form, Box::new(convert)));
        }
    }

    pub(crate) fn add<T: 'static, W: Waveform>(
        &mut self,
        convert: impl Fn(&T) -> W + Send + 'static,
    ) {
        let convert = move |value: &dyn Any| Some(convert(value.downcast_ref()?).value());
        self.0
            .insert(TypeId::of::<T>(), (W::FORM, Box::new(convert)));
    }

    pub(super) fn form(&self, of: TypeId) -> Option<Form> {
        Some(self.0.get(&of)?.0)
    }

    pub(super) fn value(&self, value: &dyn Any) -> Value {
        let convert = || self.0.get(&value.type_id())?.1(value);
        panic::catch_unwind(AssertUnwindSafe(convert))
            .ok()
            .flatten()
            .unwrap_or(Value::Unknown)
    }
}

impl Form {
    pub(super) fn counting_to(most: usize) -> Self {
        Self::Unsigned(most.max(1).ilog2() + 1)
    }

    /// Writes all of a change but the wire's code.
    pub(super) fn write(self, out: &mut impl Write, value: &Value) -> io::Result<()> {
        match (self, value) {
            (Self::Unsigned(1), Value::Bits(bit)) => write!(out, "{bit}"),
            (Self::Unsigned(width) | Self::Signed(width), Value::Bits(bits)) => {
                write!(out, "b{:b} ", bits & u128::MAX >> (128 - width))
            }
            (Self::Unsigned(1), Value::Levels(level)) => write!(out, "{level}"),
            (Self::Unsigned(_), Value::Levels(levels)) => write!(out, "b{levels} "),
            (Self::Real, &Value::Bits(bits)) => write!(out, "r{:?} ", f64::from_bits(bits as u64)),
            (Self::Text, Value::Text(text)) => write!(out, "s{} ", escaped(text)),
            (Self::Unsigned(1), _) => write!(out, "x"),
            (Self::Unsigned(_) | Self::Signed(_), _) => write!(out, "bx "),
            (Self::Real, _) => write!(out, "rNaN "),
            (Self::Text, _) => write!(out, "s? "),
        }
    }
}

/// One word, with the octal escapes that GTKWave reads.
fn escaped(text: &str) -> String {
    let mut word = String::new();
    for byte in if text.is_empty() { " " } else { text }.bytes() {
        if byte.is_ascii_graphic() && byte != b'\\' {
            word.push(byte.into());
        } else {
            word += &format!("\\{byte:03o}");
        }
    }
    word
}

impl Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unsigned(width) => write!(f, "wire {width}"),
            Self::Signed(width) => write!(f, "integer {width}"),
            Self::Real => f.write_str("real 64"),
            Self::Text => f.write_str("string 1"),
        }
    }
}
