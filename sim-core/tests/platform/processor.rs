use sim_core::platform::{Error, Processor, Scheduling, Task};
use sim_core::{Context, Simulation, Time, Trigger, Variable, behavior, ticks};

use crate::{everywhere, lines};

/// Adds a process for each name, priority, start and length, which logs when it is done.
fn tasks(sim: &mut Simulation, how: Scheduling, jobs: &[(&str, u32, u64, u64)]) -> Processor {
    let mut cpu = Processor::new(sim, "cpu", how).unwrap();
    for &(name, priority, start, length) in jobs {
        let mut task = cpu.task(name, priority);
        sim.spawn(name, move |cx| {
            cx.wait_for(ticks(start));
            let word = task.execute_with(cx, ticks(length), || "done");
            cx.log(word);
        });
    }
    cpu
}

#[test]
fn a_higher_priority_preempts_and_equals_wait_their_turn() {
    everywhere(|mut sim| {
        let jobs = [
            ("low", 1, 0, 10),
            ("peer", 1, 2, 3),
            ("high", 2, 4, 5),
            ("late", 0, 38, 2),
        ];
        let cpu = tasks(&mut sim, Scheduling::Priority, &jobs);
        let report = sim.run().unwrap();
        assert_eq!(
            lines(&report),
            [
                "9:0 high done",
                "15:0 low done",
                "18:0 peer done",
                "40:0 late done"
            ]
        );
        let used = cpu.utilisation(&mut sim, &report);
        assert_eq!(used.fraction(), 0.5);
        let waiting: Vec<_> = used.shares.iter().map(|share| share.waiting).collect();
        assert_eq!(waiting, [5, 13, 0, 0]);
        assert!(
            used.to_string()
                .starts_with("cpu: 50.0% busy\n  low   25.0% busy  12.5% waiting, 1 completed\n")
        );
    });
}

#[test]
fn round_robin_gives_turns_whatever_the_priorities() {
    everywhere(|mut sim| {
        // a a b b a a c c b a
        let jobs = [("a", 0, 0, 5), ("b", 9, 0, 3), ("c", 5, 3, 2)];
        tasks(&mut sim, Scheduling::RoundRobin(ticks(2)), &jobs);
        assert_eq!(
            lines(&sim.run().unwrap()),
            ["8:0 c done", "9:0 b done", "10:0 a done"]
        );
    });
}

#[test]
fn a_tiny_quantum_does_not_slow_the_simulation() {
    everywhere(|mut sim| {
        let jobs = [("a", 0, 0, 1 << 50), ("b", 0, 0, 1 << 50)];
        tasks(&mut sim, Scheduling::RoundRobin(ticks(1)), &jobs);
        assert_eq!(sim.run().unwrap().end_time, 1 << 51);
    });
}

#[test]
fn requests_of_one_time_compete_alike_in_any_delta() {
    everywhere(|mut sim| {
        let mut cpu = Processor::new(&mut sim, "cpu", Scheduling::Priority).unwrap();
        for (name, deltas) in [("z", 3), ("a", 0)] {
            let mut task = cpu.task(name, 0);
            sim.spawn(name, move |cx| {
                (0..deltas).for_each(|_| cx.wait_for(Time::ZERO));
                task.execute(cx, ticks(5));
                task.execute(cx, Time::ZERO);
                cx.log("done");
            });
        }
        assert_eq!(lines(&sim.run().unwrap()), ["5:0 z done", "10:0 a done"]);
    });
}

#[test]
fn a_run_that_is_stopped_counts_the_work_until_then() {
    everywhere(|mut sim| {
        let cpu = tasks(
            &mut sim,
            Scheduling::Priority,
            &[("a", 0, 2, 100), ("b", 0, 4, 1), ("c", 9, 11, 1)],
        );
        sim.spawn("end", |cx| {
            cx.wait_for(ticks(10));
            cx.stop();
        });
        let report = sim.run().unwrap();
        let used = cpu.utilisation(&mut sim, &report);
        let shares = used
            .shares
            .iter()
            .map(|share| (share.busy, share.waiting, share.completed));
        assert_eq!(Vec::from_iter(shares), [(8, 0, 0), (0, 6, 0), (0, 0, 0)]);
        assert_eq!(used.elapsed, 10);
    });
}

#[test]
fn a_task_that_was_aborted_can_run_again() {
    everywhere(|mut sim| {
        let mut cpu = Processor::new(&mut sim, "cpu", Scheduling::Priority).unwrap();
        let (mut task, reset) = (cpu.task("a", 0), sim.event("reset"));
        sim.spawn("a", move |cx| {
            cx.notify_after(reset, ticks(3));
            cx.trap("job", &[Trigger::from(reset)], |cx| {
                task.execute(cx, ticks(100))
            });
            task.execute(cx, ticks(4));
            cx.log("done");
        });
        assert_eq!(lines(&sim.run().unwrap()), ["7:0 a done"]);
    });
}

#[test]
fn a_task_does_not_sleep_on_for_a_job_that_has_been_dropped() {
    everywhere(|mut sim| {
        let mut cpu = Processor::new(&mut sim, "cpu", Scheduling::Priority).unwrap();
        let (mut urgent, mut other) = (cpu.task("a", 1), cpu.task("b", 0));
        let reset = sim.event("reset");
        sim.spawn("a", move |cx| {
            cx.notify_after(reset, ticks(3));
            cx.trap("job", &[Trigger::from(reset)], |cx| {
                cx.par(|par| par.spawn("part", |cx| urgent.execute(cx, ticks(100))));
            });
            urgent.execute(cx, ticks(4));
        });
        sim.spawn("b", move |cx| {
            cx.wait_for(ticks(1));
            other.execute(cx, ticks(10));
            cx.log("done");
        });
        assert_eq!(lines(&sim.run().unwrap()), ["17:0 b done"]);
    });
}

#[test]
fn a_quantum_of_zero_is_refused() {
    let made = Processor::new(
        &mut Simulation::new(),
        "cpu",
        Scheduling::RoundRobin(Time::ZERO),
    );
    assert!(matches!(made, Err(Error::Setting(why)) if why.contains("the quantum of cpu")));
}

#[behavior]
fn producer(cx: &mut Context, mut task: Task, count: Variable<u64>) {
    for length in [0, 4, 4] {
        task.execute(cx, ticks(length));
        count.update(cx, |count| *count += 1);
    }
}

#[test]
fn a_behavior_keeps_to_its_graph_while_its_task_is_preempted() {
    everywhere(|mut sim| {
        let mut cpu = tasks(
            &mut sim,
            Scheduling::Priority,
            &[("a", 9, 1, 2), ("b", 9, 5, 3)],
        );
        let count = sim.variable("count", 0);
        sim.start(
            "producer",
            producer::behavior(cpu.task("producer", 0), count),
        );
        assert_eq!(sim.run().unwrap().end_time, 13);
        assert_eq!(sim.value(count), 3);
    });
}
