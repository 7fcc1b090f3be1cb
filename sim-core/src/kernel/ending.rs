//! How a run ends: stops, failures, deadlocks, and the report.
//!
//! A stop or a failure at stamp `s` lowers the limit to `s`. The delta cycle `s` is still completed,
//! and so is all before it, where an earlier failure may yet turn up. Nothing later is let out.

use std::any::Any;
use std::collections::HashMap;
use std::fmt::{Display, Write};
use std::mem;
use std::sync::Arc;

use super::State;
use super::agenda::Agenda;
use super::identity::Identity;
use super::table::{Pid, Status};
use super::turn::Turn;
use crate::{Blocked, Error, ErrorKind, Outcome, Report, Stamp, Statistics};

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

    pub(crate) fn panic(who: impl Display, at: Stamp, payload: &(dyn Any + Send)) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text
            .or(payload.downcast_ref::<&str>().copied())
            .unwrap_or("(no message)");
        Self::new(
            ErrorKind::Panic,
            at,
            format!("{who} panicked at {at}: {text}"),
        )
    }

    pub(crate) fn by(mut self, culprit: &Arc<Identity>) -> Self {
        self.culprit = Some(Arc::clone(culprit));
        self
    }

    fn rank(&self) -> impl Ord {
        (self.at, &self.culprit)
    }
}

#[derive(Default)]
pub(crate) struct Ending {
    /// The latest stamp of a process that has ended.
    pub(crate) latest: Stamp,
    /// Where the processes added before the next run start.
    pub(crate) next_start: Stamp,
    /// The earliest stop or failure.
    cut: Option<Stamp>,
    pub(crate) failure: Option<Failure>,
}

impl Ending {
    /// The last stamp that may show in any result.
    pub(crate) fn last_shown(&self) -> Stamp {
        self.cut.unwrap_or(Stamp::NEVER)
    }

    /// Whether there will be no further run.
    pub(crate) fn is_final(&self) -> bool {
        self.cut.is_some()
    }
}

impl State {
    pub(crate) fn stop(&mut self, at: Stamp) {
        self.ending.cut = Some(self.ending.cut.map_or(at, |cut| cut.min(at)));
        self.limit = self.limit.min(at);
    }

    pub(crate) fn fail(&mut self, failure: Failure) {
        self.stop(failure.at);
        // One process's first failure stands. Those with no culprit are told apart by their text.
        let is_less = |other: &Failure| match failure.rank().cmp(&other.rank()) {
            std::cmp::Ordering::Equal => {
                failure.culprit.is_none() && failure.message < other.message
            }
            order => order.is_lt(),
        };
        if self.ending.failure.as_ref().is_none_or(is_less) {
            self.ending.failure = Some(failure);
        }
    }

    /// Refuses to run any further.
    pub(crate) fn fail_setting(&mut self, kind: ErrorKind, message: String) {
        if self.ending.failure.is_none() {
            let at = self.ending.cut.map_or(self.now, |cut| cut.min(self.now));
            self.fail(Failure::new(kind, at, message));
        }
    }

    /// Ends a process that has been picked but could not be started, and frees its seat.
    #[cold]
    pub(crate) fn fail_start(&mut self, pid: Pid, cause: &dyn Display) {
        let process = &self.table[pid];
        let (seat, at) = (process.seat(), process.stamp);
        let message = format!("{} cannot start at {at}: {cause}", process.identity.path);
        self.fail(Failure::new(ErrorKind::System, at, message).by(&process.identity));
        self.finish(pid, true);
        self.leave(seat);
    }

    pub(super) fn fail_delta_limit(&mut self, time: u64) {
        let at = Stamp::new(time, self.delta_limit);
        let recent =
            Stamp::new(time, at.delta.saturating_sub(LOOP_DELTAS))..=Stamp::new(time, u64::MAX);
        let looping = self.table.live().map(|(_, process)| process);
        let looping = looping
            .filter(|process| recent.contains(&process.stamp) && process.status != Status::Joining);
        let mut paths: Vec<_> = looping.map(|process| &process.identity.path).collect();
        paths.sort_unstable();
        let limit = self.delta_limit;
        let message = format!(
            "time {time} has not ended after the limit of {limit} delta cycles; still active:"
        );
        self.fail(Failure::new(
            ErrorKind::DeltaLimit,
            at,
            list(message, &paths),
        ));
    }

    /// Prepares a run that goes up to `limit`.
    pub(crate) fn begin_run(&mut self, limit: Stamp) {
        self.limit = limit;
        self.crew.over = false;
    }

