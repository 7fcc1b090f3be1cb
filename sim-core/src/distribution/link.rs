//! A FIFO whose ends are on two hosts.
//!
//! Each host keeps its own copy of the FIFO, and its end works on that as on any other. The items
//! in the sender's copy are moved to the receiver's, and the stamps of emptied slots, the *credits*,
//! the other way. A link therefore never holds more than its capacity, wherever the items are.
//! Users' `serde` code runs outside the kernel's lock.

use std::mem;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::message::{At, CHUNK};
use super::{Layout, frame};
use crate::Stamp;
use crate::backend::kernel::Council;
use crate::objects::fifo::Fifo;
use crate::shard::agenda::{Action, Firing};
use crate::team::objects::Key;
use crate::team::remote::End;

const LARGEST_ITEM: usize = frame::LIMIT - 2 * CHUNK;

/// The records that came after the receiving host's clock had passed their stamps.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Lateness {
    /// All records, late or not.
    pub(crate) messages: u64,
    pub(crate) late: u64,
    pub(crate) total_ticks: u64,
    pub(crate) most_ticks: u64,
}

impl Lateness {
    pub(super) fn add(&mut self, other: Self) {
        self.messages = self.messages.saturating_add(other.messages);
        self.late = self.late.saturating_add(other.late);
        self.total_ticks = self.total_ticks.saturating_add(other.total_ticks);
        self.most_ticks = self.most_ticks.max(other.most_ticks);
    }

    /// The stamp from which a record can be used.
    pub(super) fn admit(&mut self, at: Stamp, now: Stamp) -> Stamp {
        let ticks = now.time.saturating_sub(at.time);
        self.add(Self {
            messages: 1,
            late: u64::from(at < now),
            total_ticks: ticks,
            most_ticks: ticks,
        });
        at.max(now)
    }
}

/// A FIFO or a mailbox, of any type of item that can cross.
pub(super) trait Link: Send + Sync {
    fn is_mailbox(&self) -> bool {
        false
    }

    /// Has the end on host `rank`, which is this one, report its records.
    fn open(&self, council: &mut Council<'_>, layout: &Layout, rank: usize);

    /// Takes the records that `end` has made.
    fn collect(&self, council: &mut Council<'_>, end: End) -> Box<dyn Parcel>;

    fn decode(&self, bytes: &[u8]) -> postcard::Result<Box<dyn Parcel>>;
}

/// Records of one link, in order.
pub(super) trait Parcel {
    /// The contents of one or more messages.
    fn encode(&self) -> Result<Vec<Vec<u8>>, String>;

    fn deliver(self: Box<Self>, council: &mut Council<'_>, lateness: &mut Lateness);
}

#[derive(Serialize, Deserialize)]
enum Record<T> {
    Item(T),
    Close,
    Credit,
}

struct Records<T> {
    key: Key<Fifo<T>>,
    records: Vec<(At, Record<T>)>,
}

impl<T: Serialize + DeserializeOwned + Send + 'static> Link for Key<Fifo<T>> {
    fn open(&self, council: &mut Council<'_>, _: &Layout, _: usize) {
        let fifo = council.common_mut().objects.get(*self);
        // Half of the slots can be under way while the ends work on the others.
        (fifo.batch, fifo.is_followed) = (fifo.unused.div_ceil(2), true);
    }

    fn collect(&self, council: &mut Council<'_>, end: End) -> Box<dyn Parcel> {
        let fifo = council.common_mut().objects.get(*self);
        let records = match end {
            End::Sender => {
                let items = fifo
                    .ring
                    .drain_items()
                    .into_iter()
                    .map(|(at, item)| (at.into(), Record::Item(item)));
                items
                    .chain(fifo.closed.take().map(|at| (at.into(), Record::Close)))
                    .collect()
            }
            End::Receiver => fifo
                .ring
                .drain_emptied()
                .into_iter()
                .map(|at| (at.into(), Record::Credit))
                .collect(),
        };
        Box::new(Records {
            key: *self,
            records,
        })
    }

    fn decode(&self, bytes: &[u8]) -> postcard::Result<Box<dyn Parcel>> {
        let records = decode_all(bytes)?;
        Ok(Box::new(Records {
            key: *self,
            records,
        }))
    }
}

impl<T: Serialize + Send + 'static> Parcel for Records<T> {
    fn encode(&self) -> Result<Vec<Vec<u8>>, String> {
        encode_all(&self.records)
    }

    fn deliver(self: Box<Self>, council: &mut Council<'_>, lateness: &mut Lateness) {
        let (now, fifo) = (council.now(), council.common_mut().objects.get(self.key));
        let (mut first, mut firings, mut credits) = (None, Vec::new(), Vec::new());
        for (at, record) in self.records {
            let at = lateness.admit(at.into(), now);
            first.get_or_insert(at);
            let event = fifo.event(match record {
                Record::Credit => End::Sender,
                _ => End::Receiver,
            });
            firings.extend(event.map(|event| (at.max(now.next_delta()), Firing::Channel(event))));
            match record {
                Record::Item(item) => fifo.ring.push(at, item),
                Record::Close => fifo.closed = Some(at),
                Record::Credit => credits.push(at),
            }
        }
        if !credits.is_empty() {
            fifo.ring.add_emptied(credits);
        }
        if let Some(at) = first
            && let Some(waiter) = fifo.waiter.take()
            && council.process(waiter.pid).is_some()
        {
            council.shard_of(waiter.pid).resume(waiter, at);
        }
        for (at, firing) in firings {
            council.first.agenda.push(at, Action::Fire(firing));
        }
    }
}

/// The contents of one or more messages.
pub(super) fn encode_all(
    records: impl IntoIterator<Item: Serialize>,
) -> Result<Vec<Vec<u8>>, String> {
    let (mut chunks, mut chunk) = (Vec::new(), Vec::new());
    for record in records {
        let start = chunk.len();
        chunk = postcard::to_extend(&record, chunk).map_err(|error| error.to_string())?;
        if chunk.len() - start > LARGEST_ITEM {
            return Err(format!(
                "it takes {} bytes, and the limit is {LARGEST_ITEM}",
                chunk.len() - start
            ));
        }
        if chunk.len() >= CHUNK {
            chunks.push(mem::take(&mut chunk));
        }
    }
    chunks.extend(Some(chunk).filter(|chunk| !chunk.is_empty()));
    Ok(chunks)
}

pub(super) fn decode_all<R: DeserializeOwned>(mut bytes: &[u8]) -> postcard::Result<Vec<R>> {
    let mut records = Vec::new();
    while !bytes.is_empty() {
        let record;
        (record, bytes) = postcard::take_from_bytes(bytes)?;
        records.push(record);
    }
    Ok(records)
}
