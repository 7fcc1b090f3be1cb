//! A parallel, deterministic discrete-event kernel with SpecC and SystemC semantics.
