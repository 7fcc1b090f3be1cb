//! What all shards share. It can be read under any open shard's lock, and changed in a council.
#![allow(unsafe_code)]

use std::any::Any;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError};
use std::time::Instant;

use super::objects::{Cell, Contents, Objects, SimulationId};
use super::outside::Outside;
use super::remote::Remote;
use crate::shard::agenda::{Decision, Firing};
use crate::shard::ending::Failure;
use crate::shard::ids::{EventId, ObjectId, Pid, ShardId};
use crate::shard::line::Line;
use crate::shard::log::Log;
use crate::shard::mark::Mark;
use crate::shard::{Change, World};
use crate::sync::atomic::AtomicU64;
use crate::sync::{Mutex, MutexGuard};
use crate::{Blocked, Stamp};

/// A lease ends at the second look at the earliest, so this outpaces the calls of `free`.
const LOOKS_PER_FREE: usize = 4;

/// Hears of each change of a signal, and of a variable between runs.
pub(crate) trait Probe: Send + Sync {
    fn signal_changed(&self, signal: ObjectId, now: Stamp, objects: &Objects);
}

struct Firings {
    last: Stamp,
    pending: Stamp,
}

struct Event {
    /// A bit for each shard that may have an audience, by its number modulo 64. A shard sets its
    /// bit before it raises its floor, which orders that before any firing that it must hear.
    audiences: AtomicU64,
    /// The event itself, or the signal that it belongs to.
    object: ObjectId,
}

/// On a cache line of its own, since all shards write it.
#[repr(align(128))]
struct Apart<T>(T);

pub(crate) struct Common {
    pub(super) is_split: bool,
    /// A run is under way.
    pub(super) is_running: bool,
    /// All shards but the first are to close.
    pub(super) is_merging: bool,
    /// The number of the survey whose islands are in use. A merge or a new run ends that.
    pub(crate) survey: Option<u64>,
    pub(crate) objects: Objects,
    events: Vec<Event>,
    firings: Vec<Cell<Firings>>,
    pub(crate) probe: Option<Arc<dyn Probe>>,
    /// In ascending order.
    pub(super) open: Vec<ShardId>,
    workers: usize,
    /// The length of a tick, in femtoseconds.
    pub(crate) tick: u64,
    pub(crate) remote: Option<Box<Remote>>,
    pub(crate) outside: Option<Box<Outside>>,
    /// When a [`Stopper`](crate::Stopper) stopped the run.
    pub(crate) stopped_at: Option<Instant>,
    /// The processes that were still making calls long after that.
    pub(crate) stalled: Vec<Blocked>,
    /// Where the processes added before the next run start.
    pub(crate) next_start: Stamp,
    /// Where the last of those that have been added starts.
    pub(crate) last_start: Stamp,
    /// Where the caller acts before the next run. Nothing has happened at a later stamp.
    pub(super) pause: Stamp,
    pids: Apart<AtomicUsize>,
    log: Apart<Mutex<Log>>,
}

impl Common {
    pub(super) fn new(simulation: SimulationId, workers: usize, tick: u64) -> Self {
        Self {
            is_split: false,
            is_running: false,
            is_merging: false,
            survey: None,
            objects: Objects::new(simulation),
            events: Vec::new(),
            firings: Vec::new(),
            probe: None,
            open: vec![ShardId::FIRST],
            workers,
            tick,
            remote: None,
            outside: None,
            stopped_at: None,
            stalled: Vec::new(),
            next_start: Stamp::ZERO,
            last_start: Stamp::ZERO,
            pause: Stamp::ZERO,
            pids: Apart(AtomicUsize::new(0)),
            log: Apart(Mutex::new(Log::default())),
        }
    }

    pub(crate) fn add_event(&mut self, object: ObjectId) -> EventId {
        self.add_events(object, 1)
    }

