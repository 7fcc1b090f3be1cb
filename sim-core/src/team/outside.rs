//! The world outside a simulation: the wall clock, and threads that post to it.
//!
//! Both are one more bound on the horizon. A paced run keeps to the time of the wall clock, which a
//! worker reads before it sleeps. A replay stays before the gate of each arrival that has been
//! recorded and not yet posted. A live post needs no bound: it is made in a council, and arrives
//! so far after the horizon that nobody has passed its gate.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::access::Council;
use crate::Stamp;
use crate::shard::arrival::LeastDelay;
use crate::shard::mark::Mark;

/// The wall clock of a paced run.
struct Clock {
    ticks_per_second: f64,
    /// When the run began, and at which time.
    origin: (Instant, u64),
    /// The time that it showed when it was last read.
    shown: u64,
}

impl Clock {
    fn read(&mut self) -> u64 {
        let ticks = self.origin.0.elapsed().as_secs_f64() * self.ticks_per_second;
        self.shown = self.origin.1.saturating_add(ticks as u64);
        self.shown
    }

    /// How long it takes from its last reading to `time`, unless that is for ever.
    fn until(&self, time: u64) -> Option<Duration> {
        Duration::try_from_secs_f64((time - self.shown) as f64 / self.ticks_per_second).ok()
    }
}

/// What the kernel knows of an [`Inlet`](crate::Inlet).
pub(crate) struct Source {
    pub(crate) least: LeastDelay,
    pub(crate) is_open: bool,
    /// In a replay: the times at which its next items arrive.
    pub(crate) to_come: VecDeque<u64>,
}

#[derive(Default)]
pub(crate) struct Outside {
    clock: Option<Clock>,
    pub(crate) sources: Vec<Source>,
    /// The text of the arrivals so far, if they are recorded.
    pub(crate) record: Option<String>,
    /// In a replay: the recorded times of the inlets that have not been made, by number and name.
    pub(crate) replay: Option<Vec<(usize, String, VecDeque<u64>)>>,
    /// The last time that a replay lets the horizon come to.
    replay_bound: Option<u64>,
}

/// After all delta cycles of `time`. No shard takes its horizon there for lack of anything to do.
fn end_of(time: u64) -> Mark {
    Mark::run(Stamp::new(time, u64::MAX))
}

impl Outside {
    pub(super) fn bound(&self) -> Mark {
        let shown = self.clock.as_ref().map(|clock| clock.shown);
        (shown.into_iter().chain(self.replay_bound).min()).map_or(Mark::NEVER, end_of)
    }

    pub(super) fn has_open_source(&self) -> bool {
        self.sources.iter().any(|source| source.is_open)
    }
}

impl<B> Council<'_, B> {
    pub(crate) fn outside(&mut self) -> &mut Outside {
        self.common_mut().outside.get_or_insert_default()
    }

    /// Has the later runs keep to the wall clock. No process runs ahead of it.
    pub(crate) fn set_pace(&mut self, ticks_per_second: f64) {
        self.iter_mut()
            .for_each(|shard| shard.is_out_of_order = false);
        self.outside().clock = Some(Clock {
            ticks_per_second,
            origin: (Instant::now(), 0),
            shown: 0,
        });
    }

    /// The wall clock does not count the time between runs.
    pub(super) fn start_clock(&mut self) {
        let start = self.common().next_start.max(self.now()).time;
        if let Some(clock) = self.clock() {
            (clock.origin, clock.shown) = ((Instant::now(), start), start);
        }
    }

    fn clock(&mut self) -> Option<&mut Clock> {
        self.common_mut().outside.as_mut()?.clock.as_mut()
    }

    /// Lets the horizon come up to the wall clock.
    pub(super) fn keep_time(&mut self) {
        if self.clock().map(Clock::read).is_some() {
            self.has_changed = true;
            self.advance();
        }
    }

    /// How long a worker can sleep before the wall clock lets something happen.
    pub(super) fn time_to_spare(&mut self) -> Option<Duration> {
        self.clock()?;
        let next = self.floor().stamp().min(self.first.limit).time;
        let clock = self.clock().filter(|clock| clock.shown < next)?;
        clock.until(next).filter(|_| next != u64::MAX)
    }

    /// Whether a run in which no process can go on must still wait.
    pub(super) fn awaits_outside(&mut self) -> bool {
        let (common, limit) = (self.common(), self.first.limit);
        let Some(outside) = (common.outside.as_ref()).filter(|_| common.stopped_at.is_none())
        else {
            return false;
        };
        if outside.replay_bound.is_some_and(|time| time < limit.time) {
            return true;
        }
        let may_get_posts = outside.replay.is_none()
            && outside.has_open_source()
            && self.iter().any(|shard| shard.table.len() > 0);
        match &outside.clock {
            Some(clock) => clock.shown < limit.time && (may_get_posts || self.has_plans()),
            None => may_get_posts && limit == Stamp::NEVER,
        }
    }

    /// The time from which the delay of an item counts that is posted from outside now.
    pub(crate) fn time_of_post(&mut self) -> u64 {
        let (common, limit) = (self.common(), self.first.limit.time);
        let now = self.now().max(common.next_start).time;
        match common.is_running {
            true => now.max(self.clock().map_or(0, Clock::read).min(limit)),
            // The last run may have ended without having been judged yet.
            false if limit != u64::MAX => now.max(limit),
            false => now,
        }
    }

    /// Follows each change of a source.
    pub(crate) fn review_sources(&mut self) {
        let outside = self.outside();
        let last_before = |source: &Source| {
            let gate = source.least.gate(Stamp::new(*source.to_come.front()?, 0));
            Some(gate.time.saturating_sub(1))
        };
        outside.replay_bound = outside.sources.iter().filter_map(last_before).min();
        self.has_changed = true;
        self.wake_idle();
    }
}
