//! Opening gates, and ending waits for events, before the horizon has come.
//!
//! It is tried only when a worker would otherwise be idle. A [`Forecast`] then gives the earliest
//! stamp at which each object can still be touched, and each process that nothing earlier can
//! disturb is made ready.
//!
//! The race would be an access that is in no forecast: one that a process has been allowed, and so
//! is no longer ahead of it in its graph, but has not yet made. So a process counts as *busy* with
//! its last call until it says otherwise, or makes the next.
//!
//! No graph tells of a panic. A write that is made early therefore leaves the old value behind, to
//! be put back if the run ends before its stamp. An update in place has no old value to leave, and
//! waits for the horizon.

use std::time::{Duration, Instant};

use super::State;
use super::forecast::Forecast;
use super::table::{Pid, Status, Ticket};
use crate::Stamp;
use crate::analysis::action::Touch;
use crate::analysis::track::Track;

/// The pause that each unit of a forecast's work earns. It is some five times what the unit takes,
/// so forecasts cannot slow down a model whose segments are too short to gain from them.
const PAUSE: Duration = Duration::from_nanos(200);
/// The pauses that may be put off.
const BURST: Duration = Duration::from_millis(2);

pub(crate) type Undo = Box<dyn FnOnce() + Send>;

/// What is known of one process.
#[derive(Default)]
pub(crate) struct Known {
    /// The process that this is about.
    serial: u32,
    pub(crate) track: Option<Track>,
    pub(crate) busy: bool,
    /// The access with which it waits at a gate.
    pub(crate) gate: Option<(Ticket, Touch)>,
}

#[derive(Default)]
pub(crate) struct Foresight {
    /// Some process has a graph.
    pub(crate) active: bool,
    /// The processes that a forecast might let go on.
    pub(crate) waiting: usize,
    known: Vec<Known>,
    paused_until: Option<Instant>,
    /// The early writes, in the order in which they were made.
    undo: Vec<(Stamp, Undo)>,
    /// The length of `undo` after it was last pruned.
    pruned: usize,
}

impl Foresight {
    /// The entry of a process that has been given one.
    #[inline]
    pub(crate) fn of(&mut self, pid: Pid) -> &mut Known {
        &mut self.known[pid as usize]
    }
}

impl State {
    #[inline]
    pub(crate) fn known(&self, pid: Pid) -> Option<&Known> {
        self.foresight
            .known
            .get(pid as usize)
            .filter(|known| known.serial == self.table[pid].serial)
    }

    #[inline]
    pub(crate) fn has_track(&self, pid: Pid) -> bool {
        self.known(pid).is_some_and(|known| known.track.is_some())
    }

    fn entry(&mut self, pid: Pid) -> &mut Known {
        let (all, serial) = (&mut self.foresight.known, self.table[pid].serial);
        if all.len() <= pid as usize {
            all.resize_with(pid as usize + 1, Known::default);
        }
        let known = &mut all[pid as usize];
        if known.serial != serial {
            *known = Known {
                serial,
                ..Known::default()
            };
        }
        known
    }

    pub(crate) fn set_track(&mut self, pid: Pid, track: Option<Track>) {
        self.entry(pid).track = track;
    }

    /// The process is about to wait at a gate, to make this access.
    pub(crate) fn note_gate(&mut self, pid: Pid, touch: Touch) {
        self.entry(pid).gate = Some((self.table.ticket(pid), touch));
    }

    /// Keeps the way to take back a write at `at`. Those that are no longer needed come back, to be
    /// dropped outside the lock.
    pub(crate) fn keep_undo(&mut self, at: Stamp, undo: Undo) -> Vec<(Stamp, Undo)> {
        let (
            now,
            Foresight {
                undo: all, pruned, ..
            },
        ) = (self.now, &mut self.foresight);
        all.push((at, undo));
        if all.len() <= 2 * *pruned {
            return Vec::new();
        }
        let old = all.extract_if(.., |(at, _)| *at < now).collect();
        *pruned = all.len();
        old
    }

    /// What takes back the writes that lie past the end of a run, in the order in which to call it.
    pub(crate) fn take_undo(&mut self) -> impl Iterator<Item = Undo> + use<> {
        let (all, end) = (
            std::mem::take(&mut self.foresight.undo),
            self.ending.last_shown(),
        );
        all.into_iter()
            .rev()
            .filter(move |(at, _)| *at > end)
            .map(|(_, undo)| undo)
    }

    /// Makes ready whoever need not wait for the horizon. True if there was anybody.
    #[inline]
    pub(crate) fn open_gates(&mut self) -> bool {
        self.foresight.waiting > 0
            && self.pace.is_team()
            && self.crew.running() > 0
            && self.look_ahead()
    }

    #[inline(never)]
    fn look_ahead(&mut self) -> bool {
        let clock = Instant::now();
        let paused_until = self.foresight.paused_until.unwrap_or(clock).max(clock);
        if paused_until > clock + BURST {
            return false;
        }
        let forecast = Forecast::new(self);
        let mut freed = Vec::new();
        for (pid, process) in self.table.live().filter(|(_, process)| !process.strict) {
            if let Some((ticket, touch)) = self.known(pid).and_then(|known| known.gate.as_ref())
                && process.status == Status::Gated
                && self.table.is_valid(*ticket)
                && forecast.is_clear(touch, process.stamp)
            {
                freed.push((pid, process.stamp, None));
            }
        }
        freed.extend(
            forecast
                .certain_wake_ups()
                .map(|(pid, at, event)| (pid, at, Some(event))),
        );
        self.foresight.paused_until = Some(paused_until + PAUSE * forecast.work());
        freed.retain(|&(_, at, _)| self.may_reach(at));
        for &(pid, at, event) in &freed {
            let process = &mut self.table[pid];
            process.stamp = at;
            process.heard = event.map(|_| 0).or(process.heard);
            self.make_ready(pid);
        }
        !freed.is_empty()
    }
}
