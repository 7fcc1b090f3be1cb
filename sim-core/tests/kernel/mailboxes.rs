//! Mailboxes.

use std::collections::BTreeMap;

use sim_core::{
    Config, Context, ErrorKind, Mailbox, Poster, Simulation, Variable, behavior, ns, ticks,
};

use crate::every::{agreed, agreed_in, assert_same, refused, seeds, story, told};

fn log_all<T: std::fmt::Display + Send + 'static>(sim: &mut Simulation, mut mailbox: Mailbox<T>) {
    sim.spawn("owner", move |cx| {
        cx.serve_forever();
        loop {
            let item = mailbox.receive(cx);
            cx.log(item);
        }
    });
}

#[test]
fn items_come_by_stamp_then_path_then_program_order() {
    let story = told(|sim| {
        let (poster, mailbox) = sim.mailbox("box", ticks(5));
        log_all(sim, mailbox);
        sim.spawn("b", move |cx| {
            for (item, delay) in [("last", 30), ("b1", 20), ("b2", 20)] {
                poster.post(cx, item, ticks(delay));
            }
        });
        sim.spawn("a", move |cx| {
            cx.wait_for(ticks(4));
            poster.post(cx, "first", ticks(5));
            cx.wait_for(ticks(11));
            poster.post(cx, "a", ticks(5));
        });
    });
    let expected = [
        "9:0 owner first",
        "20:0 owner a",
        "20:0 owner b1",
        "20:0 owner b2",
        "30:0 owner last",
        "Finished 30",
    ];
    assert_eq!(story, expected);
}

#[test]
fn with_no_delay_an_item_arrives_in_the_next_delta_cycle() {
    let story = told(|sim| {
        let (poster, mailbox) = sim.mailbox("box", ticks(0));
        log_all(sim, mailbox);
        sim.method("b", &[sim_core::Trigger::START], move |cx| {
            poster.post(cx, 'b', ticks(0))
        });
        sim.spawn("a", move |cx| poster.post(cx, 'a', ticks(0)));
    });
    assert_eq!(story, ["0:1 owner a", "0:1 owner b", "Finished 0"]);
}

#[test]
fn an_item_at_the_very_stamp_of_a_poll_or_a_timeout_is_received() {
    let story = told(|sim| {
        let (poster, mut mailbox) = sim.mailbox("box", ticks(4));
        sim.spawn("sender", move |cx| {
            for item in 0..3 {
                cx.wait_for(ticks(6));
                poster.post(cx, item, ticks(4));
            }
        });
        sim.spawn("owner", move |cx| {
            for timeout in [9, 1, 2] {
                let item = mailbox.receive_timeout(cx, ticks(timeout));
                cx.log(format_args!("{item:?}"));
            }
            for delay in [3, 1] {
                cx.wait_for(ticks(delay));
                let item = mailbox.try_receive(cx);
                cx.log(format_args!("{item:?}"));
            }
        });
    });
    let expected = [
        "9:0 owner None",
        "10:0 owner Some(0)",
        "12:0 owner None",
        "15:0 owner None",
        "16:0 owner Some(1)",
        "Finished 18",
    ];
    assert_eq!(story, expected);
}

#[test]
fn an_interrupt_puts_off_a_timeout_but_not_an_item() {
    for (arrival, expected) in [
        (4, "8:0 owner.body Some(())"),
        (9, "9:0 owner.body Some(())"),
        (12, "12:0 owner.body Some(())"),
        (16, "15:0 owner.body None"),
    ] {
        let story = told(|sim| {
            let ((poster, mut mailbox), irq) = (sim.mailbox("box", ticks(2)), sim.event("irq"));
            sim.spawn("sender", move |cx| {
                poster.post(cx, (), ticks(arrival));
                cx.notify_after(irq, ticks(3));
            });
            sim.spawn("owner", move |cx| {
                let body = |cx: &mut Context| {
                    let item = mailbox.receive_timeout(cx, ticks(10));
                    cx.log(format_args!("{item:?}"));
                };
                cx.interrupt("body", &[irq.into()], body, |cx, _| cx.wait_for(ticks(5)));
            });
        });
        assert_eq!(story[0], expected);
    }
}

