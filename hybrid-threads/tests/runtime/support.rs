//! Configurations, the watchdog, and tests that need a process to themselves.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::{self, Command, Output, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{env, fs, io, thread};

use hybrid_threads::{Handle, JoinHandle, Runtime, task};

pub const MS: Duration = Duration::from_millis(1);

/// `count`, scaled by `HYBRID_THREADS_STRESS`.
pub fn scaled(count: usize) -> usize {
    let factor = env::var("HYBRID_THREADS_STRESS").map_or(Ok(1), |text| text.parse());
    count * factor.expect("HYBRID_THREADS_STRESS is a whole number")
}

/// The seconds for which a test may run.
const PATIENCE: usize = 180;

/// Aborts the process unless it is dropped in time.
pub fn watchdog() -> impl Drop {
    let test = thread::current();
    unless_dropped_within(PATIENCE, move || {
        // `eprintln!` would be captured, and lost.
        _ = writeln!(io::stderr(), "{:?} hangs", test.name());
        process::abort();
    })
}

fn unless_dropped_within(seconds: usize, act: impl FnOnce() + Send + 'static) -> impl Drop {
    struct Leash(Option<(mpsc::Sender<()>, thread::JoinHandle<()>)>);
    impl Drop for Leash {
        fn drop(&mut self) {
            let (sender, thread) = self.0.take().unwrap();
            drop(sender);
            thread.join().unwrap();
        }
    }
    let (sender, receiver) = mpsc::channel();
    let thread = thread::spawn(move || {
        // Short waits, so that time in which the process was stopped does not count.
        for _ in 0..scaled(10 * seconds) {
            if receiver.recv_timeout(100 * MS) != Err(mpsc::RecvTimeoutError::Timeout) {
                return;
            }
        }
        act();
    });
    Leash(Some((sender, thread)))
}

pub fn runtime(workers: usize) -> Runtime {
    Runtime::builder().workers(workers).build().unwrap()
}

/// A runtime and a kind of task.
pub struct Setup {
    pub runtime: Runtime,
    pub kind: task::Builder,
}

impl Setup {
    pub fn spawn<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> JoinHandle<T> {
        self.kind.clone().spawn_on(self.runtime.handle(), work)
    }

    /// Runs `work` as a task, and gives it the kind of task to spawn.
    pub fn run<T: Send>(&self, work: impl FnOnce(&task::Builder) -> T + Send) -> T {
        let task = || work(&self.kind);
        (self.runtime).scope(|scope| self.kind.clone().spawn_scoped(scope, task).join().unwrap())
    }

    /// Runs `work(i)` on `tasks` tasks and then on `threads` plain threads, all at once.
    pub fn crowd(&self, tasks: usize, threads: usize, work: impl Fn(usize) + Sync) {
        let work = &work;
        self.runtime.scope(|scope| {
            for i in 0..tasks {
                self.kind.clone().spawn_scoped(scope, move || work(i));
            }
            thread::scope(|scope| {
                (0..threads).for_each(|i| drop(scope.spawn(move || work(tasks + i))))
            });
        });
    }
}

pub fn migrating() -> task::Builder {
    // SAFETY: the tests' tasks hold nothing that is tied to a thread.
    unsafe { task::Builder::new().migrating() }
}

pub fn travelling(workers: usize) -> Runtime {
    let builder = Runtime::builder().workers(workers);
    builder.travelling_homes().build().unwrap()
}

/// Has the calling task stolen, by keeping its worker busy. With fixed homes it shows that the task
/// stays. True if it has moved.
pub fn change_worker() -> bool {
    let (from, moved) = (task::worker_index(), Count::default());
    if !Handle::current().unwrap().homes_travel() {
        task::sleep(MS / 10);
        assert_eq!(task::worker_index(), from);
        return false;
    }
    let _moved = moved.on_drop();
    let hog = task::Builder::new().worker(from.unwrap());
    hog.spawn(move || moved.spin_until(1));
    while task::worker_index() == from {
        task::yield_now();
    }
    true
}

pub fn kernel_thread() -> libc::pid_t {
    // SAFETY: `gettid` has no preconditions.
    unsafe { libc::gettid() }
}

