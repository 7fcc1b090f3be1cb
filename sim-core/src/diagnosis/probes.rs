//! Where the kernel tells diagnosis what happens. With none turned on, each hook is one test.

use std::io;
use std::ops::Range;

use super::declaration::Declaration;
use super::profile::recorder::Recorder;
use super::races::Races;
use super::timeline::Timeline;
use super::vcd::Vcd;
use super::vcd::value::Conversions;
use crate::analysis::action::{Touch, Verb};
use crate::kernel::objects::ObjectId;
use crate::kernel::table::{Pid, Place};
use crate::kernel::{Seat, State};
use crate::process::call::{Call, Local};
use crate::{Context, Error, ErrorKind, Report, Stamp, Trigger};

/// Something that a running process does. It is noted on the process's own thread.
pub(crate) enum Step<'a> {
    Begin,
    /// A method process is called.
    Call,
    /// It gives up its worker, or ends.
    Pause,
    Resume,
    /// It has gone on to a later stamp without a pause.
    Move,
    /// It has started a process that it does not wait for.
    Spawn,
    Settle,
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

#[derive(Default)]
pub(crate) struct Probes {
    pub(super) races: Option<Races>,
    pub(super) vcd: Option<Vcd>,
    pub(super) timeline: Option<Timeline>,
    pub(super) recorder: Option<Recorder>,
}

/// The part of the kernel's state that belongs to diagnosis.
#[derive(Default)]
pub(crate) struct Diagnosis {
    pub(super) probes: Option<Box<Probes>>,
    pub(super) conversions: Option<Conversions>,
    pub(super) has_run: bool,
    /// More than races is wanted. Those need only accesses, mutexes and the ends of processes.
    pub(crate) follows_steps: bool,
}

impl Call<'_> {
    #[inline]
    pub(crate) fn note(&mut self, step: impl FnOnce() -> Step<'static>) {
        if self.state.diagnosis.follows_steps {
            self.state.note(self.local, self.place, step());
        }
    }

    #[inline]
    pub(crate) fn note_listen(&mut self, triggers: &[Trigger]) {
        if self.state.diagnosis.follows_steps {
            self.state.note_listen(self.local, self.place, triggers);
        }
    }

    /// True if the access must be followed by [`Step::Wrote`].
    #[inline]
    pub(crate) fn note_access(&mut self, touch: Touch) -> bool {
        self.state.is_probed() && self.state.note_access(self.local, self.place, touch)
    }
}

impl Context {
    /// For a step that needs no call of its own unless it is watched.
    #[inline]
    pub(crate) fn note(&mut self, step: impl FnOnce() -> Step<'static>) {
        if self.local.is_probed {
            self.note_in_call(step());
        }
    }

    #[cold]
    #[inline(never)]
    fn note_in_call(&mut self, step: Step<'static>) {
        let mut call = self.call();
        call.state.note(call.local, call.place, step);
    }
}

impl State {
    #[inline]
    pub(crate) fn is_probed(&self) -> bool {
        self.diagnosis.probes.is_some()
    }

    /// Lends out the probes, if there are any. A file that cannot be written ends the run.
    #[inline]
    fn probe(&mut self, work: impl FnOnce(&mut Probes, &Self) -> io::Result<()>) {
        if self.is_probed() {
            self.lend_probes(work);
        }
    }

    /// The same for what races do not need.
    #[inline]
    fn probe_step(&mut self, work: impl FnOnce(&mut Probes, &Self) -> io::Result<()>) {
        if self.diagnosis.follows_steps {
            self.lend_probes(work);
        }
    }

    #[cold]
    #[inline(never)]
    fn lend_probes(&mut self, work: impl FnOnce(&mut Probes, &Self) -> io::Result<()>) {
        let Some(mut probes) = self.diagnosis.probes.take() else {
            return;
        };
        if let Err(error) = work(&mut probes, self) {
            (probes.vcd, probes.timeline) = (None, None);
            self.fail_setting(ErrorKind::System, format!("cannot record the run: {error}"));
        }
        self.diagnosis.probes = Some(probes);
    }

    #[cold]
    fn note_access(&mut self, by: &Local, place: Place, touch: Touch) -> bool {
        let (object, writes) = (touch.object, touch.verb != Verb::Read);
        let is_array = self
            .objects
            .about(object)
            .declaration
            .as_ref()
            .is_some_and(Declaration::is_array);
        let elements = if is_array { touch.cells } else { 0..1 };
        self.note(
            by,
            place,
            Step::Access {
                object,
                writes,
                elements: elements.clone(),
            },
        );
        let vcd = self
            .diagnosis
            .probes
            .as_mut()
            .and_then(|probes| probes.vcd.as_mut());
        writes && vcd.is_some_and(|vcd| vcd.begin_write(by.pid, object, elements))
    }

    #[cold]
    fn note_listen(&mut self, by: &Local, place: Place, triggers: &[Trigger]) {
        if self
            .diagnosis
            .probes
            .as_ref()
            .is_some_and(|probes| probes.watches_waits())
        {
            let objects: Vec<_> = triggers.iter().map(|trigger| trigger.object).collect();
            self.note(by, place, Step::Listen(&objects));
        }
    }

    #[cold]
    pub(crate) fn note(&mut self, by: &Local, place: Place, step: Step<'_>) {
        self.probe(|probes, state| probes.note(by, place, step, state));
    }

    /// `by` has started `child`, and `joins` it later or not.
    #[inline]
    pub(crate) fn note_birth(&mut self, by: Pid, child: Pid, joins: bool) {
        self.probe_step(move |probes, _| {
            probes
                .recorder
                .iter_mut()
                .for_each(|recorder| recorder.adopt(by, child, joins));
            Ok(())
        });
    }

