//! Many methods and threads on a few events, which mostly do the same in each cycle. The `quick` and
//! `hybrid` backends run those as batches, and `posix` never does.

use sim_core::{Context, Event, Output, Signal, Simulation, Trigger, ticks};

use crate::every::{agreed_in, rows_for, seeds, story};

const SIZE: usize = 14;

#[derive(Clone, Copy)]
struct Board {
    registers: [Signal<u64>; SIZE],
    events: [Event; 2],
    steps: Output<(usize, u64, u64, u64)>,
    /// One step in so many does something unusual.
    odds: u64,
}

impl Board {
    /// What every step does. It gives a number for what comes next, which is mostly large.
    fn step(self, cx: &mut Context, index: usize) -> u64 {
        let next = (self.registers[(index + 1) % SIZE].read(cx)).wrapping_add(cx.random());
        self.registers[index].write(cx, next);
        let choice = (next >> 20) % (12 * self.odds);
        match choice {
            0 => cx.log("logs"),
            1 => cx.notify(self.events[0]),
            2 => cx.notify_one(self.events[0]),
            3 => cx.notify(self.events[1]),
            4 => (self.steps).push(cx, (index, cx.now().time(), cx.now().delta(), next)),
            _ => {}
        }
        choice
    }

    fn thread(self, cx: &mut Context, index: usize, edge: Trigger) {
        loop {
            cx.wait(edge);
            match self.step(cx, index) {
                5 => cx.wait_for(ticks(index as u64)),
                6 => cx.wait(self.events[1]),
                7 => _ = cx.wait_timeout(edge, ticks(4)),
                8 => _ = cx.wait_any(&[self.events[1].into(), edge]),
                9 if cx.now().time() > 300 => return,
                _ => {}
            }
        }
    }
}

fn build(sim: &mut Simulation, seed: u64) -> Board {
    let clock = sim.clock("clock", ticks(4));
    let board = Board {
        registers: std::array::from_fn(|index| sim.signal(&format!("r{index}"), seed)),
        events: ["tick", "reset"].map(|name| sim.event(name)),
        steps: sim.output("steps"),
        odds: [1, 8, 60][seed as usize % 3],
    };
    let [tick, reset] = board.events.map(Trigger::from);
    let edges = [clock.rising(), clock.falling(), tick];
    for index in 0..SIZE {
        let (name, half) = (format!("p{index}"), 2 * index / SIZE);
        let kind = (seed / 3) >> (3 * half);
        let edge = edges[(kind / 2 % 4 % 3) as usize];
        if kind % 2 == 1 {
            let triggers = [edge, [edge, reset, tick][seed as usize % 5 % 3]];
            let count = 1 + usize::from(index % 4 == 0 && seed % 7 < 4);
            sim.method(&name, &triggers[..count], move |cx| {
                match board.step(cx, index) {
                    5 => cx.next_trigger(&[reset]),
                    6 => cx.next_trigger_timeout(&[], ticks(4)),
                    _ => {}
                }
            });
            continue;
        }
        sim.spawn(&name, move |cx| {
            let body = |cx: &mut Context| board.thread(cx, index, edge);
            match index {
                1 => (0..9).for_each(|_| _ = cx.trap("body", &[reset], body)),
                8 => cx.interrupt("body", &[reset], body, |cx, _| cx.wait_for(ticks(9))),
                _ => body(cx),
            }
        });
    }
    sim.spawn("bench", move |cx| {
        for _ in 0..100 {
            cx.wait_for(ticks(5));
            cx.notify(board.events[0]);
        }
        cx.wait(clock.rising());
        cx.stop();
    });
    board
}

#[test]
fn crowds_on_a_clock_have_one_result_whatever_disturbs_them() {
    for seed in seeds(18) {
        let seed = seed * 13;
        agreed_in(rows_for(seed / 13), |mut sim| {
            let board = build(&mut sim, seed);
            sim.run_until(ticks(200)).unwrap();
            let waiting = Vec::from_iter(sim.waiting().iter().map(ToString::to_string));
            let story = story(&sim.run());
            let values = board.registers.map(|signal| sim.signal_value(signal));
            (seed, waiting, story, values, sim.take_output(board.steps))
        });
    }
}

#[test]
fn a_panic_in_a_crowd_lets_the_others_complete_the_cycle() {
    for as_methods in [false, true] {
        let (ending, counts) = agreed_in(crate::every::configurations(), |mut sim| {
            let edge = sim.clock("clock", ticks(2)).rising();
            let counts = Vec::from_iter((0..8).map(|index| {
                let (count, mut steps) = (sim.variable("count", 0), 0);
                let mut step = move |cx: &mut Context| {
                    steps += 1;
                    assert!((index, steps) != (3, 40), "on purpose");
                    count.write(cx, steps);
                };
                match as_methods {
                    true => sim.method("p", &[edge], step),
                    false => sim.spawn("p", move |cx| {
                        loop {
                            cx.wait(edge);
                            step(cx);
                        }
                    }),
                }
                count
            }));
            let ending = story(&sim.run());
            (
                ending,
                Vec::from_iter(counts.into_iter().map(|count| sim.value(count))),
            )
        });
        assert_eq!(ending, ["Panicked 78"]);
        assert_eq!(counts, [40, 40, 40, 39, 40, 40, 40, 40]);
    }
}

/// Counts the steps of nine threads, of which each waits for the events of its `plan` in turn and
/// then for the last for ever. The events fire by `script`: both, one of them, or 0 for one waiter.
fn steps(plan: fn(usize) -> &'static [usize], script: &'static str) -> Vec<u32> {
    let rows = crate::every::paced().into_iter().take(3);
    agreed_in(rows, |mut sim| {
        let events = ["a", "b", "never"].map(|name| sim.event(name));
        let counts = Vec::from_iter((0..9).map(|index| {
            let (count, plan) = (sim.signal("count", 0), plan(index));
            sim.spawn(&format!("p{index}"), move |cx| {
                cx.serve_forever();
                for step in 1.. {
                    cx.wait(events[plan[(step as usize).min(plan.len()) - 1]]);
                    count.write(cx, step);
                }
            });
            count
        }));
        sim.spawn("bench", move |cx| {
            for word in script.split(' ') {
                cx.wait_for(ticks(1));
                word.bytes().for_each(|letter| match letter {
                    b'1' => cx.notify_one(events[0]),
                    _ => cx.notify(events[usize::from(letter - b'a')]),
                });
            }
        });
        sim.run().unwrap();
        Vec::from_iter(counts.into_iter().map(|count| sim.signal_value(count)))
    })
}

#[test]
fn a_listener_that_has_left_a_crowd_is_not_run_with_it_again() {
    let one_leaves = |index| if index == 0 { &[0, 0, 0, 2][..] } else { &[0] };
    assert_eq!(steps(one_leaves, "a a 1 a a"), [3, 4, 4, 4, 4, 4, 4, 4, 4]);
    // The first and the last change places while the other event has the batch.
    let two_swap = |index| match index {
        0 => &[0, 0, 1][..],
        1..4 => &[0],
        4..8 => &[1],
        _ => &[1, 0, 2],
    };
    assert_eq!(steps(two_swap, "a ba a a"), [2, 4, 4, 4, 1, 1, 1, 1, 2]);
}
