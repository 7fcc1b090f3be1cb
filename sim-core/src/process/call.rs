//! One call of a process into the kernel: taking the lock, blocking, and failing.
#![allow(unsafe_code)]

use std::fmt::Display;
use std::panic::{self, Location};
use std::sync::Arc;

use super::Context;
use super::reach::Credit;
use crate::backend::Switch;
use crate::diagnosis::probes::Step;
use crate::kernel::ending::Failure;
use crate::kernel::identity::Identity;
use crate::kernel::objects::{Contents, Key, ObjectId, SimulationId};
use crate::kernel::table::{Pid, Place, Process, Status};
use crate::kernel::{Kernel, Locked, State};
use crate::{ErrorKind, Stamp};

/// How often an aborted process may wait again before it is given up.
const MOST_REFUSALS: u32 = 100;

/// The payload with which the kernel unwinds a process.
pub(super) struct Unwind;

/// What only the process itself uses. The fields of every call come first.
#[repr(C)]
pub(crate) struct Local {
    pub(crate) stamp: Stamp,
    /// Its simulation, if it may try the short forms of calls. That implies `favoured`.
    alone_in: SimulationId,
    pub(crate) identity: Arc<Identity>,
    /// How often it has started children.
    pub(crate) epoch: u64,
    pub(crate) pid: Pid,
    /// It runs on the thread of seat 0, and no other thread claims the lock's favour.
    favoured: bool,
    /// Diagnosis is on.
    pub(crate) is_probed: bool,
    /// Its calls are checked against a graph.
    pub(crate) tracked: bool,
    pub(crate) has_turn: bool,
    switch: Switch,
    pub(crate) credit: Credit,

    /// How many monitors it is in.
    pub(crate) monitors: u32,
    pub(super) children: u64,
    /// The cycles of pipelines that have begun, in it or in its ancestors before it.
    pub(crate) cycle: u64,
    pub(super) random: Option<u64>,
    refusals: u32,
}

impl Local {
    #[inline]
    pub(crate) fn close_shortcuts(&mut self) {
        self.alone_in = SimulationId::UNUSED;
    }
}

impl Context {
    /// The context of a process that has just been picked for the first time.
    pub(crate) fn new(kernel: Arc<Kernel>, state: &State, pid: Pid, switch: Switch) -> Self {
        let process = &state.table[pid];
        let local = Local {
            stamp: process.stamp,
            pid,
            favoured: process.seat == 0 && matches!(switch, Switch::Fiber(_)),
            alone_in: SimulationId::UNUSED,
            switch,
            credit: Credit::new(process.stamp),
            monitors: 0,
            has_turn: false,
            is_probed: state.is_probed(),
            tracked: process.identity.depth > 0 && state.has_track(pid),
            identity: Arc::clone(&process.identity),
            epoch: 0,
            children: 0,
            cycle: process.identity.birth.cycle,
            random: None,
            refusals: 0,
        };
        Self { kernel, local }
    }

    /// Prepares the context of a method process.
    ///
    /// # Safety
    ///
    /// If `favoured`, it must be used only on the favoured thread until the next such call.
    #[inline]
    pub(crate) unsafe fn begin_call(&mut self, stamp: Stamp, favoured: bool) {
        (self.local.stamp, self.local.favoured) = (stamp, favoured);
        if !favoured {
            self.local.close_shortcuts();
        }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn call(&mut self) -> Call<'_> {
        // SAFETY: `favoured` is renewed after each switch. A process that holds the lock has lent
        // its context to the call, and so cannot ask again.
        let state = unsafe { self.kernel.state.lock_as(self.local.favoured) };
        Call {
            state,
            local: &mut self.local,
            place: Location::caller(),
        }
    }

    /// A call in its [short form](super::alone), about an object of `simulation`, if that is open.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn call_alone(&mut self, simulation: SimulationId) -> Option<Call<'_>> {
        if simulation != self.local.alone_in {
            return None;
        }
        // SAFETY: as in `call`.
        let state = unsafe { self.kernel.state.lock_by_bias() }?;
        Some(Call {
            state,
            local: &mut self.local,
            place: Location::caller(),
        })
    }

    /// The same for a call about no object.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn call_alone_here(&mut self) -> Option<Call<'_>> {
        (self.local.alone_in != SimulationId::UNUSED).then_some(())?;
        self.call_alone(self.local.alone_in)
    }

    /// A call about one object.
    #[inline]
    #[track_caller]
    pub(crate) fn call_on<C: Contents>(&mut self, key: Key<C>) -> Call<'_> {
        let mut call = self.call();
        call.check_owner(key.simulation(), key.id());
        call
    }
}

/// A running process that holds the lock.
pub(crate) struct Call<'a> {
    pub(crate) state: Locked<'a>,
    pub(crate) local: &'a mut Local,
    pub(crate) place: Place,
}

