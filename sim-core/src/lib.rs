//! A parallel, deterministic discrete-event kernel with SpecC and SystemC semantics.
//!
//! A model is a set of processes, which are plain blocking closures. They share state only through
//! the objects of their [`Simulation`], and act on those through their [`Context`].
//!
//! ```
//! use sim_core::{Simulation, ms};
//!
//! let mut sim = Simulation::new();
//! let (mut frames, mut screen) = sim.fifo("frames", 4);
//! sim.spawn("camera", move |cx| {
//!     for n in 0..3 {
//!         cx.wait_for(ms(33));
//!         frames.send(cx, n);
//!     }
//!     frames.close(cx);
//! });
//! sim.spawn("display", move |cx| {
//!     while let Some(n) = screen.receive(cx) {
//!         cx.log(format_args!("frame {n}"));
//!     }
//! });
//! let report = sim.run()?;
//! assert_eq!(report.log[2].to_string(), "99000000000:1 display frame 2");
//! # Ok::<(), sim_core::Error>(())
//! ```
//!
//! A model without races gives one result on every [`backend`], [`Scheduler`] and worker count.
//! What a process does outside the kernel, such as printing, is not ordered: see
//! [`Context::settle`].

#[cfg(panic = "abort")]
compile_error!(
    "sim-core ends a waiting process by unwinding its stack, so it cannot work with \
     `panic = \"abort\"`. Take that setting out of your Cargo profile or RUSTFLAGS."
);

pub mod analysis;
pub mod backend;
pub mod channel;
mod config;
pub mod diagnosis;
#[cfg(feature = "harness")]
mod distribution;
mod error;
#[cfg(feature = "harness")]
pub mod harness;
mod logic;
mod objects;
pub mod platform;
mod process;
#[cfg(feature = "rand")]
mod random;
mod report;
mod shard;
mod simulation;
mod stamp;
mod sync;
mod team;
mod time;

pub use analysis::outline::ports::Ports;
pub use config::{Config, Scheduler};
#[cfg(feature = "harness")]
pub use distribution::Placement;
pub use error::{Error, ErrorKind, TimedOut};
/// Lets a process start a thread or program that does not inherit its worker's one core. A process
/// calls it just as a task of hybrid-threads does.
///
pub use hybrid_threads::with_all_cores;
pub use logic::{Logic, LogicVector, ParseLogicError};
pub use objects::array::Array;
pub use objects::event::Event;
pub use objects::fifo::{Receiver, Sender};
pub use objects::mailbox::{Inlet, Mailbox, Poster};
pub use objects::making::Freeable;
pub use objects::monitor::{Inside, Monitor};
pub use objects::output::Output;
pub use objects::piped::Piped;
pub use objects::reset::Reset;
pub use objects::signal::Signal;
pub use objects::variable::Variable;
pub use process::Context;
pub use process::behavior::Behavior;
#[doc(hidden)]
pub use process::front_end as __front_end;
pub use process::par::Par;
pub use process::pipe::Pipe;
pub use process::select::Source;
#[cfg(feature = "rand")]
pub use random::ProcessRng;
pub use report::{Blocked, LogLine, Outcome, Report, Statistics};
/// Derives [`Ports`](trait@Ports) for a struct.
pub use sim_core_macros::Ports;
#[doc = include_str!("analysis/attribute.md")]
pub use sim_core_macros::behavior;
pub use simulation::{Simulation, Stopper};
pub use stamp::Stamp;
pub use team::trigger::Trigger;
pub use time::{ParseTimeError, Time, fs, ms, ns, ps, secs, ticks, us};

/// What the macros expand to. This is no public API, and any release may change it.
#[doc(hidden)]
pub mod __outline {
    pub use crate::analysis::outline::*;
    pub use crate::process::behavior::instance;
}

#[cfg(all(doctest, feature = "harness", feature = "rand"))]
#[doc = include_str!("../../README.md")]
#[doc = include_str!("../../docs/tutorial.md")]
#[doc = include_str!("../../docs/from-systemc.md")]
struct Manual;
