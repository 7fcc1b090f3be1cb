//! What the workers of all backends have in common.
#![allow(unsafe_code)]

use std::fmt::Display;
use std::mem;
use std::sync::Arc;

use hybrid_threads::coroutine::{Coroutine, FloatControl, StackPool, Suspender};

use super::body::Code;
use super::kernel::{Held, Kernel};
use crate::ErrorKind;
use crate::shard::ending::{Failure, discard};
use crate::shard::ids::{Pid, ShardId};
use crate::team::access::Seat;

/// The least stack of a worker, on which method processes run.
const LEAST_STACK: usize = 8 << 20;
/// What the worker's own frames take of it, at most.
const OWN_FRAMES: usize = 64 << 10;

/// Runs `f` on a stack from `pool`, whose overflow is reported under `name`. Under loom, whose own
/// threads are coroutines, it runs in place.
pub(super) fn on_stack(
    pool: &mut StackPool,
    name: Arc<str>,
    f: impl FnOnce(Option<&Suspender>),
) -> Result<Option<Coroutine>, hybrid_threads::Error> {
    if cfg!(loom) {
        f(None);
        return Ok(None);
    }
    type Code<'a> = Box<dyn FnOnce(&Suspender) + 'a>;
    let code: Code<'_> = Box::new(|suspender| f(Some(suspender)));
    // SAFETY: nothing suspends this coroutine, so the closure has ended when `resume` returns.
    let code = unsafe { mem::transmute::<Code<'_>, Code<'static>>(code) };
    let mut coroutine = Coroutine::new(pool, name, code)?;
    coroutine.resume();
    Ok(Some(coroutine))
}

/// Runs the processes of a shard, until the run is over or the shard is closed.
pub(super) trait Carrier {
    /// `stack` is the one that it is called on. Its floating-point mode is the kernel's.
    fn serve(&mut self, kernel: &Kernel, held: &mut Held<'_>, stack: Option<&Suspender>);
}

pub(super) struct Worker<C> {
    kernel: Arc<Kernel>,
    id: ShardId,
    stack: StackPool,
    name: Arc<str>,
    carrier: C,
}

impl<C: Carrier> Worker<C> {
    /// One for each shard, in order.
    ///
    /// # Panics
    ///
    /// If the kernel has had workers before.
    pub(super) fn all(kernel: &Arc<Kernel>, carrier: impl Fn() -> C) -> impl Iterator<Item = Self> {
        assert!(kernel.take_on_workers());
        let size = (kernel.settings.stack_size + OWN_FRAMES).clamp(LEAST_STACK, 1 << 30);
        (0..kernel.team.workers()).map(move |index| Self {
            kernel: Arc::clone(kernel),
            id: ShardId::new(index),
            stack: StackPool::new(size),
            name: format!("worker {index}").into(),
            carrier: carrier(),
        })
    }

    pub(super) fn id(&self) -> ShardId {
        self.id
    }

    /// Serves one run as the first worker, or all runs as any other.
    pub(super) fn work(&mut self) {
        let (kernel, id, carrier) = (&*self.kernel, self.id, &mut self.carrier);
        let mut work = |stack: Option<&Suspender>| {
            // SAFETY: the shard has no other worker, and `self` is borrowed mutably.
            let mut seat = unsafe { Seat::new(&kernel.team, id) };
            let (mut held, _) = seat.enter();
            match id {
                ShardId::FIRST => carrier.serve(kernel, &mut held, stack),
                _ => {
                    while held.stand_by() {
                        carrier.serve(kernel, &mut held, stack);
                    }
                }
            }
        };
        let own = FloatControl::current();
        own.switch_to(kernel.float());
        match on_stack(&mut self.stack, Arc::clone(&self.name), &mut work) {
            Ok(done) => done
                .into_iter()
                .for_each(|done| done.recycle(&mut self.stack)),
            // The first process will then fail for want of a stack, with a message.
            Err(_) => work(None),
        }
        kernel.float().switch_to(own);
    }
}

/// Ends the running process, which was aborted before it had a stack.
#[cold]
#[inline(never)]
pub(super) fn dismiss(kernel: &Kernel, held: &mut Held<'_>, pid: Pid) {
    let code = mem::replace(&mut held.table[pid].body.code, Code::Fresh(None));
    held.unlocked(|_| discard(code));
    kernel.diagnosis.forget(pid);
    held.finish(pid, false);
}

/// Ends the running process, which could not be started.
#[cold]
#[inline(never)]
pub(super) fn fail_start(kernel: &Kernel, held: &mut Held<'_>, pid: Pid, cause: &dyn Display) {
    let (identity, at) = (&held.table[pid].identity, held.table[pid].stamp);
    let message = format!(
        "{identity} cannot start at {}: {cause}",
        at.shown(kernel.settings.tick)
    );
    let failure = Failure::new(ErrorKind::System, at, message).by(identity);
    held.fail(failure);
    kernel.diagnosis.forget(pid);
    held.finish(pid, true);
}
