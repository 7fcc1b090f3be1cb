//! A compiler for SpecC, whose designs run on [`sim_core`].
//!
//! Use it through the `hybridsim` command; `docs/specc.md` is the manual. This crate has no public
//! API, and any release may change its two hidden items: `Arguments` puts a design behind `run`,
//! `compare` and `analyze`, and `scc` is the command line for Makefiles.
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

#[doc(hidden)]
pub use command::Arguments;
#[doc(hidden)]
pub use command::scc::scc;
