//! What other threads send to one worker alone.

use std::collections::VecDeque;
use std::mem;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Runnable;
use crate::shim::lock;

/// A function for the worker to run on its own stack.
pub(crate) type Call = Box<dyn FnOnce(usize) + Send>;

#[derive(Default)]
pub(super) struct Inbox {
    flag: AtomicBool,
    mail: Mutex<Mail>,
}

#[derive(Default)]
struct Mail {
    tasks: Vec<Runnable>,
    calls: Vec<Call>,
    closed: bool,
}

impl Inbox {
    #[inline]
    pub(super) fn has_mail(&self) -> bool {
        self.flag.load(Relaxed)
    }

    /// Asks the worker to look at its inbox and its offers.
    pub(super) fn raise_flag(&self) {
        self.flag.swap(true, Release); // Pairs with `collect`.
    }

    /// Gives the task back if the worker has ended.
    pub(super) fn send(&self, task: Runnable) -> Result<(), Runnable> {
        let mut mail = lock(&self.mail);
        if mail.closed {
            return Err(task);
        }
        mail.tasks.push(task);
        drop(mail);
        self.raise_flag();
        Ok(())
    }

    pub(super) fn send_call(&self, call: Call) {
        lock(&self.mail).calls.push(call);
        self.raise_flag();
    }

    /// Moves the tasks to `ready`, and returns the calls.
    pub(super) fn collect(&self, ready: &mut VecDeque<Runnable>) -> Vec<Call> {
        self.flag.swap(false, Acquire);
        let mut mail = lock(&self.mail);
        ready.extend(mail.tasks.drain(..));
        mem::take(&mut mail.calls)
    }

    pub(super) fn close(&self) -> Vec<Runnable> {
        let mut mail = lock(&self.mail);
        mail.closed = true;
        mem::take(&mut mail.tasks)
    }
}
