//! The drivers of a resolved signal.

use std::sync::Arc;

use crate::shard::identity::{Identity, Moment};

#[derive(Clone)]
struct Driver<T> {
    process: Arc<Identity>,
    epoch: u64,
    value: T,
}

#[derive(Clone)]
pub(super) struct Drivers<T> {
    undriven: T,
    resolve: fn(T, T) -> T,
    /// By path, so that any `resolve` has one result. Those that have let go are left out.
    active: Vec<Driver<T>>,
}

/// The first of a process's ancestors, or itself, that no parent waits for.
fn head(process: &Identity) -> &Identity {
    let ancestors = std::iter::successors(Some(process), |it| it.parent.as_deref());
    let mut heads = ancestors.filter(|it| it.nesting == 0);
    heads.next().unwrap_or(process)
}

impl<T: Clone + PartialEq> Drivers<T> {
    pub(super) fn new(undriven: T, resolve: fn(T, T) -> T) -> Self {
        Self {
            undriven,
            resolve,
            active: Vec::new(),
        }
    }

    /// A write replaces those that come before it in one thread of control: the process's own, and
    /// those across the start or the end of a `par`. So the body of a trap that starts again is
    /// still the same driver.
    pub(super) fn drive(&mut self, process: &Arc<Identity>, epoch: u64, value: T) {
        let (now, own_head) = (Moment { process, epoch }, head(process));
        self.active.retain(|driver| {
            let (process, epoch) = (&*driver.process, driver.epoch);
            head(process) != own_head || now.is_concurrent(Moment { process, epoch })
        });
        if value != self.undriven {
            let place = self.active.partition_point(|it| it.process < *process);
            let driver = Driver {
                process: Arc::clone(process),
                epoch,
                value,
            };
            self.active.insert(place, driver);
        }
    }

    pub(super) fn value(&self) -> T {
        let values = self.active.iter().map(|driver| driver.value.clone());
        (values.reduce(self.resolve)).unwrap_or_else(|| self.undriven.clone())
    }
}