impl Call<'_> {
    #[inline]
    pub(crate) fn process(&mut self) -> &mut Process {
        &mut self.state.table[self.local.pid]
    }

    #[inline]
    pub(crate) fn check_owner(&mut self, simulation: SimulationId, object: ObjectId) {
        if !self.state.objects.is_surely_here(simulation) {
            self.check_host(simulation, object, None);
        }
    }

    /// Lets the next calls take their short forms, if they can.
    #[inline]
    pub(crate) fn open_shortcuts(&mut self) {
        let is_plain = self.local.monitors == 0 && !self.local.tracked && self.state.is_plain();
        if is_plain && self.state.is_by_bias() && !self.process().aborting {
            self.local.alone_in = self.state.objects.simulation();
        }
    }

    /// Fails the run for a broken rule.
    #[cold]
    pub(crate) fn raise(&mut self, kind: ErrorKind, cause: &dyn Display) -> ! {
        let Local {
            identity, stamp, ..
        } = &*self.local;
        let message = format!(
            "{} failed at {stamp}, at {}: {cause}",
            identity.path, self.place
        );
        self.give_up(kind, message)
    }

    #[cold]
    pub(super) fn give_up(&mut self, kind: ErrorKind, message: String) -> ! {
        self.state
            .fail(Failure::new(kind, self.local.stamp, message).by(&self.local.identity));
        panic::resume_unwind(Box::new(Unwind))
    }

    /// Comes before anything that leads to a block.
    #[inline]
    pub(crate) fn check_may_wait(&mut self) {
        if matches!(self.local.switch, Switch::None) {
            self.raise(
                ErrorKind::Misuse,
                &"a method process cannot wait, have children to wait for, or enter a monitor",
            );
        }
    }

    /// Gives up the worker, and any monitor, until the wait that has been set up is over.
    #[inline]
    pub(crate) fn block(&mut self) {
        if self.local.monitors > 0 {
            return self.block_in_monitor();
        }
        self.suspend();
    }

    #[inline(never)]
    fn block_in_monitor(&mut self) {
        self.release_turn();
        self.suspend();
        // Waiting for the turn leaves `heard` as it is.
        self.take_turn();
    }

    /// Gives up the worker. An aborted process unwinds from here.
    #[inline]
    pub(super) fn suspend(&mut self) {
        let place = self.place;
        let process = self.process();
        process.place = place;
        if process.aborting | std::thread::panicking() {
            return self.suspend_in_trouble();
        }
        if self.switch() {
            self.unwind(false);
        }
    }

    #[inline(always)]
    pub(crate) fn may_switch_alone(&self) -> bool {
        matches!(self.local.switch, Switch::Fiber(_)) && !std::thread::panicking()
    }

    /// The short form of [`block`](Self::block). True if the call may go on in its short form.
    #[inline(always)]
    pub(crate) fn switch_alone(&mut self) -> bool {
        let place = self.place;
        self.process().place = place;
        if let Switch::Fiber(exit) = &self.local.switch {
            exit.take(&mut self.state);
        }
        let process = &self.state.table[self.local.pid];
        // Diagnosis cannot be turned on after the first run.
        if self.state.is_by_bias() && !process.aborting {
            self.local.stamp = process.stamp;
            return true;
        }
        self.arrive_in_company();
        false
    }

    #[cold]
    #[inline(never)]
    fn arrive_in_company(&mut self) {
        if self.arrive() {
            self.unwind(false);
        }
    }

    /// True if the process has been aborted.
    #[inline]
    fn switch(&mut self) -> bool {
        self.note(|| Step::Pause);
        self.local.switch.away(&mut self.state, self.local.pid);
        self.arrive()
    }

    /// Takes in what has happened during a switch. True if the process has been aborted.
    #[inline]
    fn arrive(&mut self) -> bool {
        let process = &self.state.table[self.local.pid];
        self.local.stamp = process.stamp;
        self.local.favoured = process.seat == 0 && matches!(self.local.switch, Switch::Fiber(_));
        let is_aborted = process.aborting;
        if is_aborted || !self.local.favoured {
            self.local.close_shortcuts();
        }
        self.note(|| Step::Resume);
        is_aborted
    }

    #[cold]
    fn suspend_in_trouble(&mut self) {
        let (pid, is_unwinding) = (self.local.pid, std::thread::panicking());
        if self.process().aborting {
            return self.refuse();
        }
        if matches!(self.local.switch, Switch::Fiber(_)) {
            // The thread counts this panic, so it must be caught on the same one.
            let seat = self.process().seat();
            self.state.settle_in(pid, seat);
        }
        if self.switch() {
            self.unwind(is_unwinding);
        }
    }

    /// Unwinds an aborted process once its children are gone. A second unwinding would end the
    /// program, so in a destructor the wait just returns.
    #[cold]
    fn unwind(&mut self, is_unwinding: bool) {
        while self.process().joins.iter().any(|join| join.live > 0) {
            self.process().status = Status::Joining;
            self.switch();
        }
        if !is_unwinding {
            panic::resume_unwind(Box::new(Unwind));
        }
    }

    /// An aborted process has caught its unwinding, or is in a destructor, and wants to wait.
    #[cold]
    pub(super) fn refuse(&mut self) {
        let stamp = self.local.stamp;
        self.process().end_wait();
        self.process().stamp = stamp;
        self.local.refusals += 1;
        if self.local.refusals <= MOST_REFUSALS {
            return self.unwind(std::thread::panicking());
        }
        let message = format!(
            "{} was aborted at {stamp}, but goes on waiting at {}",
            self.local.identity.path, self.place
        );
        self.state
            .fail(Failure::new(ErrorKind::Misuse, stamp, message).by(&self.local.identity));
        loop {
            self.process().status = Status::Held;
            self.switch();
        }
    }

    /// Waits for the turn, if the process is in a monitor. It is at the horizon afterwards.
    pub(crate) fn take_turn(&mut self) {
        if self.local.monitors == 0 || self.local.has_turn {
            return;
        }
        self.settle();
        if !self.state.claim_turn(self.local.pid) {
            // The turn is granted even to an aborted process, and nothing aborts one that contends.
            let place = self.place;
            self.process().place = place;
            self.switch();
        }
        self.local.has_turn = true;
        self.note(|| Step::TakeTurn);
    }

    pub(crate) fn release_turn(&mut self) {
        if std::mem::take(&mut self.local.has_turn) {
            self.note(|| Step::EndTurn);
            self.state.end_turn(self.local.pid);
        }
    }
}
