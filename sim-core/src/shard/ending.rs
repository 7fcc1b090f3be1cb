//! How a run ends: stops and failures, and what a shard has to tell afterwards.
//!
//! A stop or a failure at stamp `s` lowers the limit to `s`. The delta cycle `s` is still completed,
//! and so is all before it, where an earlier failure may yet turn up. Nothing later is let out. The
//! shard in which it happens keeps its floor down until a council has told the others.

use std::any::Any;
use std::collections::BTreeMap;
use std::fmt::{Display, Write};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use super::Shard;
use super::group::Group;
use super::identity::Identity;
use super::ids::ObjectId;
use super::table::Status;
use crate::stamp::shown_time;
use crate::{ErrorKind, Stamp};

/// The most processes that a message lists.
const MOST_LISTED: usize = 100;
/// A process belongs to an endless loop if it ran in this many last delta cycles.
const LOOP_DELTAS: u64 = 64;

/// The least is the one to report.
#[derive(Clone)]
pub(crate) struct Failure {
    pub(crate) at: Stamp,
    pub(crate) culprit: Option<Arc<Identity>>,
    pub(crate) message: String,
    pub(crate) kind: ErrorKind,
}

impl Failure {
    pub(crate) fn new(kind: ErrorKind, at: Stamp, message: String) -> Self {
        Self {
            at,
            culprit: None,
            message,
            kind,
        }
    }

    pub(crate) fn panic(
        who: impl Display,
        at: Stamp,
        tick: u64,
        payload: Box<dyn Any + Send>,
    ) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied());
        let text = text.unwrap_or("(no message)");
        let message = format!("{who} panicked at {}: {text}", at.shown(tick));
        discard(payload);
        Self::new(ErrorKind::Panic, at, message)
    }

    pub(crate) fn by(mut self, culprit: &Arc<Identity>) -> Self {
        self.culprit = Some(Arc::clone(culprit));
        self
    }

    /// One process's first failure stands. Those with no culprit are told apart by their text.
    fn is_before(&self, other: &Self) -> bool {
        match (self.at, &self.culprit).cmp(&(other.at, &other.culprit)) {
            std::cmp::Ordering::Equal => self.culprit.is_none() && self.message < other.message,
            order => order.is_lt(),
        }
    }
}

/// Drops a user's value where a panic must not pass. The payload of such a panic is leaked, since
/// its destructor may panic in its turn.
pub(crate) fn discard<T>(value: T) {
    std::mem::forget(panic::catch_unwind(AssertUnwindSafe(|| drop(value))));
}

#[derive(Default)]
pub(crate) struct Ending {
    /// The earliest stop or failure.
    cut: Option<Stamp>,
    /// The latest stamp that a process has reached.
    pub(crate) latest: Stamp,
    pub(crate) last_firing: Stamp,
    /// The processes that are no servers: those that have started here, less those that have ended
    /// here. Only the sum over all shards has a meaning.
    pub(crate) clients: i64,
    pub(crate) failure: Option<Failure>,
}

impl Ending {
    #[inline(always)]
    pub(crate) fn reach(&mut self, stamp: Stamp) {
        if stamp > self.latest {
            self.latest = stamp;
        }
    }

    /// The last stamp that may show in any result.
    pub(crate) fn last_shown(&self) -> Stamp {
        self.cut.unwrap_or(Stamp::NEVER)
    }

    /// Whether there will be no further run.
    #[inline(always)]
    pub(crate) fn is_final(&self) -> bool {
        self.cut.is_some()
    }

    fn keep(&mut self, failure: Failure) {
        if (self.failure.as_ref()).is_none_or(|other| failure.is_before(other)) {
            self.failure = Some(failure);
        }
    }

    /// Takes in the ending of another shard, but for its cut.
    pub(crate) fn add(&mut self, other: Self) {
        self.reach(other.latest);
        self.last_firing = self.last_firing.max(other.last_firing);
        self.clients += other.clients;
        other
            .failure
            .into_iter()
            .for_each(|failure| self.keep(failure));
    }
}

