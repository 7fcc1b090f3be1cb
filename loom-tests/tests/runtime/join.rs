//! A task's result and its join handle.

use std::sync::Arc;
use std::time::Instant;

use loom::thread::{self, JoinHandle};

use crate::check;
use crate::completion::Outcome;
use crate::wait::{self, Waiter};

/// The thread gives the result back if the handle did not get it.
fn spawn() -> (Arc<Outcome<u32>>, JoinHandle<Option<u32>>) {
    let outcome = Arc::new(Outcome::new());
    let task = Arc::clone(&outcome);
    // SAFETY: this is the only `put`.
    (outcome, thread::spawn(move || unsafe { task.put(7) }))
}

#[test]
fn a_joiner_gets_the_result() {
    // SAFETY: this thread is the one reader and listener.
    check(5, || unsafe {
        let (outcome, _task) = spawn();
        outcome.signal.wait(None).unwrap();
        assert_eq!(outcome.take(), Some(7));
    });
}

#[test]
fn the_latest_listener_is_woken_after_a_poll_or_a_timeout() {
    // SAFETY: as above.
    check(5, || unsafe {
        let (outcome, _task) = spawn();
        outcome.signal.listen(Waiter::stale());
        let _ = outcome.signal.wait(Some(Instant::now()));
        outcome.signal.wait(None).unwrap();
        assert_eq!(outcome.take(), Some(7));
    });
}

#[test]
fn a_poll_is_ready_or_is_followed_by_a_wake_up() {
    // SAFETY: as above.
    check(5, || unsafe {
        let (outcome, _task) = spawn();
        if outcome.signal.listen(Waiter::current()) {
            wait::block(None).unwrap();
        }
        assert_eq!(outcome.take(), Some(7));
    });
}

#[test]
fn exactly_one_side_drops_the_result_of_a_dropped_handle() {
    // SAFETY: as above.
    check(5, || unsafe {
        let (outcome, task) = spawn();
        outcome.signal.listen(Waiter::stale());
        assert_eq!(outcome.leave().xor(task.join().unwrap()), Some(7));
    });
}
