//! A shard's lock, and the bell.

use std::sync::Arc;
use std::time::Duration;

use loom::cell::UnsafeCell;
use loom::thread;

use crate::bell::Bell;
use crate::explore;
use crate::lock::Lock;

#[test]
fn the_lock_keeps_its_owner_and_its_visitors_apart() {
    for is_fenced in [false, true] {
        explore(3, move || {
            let shared = loom::sync::Arc::new((Lock::new(0), UnsafeCell::new(0)));
            shared.0.set_fenced(is_fenced);
            // SAFETY: loom checks that the lock orders the accesses.
            let add = |count: &UnsafeCell<u32>| {
                count.with_mut(|count| unsafe {
                    *count += 1;
                    *count
                })
            };
            let visitor = thread::spawn({
                let shared = shared.clone();
                move || {
                    shared.0.visit();
                    add(&shared.1);
                    shared.0.set_fenced(!is_fenced);
                    shared.0.end_visit();
                }
            });
            for _ in 0..2 {
                assert!(shared.0.enter() || !shared.0.finish_entry());
                add(&shared.1);
                shared.0.leave();
            }
            visitor.join().unwrap();
            assert_eq!(add(&shared.1), 4);
        });
    }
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
