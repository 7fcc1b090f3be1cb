//! Benchmarks of hybridsim beside its peers.
