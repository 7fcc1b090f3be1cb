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

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::action::Touch;
use super::forecast::Forecast;
use super::island::Island;
use super::survey::survey;
use super::track::Track;
use crate::Stamp;
use crate::shard::ending::discard;
use crate::shard::group::Group;
use crate::shard::ids::Pid;
use crate::shard::table::{Status, Ticket};
use crate::sync::lock;
use crate::team::access::Council;
use crate::team::idle;

/// The pause that each unit of a forecast's work earns. It is some five times what the unit takes,
/// so forecasts cannot slow down a model whose segments are too short to gain from them.
const PAUSE: Duration = Duration::from_nanos(200);
/// The pauses that may be put off.
const BURST: Duration = Duration::from_millis(2);
/// The pause after a survey, as a multiple of the time that it took.
const SURVEY_PAUSE: u32 = 25;

type Undo = Box<dyn FnOnce() + Send>;

/// Whether a process does without its graph. Each value is the number of its calls between two tries
/// to do so.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Lapse {
    #[default]
    Untried = 512,
    /// A search of its graph has found that it cannot yet.
    Refused = 32_768,
    /// Its calls are not checked, so its track is out of date.
    Begun = 0,
    /// After a merge it must begin again soon, or the pace of one shard would seem slower than it is.
    Ended = 8,
}

/// What is known of one process.
#[derive(Default)]
pub(crate) struct Known {
    pub(crate) track: Option<Track>,
    pub(crate) busy: bool,
    pub(crate) lapse: Lapse,
    /// The calls that its graph has allowed since it last tried to lapse.
    pub(crate) calls: u32,
    /// Its island, and its place there.
    pub(crate) island: Option<(Arc<Island>, usize)>,
    /// The access with which it waits at a gate.
    pub(crate) gate: Option<(Ticket, Touch)>,
    /// The stamp at which none of the reads and writes of its graph needs to wait at a gate.
    pub(crate) clear_at: Option<Stamp>,
}

impl Known {
    pub(super) fn checked_track(&self) -> Option<&Track> {
        self.track.as_ref().filter(|_| self.lapse != Lapse::Begun)
    }
}

/// What a backend keeps of a process.
pub(crate) trait Tracked {
    fn known(&self) -> Option<&Known>;

    fn known_mut(&mut self) -> Option<&mut Known>;
}

#[derive(Default)]
struct Undos {
    /// The early writes, in the order in which they were made.
    all: Vec<(Stamp, Undo)>,
    /// Their number after they were last pruned.
    pruned: usize,
}

#[derive(Default)]
struct Surveys {
    count: u64,
    /// The stamp at which the islands of the last one end.
    until: Stamp,
    paused_until: Option<Instant>,
}

#[derive(Default)]
pub(crate) struct Foresight {
    surveys: Mutex<Surveys>,
    paused_until: Mutex<Option<Instant>>,
    /// The latest stamp at which a forecast has let a process go on.
    latest: Mutex<Stamp>,
    undos: Mutex<Undos>,
}

impl Foresight {
    /// Whether all that forecasts have relied on lies before `horizon`.
    pub(crate) fn is_past(&self, horizon: Stamp) -> bool {
        *lock(&self.latest) <= horizon
    }

    /// Keeps the way to take back a write at `at`, and drops those from before `horizon`.
    pub(crate) fn keep_undo(&self, at: Stamp, horizon: Stamp, undo: Undo) {
        let mut undos = lock(&self.undos);
        undos.all.push((at, undo));
        if undos.all.len() > 2 * undos.pruned {
            let old: Vec<_> = undos.all.extract_if(.., |(at, _)| *at < horizon).collect();
            undos.pruned = undos.all.len();
            drop(undos);
            // They may be another process's values, whose panics are not the caller's.
            old.into_iter().for_each(discard);
        }
    }

    /// Divides the model into islands, unless it has some that still hold.
    fn find_islands<B: Tracked>(&self, council: &mut Council<'_, B>) {
        let (mut surveys, clock) = (lock(&self.surveys), Instant::now());
        let common = council.common();
        let may_have = common.open_shards() > 1 && !common.is_bounded() && !cfg!(loom);
        // Islands that a merge has ended are found again at once, for the trial of the next split.
        let is_due = match council.now() < surveys.until {
            true => common.survey.is_none(),
            false => Some(clock) >= surveys.paused_until,
        };
        if !may_have || !is_due {
            return;
        }
        surveys.count += 1;
        let found = survey(council, common, surveys.count);
        council.use_survey(found.as_ref().map(|_| surveys.count));
        surveys.until = found.as_ref().map_or(Stamp::ZERO, |found| found.until);
        if let Some(found) = found {
            for (island, members) in found.islands {
                for (place, pid) in members.into_iter().enumerate() {
                    let known = council.shard_of(pid).table[pid].body.known_mut();
                    known.expect("it has a track").island = Some((Arc::clone(&island), place));
                }
            }
        }
        surveys.paused_until = Some(clock + clock.elapsed() * SURVEY_PAUSE);
    }

    /// Takes back the writes that lie past `end`, the end of a run.
    pub(crate) fn undo_after(&self, end: Stamp) {
        let all = std::mem::take(&mut lock(&self.undos).all);
        for (at, undo) in all.into_iter().rev() {
            match at > end {
                true => undo(),
                false => discard(undo),
            }
        }
    }
}

impl<B: Tracked> idle::Foresight<B> for Foresight {
    fn is_due(&self) -> bool {
        lock(&self.paused_until).is_none_or(|end| end <= Instant::now() + BURST)
    }

    fn open_gates(&self, council: &mut Council<'_, B>) {
        self.find_islands(council);
        let clock = Instant::now();
        let forecast = Forecast::new(council, council.common());
        let freed = free_to_go(council, &forecast);
        let mut paused_until = lock(&self.paused_until);
        *paused_until = Some(paused_until.unwrap_or(clock).max(clock) + PAUSE * forecast.work());
        let mut latest = lock(&self.latest);
        for freed in freed {
            let shard = council.shard_of(freed.pid);
            if shard.may_lead(freed.pid, freed.at) {
                *latest = freed.at.max(*latest);
                let process = &mut shard.table[freed.pid];
                process.stamp = freed.at;
                process.heard = freed.has_heard.then_some(0).or(process.heard);
                if let Some(known) = process.body.known_mut() {
                    known.clear_at = freed.is_all_clear.then_some(freed.at);
                }
                shard.make_ready(freed.pid);
            }
        }
    }
}

/// A process that nothing earlier can disturb.
struct Freed {
    pid: Pid,
    at: Stamp,
    /// It waits for an event, and not at a gate.
    has_heard: bool,
    is_all_clear: bool,
}

fn free_to_go<B: Tracked>(shards: &Group<'_, B>, forecast: &Forecast<'_, B>) -> Vec<Freed> {
    let at_gates = shards.iter().flat_map(|shard| {
        shard.table.iter().filter_map(|(pid, process)| {
            let (ticket, touch) = process.body.known()?.gate.as_ref()?;
            let is_free = process.status == Status::Gated
                && shard.table.waiting(*ticket).is_some()
                && forecast.is_clear(touch, process.stamp);
            is_free.then_some((pid, process.stamp, false))
        })
    });
    let woken = forecast.certain_wake_ups().map(|(pid, at)| (pid, at, true));
    let limit = forecast.limit();
    let all = at_gates.chain(woken).filter(|&(_, at, _)| at <= limit);
    let freed = |(pid, at, has_heard)| Freed {
        pid,
        at,
        has_heard,
        is_all_clear: forecast.is_all_clear(pid, at),
    };
    all.map(freed).collect()
}