/// Uses a little over `kib` KiB of stack.
pub fn recurse(kib: usize) -> u8 {
    let mut frame = [1; 1024];
    std::hint::black_box(&mut frame);
    if kib == 0 {
        0
    } else {
        recurse(kib - 1) | frame[kib % 1024]
    }
}

/// Runs `test` with fixed homes, travelling homes and migrating tasks, at several worker counts.
pub fn everywhere(test: impl Fn(Setup)) {
    let _watchdog = watchdog();
    for workers in [1, 2, 5] {
        for kind in [task::Builder::new(), migrating()] {
            println!("{workers} workers, {kind:?}");
            let runtime = runtime(workers);
            test(Setup { runtime, kind });
        }
        if workers > 1 {
            println!("{workers} workers, travelling homes");
            let (runtime, kind) = (travelling(workers), task::Builder::new());
            test(Setup { runtime, kind });
        }
    }
}

#[derive(Clone, Default)]
pub struct Count(Arc<AtomicUsize>);

impl Count {
    pub fn add(&self) {
        self.0.fetch_add(1, SeqCst);
    }

    pub fn get(&self) -> usize {
        self.0.load(SeqCst)
    }

    /// Holds the thread until the count is reached.
    pub fn spin_until(&self, count: usize) {
        while self.get() < count {
            thread::yield_now();
        }
    }

    /// Adds one when it is dropped.
    pub fn on_drop(&self) -> impl Send + use<> {
        let count = self.clone();
        OnDrop(move || count.add())
    }
}

pub struct OnDrop<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// The emulator that this binary runs under.
pub fn emulator() -> Option<String> {
    env::var("HYBRID_THREADS_TEST_EMULATOR").ok()
}

/// Runs the calling test again in a process of its own, where this runs `body` and exits.
pub fn in_child(variables: &[(&str, &str)], body: impl FnOnce()) -> Output {
    if env::var_os("HYBRID_THREADS_TEST_CHILD").is_some() {
        let _watchdog = watchdog();
        set_limit(libc::RLIMIT_CORE, 0);
        body();
        process::exit(0);
    }
    let program = env::current_exe().unwrap();
    let mut command = Command::new(emulator().map_or(program.clone(), Into::into));
    command.args(emulator().map(|_| program));
    command.args([thread::current().name().unwrap(), "--exact", "--nocapture"]);
    command
        .env("HYBRID_THREADS_TEST_CHILD", "1")
        .envs(variables.iter().copied());
    let mut output = output_in_time(&mut command);
    // qemu-user can freeze as a whole when a program with threads forks or aborts. A child that
    // hangs by itself is aborted by its watchdog, and is not run again.
    if emulator().is_some() && output.status.signal() == Some(libc::SIGKILL) {
        _ = writeln!(io::stderr(), "the emulator froze in {command:?}");
        output = output_in_time(&mut command);
    }
    assert!(String::from_utf8_lossy(&output.stdout).contains("running 1 test"));
    output
}

/// Kills a child that outlives its own watchdog.
fn output_in_time(command: &mut Command) -> Output {
    command.stdin(Stdio::null());
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let child = child.spawn().unwrap();
    let id = child.id() as libc::pid_t;
    // SAFETY: `kill` has no preconditions.
    let kill = move || _ = unsafe { libc::kill(id, libc::SIGKILL) };
    let _deadline = unless_dropped_within(PATIENCE + 20, kill);
    child.wait_with_output().unwrap()
}

/// As [`in_child`], for a body that must succeed. Returns its standard error.
pub fn alone(variables: &[(&str, &str)], body: impl FnOnce()) -> String {
    let output = in_child(variables, body);
    let errors = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{}\n{errors}", output.status);
    print!("{errors}");
    errors
}

pub fn set_limit(resource: libc::__rlimit_resource_t, value: u64) {
    let limit = libc::rlimit {
        rlim_cur: value,
        rlim_max: value,
    };
    // SAFETY: `limit` is valid.
    assert_eq!(unsafe { libc::setrlimit(resource, &limit) }, 0);
}

/// A number in /proc/self/status.
pub fn status(field: &str) -> u64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}
