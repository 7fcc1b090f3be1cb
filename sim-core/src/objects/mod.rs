//! The objects through which processes share state. Each is a small handle; the kernel has the rest.

pub(crate) mod array;
mod bench;
pub(crate) mod event;
pub(crate) mod fifo;
pub(crate) mod mailbox;
pub(crate) mod making;
pub(crate) mod monitor;
pub(crate) mod output;
pub(crate) mod piped;
mod ports;
pub(crate) mod reset;
pub(crate) mod signal;
mod slices;
pub(crate) mod variable;

/// Makes a handle `Copy` and `Debug`, whatever its contents are.
macro_rules! handle {
    ($name:ident) => {
        impl<T> Clone for $name<T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> Copy for $name<T> {}

        impl<T> std::fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}
pub(crate) use handle;
