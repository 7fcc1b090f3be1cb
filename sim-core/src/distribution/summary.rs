//! How the run has ended on one host. Host 0 enters all of these in its own kernel, which then
//! judges the run as if every process had been there.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Exit;
use super::link::Lateness;
use super::message::{At, Lineage};
use crate::shard::ending::{Counts, Failure};
use crate::shard::ids::ObjectId;
use crate::team::remote::Owner;
use crate::{Blocked, ErrorKind, Outcome, Simulation};

/// Keeps a summary within one frame, however many processes are in a deadlock.
const MOST_BLOCKED: usize = 100_000;

#[derive(Serialize, Deserialize)]
pub(super) struct Summary {
    pub(super) interrupted: bool,
    pub(super) lateness: Lateness,
    failure: Option<Fault>,
    /// Something is left to do past the time limit.
    has_more: bool,
    latest: At,
    blocked: Vec<Wait>,
    waiting: Vec<Wait>,
    /// As in [`Counts`].
    counts: [u64; 5],
    gate_waits: BTreeMap<ObjectId, u64>,
    accounts: Vec<(ObjectId, Vec<u8>)>,
}

#[derive(Serialize, Deserialize)]
struct Fault {
    at: At,
    culprit: Option<Lineage>,
    message: String,
    is_bad_input: bool,
}

/// A [`Blocked`] on its way to host 0.
#[derive(Serialize, Deserialize)]
struct Wait {
    path: String,
    since: At,
    until: Option<At>,
    waits_for: String,
    location: String,
}

impl Wait {
    fn of(process: Blocked) -> Self {
        Self {
            path: process.path.to_string(),
            since: process.since.into(),
            until: process.until.map(At::from),
            waits_for: process.waits_for,
            location: process.location,
        }
    }

    fn restore(self, tick: u64) -> Blocked {
        Blocked {
            path: self.path.into(),
            since: self.since.into(),
            until: self.until.map(Into::into),
            waits_for: self.waits_for,
            location: self.location,
            tick,
        }
    }
}

impl Summary {
    /// # Errors
    ///
    /// If the run has never begun on this host, whose `name` this is.
    pub(super) fn of(sim: &mut Simulation, name: &str, lateness: Lateness) -> Result<Self, Exit> {
        let (rank, mut accounts) = (sim.lock().remote().rank, Vec::new());
        for (id, account) in sim.hints().accounts.clone() {
            if sim.lock().remote().owners[id.index()] == Owner::Host(rank) {
                accounts.push((id, account.save(sim)));
            }
        }
        let mut council = sim.lock();
        council.sum_up();
        if !council.remote().is_over {
            let cause = council
                .first
                .ending
                .failure
                .as_ref()
                .map_or("the run did not begin", |failure| &failure.message);
            return Err(Exit::bad_input(format_args!("{name}: {cause}")));
        }
        let fault = |failure: &Failure| Fault {
            at: failure.at.into(),
            culprit: failure.culprit.as_deref().map(Lineage::of),
            message: format!("{name}: {}", failure.message),
            is_bad_input: failure.kind.outcome() == Outcome::Failed,
        };
        let [blocked, waiting] = [council.blocked(), council.waiting()]
            .map(|all| all.into_iter().take(MOST_BLOCKED).map(Wait::of).collect());
        let (has_more, counts) = (council.has_plans(), &council.first.counts);
        Ok(Self {
            gate_waits: counts.gate_waits.clone(),
            interrupted: council.is_interrupted(),
            lateness,
            failure: council.first.ending.failure.as_ref().map(fault),
            has_more,
            latest: council.first.ending.latest.into(),
            blocked,
            waiting,
            counts: [
                counts.segments,
                counts.segments_ahead,
                counts.mail,
                counts.horizon_rounds,
                counts.moves,
            ],
            accounts,
        })
    }

    /// `None` if it makes no sense.
    pub(super) fn enter(self, sim: &mut Simulation) -> Option<()> {
        for (id, bytes) in self.accounts {
            sim.hints()
                .accounts
                .get(&id)?
                .clone()
                .restore(sim, &bytes)
                .ok()?;
            sim.lock().remote().owners[id.index()] = Owner::Host(0);
        }
        let mut council = sim.lock();
        if let Some(Fault {
            at,
            culprit,
            message,
            is_bad_input,
        }) = self.failure
        {
            let kind = if is_bad_input {
                ErrorKind::BadInput
            } else {
                ErrorKind::Panic
            };
            let culprit = culprit.and_then(|culprit| culprit.identity());
            council.first.fail(Failure {
                at: at.into(),
                culprit,
                message,
                kind,
            });
        }
        council.first.ending.reach(self.latest.into());
        self.gate_waits
            .keys()
            .try_for_each(|&id| council.common().objects.find(id).map(drop))?;
        let [segments, segments_ahead, mail, horizon_rounds, moves] = self.counts;
        council.first.counts.add(Counts {
            segments,
            segments_ahead,
            mail,
            horizon_rounds,
            moves,
            gate_waits: self.gate_waits,
        });
        let tick = council.common().tick;
        let remote = council.remote();
        remote.has_more |= self.has_more;
        let restore = |wait: Wait| wait.restore(tick);
        remote.blocked.extend(self.blocked.into_iter().map(restore));
        remote.waiting.extend(self.waiting.into_iter().map(restore));
        Some(())
    }
}

/// Keeps host 0 from taking its own, untouched copy of another host's object for a result.
pub(super) fn mark_foreign_objects(sim: &Simulation) {
    let mut council = sim.lock();
    for (id, owner) in (0..).zip(council.remote().owners.clone()) {
        if let Owner::Host(host @ 1..) = owner {
            council
                .common_mut()
                .objects
                .about_mut(ObjectId::new(id))
                .elsewhere = Some(host);
        }
    }
}
