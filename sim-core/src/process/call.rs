//! One call of a process into the kernel: taking the lock, checking the call, and failing.
//!
//! A process is *plain* while it is at the horizon and nothing watches its calls: no graph, no
//! diagnosis of steps, no other host. One comparison shows both that and that an object is its
//! simulation's, so all those extras hang on one cold branch of each call.

use std::fmt::Display;
use std::mem::ManuallyDrop;
use std::panic::{self, Location};
use std::sync::Arc;

use super::Context;
use super::leases::Pins;
use super::reach::Credit;
use crate::analysis::Verb;
use crate::backend::body::{Body, KernelRef, Link, Switch};
use crate::backend::kernel::Held;
use crate::diagnosis::probes::Watched;
use crate::shard::agenda::Action;
use crate::shard::ending::Failure;
use crate::shard::identity::Identity;
use crate::shard::ids::{ObjectId, Pid};
use crate::shard::lead::Lead;
use crate::shard::table::{Place, Process, Serial};
use crate::team::objects::SimulationId;
use crate::team::remote::End;
use crate::{ErrorKind, Stamp};

/// The payload with which the kernel unwinds a process.
pub(super) struct Unwind;

/// What only the process itself uses. The fields of every call come first.
#[repr(C)]
pub(crate) struct Local {
    pub(crate) stamp: Stamp,
    /// Its simulation while it is plain, and else one that no handle has.
    pub(crate) plain_in: SimulationId,
    /// The line of its last call.
    pub(crate) place: Place,
    pub(crate) identity: Arc<Identity>,
    /// How often it has started children.
    pub(crate) epoch: u64,
    pub(crate) pid: Pid,
    pub(crate) serial: Serial,
    /// How many monitors it is in.
    pub(crate) monitors: u32,
    pub(crate) watched: Watched,
    /// Its calls are checked against a graph.
    pub(crate) tracked: bool,
    pub(crate) has_turn: bool,
    pub(crate) has_hosts: bool,
    /// The length of a tick, in femtoseconds.
    pub(super) tick: u64,
    pub(super) switch: Switch,

    pub(crate) kernel: KernelRef,
    pub(super) credit: Credit,
    /// The messages of its panics are held back.
    pub(super) is_muted: bool,
    pub(super) born: Stamp,
    pub(super) children: u64,
    /// The cycles of pipelines that have begun, in it or in its ancestors before it.
    pub(crate) cycle: u64,
    pub(super) random: Option<u64>,
    /// How often it has been told to unwind, and has not.
    pub(super) refusals: u32,
    /// A measure of the calls that it has made long after a stop from outside.
    pub(super) late_calls: u32,
    pub(super) pins: Option<Box<Pins>>,
    /// Its stamp and the horizon by a [front end](super::front_end)'s time, for diagnosis.
    pub(super) shown: Option<[Stamp; 2]>,
    /// Its graph has [lapsed](super::lapse). The shard knows that too, but further from each call.
    pub(super) is_lapsed: bool,
}

impl Local {
    #[inline(always)]
    pub(crate) fn is_plain(&self) -> bool {
        self.plain_in != SimulationId::UNMATCHED
    }
}

impl Context {
    /// The context of a process that has just been picked for the first time.
    pub(super) fn new(link: Link) -> Self {
        let Link {
            mut seat,
            kernel,
            pid,
            switch,
        } = link;
        let (mut held, _) = seat.enter();
        // A start takes as long as several calls, and must not pass for computing.
        held.count_call();
        let has_hosts = held.station().world.remote.is_some();
        let process = &held.table[pid];
        let has_graph = (process.body.known.as_ref()).is_some_and(|known| known.track.is_some());
        let mut local = Local {
            stamp: process.stamp,
            plain_in: SimulationId::UNMATCHED,
            place: Location::caller(),
            identity: Arc::clone(&process.identity),
            epoch: 0,
            pid,
            serial: process.serial,
            monitors: 0,
            watched: kernel.diagnosis.watched(),
            tracked: has_graph && process.identity.depth > 0,
            has_turn: false,
            has_hosts,
            tick: kernel.settings.tick,
            switch,
            kernel,
            credit: Credit::new(process.stamp),
            is_muted: false,
            born: process.stamp,
            children: 0,
            cycle: process.identity.birth.cycle,
            random: None,
            refusals: 0,
            late_calls: 0,
            pins: None,
            shown: None,
            is_lapsed: false,
        };
        Call {
            held,
            local: &mut local,
            is_known_plain: false,
        }
        .review();
        Self { seat, local }
    }

