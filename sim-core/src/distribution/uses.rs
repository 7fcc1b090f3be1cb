//! Which objects each process of a model is known to use, before any of them has run.

use std::collections::HashMap;
use std::sync::Arc;

use super::Hints;
use crate::Simulation;
use crate::analysis::Verb;
use crate::analysis::action::Action;
use crate::analysis::outline::ports::{Port, Role, Value};
use crate::analysis::plan::Plan;
use crate::shard::ids::ObjectId;
use crate::shard::ids::Pid;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Sends,
    Receives,
    /// It adds to an output, which host 0 reads after the run.
    Reports,
    /// It shares a value that host 0 may read after the run.
    Keeps,
    Shares,
}

pub(super) struct User {
    pub(super) pid: Pid,
    pub(super) name: Arc<str>,
    pub(super) uses: Vec<(ObjectId, Use)>,
    /// It is a closure of which the model has stated nothing.
    pub(super) is_unknown: bool,
    pub(super) load: u64,
    pub(super) host: Option<usize>,
}

pub(super) fn users(sim: &Simulation, hints: &Hints) -> Vec<User> {
    let of_port = |Port { object, role }| {
        let how = match role {
            Role::Sender => Use::Sends,
            Role::Receiver => Use::Receives,
            Role::Output => Use::Reports,
            Role::Event | Role::Trigger | Role::Channel(_) => Use::Shares,
            Role::Task | Role::Master => Use::Shares,
            Role::Variable | Role::Array | Role::Signal | Role::Monitor => Use::Keeps,
        };
        (object, how)
    };
    let (council, mut triggers) = (sim.lock(), HashMap::<Pid, Vec<_>>::new());
    for (pid, process) in council.processes() {
        let objects = process
            .events()
            .map(|event| council.common().object_of(event));
        triggers.insert(pid, objects.map(|object| (object, Use::Shares)).collect());
    }
    let processes =
        (council.processes()).map(|(pid, process)| (pid, Arc::clone(&process.identity.path)));
    let processes: Vec<_> = processes.collect();
    drop(council);
    let user = |(pid, name): (Pid, Arc<str>)| {
        let (hint, plan) = (hints.processes.get(&*name), sim.plans.get(&pid));
        let mut uses = triggers.remove(&pid).unwrap_or_default();
        uses.extend(
            hint.iter()
                .flat_map(|hint| &hint.ports)
                .copied()
                .map(of_port),
        );
        match plan.map(|plan| &**plan) {
            Some(Plan::Outline(_, arguments)) => {
                uses.extend(arguments.iter().flat_map(Value::ports).map(of_port))
            }
            Some(graph) => uses.extend(
                graph
                    .flow(sim.setting())
                    .nodes
                    .iter()
                    .flat_map(|node| of_action(&node.action)),
            ),
            None => {}
        }
        User {
            pid,
            name,
            uses,
            // A graph does not tell of outputs.
            is_unknown: hint.is_none()
                && !plan.is_some_and(|plan| matches!(**plan, Plan::Outline(..))),
            load: hint.and_then(|hint| hint.load).unwrap_or(1).into(),
            host: hint.and_then(|hint| hint.host),
        }
    };
    processes.into_iter().map(user).collect()
}

fn of_action(action: &Action) -> Vec<(ObjectId, Use)> {
    match action {
        Action::Touch { touch, .. } => {
            let how = match touch.verb {
                Verb::Send => Use::Sends,
                Verb::Receive => Use::Receives,
                Verb::Notify | Verb::Cancel => Use::Shares,
                _ => Use::Keeps,
            };
            vec![(touch.object, how)]
        }
        Action::Wait(Some(objects)) => objects
            .iter()
            .map(|&object| (object, Use::Shares))
            .collect(),
        _ => Vec::new(),
    }
}
