//! Waiting for several channels, and methods that are sensitive to them.

use sim_core::channel::Queue;
use sim_core::{
    Context, ErrorKind, Event, Mailbox, Poster, Receiver, Sender, Trigger, Variable, behavior,
    ticks,
};

use crate::every::{refused, told};
use crate::timeouts::alarm;
use crate::twins::Dice;

#[test]
fn select_takes_no_time_for_an_item_a_peeked_item_room_or_an_end() {
    let story = told(|sim| {
        let ((mut tx, mut rx), queue) = (sim.fifo("f", 1), sim.queue::<u8>("q", 1));
        sim.spawn("a", move |cx| {
            assert_eq!(cx.select(&[&rx, &queue, &tx]), 2);
            tx.send(cx, 1);
            assert_eq!(cx.select(&[&queue, &tx, &rx]), 2);
            cx.log("item");
            rx.peek(cx);
            assert_eq!(cx.select(&[&queue, &tx, &rx]), 2);
            rx.receive(cx);
            assert_eq!(cx.select(&[&queue, &rx, &tx]), 2);
            cx.log("room");
            queue.close(cx);
            assert_eq!(cx.select(&[&rx, &queue, &tx]), 1);
            cx.log("end");
        });
    });
    assert_eq!(
        story,
        ["0:1 a item", "0:2 a room", "0:2 a end", "Finished 0"]
    );
}

#[test]
fn an_item_that_another_takes_first_neither_ends_a_select_nor_hides_an_event() {
    let story = told(|sim| {
        let (queue, event) = (sim.queue("q", 1), sim.event("e"));
        sim.spawn("selector", move |cx| {
            let index = cx.select(&[&queue, &event]);
            cx.log(index);
        });
        sim.spawn("taker", move |cx| {
            (0..2).for_each(|_| _ = queue.receive(cx))
        });
        sim.spawn("source", move |cx| {
            for item in 0..2 {
                cx.wait_for(ticks(1));
                queue.send(cx, item);
            }
            cx.notify(event);
        });
    });
    assert_eq!(story, ["2:1 selector 1", "Finished 2"]);
}

#[test]
fn a_method_hears_a_queue_and_the_room_of_a_fifo() {
    let story = told(|sim| {
        let ((mut tx, mut rx), queue) = (sim.fifo("f", 1), sim.queue("q", 2));
        let (room, arrival) = (sim.trigger(&tx), sim.trigger(&queue));
        sim.method("fill", &[Trigger::START, room], move |cx| {
            tx.try_send(cx, cx.now().time()).unwrap()
        });
        sim.method("count", &[arrival], |cx| cx.log("arrival"));
        sim.spawn("a", move |cx| {
            for _ in 0..2 {
                cx.wait_for(ticks(3));
                let item = rx.receive(cx);
                queue.send(cx, item);
                cx.log(item.unwrap());
            }
        });
    });
    assert_eq!(
        story,
        [
            "3:0 a 0",
            "3:1 count arrival",
            "6:0 a 3",
            "6:1 count arrival",
            "Finished 6"
        ]
    );
}

#[test]
fn select_and_a_method_hear_each_arrival_at_a_mailbox_in_its_order() {
    let story = told(|sim| {
        let (post, mut letters) = sim.mailbox("letters", ticks(2));
        let (forward, mut copies) = sim.mailbox("copies", ticks(0));
        let ((mut tx, mut rx), arrival) = (sim.fifo("f", 1), sim.trigger(&copies));
        sim.method("copy", &[arrival], move |cx| {
            let copy = copies.try_receive(cx);
            cx.log(copy.unwrap());
        });
        sim.spawn("a", move |cx| {
            post.post(cx, 9, ticks(9));
            cx.wait_for(ticks(2));
            post.post(cx, 4, ticks(2));
            cx.wait_for(ticks(3));
            tx.send(cx, 5);
        });
        sim.spawn("b", move |cx| {
            cx.wait_for(ticks(1));
            while let Some(index) = cx.select_timeout(&[&rx, &letters], ticks(4)) {
                let item = if index == 0 {
                    rx.receive(cx).unwrap()
                } else {
                    letters.receive(cx)
                };
                forward.post(cx, item, ticks(0));
            }
        });
    });
    assert_eq!(
        story,
        ["4:1 copy 4", "5:2 copy 5", "9:1 copy 9", "Finished 13"]
    );
}

