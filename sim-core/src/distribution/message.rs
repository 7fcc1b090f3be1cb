//! What hosts say to each other. Any change here needs a new [`VERSION`].

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::cores::Cores;
use super::ledger::Standing;
use super::summary::Summary;
use crate::Stamp;
use crate::kernel::identity::{Birth, Identity};
use crate::kernel::objects::ObjectId;

pub(super) const VERSION: u32 = 1;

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

/// The name and birth order of a process and of its ancestors, youngest first: all that its place
/// in the order of processes depends on.
#[derive(Serialize, Deserialize)]
pub(super) struct Lineage(Vec<(String, u64)>);

impl Lineage {
    pub(super) fn of(process: &Identity) -> Self {
        let line = std::iter::successors(Some(process), |process| process.parent.as_deref());
        let name = |process: &Identity| {
            let start = process
                .parent
                .as_ref()
                .map_or(0, |parent| parent.path.len() + 1);
            (process.path[start..].to_owned(), process.birth.order)
        };
        Self(line.map(name).collect())
    }

    pub(super) fn identity(&self) -> Option<Arc<Identity>> {
        self.0
            .iter()
            .rev()
            .fold(None, |parent, &(ref name, order)| {
                Some(Identity::new(
                    parent.as_ref(),
                    name,
                    Birth {
                        order,
                        ..Birth::default()
                    },
                ))
            })
    }
}
