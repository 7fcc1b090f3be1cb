//! What hosts say to each other. Any change here needs a new [`VERSION`].

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::cores::Cores;
use super::ledger::Standing;
use super::summary::Summary;
use crate::Stamp;
use crate::shard::identity::{Identity, MOST_ANCESTORS};
use crate::shard::ids::ObjectId;

pub(super) const VERSION: u32 = 2;

/// The size at which a series of records or lines goes on in another message.
pub(super) const CHUNK: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    Cores(Cores),
    /// What must be the same on all hosts, as names and values.
    Terms(Vec<(String, String)>),
    /// Items or credits, in the encoding of their link.
    Records(ObjectId, #[serde(with = "serde_bytes")] Vec<u8>),
    Lines(Vec<(At, Lineage, String)>),
    /// It follows the records and lines that it accounts for.
    Progress(Progress),
    Summary(Box<Summary>),
}

impl Message {
    /// Whether it is for the running kernel.
    pub(super) fn is_traffic(&self) -> bool {
        matches!(self, Self::Records(..) | Self::Lines(_) | Self::Progress(_))
    }

    /// Whether the sender's next progress says all that this does.
    pub(super) fn is_passing(&self) -> bool {
        matches!(self, Self::Progress(progress) if !progress.has_news())
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Progress {
    pub(super) standing: Standing<At>,
    /// The earliest stop or failure that the host knows of.
    pub(super) cut: At,
    /// Something there waits for the horizon, so it wants every standing at once.
    pub(super) is_gated: bool,
    /// The objects that it has begun to use.
    pub(super) claims: Vec<ObjectId>,
}

impl Progress {
    pub(super) fn has_news(&self) -> bool {
        !self.claims.is_empty() || self.standing.sent.iter().any(Option::is_some)
    }
}

/// A stamp: its time, then its delta cycle.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct At(u64, u64);

impl From<Stamp> for At {
    fn from(stamp: Stamp) -> Self {
        Self(stamp.time, stamp.delta)
    }
}

impl From<At> for Stamp {
    fn from(at: At) -> Self {
        Self::new(at.0, at.1)
    }
}

/// All that a process's place in the order of processes depends on.
#[derive(Serialize, Deserialize)]
pub(super) struct Lineage {
    path: String,
    /// Its [`Identity::depth`] and [`Identity::lineage`].
    numbers: [u64; 2],
    /// The length of the path and the birth order of it and of its ancestors, youngest first.
    line: Vec<(usize, u64)>,
}

impl Lineage {
    pub(super) fn of(process: &Identity) -> Self {
        let line = std::iter::successors(Some(process), |one| {
            one.parent.as_deref().filter(|_| !one.is_deep())
        });
        Self {
            path: process.path.to_string(),
            numbers: [process.depth, process.lineage],
            line: line.map(|one| (one.path.len(), one.birth.order)).collect(),
        }
    }

    pub(super) fn identity(&self) -> Option<Arc<Identity>> {
        let ([depth, lineage], mut identity) = (self.numbers, None);
        if self.line.len() as u64 > MOST_ANCESTORS + 1 {
            return None;
        }
        for (younger, &(length, order)) in self.line.iter().enumerate().rev() {
            let numbers = [depth.checked_sub(younger as u64)?, lineage];
            identity = Some(Identity::copy(
                self.path.get(..length)?,
                identity,
                order,
                numbers,
            ));
        }
        identity
    }
}
