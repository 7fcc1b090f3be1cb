//! Judging a run that is over. It takes no time for processes that have slept through the run.

use std::collections::HashMap;
use std::mem;
use std::sync::Arc;

use super::access::Council;
use crate::shard::World;
use crate::shard::ending::{Failure, list};
use crate::shard::ids::Pid;
use crate::shard::table::{Process, Status};
use crate::stamp::shown_time;
use crate::{Blocked, Error, ErrorKind, Outcome, Report, Stamp, Statistics};

impl<B> Council<'_, B> {
    /// Lets out the log's lines that are earlier than `before`.
    pub(crate) fn flush_log(&mut self, before: Stamp) {
        let (group, mut world) = self.parts();
        if let Err(failure) = world.flush_log(before, group.first.limit) {
            group.first.fail(failure);
        }
    }

    /// Whether anything on the agendas would still have an effect.
    pub(crate) fn has_plans(&mut self) -> bool {
        let (group, mut world) = self.parts();
        group.iter_mut().any(|shard| shard.has_plans(&mut world))
    }

    /// Judges a run that is over, and whose time limit was `until`.
    pub(crate) fn judge_run(&mut self, until: Option<u64>) -> Result<Report, Error> {
        self.spread_ending();
        self.flush_log(Stamp::NEVER);
        self.sum_up();
        let ending = &self.first.ending;
        if ending.is_final() {
            let (cut, failure) = (ending.last_shown(), ending.failure.clone());
            self.common_mut().next_start = cut.next_delta();
            return match failure.filter(|failure| failure.at <= cut) {
                Some(Failure { kind, message, .. }) => Err(Error::new(
                    kind,
                    message,
                    self.report(kind.outcome(), cut.time),
                )),
                None => Ok(self.report(Outcome::Stopped, cut.time)),
            };
        }
        let (last, last_firing) = (ending.latest, ending.last_firing);
        let limit = Stamp::new(until.unwrap_or(0).max(self.common().pause.time), 0);
        self.common_mut().pause = last.max(last_firing).next_delta().max(limit);
        let remote = self.common().remote.as_ref();
        let outside = self.common().outside.as_ref();
        let may_get_posts = outside.is_some_and(|outside| outside.has_open_source());
        let has_more =
            remote.is_some_and(|remote| remote.has_more) | may_get_posts | self.has_plans();
        if let Some(until) = until.filter(|_| has_more) {
            let start = &mut self.common_mut().next_start;
            *start = Stamp::new(until.saturating_add(1), 0).max(*start);
            let reached = until.max(start.time - 1);
            return Ok(self.report(Outcome::TimeLimit, reached.max(self.now().time)));
        }
        // Stale actions may have taken the horizon further, and not equally far in every run.
        let last = last.max(self.common().last_start);
        let start = last.max(last_firing).next_delta();
        self.restart_at(start);
        self.common_mut().next_start = start;
        self.common_mut().pause = self.common().pause.max(start);
        let mut report = self.report(Outcome::Finished, last.time);
        report.blocked = self.blocked();
        if let Some(remote) = &mut self.common_mut().remote {
            report.blocked.append(&mut remote.blocked);
            report.blocked.sort_by(|a, b| a.path.cmp(&b.path));
        }
        if report.blocked.is_empty() {
            return Ok(report);
        }
        report.outcome = Outcome::Deadlocked;
        let time = shown_time(last.time, self.common().tick);
        let message = list(format!("deadlock at time {time}:"), &report.blocked);
        Err(Error::new(ErrorKind::Deadlock, message, report))
    }

    /// The stamp at which the caller acts between runs, unless no run can follow.
    pub(crate) fn act_between_runs(&mut self) -> Option<Stamp> {
        let common = self.common_mut();
        let at = common.pause;
        common.next_start = common.next_start.max(at);
        self.first.ending.reach(at);
        (!self.first.ending.is_final()).then_some(at)
    }

    fn report(&self, outcome: Outcome, end_time: u64) -> Report {
        let (counts, common) = (&self.first.counts, self.common());
        let named = |(&id, &waits)| (common.objects.about(id).name.to_string(), waits);
        let mut gate_waits: Vec<(String, u64)> = counts.gate_waits.iter().map(named).collect();
        gate_waits.sort_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
        let mut stalled = common.stalled.clone();
        stalled.sort_by(|a, b| a.path.cmp(&b.path));
        Report {
            outcome,
            end_time,
            log: mem::take(&mut common.log().lines),
            blocked: Vec::new(),
            stalled,
            statistics: Statistics {
                segments: counts.segments,
                out_of_order_segments: counts.segments_ahead,
                gate_waits,
                mail: counts.mail,
                horizon_rounds: counts.horizon_rounds,
                moves: counts.moves,
            },
        }
    }

    /// The processes that wait for an event or at a channel, and are no servers.
    pub(crate) fn blocked(&self) -> Vec<Blocked> {
        if self.iter().map(|shard| shard.ending.clients).sum::<i64>() == 0 {
            return Vec::new();
        }
        self.describe(|process| !process.is_server() && process.status != Status::Sleeping)
    }

    /// The processes of this host that wait for an event, at a channel or in a delay.
    pub(crate) fn waiting(&self) -> Vec<Blocked> {
        self.describe(|process| !process.is_method)
    }

    fn describe(&self, is_wanted: impl Fn(&Process<B>) -> bool) -> Vec<Blocked> {
        let (common, mut listening) = (self.common(), HashMap::<Pid, Vec<String>>::new());
        let about = |object| common.objects.about(object);
        let clients = self.processes().filter(|(_, process)| is_wanted(process));
        let mut clients: Vec<_> = clients.collect();
        clients.sort_by_key(|(_, process)| &process.identity);
        let mut events = Vec::from_iter(clients.iter().flat_map(|(_, process)| process.events()));
        // A channel gets its event at the first select, so the events' numbers follow the schedule.
        events.sort_unstable_by_key(|&event| {
            let object = common.object_of(event);
            let origin = &about(object).origin;
            (origin, origin.is_none().then_some(object), event)
        });
        events.dedup();
        for event in events {
            for pid in self.iter().flat_map(|shard| shard.listeners(event)) {
                let object = about(common.object_of(event));
                listening.entry(pid).or_default().push(object.to_string());
            }
        }
        let describe = |(pid, process): (Pid, &Process<B>)| {
            let waits_for = match process.status {
                Status::Listening { all } => {
                    listening
                        .get(&pid)?
                        .join(if all { " and " } else { " or " })
                }
                Status::Receiving(from) | Status::Collecting { mailbox: from, .. } => {
                    format!("an item of {}", about(from))
                }
                Status::Sending(fifo) => format!("the receiver of {}", about(fifo)),
                Status::Parked => "its scheduler".to_owned(),
                Status::Queuing(line) => about(line).to_string(),
                Status::Sleeping => "time to pass".to_owned(),
                _ => return None,
            };
            Some(Blocked {
                path: Arc::clone(&process.identity.path),
                since: if process.status == Status::Sleeping {
                    process.deadline
                } else {
                    process.stamp
                },
                until: process.is_timed.then_some(process.deadline),
                tick: common.tick,
                waits_for,
                location: process.place.to_string(),
            })
        };
        clients.into_iter().filter_map(describe).collect()
    }
}
