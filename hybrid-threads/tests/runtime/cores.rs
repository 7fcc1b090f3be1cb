//! Affinity masks, pins and worker counts.

use std::sync::Mutex;
use std::{mem, thread};

use hybrid_threads::sync::Barrier;
use hybrid_threads::{Builder, Error, Runtime, default_workers};

use crate::support::{Count, runtime, watchdog};

fn mask() -> Vec<usize> {
    // SAFETY: the set is valid and of the size given, and each index is within it.
    unsafe {
        let mut set: libc::cpu_set_t = mem::zeroed();
        assert_eq!(libc::sched_getaffinity(0, size_of_val(&set), &mut set), 0);
        (0..libc::CPU_SETSIZE as usize)
            .filter(|&core| libc::CPU_ISSET(core, &set))
            .collect()
    }
}

fn set_mask(cores: &[usize]) {
    // SAFETY: as above.
    unsafe {
        let mut set: libc::cpu_set_t = mem::zeroed();
        cores.iter().for_each(|&core| libc::CPU_SET(core, &mut set));
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&set), &set), 0);
    }
}

fn masks(builder: Builder) -> Vec<Vec<usize>> {
    let _watchdog = watchdog();
    let runtime = builder.build().unwrap();
    let masks = Mutex::new(vec![Vec::new(); runtime.workers()]);
    runtime.broadcast(|index| masks.lock().unwrap()[index] = mask());
    masks.into_inner().unwrap()
}

fn one_each(cores: &[usize]) -> Vec<Vec<usize>> {
    cores.iter().map(|&core| vec![core]).collect()
}

#[test]
fn each_worker_gets_a_core_and_the_callers_mask_is_unchanged() {
    let before = mask();
    assert_eq!(
        masks(Runtime::builder().workers(before.len())),
        one_each(&before)
    );
    assert_eq!(mask(), before);
}

#[test]
fn a_sparse_mask_is_respected() {
    let test = || {
        let sparse: Vec<_> = mask().into_iter().rev().step_by(2).rev().collect();
        set_mask(&sparse);
        assert!(default_workers() <= sparse.len());
        assert_eq!(
            masks(Runtime::builder().workers(sparse.len())),
            one_each(&sparse)
        );
    };
    thread::spawn(test).join().unwrap();
}

/// This is also what a CPU quota leads to.
#[test]
fn small_runtimes_in_two_programs_would_not_crowd_the_first_core() {
    assert_eq!(masks(Runtime::builder().workers(1)), [mask()]);
}

#[test]
fn pinning_can_be_chosen_or_turned_off() {
    let last = *mask().last().unwrap();
    assert_eq!(
        masks(Runtime::builder().cores([last]).workers(2)),
        [[last]; 2]
    );
    assert_eq!(
        masks(Runtime::builder().unpinned().workers(2)),
        [mask(), mask()]
    );
}

#[test]
fn a_refused_pin_is_an_error_if_it_was_asked_for() {
    let _watchdog = watchdog();
    for core in [1023, usize::MAX] {
        let built = Runtime::builder().cores([mask()[0], core]).build();
        assert!(matches!(built, Err(Error::Pin(refused)) if refused == core));
    }
}

/// Makes `sched_setaffinity` fail for this thread and those it starts, as some sandboxes do.
fn forbid_pinning() {
    let step = |code: u32, jf, k| libc::sock_filter {
        code: code as u16,
        jt: 0,
        jf,
        k,
    };
    let mut filter = [
        step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
        step(
            libc::BPF_JMP | libc::BPF_JEQ,
            1,
            libc::SYS_sched_setaffinity as u32,
        ),
        step(
            libc::BPF_RET,
            0,
            libc::SECCOMP_RET_ERRNO | libc::EPERM as u32,
        ),
        step(libc::BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
    ];
    let program = libc::sock_fprog {
        len: 4,
        filter: filter.as_mut_ptr(),
    };
    let mode = u64::from(libc::SECCOMP_MODE_FILTER);
    // SAFETY: the program is valid for the call.
    unsafe {
        assert_eq!(
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1_u64, 0_u64, 0_u64, 0_u64),
            0
        );
        assert_eq!(
            libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program),
            0
        );
    }
}

#[test]
#[cfg_attr(target_arch = "aarch64", ignore = "qemu-user has no seccomp")]
fn workers_run_unpinned_where_the_default_pin_is_refused() {
    let test = || {
        forbid_pinning();
        assert_eq!(masks(Runtime::builder().workers(2)), [mask(), mask()]);
    };
    thread::spawn(test).join().unwrap();
}

#[test]
fn a_runtime_made_inside_a_task_sees_past_its_pin() {
    let _watchdog = watchdog();
    let (cores, workers) = (mask(), default_workers());
    let (outer, count) = (runtime(cores.len()), cores.len());
    let inner = outer.spawn(move || {
        let answer = runtime(2).spawn(default_workers).join().unwrap();
        (answer, masks(Runtime::builder().workers(count)))
    });
    assert_eq!(inner.join().unwrap(), (workers, one_each(&cores)));
}

#[test]
fn one_sixty_four_and_129_workers_all_work() {
    let _watchdog = watchdog();
    for workers in [1, 64, 129] {
        let (runtime, ran) = (runtime(workers), Count::default());
        let (threads, tasks) = (std::sync::Barrier::new(workers), Barrier::new(workers));
        runtime.scope(|scope| {
            for _ in 0..workers {
                scope.spawn(|| (threads.wait(), tasks.wait(), ran.add()));
            }
        });
        assert_eq!(ran.get(), workers);
    }
}
