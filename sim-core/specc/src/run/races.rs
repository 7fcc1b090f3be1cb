//! Finds the races that happen, from the addresses that an instrumented design touches.
//!
//! Two accesses race if they are in one delta cycle, one writes, and neither `par` nor a channel
//! orders them. A channel orders all that one thread did before it left a method, or waited in one,
//! with all that the next does after it has come in. Threads run one at a time here.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use serde_json::{Value, json};

use super::memory::Memory;
use crate::model::{InstanceId, LineId, Model, ObjectId};
use crate::schedule::{Stamp, ThreadId};
use crate::source::Line;

/// A line, times two, and one more for a write.
type Site = u32;

/// For each thread, the last of its steps in this delta cycle that is known to have happened.
type Clock = BTreeMap<ThreadId, u64>;

/// Accesses of one thread to a word, from one site.
#[derive(Clone, Copy)]
struct Use {
    thread: ThreadId,
    step: u64,
    site: Site,
    bytes: u8,
}

/// What holds an address.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Owner {
    Object(ObjectId),
    /// A block that this line has allocated.
    Heap(LineId),
    Other,
}

struct Race {
    /// The first is a write.
    accesses: [(ThreadId, Site); 2],
    offset: u64,
    first: Stamp,
    last: Stamp,
    count: u64,
}

pub(crate) struct Detector {
    model: Arc<Model>,
    stamp: Stamp,
    /// By the address of a word, divided by 8.
    uses: HashMap<usize, Vec<Use>>,
    steps: Vec<u64>,
    /// Those of threads and of channels, which are both instances.
    clocks: HashMap<InstanceId, Clock>,
    /// The channels that each thread is in.
    inside: Vec<Vec<InstanceId>>,
    /// By where each begins, with its size.
    owners: BTreeMap<usize, (usize, Owner)>,
    races: BTreeMap<(Owner, [Site; 2]), Race>,
}

impl Detector {
    pub fn new(model: Arc<Model>, memory: &Memory) -> Self {
        let place = |(id, object): (_, &crate::model::Object)| {
            Some((
                memory.address(id)?.addr(),
                (object.size as usize, Owner::Object(id)),
            ))
        };
        Self {
            stamp: Stamp::default(),
            uses: HashMap::default(),
            steps: vec![1; model.instances.len()],
            clocks: HashMap::default(),
            inside: vec![Vec::new(); model.instances.len()],
            owners: model.objects.iter().enumerate().filter_map(place).collect(),
            races: BTreeMap::new(),
            model,
        }
    }

    /// All that `from` knows of, or has done, comes before what `to` does next.
    pub fn order(&mut self, from: InstanceId, to: InstanceId) {
        if self.uses.is_empty() {
            return;
        }
        let known = self.clocks.get(&from).cloned().unwrap_or_default();
        let clock = self.clocks.entry(to).or_default();
        for (thread, step) in known.into_iter().chain([(from, self.steps[from])]) {
            let entry = clock.entry(thread).or_default();
            *entry = step.max(*entry);
        }
        self.steps[from] += 1;
    }

    pub fn resume(&mut self, thread: ThreadId, stamp: Stamp, is_start: bool) {
        if std::mem::replace(&mut self.stamp, stamp) != stamp && !self.uses.is_empty() {
            (self.uses, self.clocks) = Default::default();
        }
        if is_start {
            self.inside[thread].clear();
        }
        self.inside[thread]
            .clone()
            .into_iter()
            .for_each(|channel| self.order(channel, thread));
    }

    pub fn suspend(&mut self, thread: ThreadId) {
        self.inside[thread]
            .clone()
            .into_iter()
            .for_each(|channel| self.order(thread, channel));
    }

    pub fn enter(&mut self, thread: ThreadId, instance: InstanceId) {
        if self.model.instances[instance].is_channel {
            self.inside[thread].push(instance);
            self.order(instance, thread);
        }
    }

    pub fn leave(&mut self, thread: ThreadId, instance: InstanceId) {
        if self.model.instances[instance].is_channel {
            self.inside[thread].pop();
            self.order(thread, instance);
        }
    }

    /// An access. It is only worth keeping if it `has_company` in its delta cycle.
    pub fn touch(
        &mut self,
        thread: ThreadId,
        address: usize,
        size: usize,
        site: Site,
        has_company: bool,
    ) {
        if size == 0 || !has_company && self.uses.is_empty() {
            return;
        }
        let (step, last, mut clashes) = (
            self.steps[thread],
            address.saturating_add(size - 1),
            Vec::new(),
        );
        for word in address / 8..=last / 8 {
            let bytes = u8::MAX << address.saturating_sub(word * 8)
                & u8::MAX >> (word * 8 + 7).saturating_sub(last);
            let is_ordered = |other: &Use| {
                self.clocks
                    .get(&thread)
                    .and_then(|clock| clock.get(&other.thread))
                    >= Some(&other.step)
            };
            for other in self.uses.get(&word).into_iter().flatten() {
                if other.thread != thread
                    && other.bytes & bytes != 0
                    && (other.site | site) & 1 != 0
                    && !is_ordered(other)
                {
                    clashes.push((
                        word * 8 + (other.bytes & bytes).trailing_zeros() as usize,
                        *other,
                    ));
                }
            }
            if has_company {
                let uses = self.uses.entry(word).or_default();
                match uses.iter_mut().rfind(|own| {
                    (own.thread, own.site) == (thread, site)
                        && (own.step == step || own.bytes == bytes)
                }) {
                    Some(own) => (own.step, own.bytes) = (step, own.bytes | bytes),
                    None => uses.push(Use {
                        thread,
                        step,
                        site,
                        bytes,
                    }),
                }
            }
        }
        clashes.into_iter().for_each(|(address, other)| {
            self.note(address, [(other.thread, other.site), (thread, site)])
        });
    }

