//! The kernel's atomics in whole runs: loom's, but a load always gives the latest value.
//!
//! Stale loads would multiply over a run, beyond what loom can try. The models of the lock, the bell
//! and the posts have them. Orderings still count here, for the accesses that they must order.

pub(crate) use loom::sync::atomic::{Ordering, fence};

macro_rules! latest {
    ($($name:ident($value:ty);)*) => {$(
        #[derive(Default)]
        pub(crate) struct $name(loom::sync::atomic::$name);

        impl $name {
            pub(crate) fn new(value: $value) -> Self {
                Self(loom::sync::atomic::$name::new(value))
            }

            pub(crate) fn load(&self, order: Ordering) -> $value {
                self.0.fetch_or(<$value>::default(), order)
            }

            /// A swap, so that loom knows which of two stores is the later.
            pub(crate) fn store(&self, value: $value, order: Ordering) {
                self.0.swap(value, order);
            }
        }

        impl std::ops::Deref for $name {
            type Target = loom::sync::atomic::$name;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }
    )*};
}

latest! {
    AtomicBool(bool);
    AtomicU8(u8);
    AtomicU32(u32);
    AtomicU64(u64);
}