    /// Adds `count` events with numbers in a row, and gives the first.
    pub(crate) fn add_events(&mut self, object: ObjectId, count: u32) -> EventId {
        let (owner, unused) = (
            self.objects.about(object).owner,
            EventId::new(self.events.len()),
        );
        let (leases, mut first) = (&mut self.objects.leases, unused);
        if let Some(lease) = leases.live.get_mut(&owner) {
            first = (leases.vacant_events.get_mut(&count).and_then(Vec::pop)).unwrap_or(unused);
            lease.events.push((first, count));
        }
        for event in (0..count).map(|offset| first.plus(offset).index()) {
            let (last, pending) = (Stamp::NEVER, Stamp::NEVER);
            let firings = Cell::new(Firings { last, pending });
            if first == unused {
                let audiences = AtomicU64::new(0);
                self.events.push(Event { audiences, object });
                self.firings.push(firings);
            } else {
                // The shards keep their empty audiences, and so their bits.
                (self.events[event].object, self.firings[event]) = (object, firings);
            }
        }
        first
    }

    /// Ends a few of the leases that have been freed, and gives their cells. `now` is the horizon.
    pub(crate) fn reclaim(&mut self, now: Stamp) -> Vec<Box<dyn Send>> {
        let mut cells = Vec::new();
        for _ in 0..self.objects.leases.freed.len().min(LOOKS_PER_FREE) {
            let Some((id, mut lease)) = self.objects.leases.take_freed() else {
                break;
            };
            let mut events = lease.events.iter().map(|(first, _)| first.index());
            if lease.freed_at < Some(now)
                && Arc::get_mut(&mut lease.pin).is_some()
                && events.all(|event| self.firings[event].get_mut().pending == Stamp::NEVER)
                && !(lease.objects.iter()).any(|&id| self.objects.is_expecting(id, now))
                // The last user may have left an action for its next delta cycle.
                && *lease.idle_since.get_or_insert(now) < now
            {
                let vacant = &mut self.objects.leases.vacant_events;
                for (first, count) in lease.events {
                    vacant.entry(count).or_default().push(first);
                }
                cells.extend(lease.objects.iter().map(|&id| self.objects.vacate(id)));
            } else {
                self.objects.leases.live.insert(id, lease);
                self.objects.leases.freed.push_back(id);
            }
        }
        cells
    }

    /// The event itself, or its signal.
    pub(crate) fn object_of(&self, event: EventId) -> ObjectId {
        self.events[event.index()].object
    }

    pub(crate) fn log(&self) -> MutexGuard<'_, Log> {
        self.log.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn open_shards(&self) -> usize {
        self.open.len()
    }

    /// Whether other hosts or the outside world may hold the horizon, or bring work.
    #[inline]
    pub(crate) fn is_bounded(&self) -> bool {
        self.remote.is_some() || self.outside.is_some()
    }

    /// The last mark that they let the horizon come to.
    #[inline]
    pub(super) fn bound(&self) -> Mark {
        match &self.outside {
            None => self.remote.as_deref().map_or(Mark::NEVER, Remote::bound),
            // A run on several hosts has no outside.
            Some(outside) => outside.bound(),
        }
    }
}

/// The right to use what shards share, which comes with the lock of an open shard.
pub(crate) struct View<'a>(&'a Common);

impl<'a> View<'a> {
    /// # Safety
    ///
    /// The caller holds an open shard's lock for `'a`. Unless the team is split, it makes no other
    /// use of `common` meanwhile.
    #[inline(always)]
    pub(super) unsafe fn new(common: &'a Common) -> Self {
        Self(common)
    }

    #[inline(always)]
    fn with_firings<R>(&mut self, event: EventId, f: impl FnOnce(&mut Firings) -> R) -> R {
        // SAFETY: rule 2 of `objects`, by the promise of `new` and by `&mut self`.
        f(&mut *unsafe { self.0.firings[event.index()].lock(self.0.is_split) })
    }

    /// Withdraws the pending firing of `event`.
    pub(crate) fn cancel(&mut self, event: EventId) {
        self.with_firings(event, |firings| firings.pending = Stamp::NEVER);
    }

    fn change(&mut self, object: ObjectId, f: &mut dyn FnMut(&mut dyn Contents)) {
        // SAFETY: as in `with_firings`. Shards change only signals and lines this way.
        unsafe { self.0.objects.cells()(object).change(f) }
    }
}

impl std::ops::Deref for View<'_> {
    type Target = Common;

    #[inline(always)]
    fn deref(&self) -> &Common {
        self.0
    }
}

fn bit(shard: ShardId) -> u64 {
    1 << (shard.index() % 64)
}

