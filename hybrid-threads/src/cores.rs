//! Which cores the workers run on.

use std::cell::OnceCell;
use std::sync::{Arc, Mutex, Weak};
use std::thread;

use crate::home;
use crate::os::thread::KernelThread;
use crate::shim::lock;

/// The cores that a thread may use, and how many of them its CPU quota pays for.
#[derive(Clone)]
pub(crate) struct Allowance {
    cores: Vec<usize>,
    parallelism: usize,
}

/// A worker's kernel thread, with its allowance from before it was pinned.
struct Pinned {
    thread: KernelThread,
    allowance: Allowance,
    /// The calls of `with_all_cores` in progress, and the cores from before the first.
    widened: Mutex<(usize, Vec<usize>)>,
}

thread_local! {
    static PINNED: OnceCell<Arc<Pinned>> = const { OnceCell::new() };
}

impl Pinned {
    fn current() -> Option<Arc<Self>> {
        home::outside(|| PINNED.try_with(|cell| cell.get().cloned()).ok().flatten())
    }
}

impl Allowance {
    pub(crate) fn current() -> Self {
        match Pinned::current() {
            Some(pinned) => pinned.allowance.clone(),
            None => Self {
                cores: KernelThread::current().cores(),
                parallelism: thread::available_parallelism().map_or(1, usize::from),
            },
        }
    }

    /// Lets code on this thread see past the thread's own pin.
    pub(crate) fn inherit(self) {
        let pinned = Pinned {
            thread: KernelThread::current(),
            allowance: self,
            widened: Mutex::default(),
        };
        PINNED.with(|cell| drop(cell.set(Arc::new(pinned))));
    }

    pub(crate) fn parallelism(&self) -> usize {
        self.parallelism
    }

    pub(crate) fn cores(&self) -> &[usize] {
        &self.cores
    }

    /// The cores of one worker.
    ///
    /// The allowed cores are dealt out like cards. With fewer workers than cores each gets several
    /// and the kernel picks among them, so that two programs do not crowd the same first cores.
    /// With more workers than cores no fixed choice is fair, and each gets them all.
    pub(crate) fn share(&self, worker: usize, workers: usize) -> Vec<usize> {
        if workers > self.cores.len() {
            return self.cores.clone();
        }
        let hand = self.cores.iter().skip(worker).step_by(workers);
        hand.copied().collect()
    }
}

/// Runs `f` with all the cores that were allowed before the calling worker was pinned. On any
/// other thread it only calls `f`.
///
/// A thread or program inherits the cores of the thread that starts it, and a pool such as rayon's
/// counts them once. So start those in here. `f` should not wait for other tasks: the worker is
/// unpinned meanwhile, and a task that moves goes on under the pin of its next worker.
///
/// ```
/// let runtime = hybrid_threads::Runtime::new()?;
/// let count = || std::thread::available_parallelism().unwrap();
/// let task = runtime.spawn(move || hybrid_threads::with_all_cores(count));
/// assert_eq!(task.join().unwrap(), count());
/// # Ok::<(), hybrid_threads::Error>(())
/// ```
pub fn with_all_cores<R>(f: impl FnOnce() -> R) -> R {
    let _widened = Pinned::current().map(|pinned| Widened::new(&pinned));
    f()
}

/// Weak, since a suspended call may outlive the thread, whose id is then another's.
struct Widened(Weak<Pinned>);

impl Widened {
    fn new(pinned: &Arc<Pinned>) -> Self {
        let (calls, before) = &mut *lock(&pinned.widened);
        if *calls == 0 {
            *before = pinned.thread.cores();
            pinned.thread.confine(&pinned.allowance.cores);
        }
        *calls += 1;
        Self(Arc::downgrade(pinned))
    }
}

impl Drop for Widened {
    fn drop(&mut self) {
        if let Some(pinned) = self.0.upgrade() {
            let (calls, before) = &mut *lock(&pinned.widened);
            *calls -= 1;
            if *calls == 0 {
                pinned.thread.confine(before);
            }
        }
    }
}

/// The number of workers that a runtime gets by default: the allowed cores, within the CPU quota.
///
/// On a worker, the answer is for the cores that were allowed before the worker was pinned.
pub fn default_workers() -> usize {
    Allowance::current().parallelism
}

#[cfg(test)]
mod tests {
    use super::Allowance;

    fn shares(cores: &[usize], workers: usize) -> Vec<Vec<usize>> {
        let allowance = Allowance {
            cores: cores.to_vec(),
            parallelism: workers,
        };
        (0..workers).map(|n| allowance.share(n, workers)).collect()
    }

    #[test]
    fn a_sparse_mask_pins_to_its_own_cores() {
        assert_eq!(shares(&[3, 17, 200], 3), [[3], [17], [200]]);
    }

    #[test]
    fn fewer_workers_than_cores_split_all_the_cores() {
        assert_eq!(shares(&[0, 1, 4, 5], 2), [[0, 4], [1, 5]]);
    }

    #[test]
    fn more_workers_than_cores_float_over_them() {
        assert_eq!(shares(&[2, 9], 3), [[2, 9]; 3]);
    }
}
