//! Objects that processes make and free.

use std::sync::Arc;

use sim_core::{Context, ErrorKind, Event, Simulation, behavior, ticks};

use crate::every::{agreed, refused, story, told};

#[test]
fn every_kind_of_object_can_be_made_used_and_freed_again_and_again() {
    let lines = told(|sim| {
        for name in ["a", "b"] {
            sim.spawn(name, |cx| {
                let sum: u64 = (0..20).map(|n| round(cx, n)).sum();
                cx.log(sum);
            });
        }
    });
    assert_eq!(lines, ["20:0 a 760", "20:0 b 760", "Finished 20"]);
}

/// Passes `n` along four ways, and gives the sum of what arrives.
fn round(cx: &mut Context, n: u64) -> u64 {
    let (mut sender, mut receiver) = cx.fifo("fifo", 1);
    let (queue, lock) = (cx.queue("queue", 1), cx.mutex("lock"));
    let (ready, value) = (cx.signal("ready", false), cx.variable("value", 0));
    let (cells, count) = (cx.array("cells", vec![0; 2]), cx.monitor("count", 0));
    cx.par(|par| {
        par.spawn("give", |cx| {
            value.write(cx, n);
            cells.write(cx, 1, n);
            ready.write(cx, true);
            sender.send(cx, n);
            queue.send(cx, n);
        });
        par.spawn("take", |cx| {
            cx.wait(ready.rising());
            lock.lock(cx);
            let sum = value.read(cx) + cells.read(cx, 1);
            let sum = sum + receiver.receive(cx).unwrap() + queue.receive(cx).unwrap();
            count.enter(cx, |inside| *inside.state() = sum);
            lock.unlock(cx);
        });
    });
    let sum = count.enter(cx, |inside| *inside.state());
    cx.free(sender);
    cx.free(queue);
    cx.free(lock);
    cx.free(ready);
    cx.free(value);
    cx.free(cells);
    cx.free(count);
    cx.wait_for(ticks(1));
    sum
}

/// Makes and frees events for a while, which would take the number of one that had been given up.
fn churn(sim: &mut Simulation) {
    sim.spawn("churn", |cx| {
        for _ in 0..30 {
            let event = cx.event("noise");
            cx.notify(event);
            cx.free(event);
            cx.wait_for(ticks(1));
        }
    });
}

#[test]
fn what_is_under_way_outlasts_a_free() {
    let lines = told(|sim| {
        churn(sim);
        sim.spawn("main", |cx| {
            let (late, queue) = (cx.event("late"), cx.queue("queue", 1));
            cx.spawn("event", move |cx| {
                cx.wait(late);
                cx.log("woken");
            });
            cx.spawn("queue", move |cx| {
                let item: Option<u8> = queue.receive(cx);
                cx.log(item.unwrap());
            });
            cx.wait_for(ticks(1));
            cx.free(late);
            cx.notify_after(late, ticks(20));
            queue.send(cx, 7);
            cx.free(queue);
        });
    });
    let expected = ["1:1 main.queue 7", "21:0 main.event woken", "Finished 30"];
    assert_eq!(lines, expected);
}

#[test]
fn an_item_on_its_way_to_a_freed_mailbox_wakes_nobody() {
    let lines = told(|sim| {
        sim.spawn("main", |cx| {
            let (poster, mailbox) = cx.mailbox("mailbox", ticks(1));
            poster.post(cx, (), ticks(20));
            assert_eq!(cx.select_timeout(&[&mailbox], ticks(1)), None);
            cx.free(mailbox);
            for _ in 0..30 {
                let silent = cx.event("silent");
                assert!(!cx.wait_timeout(silent, ticks(1)));
                cx.free(silent);
            }
        });
    });
    assert_eq!(lines, ["Finished 31"]);
}

#[test]
fn a_use_after_the_delta_cycle_of_a_free_fails_and_one_before_does_not() {
    for delay in [0, 20] {
        let (kind, _, message) = refused(|sim| {
            churn(sim);
            sim.spawn("main", move |cx| {
                let value = cx.variable("value", 0);
                cx.spawn("early", move |cx| {
                    cx.wait_for(ticks(4));
                    value.write(cx, 1);
                });
                cx.spawn("late", move |cx| {
                    cx.wait_for(ticks(5));
                    cx.wait_for(ticks(delay));
                    value.write(cx, 2);
                });
                cx.wait_for(ticks(5));
                cx.free(value);
            });
        });
        assert_eq!(kind, ErrorKind::ForeignObject);
        assert!(message.starts_with("main.late failed"), "{message}");
        assert!(message.ends_with("has been freed"), "{message}");
    }
}

#[test]
fn bad_settings_and_frees_of_other_objects_are_refused() {
    let (kind, _, message) = refused(|sim| sim.spawn("p", |cx| _ = cx.fifo::<u8>("f", 0)));
    assert_eq!(kind, ErrorKind::BadSetting);
    assert!(message.contains("making.rs"), "{message}");
    let (kind, _, message) = refused(|sim| {
        let event = sim.event("e");
        sim.spawn("p", move |cx| cx.free(event));
    });
    assert_eq!(kind, ErrorKind::Misuse);
    assert!(message.ends_with("not made during a run"), "{message}");
}

/// Which of the two events is decided first shows in what the waiter hears.
#[test]
fn ties_follow_the_order_of_making_and_not_the_numbers_that_were_free() {
    let lines = told(|sim| {
        sim.spawn("main", |cx| {
            for _ in 0..12 {
                let (one, two) = (cx.event("one"), cx.event("two"));
                cx.par(|par| {
                    par.spawn("both", |cx| {
                        let heard = cx.wait_any(&[two.into(), one.into()]);
                        assert_eq!(heard, 1);
                    });
                    par.spawn("notify", |cx| {
                        cx.notify_one(two);
                        cx.notify_one(one);
                    });
                });
                cx.free(one);
                cx.free(two);
                cx.wait_for(ticks(1));
            }
        });
    });
    assert_eq!(lines, ["Finished 12"]);
}

#[behavior]
fn customer(cx: &mut Context, bell: Event, purse: Arc<()>) {
    let (served, wallet) = (cx.event("served"), cx.variable("wallet", purse));
    cx.notify(bell);
    cx.notify_after(served, ticks(3));
    cx.wait(served);
    cx.free(served);
    cx.free(wallet);
}

#[test]
fn customers_who_come_and_go_leave_nothing_behind() {
    agreed(|mut sim| {
        let (bell, purse) = (sim.event("bell"), Arc::new(()));
        sim.spawn("door", move |cx| {
            for _ in 0..300 {
                cx.start("customer", customer::behavior(bell, Arc::clone(&purse)));
                cx.wait_for(ticks(1));
                cx.settle();
                assert!(Arc::strong_count(&purse) < 20);
            }
        });
        assert_eq!(story(&sim.run()), ["Finished 302"]);
    });
}

#[test]
fn what_a_process_has_made_can_be_used_between_runs() {
    let mut sim = Simulation::new();
    let slot = sim.variable("slot", None);
    sim.spawn("maker", move |cx| {
        let signal = cx.signal("made", 1);
        slot.write(cx, Some(signal));
    });
    sim.run().unwrap();
    let signal = sim.value(slot).unwrap();
    sim.method("watch", &[signal.changed()], |cx| cx.log("changed"));
    sim.set_signal(signal, 2);
    assert_eq!(story(&sim.run()), ["0:2 watch changed", "Finished 0"]);
    assert_eq!(sim.signal_value(signal), 2);
}