impl World for View<'_> {
    fn tick(&self) -> u64 {
        self.tick
    }

    fn unused_pid(&self) -> Pid {
        Pid::new(self.pids.0.fetch_add(1, Relaxed))
    }

    #[inline(always)]
    fn fire(&mut self, event: EventId, last: Stamp) {
        let pending = Stamp::NEVER;
        self.with_firings(event, |firings| *firings = Firings { last, pending });
    }

    #[inline]
    fn postpone(&mut self, event: EventId, now: Stamp, at: Stamp) -> bool {
        self.with_firings(event, |firings| {
            let is_earliest = firings.last != now && at < firings.pending;
            if is_earliest {
                firings.pending = at;
            }
            is_earliest
        })
    }

    #[inline]
    fn is_pending(&mut self, event: EventId, at: Stamp) -> bool {
        self.with_firings(event, |firings| firings.pending == at)
    }

    fn set_audience(&self, event: EventId, shard: ShardId, has_one: bool) {
        let audiences = &self.events[event.index()].audiences;
        if has_one {
            audiences.fetch_or(bit(shard), Relaxed);
        } else if self.workers <= 64 {
            audiences.fetch_and(!bit(shard), Relaxed);
        }
    }

    #[inline]
    fn audiences(&self, event: EventId, own: ShardId) -> impl Iterator<Item = ShardId> {
        let bits = self.events[event.index()].audiences.load(Relaxed);
        let is_own = self.workers <= 64 && bits & !bit(own) == 0;
        let open = if is_own { &[] } else { &self.open[..] };
        (open.iter().copied()).filter(move |&shard| shard != own && bits & bit(shard) != 0)
    }

    #[inline(always)]
    fn update(&mut self, firings: &[Firing], now: Stamp) -> (usize, Option<(ObjectId, Change)>) {
        let (cells, is_split) = (self.objects.cells(), self.is_split);
        // A probe hears every change.
        let events = self.probe.as_ref().map_or(&self.events[..], |_| &[]);
        let is_unheard = |event: EventId| {
            (events.get(event.index())).is_some_and(|event| event.audiences.load(Relaxed) == 0)
        };
        let mut rest = firings;
        while let [Firing::Update(signal), later @ ..] = rest {
            rest = later;
            // SAFETY: as in `with_firings`.
            let change = unsafe {
                match is_split {
                    true => cells(*signal).update(now),
                    false => cells(*signal).update_alone(now),
                }
            };
            match change {
                Change::Value(event) if is_unheard(event) => {}
                Change::None => {}
                change => {
                    if let (Some(probe), false) = (&self.probe, matches!(change, Change::Failed)) {
                        probe.signal_changed(*signal, now, &self.objects);
                    }
                    return (firings.len() - rest.len(), Some((*signal, change)));
                }
            }
        }
        (firings.len() - rest.len(), None)
    }

    #[cold]
    fn failure_of(&mut self, signal: ObjectId, now: Stamp) -> Failure {
        let (about, tick, mut failure) = (self.0.objects.about(signal), self.tick, None);
        self.change(signal, &mut |wire| {
            failure = wire.take_failure(about, now, tick)
        });
        failure.expect("the signal's update has just failed")
    }

    fn order_by_origin(&self, decisions: &mut [Decision]) {
        if self.objects.leases.count > 0 {
            let origin = |object| self.objects.about(object).origin.as_ref();
            decisions.sort_by_key(|decision| match *decision {
                Decision::NotifyOne(event, _) => (0, origin(self.object_of(event))),
                Decision::Trip(_) => (1, None),
                Decision::Serve(line) => (2, origin(line)),
            });
        }
    }

    fn with_line(&mut self, line: ObjectId, serve: impl FnOnce(&mut Line)) {
        let mut serve = Some(serve);
        self.change(line, &mut |contents| {
            if let Some((serve, line)) = serve.take().zip((contents as &mut dyn Any).downcast_mut())
            {
                serve(line);
            }
        });
    }

    fn flush_log(&mut self, now: Stamp, limit: Stamp) -> Result<bool, Failure> {
        let whole = self
            .remote
            .as_deref()
            .map_or(Stamp::NEVER, Remote::log_is_whole_before);
        let mut log = self.log();
        log.flush(now.min(whole), limit, self.tick)?;
        Ok(log.len() > 0)
    }
}