#[test]
fn a_shorter_delay_is_an_error_that_names_the_mailbox_and_the_line() {
    let (kind, _, message) = refused(|sim| {
        let (poster, _) = sim.mailbox("box", ns(10));
        sim.spawn("hasty", move |cx| poster.post(cx, (), ns(9)));
    });
    let place = format!("mailboxes.rs:{}:", line!() - 2);
    assert_eq!(kind, ErrorKind::Misuse);
    let cause = "it posted to mailbox 'box' with a delay of 9 ns, but the least is 10 ns";
    assert!(
        message.contains(&place) && message.ends_with(cause),
        "{message}"
    );
    let (kind, _, message) = refused(|sim| _ = sim.mailbox::<()>("box", sim_core::fs(1)));
    assert_eq!(kind, ErrorKind::BadSetting);
    assert!(
        message.contains("least delay of mailbox 'box'"),
        "{message}"
    );
}

#[test]
fn a_deadlock_names_the_mailbox() {
    let (kind, _, message) = refused(|sim| {
        let (_, mut mailbox) = sim.mailbox("box", ns(10));
        sim.spawn("owner", move |cx| mailbox.receive(cx));
    });
    assert_eq!(kind, ErrorKind::Deadlock);
    assert!(message.contains("an item of mailbox 'box'"), "{message}");
}

const NODES: usize = 7;
const END: u64 = 180;

