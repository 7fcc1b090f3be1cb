//! Seeded models that mix all channels with traps and interrupts.
//!
//! Each call is made inside one monitor, which keeps a ledger in the exact order. A plain replay of
//! the ledger then says who must be served in each delta cycle. So nobody waits at a channel that
//! could serve it, no item or permit is lost or doubled, and nobody loses a place.

use std::collections::{BTreeSet, VecDeque};

use sim_core::channel::{Barrier, Handshake, Mutex, Queue, Semaphore, Token};
use sim_core::platform::{Arbitration, Bus, Device, Error, Master, Processor, Scheduling, Task};
use sim_core::{Config, Context, Event, Monitor, Simulation, ticks};

use crate::every::{agreed_in, rows_for, seeds};

const PROCESSES: usize = 6;
const PARTIES: u64 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Line {
    Items,
    Room,
    Mutex,
    Semaphore,
    Handshake,
    Token,
    Barrier,
}

/// What each line has at first.
const LEVELS: [u64; 7] = [0, 2, 1, 1, 0, 2, 0];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Deed {
    Asks(Line, u64),
    Gets,
    Gives(Line, u64),
    Sent(u64),
    Received(u64),
    Frozen,
    Thawed,
    Trapped,
}

type Stamp = (u64, u64);
type Entry = (Stamp, usize, Deed);

#[derive(Clone, Copy)]
struct Actor {
    who: usize,
    ledger: Monitor<Vec<Entry>>,
    alarms: [Event; 3],
    queue: Queue<u64>,
    mutex: Mutex,
    semaphore: Semaphore,
    handshake: Handshake,
    token: Token,
    barrier: Barrier,
}

/// Unlocks the mutex even if its process is trapped.
struct Guard<'a>(&'a mut Context, Actor);

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        let actor = self.1;
        actor.give(self.0, Line::Mutex, 1, |cx| actor.mutex.unlock(cx));
    }
}

/// It holds the bus for a time that the bus does not know.
struct SlowDevice;

impl Device for SlowDevice {
    fn read(&mut self, cx: &mut Context, offset: u64, _: &mut [u8]) -> Result<(), Error> {
        self.write(cx, offset, &[])
    }

    fn write(&mut self, cx: &mut Context, offset: u64, _: &[u8]) -> Result<(), Error> {
        cx.wait_for(ticks(offset));
        Ok(())
    }
}

impl Actor {
    fn note(self, cx: &mut Context, deed: Deed) {
        let stamp = (cx.now().time(), cx.now().delta());
        (self.ledger).enter(cx, |inside| inside.state().push((stamp, self.who, deed)));
    }

    fn take(self, cx: &mut Context, line: Line, need: u64, call: impl FnOnce(&mut Context)) {
        self.ledger.enter(cx, |cx| {
            self.note(cx, Deed::Asks(line, need));
            call(cx);
            self.note(cx, Deed::Gets);
        });
    }

    fn give(self, cx: &mut Context, line: Line, count: u64, call: impl FnOnce(&mut Context)) {
        self.ledger.enter(cx, |cx| {
            call(cx);
            self.note(cx, Deed::Gives(line, count));
        });
    }

    fn act(self, cx: &mut Context, choice: u64, (master, task): &mut (Master, Task)) {
        let count = 1 + choice / 16 % 3;
        match choice % 13 {
            0 => self.take(cx, Line::Room, 1, |cx| {
                self.queue.send(cx, choice);
                self.note(cx, Deed::Sent(choice));
            }),
            1 => self.take(cx, Line::Items, 1, |cx| {
                let item = self.queue.receive(cx).unwrap();
                self.note(cx, Deed::Received(item));
            }),
            2 | 3 => {
                self.take(cx, Line::Mutex, 1, |cx| self.mutex.lock(cx));
                Guard(cx, self).0.wait_for(ticks(count - 1));
            }
            4 => self.take(cx, Line::Semaphore, 1, |cx| self.semaphore.acquire(cx)),
            5 => self.give(cx, Line::Semaphore, 1, |cx| self.semaphore.release(cx)),
            6 => self.take(cx, Line::Handshake, 1, |cx| self.handshake.receive(cx)),
            7 => self.give(cx, Line::Handshake, 1, |cx| self.handshake.send(cx)),
            8 => self.take(cx, Line::Token, count, |cx| self.token.consume(cx, count)),
            9 => self.give(cx, Line::Token, count, |cx| self.token.produce(cx, count)),
            10 => self.take(cx, Line::Barrier, 0, |cx| self.barrier.wait(cx)),
            11 => master.write(cx, count - 1, &[0]).unwrap(),
            _ => task.execute(cx, ticks(count)),
        }
    }

