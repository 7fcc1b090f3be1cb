//! How the run has ended on one host. Host 0 enters all of these in its own kernel, which then
//! judges the run as if every process had been there.

use serde::{Deserialize, Serialize};

use super::link::Lateness;
use super::message::{At, Lineage};
use super::{Exit, Hints};
use crate::kernel::ending::Failure;
use crate::kernel::objects::ObjectId;
use crate::kernel::remote::Owner;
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
    /// The path, stamp, wait and source line of each process that waits.
    blocked: Vec<(String, At, String, String)>,
    segments: [u64; 2],
    gate_waits: Vec<(ObjectId, u64)>,
    accounts: Vec<(ObjectId, Vec<u8>)>,
}

#[derive(Serialize, Deserialize)]
struct Fault {
    at: At,
    culprit: Option<Lineage>,
    message: String,
    is_bad_input: bool,
}

fn hints(sim: &Simulation) -> &Hints {
    sim.hints
        .as_ref()
        .expect("the model was built for several hosts")
}

impl Summary {
    /// # Errors
    ///
    /// If the run has never begun on this host, whose `name` this is.
    pub(super) fn of(sim: &mut Simulation, name: &str, lateness: Lateness) -> Result<Self, Exit> {
        let (rank, mut accounts) = (sim.lock().remote().rank, Vec::new());
        for (id, account) in hints(sim).accounts.clone() {
            if sim.lock().remote().owners[id as usize] == Owner::Host(rank) {
                accounts.push((id, account.save(sim)));
            }
        }
        let mut state = sim.lock();
        if !state.remote().is_over {
            let cause = state
                .ending
                .failure
                .as_ref()
                .map_or("the run did not begin", |failure| &failure.message);
            return Err(Exit::bad_input(format_args!("{name}: {cause}")));
        }
        state.sweep_agenda();
        let fault = |failure: &Failure| Fault {
            at: failure.at.into(),
            culprit: failure.culprit.as_deref().map(Lineage::of),
            message: format!("{name}: {}", failure.message),
            is_bad_input: failure.kind.outcome() == Outcome::Failed,
        };
        let blocked = state.blocked().into_iter().take(MOST_BLOCKED);
        let gate_waits = (0..).zip(state.objects.iter().map(|object| object.gate_waits));
        Ok(Self {
            gate_waits: gate_waits.filter(|&(_, waits)| waits > 0).collect(),
            interrupted: state.remote().interrupted,
            lateness,
            failure: state.ending.failure.as_ref().map(fault),
            has_more: state.agenda.len() > 0,
            latest: state.latest().into(),
            blocked: blocked
                .map(|one| {
                    (
                        one.path.to_string(),
                        one.since.into(),
                        one.waits_for,
                        one.location,
                    )
                })
                .collect(),
            segments: [state.segments, state.segments_ahead],
            accounts,
        })
    }

    /// `None` if it makes no sense.
    pub(super) fn enter(self, sim: &mut Simulation) -> Option<()> {
        for (id, bytes) in self.accounts {
            hints(sim)
                .accounts
                .get(&id)?
                .clone()
                .restore(sim, &bytes)
                .ok()?;
            sim.lock().remote().owners[id as usize] = Owner::Host(0);
        }
        let mut state = sim.lock();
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
            state.fail(Failure {
                at: at.into(),
                culprit,
                message,
                kind,
            });
        }
        state.ending.latest = state.ending.latest.max(self.latest.into());
        state.segments = state.segments.saturating_add(self.segments[0]);
        state.segments_ahead = state.segments_ahead.saturating_add(self.segments[1]);
        for (id, waits) in self.gate_waits {
            let waits = state.objects.find(id)?.gate_waits.saturating_add(waits);
            state.objects.about_mut(id).gate_waits = waits;
        }
        let remote = state.remote();
        remote.has_more |= self.has_more;
        remote.blocked.extend(self.blocked.into_iter().map(
            |(path, since, waits_for, location)| Blocked {
                path: path.into(),
                since: since.into(),
                waits_for,
                location,
            },
        ));
        Some(())
    }
}

/// Keeps host 0 from taking its own, untouched copy of another host's object for a result.
pub(super) fn mark_foreign_objects(sim: &Simulation) {
    let mut state = sim.lock();
    for (id, owner) in (0..).zip(state.remote().owners.clone()) {
        if let Owner::Host(host @ 1..) = owner {
            state.objects.about_mut(id).elsewhere = Some(host);
        }
    }
}
