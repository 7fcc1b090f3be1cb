//! The races that the tables allow.

use sim_core::channel::{Handshake, Mutex};
use sim_core::{
    Context, Event, Monitor, Receiver, Sender, Simulation, Time, Variable, behavior, ticks,
};

type X = Variable<u8>;

/// The processes of each possible race on the variable that `build` is given.
fn races(build: impl FnOnce(&mut Simulation, X)) -> Vec<[String; 2]> {
    let mut sim = Simulation::new();
    let x = sim.variable("x", 0);
    build(&mut sim, x);
    sim.analyze()
        .races()
        .iter()
        .map(|race| race.sites.clone().map(|site| site.process))
        .collect()
}

#[behavior]
fn periodic(cx: &mut Context, x: X, first: Time, period: Time) {
    cx.wait_for(first);
    loop {
        x.write(cx, 1);
        cx.wait_for(period);
    }
}

#[test]
fn a_race_on_a_path_that_no_run_takes_is_listed_with_its_lines() {
    const FIRST_LINE: u32 = line!();
    #[behavior]
    fn rarely(cx: &mut Context, x: X) {
        if x.read(cx) == 99 {
            x.write(cx, 0);
        }
    }
    let mut sim = Simulation::new();
    let x = sim.variable("x", 0);
    for name in ["a", "b", "c"] {
        sim.start(name, rarely::behavior(x));
    }
    let analysis = sim.analyze();
    let lines: Vec<_> = analysis
        .races()
        .iter()
        .map(|race| race.sites.each_ref().map(|site| site.line - FIRST_LINE))
        .collect();
    assert_eq!(lines, [[3, 4], [4, 4]]);
    assert_eq!(
        (
            &*analysis.races()[0].variable,
            analysis.races()[0].sites[0].file
        ),
        ("x", file!())
    );
}

#[test]
fn par_orders_parents_and_earlier_children_but_not_siblings() {
    #[behavior]
    fn ordered(cx: &mut Context, x: X) {
        loop {
            x.write(cx, 1);
            cx.par(|par| par.spawn("first", |cx| x.write(cx, 2)));
            cx.par(|par| par.spawn("second", |cx| x.write(cx, 3)));
        }
    }
    #[behavior]
    fn siblings(cx: &mut Context, x: X) {
        cx.par(|par| {
            par.spawn("writer", |cx| x.write(cx, 2));
            par.spawn("reader", |cx| _ = x.read(cx));
        });
    }
    assert!(races(|sim, x| sim.start("p", ordered::behavior(x))).is_empty());
    assert_eq!(
        races(|sim, x| sim.start("p", siblings::behavior(x))),
        [["p.writer", "p.reader"]]
    );
}

#[test]
fn children_from_a_loop_race_with_each_other_and_detached_ones_with_their_parent() {
    #[behavior]
    fn many(cx: &mut Context, x: X) {
        cx.par(|par| {
            for n in 0..100 {
                par.spawn(&n.to_string(), |cx| x.write(cx, 2));
            }
        });
    }
    #[behavior]
    fn detached(cx: &mut Context, x: X) {
        cx.spawn("child", move |cx| x.write(cx, 2));
        x.read(cx);
    }
    assert_eq!(
        races(|sim, x| sim.start("p", many::behavior(x))),
        [["p.*", "p.*"]]
    );
    assert_eq!(
        races(|sim, x| sim.start("p", detached::behavior(x))),
        [["p.child", "p"]]
    );
}

#[test]
fn processes_race_only_if_their_time_slots_can_meet() {
    let with_period = |period| {
        races(|sim, x| {
            sim.start("a", periodic::behavior(x, ticks(1), ticks(4)));
            sim.start("b", periodic::behavior(x, ticks(2), ticks(period)));
        })
    };
    assert!(with_period(6).is_empty());
    assert_eq!(with_period(7), [["a", "b"]]);
}

