//! What the tables let a process do before the horizon has come, and what they do not.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use sim_core::analysis::{Graph, Verb};
use sim_core::{
    Array, Config, Context, ErrorKind, Event, Receiver, Sender, Signal, Simulation, Variable,
    behavior, ticks,
};

use crate::watched;

type X = Variable<u64>;

/// How long the horizon is held for a process that should get by, and for one that should not.
const PATIENT: Duration = Duration::from_secs(60);
const BRIEF: Duration = Duration::from_millis(40);

/// Lets one process hold the horizon, in wall-clock time, until another has passed.
#[derive(Clone)]
pub(crate) struct Race {
    passed: Arc<AtomicBool>,
    overtaken: Arc<AtomicBool>,
    patience: Duration,
}

impl Race {
    pub(crate) fn pass(&self) {
        self.passed.store(true, SeqCst);
    }

    pub(crate) fn hold(&self) {
        let start = Instant::now();
        while !self.passed.load(SeqCst) && start.elapsed() < self.patience {
            thread::sleep(Duration::from_millis(1));
        }
        self.overtaken.store(self.passed.load(SeqCst), SeqCst);
    }
}

/// Runs a model, checks whether it gets by the process that holds the horizon, and gives its log.
pub(crate) fn run(
    gets_by: bool,
    steps: usize,
    build: impl FnOnce(&mut Simulation, Race) + Send + 'static,
) -> Vec<String> {
    watched(move || {
        let patience = if gets_by { PATIENT } else { BRIEF };
        let race = Race {
            passed: Arc::default(),
            overtaken: Arc::default(),
            patience,
        };
        let mut sim = two_workers(steps);
        build(&mut sim, race.clone());
        let report = sim.run().unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(race.overtaken.load(SeqCst), gets_by);
        report.log.iter().map(ToString::to_string).collect()
    })
}

/// On threads, so that no process is tied to the worker that holds the horizon.
fn two_workers(steps: usize) -> Simulation {
    Simulation::with_config(
        Config::new()
            .backend(sim_core::backend::Posix)
            .workers(2)
            .predict(steps),
    )
}

#[behavior]
fn holder(_: &mut Context, race: Race) {
    race.hold();
}

/// Writes at time 12, after three delays.
#[behavior]
fn slow_writer(cx: &mut Context, x: X, race: Race) {
    race.hold();
    for _ in 0..3 {
        cx.wait_for(ticks(4));
    }
    x.write(cx, 1);
}

#[behavior]
fn reader(cx: &mut Context, x: X, at: u64, race: Race) {
    cx.wait_for(ticks(at));
    let value = x.read(cx);
    race.pass();
    cx.log(value);
}

fn read_at(at: u64) -> impl FnOnce(&mut Simulation, Race) + Send {
    move |sim, race| {
        let x = sim.variable("x", 0);
        sim.start("writer", slow_writer::behavior(x, race.clone()));
        sim.start("reader", reader::behavior(x, at, race));
    }
}

#[test]
fn a_read_goes_ahead_of_a_later_write_but_not_of_an_earlier_one() {
    assert_eq!(run(true, usize::MAX, read_at(11)), ["11:0 reader 0"]);
    assert_eq!(run(false, usize::MAX, read_at(13)), ["13:0 reader 1"]);
}

#[test]
fn an_open_gate_opens_the_next_one_only_if_that_is_clear_too() {
    #[behavior]
    fn reader_of_two(cx: &mut Context, clear: X, x: X, stops: bool, race: Race) {
        cx.wait_for(ticks(13));
        clear.read(cx);
        if stops {
            cx.stop();
        }
        let value = x.read(cx);
        race.pass();
        cx.log(value);
    }
    for stops in [false, true] {
        let log = run(false, usize::MAX, move |sim, race| {
            let (clear, x) = (sim.variable("clear", 0), sim.variable("x", 0));
            sim.start("writer", slow_writer::behavior(x, race.clone()));
            sim.start("reader", reader_of_two::behavior(clear, x, stops, race));
        });
        assert_eq!(log, ["13:0 reader 1"]);
    }
}

#[test]
fn an_open_gate_does_not_open_that_of_a_poll() {
    #[behavior]
    fn poller(cx: &mut Context, clear: X, mut input: Receiver<u8>, race: Race) {
        cx.wait_for(ticks(6));
        clear.read(cx);
        let item = input.try_receive(cx);
        race.pass();
        cx.log(item.is_some());
    }
    #[behavior]
    fn sender(cx: &mut Context, mut output: Sender<u8>, race: Race) {
        race.hold();
        cx.wait_for(ticks(5));
        output.send(cx, 1);
    }
    let log = run(false, usize::MAX, |sim, race| {
        let (clear, (output, input)) = (sim.variable("clear", 0), sim.fifo("f", 1));
        sim.start("poller", poller::behavior(clear, input, race.clone()));
        sim.start("sender", sender::behavior(output, race));
    });
    assert_eq!(log, ["6:0 poller true"]);
}