    /// A call that the user's code makes.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn call(&mut self) -> Call<'_> {
        self.local.place = Location::caller();
        let ((held, is_overdue), local) = (self.seat.enter(), &mut self.local);
        held.count_call();
        let is_known_plain = local.is_plain();
        let mut call = Call {
            held,
            local,
            is_known_plain,
        };
        if is_overdue {
            std::hint::cold_path();
            call.aside(|call| call.stall());
        }
        if call.held.has_company() && call.local.is_lapsed {
            call.keep_up_with_pace();
        }
        call
    }

    /// The commonest kind of call: the process is plain in `simulation`, and its shard is alone.
    ///
    /// A hot call has a short path behind this, where the compiler knows those facts and drops all
    /// tests of them, and goes through [`call`](Self::call) for the rest.
    /// One that may wait or fail must note its [place](Call::at_caller).
    #[inline(always)]
    pub(crate) fn plain_call(&mut self, simulation: SimulationId) -> Option<Call<'_>> {
        let local = &mut self.local;
        if simulation != local.plain_in {
            std::hint::cold_path();
            return None;
        }
        let held = self.seat.enter_alone(simulation)?;
        held.count_call();
        Some(Call {
            held,
            local,
            is_known_plain: true,
        })
    }

    /// A further part of the last call, which never unwinds.
    #[inline(always)]
    pub(crate) fn resume_call(&mut self) -> Call<'_> {
        let ((held, _), local) = (self.seat.enter(), &mut self.local);
        Call {
            held,
            local,
            is_known_plain: false,
        }
    }

    /// A call that does `verb` to an object.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn call_to(
        &mut self,
        verb: Verb,
        simulation: SimulationId,
        object: ObjectId,
    ) -> Call<'_> {
        let mut call = self.call();
        call.is_known_plain = simulation == call.local.plain_in;
        if !call.is_known_plain {
            std::hint::cold_path();
            call.aside(|call| call.check_use(verb, simulation, object));
        }
        call
    }

    /// Whether the process is plain in `simulation`, so that a read needs no lock. A call must
    /// follow if it is not.
    #[inline(always)]
    pub(crate) fn is_settled_in(&self, simulation: SimulationId) -> bool {
        simulation == self.local.plain_in && !self.seat.is_asked_to_stop()
    }
}

/// A running process that holds its shard's lock.
pub(crate) struct Call<'a> {
    pub(crate) held: Held<'a>,
    pub(crate) local: &'a mut Local,
    /// It has been plain since the call began. The compiler follows this flag, and so tests once.
    is_known_plain: bool,
}

