//! A runtime with threads of its own.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, mpsc};
use std::{fmt, mem, thread};

use super::builder::Pinning;
use super::{Builder, Handle};
use crate::cores::Allowance;
use crate::os::thread::KernelThread;
use crate::scheduler::{Queues, Settings, Shared, Worker};
use crate::shim::lock;
use crate::{Error, JoinHandle, Scope, home, task};

/// Worker threads that run tasks. Dropping it is a [`shutdown`](Self::shutdown).
pub struct Runtime {
    pub(super) handle: Handle,
    threads: Vec<thread::JoinHandle<()>>,
    /// Each worker's last word: its index, and whether its thread will end.
    farewells: Mutex<mpsc::Receiver<(usize, bool)>>,
}

impl Runtime {
    /// A runtime with the default settings.
    ///
    /// # Errors
    ///
    /// If a worker cannot be started.
    pub fn new() -> Result<Self, Error> {
        Self::builder().build()
    }

    /// The default settings, to be changed.
    pub fn builder() -> Builder {
        Builder::new()
    }

    pub(super) fn start(
        builder: &Builder,
        allowance: &Allowance,
        workers: usize,
        settings: Settings,
    ) -> Result<Self, Error> {
        let queues: Vec<_> = (0..workers).map(|_| Queues::new()).collect();
        let shared = Arc::new(Shared::new(settings, &queues));
        let (farewell, farewells) = mpsc::channel();
        let (greeting, greetings) = mpsc::channel();
        let mut runtime = Self {
            handle: Handle { shared },
            threads: Vec::new(),
            farewells: Mutex::new(farewells),
        };
        let mut started = Ok(());
        for (index, queues) in queues.into_iter().enumerate() {
            let (builder, allowance) = (builder.clone(), allowance.clone());
            let (greeting, farewell) = (greeting.clone(), farewell.clone());
            let shared = Arc::clone(&runtime.handle.shared);
            let main = move || {
                let prepared = prepare(&builder, allowance, index, workers);
                let on_stop = builder.on_stop.filter(|_| prepared.is_ok());
                drop(greeting.send(prepared));
                drop(greeting);
                let clean = Worker::new(shared, index, queues).work();
                if let Some(hook) = on_stop {
                    drop(panic::catch_unwind(AssertUnwindSafe(|| hook(index))));
                }
                let _ = farewell.send((index, clean));
                // An abandoned task may have lent out a reference to one of our thread-locals.
                if !clean {
                    loop {
                        thread::park();
                    }
                }
            };
            match thread::Builder::new()
                .name(format!("hybrid-{index}"))
                .spawn(main)
            {
                Ok(thread) => runtime.threads.push(thread),
                Err(error) => {
                    started = Err(Error::Thread(error));
                    break;
                }
            }
        }
        drop((greeting, farewell));
        // Only a hook or a strict pin can fail, and the wait is not free.
        if builder.on_start.is_some() || matches!(builder.pinning, Pinning::Cores(_)) {
            started = greetings.iter().fold(started, Result::and);
        }
        started.map(|()| runtime)
    }

    /// A handle, which can be cloned and sent to other threads.
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// The number of workers.
    pub fn workers(&self) -> usize {
        self.handle.workers()
    }

    /// Starts a homed task.
    #[inline]
    pub fn spawn<F, T>(&self, work: F) -> JoinHandle<T>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        self.handle.spawn(work)
    }

    /// As [`scope`](crate::scope), from any thread. The caller itself runs `f`.
    ///
    /// # Panics
    ///
    /// Once all tasks have ended, if `f` panicked or a task that was not joined failed.
    pub fn scope<'env, F, R>(&self, f: F) -> R
    where
        F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> R,
    {
        task::scope_on(&self.handle.shared, f)
    }

    /// Cancels all tasks, waits for them and stops the workers.
    ///
    /// A task that has not started is dropped. The others unwind, with the payload
    /// [`Cancelled`](task::Cancelled), from the next call in which they would block or yield.
    /// Their destructors may block as usual. A task that computes is waited for.
    ///
    /// Called from one of the runtime's own tasks, it starts the shutdown and does not wait.
    ///
    /// # Errors
    ///
    /// [`Error::Abandoned`] names the tasks that kept catching the unwinding, or were still
    /// blocked after the [grace](Builder::shutdown_grace). Their stacks and threads are leaked.
    pub fn shutdown(mut self) -> Result<(), Error> {
        self.stop()
    }

    pub(super) fn owns_this_thread(&self) -> bool {
        let caller = home::outside(|| thread::current().id());
        self.threads
            .iter()
            .any(|worker| worker.thread().id() == caller)
    }

    fn stop(&mut self) -> Result<(), Error> {
        self.handle.shared.close();
        let from_within = self.owns_this_thread();
        let mut threads: Vec<_> = mem::take(&mut self.threads).into_iter().map(Some).collect();
        if from_within {
            return Ok(());
        }
        for (index, will_end) in lock(&self.farewells).iter().take(threads.len()) {
            if let Some(thread) = threads[index].take().filter(|_| will_end) {
                drop(thread.join());
            }
        }
        super::verdict(&self.handle.shared)
    }
}

/// Pins the calling thread and runs the start hook.
fn prepare(
    builder: &Builder,
    allowance: Allowance,
    index: usize,
    workers: usize,
) -> Result<(), Error> {
    let thread = KernelThread::current();
    match &builder.pinning {
        Pinning::Cores(cores) => {
            let core = cores[index % cores.len()];
            if !thread.confine(&[core]) {
                return Err(Error::Pin(core));
            }
        }
        // A refusal leaves the thread as it was, which is slower at worst.
        Pinning::Allowed => _ = thread.confine(&allowance.share(index, workers)),
        Pinning::Off => _ = thread.confine(allowance.cores()),
    }
    allowance.inherit();
    let hook = || builder.on_start.iter().for_each(|hook| hook(index));
    panic::catch_unwind(AssertUnwindSafe(hook)).map_err(|_| Error::StartHook(index))
}

impl Drop for Runtime {
    fn drop(&mut self) {
        super::report(self.stop());
    }
}

impl fmt::Debug for Runtime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Runtime")
            .field("workers", &self.workers())
            .finish_non_exhaustive()
    }
}