/// What a shard has done, for the statistics.
#[derive(Default)]
pub(crate) struct Counts {
    pub(crate) segments: u64,
    pub(crate) segments_ahead: u64,
    pub(crate) mail: u64,
    pub(crate) horizon_rounds: u64,
    pub(crate) moves: u64,
    pub(crate) gate_waits: BTreeMap<ObjectId, u64>,
}

impl Counts {
    pub(crate) fn add(&mut self, other: Self) {
        let add = |sum: &mut u64, more: u64| *sum = sum.saturating_add(more);
        add(&mut self.segments, other.segments);
        add(&mut self.segments_ahead, other.segments_ahead);
        add(&mut self.mail, other.mail);
        add(&mut self.horizon_rounds, other.horizon_rounds);
        add(&mut self.moves, other.moves);
        for (object, waits) in other.gate_waits {
            add(self.gate_waits.entry(object).or_default(), waits);
        }
    }
}

impl<B> Shard<B> {
    pub(crate) fn stop(&mut self, at: Stamp) {
        self.ending.cut = Some(self.ending.last_shown().min(at));
        self.limit = self.limit.min(at);
        self.wants_council = self.is_split;
    }

    #[cold]
    pub(crate) fn fail(&mut self, failure: Failure) {
        self.stop(failure.at);
        self.ending.keep(failure);
    }

    /// Refuses to run any further.
    #[cold]
    pub(crate) fn fail_setting(&mut self, kind: ErrorKind, message: String) {
        if self.ending.failure.is_none() {
            let at = self.ending.last_shown().min(self.now);
            self.fail(Failure::new(kind, at, message));
        }
    }
}

impl<B> Group<'_, B> {
    /// Gives every shard the earliest cut, and the first shard the failure to report.
    pub(crate) fn spread_ending(&mut self) {
        if let Some(cut) = self.iter().filter_map(|shard| shard.ending.cut).min() {
            self.iter_mut().for_each(|shard| shard.stop(cut));
        }
        for failure in self
            .rest
            .iter_mut()
            .filter_map(|shard| shard.ending.failure.take())
        {
            self.first.ending.keep(failure);
        }
    }

    /// Has the first shard tell of all, after a run.
    pub(crate) fn sum_up(&mut self) {
        self.spread_ending();
        for shard in &mut self.rest {
            let cut = shard.ending.cut;
            self.first.counts.add(std::mem::take(&mut shard.counts));
            self.first.ending.add(std::mem::take(&mut shard.ending));
            shard.ending.cut = cut;
        }
    }

    /// Sets the horizon, between runs. The agendas hold nothing but stale actions.
    pub(crate) fn restart_at(&mut self, now: Stamp) {
        for shard in self.iter_mut() {
            debug_assert!(shard.agenda.len() == 0);
            shard.now = now;
            shard.agenda.pass(now);
        }
    }

    pub(super) fn fail_delta_limit(&mut self, time: u64, tick: u64) {
        let limit = self.first.delta_limit;
        let recent =
            Stamp::new(time, limit.saturating_sub(LOOP_DELTAS))..=Stamp::new(time, u64::MAX);
        let looping = self.processes().map(|(_, process)| process);
        let looping = looping
            .filter(|process| recent.contains(&process.stamp) && process.status != Status::Joining);
        let mut looping: Vec<_> = looping.map(|process| &process.identity).collect();
        looping.sort_unstable();
        let message = format!(
            "time {} has not ended after the limit of {limit} delta cycles; still active:",
            shown_time(time, tick)
        );
        let (at, message) = (Stamp::new(time, limit), list(message, &looping));
        self.first
            .fail(Failure::new(ErrorKind::DeltaLimit, at, message));
    }
}

/// Adds a line for each of the first items.
pub(crate) fn list(mut message: String, items: &[impl Display]) -> String {
    for item in items.iter().take(MOST_LISTED) {
        let _ = write!(message, "\n  {item}");
    }
    if items.len() > MOST_LISTED {
        let _ = write!(message, "\n  and {} more", items.len() - MOST_LISTED);
    }
    message
}
