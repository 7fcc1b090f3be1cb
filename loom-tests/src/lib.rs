//! Loom models of the real locking code.