impl Call<'_> {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn at_caller(self) -> Self {
        self.local.place = Location::caller();
        self
    }

    /// How a hot path calls what is not inlined: see [`Held::aside`].
    #[inline(always)]
    pub(crate) fn aside<R>(&mut self, f: impl FnOnce(&mut Call<'_>) -> R) -> R {
        self.is_known_plain = false;
        let local = &mut *self.local;
        self.held.aside(
            #[inline(always)]
            |held| {
                let held = ManuallyDrop::into_inner(held);
                f(&mut ManuallyDrop::new(Call {
                    held,
                    local,
                    is_known_plain: false,
                }))
            },
        )
    }

    #[inline(always)]
    pub(crate) fn process(&mut self) -> &mut Process<Body> {
        &mut self.held.table[self.local.pid]
    }

    #[inline(always)]
    pub(crate) fn is_plain(&self) -> bool {
        self.is_known_plain || self.local.is_plain()
    }

    /// Whether diagnosis hears of each of its steps.
    #[inline(always)]
    pub(crate) fn is_followed(&self) -> bool {
        !self.is_known_plain && self.local.watched == Watched::Steps
    }

    /// Whether a graph or other hosts must learn of its calls.
    #[inline(always)]
    pub(crate) fn is_accountable(&self) -> bool {
        !self.is_known_plain && self.local.tracked | self.local.has_hosts
    }

    /// Whether earlier processes may still act.
    #[inline(always)]
    pub(crate) fn is_ahead(&self) -> bool {
        self.local.stamp > self.held.now
    }

    /// Works out whether the process is plain, after anything that may have changed that. In a
    /// fine-grained model, a behavior with no graph in use gives up its lead to be so.
    pub(super) fn review(&mut self) {
        self.is_known_plain = false;
        let (is_ahead, team) = (self.is_ahead(), self.held.seat().team());
        let (simulation, is_fine) = (team.simulation, team.is_fine());
        let (process, local) = (&mut self.held.table[self.local.pid], &mut *self.local);
        if (is_fine || local.is_lapsed) && process.lead == Lead::Free && !local.tracked {
            process.lead = Lead::InTeam;
        }
        let is_watched = local.tracked || local.has_hosts || local.watched == Watched::Steps;
        let will_lead = process.lead == Lead::Free;
        local.plain_in = match is_ahead || is_watched || process.aborting || will_lead {
            true => SimulationId::UNMATCHED,
            false => simulation,
        };
        if is_ahead || local.is_muted {
            local.mute(is_ahead);
        }
    }

    /// Fails the run unless the process may use the object.
    #[inline(always)]
    pub(crate) fn check_owner(&mut self, simulation: SimulationId, object: ObjectId) {
        if simulation != self.local.plain_in {
            std::hint::cold_path();
            self.aside(|call| call.check_host(simulation, object, None));
        }
    }

    #[inline(never)]
    fn check_use(&mut self, verb: Verb, simulation: SimulationId, object: ObjectId) {
        let end = match verb {
            Verb::Send => Some(End::Sender),
            Verb::Receive => Some(End::Receiver),
            _ => None,
        };
        self.check_host(simulation, object, end);
        self.declare_use(object, verb, 0);
    }

    /// An object as messages name it.
    #[cold]
    pub(crate) fn describe(&mut self, object: ObjectId) -> String {
        self.held.station().world.objects.about(object).to_string()
    }

    /// Has `action` performed in the process's next delta cycle.
    #[inline(always)]
    pub(crate) fn defer(&mut self, action: Action) {
        let at = self.local.stamp.next_delta();
        if self.is_known_plain {
            debug_assert_eq!(at, self.held.agenda.next());
            self.held.agenda.push_next(action);
        } else {
            self.held.agenda.push(at, action);
        }
    }

    /// Fails the run for a broken rule.
    #[cold]
    #[inline(never)]
    pub(crate) fn raise(&mut self, kind: ErrorKind, cause: &dyn Display) -> ! {
        let Local {
            identity,
            stamp,
            place,
            ..
        } = &*self.local;
        let stamp = stamp.shown(self.local.tick);
        let message = format!("{identity} failed at {stamp}, at {place}: {cause}");
        self.give_up(kind, message)
    }

    #[cold]
    pub(super) fn give_up(&mut self, kind: ErrorKind, message: String) -> ! {
        self.fail(Failure::new(kind, self.local.stamp, message));
        panic::resume_unwind(Box::new(Unwind))
    }

    #[cold]
    pub(super) fn fail(&mut self, failure: Failure) {
        self.held.fail(failure.by(&self.local.identity));
        self.held.share();
    }

    /// Comes before anything that leads to a block.
    #[inline(always)]
    pub(crate) fn check_may_wait(&mut self) {
        if matches!(self.local.switch, Switch::None) {
            let cause =
                "a method process cannot wait, have children to wait for, or enter a monitor";
            self.aside(|call| call.raise(ErrorKind::Misuse, &cause));
        }
    }
}
