//! A compiler for SpecC, whose designs run on [`sim_core`].
//!
//! [`Arguments`] puts a design behind a harness's `run`, `compare` and `analyze`, and [`scc`] is a
//! command line for Makefiles. `docs/specc.md` is the manual.
//!
//! | Module | Does |
//! |---|---|
//! | `toolchain`, `lex`, `parse` | Preprocess each file, and build a typed `tree` |
//! | `elaborate` | Builds the instances, and follows each port to its variable |
//! | `outline`, `flow` | Cut the code into blocks, and find what each can touch: the `model` |
//! | `emit`, `toolchain`, `cache` | Write C, and have the system's compiler build it |
//! | `schedule`, `run` | Load it, and run its threads as processes of the kernel |
//! | `graph` | States the flow for `sim_core::analysis` |

mod cache;
mod command;
mod compile;
mod elaborate;
mod emit;
mod externals;
mod flow;
#[cfg(test)]
mod fuzz;
mod graph;
mod lex;
mod library;
mod model;
mod outline;
mod parse;
mod run;
mod schedule;
mod source;
mod stored;
mod toolchain;
mod tree;

pub use command::Arguments;
pub use command::scc::scc;
