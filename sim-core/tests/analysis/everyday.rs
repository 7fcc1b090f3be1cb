//! Timeouts, select and scoped locks in the tables.

use sim_core::channel::{Mutex, Queue};
use sim_core::{Context, Event, Receiver, Sender, Variable, behavior, ticks};

use crate::{access_lists, checked};

#[test]
fn timeouts_and_select_leave_nothing_unknown() {
    #[behavior]
    fn relay(
        cx: &mut Context,
        mut tx: Sender<u8>,
        mut rx: Receiver<u8>,
        queue: Queue<u8>,
        stop: Event,
    ) {
        let _ = tx.send_timeout(cx, 1, ticks(2));
        cx.select(&[&queue, &rx, &stop]);
        let _ = rx.peek_timeout(cx, ticks(2));
        let _ = rx.receive_timeout(cx, ticks(2));
        let _ = queue.send_timeout(cx, 1, ticks(2));
        cx.select_timeout(&[&queue], ticks(2));
        let _ = queue.receive_timeout(cx, ticks(2));
    }
    let analysis = checked(|sim| {
        let ((tx, rx), queue, stop) = (sim.fifo("f", 1), sim.queue("q", 1), sim.event("e"));
        sim.start("relay", relay::behavior(tx, rx, queue, stop));
    });
    let lists = access_lists(&analysis).join("; ");
    assert!(
        !lists.contains("anything") && lists.contains("receive f"),
        "{lists}"
    );
}

#[test]
fn a_held_mutex_rules_out_a_race_only_inside_its_scope() {
    #[behavior]
    fn user(cx: &mut Context, mutex: Mutex, inside: Variable<u8>, after: Variable<u8>) {
        mutex.hold(cx, |cx| inside.write(cx, 1));
        mutex.hold_timeout(cx, ticks(1), |cx| inside.write(cx, 2));
        after.write(cx, 1);
    }
    let analysis = checked(|sim| {
        let (mutex, inside, after) = (
            sim.mutex("m"),
            sim.variable("inside", 0),
            sim.variable("after", 0),
        );
        for name in ["a", "b"] {
            sim.start(name, user::behavior(mutex, inside, after));
        }
    });
    assert!(analysis.segments().iter().all(|segment| !segment.opaque));
    let races: Vec<_> = analysis
        .races()
        .iter()
        .map(|race| &*race.variable)
        .collect();
    assert_eq!(races, ["after"]);
}
