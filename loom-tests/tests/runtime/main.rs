//! Loom models of hybrid-threads' protocols and locks.
//!
//! `protocol`, `completion` and `sync` are the crate's own files. They reach the rest of it through `shim` and
//! `wait` alone, which are replaced here. `mutants.py` shows that these models can fail.
#![allow(unsafe_code)]

#[allow(dead_code)]
#[path = "../../../hybrid-threads/src/completion.rs"]
mod completion;
#[allow(dead_code)]
#[path = "../../../hybrid-threads/src/protocol/mod.rs"]
mod protocol;
#[allow(dead_code, unused_imports)]
#[path = "../../../hybrid-threads/src/sync/mod.rs"]
mod sync;

mod shim;
mod wait;

mod channel;
mod condvar;
mod handover;
mod join;
mod mutex;
mod park;
mod scope;
mod semaphore;
mod sleep;

use loom::cell::UnsafeCell;

/// Tries every interleaving with up to `preemptions`, or `LOOM_MAX_PREEMPTIONS` if that is set.
fn check(preemptions: usize, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.check(model);
}

/// Plain memory. Loom fails the model if two accesses to it are not ordered.
#[derive(Default)]
struct Data(UnsafeCell<u32>);

// SAFETY: loom runs one thread at a time, and checks each access.
unsafe impl Sync for Data {}

impl Data {
    fn add(&self, amount: u32) -> u32 {
        // SAFETY: as above.
        self.0.with_mut(|value| unsafe {
            *value += amount;
            *value
        })
    }
}
