//! A model that is fine-grained and coarse by turns. In a release build, the workers so change
//! between one shard and several while processes wait in every kind of call.

use std::hint::black_box;

use sim_core::ticks;

use crate::every::{agreed_in, paced};

/// No step of a debug build is fine, so more items would show nothing there.
const ITEMS: u64 = if cfg!(debug_assertions) { 800 } else { 8000 };
const BURST: u64 = ITEMS / 4;

fn compute(item: u64) -> u64 {
    let rounds = if item % BURST < 2 { 300_000 } else { 0 };
    (0..rounds).fold(item, |value, _| black_box(value))
}

#[test]
fn changes_of_pace_change_no_result() {
    let (end, sums) = agreed_in(paced(), |mut sim| {
        let ((mut source, mut inbox), (mut outbox, mut sink)) =
            (sim.fifo("in", 1), sim.fifo("out", 4));
        let (latest, doubled) = (sim.signal("latest", 0), sim.signal("doubled", 0));
        let sums = sim.output("sums");
        sim.spawn("source", move |cx| {
            (0..ITEMS).for_each(|item| source.send(cx, item));
            source.close(cx);
        });
        sim.spawn("stage", move |cx| {
            while let Some(item) = inbox.receive(cx) {
                cx.wait_for(ticks(1));
                outbox.send(cx, compute(item));
            }
            outbox.close(cx);
        });
        sim.method("doubler", &[latest.changed()], move |cx| {
            let value = latest.read(cx);
            doubled.write(cx, 2 * value);
        });
        sim.spawn("sink", move |cx| {
            let mut sum = 0;
            while let Some(item) = sink.receive(cx) {
                latest.write(cx, compute(item) + 1);
                cx.wait(doubled);
                sum += doubled.read(cx);
            }
            sums.push(cx, sum);
        });
        (sim.run().unwrap().end_time, sim.take_output(sums))
    });
    assert_eq!((end, sums), (ITEMS, vec![ITEMS * (ITEMS + 1)]));
}
