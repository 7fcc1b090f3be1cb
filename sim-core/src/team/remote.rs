//! What the kernel of one host knows of the others. A run on one host has none of it.
//!
//! The other hosts are one more term of the horizon: the *bound*, the least stamp at which
//! anything can still happen there. What happens there at `s` reaches this host at the delta cycle
//! after `s`, so the horizon may go up to the bound and no further. A record that leaves on a link
//! may cause an answer, so it lowers the bound to its own stamp in a council, while the process that has made it still holds the horizon.
#![cfg_attr(not(feature = "harness"), allow(dead_code))]

use std::sync::Arc;

use super::access::Council;
use super::bell::Bell;
use crate::shard::ids::ObjectId;
use crate::shard::mark::Mark;
use crate::{Blocked, Stamp};

/// Carries records between this kernel and the other hosts. It is called without a lock.
pub(crate) trait Courier: Send + Sync {
    /// Sends what has gathered and takes what has come, now or very soon.
    fn exchange(&self);

    /// Waits for a worker's bell. The worker `is_last` if no process is running.
    fn wait(&self, bell: &Bell, is_last: bool);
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
    /// Any host posts, and this one receives.
    Mailbox(usize),
}

pub(crate) struct Remote {
    pub(crate) courier: Arc<dyn Courier>,
    pub(crate) rank: usize,
    bound: Stamp,
    /// Whether the horizon keeps to the bound.
    pub(crate) is_bound: bool,
    /// Nothing more can happen on any host.
    pub(crate) is_over: bool,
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
    /// The same, with servers and those in a delay.
    pub(crate) waiting: Vec<Blocked>,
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
            records: vec![0; owners.len()],
            owners,
            claims: Vec::new(),
            loaded: Vec::new(),
            earliest: vec![Stamp::NEVER; hosts],
            has_more: false,
            blocked: Vec::new(),
            waiting: Vec::new(),
        }
    }

    /// The host that has this end of the object, if that is not this host. An open object becomes
    /// this host's.
    pub(crate) fn claim(&mut self, object: ObjectId, end: Option<End>) -> Option<usize> {
        let owner = &mut self.owners[object.index()];
        let host = match *owner {
            Owner::Open => {
                *owner = Owner::Host(self.rank);
                self.claims.push(object);
                self.rank
            }
            Owner::Host(host) => host,
            Owner::Link { sender, .. } if end == Some(End::Sender) => sender,
            Owner::Mailbox(_) if end == Some(End::Sender) => self.rank,
            Owner::Link { receiver, .. } | Owner::Mailbox(receiver) => receiver,
        };
        (host != self.rank).then_some(host)
    }

    /// Whether [`claim`](Self::claim) would find this end on this host, and change nothing.
    pub(crate) fn has(&self, object: ObjectId, end: Option<End>) -> bool {
        match self.owners[object.index()] {
            Owner::Open => false,
            Owner::Link { sender, .. } if end == Some(End::Sender) => sender == self.rank,
            Owner::Mailbox(_) if end == Some(End::Sender) => true,
            Owner::Host(host) | Owner::Mailbox(host) | Owner::Link { receiver: host, .. } => {
                host == self.rank
            }
        }
    }

    /// The host to which the records of a link go, and the end that makes them here.
    pub(crate) fn route(&self, link: ObjectId) -> (usize, End) {
        match self.owners[link.index()] {
            Owner::Link { sender, receiver } if sender == self.rank => (receiver, End::Sender),
            Owner::Link { sender, .. } => (sender, End::Receiver),
            Owner::Mailbox(receiver) => (receiver, End::Sender),
            _ => unreachable!("only a link has records to send"),
        }
    }

    /// The last mark that the horizon may come to.
    pub(super) fn bound(&self) -> Mark {
        Mark::run(if self.is_bound {
            self.bound
        } else {
            Stamp::NEVER
        })
    }

    /// The stamp before which the log is in its final order here. Host 0 orders that of all hosts.
    pub(super) fn log_is_whole_before(&self) -> Stamp {
        match self.rank {
            0 if self.is_over => Stamp::NEVER,
            0 => self.bound,
            _ => Stamp::ZERO,
        }
    }
}

impl<B> Council<'_, B> {
    /// The state of a host in a run on several.
    pub(crate) fn remote(&mut self) -> &mut Remote {
        let remote = self.common_mut().remote.as_mut();
        remote.expect("the run has several hosts")
    }

    pub(crate) fn set_bound(&mut self, bound: Stamp) {
        (self.remote().bound, self.has_changed) = (bound, true);
    }

    /// Notes a record that was made on a link at `at`. Gives the number that wait there.
    pub(crate) fn load_link(&mut self, link: ObjectId, at: Stamp) -> usize {
        let remote = self.remote();
        let (host, _) = remote.route(link);
        let earliest = &mut remote.earliest[host];
        *earliest = at.min(*earliest);
        let records = &mut remote.records[link.index()];
        *records += 1;
        if *records == 1 {
            remote.loaded.push(link);
        }
        let (records, bound) = (*records, remote.bound.min(at));
        self.set_bound(bound);
        records
    }
}