    #[inline]
    pub(crate) fn note_finish(&mut self, pid: Pid) {
        self.probe(move |probes, _| {
            probes
                .recorder
                .iter_mut()
                .for_each(|recorder| recorder.bury(pid));
            probes.races.iter_mut().for_each(|races| races.forget(pid));
            Ok(())
        });
    }

    #[inline]
    pub(crate) fn note_pick(&mut self, seat: Seat, pid: Pid) {
        self.probe_step(move |probes, state| {
            if let Some(timeline) = &mut probes.timeline {
                timeline.begin_slice(seat, pid, state);
            }
            Ok(())
        });
    }

    /// The process of `seat` has blocked or ended.
    #[inline]
    pub(crate) fn note_leave(&mut self, seat: Seat) {
        self.probe_step(move |probes, state| {
            (probes.timeline.as_mut()).map_or(Ok(()), |timeline| timeline.end_slice(seat, state))
        });
    }

    /// A signal has changed at the horizon.
    #[inline]
    pub(crate) fn note_change(&mut self, signal: ObjectId) {
        self.probe_step(move |probes, state| probes.sample(state.now, signal, 0..1, state));
    }

    pub(crate) fn note_begin_run(&mut self) {
        self.diagnosis.has_run = true;
        let probes = self.diagnosis.probes.as_ref();
        self.diagnosis.follows_steps =
            probes.is_some_and(|probes| probes.watches_waits() || probes.vcd.is_some());
        self.probe(
            |probes, state| match (&mut probes.vcd, &state.diagnosis.conversions) {
                (Some(vcd), Some(conversions)) => vcd.begin(&state.objects, conversions),
                _ => Ok(()),
            },
        );
        self.probe(|probes, _| probes.timeline.as_mut().map_or(Ok(()), Timeline::begin));
    }

    /// As [`end_run`](Self::end_run), and it completes the files.
    pub(crate) fn end_probed_run(&mut self, until: Option<u64>) -> Result<Report, Error> {
        let result = self.end_run(until);
        let report = result.as_ref().unwrap_or_else(Error::report);
        if self.note_end_run(report.end_time) {
            return result;
        }
        self.log.lines = report.log.clone();
        self.end_run(until)
    }

    /// False if a file could not be completed.
    fn note_end_run(&mut self, end_time: u64) -> bool {
        let (last, mut is_written) = (self.ending.last_shown(), true);
        self.probe(|probes, state| {
            if let Some(races) = &mut probes.races {
                races.judge(Stamp::NEVER, last, &state.objects);
            }
            let vcd = probes
                .vcd
                .as_mut()
                .map_or(Ok(()), |vcd| vcd.end(last, end_time));
            let timeline = probes.timeline.as_mut().map_or(Ok(()), Timeline::flush);
            vcd.and(timeline).inspect_err(|_| is_written = false)
        });
        is_written
    }
}

impl Probes {
    fn watches_waits(&self) -> bool {
        self.timeline.is_some() || self.recorder.is_some()
    }

    fn note(&mut self, by: &Local, place: Place, step: Step<'_>, state: &State) -> io::Result<()> {
        if let Some(recorder) = &mut self.recorder {
            recorder.note(by, &step, &state.objects);
        }
        if let Some(timeline) = &mut self.timeline {
            let seat = state.table[by.pid].seat();
            match step {
                Step::Gate(object) => timeline.expect(seat, &[object]),
                Step::Listen(objects) => timeline.expect(seat, objects),
                Step::Pause => {}
                _ => timeline.expect(seat, &[]),
            }
        }
        match (step, &mut self.races) {
            (
                Step::Access {
                    object,
                    writes,
                    elements,
                },
                Some(races),
            ) if !state.objects.about(object).races_allowed => {
                races.record(by, place, object, writes, elements);
                if races.has_batch() {
                    races.judge(state.now, state.ending.last_shown(), &state.objects);
                }
            }
            (Step::Hold(mutex, holds), Some(races)) => races.hold(by.pid, mutex, holds),
            (Step::Wrote, _) => {
                if let Some((object, elements)) =
                    self.vcd.as_mut().and_then(|vcd| vcd.end_write(by.pid))
                {
                    return self.sample(by.stamp, object, elements, state);
                }
            }
            (Step::Send(fifo), _) => return self.fill(by.stamp, fifo, 1, state),
            (Step::Receive(fifo), _) => return self.fill(by.stamp, fifo, -1, state),
            (Step::Queue(queue, items), _) => return self.fill(by.stamp, queue, items, state),
            _ => {}
        }
        Ok(())
    }

    fn sample(
        &mut self,
        at: Stamp,
        object: ObjectId,
        elements: Range<usize>,
        state: &State,
    ) -> io::Result<()> {
        if let (Some(vcd), Some(conversions)) = (&mut self.vcd, &state.diagnosis.conversions) {
            vcd.sample(at, object, elements, &state.objects, conversions);
        }
        self.stream(state)
    }

    fn fill(&mut self, at: Stamp, object: ObjectId, items: i8, state: &State) -> io::Result<()> {
        if let Some(vcd) = &mut self.vcd {
            vcd.step(at, object, items);
        }
        self.stream(state)
    }

    fn stream(&mut self, state: &State) -> io::Result<()> {
        let vcd = self.vcd.as_mut().filter(|vcd| vcd.has_batch());
        vcd.map_or(Ok(()), |vcd| {
            vcd.write(state.now, state.ending.last_shown())
        })
    }
}
