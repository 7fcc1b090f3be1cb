//! Elements that several threads use at once, under a readers-writer lock on ranges.
#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::ops::Range;
use std::slice;
use std::sync::{Condvar, Mutex, PoisonError};

#[derive(Clone, PartialEq)]
struct Claim {
    range: Range<usize>,
    writes: bool,
}

impl Claim {
    fn excludes(&self, other: &Self) -> bool {
        (self.writes || other.writes)
            && self.range.start < other.range.end
            && other.range.start < self.range.end
    }
}

#[derive(Default)]
struct Claims {
    held: Vec<Claim>,
    waiting: usize,
}

pub(crate) struct Slices<T> {
    elements: Box<[UnsafeCell<T>]>,
    claims: Mutex<Claims>,
    released: Condvar,
}

// SAFETY: each element is used as through an `RwLock`.
unsafe impl<T: Send + Sync> Sync for Slices<T> {}

impl<T> Slices<T> {
    pub(super) fn new(elements: Vec<T>) -> Self {
        let elements = elements.into_iter().map(UnsafeCell::new).collect();
        Self {
            elements,
            claims: Mutex::default(),
            released: Condvar::new(),
        }
    }

    pub(super) fn read<R>(&self, range: Range<usize>, f: impl FnOnce(&[T]) -> R) -> R {
        let cells = &self.elements[range.clone()];
        let _held = self.claim(Claim {
            range,
            writes: false,
        });
        // SAFETY: the claim keeps writers out, and a cell has the layout of its value.
        f(unsafe { slice::from_raw_parts(UnsafeCell::raw_get(cells.as_ptr()), cells.len()) })
    }

    pub(super) fn write<R>(&self, range: Range<usize>, f: impl FnOnce(&mut [T]) -> R) -> R {
        let cells = &self.elements[range.clone()];
        let _held = self.claim(Claim {
            range,
            writes: true,
        });
        // SAFETY: the claim keeps all others out, and a cell has the layout of its value.
        f(unsafe { slice::from_raw_parts_mut(UnsafeCell::raw_get(cells.as_ptr()), cells.len()) })
    }

    /// Only a race waits here, and only for a process that is running.
    fn claim(&self, claim: Claim) -> Held<'_, T> {
        let mut claims = self.claims.lock().unwrap_or_else(PoisonError::into_inner);
        while claims.held.iter().any(|other| other.excludes(&claim)) {
            claims.waiting += 1;
            claims = self
                .released
                .wait(claims)
                .unwrap_or_else(PoisonError::into_inner);
            claims.waiting -= 1;
        }
        claims.held.push(claim.clone());
        Held(self, claim)
    }
}

struct Held<'a, T>(&'a Slices<T>, Claim);

impl<T> Drop for Held<'_, T> {
    fn drop(&mut self) {
        let mut claims = self.0.claims.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(index) = claims.held.iter().position(|claim| *claim == self.1) {
            claims.held.swap_remove(index);
        }
        if claims.waiting > 0 {
            self.0.released.notify_all();
        }
    }
}
