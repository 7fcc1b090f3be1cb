//! Opening gates, and ending waits for events, before the horizon has come.
//!
//! It is tried only when a worker would otherwise be idle. A [`Forecast`] then gives the earliest
//! stamp at which each object can still be touched, and each process that nothing earlier can
//! disturb is made ready.
//!
//! The race would be an access that is in no forecast: one that a process has been allowed, and so
//! is no longer ahead of it in its graph, but has not yet made. So a process counts as *busy* with
//! its last call until it says otherwise, or makes the next.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::action::Touch;
use super::forecast::Forecast;
use super::island::Island;
use super::survey::Surveyor;
use super::track::Track;
use crate::Stamp;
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

/// Whether a process does without its graph.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Lapse {
    #[default]
    Untried,
    /// A search of its graph has found that it cannot yet.
    Refused,
    /// Its calls are not checked, so its track is out of date.
    Begun,
    Ended,
}

impl Lapse {
    /// The calls of the process between two tries to do without its graph.
    #[inline(always)]
    pub(crate) fn pause(self) -> u32 {
        match self {
            Self::Untried => 512,
            Self::Refused => 32_768,
            // After a merge it must begin again soon, or the pace of one shard would seem too slow.
            Self::Begun | Self::Ended => 8,
        }
    }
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
pub(crate) struct Foresight {
    surveyor: Mutex<Surveyor>,
    paused_until: Mutex<Option<Instant>>,
    /// The latest stamp at which a forecast has let a process go on.
    latest: Mutex<Stamp>,
}

impl Foresight {
    /// Whether all that forecasts have relied on lies before `horizon`.
    pub(crate) fn is_past(&self, horizon: Stamp) -> bool {
        *lock(&self.latest) <= horizon
    }
}

impl<B: Tracked> idle::Foresight<B> for Foresight {
    fn is_due(&self) -> bool {
        lock(&self.paused_until).is_none_or(|end| end <= Instant::now() + BURST)
    }

    fn open_gates(&self, council: &mut Council<'_, B>) {
        lock(&self.surveyor).find_islands(council);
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
