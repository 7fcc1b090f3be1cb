//! The C API of hybrid-threads. `include/hybrid_threads.h` is generated from these files.
//!
//! Every function has the same contract, which `unsafe` blocks cite as *the contract*: each pointer
//! is null or valid for its type, and an object outlives the calls that use it.
#![allow(unsafe_code, non_camel_case_types, clippy::missing_safety_doc)]

mod ambient;
mod boundary;
mod builder;
mod channel;
mod locks;
mod process;
mod runtime;
mod task;
