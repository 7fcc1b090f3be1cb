//! The four levels of abstraction at which a model's behaviors run.
//!
//! A behavior does its work through an [`Element`] and moves its data through a [`Port`]. A
//! [`Board`] hands these out with as much detail as the level asks for, so the behavior's code is
//! the same at every level.

mod board;
mod parts;

pub use board::Board;
pub use parts::{Element, Port, execute, read, write};

/// The default of `--burst`.
const BURST: u32 = 1024;

/// How much of the implementation a model shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Level {
    /// Untimed
    Spec,
    /// Each behavior on a processing element of its own, with delays
    Arch,
    /// Software behaviors share processors under a scheduler
    Sched,
    /// Data also moves over arbitrated buses, transaction by transaction
    Net,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Policy {
    Priority,
    RoundRobin,
}

/// The options of a model that has levels.
#[derive(clap::Args)]
pub struct Refinement {
    /// Level of abstraction
    #[arg(long, value_enum, default_value_t = Level::Spec)]
    pub level: Level,
    /// How processors and buses are shared, at sched and net
    #[arg(long, value_enum, default_value_t = Policy::Priority)]
    sharing: Policy,
    /// Most bytes in a bus transaction, at net
    #[arg(long, value_name = "BYTES", default_value_t = BURST)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    burst: u32,
}

impl Refinement {
    /// A level, with the defaults of the other options.
    pub fn at(level: Level) -> Self {
        Self {
            level,
            sharing: Policy::Priority,
            burst: BURST,
        }
    }
}
