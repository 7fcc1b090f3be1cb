//! No ready task is stranded or starved. Each of these hangs if one is.

use std::sync::Mutex;
use std::thread;

use hybrid_threads::sync::{Barrier, channel};
use hybrid_threads::{scope, sleep, spawn, task, yield_now};

use crate::support::{Count, MS, everywhere, migrating, runtime, scaled, watchdog};

#[test]
fn as_many_tasks_as_workers_meet_at_a_spin_barrier() {
    everywhere(|setup| {
        let workers = setup.runtime.workers();
        for round in 0..scaled(10) {
            // Uneven residents make workers offer new tasks to each other.
            setup
                .kind
                .clone()
                .worker(0)
                .spawn_on(setup.runtime.handle(), task::park);
            let arrived = Count::default();
            let meet = || (arrived.add(), arrived.spin_until(workers)).1;
            if round % 2 == 0 {
                setup.crowd(workers, 0, |_| meet());
            } else {
                setup.run(|_| scope(|scope| (0..workers).for_each(|_| drop(scope.spawn(meet)))));
            }
        }
    });
}

#[test]
fn a_migrating_task_is_not_stranded_behind_one_that_computes() {
    let _watchdog = watchdog();
    for other_worker_is_busy in [false, true] {
        let runtime = runtime(2);
        if other_worker_is_busy {
            task::Builder::new()
                .worker(1)
                .spawn_on(runtime.handle(), || {
                    loop {
                        yield_now()
                    }
                });
        }
        for _ in 0..scaled(10) {
            let (ran, on_first) = (Count::default(), || migrating().worker(0));
            runtime.scope(|scope| {
                let woken = on_first().spawn_scoped(scope, || (task::park(), ran.add()));
                on_first().spawn_scoped(scope, || (sleep(MS), ran.add()));
                let (woken, ran) = (woken.task().clone(), &ran);
                on_first().spawn_scoped(scope, move || (woken.unpark(), ran.spin_until(2)));
            });
        }
    }
}

#[test]
fn a_ping_pong_pair_starves_no_task_and_no_timer() {
    everywhere(|setup| {
        let ((ping, pinged), (pong, ponged)) = (channel(1), channel(1));
        let (others, rallies) = (Count::default(), Count::default());
        setup.spawn(move || pinged.iter().try_for_each(|()| pong.send(())));
        let (seen, played, kind) = (others.clone(), rallies.clone(), setup.kind.clone());
        let player = setup.spawn(move || {
            let (first, second) = (seen.on_drop(), seen.on_drop());
            kind.clone().spawn(move || (yield_now(), drop(first)));
            kind.spawn(move || (sleep(2 * MS), drop(second)));
            while seen.get() < 3 {
                ping.send(()).unwrap();
                ponged.recv().unwrap();
                played.add();
            }
        });
        rallies.spin_until(1);
        setup.spawn(move || others.add());
        player.join().unwrap();
    });
}

#[test]
fn an_endless_chain_of_spawns_does_not_bury_an_older_one() {
    fn chain(ran: Count) {
        if ran.get() == 0 {
            spawn(|| chain(ran));
        }
    }
    everywhere(|setup| {
        let ran = Count::default();
        let (old, seen) = (ran.on_drop(), ran.clone());
        setup.spawn(|| (spawn(|| drop(old)), chain(seen)));
        ran.spin_until(1);
    });
}

#[test]
fn long_lived_homed_tasks_are_spread_over_the_workers() {
    let _watchdog = watchdog();
    // A worker that the system holds back loses its share, so some tries may come out uneven.
    let even = (0..20).any(|_| {
        let (runtime, homes, all) = (runtime(4), Mutex::new([0; 4]), Barrier::new(16));
        let resident = || {
            homes.lock().unwrap()[task::worker_index().unwrap()] += 1;
            all.wait();
        };
        thread::sleep(5 * MS);
        runtime.scope(|outer| {
            outer.spawn(|| scope(|scope| (0..16).for_each(|_| drop(scope.spawn(resident)))));
        });
        homes
            .into_inner()
            .unwrap()
            .iter()
            .all(|tasks| (3..=5).contains(tasks))
    });
    assert!(even);
}
