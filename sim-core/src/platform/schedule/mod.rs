//! Who is served when by a processor or bus: arithmetic that knows nothing of processes.
//!
//! There is no arbiter process. A client brings the schedule up to its own time, adds a job, and
//! sleeps until the job would end if no other came. Later jobs can only delay it, so the client
//! never oversleeps; when it wakes it looks again.
//!
//! Whom to serve from time `t` on is decided only when the schedule moves past `t`. By then every
//! job of time `t` is in the queue, at a place that does not depend on the order of arrival. So
//! neither deltas nor the order in which processes enter the monitor affect the outcome.
//!
//! A request, a look and a turn each take time in the logarithm of the number of jobs.

mod sums;
#[cfg(test)]
mod tests;

use self::sums::Sums;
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

/// Where a job is in the queue: two numbers that depend on the policy, and its client's index.
type Place = (u64, u64, usize);

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
struct Job {
    place: Place,
    /// The round of its present or next turn.
    round: u64,
    arrival: u64,
    remaining: u64,
    /// Service in the present turn, or in all if the policy has no turns.
    served: u64,
}

impl Job {
    /// The service that it would have had at its end, had it taken a turn in each round since the
    /// first. Serving it does not change that.
    fn goal(&self, quantum: u64) -> u128 {
        u128::from(self.round) * u128::from(quantum) + u128::from(self.served + self.remaining)
    }
}

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
struct Account {
    busy: u64,
    /// Time with a job, served or not. A job in the queue has not been counted yet.
    present: u64,
    completed: u64,
    job: Option<Job>,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Schedule {
    policy: Policy,
    now: u64,
    /// The jobs in the order of service, each with the length of its next turn.
    queue: Sums<Place>,
    /// The jobs' goals and clients, each with its goal. Only time slices need them.
    goals: Sums<(u128, usize)>,
    /// What remains of all jobs.
    backlog: u128,
    /// The round of the job last served. Each job is in this round or the next.
    round: u64,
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
            queue: Sums::new(),
            goals: Sums::new(),
            backlog: 0,
            round: 0,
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
        let index = client.index;
        let was_left_behind = self.accounts[index].job.is_some();
        self.remove(index);
        let is_in_round = self.policy == Policy::Rotating && index >= self.next_in_rotation;
        let round = self.round + u64::from(!is_in_round);
        let place = match self.policy {
            Policy::Preemptive | Policy::Ranked => {
                (u64::MAX - u64::from(client.priority), now, index)
            }
            Policy::TimeSliced(_) => (now, 0, index),
            Policy::Rotating => (round, 0, index),
        };
        let job = Job {
            place,
            round,
            arrival: now,
            remaining: length,
            served: 0,
        };
        if let Policy::TimeSliced(quantum) = self.policy {
            self.goals
                .set((job.goal(quantum), index), job.goal(quantum));
        }
        self.backlog += u128::from(length);
        self.enqueue(job);
        was_left_behind
    }

    /// Stores a job that is new or has changed.
    fn enqueue(&mut self, job: Job) {
        self.queue.set(job.place, self.turn_of(&job).into());
        self.accounts[job.place.2].job = Some(job);
    }

    /// How long a job runs when it is next served, if none preempts it.
    fn turn_of(&self, job: &Job) -> u64 {
        match self.policy {
            Policy::TimeSliced(quantum) => job.remaining.min(quantum - job.served),
            _ => job.remaining,
        }
    }

    fn first(&self) -> Option<Job> {
        self.accounts[self.queue.first()?.2].job
    }

