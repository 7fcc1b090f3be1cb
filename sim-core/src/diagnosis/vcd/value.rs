//! Rust's values as a value change dump has them.

use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};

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
    /// Its conversion panicked.
    Unknown,
}

/// A type that a waveform can show: `bool`, `char`, the integers, the floats and the strings.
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
    u8, u16, u32, u64: Form::Unsigned, |&value| Value::Bits(value.into());
    u128: Form::Unsigned, |&value| Value::Bits(value);
    usize: Form::Unsigned, |&value| Value::Bits(value as u128);
    i8, i16, i32, i64, i128, isize: Form::Signed, |&value| Value::Bits(value as u128);
    f32: real, |&value| f64::from(value).value();
    f64: real, |&value| Value::Bits(value.to_bits().into());
    char, String, &'static str: text, |value| Value::Text(value.to_string());
}

impl Conversions {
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
