//! Seeded models of all that a scenario file cannot say. Each configuration must give one result,
//! also when the run is cut into pieces.

use sim_core::channel::{Queue, Semaphore, Token};
use sim_core::{
    Context, Event, Monitor, Outcome, Output, Receiver, Sender, Signal, Simulation, Trigger, ticks,
};

use crate::every::{agreed_in, assert_same, rows_for, seeds, story};

const PROCESSES: usize = 4;
const LIMIT: u64 = 120;

#[derive(Clone, Copy)]
struct Shared {
    events: [Event; 3],
    ledger: Monitor<u64>,
    queue: Queue<u64>,
    seats: Semaphore,
    tokens: Token,
    signals: [Signal<u64>; PROCESSES],
    results: Output<u64>,
}

/// What only one process at a time may use.
struct Own {
    sender: Sender<u64>,
    receiver: Receiver<u64>,
    signal: Signal<u64>,
}

/// A process's choices. They depend on all that it has seen, so any difference spreads.
struct Walk(u64);

impl Walk {
    fn see(&mut self, value: u64) {
        self.0 = (self.0 ^ value)
            .wrapping_mul(0x5851_f42d_4c95_7f2d)
            .wrapping_add(0x1405_7b7e_f767_814f);
    }

    fn below(&mut self, bound: u64) -> u64 {
        self.see(0);
        (self.0 >> 33) % bound
    }

    fn steps(mut self, cx: &mut Context, shared: Shared, mut own: Option<&mut Own>, depth: u32) {
        for _ in 0..40 >> (2 * depth).min(4) {
            match (self.below(10), own.as_deref_mut()) {
                (0, own) if depth < 3 => self.compose(cx, shared, own, depth + 1),
                (1 | 2, Some(own)) => self.use_own(cx, own),
                (3..6, _) => self.use_channel(cx, shared),
                _ => self.wait_or_notify(cx, shared),
            }
            cx.log(self.0 >> 48);
        }
        shared.results.push(cx, self.0);
    }

    fn wait_or_notify(&mut self, cx: &mut Context, shared: Shared) {
        let (event, delay) = (shared.events[self.below(3) as usize], ticks(self.below(4)));
        let signal = shared.signals[self.below(PROCESSES as u64) as usize];
        match self.below(9) {
            0 => cx.notify(event),
            1 => cx.notify_after(event, delay),
            2 => cx.notify_one(event),
            3 => cx.cancel(event),
            4 => self.see(
                cx.wait_any_timeout(&[event.into(), signal.changed()], delay * 2)
                    .map_or(9, |n| n as u64),
            ),
            5 => self.see(
                cx.wait_all_timeout(&shared.events.map(Trigger::from), delay * 3)
                    .into(),
            ),
            6 => self.see(signal.read(cx)),
            _ => cx.wait_for(delay),
        }
    }

    fn use_channel(&mut self, cx: &mut Context, shared: Shared) {
        let (own, delay) = (self.0, ticks(self.below(3)));
        match self.below(7) {
            0 => self.see(shared.queue.try_send(cx, own).is_ok().into()),
            1 => self.see(shared.queue.try_receive(cx).unwrap_or(0)),
            2 if shared.seats.try_acquire(cx) => {
                cx.wait_for(delay);
                shared.seats.release(cx);
            }
            3 => shared.tokens.consume(cx, 1),
            4 => shared.tokens.produce(cx, 2),
            choice => self.see(shared.ledger.enter(cx, |inside| {
                *inside.state() ^= own;
                if choice == 5 {
                    inside.wait_for(delay);
                }
                *inside.state() = inside.state().rotate_left(7);
                *inside.state()
            })),
        }
    }

