//! Plain numbers as 64 bits, for the [copy](crate::team::objects::Mirror) of a signal's value that
//! is read with no lock. For any one type, the compiler leaves one line of each function.

use std::any::{Any, TypeId};

macro_rules! numbers {
    ($($number:ty: $pack:expr, $unpack:expr;)*) => {
        #[inline(always)]
        pub(super) fn is_number<T: 'static>() -> bool {
            $(TypeId::of::<T>() == TypeId::of::<$number>())||*
        }

        #[inline(always)]
        pub(super) fn pack<T: 'static>(value: &T) -> Option<u64> {
            $(if let Some(&value) = (value as &dyn Any).downcast_ref::<$number>() {
                return Some(($pack as fn($number) -> u64)(value));
            })*
            None
        }

        #[inline(always)]
        pub(super) fn unpack<T: Clone + 'static>(bits: u64) -> Option<T> {
            $(if TypeId::of::<T>() == TypeId::of::<$number>() {
                let value = ($unpack as fn(u64) -> $number)(bits);
                return (&value as &dyn Any).downcast_ref().cloned();
            })*
            None
        }
    };
}

numbers! {
    bool: u64::from, |bits| bits != 0;
    u64: |value| value, |bits| bits;
    u32: u64::from, |bits| bits as u32;
    u16: u64::from, |bits| bits as u16;
    u8: u64::from, |bits| bits as u8;
    usize: |value| value as u64, |bits| bits as usize;
    i64: |value| value as u64, |bits| bits as i64;
    i32: |value| value as u64, |bits| bits as i32;
    i16: |value| value as u64, |bits| bits as i16;
    i8: |value| value as u64, |bits| bits as i8;
    f64: f64::to_bits, f64::from_bits;
    f32: |value| value.to_bits().into(), |bits| f32::from_bits(bits as u32);
}
