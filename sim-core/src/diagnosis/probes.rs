//! What the kernel tells diagnosis, and which probe hears it.

use std::io;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use super::profile::recorder::Recorder;
use super::races::Races;
use super::timeline::Timeline;
use super::vcd::Vcd;
use super::vcd::value::Conversions;
use crate::analysis::action::{Touch, Verb};
use crate::shard::ending::discard;
use crate::shard::identity::Identity;
use crate::shard::ids::{ObjectId, Pid, ShardId};
use crate::shard::table::{Place, Status};
use crate::sync::lock;
use crate::team::access::Council;
use crate::team::common::Probe;
use crate::team::objects::{Declaration, Objects};
use crate::{Error, ErrorKind, Report, Stamp};

/// Something that a running process does. It is noted on the process's own thread.
pub(crate) enum Step<'a> {
    Begin,
    /// A method process is called.
    Call,
    /// That call is over.
    Return,
    /// It gives up its worker.
    Pause,
    End,
    /// It starts a process, and `joins` it later or not.
    Start {
        child: Pid,
        joins: bool,
    },
    Resume,
    /// It has gone on to a later stamp without a pause.
    Move,
    /// It has started a process that it does not wait for.
    Spawn,
    Settle,
    /// Its front end begins a piece of the profile, which waits for these.
    Mark(&'a [u32]),
    /// It comes to a gate, open or not.
    Gate(ObjectId),
    /// It uses a variable, an array or a piped variable.
    Access {
        object: ObjectId,
        writes: bool,
        elements: Range<usize>,
    },
    /// It has finished a write.
    Wrote,
    /// It is about to wait for the events of these objects.
    Listen(&'a [ObjectId]),
    /// It notifies an event or writes a signal.
    Post(ObjectId),
    Enter(ObjectId),
    TakeTurn,
    EndTurn,
    /// It has taken a mutex, or freed it.
    Hold(ObjectId, bool),
    /// It has added an item to a queue, or taken one.
    Queue(ObjectId, i8),
    Send(ObjectId),
    /// The item of a double handshake has been received.
    Deliver(ObjectId),
    Close(ObjectId),
    /// It has waited for the next item of a FIFO, or the end.
    Peek(ObjectId),
    Receive(ObjectId),
}

impl Step<'_> {
    pub(crate) fn access(touch: &Touch, objects: &Objects) -> Self {
        let declaration = objects.about(touch.object).declaration.as_ref();
        Self::Access {
            object: touch.object,
            writes: touch.verb != Verb::Read,
            elements: match declaration.is_some_and(Declaration::is_array) {
                true => touch.cells.clone(),
                false => 0..1,
            },
        }
    }
}

/// The process that takes a step.
pub(crate) struct Actor<'a> {
    pub(crate) pid: Pid,
    pub(crate) identity: &'a Arc<Identity>,
    pub(crate) stamp: Stamp,
    pub(crate) epoch: u64,
    pub(crate) has_turn: bool,
    /// The line of its call.
    pub(crate) place: Place,
}

/// What the shard knows when a process takes a step.
pub(crate) struct Scene<'a> {
    pub(crate) worker: ShardId,
    /// The horizon.
    pub(crate) now: Stamp,
    pub(crate) last_shown: Stamp,
    pub(crate) objects: &'a Objects,
    /// What the process is about to wait for, and at which stamp.
    pub(crate) status: Status,
    pub(crate) next_stamp: Stamp,
}

/// What diagnosis wants to hear of.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Watched {
    Nothing,
    /// What races need: accesses, mutexes and the ends of processes.
    Accesses,
    Steps,
}

#[derive(Default)]
pub(super) struct Probes {
    pub(super) races: Option<Races>,
    pub(super) vcd: Option<Vcd>,
    pub(super) timeline: Option<Timeline>,
    pub(super) recorder: Option<Recorder>,
    pub(super) conversions: Option<Conversions>,
    /// Why the files had to be given up, until the kernel has been told.
    fault: Option<String>,
}

#[derive(Default)]
pub(crate) struct Diagnosis {
    probes: Mutex<Probes>,
    /// Set by the first run.
    watched: OnceLock<Watched>,
}

