//! What could go wrong when a task's thread-locals and its kernel thread part.

use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};
use std::{mem, ptr, thread};

use hybrid_threads::{home, task, with_all_cores};

use crate::support::{Count, MS, alone, change_worker, kernel_thread, travelling, watchdog};

#[test]
fn a_lender_takes_no_signal_of_the_host() {
    static HANDLED_ON: AtomicI32 = AtomicI32::new(0);
    extern "C" fn note(_: i32) {
        HANDLED_ON.store(kernel_thread(), SeqCst);
    }
    alone(&[], || {
        let runtime = travelling(2);
        let task = runtime.spawn(|| {
            let travels = change_worker();
            // SAFETY: the handler only stores a number, and the thread lives.
            unsafe {
                libc::signal(libc::SIGUSR1, note as *const () as usize);
                libc::pthread_sigqueue(libc::pthread_self(), libc::SIGUSR1, mem::zeroed());
            }
            thread::sleep(50 * MS);
            // `pthread_self` is the lender, where the signal stays pending.
            let handled = HANDLED_ON.load(SeqCst);
            assert_eq!(handled, if travels { 0 } else { kernel_thread() });
        });
        task.join().unwrap();
    });
}

#[test]
fn a_home_is_taken_from_a_worker_that_blocks_on_its_std_lock() {
    let _watchdog = watchdog();
    let (runtime, lock) = (travelling(2), Mutex::new(0));
    let holder = || {
        let guard = lock.lock().unwrap();
        let (here, travels) = (task::worker_index(), home::can_travel());
        hybrid_threads::scope(|scope| {
            let rival = task::Builder::new().worker(here.unwrap());
            rival.spawn_scoped(scope, || *lock.lock().unwrap() += 1);
            // With fixed homes this wait would be a deadlock.
            while travels && task::worker_index() == here {
                task::yield_now();
            }
            drop(guard);
        });
    };
    (0..20).for_each(|_| runtime.scope(|scope| drop(scope.spawn(holder))));
    assert_eq!(lock.into_inner().unwrap(), 20);
}

#[test]
fn a_runtime_inside_a_travelled_task_has_homes_of_its_own() {
    let _watchdog = watchdog();
    let outer = travelling(2);
    let task = outer.spawn(|| {
        change_worker();
        let (id, inner) = (thread::current().id(), travelling(2));
        let travel = || (change_worker(), thread::current().id());
        let (travels, theirs) = inner.spawn(travel).join().unwrap();
        assert_eq!((travels, change_worker()), (home::can_travel(), travels));
        inner.shutdown().unwrap();
        assert!(theirs != id && thread::current().id() == id);
    });
    task.join().unwrap();
}

#[test]
fn setgid_returns_while_tasks_travel_and_compute() {
    alone(&[], || {
        let (runtime, started, done) = (travelling(3), Count::default(), Count::default());
        runtime.scope(|scope| {
            scope.spawn(|| {
                started.add();
                while done.get() == 0 {
                    change_worker();
                }
            });
            started.spin_until(1);
            // SAFETY: neither call has preconditions.
            (0..10).for_each(|_| assert_eq!(unsafe { libc::setgid(libc::getgid()) }, 0));
            done.add();
        });
    });
}

/// The calling kernel thread's cores, and whether it blocks `SIGUSR2`.
fn kernel_state() -> (Vec<usize>, bool) {
    // SAFETY: all zeros is valid for both sets, and the calls only fill them.
    unsafe {
        let (mut cores, mut blocked) = (mem::zeroed(), mem::zeroed());
        libc::sched_getaffinity(0, size_of::<libc::cpu_set_t>(), &mut cores);
        libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), &mut blocked);
        let cores = (0..1024).filter(|&core| libc::CPU_ISSET(core, &cores));
        let blocked = libc::sigismember(&blocked, libc::SIGUSR2) == 1;
        (cores.collect(), blocked)
    }
}

#[test]
fn cores_and_the_signal_mask_stay_with_the_worker() {
    let _watchdog = watchdog();
    let (runtime, states) = (travelling(2), Mutex::new([None, None]));
    runtime.broadcast(|worker| {
        // SAFETY: all zeros is the empty set.
        unsafe {
            let mut set = mem::zeroed();
            libc::sigaddset(&mut set, [libc::SIGUSR1, libc::SIGUSR2][worker]);
            libc::pthread_sigmask(libc::SIG_BLOCK, &set, ptr::null_mut());
        }
        states.lock().unwrap()[worker] = Some(kernel_state());
    });
    let states = states.into_inner().unwrap();
    assert_ne!(states[0], states[1]);
    let task = runtime.spawn(move || {
        for _ in 0..4 {
            change_worker();
            assert_eq!(Some(kernel_state()), states[task::worker_index().unwrap()]);
        }
    });
    task.join().unwrap();
}

#[test]
fn a_travelled_task_starts_threads_and_programs_with_all_cores() {
    let _watchdog = watchdog();
    let (runtime, all) = (travelling(2), kernel_state().0);
    let task = runtime.spawn(move || {
        change_worker();
        let thread = with_all_cores(|| thread::spawn(kernel_state));
        assert_eq!(thread.join().unwrap().0, all);
        let program = with_all_cores(|| Command::new("nproc").env_clear().output()).unwrap();
        assert_eq!(program.stdout, format!("{}\n", all.len()).as_bytes());
    });
    task.join().unwrap();
}
