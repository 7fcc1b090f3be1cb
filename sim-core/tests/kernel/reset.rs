//! Clocked threads, and what a reset gives back. `twins` has the timing of resets.

use sim_core::platform::{Bus, Device, Error};
use sim_core::{Context, ErrorKind, Reset, ticks};

use crate::every::{agreed, refused, story, told};
use crate::timeouts::alarm;

#[test]
fn a_reset_gives_back_every_lock_that_is_held_in_a_scope() {
    let story = agreed(|mut sim| {
        let (edge, reset) = (
            sim.clock("clock", ticks(4)).rising(),
            sim.signal("reset", false),
        );
        let (mutex, permit, tokens) = (sim.mutex("m"), sim.semaphore("s", 1), sim.token("t", 3));
        let with_all = move |cx: &mut Context, time| {
            let body = |cx: &mut Context| {
                cx.log("has all");
                cx.wait_for(ticks(time));
            };
            mutex.hold(cx, |cx| permit.hold(cx, |cx| tokens.hold(cx, 3, body)));
        };
        sim.clocked("a", edge, &[Reset::Asynchronous(reset, true)], move |cx| {
            cx.wait(edge);
            with_all(cx, 100);
        });
        sim.spawn("b", move |cx| {
            cx.wait_for(ticks(6));
            assert_eq!(mutex.hold_timeout(cx, ticks(1), |_| ()), None);
            reset.write(cx, true);
            with_all(cx, 2);
            reset.write(cx, false);
        });
        story(&sim.run_until(ticks(20)))
    });
    assert_eq!(
        story,
        [
            "4:1 a.body has all",
            "7:2 b has all",
            "12:1 a.body has all",
            "TimeLimit 20"
        ]
    );
}

struct Slow;

impl Device for Slow {
    fn read(&mut self, cx: &mut Context, _: u64, _: &mut [u8]) -> Result<(), Error> {
        cx.wait_for(ticks(100));
        Ok(())
    }

    fn write(&mut self, _: &mut Context, _: u64, _: &[u8]) -> Result<(), Error> {
        Ok(())
    }
}

#[test]
fn a_trapped_master_frees_the_bus_and_can_use_it_again() {
    // It is trapped in its own cycles, at their end, and while the device waits.
    for (at, other, again) in [(1, 3, 5), (2, 4, 6), (10, 12, 14)] {
        let story = told(|sim| {
            let bus = Bus::builder(ticks(1)).map("slow", 0..4, 0, Slow);
            let (mut bus, kill) = (bus.build(sim, "bus").unwrap(), alarm(sim, at));
            let (mut a, mut b) = (bus.master("a", 0), bus.master("b", 1));
            sim.spawn("a", move |cx| {
                cx.trap("t", &[kill.into()], |cx| a.read(cx, 0, &mut [0]).unwrap());
                a.write(cx, 0, &[0]).unwrap();
                cx.log("again");
            });
            sim.spawn("b", move |cx| {
                cx.wait_for(ticks(1));
                b.write(cx, 0, &[0]).unwrap();
                cx.log("done");
            });
        });
        let expected = [
            format!("{other}:0 b done"),
            format!("{again}:0 a again"),
            format!("Finished {again}"),
        ];
        assert_eq!(story, expected);
    }
}

#[test]
fn a_clocked_thread_needs_the_edge_of_a_signal() {
    let (kind, _, message) = refused(|sim| {
        let event = sim.event("e");
        sim.clocked("a", event.into(), &[], |_| {});
    });
    assert_eq!(kind, ErrorKind::BadSetting);
    assert!(
        message.contains("clocked thread 'a' needs an edge"),
        "{message}"
    );
}
