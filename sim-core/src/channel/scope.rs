//! Holding a lock for the length of a closure.

use crate::Context;

struct Held<'a, F: FnMut(&mut Context)> {
    cx: &'a mut Context,
    release: F,
}

impl<F: FnMut(&mut Context)> Drop for Held<'_, F> {
    fn drop(&mut self) {
        (self.release)(self.cx);
    }
}

/// Runs `body` and then `release`, also if the process unwinds out of `body`.
pub(super) fn scoped<R>(
    cx: &mut Context,
    release: impl FnMut(&mut Context),
    body: impl FnOnce(&mut Context) -> R,
) -> R {
    let held = Held { cx, release };
    body(held.cx)
}