    /// A block has been allocated, or if `site` is a write, is about to be freed.
    pub fn block(&mut self, thread: ThreadId, address: usize, size: usize, site: Site) {
        if site & 1 == 0 {
            self.owners
                .insert(address, (size, Owner::Heap(site as LineId / 2)));
        } else if !self.uses.is_empty() {
            self.touch(thread, address, size, site, false);
            (address / 8..(address + size).div_ceil(8))
                .for_each(|word| _ = self.uses.remove(&word));
        }
    }

    fn note(&mut self, address: usize, mut accesses: [(ThreadId, Site); 2]) {
        let before = self
            .owners
            .range(..=address)
            .next_back()
            .filter(|(start, (size, _))| address - *start < *size);
        let (offset, owner) = before.map_or((0, Owner::Other), |(start, (_, owner))| {
            ((address - start) as u64, *owner)
        });
        accesses.sort_by_key(|(_, site)| site & 1 == 0);
        let (mut sites, stamp) = (accesses.map(|(_, site)| site), self.stamp);
        sites.sort_unstable();
        let race = self.races.entry((owner, sites)).or_insert(Race {
            accesses,
            offset,
            first: stamp,
            last: stamp,
            count: 1,
        });
        race.count += u64::from(std::mem::replace(&mut race.last, stamp) != stamp);
    }

    /// A variable on a stack has no fixed address, but the flow knows which one both lines can touch.
    fn local(&self, sites: [Site; 2]) -> Option<ObjectId> {
        let model = &self.model;
        let touched = |site: Site| {
            let accesses = model.nodes.iter().flat_map(|node| &node.accesses);
            accesses
                .filter(move |access| access.line == site as LineId / 2)
                .map(|access| access.object)
        };
        let locals = || {
            sites
                .into_iter()
                .flat_map(touched)
                .filter(|&object| model.objects[object].address.is_none())
        };
        locals()
            .find(|&object| {
                sites
                    .iter()
                    .all(|&site| touched(site).any(|other| other == object))
            })
            .or_else(|| locals().next())
    }

    /// Each race as text and as JSON, the earliest first.
    pub fn report(&self) -> Vec<(String, Value)> {
        let mut races = Vec::from_iter(&self.races);
        races.sort_by_key(|(_, race)| race.first);
        races
            .into_iter()
            .map(|(&(owner, sites), race)| self.describe(owner, sites, race))
            .collect()
    }

    fn describe(&self, owner: Owner, sites: [Site; 2], race: &Race) -> (String, Value) {
        let model = &self.model;
        let object = match owner {
            Owner::Object(id) => Some(id),
            Owner::Heap(_) => None,
            Owner::Other => self.local(sites),
        };
        let (name, ty, declared) = match (object.map(|id| &model.objects[id]), owner) {
            (Some(object), _) => (object.name.clone(), &*object.type_name, object.line),
            (_, Owner::Heap(line)) => (format!("heap@{}", model.lines[line].line), "heap", line),
            _ => ("memory".to_owned(), "unknown", sites[0] as LineId / 2),
        };
        let stride = object
            .and_then(|id| model.objects[id].stride)
            .filter(|_| owner != Owner::Other);
        let element = stride.and_then(|stride| race.offset.checked_div(stride));
        let accesses = race.accesses.map(|(thread, site)| {
            (
                model.thread_name(thread),
                site & 1 != 0,
                &model.lines[site as LineId / 2],
            )
        });
        let mut text = format!("error: race on '{name}' of type {ty}\n");
        for (thread, writes, line) in accesses {
            let element = element.map_or_else(String::new, |index| format!(" element {index}"));
            text += &line.excerpt(&format!(
                "{thread} {}{element} here",
                if writes { "writes" } else { "reads" }
            ));
        }
        text += &model.lines[declared].excerpt("it is declared here");
        text += &match race.count {
            1 => format!("  = once, at {}", race.first),
            count => format!("  = in {count} delta cycles, first at {}", race.first),
        };
        let place = |line: &Line| json!({"file": line.file, "line": line.line, "column": 1});
        let access = |(thread, writes, line)| json!({"process": thread, "kind": if writes { "write" } else { "read" }, "location": place(line)});
        let first = json!({"time": race.first.time, "delta": race.first.deltas()});
        let json = json!({
            "variable": name, "type": ty, "declared": place(&model.lines[declared]), "element": element,
            "accesses": accesses.map(access), "first": first, "count": race.count,
        });
        (text, json)
    }
}