#[test]
fn graphs_serve_again_when_a_fine_grained_phase_is_over() {
    #[behavior]
    fn prelude(cx: &mut Context) {
        for step in 0..21_000 {
            cx.wait_for(ticks(1));
            if step >= 20_000 {
                thread::sleep(Duration::from_micros(50));
            }
        }
    }
    #[behavior]
    fn late_writer(cx: &mut Context, x: X, race: Race) {
        prelude(cx);
        slow_writer(cx, x, race);
    }
    #[behavior]
    fn late_reader(cx: &mut Context, x: X, at: u64, race: Race) {
        prelude(cx);
        reader(cx, x, at, race);
    }
    for (at, line) in [(3, "21003:0 reader 0"), (13, "21013:0 reader 1")] {
        let log = run(at == 3, usize::MAX, move |sim, race| {
            let x = sim.variable("x", 0);
            sim.start("writer", late_writer::behavior(x, race.clone()));
            sim.start("reader", late_reader::behavior(x, at, race));
        });
        assert_eq!(log, [line]);
    }
}

#[test]
fn with_one_worker_a_graph_lapses_and_its_behavior_keeps_to_order() {
    #[behavior]
    fn timer(cx: &mut Context) {
        for _ in 0..10_000 {
            cx.wait_for(ticks(1));
        }
    }
    let ahead = watched(|| {
        let mut sim = Simulation::with_config(Config::new().workers(1));
        sim.start("one", timer::behavior());
        sim.start("other", timer::behavior());
        sim.run().unwrap().statistics.out_of_order_segments
    });
    assert!((1..5_000).contains(&ahead), "{ahead} segments ran ahead");
}

#[test]
fn graphs_that_lapse_at_random_moments_change_no_result() {
    #[behavior]
    fn client(cx: &mut Context, own: X, shared: X, request: Event, reply: Event) {
        for n in 0..3000 {
            let seen = shared.read(cx);
            own.write(cx, seen ^ n);
            cx.notify(request);
            cx.wait(reply);
        }
    }
    #[behavior]
    fn server(cx: &mut Context, own: X, sum: X, request: Event, reply: Event, delay: u64) {
        for _ in 0..3000 {
            cx.wait(request);
            cx.wait_for(ticks(delay));
            let next = sum.read(cx).rotate_left(5) ^ own.read(cx);
            sum.write(cx, next);
            cx.notify(reply);
        }
    }
    let sums = |config: Config| {
        watched(|| {
            let mut sim = Simulation::with_config(config);
            let sums = [1, 2, 3].map(|first| sim.variable("sum", first));
            for (n, delay) in [10, 13, 17].into_iter().enumerate() {
                let (own, shared) = (sim.variable("own", 0), sums[(n + 1) % 3]);
                let (request, reply) = (sim.event("request"), sim.event("reply"));
                sim.start("client", client::behavior(own, shared, request, reply));
                let server = server::behavior(own, sums[n], request, reply, delay);
                sim.start("server", server);
            }
            sim.run().unwrap_or_else(|error| panic!("{error}"));
            sums.map(|sum| sim.value(sum))
        })
    };
    let expected = sums(Config::new().backend(sim_core::backend::Quick));
    for seed in 0..4 {
        let config = Config::new().workers(2 + seed as usize % 2).shuffle(seed);
        assert_eq!(sums(config), expected, "seed {seed}");
    }
}

#[test]
fn each_step_of_prediction_sees_one_delay_further() {
    for (steps, at, gets_by) in [
        (0, 4, true),
        (0, 5, false),
        (1, 8, true),
        (1, 9, false),
        (2, 9, true),
    ] {
        assert_eq!(
            run(gets_by, steps, read_at(at)),
            [format!("{at}:0 reader 0")]
        );
    }
}

#[test]
fn nobody_gets_by_a_process_without_tables_or_one_that_may_stop() {
    #[behavior]
    fn stopper(cx: &mut Context, race: Race) {
        race.hold();
        cx.stop();
    }
    let log = run(false, usize::MAX, |sim, race| {
        let x = sim.variable("x", 0);
        sim.start("reader", reader::behavior(x, 1, race.clone()));
        sim.spawn("plain", move |_| race.hold());
    });
    assert_eq!(log, ["1:0 reader 0"]);
    let log = run(false, usize::MAX, |sim, race| {
        let x = sim.variable("x", 0);
        sim.start("stopper", stopper::behavior(race.clone()));
        sim.start("reader", reader::behavior(x, 1, race));
    });
    assert!(log.is_empty());
}