    fn use_own(&mut self, cx: &mut Context, own: &mut Own) {
        match self.below(12) {
            0 => own.sender.send(cx, self.0),
            1 => self.see(own.receiver.receive(cx).unwrap_or(0)),
            2..6 => self.see(own.sender.try_send(cx, self.0).is_ok().into()),
            6..9 => self.see(own.receiver.try_receive(cx).unwrap_or(0)),
            _ => own.signal.write(cx, self.0),
        }
    }

    fn compose(&mut self, cx: &mut Context, shared: Shared, own: Option<&mut Own>, depth: u32) {
        let triggers = [shared.events[self.below(3) as usize].into()];
        let (first, second) = (self.below(1 << 30), self.below(1 << 30));
        let body = move |cx: &mut Context| Walk(first).steps(cx, shared, own, depth);
        let other = move |cx: &mut Context| Walk(second).steps(cx, shared, None, depth + 1);
        match self.below(60) {
            0..12 => cx.par(|par| {
                par.spawn("y", other);
                par.spawn("x", body);
            }),
            12..18 => cx.spawn("free", other),
            18..38 => self.see(cx.trap("trap", &triggers, body).is_some().into()),
            38..58 => cx.interrupt("irq", &triggers, body, move |cx, _| other(cx)),
            58 => cx.stop(),
            _ => cx.fail("unlucky"),
        }
    }
}

fn build(sim: &mut Simulation, seed: u64) -> Shared {
    // A handler that notifies its own interrupt never lets time pass.
    sim.set_delta_limit(300);
    let shared = Shared {
        events: ["e0", "e1", "e2"].map(|name| sim.event(name)),
        ledger: sim.monitor("ledger", 0),
        queue: sim.queue("queue", 2),
        seats: sim.semaphore("seats", 1),
        tokens: sim.token("tokens", 3),
        signals: std::array::from_fn(|_| sim.signal("signal", 0)),
        results: sim.output("results"),
    };
    let (senders, mut receivers): (Vec<_>, Vec<_>) =
        (0..PROCESSES).map(|n| sim.fifo("fifo", 1 + n % 2)).unzip();
    receivers.rotate_left(1);
    for (n, (sender, receiver)) in senders.into_iter().zip(receivers).enumerate() {
        let mut own = Own {
            sender,
            receiver,
            signal: shared.signals[n],
        };
        sim.spawn(&format!("p{n}"), move |cx| {
            Walk(seed * 16 + n as u64).steps(cx, shared, Some(&mut own), 0)
        });
    }
    sim.method("method", &[shared.signals[0].changed()], move |cx| {
        cx.notify(shared.events[0])
    });
    shared
}

/// The log, the outputs and the ending of a run that pauses every `stride` ticks.
fn run(
    mut sim: Simulation,
    seed: u64,
    stride: u64,
) -> (u64, Vec<String>, Vec<u64>, Option<String>) {
    let (shared, mut lines) = (build(&mut sim, seed), Vec::new());
    for limit in (stride..).step_by(stride as usize) {
        let result = sim.run_until(ticks(limit));
        lines.extend(story(&result));
        if limit >= LIMIT
            || !result
                .as_ref()
                .is_ok_and(|report| report.outcome == Outcome::TimeLimit)
        {
            return (
                seed,
                lines,
                sim.take_output(shared.results),
                result.err().map(|error| error.to_string()),
            );
        }
        lines.pop();
    }
    unreachable!("the limits do not end")
}

#[test]
fn random_models_have_one_result_in_every_configuration_and_in_any_pieces() {
    let mut lines = 0;
    for seed in seeds(60) {
        println!("seed {seed}");
        let whole = agreed_in(rows_for(seed), |sim| run(sim, seed, LIMIT));
        if seed % 4 == 0 {
            assert_same(
                &whole,
                &agreed_in(rows_for(seed), |sim| run(sim, seed, 3)),
                "a run in pieces",
            );
        }
        lines += whole.1.len() as u64;
    }
    assert!(
        lines > 50 * seeds(60).count() as u64,
        "the models end too soon to test much: {lines} lines"
    );
}
