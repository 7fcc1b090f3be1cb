//! Seeing what a model did: its races, its waveforms, a timeline and a parallelism profile.
//!
//! Each is turned on by a method of [`Simulation`](crate::Simulation) before the first run, works
//! in every configuration, and leaves the model's result as it is.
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
use self::probes::Diagnosis;
use self::profile::recorder::Recorder;
pub use self::profile::report::{Leg, Obstacle, ProcessWork, Profile, Projection};
use self::races::Races;
pub use self::races::report::{Access, Race};
use self::timeline::Timeline;
use self::vcd::Vcd;
pub use self::vcd::value::Waveform;
use crate::Stamp;
use crate::shard::ending::discard;
use crate::team::objects::Objects;

impl Diagnosis {
    pub(crate) fn detect_races(&self) {
        self.probes().races = Some(Races::default());
    }

    pub(crate) fn races(&self) -> Option<Vec<Race>> {
        self.probes().races.as_ref().map(Races::found)
    }

    pub(crate) fn write_vcd(&self, out: impl Write + Send + 'static, tick: u64) {
        let mut probes = self.probes();
        probes.conversions.get_or_insert_default();
        probes.vcd = Some(Vcd::new(out, tick));
    }

    pub(crate) fn show_as<T: 'static, W: Waveform>(
        &self,
        convert: impl Fn(&T) -> W + Send + 'static,
    ) {
        self.probes()
            .conversions
            .get_or_insert_default()
            .add(convert);
    }

    pub(crate) fn write_timeline(&self, out: impl Write + Send + 'static, workers: usize) {
        self.probes().timeline = Some(Timeline::new(out, workers));
    }

    #[cfg(feature = "harness")]
    pub(crate) fn is_timeline_cut(&self) -> bool {
        self.probes()
            .timeline
            .as_ref()
            .is_some_and(Timeline::is_cut)
    }

    pub(crate) fn record_profile(&self) {
        self.probes().recorder = Some(Recorder::new());
    }

    pub(crate) fn profile(&self, last: Stamp, objects: &Objects) -> Option<Profile> {
        (self.probes().recorder.as_ref()).map(|recorder| recorder.profile(last, objects))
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
