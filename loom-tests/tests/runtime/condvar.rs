//! The condition variable.

use std::sync::Arc;
use std::time::Duration;

use loom::thread::{self, JoinHandle};

use crate::check;
use crate::sync::{Condvar, Mutex};

type Shared = Arc<(Mutex<bool>, Condvar)>;

fn waiter(shared: &Shared) -> JoinHandle<()> {
    let shared = Arc::clone(shared);
    thread::spawn(move || drop(shared.1.wait_while(shared.0.lock(), |ready| !*ready)))
}

#[test]
fn a_notification_after_the_change_is_never_missed() {
    check(4, || {
        let shared = Shared::default();
        let waiter = waiter(&shared);
        *shared.0.lock() = true;
        shared.1.notify_one();
        waiter.join().unwrap();
    });
}

#[test]
fn notify_all_wakes_both_waiters() {
    check(2, || {
        let shared = Shared::default();
        let waiters = [waiter(&shared), waiter(&shared)];
        *shared.0.lock() = true;
        shared.1.notify_all();
        waiters
            .into_iter()
            .for_each(|waiter| waiter.join().unwrap());
    });
}

#[test]
fn a_waiter_that_times_out_has_used_no_notification() {
    check(2, || {
        let shared = Shared::default();
        let (patient, hasty) = (waiter(&shared), Arc::clone(&shared));
        thread::spawn(move || {
            if !hasty.1.wait_timeout(hasty.0.lock(), Duration::ZERO).1 {
                hasty.1.notify_one();
            }
        });
        *shared.0.lock() = true;
        shared.1.notify_one();
        patient.join().unwrap();
    });
}
