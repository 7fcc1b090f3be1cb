//! Hosts that share a machine share out its cores.

use std::os::unix::process::parent_id;
use std::{env, fs};

#[cfg(target_os = "linux")]
use rustix::thread::{CpuSet, Pid, sched_getaffinity, sched_setaffinity};
use serde::{Deserialize, Serialize};

/// The cores that a host's launcher has given it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Cores {
    /// Empty if the machine cannot be told from others.
    machine: String,
    allowed: Vec<usize>,
}

impl Cores {
    pub(super) fn current() -> Self {
        Self {
            machine: fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default(),
            allowed: allowed(0),
        }
    }

    /// The part for `rank`, given the cores of all hosts. Hosts that were given the same cores
    /// split them, and take one each in turn if they outnumber them.
    pub(super) fn share(all: &[Self], rank: usize) -> Vec<usize> {
        let Self { machine, allowed } = &all[rank];
        if machine.is_empty() || allowed.is_empty() {
            return allowed.clone();
        }
        let alike = |hosts: &[Self]| hosts.iter().filter(|&cores| *cores == all[rank]).count();
        let (place, sharers, count) = (alike(&all[..rank]), alike(all), allowed.len());
        if sharers > count {
            return vec![allowed[place % count]];
        }
        allowed[place * count / sharers..(place + 1) * count / sharers].to_vec()
    }
}

/// The workers of host `rank`, when `hosts` share a CPU quota of `paid` cores.
pub(crate) fn quota_share(paid: usize, rank: usize, hosts: usize) -> usize {
    ((rank + 1) * paid / hosts - rank * paid / hosts).max(1)
}

/// What to say of a rank that its MPI launcher has bound to too few cores.
pub(crate) fn binding_warning() -> Option<String> {
    let ranks = ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"]
        .iter()
        .find_map(|name| env::var(name).ok()?.parse().ok());
    let (ours, launchers) = (allowed(0).len(), allowed(parent_id()).len());
    is_bound_tightly(ours, launchers, ranks).then(|| {
        format!(
            "is bound to {ours} of its machine's {launchers} cores; \
             use mpirun --map-by ppr:1:node --bind-to none"
        )
    })
}

/// A rank with one core runs no processes in parallel. With more, only idle cores are a loss.
fn is_bound_tightly(ours: usize, launchers: usize, ranks: Option<usize>) -> bool {
    ours < launchers
        && (ours == 1 || ranks.is_some_and(|ranks| ranks.saturating_mul(ours) < launchers))
}

/// The cores of the program with this id, or for 0 of the calling thread.
#[cfg(target_os = "linux")]
fn allowed(id: u32) -> Vec<usize> {
    let set = sched_getaffinity(Pid::from_raw(id.cast_signed())).unwrap_or_default();
    (0..CpuSet::MAX_CPU)
        .filter(|&core| set.is_set(core))
        .collect()
}

#[cfg(not(target_os = "linux"))]
fn allowed(_: u32) -> Vec<usize> {
    Vec::new()
}

#[cfg(not(target_os = "linux"))]
pub(super) fn confine(_: &[usize]) {}

/// Keeps the calling thread, and those that it starts, on `cores`.
#[cfg(target_os = "linux")]
pub(super) fn confine(cores: &[usize]) {
    let mut set = CpuSet::new();
    cores.iter().for_each(|&core| set.set(core));
    // Where the system refuses, the run is only slower.
    let _ = sched_setaffinity(None, &set);
}

#[cfg(test)]
mod tests {
    use super::{Cores, is_bound_tightly, quota_share};

    fn shares(hosts: &[(&str, &[usize])]) -> Vec<Vec<usize>> {
        let cores = |&(machine, allowed): &(&str, &[usize])| Cores {
            machine: machine.into(),
            allowed: allowed.into(),
        };
        let all: Vec<_> = hosts.iter().map(cores).collect();
        (0..all.len())
            .map(|rank| Cores::share(&all, rank))
            .collect()
    }

    #[test]
    fn hosts_on_one_machine_split_the_cores_that_they_were_given() {
        let given = &[2, 3, 8, 9][..];
        assert_eq!(
            shares(&[("a", given), ("b", given), ("a", given)]),
            [&[2, 3], given, &[8, 9]]
        );
    }

    #[test]
    fn hosts_that_a_launcher_has_bound_keep_their_cores() {
        assert_eq!(shares(&[("a", &[0, 1]), ("a", &[2, 3])]), [[0, 1], [2, 3]]);
    }

    #[test]
    fn a_quota_is_split_and_every_host_gets_a_worker() {
        let shares = |paid| [0, 1, 2].map(|rank| quota_share(paid, rank, 3));
        assert_eq!(
            [shares(12), shares(8), shares(2)],
            [[4; 3], [2, 3, 3], [1; 3]]
        );
    }

    #[test]
    fn one_core_or_idle_cores_make_a_tight_binding() {
        assert!(is_bound_tightly(1, 2, Some(2)) && is_bound_tightly(8, 16, Some(1)));
        assert!(!is_bound_tightly(8, 16, Some(2)) && !is_bound_tightly(1, 1, Some(1)));
    }

    #[test]
    fn more_hosts_than_cores_take_turns() {
        assert_eq!(shares(&[("a", &[4, 5][..]); 3]), [[4], [5], [4]]);
    }
}
