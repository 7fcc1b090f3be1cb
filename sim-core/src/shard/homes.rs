//! Which processes share a home, and so can only move together.

use hybrid_threads::home::ThreadPointer;

use super::Shard;
use super::ids::{HomeId, Pid};

/// What ties a process to others, or to a worker.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Residence {
    /// Nothing: it has not started, has no stack, or is a thread of its own.
    Free,
    /// It has the thread-locals of its worker.
    Worker,
    /// It has those of a home that can travel. `place` is its index among the members.
    Home { id: HomeId, place: u32 },
}

pub(super) struct Household {
    pointer: ThreadPointer,
    pub(super) members: Vec<Pid>,
}

/// The homes of one shard.
#[derive(Default)]
pub(crate) struct Homes {
    /// The home that the worker is in, which must stay.
    pub(crate) entered: Option<HomeId>,
    /// The processes whose residence is the worker.
    pub(crate) tied: usize,
    /// The home that the last process was put in.
    last: Option<HomeId>,
    /// That of the last process that [is light](super::table::Record::is_light).
    light: Option<HomeId>,
    /// By [`HomeId`].
    households: Vec<Option<Household>>,
}

impl Homes {
    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = (HomeId, &Household)> {
        let all = self.households.iter().enumerate();
        all.filter_map(|(index, household)| Some((HomeId::new(index), household.as_ref()?)))
    }

    /// One more than the greatest [`HomeId`] that the shard has had.
    pub(super) fn slots(&self) -> usize {
        self.households.len()
    }

    pub(crate) fn len(&self) -> usize {
        self.iter().count()
    }

    /// How many processes a home has, if it is in this shard.
    pub(super) fn members(&self, id: HomeId) -> Option<usize> {
        Some(self.households.get(id.index())?.as_ref()?.members.len())
    }

    /// A home for a process that starts. Those that start one after another are mostly neighbours
    /// in the model, and share one up to its `quota`. After that comes an empty one.
    pub(crate) fn with_room(&self, quota: impl Fn(HomeId) -> usize) -> Option<HomeId> {
        let last = (self.last).filter(|&id| self.members(id).is_some_and(|it| it < quota(id)));
        last.or_else(|| self.emptiest().filter(|&id| self.members(id) == Some(0)))
    }

    /// The home of the light processes, if it is in this shard.
    pub(crate) fn light(&self) -> Option<HomeId> {
        (self.light).filter(|id| matches!(self.households.get(id.index()), Some(Some(_))))
    }

    pub(crate) fn emptiest(&self) -> Option<HomeId> {
        let emptiest = self.iter().min_by_key(|(_, home)| home.members.len());
        emptiest.map(|(id, _)| id)
    }

    pub(crate) fn add(&mut self, id: HomeId, pointer: ThreadPointer) {
        let members = Vec::new();
        self.put(id, Household { pointer, members });
    }

    pub(super) fn put(&mut self, id: HomeId, household: Household) {
        if self.households.len() <= id.index() {
            self.households.resize_with(id.index() + 1, || None);
        }
        self.households[id.index()] = Some(household);
    }

    pub(super) fn take(&mut self, id: HomeId) -> Household {
        let household = self.households[id.index()].take();
        household.expect("the home is in this shard")
    }

    fn get(&mut self, id: HomeId) -> &mut Household {
        let household = self.households[id.index()].as_mut();
        household.expect("the home is in this shard")
    }
}

impl<B> Shard<B> {
    /// Gives a process that starts a home of this shard, and gives that home's thread pointer.
    pub(crate) fn move_in(&mut self, pid: Pid, id: HomeId) -> ThreadPointer {
        match self.table[pid].is_light {
            true => self.homes.light = Some(id),
            false => self.homes.last = Some(id),
        }
        let household = self.homes.get(id);
        let place = household.members.len() as u32;
        household.members.push(pid);
        self.table[pid].residence = Residence::Home { id, place };
        household.pointer
    }

    /// Keeps a process that starts in this shard for good.
    pub(crate) fn tie(&mut self, pid: Pid) {
        self.table[pid].residence = Residence::Worker;
        self.homes.tied += 1;
    }

    pub(super) fn move_out(&mut self, pid: Pid) {
        match self.table[pid].residence {
            Residence::Free => {}
            Residence::Worker => self.homes.tied -= 1,
            Residence::Home { id, place } => {
                let members = &mut self.homes.get(id).members;
                members.swap_remove(place as usize);
                if let Some(&moved) = members.get(place as usize) {
                    self.table[moved].residence = Residence::Home { id, place };
                }
            }
        }
    }
}