impl Diagnosis {
    pub(super) fn probes(&self) -> MutexGuard<'_, Probes> {
        lock(&self.probes)
    }

    pub(crate) fn has_run(&self) -> bool {
        self.watched.get().is_some()
    }

    #[inline]
    pub(crate) fn watched(&self) -> Watched {
        self.watched.get().copied().unwrap_or(Watched::Nothing)
    }

    /// True if the step is a write that must be followed by [`Step::Wrote`].
    ///
    /// # Errors
    ///
    /// Why the run cannot be recorded any further.
    pub(crate) fn note(
        &self,
        by: &Actor<'_>,
        step: Step<'_>,
        scene: &Scene<'_>,
    ) -> Result<bool, String> {
        let mut probes = self.probes();
        let is_shown = probes.attempt(|probes| probes.note(by, step, scene));
        probes.fault.take().map_or(Ok(is_shown), Err)
    }

    /// Whether it knows objects by their numbers until the run is over.
    pub(crate) fn keeps_objects(&self) -> bool {
        let probes = self.probes();
        probes.races.is_some() || probes.recorder.is_some()
    }

    /// The piece of the profile that a process is in.
    pub(crate) fn piece_of(&self, pid: Pid) -> Option<u32> {
        self.probes().recorder.as_mut()?.piece_of(pid)
    }

    /// A process has ended that never began.
    pub(crate) fn forget(&self, pid: Pid) {
        if self.watched() != Watched::Nothing {
            self.probes().forget(pid);
        }
    }

    pub(crate) fn begin_run<B>(self: &Arc<Self>, council: &mut Council<'_, B>) {
        self.watched.get_or_init(|| {
            let mut probes = self.probes();
            if probes.vcd.is_some() {
                council.common_mut().probe = Some(Arc::clone(self) as _);
            }
            probes.attempt(|probes| {
                if let (Some(vcd), Some(conversions)) = (&mut probes.vcd, &probes.conversions) {
                    vcd.begin(&council.common().objects, conversions)?;
                }
                probes.timeline.as_mut().map_or(Ok(()), Timeline::begin)
            });
            if let Some(message) = probes.fault.take() {
                council.first.fail_setting(ErrorKind::System, message);
            }
            match &*probes {
                it if it.vcd.is_some() || it.timeline.is_some() || it.recorder.is_some() => {
                    Watched::Steps
                }
                it if it.races.is_some() => Watched::Accesses,
                _ => Watched::Nothing,
            }
        });
    }

    /// Judges a run that is over, and completes the files.
    pub(crate) fn end_run<B>(
        &self,
        council: &mut Council<'_, B>,
        until: Option<u64>,
    ) -> Result<Report, Error> {
        let result = council.judge_run(until);
        if self.watched() == Watched::Nothing {
            return result;
        }
        let report = result.as_ref().unwrap_or_else(Error::report);
        let (mut probes, last) = (self.probes(), council.first.ending.last_shown());
        if let Some(races) = &mut probes.races {
            races.judge(Stamp::NEVER, last, &council.common().objects);
        }
        probes.attempt(|probes| {
            let vcd = (probes.vcd.as_mut()).map_or(Ok(()), |vcd| vcd.end(last, report.end_time));
            vcd.and(probes.timeline.as_mut().map_or(Ok(()), Timeline::flush))
        });
        let Some(message) = probes.fault.take() else {
            return result;
        };
        council.first.fail_setting(ErrorKind::System, message);
        council.common().log().lines = report.log.clone();
        council.judge_run(until)
    }

    /// Ends the files.
    pub(crate) fn end(&self) {
        let mut probes = std::mem::take(&mut *self.probes());
        probes.close_files();
        discard(probes);
    }
}

impl Probe for Diagnosis {
    fn signal_changed(&self, signal: ObjectId, now: Stamp, objects: &Objects) {
        self.probes().attempt(|probes| {
            probes.sample(now, signal, 0..1, objects);
            Ok(())
        });
    }
}

impl Probes {
    /// Does what calls users' writers and conversions. If they fail or panic, the files end there.
    fn attempt<R: Default>(&mut self, work: impl FnOnce(&mut Self) -> io::Result<R>) -> R {
        let result =
            panic::catch_unwind(AssertUnwindSafe(|| work(self))).unwrap_or_else(|payload| {
                discard(payload);
                Err(io::Error::other("a conversion of its values panicked"))
            });
        result.unwrap_or_else(|error| {
            self.close_files();
            self.fault = Some(format!("cannot record the run: {error}"));
            discard(error);
            R::default()
        })
    }

    fn close_files(&mut self) {
        discard(self.vcd.take());
        discard(self.timeline.take());
    }

    fn forget(&mut self, pid: Pid) {
        self.recorder
            .iter_mut()
            .for_each(|recorder| recorder.bury(pid));
        self.races.iter_mut().for_each(|races| races.forget(pid));
    }

    fn note(&mut self, by: &Actor<'_>, step: Step<'_>, scene: &Scene<'_>) -> io::Result<bool> {
        if let Some(recorder) = &mut self.recorder {
            recorder.note(by, &step, scene.objects);
        }
        if let Some(timeline) = &mut self.timeline {
            timeline.note(by, &step, scene)?;
        }
        let (mut is_shown, mut level) = (false, None);
        match step {
            Step::Access {
                object,
                writes,
                elements,
            } => {
                if let Some(races) = &mut self.races
                    && !scene.objects.about(object).races_allowed
                {
                    races.record(by, by.place, object, writes, elements.clone());
                    if races.has_batch() {
                        races.judge(scene.now, scene.last_shown, scene.objects);
                    }
                }
                let vcd = self.vcd.as_mut().filter(|_| writes);
                is_shown = vcd.is_some_and(|vcd| vcd.begin_write(by.pid, object, elements));
            }
            Step::Wrote => {
                if let Some((object, elements)) =
                    self.vcd.as_mut().and_then(|vcd| vcd.end_write(by.pid))
                {
                    self.sample(by.stamp, object, elements, scene.objects);
                }
            }
            Step::Hold(mutex, holds) => {
                (self.races.iter_mut()).for_each(|races| races.hold(by.pid, mutex, holds))
            }
            Step::End => self.forget(by.pid),
            Step::Send(fifo) => level = Some((fifo, 1)),
            Step::Receive(fifo) => level = Some((fifo, -1)),
            Step::Queue(queue, items) => level = Some((queue, items)),
            _ => {}
        }
        if let Some(vcd) = &mut self.vcd {
            level.inspect(|&(object, items)| vcd.step(by.stamp, object, items));
            if vcd.has_batch() {
                vcd.write(scene.now, scene.last_shown)?;
            }
        }
        Ok(is_shown)
    }

    fn sample(&mut self, at: Stamp, object: ObjectId, elements: Range<usize>, objects: &Objects) {
        if let (Some(vcd), Some(conversions)) = (&mut self.vcd, &self.conversions) {
            vcd.sample(at, object, elements, objects, conversions);
        }
    }
}
