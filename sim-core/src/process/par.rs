//! Starting children.
#![allow(unsafe_code)]

use std::sync::Arc;
use std::{fmt, mem};

use super::Context;
use super::call::{Call, Local};
use super::life::{life, thread_body};
use crate::ErrorKind;
use crate::analysis::track::Deed;
use crate::backend::body::{Body, Code, Life};
use crate::diagnosis::probes::Step;
use crate::shard::family::Join;
use crate::shard::identity::{Birth, Identity, MOST_ANCESTORS};
use crate::shard::table::Status;

/// The children of one [`Context::par`], which may borrow for `'env`.
pub struct Par<'env> {
    parent: Arc<Identity>,
    /// That of the next child.
    birth: Birth,
    children: Vec<(Arc<Identity>, Life<'env>)>,
}

impl<'env> Par<'env> {
    pub(super) fn of(parent: &Local) -> Self {
        Self {
            parent: Arc::clone(&parent.identity),
            birth: parent.next_birth(),
            children: Vec::new(),
        }
    }

    /// Adds a child, whose path is the parent's, a dot, and `name`.
    pub fn spawn(&mut self, name: &str, behavior: impl FnOnce(&mut Context) + Send + 'env) {
        let identity = Identity::child(&self.parent, name, self.birth, true);
        self.children.push((identity, life(behavior)));
        self.birth.order += 1;
    }
}

impl fmt::Debug for Par<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.children.iter().map(|(child, _)| &child.path))
            .finish()
    }
}

impl Context {
    /// Runs the children that `build` adds, in parallel, and waits for all. They start at this
    /// process's stamp, and it goes on at the latest of their last stamps.
    ///
    /// ```
    /// # let mut sim = sim_core::Simulation::new();
    /// sim.spawn("main", |cx| {
    ///     let mut halves = [0, 0];
    ///     cx.par(|par| {
    ///         for (n, half) in halves.iter_mut().enumerate() {
    ///             par.spawn(&format!("half{n}"), move |_| *half = n + 1);
    ///         }
    ///     });
    ///     assert_eq!(halves, [1, 2]);
    /// });
    /// # sim.run().unwrap();
    /// ```
    ///
    /// Processes nest up to 1,000 deep.
    #[track_caller]
    pub fn par<'env>(&mut self, build: impl FnOnce(&mut Par<'env>)) {
        let mut par = Par::of(&self.local);
        build(&mut par);
        if par.children.is_empty() {
            return self.declare(&Deed::Join);
        }
        let mut call = self.call();
        // SAFETY: a process that is joining goes on, or unwinds, only when its children have ended.
        if unsafe { call.start_children(&mut par, false) } {
            call.join();
            call.take_turn();
        }
    }

    /// Starts a process at this stamp, and does not wait for it. A trap or an interrupt around
    /// this process does not reach it.
    #[track_caller]
    pub fn spawn(&mut self, name: &str, behavior: impl FnOnce(&mut Context) + Send + 'static) {
        let birth = Birth {
            detached: true,
            ..self.local.next_birth()
        };
        let born_now = self.local.born == self.now();
        let identity = Identity::child(&self.local.identity, name, birth, born_now);
        let body = thread_body(behavior);
        let mut call = self.call();
        let track = call.declare_child(name, true);
        call.local.children += 1;
        call.local.epoch += 1;
        let station = call.held.station();
        let child = (station.shard).start_detached(call.local.pid, identity, body, &station.world);
        call.hand_down(child, track);
        call.note(|| Step::Start {
            child,
            joins: false,
        });
        call.note(|| Step::Spawn);
        call.held.share();
    }
}

impl Local {
    fn next_birth(&self) -> Birth {
        Birth {
            order: self.children,
            epoch: self.epoch,
            detached: false,
            cycle: self.cycle,
            namesakes: 0,
        }
    }
}

impl Call<'_> {
    fn check_depth(&mut self) {
        if self.local.identity.nesting >= MOST_ANCESTORS {
            self.raise(
                ErrorKind::Misuse,
                &format_args!("processes nest deeper than the limit of {MOST_ANCESTORS}"),
            );
        }
    }

    /// Starts the children of `par` in a new join, and gives up the turn. False if the process has
    /// been aborted, and so starts none.
    ///
    /// # Safety
    ///
    /// The caller must not return, or run users' code, until all of them have ended.
    pub(super) unsafe fn start_children(&mut self, par: &mut Par<'_>, strict: bool) -> bool {
        self.check_may_wait();
        self.check_depth();
        if self.process().aborting {
            self.refuse();
            return false;
        }
        let mut tracks = self.declare_par(par.children.iter().map(|child| &*child.0), strict);
        self.release_turn();
        self.local.children = par.birth.order;
        self.local.epoch += 1;
        self.process().joins.push(Join::default());
        for (identity, life) in par.children.drain(..) {
            // SAFETY: the caller's promise keeps all that it borrows alive.
            let life = unsafe { mem::transmute::<Life<'_>, Life<'static>>(life) };
            let (body, station) = (Body::of(Code::Fresh(Some(life))), self.held.station());
            let child =
                (station.shard).start_child(self.local.pid, identity, body, strict, &station.world);
            self.hand_down(child, tracks.next().flatten());
            self.note(|| Step::Start { child, joins: true });
        }
        true
    }

    /// Waits for the children of the innermost join.
    pub(super) fn join(&mut self) {
        self.process().status = Status::Joining;
        self.held.resume_if_joined(self.local.pid);
        self.suspend();
        self.process().joins.pop();
    }
}
