//! One sequential kernel, for some of the processes of a simulation.
//!
//! A [`Shard`] has its own table of processes, ready queue and agenda. It never blocks, runs no
//! behavior and knows no thread. It learns of other shards only through their [`Mail`](mail::Mail)
//! and the least [`Mark`] at which they can still act. What needs all shards at once is done by a
//! [`Group`](group::Group) of them, and what they share is reached through a [`World`].
//! `docs/architecture.md` explains the words.
#![forbid(unsafe_code)]

pub(crate) mod agenda;
pub(crate) mod arrival;
mod audience;
pub(crate) mod batch;
mod calendar;
pub(crate) mod ending;
pub(crate) mod family;
pub(crate) mod group;
pub(crate) mod homes;
mod horizon;
pub(crate) mod identity;
pub(crate) mod ids;
pub(crate) mod lead;
pub(crate) mod line;
pub(crate) mod log;
pub(crate) mod mail;
pub(crate) mod mark;
mod method;
pub(crate) mod moving;
mod notices;
mod preempt;
mod queue;
mod ready;
pub(crate) mod table;
mod turn;

use self::agenda::{Agenda, Decision, Firing};
use self::audience::Audiences;
use self::batch::Batch;
use self::ending::{Counts, Ending, Failure};
use self::homes::Homes;
use self::ids::{EventId, ObjectId, Pid, ShardId};
use self::line::Line;
use self::mail::Outbox;
use self::mark::Mark;
use self::ready::Ready;
use self::table::Table;
use self::turn::Turn;
use crate::Stamp;

const DEFAULT_DELTA_LIMIT: u64 = 10_000_000;

/// What a signal's update did. It fits in a register.
pub(crate) enum Change {
    None,
    // Each has the event of a change, which those of a rise and a fall follow.
    Value(EventId),
    Rise(EventId),
    Fall(EventId),
    /// [`World::failure_of`] tells why.
    Failed,
}

/// What all shards share.
pub(crate) trait World {
    /// The length of a tick, in femtoseconds.
    fn tick(&self) -> u64;

    /// A number that no process has had.
    fn unused_pid(&self) -> Pid;

    /// Notes that `event` fires, in place of any firing that is pending.
    fn fire(&mut self, event: EventId, now: Stamp);

    /// Makes `at` the pending firing of `event`, unless it has an earlier one or fires `now`.
    fn postpone(&mut self, event: EventId, now: Stamp, at: Stamp) -> bool;

    fn is_pending(&mut self, event: EventId, at: Stamp) -> bool;

    /// Says whether `shard` wants to hear of `event`.
    fn set_audience(&self, event: EventId, shard: ShardId, has_one: bool);

    /// The shards that may want to hear of `event`, other than `own`.
    fn audiences(&self, event: EventId, own: ShardId) -> impl Iterator<Item = ShardId>;

    /// Applies the writes that were made before `now` to the signals of the first `firings`, up to one
    /// whose change somebody may hear. It gives their number, and the last signal with its change.
    fn update(&mut self, firings: &[Firing], now: Stamp) -> (usize, Option<(ObjectId, Change)>);

    /// Why the last update failed.
    fn failure_of(&mut self, signal: ObjectId, now: Stamp) -> Failure;

    /// Puts sorted decisions about objects that processes have made in the order of their making,
    /// after the others. The numbers of such objects follow the wall clock.
    fn order_by_origin(&self, decisions: &mut [Decision]);

    fn with_line(&mut self, line: ObjectId, serve: impl FnOnce(&mut Line));

    /// Lets out the log's lines that are earlier than `now`. It gives whether others are left.
    fn flush_log(&mut self, now: Stamp, limit: Stamp) -> Result<bool, Failure>;
}

/// The fields of every call come first.
#[repr(C)]
pub(crate) struct Shard<B> {
    /// Other shards are open too.
    pub(crate) is_split: bool,
    /// The running process was picked at the horizon, and has not been aborted.
    pub(crate) is_routine: bool,
    /// The first phases of the agenda's next stamp have begun, and its processes cannot run yet.
    is_begun: bool,
    /// It has something to settle with all other shards, and keeps its floor down until then.
    pub(crate) wants_council: bool,
    /// Lines of its processes may still wait in the log.
    pub(crate) has_logged: bool,
    /// Whether processes may ever run ahead of the horizon.
    pub(crate) is_out_of_order: bool,
    pub(crate) running: Option<Pid>,
    /// The horizon: no process will do anything at an earlier stamp. It may lag behind the best
    /// such bound until somebody needs it to move.
    pub(crate) now: Stamp,
    /// The latest time to which a plain closure may run ahead.
    pub(crate) lead_until: Option<u64>,
    pub(crate) table: Table<B>,
    pub(crate) ready: Ready,
    pub(crate) agenda: Agenda,
    audiences: Audiences,
    pub(crate) batch: Batch,
    /// No other shard or host will act before this, unless this shard makes it.
    pub(crate) others: Mark,
    /// The last stamp at which anything may happen in this run.
    pub(crate) limit: Stamp,
    pub(crate) delta_limit: u64,
    turn: Turn,
    pub(crate) counts: Counts,
    pub(crate) ending: Ending,
    pub(crate) homes: Homes,
    pub(crate) outbox: Outbox,
}

impl<B> Shard<B> {
    pub(crate) fn new(id: ShardId, is_out_of_order: bool) -> Self {
        Self {
            is_split: false,
            is_routine: false,
            is_begun: false,
            wants_council: false,
            has_logged: false,
            is_out_of_order,
            running: None,
            now: Stamp::ZERO,
            lead_until: None,
            table: Table::new(id),
            ready: Ready::default(),
            agenda: Agenda::new(Stamp::ZERO.next_delta()),
            audiences: Audiences::default(),
            batch: Batch::default(),
            others: Mark::NEVER,
            limit: Stamp::NEVER,
            delta_limit: DEFAULT_DELTA_LIMIT,
            turn: Turn::default(),
            counts: Counts::default(),
            ending: Ending::default(),
            homes: Homes::default(),
            outbox: Outbox::default(),
        }
    }

    #[inline]
    pub(crate) fn id(&self) -> ShardId {
        self.table.shard()
    }
}
