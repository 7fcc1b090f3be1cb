//! Subsystems that never meet go on by themselves, and give the result of a run in order.

use sim_core::backend::{Posix, Quick};
use sim_core::{
    Config, Context, Event, Output, Ports, Signal, Simulation, Variable, behavior, ticks,
};

use crate::gates::{Race, run};
use crate::watched;

const MEMBERS: u64 = 3;
const STEPS: u64 = 250;

#[derive(Clone, Copy, Ports)]
struct Island {
    one: Event,
    other: Event,
    value: Variable<u64>,
    level: Signal<u64>,
    /// All islands read it.
    setting: Variable<u64>,
    results: Output<u64>,
}

impl Island {
    fn new(sim: &mut Simulation, setting: Variable<u64>, results: Output<u64>) -> Self {
        Self {
            one: sim.event("one"),
            other: sim.event("other"),
            value: sim.variable("value", 0),
            level: sim.signal("level", 0),
            setting,
            results,
        }
    }
}

fn mix(state: u64, seen: u64) -> u64 {
    let product = (state ^ seen).wrapping_mul(0x5851_f42d_4c95_7f2d);
    (product ^ product >> 31).wrapping_add(1)
}

/// Each process has times of its own for the variable, so nothing races.
fn until_slot(now: u64, slot: u64) -> u64 {
    1 + (slot + MEMBERS - now % (MEMBERS + 1)) % (MEMBERS + 1)
}

/// Its choices depend on all that it has seen, so any difference spreads. Member 0 never waits for
/// an event without a timeout, and goes on long enough to wake the others.
#[behavior]
fn member(cx: &mut Context, island: Island, slot: u64, seed: u64, fails_at: u64) {
    let mut state = mix(seed, slot);
    for _ in 0..if slot == 0 { 3 * STEPS } else { STEPS } {
        state = mix(mix(state, cx.now().time()), cx.now().delta());
        assert!(cx.now().time() < fails_at, "on purpose");
        match (state >> 20) % 14 {
            0 | 1 => cx.notify(island.one),
            2 | 3 => cx.notify(island.other),
            4 => cx.notify_one(island.one),
            5 => cx.notify_after(island.other, ticks(1 + state % 7)),
            6 if slot > 0 => cx.wait(island.one),
            7 if slot > 0 => cx.wait(island.other),
            6 => island.level.write(cx, state % 3),
            8 => state ^= u64::from(cx.wait_timeout(island.one, ticks(state % 5))),
            9 => state ^= island.level.read(cx) ^ island.setting.read(cx),
            10 | 11 => {
                cx.wait_for(ticks(until_slot(cx.now().time(), slot)));
                state ^= island.value.read(cx);
                island.value.write(cx, state);
            }
            _ => cx.wait_for(ticks(state % 4)),
        }
    }
    island.results.push(cx, state);
}

#[behavior]
fn subsystem(cx: &mut Context, island: Island, seed: u64) {
    cx.par(|par| {
        for slot in 0..MEMBERS {
            par.start("member", member::behavior(island, slot, seed, u64::MAX));
        }
    });
    let value = island.value.read(cx);
    island.results.push(cx, value);
}

/// It goes on long before the members of `other` end.
#[behavior]
fn intruder(cx: &mut Context, other: Island) {
    cx.par(|par| par.spawn("child", |cx| cx.wait_for(ticks(203))));
    other.value.write(cx, 1);
}

fn story(config: Config, seed: u64) -> String {
    let mut sim = Simulation::with_config(config);
    let (setting, results) = (sim.variable("setting", 5), sim.output("results"));
    let islands = [(); 4].map(|()| Island::new(&mut sim, setting, results));
    for (island, number) in islands.into_iter().zip(0..) {
        if seed.is_multiple_of(2) && number < 2 {
            sim.start("subsystem", subsystem::behavior(island, seed + number));
            continue;
        }
        for slot in 0..MEMBERS {
            let fails_at = if seed % 5 == 4 && number == 3 {
                400
            } else {
                u64::MAX
            };
            let behavior = member::behavior(island, slot, seed + number, fails_at);
            sim.start(&format!("member{number}{slot}"), behavior);
        }
    }
    if seed.is_multiple_of(3) {
        sim.spawn("bench", move |cx| {
            for island in islands {
                cx.wait_for(ticks(until_slot(cx.now().time(), MEMBERS) + 120));
                island.value.write(cx, 7);
                cx.notify(island.one);
            }
        });
    } else if seed % 3 == 1 {
        sim.start("intruder", intruder::behavior(islands[2]));
    }
    let segments = sim.analyze().segments().to_vec();
    let unseen = segments.iter().filter(|segment| segment.opaque);
    assert!(
        unseen
            .map(|segment| &*segment.process)
            .all(|path| path == "bench")
    );
    if seed.is_multiple_of(7) {
        sim.run_until(ticks(150)).unwrap();
        sim.notify(islands[3].other);
    }
    let end = sim.run().map(|report| report.end_time);
    let end = end.map_err(|error| error.to_string());
    let values = islands.map(|island| sim.value(island.value));
    format!("{end:?} {values:?} {:?}", sim.take_output(results))
}

#[test]
fn random_islands_have_one_result() {
    let first = std::env::var("KERNEL_FIRST_SEED").map_or(0, |seed| seed.parse().unwrap());
    for seed in first..first + if cfg!(debug_assertions) { 8 } else { 30 } {
        watched(move || {
            let expected = story(Config::new().backend(Quick), seed);
            let team = || Config::new().workers(2 + seed as usize % 11 % 4);
            for (name, config) in [
                ("shuffled", team().shuffle(seed)),
                ("homed", team().fixed_homes()),
                ("posix", team().backend(Posix).shuffle(seed)),
            ] {
                assert_eq!(story(config, seed), expected, "seed {seed}, {name}");
            }
        });
    }
}

#[behavior]
fn client(
    cx: &mut Context,
    value: Variable<u64>,
    request: Event,
    reply: Event,
    noise: Event,
    race: Race,
) {
    for round in 0..8 {
        // A forecast gives up where so many firings lie before it.
        for _ in 0..if round == 2 { 200 } else { 0 } {
            cx.notify(noise);
        }
        cx.wait_for(ticks(1));
        value.write(cx, round);
        cx.notify(request);
        cx.wait(reply);
    }
    race.pass();
}

#[behavior]
fn server(cx: &mut Context, value: Variable<u64>, request: Event, reply: Event) {
    let mut sum = 0;
    for _ in 0..8 {
        cx.wait(request);
        sum += value.read(cx);
        cx.notify(reply);
    }
    cx.log(sum);
}

#[behavior]
fn holder(cx: &mut Context, value: Variable<u64>, race: Race) {
    race.hold();
    value.read(cx);
}

#[test]
fn an_island_goes_on_while_another_holds_the_horizon_unless_they_share_a_variable() {
    for is_apart in [true, false] {
        let log = run(is_apart, usize::MAX, move |sim, race| {
            let (value, other) = (sim.variable("value", 0), sim.variable("other", 0));
            let [request, reply, noise] = ["request", "reply", "noise"].map(|name| sim.event(name));
            let read = if is_apart { other } else { value };
            sim.start("holder", holder::behavior(read, race.clone()));
            sim.start("server", server::behavior(value, request, reply));
            sim.start(
                "client",
                client::behavior(value, request, reply, noise, race),
            );
        });
        assert_eq!(log, ["8:1 server 28"]);
    }
}
