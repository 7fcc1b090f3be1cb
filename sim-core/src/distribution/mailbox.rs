//! A mailbox that takes posts from other hosts.
//!
//! Each host keeps its own copy, and posts there as to any other. The items in those copies are
//! moved to the owner's, each with what places its sender in the order of processes.

use std::mem;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Layout;
use super::link::{Lateness, Link, Parcel, decode_all, encode_all};
use super::message::{At, Lineage};
use crate::backend::kernel::Council;
use crate::shard::identity::Identity;
use crate::team::remote::{End, Owner};
use crate::{Poster, Stamp};

/// In the order in which they are to be received.
struct Posts<T> {
    to: Poster<T>,
    items: Vec<(Stamp, Arc<Identity>, T)>,
}

impl<T: Serialize + DeserializeOwned + Send + 'static> Link for Poster<T> {
    fn is_mailbox(&self) -> bool {
        true
    }

    fn open(&self, council: &mut Council<'_>, layout: &Layout, rank: usize) {
        let is_remote = layout.owners[self.key.id().index()] != Owner::Mailbox(rank);
        council.common_mut().objects.get(self.key).is_remote = is_remote;
    }

    fn collect(&self, council: &mut Council<'_>, _: End) -> Box<dyn Parcel> {
        let heap = mem::take(&mut council.common_mut().objects.get(self.key).heap);
        let items = heap.into_sorted_vec().into_iter().rev();
        Box::new(Posts {
            to: *self,
            items: items.map(|item| (item.at, item.by, item.value)).collect(),
        })
    }

    fn decode(&self, bytes: &[u8]) -> postcard::Result<Box<dyn Parcel>> {
        let item = |(at, by, value): (At, Lineage, T)| {
            let by = by.identity();
            Ok((at.into(), by.ok_or(postcard::Error::SerdeDeCustom)?, value))
        };
        let items = decode_all(bytes)?.into_iter().map(item);
        Ok(Box::new(Posts {
            to: *self,
            items: items.collect::<postcard::Result<_>>()?,
        }))
    }
}

impl<T: Serialize + Send + 'static> Parcel for Posts<T> {
    fn encode(&self) -> Result<Vec<Vec<u8>>, String> {
        let items = self.items.iter();
        encode_all(items.map(|(at, by, value)| (At::from(*at), Lineage::of(by), value)))
    }

    fn deliver(self: Box<Self>, council: &mut Council<'_>, lateness: &mut Lateness) {
        let now = council.now();
        for (at, by, value) in self.items {
            self.to.deliver(council, lateness.admit(at, now), by, value);
        }
    }
}