    /// The time from `now` to the end of the client's job if no other comes and nobody holds the
    /// resource; `None` once it has ended. Before the job's last turn, the other jobs' turns in that
    /// last round are left out, so the client looks once more.
    pub(super) fn time_left(&mut self, now: u64, client: Client) -> Option<u64> {
        self.advance(now);
        let job = self.accounts.get(client.index)?.job?;
        let left = match self.policy {
            Policy::TimeSliced(quantum) if self.turn_of(&job) < job.remaining => {
                let goal = job.goal(quantum);
                let last_round = (goal - 1) - (goal - 1) % u128::from(quantum);
                let (all, ended) = (
                    self.goals.total(),
                    self.goals.up_to((last_round, usize::MAX)),
                );
                let going_on = u128::from(all.count - ended.count);
                let later = all.weight - ended.weight - going_on * last_round;
                self.backlog - later + (goal - last_round)
            }
            _ => self.queue.up_to(job.place).weight,
        };
        Some(left.try_into().unwrap_or(u64::MAX))
    }

    /// Serves the queue up to time `end`.
    pub(super) fn advance(&mut self, end: u64) {
        if let Some(holder) = self.holder {
            let account = &mut self.accounts[holder.index];
            account.busy += end - self.now;
            account.present += end - self.now;
        } else {
            while self.now < end
                && let Some(job) = self.first()
            {
                self.serve(job, end);
            }
        }
        self.now = end;
    }

    /// Serves the first job until it ends, its turn ends, or time `end` comes.
    fn serve(&mut self, mut job: Job, end: u64) {
        let index = job.place.2;
        // A spent turn is ended late, so that jobs that came just as it ran out go first.
        if self.policy == Policy::TimeSliced(job.served) {
            let quantum = std::mem::take(&mut job.served);
            self.queue.remove(job.place);
            (job.place, job.round) = ((self.now, 1, index), job.round + 1);
            self.enqueue(job);
            return self.skip_rounds(quantum, end);
        }
        let length = self.turn_of(&job).min(end - self.now);
        job.remaining -= length;
        job.served += length;
        self.now += length;
        self.backlog -= u128::from(length);
        (self.round, self.next_in_rotation) = (job.round, index + 1);
        let account = &mut self.accounts[index];
        account.busy += length;
        if job.remaining == 0 {
            (account.completed, account.job) = (account.completed + 1, Some(job));
            return self.remove(index);
        }
        if self.policy == Policy::Ranked {
            // Nothing overtakes a job that has begun.
            self.queue.remove(job.place);
            job.place = (0, 0, index);
        }
        self.enqueue(job);
    }

    /// Serves at a stroke whole rounds before `end`, so that a short quantum costs no more than a
    /// long one. It leaves each job a whole turn, so the queue stays as it is.
    fn skip_rounds(&mut self, quantum: u64, end: u64) {
        let by_time = (end - self.now - 1) / self.queue.total().count / quantum;
        let least_goal = self.goals.first().map_or(0, |(goal, _)| goal);
        let by_work = (least_goal / u128::from(quantum)).saturating_sub(u128::from(self.round) + 2);
        let rounds = by_time.min(by_work.try_into().unwrap_or(u64::MAX));
        if rounds == 0 {
            return;
        }
        let each = rounds * quantum;
        for (_, _, index) in self.queue.keys() {
            let account = &mut self.accounts[index];
            if let Some(job) = &mut account.job {
                (job.remaining, job.round) = (job.remaining - each, job.round + rounds);
            }
            account.busy += each;
            self.backlog -= u128::from(each);
            self.now += each;
        }
        self.round += rounds;
    }

    /// Takes out a client's job, if it has one.
    fn remove(&mut self, index: usize) {
        let account = &mut self.accounts[index];
        if let Some(job) = account.job.take() {
            account.present += self.now - job.arrival;
            self.backlog -= u128::from(job.remaining);
            self.queue.remove(job.place);
            if let Policy::TimeSliced(quantum) = self.policy {
                self.goals.remove((job.goal(quantum), index));
            }
        }
    }

    /// The accounts at time `end`, under the names of the resource and its clients.
    pub(super) fn utilisation(&self, end: u64, name: &str, clients: &[String]) -> Utilisation {
        let mut closed = self.clone();
        closed.advance(end.max(self.now));
        (0..closed.accounts.len()).for_each(|index| closed.remove(index));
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
