//! `par`, `pipe`, `spawn`, traps and interrupts.

use sim_core::{Context, ticks};

use crate::every::told;

/// Logs when it is dropped.
struct Farewell<'a>(&'a mut Context);

impl Drop for Farewell<'_> {
    fn drop(&mut self) {
        self.0.log("gone");
    }
}

fn count(cx: &mut Context, period: u64, steps: u32) {
    for step in 0..steps {
        cx.wait_for(ticks(period));
        cx.log(step);
    }
}

#[test]
fn a_parent_goes_on_at_its_latest_child_and_does_not_wait_for_a_spawned_one() {
    let story = told(|sim| {
        sim.spawn("main", |cx| {
            cx.spawn("free", |cx| count(cx, 20, 1));
            let mut ends = [0; 2];
            cx.par(|par| {
                for (end, delay) in ends.iter_mut().zip([7, 3]) {
                    par.spawn("child", move |cx| {
                        cx.wait_for(ticks(delay));
                        *end = cx.now().time();
                    });
                }
            });
            cx.log(format_args!("{ends:?}"));
        });
    });
    assert_eq!(
        story,
        ["7:0 main [7, 3]", "20:0 main.free 0", "Finished 20"]
    );
}

#[test]
fn a_pipe_fills_and_flushes_and_piped_values_keep_to_their_item() {
    let story = told(|sim| {
        let (near, far) = (sim.piped("near", 0, 1), sim.piped("far", 0, 2));
        sim.spawn("p", move |cx| {
            cx.pipe(3, |pipe| {
                pipe.stage("a", |cx, n| {
                    far.write(cx, 100 * (n + 1));
                    cx.wait_for(ticks(2));
                });
                pipe.stage("b", |cx, n| near.write(cx, n));
                pipe.stage("c", |cx, _| {
                    let sum = near.read(cx) + far.read(cx);
                    cx.log(sum);
                    cx.wait_for(ticks(5));
                });
            });
        });
    });
    assert_eq!(
        story,
        ["4:0 p.c 100", "9:0 p.c 201", "14:0 p.c 302", "Finished 19"]
    );
}

#[test]
fn a_trap_unwinds_the_body_and_its_children_before_they_take_that_step() {
    let story = told(|sim| {
        let (never, reset) = (sim.event("never"), sim.event("reset"));
        sim.spawn("m", move |cx| {
            cx.notify_after(reset, ticks(10));
            let which = cx.trap("body", &[never.into(), reset.into()], |cx| {
                Farewell(cx)
                    .0
                    .par(|par| par.spawn("x", |cx| count(Farewell(cx).0, 5, 9)));
            });
            cx.log(format_args!("{which:?}"));
            let which = cx.trap("body", &[reset.into()], |cx| cx.wait_for(ticks(1)));
            cx.log(format_args!("{which:?}"));
        });
    });
    assert_eq!(
        story,
        [
            "5:0 m.body.x 0",
            "10:0 m Some(1)",
            "10:0 m.body gone",
            "10:0 m.body.x gone",
            "11:0 m None",
            "Finished 11"
        ]
    );
}

#[test]
fn a_trapped_receiver_loses_no_item() {
    let story = told(|sim| {
        let ((mut sender, mut receiver), reset) = (sim.fifo("f", 1), sim.event("reset"));
        sim.spawn("a", move |cx| {
            cx.wait_for(ticks(3));
            sender.send(cx, 7);
            cx.notify(reset);
        });
        sim.spawn("b", move |cx| {
            cx.trap("body", &[reset.into()], |cx| {
                panic!("{:?}", receiver.receive(cx))
            });
            let item = receiver.receive(cx);
            cx.log(format_args!("{item:?}"));
        });
    });
    assert_eq!(story, ["3:1 b Some(7)", "Finished 3"]);
}

#[test]
fn an_interrupt_freezes_the_body_for_as_long_as_the_handler_takes() {
    let story = told(|sim| {
        let irq = sim.event("irq");
        sim.spawn("device", move |cx| {
            for at in [15, 1, 104] {
                cx.wait_for(ticks(at));
                cx.notify(irq);
            }
        });
        sim.spawn("m", move |cx| {
            cx.interrupt(
                "body",
                &[irq.into()],
                |cx| count(cx, 10, 3),
                |cx, _| count(cx, 100, 1),
            )
        });
    });
    let expected = [
        "10:0 m.body 0",
        "115:0 m.body.handler 0",
        "120:0 m.body 1",
        "220:0 m.body.handler 0",
        "230:0 m.body 2",
        "Finished 230",
    ];
    assert_eq!(story, expected);
}

#[test]
fn a_trap_reaches_a_frozen_body_and_its_handler() {
    let story = told(|sim| {
        let (irq, reset) = (sim.event("irq"), sim.event("reset"));
        sim.spawn("m", move |cx| {
            cx.notify_after(irq, ticks(1));
            cx.notify_after(reset, ticks(2));
            cx.trap("t", &[reset.into()], |cx| {
                cx.interrupt(
                    "i",
                    &[irq.into()],
                    |cx| count(Farewell(cx).0, 9, 1),
                    |cx, _| count(Farewell(cx).0, 9, 1),
                );
            });
        });
    });
    assert_eq!(
        story,
        ["2:0 m.t.i gone", "2:0 m.t.i.handler gone", "Finished 2"]
    );
}