/// The next item, where it goes, and by how much its delay exceeds the least.
fn hop(item: u64) -> (u64, usize, u64) {
    let next = (item ^ item >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (next, (next >> 32) as usize % NODES, (next >> 8) % 24)
}

#[behavior]
fn node(
    cx: &mut Context,
    mut mailbox: Mailbox<u64>,
    nodes: Vec<Poster<u64>>,
    least: u64,
    first: u64,
    seen: Variable<u64>,
) {
    cx.serve_forever();
    for item in [first, first + 100] {
        let (next, to, more) = hop(item);
        nodes[to].post(cx, next, ticks(least + more));
    }
    loop {
        // Timeouts and polls must change nothing but the path that the kernel takes.
        let item = match first % 3 {
            0 => mailbox.receive(cx),
            _ => match mailbox.receive_timeout(cx, ticks(first * 5)) {
                Some(item) => item,
                None => continue,
            },
        };
        let (next, to, more) = hop(item);
        let time = cx.now().time();
        cx.log(item);
        seen.write(cx, time);
        nodes[to].post(cx, next, ticks(least + more));
    }
}

/// The log of those nodes, from one sorted list of all items.
fn expected_traffic(least: u64) -> Vec<String> {
    let (mut items, mut posts, mut log) = (BTreeMap::new(), 0, Vec::new());
    let mut post = |items: &mut BTreeMap<_, _>, now: u64, from: usize, item| {
        let (next, to, more) = hop(item);
        posts += 1;
        items.insert((now + least + more, to, from, posts), next);
    };
    for from in 0..NODES {
        post(&mut items, 0, from, from as u64 + 1);
        post(&mut items, 0, from, from as u64 + 101);
    }
    while let Some(((now @ ..=END, to, ..), item)) = items.pop_first() {
        log.push(format!("{now}:0 node{to} {item}"));
        post(&mut items, now, to, item);
    }
    log
}

/// The log of those nodes, from runs of `step` ticks each.
fn traffic(mut sim: Simulation, least: u64, is_behavior: bool, step: u64) -> Vec<String> {
    let mailboxes = (0..NODES).map(|n| sim.mailbox(&format!("box{n}"), ticks(least)));
    let (nodes, mailboxes): (Vec<_>, Vec<_>) = mailboxes.unzip();
    for (index, mailbox) in mailboxes.into_iter().enumerate() {
        let (name, nodes, first) = (format!("node{index}"), nodes.clone(), index as u64 + 1);
        let seen = sim.variable(&format!("seen{index}"), 0);
        match is_behavior {
            true => sim.start(&name, node::behavior(mailbox, nodes, least, first, seen)),
            false => sim.spawn(&name, move |cx| {
                node(cx, mailbox, nodes, least, first, seen)
            }),
        }
    }
    let runs = (1..=END / step).map(|run| story(&sim.run_until(ticks(run * step))));
    let lines = runs.flatten().filter(|line| !line.starts_with("TimeLimit"));
    lines.collect::<Vec<_>>()
}

#[test]
fn random_traffic_matches_a_sorted_list_in_one_run_and_in_several() {
    for (least, is_behavior, step) in [(1, true, END), (9, true, 45), (16, false, END)] {
        let log = agreed(|sim| traffic(sim, least, is_behavior, step));
        assert_same(&expected_traffic(least), &log, "the log");
    }
}

/// Its mail goes by a third shard, and the wait that it shortens has the same gate.
#[test]
fn a_post_reaches_an_owner_that_has_moved_before_its_gate_opens() {
    let rows = seeds(100).map(|seed| (Config::new().workers(5).shuffle(seed), true));
    let log = agreed_in(rows, |sim| traffic(sim, 16, false, END));
    assert_same(&expected_traffic(16), &log, "the log");
}

#[test]
fn a_certain_timeout_beyond_a_closures_lead_waits_for_the_horizon() {
    let story = told(|sim| {
        for timeout in [7, 11, 13] {
            let (_, mut mailbox) = sim.mailbox::<()>("box", ticks(1000));
            sim.spawn("owner", move |cx| {
                for round in 1..=50 {
                    assert_eq!(mailbox.receive_timeout(cx, ticks(timeout)), None);
                    assert_eq!(cx.now().time(), round * timeout);
                }
            });
        }
    });
    assert_eq!(story, ["Finished 650"]);
}

#[behavior]
fn relay(cx: &mut Context, mut from: Mailbox<u8>, to: Poster<u8>) {
    let item = from.receive(cx);
    to.post(cx, item, ns(1));
}

#[test]
fn the_analysis_follows_posts_and_receives() {
    let mut sim = Simulation::new();
    let ((_, from), (to, _)) = (sim.mailbox("from", ns(1)), sim.mailbox("to", ns(1)));
    sim.start("relay", relay::behavior(from, to));
    let analysis = sim.analyze();
    let accesses = analysis
        .segments()
        .iter()
        .flat_map(|segment| &segment.accesses);
    let mut accesses: Vec<_> = accesses.map(ToString::to_string).collect();
    accesses.sort();
    accesses.dedup();
    assert_eq!(accesses, ["receive from", "send to"]);
}

#[test]
fn the_owner_runs_ahead_of_a_process_that_is_still_computing() {
    let (tell, told) = std::sync::mpsc::channel();
    let mut sim = Simulation::with_config(Config::new().workers(2).fixed_homes());
    let (poster, mailbox) = sim.mailbox("box", ns(100));
    sim.spawn("slow", move |cx| {
        poster.post(cx, (), ns(100));
        cx.wait_for(ns(70));
        cx.settle();
        // It holds the horizon at 70 ns until the owner has been at 100 ns.
        assert_eq!(told.recv(), Ok(ns(100)));
    });
    sim.start("owner", telling::behavior(mailbox, tell));
    crate::every::watched("the lead".into(), || sim.run().unwrap());
}

#[behavior]
fn telling(
    cx: &mut Context,
    mut mailbox: Mailbox<()>,
    tell: std::sync::mpsc::Sender<sim_core::Time>,
) {
    mailbox.receive(cx);
    tell.send(cx.time()).unwrap();
}
