//! Parking and waking.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use loom::sync::atomic::AtomicBool;
use loom::thread;

use crate::protocol::park::{ParkState, Parker};
use crate::{Data, check};

/// A task that waits for two flags. Whoever wins the right to queue it runs it on the spot.
#[derive(Default)]
struct Task {
    state: ParkState,
    flags: [AtomicBool; 2],
    stack: Data,
    ends: Data,
}

impl Task {
    fn run(&self) {
        loop {
            self.stack.add(1);
            if self.flags.iter().all(|flag| flag.load(Relaxed)) {
                self.ends.add(1);
                return;
            }
            if self.state.park() {
                return;
            }
        }
    }
}

#[test]
fn a_task_with_two_wakers_runs_on_one_thread_at_a_time_and_misses_neither() {
    check(4, || {
        let task = Arc::new(Task::default());
        let wakers = [0, 1].map(|flag| {
            let task = Arc::clone(&task);
            thread::spawn(move || {
                task.flags[flag].store(true, Relaxed);
                if task.state.wake() {
                    task.run();
                }
            })
        });
        task.run();
        wakers.into_iter().for_each(|waker| waker.join().unwrap());
        assert_eq!(task.ends.add(0), 1);
    });
}

#[test]
fn a_thread_misses_no_unpark_and_sees_what_came_before_it() {
    check(4, || {
        let shared = Arc::new((Parker::default(), Data::default()));
        let waker = Arc::clone(&shared);
        thread::spawn(move || (waker.1.add(1), waker.0.unpark()));
        shared.0.park(None);
        assert_eq!(shared.1.add(0), 1);
    });
}
