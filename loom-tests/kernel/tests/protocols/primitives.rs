//! The biased lock and the bell.

use std::sync::Arc;
use std::time::Duration;

use loom::cell::UnsafeCell;
use loom::thread;

use crate::bell::Bell;
use crate::explore;
use crate::lock::Lock;

#[test]
fn the_lock_excludes_while_its_bias_is_given_and_taken_back() {
    explore(3, || {
        let lock = Arc::new(Lock::new(0, |_| true));
        let other = thread::spawn({
            let lock = Arc::clone(&lock);
            move || *lock.lock() += 10
        });
        for _ in 0..3 {
            // SAFETY: only this thread is favoured.
            let mut guard = unsafe { lock.lock_by_bias().unwrap_or_else(|| lock.lock_as(true)) };
            assert!(
                !guard.is_by_bias() || guard.entries() > 1,
                "the first entry has no bias"
            );
            *guard += 1;
        }
        other.join().unwrap();
        assert_eq!(*lock.lock(), 13);
    });
}

#[test]
fn a_ring_is_never_lost_and_publishes_what_came_before() {
    explore(3, || {
        let (bell, message) = (
            Arc::new(Bell::default()),
            loom::sync::Arc::new(UnsafeCell::new(0)),
        );
        let ringer = thread::spawn({
            let (bell, message) = (Arc::clone(&bell), message.clone());
            move || {
                // SAFETY: loom checks that the read comes after this.
                message.with_mut(|message| unsafe { *message = 7 });
                bell.ring();
            }
        });
        bell.wait(Duration::ZERO);
        // SAFETY: as above.
        assert_eq!(message.with(|message| unsafe { *message }), 7);
        ringer.join().unwrap();
    });
}
