//! A host's signal handlers, and stacks that outlive their runtime.

use std::cell::RefCell;
use std::os::unix::process::ExitStatusExt;
use std::process::Output;
use std::{mem, panic, ptr, thread};

use hybrid_threads::coroutine::{Coroutine, StackPool, Suspender};
use hybrid_threads::{Error, JoinError, Runtime, decline_overflow_handler, task};

use crate::support::{Count, MS, everywhere, in_child, recurse, runtime, watchdog};

fn errors(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

fn is_blocked(signal: i32) -> bool {
    // SAFETY: all zeros is a valid set, and the call only fills it.
    unsafe {
        let mut blocked = mem::zeroed();
        libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), &mut blocked);
        libc::sigismember(&blocked, signal) == 1
    }
}

/// Installs a host's handler that also blocks `SIGUSR1`, starts a task, and faults.
fn fault_under(handler: extern "C" fn(i32), flags: i32) -> Output {
    // SAFETY: the page is ours, and the fault on it is what is tested.
    in_child(&[], || unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (handler as usize, flags);
        libc::sigaddset(&mut action.sa_mask, libc::SIGUSR1);
        libc::sigaction(libc::SIGSEGV, &action, ptr::null_mut());
        runtime(1).spawn(|| ()).join().unwrap();
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let page = libc::mmap(ptr::null_mut(), 1, libc::PROT_NONE, flags, -1, 0);
        page.cast::<u8>().write_volatile(1);
    })
}

#[test]
fn an_earlier_handler_that_resets_itself_runs_once() {
    extern "C" fn note(_: i32) {
        // SAFETY: it is allowed in a signal handler.
        unsafe { libc::write(2, c"handled;".as_ptr().cast(), 8) };
    }
    let output = fault_under(note, libc::SA_RESETHAND);
    assert_eq!(errors(&output).matches("handled;").count(), 1);
    assert_eq!(output.status.signal(), Some(libc::SIGSEGV));
}

#[test]
fn an_earlier_handler_runs_with_the_mask_that_it_asked_for() {
    extern "C" fn check(_: i32) {
        let as_asked = is_blocked(libc::SIGUSR1) && !is_blocked(libc::SIGSEGV);
        // SAFETY: it is allowed in a signal handler.
        unsafe { libc::_exit(if as_asked { 42 } else { 1 }) }
    }
    assert_eq!(fault_under(check, libc::SA_NODEFER).status.code(), Some(42));
}

#[test]
fn a_host_that_declines_the_handler_gets_a_plain_fault() {
    let output = in_child(&[], || {
        assert!(decline_overflow_handler());
        drop(runtime(1).spawn(|| recurse(1000)).join());
    });
    assert!(!errors(&output).contains("stack_size"));
    assert_eq!(output.status.signal(), Some(libc::SIGSEGV));
    runtime(1).spawn(|| ()).join().unwrap();
    assert!(!decline_overflow_handler());
}

/// Suspends `body` in a task, and resumes it when the task and its runtime are gone.
fn outlive_the_runtime(body: fn(&Suspender)) {
    thread_local!(static KEPT: RefCell<Option<Coroutine>> = const { RefCell::new(None) });
    let _watchdog = watchdog();
    let runtime = Runtime::builder().build_hosted(|| ()).unwrap();
    runtime.spawn(move || {
        let mut inner = Coroutine::new(&mut StackPool::new(256 << 10), "".into(), body).unwrap();
        assert!(!inner.resume());
        KEPT.set(Some(inner));
    });
    runtime.turn();
    drop(runtime);
    let _reuse = Vec::from_iter((1..400).map(|n| vec![0x41_u8; n * 8]));
    assert!(KEPT.take().unwrap().resume());
}

#[test]
fn a_scope_that_outlives_its_runtime_has_its_tasks_cancelled() {
    outlive_the_runtime(|suspender| {
        hybrid_threads::scope(|scope| {
            suspender.suspend();
            let late = scope.spawn(|| ()).join();
            assert!(matches!(late, Err(JoinError::Cancelled)));
        });
    });
}

#[test]
fn a_join_that_outlives_its_runtime_gives_both_results() {
    outlive_the_runtime(|suspender| {
        let results = hybrid_threads::join(|| (suspender.suspend(), 1).1, || 2);
        assert_eq!(results, (1, 2));
    });
}

#[test]
fn a_thread_cannot_drop_its_thread_locals_under_an_abandoned_task() {
    struct Lent;
    impl Drop for Lent {
        fn drop(&mut self) {
            eprintln!("dropped while lent");
        }
    }
    thread_local!(static LENT: Lent = const { Lent });
    let host = || {
        let builder = Runtime::builder().shutdown_grace(MS);
        let runtime = builder.build_hosted(|| ()).unwrap();
        runtime.spawn(|| LENT.with(|_| task::uncancelled(task::park)));
        runtime.turn();
        assert!(matches!(runtime.shutdown(), Err(Error::Abandoned(_))));
    };
    let output = in_child(&[], || thread::spawn(host).join().unwrap());
    let errors = errors(&output);
    assert!(errors.contains("a thread ended under a task") && !errors.contains("while lent"));
    assert_eq!(output.status.signal(), Some(libc::SIGABRT));
}

#[test]
fn a_task_that_tidies_up_may_be_cancelled_many_times_and_wait_uncancelled() {
    everywhere(|setup| {
        let started = Count::default();
        let start = started.clone();
        let task = setup.spawn(move || {
            start.add();
            let cancelled = (0..300).filter(|_| panic::catch_unwind(task::park).is_err());
            let cancelled = cancelled.count();
            task::uncancelled(|| task::sleep(MS));
            (cancelled, panic::catch_unwind(task::yield_now).is_err())
        });
        started.spin_until(1);
        setup.runtime.shutdown().unwrap();
        assert_eq!(task.join().unwrap(), (300, true));
    });
}
