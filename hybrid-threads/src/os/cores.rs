//! Which cores the workers run on.
#![allow(unsafe_code)]

use std::cell::OnceCell;
use std::{mem, thread};

use core_affinity::CoreId;

/// The cores that a thread may use, and how many of them its CPU quota pays for.
#[derive(Clone)]
pub(crate) struct Allowance {
    cores: Vec<usize>,
    parallelism: usize,
}

thread_local! {
    /// On a worker, the allowance from before it was pinned.
    static INHERITED: OnceCell<Allowance> = const { OnceCell::new() };
}

impl Allowance {
    #[inline(never)] // The caller may be a migrating task.
    pub(crate) fn current() -> Self {
        let inherited = INHERITED.try_with(|cell| cell.get().cloned());
        inherited.ok().flatten().unwrap_or_else(|| {
            let cores = core_affinity::get_core_ids().unwrap_or_default();
            Self {
                cores: cores.iter().map(|core| core.id).collect(),
                parallelism: thread::available_parallelism().map_or(1, usize::from),
            }
        })
    }

    /// Lets a runtime that is built on this thread see past the thread's own pin.
    pub(crate) fn inherit(self) {
        INHERITED.with(|cell| drop(cell.set(self)));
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

/// Confines the calling thread to `cores`. False if the system refuses.
pub(crate) fn confine(cores: &[usize]) -> bool {
    if cores.iter().any(|&id| id >= libc::CPU_SETSIZE as usize) {
        return false;
    }
    if let [id] = *cores {
        return core_affinity::set_for_current(CoreId { id });
    }
    // SAFETY: all zeros is the empty set, each id fits in it, and the size passed is the set's own.
    unsafe {
        let mut set: libc::cpu_set_t = mem::zeroed();
        cores.iter().for_each(|&id| libc::CPU_SET(id, &mut set));
        libc::sched_setaffinity(0, size_of_val(&set), &set) == 0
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
