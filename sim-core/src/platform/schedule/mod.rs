//! Who is served when by a processor or bus: arithmetic that knows nothing of processes.
//!
//! There is no arbiter process. A client brings the schedule up to its own time, adds a job, and
//! sleeps until the job would end if no other came. Later jobs can only delay it, so the client
//! never oversleeps; when it wakes it looks again.
//!
//! Whom to serve from time `t` on is decided only when the schedule moves past `t`. By then every
//! job of time `t` is in the queue, at a place that does not depend on the order of arrival. So
//! neither deltas nor the order in which processes enter the monitor affect the outcome.

#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::VecDeque;

use super::{Share, Utilisation};

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
pub(super) enum Policy {
    /// The highest priority first, at once.
    Preemptive,
    /// In order of arrival, for so many ticks a turn.
    TimeSliced(u64),
    /// The highest priority first, once the running job has ended.
    Ranked,
    /// The next client after the last one served, once the running job has ended.
    Rotating,
}

/// A task or master.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Client {
    pub(super) index: usize,
    pub(super) priority: u32,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
struct Job {
    client: Client,
    arrival: u64,
    remaining: u64,
    /// Service in the present turn, or in all if the policy has no turns.
    served: u64,
}

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
struct Account {
    busy: u64,
    /// Time with a job, served or not. A job in the queue has not been counted yet.
    present: u64,
    completed: u64,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Schedule {
    policy: Policy,
    now: u64,
    /// In the order of service. A client has one job at most.
    queue: VecDeque<Job>,
    /// The client after the one last served.
    next_in_rotation: usize,
    /// A client that keeps the resource for a time that it does not know in advance.
    pub(super) holder: Option<Client>,
    accounts: Vec<Account>,
}

impl Schedule {
    pub(super) fn new(policy: Policy) -> Self {
        Self {
            policy,
            now: 0,
            queue: VecDeque::new(),
            next_in_rotation: 0,
            holder: None,
            accounts: Vec::new(),
        }
    }

    /// Adds a job of a positive `length` at time `now`. It replaces one that the client has left
    /// behind, as an aborted process does, and then gives true: other jobs may end sooner.
    pub(super) fn request(&mut self, now: u64, client: Client, length: u64) -> bool {
        self.advance(now);
        if self.accounts.len() <= client.index {
            self.accounts.resize(client.index + 1, Account::default());
        }
        let left_behind = self.place_of(client);
        if let Some(place) = left_behind {
            self.remove(place);
        }
        let job = Job {
            client,
            arrival: now,
            remaining: length,
            served: 0,
        };
        let ahead = self
            .queue
            .iter()
            .rposition(|other| !self.overtakes(&job, other));
        self.queue.insert(ahead.map_or(0, |place| place + 1), job);
        left_behind.is_some()
    }

    fn overtakes(&self, new: &Job, old: &Job) -> bool {
        let age = |job: &Job| (job.arrival, job.client.index);
        let rank = |job: &Job| (Reverse(job.client.priority), age(job));
        let distance = |job: &Job| job.client.index.wrapping_sub(self.next_in_rotation);
        match self.policy {
            Policy::Preemptive => rank(new) < rank(old),
            Policy::TimeSliced(_) => age(new) < age(old),
            Policy::Ranked => old.served == 0 && rank(new) < rank(old),
            Policy::Rotating => old.served == 0 && distance(new) < distance(old),
        }
    }

    /// The time from `now` to the end of the client's job if no other comes and nobody holds the
    /// resource; `None` once it has ended.
    pub(super) fn time_left(&mut self, now: u64, client: Client) -> Option<u64> {
        self.advance(now);
        let own = self.place_of(client)?;
        let Policy::TimeSliced(quantum) = self.policy else {
            let lengths = self.queue.range(..=own).map(|job| job.remaining);
            return Some(lengths.fold(0, u64::saturating_add));
        };
        let Job {
            remaining, served, ..
        } = self.queue[own];
        let turns = remaining.saturating_add(served).div_ceil(quantum);
        let lengths = self.queue.iter().enumerate().map(|(place, job)| {
            let allowed = (turns - u64::from(place > own)).saturating_mul(quantum);
            job.remaining.min(allowed.saturating_sub(job.served))
        });
        Some(lengths.fold(0, u64::saturating_add))
    }

    /// Serves the queue up to time `end`.
    pub(super) fn advance(&mut self, end: u64) {
        if let Some(holder) = self.holder {
            let account = &mut self.accounts[holder.index];
            account.busy += end - self.now;
            account.present += end - self.now;
        } else {
            while self.now < end && !self.queue.is_empty() {
                self.serve(end);
            }
        }
        self.now = end;
    }

    /// Serves one job until it ends, its turn ends, or time `end` comes.
    fn serve(&mut self, end: u64) {
        let mut turn = u64::MAX;
        if let Policy::TimeSliced(quantum) = self.policy {
            // A spent turn is ended late, so that jobs that came just as it ran out go first.
            if self.queue[0].served == quantum {
                self.queue[0].served = 0;
                self.queue.rotate_left(1);
                self.skip_rounds(quantum, end);
            }
            turn = quantum - self.queue[0].served;
        }
        let job = &mut self.queue[0];
        let length = job.remaining.min(turn).min(end - self.now);
        job.remaining -= length;
        job.served += length;
        self.now += length;
        self.next_in_rotation = job.client.index + 1;
        let account = &mut self.accounts[job.client.index];
        account.busy += length;
        if job.remaining == 0 {
            account.completed += 1;
            self.remove(0);
        }
    }

    /// Serves at a stroke the whole rounds before `end` in which no job ends, so that a short
    /// quantum costs no more than a long one.
    fn skip_rounds(&mut self, quantum: u64, end: u64) {
        let each = (end - self.now - 1) / self.queue.len() as u64;
        let each = self
            .queue
            .iter()
            .fold(each, |each, job| each.min(job.remaining - 1));
        let each = each - each % quantum;
        for job in &mut self.queue {
            job.remaining -= each;
            self.accounts[job.client.index].busy += each;
            self.now += each;
        }
    }

    fn place_of(&self, client: Client) -> Option<usize> {
        self.queue
            .iter()
            .position(|job| job.client.index == client.index)
    }

    fn remove(&mut self, place: usize) {
        if let Some(job) = self.queue.remove(place) {
            self.accounts[job.client.index].present += self.now - job.arrival;
        }
    }

    /// The accounts at time `end`, under the names of the resource and its clients.
    pub(super) fn utilisation(&self, end: u64, name: &str, clients: &[String]) -> Utilisation {
        let mut closed = self.clone();
        closed.advance(end.max(self.now));
        while !closed.queue.is_empty() {
            closed.remove(0);
        }
        closed.accounts.resize(clients.len(), Account::default());
        let shares = clients
            .iter()
            .zip(&closed.accounts)
            .map(|(name, account)| Share {
                name: name.clone(),
                busy: account.busy,
                waiting: account.present - account.busy,
                completed: account.completed,
            });
        Utilisation {
            name: name.to_owned(),
            elapsed: closed.now,
            busy: closed.accounts.iter().map(|account| account.busy).sum(),
            shares: shares.collect(),
        }
    }
}
