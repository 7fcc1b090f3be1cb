//! The mutex. Loom's cell inside it checks that holders are ordered.

use std::sync::Arc;
use std::time::Duration;

use loom::thread;

use crate::check;
use crate::sync::Mutex;

/// Each contender says how much it has added.
fn contend(preemptions: usize, contenders: &'static [fn(&Mutex<u32>) -> u32]) {
    check(preemptions, move || {
        let mutex = Arc::new(Mutex::new(0));
        let start = |&contender: &fn(&Mutex<u32>) -> u32| {
            let mutex = Arc::clone(&mutex);
            thread::spawn(move || contender(&mutex))
        };
        let others: Vec<_> = contenders[1..].iter().map(start).collect();
        let mine = contenders[0](&mutex);
        let theirs: u32 = others.into_iter().map(|other| other.join().unwrap()).sum();
        assert_eq!(*mutex.try_lock().unwrap(), mine + theirs);
    });
}

fn once(mutex: &Mutex<u32>) -> u32 {
    *mutex.lock() += 1;
    1
}

fn impatient(mutex: &Mutex<u32>) -> u32 {
    let guard = mutex.lock_timeout(Duration::ZERO);
    guard.map(|mut total| *total += 1).is_some().into()
}

#[test]
fn three_holders_take_turns() {
    contend(2, &[once, once, once]);
}

#[test]
fn a_waiter_that_keeps_losing_is_handed_the_lock() {
    contend(5, &[|mutex| once(mutex) + once(mutex), once]);
}

#[test]
fn a_waiter_that_gives_up_strands_no_other() {
    contend(2, &[once, impatient, once]);
}
