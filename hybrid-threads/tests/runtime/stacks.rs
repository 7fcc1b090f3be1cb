//! Overflows, other faults, and running out of stacks.

use std::hint::black_box;
use std::os::unix::process::ExitStatusExt;
use std::process::Output;
use std::{fs, panic, ptr};

use hybrid_threads::coroutine::{Coroutine, StackPool, Suspender};
use hybrid_threads::{JoinError, Runtime, task};

use crate::support::{
    alone, change_worker, emulator, everywhere, in_child, recurse, runtime, set_limit, status,
    travelling,
};

const MPROTECT: &[(&str, &str)] = &[("HYBRID_THREADS_GUARD", "mprotect")];

fn small() -> task::Builder {
    task::Builder::new().name("deep").stack_size(64 << 10)
}

fn overflow() {
    drop(
        small()
            .spawn_on(runtime(2).handle(), || recurse(1000))
            .join(),
    );
}

fn assert_overflow_report(output: &Output) {
    let errors = String::from_utf8_lossy(&output.stderr);
    let report = "task 'deep' has overflowed its stack of 64 KiB; raise the `stack_size` setting";
    assert!(errors.contains(report), "{errors}");
    assert_eq!(output.status.signal(), Some(libc::SIGABRT));
}

#[test]
fn an_overflow_names_the_task_its_size_and_the_setting() {
    assert_overflow_report(&in_child(&[], overflow));
}

#[test]
fn an_overflow_is_caught_by_the_mprotect_fallback() {
    assert_overflow_report(&in_child(MPROTECT, overflow));
}

#[test]
fn an_overflow_is_caught_on_a_hosts_thread() {
    assert_overflow_report(&in_child(&[], || {
        let runtime = Runtime::builder().build_hosted(|| ()).unwrap();
        small().spawn_on(runtime.handle(), || recurse(1000));
        runtime.turn();
    }));
}

#[test]
fn an_overflow_is_caught_in_a_task_that_has_travelled() {
    assert_overflow_report(&in_child(&[], || {
        let (runtime, task) = (travelling(2), || (change_worker(), recurse(1000)));
        drop(small().spawn_on(runtime.handle(), task).join());
    }));
}

#[test]
fn a_closure_aligned_past_the_guard_stays_off_the_stack() {
    #[repr(align(1048576))]
    struct Aligned;
    let test = || {
        let mut pool = StackPool::new(64 << 10);
        // Each stack lies differently against the alignment.
        let coroutines = (0..20).map(|_| {
            let aligned = Aligned;
            let body = move |_: &Suspender| {
                let _captured = &aligned;
                black_box(recurse(1000));
            };
            assert_eq!((size_of_val(&body), align_of_val(&body)), (0, 1 << 20));
            Coroutine::new(&mut pool, "deep".into(), body).unwrap()
        });
        Vec::from_iter(coroutines)[10].resume();
    };
    assert_overflow_report(&in_child(&[], || {
        let roomy = std::thread::Builder::new().stack_size(64 << 20);
        roomy.spawn(test).unwrap().join().unwrap();
    }));
}

fn overflow_a_coroutine(name: &str, body: fn(&Suspender)) {
    let mut coroutine = Coroutine::new(&mut StackPool::new(64 << 10), name.into(), body).unwrap();
    while !coroutine.resume() {}
}

#[test]
fn an_overflow_is_reported_under_a_borrowed_name() {
    assert_overflow_report(&in_child(&[], || {
        overflow_a_coroutine("worker", |suspender| {
            suspender.with_name("deep", || {
                suspender.with_name("inner", || suspender.suspend());
                black_box(recurse(1000));
            });
        });
    }));
}

#[test]
fn a_coroutine_has_its_own_name_back_after_a_panic() {
    assert_overflow_report(&in_child(&[], || {
        overflow_a_coroutine("deep", |suspender| {
            let job = || suspender.with_name("job", || panic::resume_unwind(Box::new(())));
            panic::catch_unwind(panic::AssertUnwindSafe(job)).unwrap_err();
            black_box(recurse(1000));
        });
    }));
}