    fn interruptible(self, cx: &mut Context, choice: u64, own: &mut (Master, Task)) {
        let handler = |cx: &mut Context, _| {
            self.note(cx, Deed::Frozen);
            let length = cx.random() % 3;
            cx.wait_for(ticks(length));
            self.note(cx, Deed::Thawed);
        };
        let alarm = self.alarms[(choice >> 8) as usize % 3].into();
        cx.interrupt("i", &[alarm], |cx| self.act(cx, choice, own), handler);
    }

    fn live(self, cx: &mut Context, mut own: (Master, Task)) {
        for _ in 0..12 {
            let (choice, own) = (cx.random(), &mut own);
            // Those that use one channel at about the same time meet there.
            let choice = choice / 13 / 2 * 13 + (cx.now().time() / 8 * 4 + choice % 4) % 13;
            let alarm = self.alarms[cx.random() as usize % 3].into();
            let trapped = match cx.random() % 3 {
                0 => cx.trap("t", &[alarm], |cx| self.act(cx, choice, own)),
                _ => cx.trap("t", &[alarm], |cx| self.interruptible(cx, choice, own)),
            };
            if trapped.is_some() {
                self.note(cx, Deed::Trapped);
            }
            if cx.random().is_multiple_of(2) {
                cx.wait_for(ticks(choice % 2));
            }
        }
    }
}

/// The ledger of a run, which ends with nobody waiting for the bus or the processor.
fn run(mut sim: Simulation, seed: u64) -> Vec<Entry> {
    let actor = Actor {
        who: 0,
        ledger: sim.monitor("ledger", Vec::new()),
        alarms: ["a", "b", "c"].map(|name| sim.event(name)),
        queue: sim.queue("queue", LEVELS[Line::Room as usize] as usize),
        mutex: sim.mutex("mutex"),
        semaphore: sim.semaphore("semaphore", LEVELS[Line::Semaphore as usize]),
        handshake: sim.handshake("handshake"),
        token: sim.token("token", LEVELS[Line::Token as usize]),
        barrier: sim.barrier("barrier", PARTIES as usize),
    };
    let arbitration = [Arbitration::Priority, Arbitration::RoundRobin][seed as usize % 2];
    let bus = Bus::builder(ticks(1)).arbitration(arbitration);
    let mut bus = (bus.map("slow", 0..9, 0, SlowDevice).build(&mut sim, "bus")).unwrap();
    let policy = [Scheduling::Priority, Scheduling::RoundRobin(ticks(1))][seed as usize / 2 % 2];
    let mut processor = Processor::new(&mut sim, "cpu", policy).unwrap();
    for who in 0..PROCESSES {
        let priority = who as u32 % 3;
        let own = (bus.master("m", priority), processor.task("t", priority));
        sim.spawn(&format!("p{who}"), move |cx| {
            Actor { who, ..actor }.live(cx, own)
        });
    }
    sim.spawn("alarms", move |cx| {
        while cx.now().time() < 60 {
            let choice = cx.random();
            cx.wait_for(ticks(choice % 4));
            cx.notify(actor.alarms[(choice >> 8) as usize % 3]);
        }
    });
    let result = sim.run();
    let report = result.as_ref().unwrap_or_else(|error| {
        assert_eq!(error.kind(), sim_core::ErrorKind::Deadlock, "{error}");
        error.report()
    });
    let is_at_bus = |blocked: &sim_core::Blocked| blocked.waits_for.contains("bus");
    assert!(!report.blocked.iter().any(is_at_bus), "{result:?}");
    std::mem::take(sim.state(actor.ledger))
}

