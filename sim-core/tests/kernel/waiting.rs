//! Delays, events and timeouts.

use sim_core::{Time, ticks};

use crate::every::told;

#[test]
fn a_zero_delay_is_a_delta_cycle_and_any_other_resets_it() {
    let story = told(|sim| {
        sim.spawn("a", |cx| {
            for delay in [0, 0, 5, 0] {
                cx.wait_for(ticks(delay));
                cx.log("on");
            }
        });
    });
    assert_eq!(
        story,
        ["0:1 a on", "0:2 a on", "5:0 a on", "5:1 a on", "Finished 5"]
    );
}

#[test]
fn a_notification_reaches_a_wait_later_in_its_delta_cycle_but_not_the_next() {
    let story = told(|sim| {
        let go = sim.event("go");
        sim.spawn("a", move |cx| cx.notify(go));
        for (name, late) in [("b", false), ("c", true)] {
            sim.spawn(name, move |cx| {
                if late {
                    cx.wait_for(Time::ZERO);
                }
                let heard = cx.wait_timeout(go, ticks(9));
                cx.log(heard);
            });
        }
    });
    assert_eq!(story, ["0:1 b true", "9:0 c false", "Finished 9"]);
}

#[test]
fn the_earliest_pending_notification_wins() {
    let story = told(|sim| {
        let go = sim.event("go");
        sim.spawn("a", move |cx| {
            for delay in [8, 3, 6] {
                cx.notify_after(go, ticks(delay));
            }
        });
        sim.spawn("b", move |cx| {
            while cx.wait_timeout(go, ticks(20)) {
                cx.log("heard");
            }
        });
    });
    assert_eq!(story, ["3:0 b heard", "Finished 23"]);
}

#[test]
fn cancel_withdraws_pending_and_own_notifications_but_not_those_of_others() {
    let story = told(|sim| {
        let go = sim.event("go");
        sim.spawn("a", move |cx| {
            cx.notify_after(go, ticks(5));
            cx.wait_for(ticks(2));
            cx.cancel(go);
            cx.wait_for(ticks(8));
            cx.notify(go);
            cx.cancel(go);
            cx.wait_for(ticks(10));
            cx.cancel(go);
        });
        sim.spawn("b", move |cx| {
            cx.wait_for(ticks(20));
            cx.notify(go);
        });
        sim.spawn("c", move |cx| {
            cx.wait(go);
            cx.log("heard");
        });
    });
    assert_eq!(story, ["20:1 c heard", "Finished 20"]);
}

#[test]
fn notify_one_wakes_the_longest_waiter_then_the_least_path() {
    let story = told(|sim| {
        let go = sim.event("go");
        for (name, from) in [("c", 1), ("b", 2), ("a", 2)] {
            sim.spawn(name, move |cx| {
                cx.wait_for(ticks(from));
                cx.wait(go);
                cx.log("woken");
            });
        }
        sim.spawn("waker", move |cx| {
            for _ in 0..3 {
                cx.wait_for(ticks(10));
                cx.notify_one(go);
            }
        });
    });
    assert_eq!(
        story,
        [
            "10:1 c woken",
            "20:1 a woken",
            "30:1 b woken",
            "Finished 30"
        ]
    );
}

#[test]
fn any_gives_the_least_index_and_all_needs_each() {
    let story = told(|sim| {
        let events = ["x", "y", "z"].map(|name| sim.event(name));
        let triggers = events.map(Into::into);
        sim.spawn("source", move |cx| {
            cx.notify_after(events[2], ticks(4));
            cx.notify_after(events[1], ticks(4));
            cx.notify_after(events[0], ticks(7));
        });
        sim.spawn("any", move |cx| {
            let index = cx.wait_any(&triggers);
            cx.log(index);
        });
        for (name, timeout) in [("hasty", 6), ("just", 7)] {
            sim.spawn(name, move |cx| {
                let all = cx.wait_all_timeout(&triggers, ticks(timeout));
                cx.log(all);
            });
        }
    });
    assert_eq!(
        story,
        [
            "4:0 any 1",
            "6:0 hasty false",
            "7:0 just true",
            "Finished 7"
        ]
    );
}
