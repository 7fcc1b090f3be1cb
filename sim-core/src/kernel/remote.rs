//! What the kernel of one host knows of the others. A run on one host has none of it.
//!
//! The other hosts are one more term of the horizon: the *bound*, the least stamp at which
//! anything can still happen there. What happens there at `s` reaches this host at the delta cycle
//! after `s`, so the horizon may go up to the bound and no further. A record that leaves on a link
//! may cause an answer, so it lowers the bound to its own stamp under the lock that makes it.
#![cfg_attr(not(feature = "harness"), allow(dead_code))]

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::bell::Bell;
use super::objects::ObjectId;
use super::{Locked, State};
use crate::{Blocked, Simulation, Stamp};

/// Carries records between this kernel and the other hosts. It is called without the lock.
pub(crate) trait Courier: Send + Sync {
    /// Comes just before the run.
    fn begin(&self);

    /// Sends what has gathered and takes what has come, now or very soon.
    fn exchange(&self);

    /// Waits for a worker's bell. The worker `is_last` if no process is running.
    fn wait(&self, bell: &Bell, is_last: bool);

    /// Follows the run, and brings the ends of all hosts together.
    fn conclude(&self, sim: &mut Simulation);
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum End {
    Sender,
    Receiver,
}

/// Which host may use an object.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Owner {
    /// The first that does.
    Open,
    Host(usize),
    Link {
        sender: usize,
        receiver: usize,
    },
}

pub(crate) struct Remote {
    pub(crate) courier: Arc<dyn Courier>,
    pub(crate) rank: usize,
    bound: Stamp,
    /// Whether the horizon keeps to the bound.
    pub(crate) is_bound: bool,
    /// Nothing more can happen on any host.
    pub(crate) is_over: bool,
    /// A [`Stopper`](crate::Stopper) has been used on this host.
    pub(crate) interrupted: bool,
    pub(crate) owners: Vec<Owner>,
    /// The open objects that this host has taken since the last exchange.
    pub(crate) claims: Vec<ObjectId>,
    /// The links with records to send, and by object how many.
    pub(crate) loaded: Vec<ObjectId>,
    pub(crate) records: Vec<usize>,
    /// By host: the least stamp at which one of those records was made.
    pub(crate) earliest: Vec<Stamp>,
    /// After the run: whether another host has something to do past the time limit.
    pub(crate) has_more: bool,
    /// After the run: the processes that wait on the other hosts.
    pub(crate) blocked: Vec<Blocked>,
}

impl Remote {
    pub(crate) fn new(
        courier: Arc<dyn Courier>,
        rank: usize,
        hosts: usize,
        owners: Vec<Owner>,
    ) -> Self {
        Self {
            courier,
            rank,
            bound: Stamp::ZERO,
            is_bound: true,
            is_over: false,
            interrupted: false,
            records: vec![0; owners.len()],
            owners,
            claims: Vec::new(),
            loaded: Vec::new(),
            earliest: vec![Stamp::NEVER; hosts],
            has_more: false,
            blocked: Vec::new(),
        }
    }

    /// The host that has this end of the object, if that is not this host. An open object becomes
    /// this host's.
    pub(crate) fn claim(&mut self, object: ObjectId, end: Option<End>) -> Option<usize> {
        let owner = &mut self.owners[object as usize];
        let host = match *owner {
            Owner::Open => {
                *owner = Owner::Host(self.rank);
                self.claims.push(object);
                self.rank
            }
            Owner::Host(host) => host,
            Owner::Link { sender, .. } if end == Some(End::Sender) => sender,
            Owner::Link { receiver, .. } => receiver,
        };
        (host != self.rank).then_some(host)
    }
}

impl State {
    /// The state of a host in a run on several.
    pub(crate) fn remote(&mut self) -> &mut Remote {
        self.remote.as_mut().expect("the run has several hosts")
    }

    pub(crate) fn set_bound(&mut self, bound: Stamp) {
        let remote = self.remote();
        remote.bound = bound;
        self.beyond = match remote.is_bound && bound != Stamp::NEVER {
            true => bound.next_delta(),
            false => Stamp::NEVER,
        };
    }

    /// Notes a record that was made on a link at `at`. Gives the number that wait there.
    pub(crate) fn load_link(&mut self, link: ObjectId, at: Stamp) -> usize {
        let remote = self.remote();
        let Owner::Link { sender, receiver } = remote.owners[link as usize] else {
            unreachable!("only a link has records to send")
        };
        let earliest = &mut remote.earliest[sender + receiver - remote.rank];
        *earliest = at.min(*earliest);
        let records = &mut remote.records[link as usize];
        *records += 1;
        if *records == 1 {
            remote.loaded.push(link);
        }
        let (records, bound) = (*records, remote.bound.min(at));
        self.set_bound(bound);
        records
    }

    /// Takes the horizon to the bound if `to`, where it would go, lies past that. True if it does.
    pub(super) fn meet_bound(&mut self, to: Stamp) -> bool {
        let Some(bound) = self.remote.as_ref().map(|remote| remote.bound) else {
            return false;
        };
        if self.heed_stopper() {
            return true;
        }
        if to < self.beyond || self.beyond == Stamp::NEVER {
            return false;
        }
        if bound > self.now && self.may_reach(bound) {
            self.now = bound;
            self.flush_log(bound);
        }
        true
    }

    /// True if a stop has been asked for from outside.
    pub(crate) fn heed_stopper(&mut self) -> bool {
        let is_asked = self.stop_request.swap(false, Relaxed);
        if is_asked {
            self.remote().interrupted = true;
            self.stop(self.now);
        }
        is_asked
    }

    /// The least stamp at which anything can happen here without a record from another host.
    pub(crate) fn floor(&self) -> Stamp {
        match self.ready.has_due() || self.turn.is_wanted() {
            true => self.now,
            false => self.next_stamp(),
        }
    }

    /// Whether another host may still make work for this one.
    pub(super) fn awaits_hosts(&self) -> bool {
        self.remote.as_ref().is_some_and(|remote| !remote.is_over)
    }

    /// Host 0 puts the log of all hosts in order.
    pub(super) fn hands_log_over(&self) -> bool {
        self.remote.as_ref().is_some_and(|remote| remote.rank != 0)
    }

    /// The stamp before which the lines of every host are here.
    pub(super) fn log_is_whole_before(&self) -> Stamp {
        match &self.remote {
            Some(remote) if !remote.is_over => remote.bound,
            _ => Stamp::NEVER,
        }
    }
}

/// Calls the courier, if there is one, without the lock. True if there is.
pub(crate) fn with_courier(state: &mut Locked<'_>, call: impl FnOnce(&dyn Courier)) -> bool {
    let courier = state
        .remote
        .as_ref()
        .map(|remote| Arc::clone(&remote.courier));
    courier
        .map(|courier| state.unlocked(|| call(&*courier)))
        .is_some()
}
