//! The hand-over of a travelling home.

use std::collections::VecDeque;
use std::sync::Arc;

use loom::thread;

use crate::protocol::handover::Handover;
use crate::{Data, check};

/// A task is a number, which it adds to the home's thread-locals when it runs.
struct Home {
    handover: Handover<u32>,
    thread_locals: Data,
}

impl Home {
    /// A worker's stay, with the claim. Whoever gets a key comes back with it on the spot.
    fn visit(&self, mut key: Option<u32>) {
        while let Some(task) = key {
            self.thread_locals.add(task);
            let mut ready = VecDeque::new();
            self.handover.collect(&mut ready);
            // The turn is over after one more task, so the rest go back into the home.
            self.thread_locals.add(ready.pop_front().unwrap_or(0));
            key = self.handover.leave(&mut ready);
            assert!(ready.is_empty());
        }
    }

    fn wake(&self, task: u32) {
        self.visit(self.handover.send(task));
    }
}

/// While its maker runs task 1 and leaves, two other threads act. Gives the sum of the tasks run.
fn race(preemptions: usize, others: [fn(&Home); 2], is_right: fn(u32) -> bool) {
    check(preemptions, move || {
        let home = Arc::new(Home {
            handover: Handover::claimed(),
            thread_locals: Data::default(),
        });
        let threads = others.map(|act| {
            let home = Arc::clone(&home);
            thread::spawn(move || act(&home))
        });
        home.visit(Some(1));
        threads.into_iter().for_each(|other| other.join().unwrap());
        assert!(is_right(home.thread_locals.add(0)));
        assert!(home.handover.try_claim(), "the claim was lost");
    });
}

#[test]
fn a_home_is_on_one_worker_at_a_time_and_each_woken_task_runs_once() {
    let wakers: [fn(&Home); 2] = [|home| home.wake(10), |home| home.wake(100)];
    race(3, wakers, |sum| sum == 111);
}

#[test]
fn tasks_that_are_ready_when_a_turn_ends_stay_with_the_home() {
    let crowd = |home: &Home| [10, 100, 1000].into_iter().for_each(|task| home.wake(task));
    race(2, [crowd, |home| home.wake(10_000)], |sum| sum == 11_111);
}

#[test]
fn a_claim_for_a_new_task_excludes_others_and_loses_no_wake_up() {
    let start = |home: &Home| home.visit(home.handover.try_claim().then_some(100));
    race(3, [start, |home| home.wake(10)], |sum| sum % 100 == 11);
}