#[test]
fn the_last_next_trigger_of_a_call_counts_and_for_one_call_only() {
    let story = told(|sim| {
        let (own, chosen) = ([1, 2, 5].map(|at| alarm(sim, at).into()), alarm(sim, 4));
        sim.method("m", &own, move |cx| {
            cx.log("called");
            if cx.now().time() == 1 {
                cx.next_trigger_timeout(&[], ticks(2));
                cx.next_trigger(&[chosen.into()]);
            }
        });
    });
    assert_eq!(
        story,
        ["1:0 m called", "4:0 m called", "5:0 m called", "Finished 5"]
    );
}

#[test]
fn a_deadlock_names_all_sources_and_misuse_is_refused() {
    let (kind, _, message) = refused(|sim| {
        let (event, (_, rx), queue) = (
            sim.event("e"),
            sim.fifo::<u8>("f", 1),
            sim.queue::<u8>("q", 1),
        );
        sim.spawn("a", move |cx| _ = cx.select(&[&queue, &event, &rx]));
    });
    assert_eq!(kind, ErrorKind::Deadlock);
    assert!(
        message.contains("event 'e' or FIFO 'f' or queue 'q'") && message.contains("select.rs"),
        "{message}"
    );
    let (_, _, message) = refused(|sim| sim.spawn("a", |cx| _ = cx.select(&[])));
    assert!(message.contains("one of no sources"), "{message}");
    let (_, _, message) =
        refused(|sim| sim.spawn("a", |cx| cx.next_trigger_timeout(&[], ticks(1))));
    assert!(message.contains("only a method"), "{message}");
}

/// Any of the calls that race with a peer that runs ahead.
#[behavior]
fn node(
    cx: &mut Context,
    seed: u64,
    mut tx: Sender<u64>,
    mut rx: Receiver<u64>,
    shared: (Queue<u64>, Event),
    mut mail: (Poster<u64>, Mailbox<u64>),
    own: Variable<u64>,
) {
    let (mut dice, (queue, event)) = (Dice(seed), shared);
    for n in 0..60 {
        let wait = ticks(dice.roll(6) - 1);
        let result = match dice.roll(15) {
            1..=3 => format!("{:?}", tx.send_timeout(cx, n, wait)),
            4 | 5 => format!("{:?}", rx.receive_timeout(cx, wait)),
            6 => format!("{:?}", rx.peek_timeout(cx, wait)),
            7 => format!("{:?} {:?}", rx.try_receive(cx), tx.try_send(cx, n)),
            8 => format!("{:?}", cx.select_timeout(&[&queue, &rx, &event], wait)),
            9 => format!("{:?}", queue.receive_timeout(cx, wait)),
            10 if n % 2 == 0 => format!("{:?}", queue.send_timeout(cx, n, wait)),
            10 => format!("{:?}", cx.notify_after(event, wait)),
            11 => format!("{:?}", mail.0.post(cx, n, ticks(2) + wait)),
            12 | 13 => format!(
                "{:?} {:?}",
                cx.select_timeout(&[&mail.1, &rx], wait),
                mail.1.try_receive(cx)
            ),
            _ => format!("{:?}", cx.wait_for(wait)),
        };
        own.write(cx, n);
        cx.log(result);
    }
}

#[test]
fn random_rings_of_timed_calls_have_one_story() {
    for seed in 0..4 {
        let story = told(|sim| {
            let shared = (sim.queue("q", 1), sim.event("e"));
            let (senders, mut receivers): (Vec<_>, Vec<_>) = (0..4)
                .map(|n| {
                    if n % 2 == 0 {
                        sim.fifo("f", 1 + n)
                    } else {
                        sim.double_handshake("h")
                    }
                })
                .unzip();
            receivers.rotate_left(1);
            let (posters, mut boxes): (Vec<_>, Vec<_>) =
                (0..4).map(|_| sim.mailbox("m", ticks(2))).unzip();
            boxes.rotate_right(1);
            let ends = senders
                .into_iter()
                .zip(receivers)
                .zip(posters.into_iter().zip(boxes));
            for (n, ((tx, rx), mail)) in (0..).zip(ends) {
                let (name, seed, own) = (format!("n{n}"), 4 * seed + n, sim.variable("own", 0));
                if seed % 3 > 0 {
                    sim.start(&name, node::behavior(seed, tx, rx, shared, mail, own));
                    continue;
                }
                sim.spawn(&name, move |cx| {
                    let body = |cx: &mut Context| node(cx, seed, tx, rx, shared, mail, own);
                    cx.interrupt("i", &[shared.1.into()], body, |cx, _| {
                        cx.wait_for(ticks(seed % 4))
                    });
                });
            }
        });
        assert_eq!(story.len(), 4 * 60 + 1, "{:?}", story.last());
    }
}