    /// Judges a run that is over, and whose time limit was `until`.
    pub(crate) fn end_run(&mut self, until: Option<u64>) -> Result<Report, Error> {
        self.flush_log(Stamp::NEVER);
        if let Some(cut) = self.ending.cut {
            self.ending.next_start = cut.next_delta();
            return match self
                .ending
                .failure
                .clone()
                .filter(|failure| failure.at <= cut)
            {
                Some(Failure { kind, message, .. }) => Err(Error::new(
                    kind,
                    message,
                    self.report(kind.outcome(), cut.time),
                )),
                None => Ok(self.report(Outcome::Stopped, cut.time)),
            };
        }
        self.sweep_agenda();
        let has_more =
            self.agenda.len() > 0 || self.remote.as_ref().is_some_and(|remote| remote.has_more);
        if let Some(until) = until.filter(|_| has_more) {
            self.ending.next_start = self
                .ending
                .next_start
                .max(Stamp::new(until.saturating_add(1), 0));
            let reached = until.max(self.ending.next_start.time - 1);
            return Ok(self.report(Outcome::TimeLimit, reached.max(self.now.time)));
        }
        let last = self.latest();
        // Stale actions may have taken the horizon further, and not equally far in every run.
        self.now = self
            .events
            .last_firing()
            .map_or(last, |fired| fired.max(last))
            .next_delta();
        self.ending.next_start = self.now;
        let mut report = self.report(Outcome::Finished, last.time);
        report.blocked = self.blocked();
        if let Some(remote) = &mut self.remote {
            report.blocked.append(&mut remote.blocked);
            report.blocked.sort_by(|a, b| a.path.cmp(&b.path));
        }
        if report.blocked.is_empty() {
            return Ok(report);
        }
        report.outcome = Outcome::Deadlocked;
        let message = list(format!("deadlock at time {}:", last.time), &report.blocked);
        Err(Error::new(ErrorKind::Deadlock, message, report))
    }

    /// The latest stamp of any process, live or ended.
    pub(crate) fn latest(&self) -> Stamp {
        let stamps = self.table.live().map(|(_, process)| process.stamp);
        stamps.fold(self.ending.latest, Stamp::max)
    }

    fn report(&mut self, outcome: Outcome, end_time: u64) -> Report {
        let gated = self.objects.iter().filter(|object| object.gate_waits > 0);
        let mut gate_waits: Vec<_> = gated
            .map(|object| (object.name.to_string(), object.gate_waits))
            .collect();
        gate_waits.sort_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
        let statistics = Statistics {
            segments: self.segments,
            out_of_order_segments: self.segments_ahead,
            gate_waits,
        };
        Report {
            outcome,
            end_time,
            log: mem::take(&mut self.log.lines),
            blocked: Vec::new(),
            statistics,
        }
    }

    pub(crate) fn blocked(&self) -> Vec<Blocked> {
        let mut listening = HashMap::<Pid, Vec<String>>::new();
        for (pid, object) in self.events.listeners(&self.table) {
            listening
                .entry(pid)
                .or_default()
                .push(self.objects.about(object).to_string());
        }
        let mut waiting: Vec<_> = self
            .table
            .live()
            .filter(|(_, process)| !process.server)
            .collect();
        waiting.sort_by_key(|(_, process)| &process.identity);
        let describe = |(pid, process): (Pid, &super::table::Process)| {
            let waits_for = match process.status {
                Status::Listening { all } => {
                    listening
                        .get(&pid)?
                        .join(if all { " and " } else { " or " })
                }
                Status::Receiving(fifo) => format!("an item of {}", self.objects.about(fifo)),
                Status::Sending(fifo) => format!("the receiver of {}", self.objects.about(fifo)),
                _ => return None,
            };
            let path = Arc::clone(&process.identity.path);
            Some(Blocked {
                path,
                since: process.stamp,
                waits_for,
                location: process.place.to_string(),
            })
        };
        waiting.into_iter().filter_map(describe).collect()
    }

    /// Has every process unwind in the next run, in which no time passes.
    pub(crate) fn close(&mut self) {
        (self.agenda, self.turn) = (Agenda::default(), Turn::default());
        (self.limit, self.crew.over) = (self.now, false);
        let everyone: Vec<_> = self.table.live().map(|(pid, _)| pid).collect();
        self.abort(&everyone);
    }
}

/// Adds a line for each of the first items.
fn list(mut message: String, items: &[impl Display]) -> String {
    for item in items.iter().take(MOST_LISTED) {
        let _ = write!(message, "\n  {item}");
    }
    if items.len() > MOST_LISTED {
        let _ = write!(message, "\n  and {} more", items.len() - MOST_LISTED);
    }
    message
}
