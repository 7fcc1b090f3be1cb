//! Turning on races, waveforms, the timeline and the profile, and asking for their results.

use std::io::Write;

use crate::diagnosis::declaration::sealed;
use crate::diagnosis::{Profile, Race, Shared, Waveform};
use crate::{Blocked, ErrorKind, Simulation};

impl Simulation {
    /// Has every run look for [races](Self::races). Call it before the first.
    pub fn detect_races(&mut self) {
        if self.is_before_run("detect_races") {
            self.kernel.diagnosis.detect_races();
        }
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
        let races = self.kernel.diagnosis.races();
        races.expect("races() needs detect_races() before the first run")
    }

    /// Streams a value change dump to `out`, which is whole after each run, however that ended.
    /// Call it before the first. If `out` fails, so does the run.
    ///
    /// It shows the signals, variables, arrays of up to 1,024 elements, and fill levels of FIFOs
    /// and queues that exist when the first run begins. Dots in their names make the hierarchy.
    /// Values must be of a [`Waveform`] type, or have [a conversion](Self::show_as) to one.
    pub fn write_vcd(&mut self, out: impl Write + Send + 'static) {
        if self.is_before_run("write_vcd") {
            self.kernel
                .diagnosis
                .write_vcd(out, self.kernel.settings.tick);
        }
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
            self.kernel.diagnosis.show_as(convert);
        }
    }

    /// Streams a trace for Perfetto to `out`: which worker ran which process when, at which stamp,
    /// and what it then waited for. Call it before the first run. If `out` fails, so does the run.
    ///
    /// Perfetto reads it after any run; the closing bracket of its JSON follows when the simulation
    /// is dropped. It ends after a million slices.
    pub fn write_timeline(&mut self, out: impl Write + Send + 'static) {
        if self.is_before_run("write_timeline") {
            self.kernel
                .diagnosis
                .write_timeline(out, self.kernel.team.workers());
        }
    }

    /// Has every run measure the work of its processes, for a [profile](Self::profile). Call it
    /// before the first.
    pub fn record_profile(&mut self) {
        if self.is_before_run("record_profile") {
            self.kernel.diagnosis.record_profile();
        }
    }

    /// The profile of the runs so far.
    ///
    /// # Panics
    ///
    /// Without [`record_profile`](Self::record_profile).
    #[track_caller]
    pub fn profile(&self) -> Profile {
        let council = self.lock();
        let (last, objects) = (council.first.ending.last_shown(), &council.common().objects);
        let profile = self.kernel.diagnosis.profile(last, objects);
        drop(council);
        profile.expect("profile() needs record_profile() before the first run")
    }

    #[cfg(feature = "harness")]
    pub(crate) fn is_timeline_cut(&self) -> bool {
        self.kernel.diagnosis.is_timeline_cut()
    }

    /// If not, the next run fails.
    fn is_before_run(&self, method: &str) -> bool {
        let has_run = self.kernel.diagnosis.has_run();
        if has_run {
            self.refuse(format!("{method} must be called before the first run"));
        }
        !has_run
    }

    /// Where each process waits after a run, sorted by path. Servers are among them, and methods
    /// and parents that wait for children are not.
    ///
    /// After a stop, a process that has run ahead shows where it has come to, which may be later.
    ///
    /// ```
    /// # use sim_core::{Simulation, ms, us};
    /// # let mut sim = Simulation::new();
    /// let ready = sim.event("ready");
    /// sim.clock("clock", us(100));
    /// sim.spawn("reader", move |cx| {
    ///     cx.wait_for(ms(1));
    ///     cx.wait(ready);
    /// });
    /// sim.run_until(ms(2))?;
    /// let reader = sim.waiting()[1].to_string();
    /// assert!(reader.starts_with("reader waits for event 'ready' since 1 ms:0, at "));
    /// # Ok::<(), sim_core::Error>(())
    /// ```
    pub fn waiting(&self) -> Vec<Blocked> {
        let council = self.lock();
        let mut waiting = council.waiting();
        if let Some(remote) = &council.common().remote {
            waiting.extend_from_slice(&remote.waiting);
            waiting.sort_by(|a, b| a.path.cmp(&b.path));
        }
        waiting
    }

    /// Marks the races on `object` as intended, so that neither a run nor the static analysis
    /// reports them. What the model computes from it may still differ from run to run.
    pub fn allow_races(&mut self, object: impl Shared) {
        let (sealed::Address(simulation, id), mut council) = (object.address(), self.lock());
        if council.common().objects.has(simulation) {
            council.common_mut().objects.about_mut(id).races_allowed = true;
        } else {
            let message = "allow_races was given an object of another simulation";
            council
                .first
                .fail_setting(ErrorKind::ForeignObject, message.to_owned());
        }
    }
}
