//! The clock of every time-out.

use std::time::{Duration, Instant};

/// Its users read it more often than this while they run.
const LONGEST_STEP: Duration = Duration::from_millis(200);

/// Counts only the time for which this program runs. Hosts that are suspended together, by Ctrl-Z
/// or a batch system, therefore do not take each other for dead when they resume.
pub(crate) struct Stopwatch {
    last: Instant,
    total: Duration,
}

impl Stopwatch {
    pub(crate) fn start() -> Self {
        Self {
            last: Instant::now(),
            total: Duration::ZERO,
        }
    }

    pub(crate) fn read(&mut self) -> Duration {
        let now = Instant::now();
        self.total += (now - self.last).min(LONGEST_STEP);
        self.last = now;
        self.total
    }
}