#[test]
fn a_mutex_held_on_every_path_a_monitor_and_a_mark_each_rule_a_race_out() {
    #[behavior]
    fn locked(cx: &mut Context, x: X, mutex: Mutex) {
        mutex.lock(cx);
        x.write(cx, 1);
        mutex.unlock(cx);
    }
    #[behavior]
    fn careless(cx: &mut Context, x: X, mutex: Mutex) {
        mutex.lock(cx);
        if cx.random() == 0 {
            mutex.unlock(cx);
        }
        x.read(cx);
    }
    #[behavior]
    fn inside(cx: &mut Context, x: X, monitor: Monitor<()>) {
        monitor.enter(cx, |inside| x.write(inside, 1));
    }
    let found = races(|sim, x| {
        let mutex = sim.mutex("m");
        sim.start("a", locked::behavior(x, mutex));
        sim.start("b", locked::behavior(x, mutex));
        sim.start("c", careless::behavior(x, mutex));
    });
    assert_eq!(found, [["a", "c"]]);
    let found = races(|sim, x| {
        let monitor = sim.monitor("m", ());
        sim.start("a", inside::behavior(x, monitor));
        sim.start("b", inside::behavior(x, monitor));
    });
    assert!(found.is_empty());
    let found = races(|sim, x| {
        sim.allow_races(x);
        sim.start("a", periodic::behavior(x, ticks(1), ticks(1)));
        sim.start("b", periodic::behavior(x, ticks(1), ticks(1)));
    });
    assert!(found.is_empty());
}

#[test]
fn a_fifo_orders_what_comes_before_a_send_with_what_follows_its_receive() {
    #[behavior]
    fn once(cx: &mut Context, x: X, mut out: Sender<u8>) {
        x.write(cx, 1);
        out.send(cx, 0);
    }
    #[behavior]
    fn again(cx: &mut Context, x: X, mut out: Sender<u8>) {
        out.send(cx, 0);
        x.write(cx, 1);
        out.send(cx, 0);
    }
    #[behavior]
    fn receives(cx: &mut Context, x: X, mut input: Receiver<u8>) {
        input.receive(cx);
        x.read(cx);
    }
    #[behavior]
    fn peeks(cx: &mut Context, x: X, mut input: Receiver<u8>) {
        input.peek(cx);
        input.receive(cx);
        x.read(cx);
    }
    #[behavior]
    fn tries(cx: &mut Context, x: X, mut input: Receiver<u8>) {
        input.try_receive(cx);
        x.read(cx);
    }
    #[behavior]
    fn reads_first(cx: &mut Context, x: X, mut input: Receiver<u8>) {
        x.read(cx);
        input.receive(cx);
    }
    macro_rules! count {
        ($writer:ident, $reader:ident, $make:ident($($capacity:expr)?)) => {
            races(|sim, x| {
                let (out, input) = sim.$make("link" $(, $capacity)?);
                sim.start("writer", $writer::behavior(x, out));
                sim.start("reader", $reader::behavior(x, input));
            })
            .len()
        };
    }
    assert_eq!(count!(once, receives, fifo(1)), 0);
    assert_eq!(count!(once, tries, fifo(1)), 1);
    assert_eq!(count!(again, receives, fifo(1)), 1);
    assert_eq!(count!(again, peeks, fifo(1)), 1);
    assert_eq!(count!(again, reads_first, fifo(1)), 1);
    assert_eq!(count!(again, reads_first, double_handshake()), 0);
}

#[test]
fn events_and_handshakes_order_a_loop_unless_a_timeout_or_a_third_process_can_end_the_wait() {
    #[behavior]
    fn asks(cx: &mut Context, x: X, request: Event, answer: Handshake) {
        loop {
            x.write(cx, 1);
            cx.notify(request);
            answer.receive(cx);
        }
    }
    #[behavior]
    fn answers(cx: &mut Context, x: X, request: Event, answer: Handshake) {
        loop {
            cx.wait(request);
            x.read(cx);
            answer.send(cx);
        }
    }
    #[behavior]
    fn impatient(cx: &mut Context, x: X, request: Event, answer: Handshake) {
        loop {
            cx.wait_timeout(request, ticks(1));
            x.read(cx);
            answer.send(cx);
        }
    }
    #[behavior]
    fn meddles(cx: &mut Context, request: Event) {
        cx.notify(request);
    }
    let counts = [0, 1, 2, 3].map(|case| {
        let found = races(|sim, x| {
            let (request, answer) = (sim.event("request"), sim.handshake("answer"));
            sim.start("a", asks::behavior(x, request, answer));
            match case {
                1 => sim.start("b", impatient::behavior(x, request, answer)),
                _ => sim.start("b", answers::behavior(x, request, answer)),
            }
            match case {
                2 => sim.start("c", meddles::behavior(request)),
                3 => sim.spawn("unseen", |_| {}),
                _ => {}
            }
        });
        found.len()
    });
    assert_eq!(counts, [0, 1, 1, 1]);
}
