//! FIFOs, monitors, and the channels built on them.

use std::sync::{Arc, Barrier};

use sim_core::{Config, Scheduler, Simulation, ticks};

use crate::every::{agreed, told, watched};

#[test]
fn a_full_fifo_holds_its_sender_back_and_a_close_ends_the_stream() {
    let story = told(|sim| {
        let (mut sender, mut receiver) = sim.fifo("f", 2);
        sim.spawn("a", move |cx| {
            (0..3).for_each(|n| sender.send(cx, n));
            let refused = sender.try_send(cx, 9);
            cx.log(format_args!("{refused:?}"));
            sender.close(cx);
        });
        sim.spawn("b", move |cx| {
            assert_eq!(receiver.try_receive(cx), None);
            assert_eq!(receiver.peek(cx), Some(&0));
            cx.wait_for(ticks(5));
            while let Some(n) = receiver.receive(cx) {
                cx.log(n);
                cx.wait_for(ticks(1));
            }
        });
    });
    assert_eq!(
        story,
        [
            "5:0 b 0",
            "5:1 a Err(9)",
            "6:0 b 1",
            "7:0 b 2",
            "Finished 8"
        ]
    );
}

#[test]
fn a_double_handshake_ends_after_the_receive() {
    let story = told(|sim| {
        let (mut sender, mut receiver) = sim.double_handshake("h");
        sim.spawn("a", move |cx| {
            sender.send(cx, ());
            cx.log("taken");
        });
        sim.spawn("b", move |cx| {
            cx.wait_for(ticks(4));
            receiver.receive(cx);
        });
    });
    assert_eq!(story, ["4:1 a taken", "Finished 4"]);
}

#[test]
fn ties_at_a_monitor_go_by_entries_in_the_delta_then_by_path() {
    let order = agreed(|mut sim| {
        let order = sim.monitor("order", String::new());
        for name in ["c", "a", "b"] {
            sim.spawn(name, move |cx| {
                (0..2).for_each(|_| order.enter(cx, |inside| inside.state().push_str(name)))
            });
        }
        sim.run().unwrap();
        sim.state(order).clone()
    });
    assert_eq!(order, "abcabc");
}

#[test]
fn a_wait_inside_nested_monitors_releases_both() {
    let story = told(|sim| {
        let (outer, inner, set) = (
            sim.monitor("outer", 0),
            sim.monitor("inner", 0),
            sim.event("set"),
        );
        sim.spawn("a", move |cx| {
            outer.enter(cx, |outer| {
                let sum = inner.enter(outer, |inner| {
                    inner.wait(set);
                    *inner.state()
                }) + *outer.state();
                outer.log(sum);
            });
        });
        sim.spawn("b", move |cx| {
            cx.wait_for(ticks(1));
            inner.enter(cx, |inner| *inner.state() = 20);
            outer.enter(cx, |outer| *outer.state() = 3);
            cx.notify(set);
        });
    });
    assert_eq!(story, ["1:1 a 23", "Finished 1"]);
}

/// Each waits for the other outside the kernel, so this ends only if both are running.
#[test]
fn processes_that_each_take_a_lock_then_compute_in_parallel() {
    for scheduler in [Scheduler::Synchronous, Scheduler::OutOfOrder] {
        let config = Config::new()
            .backend(sim_core::backend::Posix)
            .scheduler(scheduler)
            .workers(2);
        let (mut sim, meeting) = (Simulation::with_config(config), Arc::new(Barrier::new(2)));
        for name in ["a", "b"] {
            let (lock, meeting) = (sim.mutex(name), Arc::clone(&meeting));
            sim.spawn(name, move |cx| {
                lock.lock(cx);
                meeting.wait();
                lock.unlock(cx);
            });
        }
        watched(format!("{scheduler:?}"), || sim.run().unwrap());
    }
}

#[test]
fn a_mutex_passes_to_the_longest_waiter() {
    let story = told(|sim| {
        let lock = sim.mutex("lock");
        for (name, from) in [("c", 1), ("b", 2), ("a", 3)] {
            sim.spawn(name, move |cx| {
                cx.wait_for(ticks(from));
                lock.lock(cx);
                cx.log("in");
                cx.wait_for(ticks(10));
                lock.unlock(cx);
            });
        }
    });
    assert_eq!(story, ["1:0 c in", "11:1 b in", "21:1 a in", "Finished 31"]);
}

#[test]
fn a_semaphore_admits_as_many_as_it_has_permits() {
    let story = told(|sim| {
        let seats = sim.semaphore("seats", 2);
        for name in ["a", "b", "c"] {
            sim.spawn(name, move |cx| {
                seats.acquire(cx);
                cx.log("in");
                cx.wait_for(ticks(10));
                seats.release(cx);
            });
        }
    });
    assert_eq!(story, ["0:0 a in", "0:0 b in", "10:1 c in", "Finished 20"]);
}

#[test]
fn a_barrier_lets_all_go_together_again_and_again() {
    let story = told(|sim| {
        let barrier = sim.barrier("barrier", 2);
        for (name, delay) in [("a", 3), ("b", 5)] {
            sim.spawn(name, move |cx| {
                for _ in 0..2 {
                    cx.wait_for(ticks(delay));
                    barrier.wait(cx);
                    cx.log("on");
                }
            });
        }
    });
    assert_eq!(
        story,
        [
            "5:1 a on",
            "5:1 b on",
            "10:1 a on",
            "10:1 b on",
            "Finished 10"
        ]
    );
}

#[test]
fn tokens_add_up_and_a_handshake_remembers_one_send() {
    let story = told(|sim| {
        let (tokens, flag) = (sim.token("tokens", 1), sim.handshake("flag"));
        sim.spawn("a", move |cx| {
            for _ in 0..3 {
                flag.send(cx);
                cx.wait_for(ticks(2));
                tokens.produce(cx, 1);
            }
        });
        sim.spawn("b", move |cx| {
            tokens.consume(cx, 3);
            cx.log("three");
            flag.receive(cx);
            cx.log("flag");
            flag.receive(cx);
        });
    });
    assert_eq!(story, ["4:1 b three", "4:1 b flag", "Deadlocked 6"]);
}

#[test]
fn a_queue_gives_each_item_to_one_receiver() {
    let mut items = agreed(|mut sim| {
        let (queue, got) = (sim.queue("queue", 2), sim.output("got"));
        sim.spawn("senders", move |cx| {
            cx.par(|par| {
                for sender in 0..3 {
                    par.spawn("sender", move |cx| {
                        (0..10).for_each(|n| queue.send(cx, 10 * sender + n))
                    });
                }
            });
            queue.close(cx);
        });
        for delay in 0..3 {
            sim.spawn("receiver", move |cx| {
                while let Some(item) = queue.receive(cx) {
                    got.push(cx, item);
                    cx.wait_for(ticks(delay));
                }
            });
        }
        sim.run().unwrap();
        sim.take_output(got)
    });
    items.sort_unstable();
    assert_eq!(items, Vec::from_iter(0..30));
}
