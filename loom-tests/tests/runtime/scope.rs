//! The end of a scope.

use std::sync::Arc;

use loom::thread;

use crate::completion::Latch;
use crate::{Data, check};

type Frame = Arc<(Latch, [Data; 2])>;

fn spawn(frame: &Frame, work: fn(&Frame)) {
    frame.0.enter();
    let frame = Arc::clone(frame);
    thread::spawn(move || (work(&frame), frame.0.leave()));
}

fn scope(body: fn(&Frame)) {
    check(3, move || {
        let frame = Arc::new((Latch::new(), Default::default()));
        frame.0.lend(|| body(&frame)).unwrap();
        assert!(frame.1.iter().all(|borrowed| borrowed.add(0) == 1));
    });
}

#[test]
fn a_scope_ends_after_all_that_its_tasks_did() {
    scope(|frame| {
        spawn(frame, |frame| _ = frame.1[0].add(1));
        spawn(frame, |frame| _ = frame.1[1].add(1));
    });
}

#[test]
fn a_scope_waits_for_a_task_that_a_task_spawned() {
    scope(|frame| {
        spawn(frame, |frame| {
            spawn(frame, |frame| _ = frame.1[1].add(1));
            frame.1[0].add(1);
        });
    });
}