#[derive(Default)]
struct Replay {
    levels: [u64; 7],
    items: VecDeque<u64>,
    /// Since when, who, where and for how much.
    waiters: Vec<(Stamp, usize, Line, u64)>,
    frozen: BTreeSet<usize>,
    /// Those who must get what they have asked for, before anybody else does anything.
    served: BTreeSet<usize>,
    /// How often a waiter was served, and how often one that could have been was frozen or trapped.
    counts: [u32; 2],
}

impl Replay {
    fn try_take(&mut self, line: Line, need: u64) -> bool {
        let level = &mut self.levels[line as usize];
        let has_enough = *level >= need;
        if has_enough && line != Line::Barrier {
            *level -= need;
        }
        has_enough
    }

    fn delta_cycle(&mut self, now: Stamp, entries: &[Entry]) {
        let stopped = entries
            .iter()
            .filter(|entry| matches!(entry.2, Deed::Frozen | Deed::Trapped));
        self.frozen.extend(stopped.map(|entry| entry.1));
        self.waiters.sort_by_key(|&(since, who, ..)| (since, who));
        for waiter @ (_, who, line, need) in std::mem::take(&mut self.waiters) {
            if self.frozen.contains(&who) {
                self.counts[1] += u32::from(self.levels[line as usize] >= need);
            } else if self.try_take(line, need) {
                self.served.insert(who);
                self.counts[0] += 1;
                continue;
            }
            self.waiters.push(waiter);
        }
        entries.iter().for_each(|&entry| self.replay(entry));
        assert!(
            self.served.is_empty(),
            "{:?} not served at {now:?}",
            self.served
        );
    }

    fn replay(&mut self, entry @ (now, who, deed): Entry) {
        match deed {
            Deed::Asks(Line::Barrier, _) => {
                let arrivals = &mut self.levels[Line::Barrier as usize];
                let complete = (*arrivals / PARTIES + 1) * PARTIES;
                *arrivals += 1;
                self.waiters.push((now, who, Line::Barrier, complete));
            }
            Deed::Asks(line, need) => {
                assert!(self.served.is_empty(), "{entry:?} comes before a waiter");
                if self.try_take(line, need) {
                    self.served.insert(who);
                } else {
                    self.waiters.push((now, who, line, need));
                }
            }
            Deed::Gets => assert!(self.served.remove(&who), "{entry:?} is out of turn"),
            Deed::Gives(Line::Handshake, _) => self.levels[Line::Handshake as usize] = 1,
            Deed::Gives(line, count) => self.levels[line as usize] += count,
            Deed::Sent(item) => {
                self.items.push_back(item);
                self.levels[Line::Items as usize] += 1;
            }
            Deed::Received(item) => {
                assert_eq!(self.items.pop_front(), Some(item), "{entry:?}");
                self.levels[Line::Room as usize] += 1;
            }
            Deed::Frozen => {}
            Deed::Thawed => _ = self.frozen.remove(&who),
            Deed::Trapped => {
                self.frozen.remove(&who);
                self.waiters.retain(|waiter| waiter.1 != who);
            }
        }
    }
}

#[test]
fn each_waiter_is_served_exactly_when_its_place_and_its_channel_allow() {
    let mut counts = [0; 2];
    for seed in seeds(30) {
        println!("seed {seed}");
        let seeded = |(config, migrating): (Config, _)| (config.seed(seed), migrating);
        let ledger = agreed_in(rows_for(seed).into_iter().map(seeded), |sim| run(sim, seed));
        let mut replay = Replay {
            levels: LEVELS,
            counts,
            ..Replay::default()
        };
        let stamps = ledger
            .iter()
            .flat_map(|&((time, delta), ..)| [(time, delta), (time, delta + 1)]);
        for now in BTreeSet::from_iter(stamps) {
            let entries = ledger.iter().filter(|entry| entry.0 == now);
            replay.delta_cycle(now, &Vec::from_iter(entries.copied()));
        }
        counts = replay.counts;
    }
    let least = seeds(30).count() as u32;
    assert!(
        counts[0] > 3 * least && counts[1] > least / 3,
        "too few waits: {counts:?}"
    );
}
