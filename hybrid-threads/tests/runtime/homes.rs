//! The building block: homes without a runtime.

use std::cell::{Cell, RefCell};
use std::hint::black_box;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::{fs, io, mem, panic, thread};

use hybrid_threads::coroutine::{Coroutine, StackPool};
use hybrid_threads::home::{self, Home, ThreadPointer};
use hybrid_threads::{Error, default_workers, with_all_cores};

use crate::support::{Count, alone, emulator, runtime, watchdog};

/// A home, or else the proof that this process has none.
fn home() -> Option<Home> {
    let home = Home::new();
    assert_eq!(matches!(home, Err(Error::FixedHomes)), !home::can_travel());
    home::can_travel().then(|| home.unwrap())
}

fn elsewhere<R: Send>(f: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| scope.spawn(f).join().unwrap())
}

#[test]
fn homes_travel_wherever_the_machine_allows() {
    let cpu = fs::read_to_string("/proc/cpuinfo").unwrap();
    let able = cfg!(target_arch = "aarch64") || cpu.contains(" fsgsbase");
    let forced = std::env::var_os("HYBRID_THREADS_HOMES").is_some();
    assert_eq!(home::can_travel(), able && !forced);
}

#[test]
fn the_environment_can_fix_homes() {
    alone(&[("HYBRID_THREADS_HOMES", "fixed")], || {
        assert!(home().is_none());
    });
}

#[test]
fn a_thread_local_is_not_confused_with_the_visitors() {
    thread_local!(static VALUE: Cell<u32> = const { Cell::new(0) });
    let Some(mut home) = home() else { return };
    let address = || VALUE.with(|value| black_box(std::ptr::from_ref(value).addr()));
    for round in 0..100 {
        VALUE.set(VALUE.get() + 2);
        let (inside, there) = home.enter(|| (VALUE.replace(VALUE.get() + 1), address()));
        assert_eq!((inside, VALUE.get()), (round, 2 * round + 2));
        assert_ne!(there, address());
    }
}

#[test]
fn a_suspended_coroutine_changes_kernel_thread_with_its_home() {
    thread_local! {
        static KEPT: RefCell<Option<Coroutine>> = const { RefCell::new(None) };
        static SHARED: Rc<()> = Rc::default();
    }
    let _watchdog = watchdog();
    let Some(mut home) = home() else { return };
    home.enter(|| {
        let body = |suspender: &hybrid_threads::coroutine::Suspender| {
            let (id, held) = (thread::current().id(), SHARED.with(Rc::clone));
            for _ in 0..20 {
                fs::File::open("/nonexistent").unwrap_err();
                suspender.suspend();
                assert_eq!(io::Error::last_os_error().kind(), io::ErrorKind::NotFound);
                assert_eq!(thread::current().id(), id);
                assert!(SHARED.with(|shared| Rc::ptr_eq(shared, &held)));
            }
        };
        KEPT.set(Coroutine::new(&mut StackPool::new(1 << 18), "kept".into(), body).ok());
    });
    let step = || KEPT.with_borrow_mut(|kept| kept.as_mut().unwrap().resume());
    let steps = (0..).take_while(|_| !elsewhere(|| home.enter(step)));
    assert_eq!(steps.count(), 20);
}

#[test]
fn a_panic_leaves_the_home_and_both_counts_are_right() {
    let Some(mut home) = home() else { return };
    let own = ThreadPointer::current();
    let visit = panic::AssertUnwindSafe(|| home.enter(|| panic::resume_unwind(Box::new(7))));
    assert_eq!(
        panic::catch_unwind(visit).unwrap_err().downcast_ref(),
        Some(&7)
    );
    assert_eq!(ThreadPointer::current(), own);
    let check = crate::support::OnDrop(|| assert!(!home.enter(thread::panicking)));
    let unwind = panic::AssertUnwindSafe(|| {
        let _check = check;
        panic::resume_unwind(Box::new(()))
    });
    panic::catch_unwind(unwind).unwrap_err();
}

#[test]
fn thread_locals_die_with_the_home_on_a_large_stack_unless_it_is_leaked() {
    thread_local!(static KEPT: Cell<Option<Box<dyn Send>>> = const { Cell::new(None) });
    let drops = Count::default();
    for (end, expected) in [(mem::forget as fn(Home), 0), (drop, 1)] {
        let Some(mut home) = home() else { return };
        let count = drops.clone();
        let deep = crate::support::OnDrop(move || {
            black_box(&mut [0_u8; 512 << 10]);
            count.add();
        });
        home.enter(|| KEPT.set(Some(Box::new(deep))));
        end(home);
        assert_eq!(drops.get(), expected);
    }
}

#[test]
fn setgid_returns_while_a_visitor_and_its_child_thread_stay() {
    alone(&[], || {
        let Some(mut home) = home() else { return };
        let (inside, done) = (Count::default(), AtomicBool::new(false));
        let stay = || {
            inside.add();
            while !done.load(SeqCst) {
                thread::yield_now();
            }
        };
        let with_child = || {
            thread::scope(|scope| {
                scope.spawn(stay);
                stay();
            });
        };
        thread::scope(|scope| {
            scope.spawn(|| home.enter(with_child));
            inside.spin_until(2);
            // SAFETY: neither call has preconditions.
            (0..10).for_each(|_| assert_eq!(unsafe { libc::setgid(libc::getgid()) }, 0));
            done.store(true, SeqCst);
        });
    });
}

#[test]
fn no_rseq_area_can_be_tied_to_a_home() {
    #[repr(align(32))]
    struct Area([u32; 8]);
    fn try_to_register() -> bool {
        let area = Box::leak(Box::new(Area([0; 8])));
        // SAFETY: the area is leaked.
        unsafe { libc::syscall(libc::SYS_rseq, area.0.as_mut_ptr(), 32, 0, 0) == 0 }
    }
    let (Some(mut outer), Some(mut inner)) = (home(), home()) else {
        return;
    };
    // glibc registers none for a thread that is started in a home.
    let plain = outer.enter(|| elsewhere(try_to_register));
    assert_eq!(plain, emulator().is_none());
    assert!(!outer.enter(|| elsewhere(|| inner.enter(try_to_register))));
    assert!(!outer.enter(try_to_register));
}

#[test]
fn a_home_on_a_pinned_worker_sees_its_core_and_can_ask_for_all() {
    let _watchdog = watchdog();
    let count = || thread::available_parallelism().unwrap().get();
    let all = count();
    runtime(all).broadcast(|_| {
        // SAFETY: `sched_getcpu` has no preconditions.
        let look = || (count(), unsafe { libc::sched_getcpu() } >= 0);
        let pinned = look();
        let check = || {
            assert_eq!(default_workers(), all);
            assert_eq!(with_all_cores(|| with_all_cores(|| elsewhere(count))), all);
            assert_eq!(look(), pinned);
        };
        check();
        if let Some(mut home) = home() {
            home.enter(check);
        }
    });
}