#[test]
fn a_blocked_writer_counts_from_when_it_can_be_woken() {
    #[behavior]
    fn notifier(cx: &mut Context, go: Event, race: Race) {
        race.hold();
        cx.notify_after(go, ticks(5));
    }
    #[behavior]
    fn relay(cx: &mut Context, go: Event, x: X) {
        cx.par(|par| par.spawn("child", |cx| cx.wait(go)));
        cx.wait_for(ticks(2));
        x.write(cx, 1);
    }
    for (at, value) in [(6, 0), (8, 1)] {
        let log = run(value == 0, usize::MAX, move |sim, race| {
            let (go, x) = (sim.event("go"), sim.variable("x", 0));
            sim.start("notifier", notifier::behavior(go, race.clone()));
            sim.start("relay", relay::behavior(go, x));
            sim.start("reader", reader::behavior(x, at, race));
        });
        assert_eq!(log, [format!("{at}:0 reader {value}")]);
    }
}

#[test]
fn an_event_and_a_signal_reach_their_reader_ahead_of_the_horizon() {
    #[behavior]
    fn source(cx: &mut Context, go: Event, level: Signal<f64>) {
        for value in [0.0, -0.0] {
            cx.wait_for(ticks(2));
            level.write(cx, value);
        }
        cx.notify(go);
        cx.wait_for(ticks(2));
        level.write(cx, 7.0);
    }
    #[behavior]
    fn sink(cx: &mut Context, go: Event, level: Signal<f64>, race: Race) {
        cx.wait(go);
        let value = level.read(cx);
        race.pass();
        cx.log(value);
    }
    let log = run(true, usize::MAX, |sim, race| {
        let (go, level) = (sim.event("go"), sim.signal("level", 1.0));
        sim.start("holder", holder::behavior(race.clone()));
        sim.start("source", source::behavior(go, level));
        sim.start("sink", sink::behavior(go, level, race));
    });
    assert_eq!(log, ["4:1 sink 0"]);
}

#[test]
fn a_wait_does_not_end_while_an_earlier_notification_may_come() {
    #[behavior]
    fn notifier(cx: &mut Context, go: Event, at: u64, race: Option<Race>) {
        race.iter().for_each(Race::hold);
        cx.wait_for(ticks(at));
        cx.notify(go);
    }
    #[behavior]
    fn listener(cx: &mut Context, go: Event, race: Race) {
        cx.wait(go);
        race.pass();
        cx.log("woken");
    }
    let log = run(false, usize::MAX, |sim, race| {
        let go = sim.event("go");
        sim.start("early", notifier::behavior(go, 2, Some(race.clone())));
        sim.start("late", notifier::behavior(go, 5, None));
        sim.start("listener", listener::behavior(go, race));
    });
    assert_eq!(log, ["2:1 listener woken"]);
}

#[test]
fn a_try_fails_early_if_the_peer_cannot_come_in_time() {
    #[behavior]
    fn poller(cx: &mut Context, mut input: Receiver<u8>, at: u64, race: Race) {
        cx.wait_for(ticks(at));
        let item = input.try_receive(cx);
        race.pass();
        cx.log(item.is_some());
    }
    for (at, is_there) in [(5, false), (6, true)] {
        let log = run(!is_there, usize::MAX, move |sim, race| {
            let (mut output, input) = sim.fifo("f", 1);
            sim.start("poller", poller::behavior(input, at, race.clone()));
            let mut graph = Graph::new();
            graph.wait_for(ticks(5)).access(Verb::Send, &output);
            sim.start(
                "sender",
                graph.behavior(move |cx| {
                    race.hold();
                    cx.wait_for(ticks(5));
                    output.send(cx, 1);
                }),
            );
        });
        assert_eq!(log, [format!("{at}:0 poller {is_there}")]);
    }
}

#[test]
fn early_writes_are_taken_back_after_an_earlier_panic() {
    #[behavior]
    fn failing(cx: &mut Context, cells: Array<u64>, race: Race) {
        race.hold();
        cx.wait_for(ticks(3));
        assert_eq!(cells.read(cx, 0), 1, "on purpose");
    }
    #[behavior]
    fn writer(cx: &mut Context, x: X, cells: Array<u64>, race: Race) {
        for n in 1..=6 {
            cx.wait_for(ticks(1));
            x.write(cx, n);
            cells.write(cx, 1, n);
        }
        race.pass();
    }
    watched(|| {
        let race = Race {
            passed: Arc::default(),
            overtaken: Arc::default(),
            patience: PATIENT,
        };
        let mut sim = two_workers(usize::MAX);
        let (x, cells) = (sim.variable("x", 0), sim.array("cells", vec![0; 2]));
        sim.start("failing", failing::behavior(cells, race.clone()));
        sim.start("writer", writer::behavior(x, cells, race.clone()));
        assert_eq!(sim.run().unwrap_err().kind(), ErrorKind::Panic);
        assert!(race.overtaken.load(SeqCst));
        assert_eq!((sim.value(x), sim.array_values(cells)), (3, vec![0, 3]));
    });
}
