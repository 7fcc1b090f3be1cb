//! Seeing what a model did: its races, its waveforms, a timeline and a parallelism profile.
//!
//! Each is turned on by a method of [`Simulation`] before the first run, works in every
//! configuration, and leaves the model's result as it is.
//!
//! ```
//! let mut sim = sim_core::Simulation::new();
//! sim.detect_races();
//! let total = sim.variable("total", 0);
//! sim.spawn("adder", move |cx| total.update(cx, |total| *total += 1));
//! sim.spawn("doubler", move |cx| total.update(cx, |total| *total *= 2));
//! sim.run()?;
//!
//! let races = sim.races();
//! assert_eq!(races.len(), 1);
//! assert_eq!(races[0].variable, "total");
//! # Ok::<(), sim_core::Error>(())
//! ```

pub(crate) mod declaration;
pub(crate) mod probes;
mod profile;
mod races;
mod timeline;
mod vcd;

use std::io::{self, BufWriter, Write};
use std::panic::{self, AssertUnwindSafe};

pub use self::declaration::Shared;
use self::probes::Probes;
use self::profile::recorder::Recorder;
pub use self::profile::report::{Leg, Obstacle, ProcessWork, Profile, Projection};
use self::races::Races;
pub use self::races::report::{Access, Race};
use self::timeline::Timeline;
use self::vcd::Vcd;
pub use self::vcd::value::Waveform;
use crate::Simulation;
use crate::shard::ending::discard;

impl Simulation {
    /// Has every run look for [races](Self::races). Call it before the first.
    pub fn detect_races(&mut self) {
        self.add_probe("detect_races", |probes| {
            probes.races = Some(Races::default())
        });
    }

    /// The races so far, the earliest first: one for each variable and pair of places.
    ///
    /// Two accesses race if they are in one delta cycle, one writes, and no `par` or `spawn` orders
    /// them, unless both are inside monitors or under one [mutex](crate::channel::Mutex). It does
    /// not matter whether the result went wrong.
    ///
    /// # Panics
    ///
    /// Without [`detect_races`](Self::detect_races), so that a test cannot pass by having looked
    /// for none.
    #[track_caller]
    pub fn races(&self) -> Vec<Race> {
        let races = self
            .kernel
            .diagnosis
            .probes()
            .races
            .as_ref()
            .map(Races::found);
        races.expect("races() needs detect_races() before the first run")
    }

    /// Streams a value change dump to `out`, which is whole after each run, however that ended.
    /// Call it before the first. If `out` fails, so does the run.
    ///
    /// It shows the signals, variables, arrays of up to 1,024 elements, and fill levels of FIFOs
    /// and queues that exist when the first run begins. Dots in their names make the hierarchy.
    /// Values must be of a [`Waveform`] type, or have [a conversion](Self::show_as) to one.
    pub fn write_vcd(&mut self, out: impl Write + Send + 'static) {
        let vcd = Vcd::new(out, self.kernel.settings.tick);
        self.kernel
            .diagnosis
            .probes()
            .conversions
            .get_or_insert_default();
        self.add_probe("write_vcd", |probes| probes.vcd = Some(vcd));
    }

    /// Has waveforms show each value of type `T` as `convert` gives it. Call it before the first run.
    ///
    /// ```
    /// #[derive(Clone, Debug, PartialEq)]
    /// enum Phase { Idle, Busy }
    ///
    /// # let mut sim = sim_core::Simulation::new();
    /// sim.show_as(|phase: &Phase| format!("{phase:?}"));
    /// ```
    pub fn show_as<T: 'static, W: Waveform>(&mut self, convert: impl Fn(&T) -> W + Send + 'static) {
        if self.is_before_run("show_as") {
            self.kernel
                .diagnosis
                .probes()
                .conversions
                .get_or_insert_default()
                .add(convert);
        }
    }

    /// Streams a trace for Perfetto to `out`: which worker ran which process when, at which stamp,
    /// and what it then waited for. Call it before the first run. If `out` fails, so does the run.
    ///
    /// Perfetto reads it after any run; the closing bracket of its JSON follows when the simulation
    /// is dropped. It ends after a million slices.
    pub fn write_timeline(&mut self, out: impl Write + Send + 'static) {
        let timeline = Timeline::new(out, self.kernel.team.workers());
        self.add_probe("write_timeline", |probes| probes.timeline = Some(timeline));
    }

    /// Has every run measure the work of its processes, for a [profile](Self::profile). Call it
    /// before the first.
    pub fn record_profile(&mut self) {
        self.add_probe("record_profile", |probes| {
            probes.recorder = Some(Recorder::new())
        });
    }

    /// The profile of the runs so far.
    ///
    /// # Panics
    ///
    /// Without [`record_profile`](Self::record_profile).
    #[track_caller]
    pub fn profile(&self) -> Profile {
        let (council, probes) = (self.lock(), self.kernel.diagnosis.probes());
        let (last, objects) = (council.first.ending.last_shown(), &council.common().objects);
        let profile = (probes.recorder.as_ref()).map(|recorder| recorder.profile(last, objects));
        drop((council, probes));
        profile.expect("profile() needs record_profile() before the first run")
    }

    #[cfg(feature = "harness")]
    pub(crate) fn is_timeline_cut(&self) -> bool {
        (self.kernel.diagnosis.probes().timeline.as_ref()).is_some_and(Timeline::is_cut)
    }

    fn add_probe(&mut self, method: &str, add: impl FnOnce(&mut Probes)) {
        if self.is_before_run(method) {
            add(&mut self.kernel.diagnosis.probes());
        }
    }

    /// If not, the next run fails.
    fn is_before_run(&self, method: &str) -> bool {
        let has_run = self.kernel.diagnosis.has_run();
        if has_run {
            self.refuse(format!("{method} must be called before the first run"));
        }
        !has_run
    }
}

/// A user's writer, which the kernel calls under its lock, where a panic must not pass.
struct Shielded(Box<dyn Write + Send>);

type Stream = BufWriter<Shielded>;

fn stream(out: impl Write + Send + 'static) -> Stream {
    BufWriter::with_capacity(1 << 16, Shielded(Box::new(out)))
}

fn shielded<T>(action: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    panic::catch_unwind(AssertUnwindSafe(action)).unwrap_or_else(|payload| {
        discard(payload);
        Err(io::Error::other("its writer panicked"))
    })
}

impl Write for Shielded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        shielded(|| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        shielded(|| self.0.flush())
    }
}
