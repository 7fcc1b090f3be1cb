//! Pinned worker threads.
#![allow(unsafe_code)]

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, mpsc};
use std::thread;

use crate::error::MAX_WORKERS;
use crate::os::cores::{self, Allowance};
use crate::{DEFAULT_STACK_SIZE, Error, default_workers, stack};

type Job = (
    &'static (dyn Fn(usize) + Sync),
    mpsc::Sender<thread::Result<()>>,
);

/// The settings of a [`Runtime`].
#[derive(Debug)]
pub struct Builder {
    workers: Option<usize>,
    stack_size: usize,
}

impl Builder {
    /// Sets the number of workers. The default is [`default_workers`].
    pub fn workers(mut self, workers: usize) -> Self {
        self.workers = Some(workers);
        self
    }

    /// Sets the stack size of tasks.
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.stack_size = bytes;
        self
    }

    /// Starts the workers.
    ///
    /// # Errors
    ///
    /// If a setting is out of range or a thread cannot be started.
    pub fn build(self) -> Result<Runtime, Error> {
        let workers = self.workers.unwrap_or_else(default_workers);
        if !(1..=MAX_WORKERS).contains(&workers) {
            return Err(Error::Workers(workers));
        }
        stack::check_size(self.stack_size)?;
        let allowance = Allowance::current();
        let mut runtime = Runtime {
            jobs: Mutex::default(),
            threads: Vec::new(),
        };
        for index in 0..workers {
            let (sender, jobs) = mpsc::channel::<Job>();
            let allowance = allowance.clone();
            let thread = thread::Builder::new().spawn(move || {
                if !allowance.cores().is_empty() {
                    cores::confine(&allowance.share(index, workers));
                }
                allowance.inherit();
                for (job, done) in jobs {
                    let _ = done.send(panic::catch_unwind(AssertUnwindSafe(|| job(index))));
                }
            });
            runtime.threads.push(thread.map_err(Error::Thread)?);
            runtime.jobs.get_mut().expect("not shared yet").push(sender);
        }
        Ok(runtime)
    }
}

/// A set of pinned worker threads.
#[derive(Debug)]
pub struct Runtime {
    jobs: Mutex<Vec<mpsc::Sender<Job>>>,
    threads: Vec<thread::JoinHandle<()>>,
}

impl Runtime {
    /// The default settings, to be changed.
    pub fn builder() -> Builder {
        Builder {
            workers: None,
            stack_size: DEFAULT_STACK_SIZE,
        }
    }

    /// The number of workers.
    pub fn workers(&self) -> usize {
        self.threads.len()
    }

    /// Runs `f(i)` on worker `i`, on every worker at once, and waits. `f` may block its thread.
    ///
    /// # Panics
    ///
    /// If `f` panics, once all workers are done.
    pub fn broadcast(&self, f: impl Fn(usize) + Sync) {
        let job: &(dyn Fn(usize) + Sync) = &f;
        // SAFETY: every worker has answered before this function returns.
        let job: &'static (dyn Fn(usize) + Sync) = unsafe { std::mem::transmute(job) };
        let (done, results) = mpsc::channel();
        for worker in self.jobs.lock().expect("no panic under the lock").iter() {
            let _ = worker.send((job, done.clone()));
        }
        drop(done);
        let results: Vec<_> = results.iter().collect();
        if let Some(payload) = results.into_iter().find_map(Result::err) {
            panic::resume_unwind(payload);
        }
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        self.jobs = Mutex::default();
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
