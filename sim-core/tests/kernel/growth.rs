//! Ten times the processes cost about ten times as much, and what is cancelled takes no memory.
//!
//! The tests here count segments and bytes. `.ci/checks/growth.sh` counts the instructions of the
//! same crowds.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sim_core::platform::{Arbitration, Bus, Memory, Processor, Scheduling};
use sim_core::{Context, Simulation, ticks};

use crate::every::{agreed_in, alone, number, paced, rows_for};
use crate::lines::{KINDS, Supply};

const OTHERS: [&str; 8] = [
    "barrier",
    "notify_one",
    "cancel",
    "steps",
    "ranked bus",
    "rotating bus",
    "preemption",
    "time slices",
];

fn spawn_all<F>(sim: &mut Simulation, size: u64, mut member: impl FnMut(u64) -> F)
where
    F: FnOnce(&mut Context) + Send + 'static,
{
    (0..size).for_each(|n| sim.spawn(&format!("p{n}"), member(n)));
}

fn build_crowd(sim: &mut Simulation, kind: &str, size: u64) {
    let (event, priority) = (sim.event("e"), |n: u64| (n * 7 % 100) as u32);
    match kind {
        "barrier" => {
            let barrier = sim.barrier(kind, size as usize);
            spawn_all(sim, size, |_| {
                move |cx| (0..2).for_each(|_| barrier.wait(cx))
            });
        }
        "notify_one" => {
            spawn_all(sim, size, |_| move |cx| (0..2).for_each(|_| cx.wait(event)));
            sim.spawn("caller", move |cx| {
                (0..2 * size).for_each(|_| (cx.notify_one(event), cx.wait_for(ticks(1))).0);
            });
        }
        "cancel" => {
            let timers = Vec::from_iter((0..size).map(|_| sim.event("timer")));
            spawn_all(sim, size, |n| {
                let timer = timers[n as usize];
                move |cx| {
                    (0..2).for_each(|_| (cx.cancel(timer), cx.notify_after(timer, ticks(9))).0)
                }
            });
        }
        "steps" => {
            spawn_all(sim, size, |_| move |cx| cx.wait_for(ticks(size)));
            sim.clock("clock", ticks(2));
            (0..size).for_each(|step| _ = sim.run_until(ticks(step)).unwrap());
            sim.spawn("stopper", Context::stop);
        }
        "ranked bus" | "rotating bus" => {
            let is_ranked = kind == "ranked bus";
            let arbitration =
                [Arbitration::RoundRobin, Arbitration::Priority][usize::from(is_ranked)];
            let bus = Bus::builder(ticks(1)).arbitration(arbitration);
            let mut bus = (bus.map("ram", 0..4, 0, Memory::new(4)).build(sim, kind)).unwrap();
            spawn_all(sim, size, |n| {
                let mut master = bus.master("m", priority(n));
                move |cx| master.write(cx, 0, &[1]).unwrap()
            });
        }
        "preemption" | "time slices" => {
            let policies = [Scheduling::RoundRobin(ticks(2)), Scheduling::Priority];
            let policy = policies[usize::from(kind == "preemption")];
            let mut processor = Processor::new(sim, kind, policy).unwrap();
            spawn_all(sim, size, |n| {
                let mut task = processor.task("t", priority(n));
                move |cx| task.execute(cx, ticks(1 + n % 7))
            });
        }
        _ => {
            let supply = Supply::opening_at_10(sim, kind);
            spawn_all(sim, size, |_| {
                let supply = Arc::clone(&supply);
                move |cx| supply.visit(cx, 1)
            });
        }
    }
}

/// `KERNEL_CROWD` and `KERNEL_CROWD_SIZE` choose one crowd, which then runs on `quick` alone.
#[test]
fn each_member_of_a_crowd_takes_a_few_segments() {
    let (only, size) = (
        number("KERNEL_CROWD"),
        number("KERNEL_CROWD_SIZE").unwrap_or(40),
    );
    let kinds = (0..).zip(KINDS.into_iter().chain(OTHERS));
    for (index, kind) in kinds.filter(|&(index, _)| only.is_none_or(|only| only == index)) {
        println!("crowd: {kind}");
        let run = |mut sim: Simulation| {
            build_crowd(&mut sim, kind, size);
            let report = sim.run().unwrap();
            assert!(
                report.statistics.segments < 12 * size,
                "{kind}: {:?}",
                report.statistics
            );
            report.end_time
        };
        match only {
            Some(_) => agreed_in(paced().drain(..1), run),
            None => agreed_in(rows_for(index), run),
        };
    }
}

struct Counting;

static IN_USE: AtomicUsize = AtomicUsize::new(0);

// SAFETY: it passes each call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        IN_USE.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        IN_USE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Each round leaves a delay, a timeout, a notification, listeners and a place in a line behind.
fn rearm_for_ever(sim: &mut Simulation) {
    let [kick, timer, never] = ["kick", "timer", "never"].map(|name| sim.event(name));
    let (far, empty) = (ticks(1 << 40), sim.semaphore("empty", 0));
    sim.spawn("calendar", move |cx| cx.wait_for(far / 2));
    sim.spawn("firmware", move |cx| {
        loop {
            cx.notify_after(kick, ticks(1));
            cx.notify_after(timer, far);
            cx.trap("armed", &[kick.into(), never.into()], |cx| {
                cx.par(|par| {
                    par.spawn("delay", |cx| cx.wait_for(far));
                    par.spawn("timeout", |cx| _ = cx.wait_timeout(never, far));
                    par.spawn("line", |cx| empty.acquire(cx));
                });
            });
            cx.cancel(timer);
        }
    });
}

#[test]
fn memory_is_flat_when_delays_and_notifications_are_cancelled_or_trapped() {
    let output = alone(0, |_| {
        // Stale actions are swept by the thousand, so this needs many rounds.
        let rows = if cfg!(debug_assertions) {
            paced()[..1].to_vec()
        } else {
            paced()
        };
        agreed_in(rows, |mut sim| {
            rearm_for_ever(&mut sim);
            // A leak grows in each stretch, and more in the longer ones. A further shard takes its
            // memory once, whenever it opens.
            let mut sizes = Vec::new();
            let is_flat = [1_000, 4_000, 16_000, 64_000].into_iter().any(|rounds| {
                sim.run_until(ticks(rounds)).unwrap();
                sizes.push(IN_USE.load(Relaxed));
                matches!(sizes[..], [.., early, late] if late < early + (128 << 10))
            });
            assert!(is_flat, "bytes: {sizes:?}");
        });
    });
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
}