#[test]
fn another_segfault_reaches_the_earlier_handler() {
    extern "C" fn earlier(_: i32) {
        // SAFETY: it is allowed in a signal handler.
        unsafe { libc::_exit(42) }
    }
    // SAFETY: the page is ours, and the fault on it is what is tested.
    let output = in_child(&[], || unsafe {
        libc::signal(libc::SIGSEGV, earlier as *const () as usize);
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let page = libc::mmap(ptr::null_mut(), 1, libc::PROT_NONE, flags, -1, 0) as usize;
        drop(
            runtime(1)
                .spawn(move || (page as *mut u8).write_volatile(1))
                .join(),
        );
    });
    assert_eq!(output.status.code(), Some(42));
}

#[test]
fn the_default_stack_copes_with_a_panic_and_a_backtrace() {
    let errors = alone(&[("RUST_BACKTRACE", "full")], || {
        assert!(runtime(1).spawn(|| panic!("expected")).join().is_err());
    });
    assert!(
        errors.contains("stack backtrace:") && errors.contains("hybrid_threads::"),
        "{errors}"
    );
}

#[test]
fn each_task_gets_the_stack_size_that_it_asks_for() {
    everywhere(|setup| {
        for kib in (1..=12).map(|n| n * 300) {
            let builder = setup.kind.clone().stack_size(kib << 11);
            assert_eq!(
                builder
                    .spawn_on(setup.runtime.handle(), move || recurse(kib))
                    .join()
                    .unwrap(),
                1
            );
        }
    });
}

/// Parks tasks until one gets no stack, and shows that the runtime works again once they end.
fn exhaust(builder: &task::Builder) -> String {
    let runtime = Runtime::builder().build_hosted(|| ()).unwrap();
    let mut tasks = Vec::with_capacity(1 << 20);
    let error = loop {
        let task = builder.clone().spawn_on(runtime.handle(), task::park);
        while runtime.turn().is_some() {}
        if task.is_finished() {
            break task.join().unwrap_err();
        }
        tasks.push(task);
    };
    assert!(matches!(error, JoinError::NotStarted(_)));
    for task in tasks {
        task.task().unpark();
        runtime.turn();
    }
    let task = builder.clone().spawn_on(runtime.handle(), || ());
    runtime.turn();
    task.join().unwrap();
    error.to_string()
}

#[test]
#[cfg_attr(target_arch = "aarch64", ignore = "qemu-user ignores RLIMIT_AS")]
fn running_out_of_address_space_is_an_error_that_names_the_limit() {
    alone(&[], || {
        assert_eq!(emulator(), None);
        set_limit(libc::RLIMIT_AS, (status("VmSize") << 10) + (2 << 30));
        let error = exhaust(&task::Builder::new().stack_size(256 << 20));
        assert!(error.contains("ulimit -v"), "{error}");
    });
}

#[test]
#[cfg_attr(
    target_arch = "aarch64",
    ignore = "qemu-user runs out of mappings itself"
)]
fn running_out_of_mappings_is_an_error_that_names_the_limit() {
    alone(MPROTECT, || {
        // Use up most mappings cheaply, since some systems allow a million.
        let most = fs::read_to_string("/proc/sys/vm/max_map_count").unwrap();
        let pairs = (most.trim().parse::<usize>().unwrap() - 4000) / 2;
        // SAFETY: the new mapping is ours, and nothing uses it.
        unsafe {
            let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
            let start = libc::mmap(
                ptr::null_mut(),
                2 * pairs * page,
                libc::PROT_NONE,
                flags,
                -1,
                0,
            );
            for pair in 0..pairs {
                assert_eq!(
                    libc::mprotect(start.add(2 * pair * page), page, libc::PROT_READ),
                    0
                );
            }
        }
        let error = exhaust(&task::Builder::new());
        assert!(error.contains("vm.max_map_count"), "{error}");
    });
}
