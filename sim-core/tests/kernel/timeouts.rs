//! The forms of the channels' calls that have a timeout.

use sim_core::{Context, Event, Simulation, TimedOut, ticks};

use crate::every::told;

/// An event that fires once, at `time`.
pub fn alarm(sim: &mut Simulation, time: u64) -> Event {
    let event = sim.event("alarm");
    sim.spawn("alarm", move |cx| cx.notify_after(event, ticks(time)));
    event
}

fn show(cx: &mut Context, result: impl std::fmt::Debug) {
    cx.log(format_args!("{result:?}"));
}

#[test]
fn a_waiter_that_times_out_leaves_the_line_and_takes_nothing() {
    let story = told(|sim| {
        let (mutex, permits) = (sim.mutex("m"), sim.semaphore("s", 0));
        let (tokens, flag) = (sim.token("t", 1), sim.handshake("h"));
        sim.spawn("a", move |cx| {
            mutex.hold(cx, |cx| cx.wait_for(ticks(10)));
            permits.release(cx);
            tokens.produce(cx, 1);
            flag.send(cx);
        });
        for (name, patience) in [("hasty", 2), ("patient", 11)] {
            sim.spawn(name, move |cx| {
                let wait = ticks(patience);
                let got = (
                    mutex.lock_timeout(cx, wait),
                    permits.acquire_timeout(cx, wait),
                    tokens.consume_timeout(cx, 2, wait),
                    flag.receive_timeout(cx, wait),
                );
                show(cx, got);
            });
        }
    });
    let expected = [
        "8:0 hasty (false, false, false, false)",
        "10:1 patient (true, true, true, true)",
        "Finished 10",
    ];
    assert_eq!(story, expected);
}

#[test]
fn a_queue_gives_back_what_it_had_no_room_for_and_tells_its_end_from_a_timeout() {
    let story = told(|sim| {
        let (queue, flag) = (sim.queue("q", 1), sim.handshake("h"));
        sim.spawn("a", move |cx| {
            assert_eq!(queue.receive_timeout(cx, ticks(1)), Err(TimedOut));
            assert_eq!(queue.send_timeout(cx, 1, ticks(1)), Ok(()));
            assert_eq!(queue.send_timeout(cx, 2, ticks(1)), Err(2));
            assert_eq!(queue.receive_timeout(cx, ticks(1)), Ok(Some(1)));
            // What comes in the very delta cycle of the timeout wins.
            let end = queue.receive_timeout(cx, ticks(0));
            show(cx, end);
        });
        sim.spawn("b", move |cx| {
            cx.wait_for(ticks(2));
            // Each call is a turn, and `a` needs three before it waits.
            (0..4).for_each(|_| flag.send(cx));
            queue.close(cx);
        });
    });
    assert_eq!(story, ["2:1 a Ok(None)", "Finished 2"]);
}

#[test]
fn a_party_that_times_out_no_longer_counts_at_a_barrier() {
    let story = told(|sim| {
        let barrier = sim.barrier("b", 2);
        // `c` comes in the delta cycle of the timeout of `d`, and has its turn first.
        for (name, at) in [("a", 0), ("d", 5), ("c", 7)] {
            sim.spawn(name, move |cx| {
                cx.wait_for(ticks(at));
                let met = barrier.wait_timeout(cx, ticks(2));
                cx.log(met);
            });
        }
    });
    assert_eq!(
        story,
        ["2:0 a false", "7:1 c true", "7:1 d true", "Finished 7"]
    );
}

#[test]
fn an_item_of_a_double_handshake_is_not_delivered_from_its_timeout_on() {
    let story = told(|sim| {
        let (mut tx, mut rx) = sim.double_handshake("h");
        sim.spawn("a", move |cx| {
            for (item, patience) in [(0, 0), (1, 5), (2, 5), (3, 5)] {
                let sent = tx.send_timeout(cx, item, ticks(patience));
                show(cx, sent);
            }
            tx.close(cx);
        });
        sim.spawn("b", move |cx| {
            (0..5).for_each(|_| cx.wait_for(ticks(1)));
            let item = rx.receive(cx);
            show(cx, item);
            assert_eq!(rx.peek_timeout(cx, ticks(1)), Ok(Some(&3)));
            cx.wait_for(ticks(20));
            let rest = [rx.receive(cx), rx.receive(cx)];
            show(cx, rest);
        });
    });
    let expected = [
        "0:1 a Err(0)",
        "5:0 a Err(1)",
        "5:1 b Some(2)",
        "5:2 a Ok(())",
        "10:0 a Ok(())",
        "25:0 b [Some(3), None]",
        "Finished 25",
    ];
    assert_eq!(story, expected);
}

#[test]
fn an_interrupt_puts_timeouts_off_and_loses_no_item() {
    let story = told(|sim| {
        let (irq, queue) = (alarm(sim, 2), sim.queue::<u8>("q", 1));
        let (mut offers, mut taker) = sim.double_handshake("h");
        let (mut tx, mut rx) = sim.fifo("f", 1);
        sim.spawn("cpu", move |cx| {
            let body = |cx: &mut Context| {
                cx.par(|par| {
                    par.spawn("offer", |cx| {
                        assert_eq!(offers.send_timeout(cx, 1, ticks(5)), Ok(()))
                    });
                    par.spawn("queue", |cx| {
                        let item = queue.receive_timeout(cx, ticks(5));
                        show(cx, item);
                    });
                    par.spawn("fifo", |cx| {
                        for _ in 0..2 {
                            let item = rx.receive_timeout(cx, ticks(5));
                            show(cx, item);
                        }
                    });
                });
            };
            cx.interrupt("i", &[irq.into()], body, |cx, _| cx.wait_for(ticks(10)));
        });
        sim.spawn("peer", move |cx| {
            cx.wait_for(ticks(7));
            tx.send(cx, 9);
            let item = taker.receive(cx);
            show(cx, item);
        });
    });
    let expected = [
        "12:0 cpu.i.fifo Ok(Some(9))",
        "12:1 peer Some(1)",
        "15:0 cpu.i.queue Err(TimedOut)",
        "17:0 cpu.i.fifo Err(TimedOut)",
        "Finished 17",
    ];
    assert_eq!(story, expected);
}

#[test]
fn a_trapped_send_with_a_timeout_leaves_its_item_as_one_without_does() {
    let story = told(|sim| {
        let (kill, (mut tx, mut rx)) = (alarm(sim, 2), sim.double_handshake("h"));
        sim.spawn("a", move |cx| {
            cx.trap("t", &[kill.into()], |cx| {
                _ = tx.send_timeout(cx, 1, ticks(5))
            });
            tx.send(cx, 2);
        });
        sim.spawn("b", move |cx| {
            cx.wait_for(ticks(9));
            let items = [rx.receive(cx), rx.receive(cx)];
            show(cx, items);
        });
    });
    assert_eq!(story, ["9:2 b [Some(1), Some(2)]", "Finished 9"]);
}
