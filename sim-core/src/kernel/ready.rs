//! The processes that could run, if a worker were free.

use std::collections::VecDeque;

use super::Seat;
use super::queue::Queue;
use super::table::Pid;
use crate::Stamp;

/// The most processes ahead of the horizon that are ever searched for the earliest. With more of
/// them ready, the workers have enough to do without a better horizon.
const MOST_SEARCHED: usize = 64;

#[derive(Default)]
struct Lane {
    /// At the horizon.
    due: Queue,
    /// Later than the horizon.
    ahead: VecDeque<(Stamp, Pid)>,
}

impl Lane {
    fn len(&self) -> usize {
        self.due.len() + self.ahead.len()
    }

    /// The stamp and index of the process ahead that should run first.
    fn first_ahead(&self) -> Option<(Stamp, usize)> {
        let searched = if self.ahead.len() > MOST_SEARCHED {
            1
        } else {
            MOST_SEARCHED
        };
        self.ahead
            .iter()
            .take(searched)
            .zip(0..)
            .map(|(&(stamp, _), index)| (stamp, index))
            .min()
    }
}

pub(crate) struct Ready {
    /// For any worker.
    shared: Lane,
    /// For the homed processes of each worker.
    homed: Box<[Lane]>,
    homed_due: usize,
    homed_ahead: usize,
}

impl Ready {
    pub(crate) fn new(workers: usize) -> Self {
        let homed = (0..workers).map(|_| Lane::default()).collect();
        Self {
            shared: Lane::default(),
            homed,
            homed_due: 0,
            homed_ahead: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn push_due(&mut self, pid: Pid, home: Option<u16>) {
        match home {
            None => self.shared.due.push_back(pid),
            Some(home) => self.push_due_at_home(pid, home),
        }
    }

    #[inline(never)]
    fn push_due_at_home(&mut self, pid: Pid, home: u16) {
        self.homed[usize::from(home)].due.push_back(pid);
        self.homed_due += 1;
    }

    /// The next of those that have no home: one that is due, or else the oldest.
    #[inline(always)]
    pub(crate) fn pop_unhomed(&mut self) -> Option<Pid> {
        self.shared
            .due
            .pop_front()
            .or_else(|| Some(self.shared.ahead.pop_front()?.1))
    }

    #[inline(always)]
    pub(crate) fn has_any_homed(&self) -> bool {
        self.homed_due | self.homed_ahead > 0
    }

    #[inline]
    pub(crate) fn push_ahead(&mut self, pid: Pid, home: Option<u16>, stamp: Stamp) {
        match home {
            None => self.shared.ahead.push_back((stamp, pid)),
            Some(home) => {
                self.homed[usize::from(home)].ahead.push_back((stamp, pid));
                self.homed_ahead += 1;
            }
        }
    }

    #[inline]
    pub(crate) fn has_due(&self) -> bool {
        self.shared.due.len() + self.homed_due > 0
    }

    #[inline]
    pub(crate) fn ahead(&self) -> usize {
        self.shared.ahead.len() + self.homed_ahead
    }

    pub(crate) fn for_anyone(&self) -> usize {
        self.shared.len()
    }

    pub(crate) fn has_homed(&self, seat: Seat) -> bool {
        self.homed[seat].len() > 0
    }

    #[inline]
    pub(crate) fn pop_due(&mut self, seat: Seat) -> Option<Pid> {
        if self.homed_due > 0
            && let Some(pid) = self.homed[seat].due.pop_front()
        {
            self.homed_due -= 1;
            return Some(pid);
        }
        self.shared.due.pop_front()
    }

    /// The process ahead that has been ready longest.
    #[inline]
    pub(crate) fn pop_oldest_ahead(&mut self, seat: Seat) -> Option<Pid> {
        if self.homed_ahead > 0
            && let Some((_, pid)) = self.homed[seat].ahead.pop_front()
        {
            self.homed_ahead -= 1;
            return Some(pid);
        }
        self.shared.ahead.pop_front().map(|(_, pid)| pid)
    }

    /// The process ahead with the earliest stamp.
    pub(crate) fn pop_earliest_ahead(&mut self, seat: Seat) -> Option<Pid> {
        let (lane, index) = match (self.homed[seat].first_ahead(), self.shared.first_ahead()) {
            (Some(homed), shared) if shared.is_none_or(|shared| homed.0 <= shared.0) => {
                self.homed_ahead -= 1;
                (&mut self.homed[seat], homed.1)
            }
            (_, shared) => (&mut self.shared, shared?.1),
        };
        lane.ahead.remove(index).map(|(_, pid)| pid)
    }

    /// Whether `seat` could run a process that is earlier than `stamp`, which is ahead.
    pub(crate) fn has_earlier(&self, seat: Seat, stamp: Stamp) -> bool {
        [&self.shared, &self.homed[seat]].into_iter().any(|lane| {
            !lane.due.is_empty() || lane.first_ahead().is_some_and(|(first, _)| first < stamp)
        })
    }

    /// The earliest stamp of those ahead, unless there are too many to search.
    pub(crate) fn earliest_ahead(&self) -> Option<Stamp> {
        let homed = if self.homed_ahead > 0 {
            &self.homed[..]
        } else {
            &[]
        };
        let stamps = homed
            .iter()
            .chain([&self.shared])
            .flat_map(|lane| &lane.ahead)
            .map(|&(stamp, _)| stamp);
        (self.ahead() <= MOST_SEARCHED).then(|| stamps.min().unwrap_or(Stamp::NEVER))
    }

    /// Makes those at `now`, the new horizon, due.
    pub(crate) fn catch_up(&mut self, now: Stamp) {
        let promote = |lane: &mut Lane| {
            let before = lane.ahead.len();
            lane.ahead.retain(|&(stamp, pid)| {
                if stamp == now {
                    lane.due.push_back(pid);
                }
                stamp != now
            });
            before - lane.ahead.len()
        };
        promote(&mut self.shared);
        if self.homed_ahead > 0 {
            let promoted: usize = self.homed.iter_mut().map(promote).sum();
            self.homed_ahead -= promoted;
            self.homed_due += promoted;
        }
    }
}
