//! How much a processor or bus was used.

use std::fmt::{self, Display};

/// The use of a processor or bus from time zero to the end of a run. Times are in ticks.
///
/// It displays as a line for the whole and one for each share.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Utilisation {
    /// The name of the processor or bus.
    pub name: String,
    /// The length of the run.
    pub elapsed: u64,
    /// The time in which it served anybody.
    pub busy: u64,
    /// Its tasks or masters, in the order in which they were added.
    pub shares: Vec<Share>,
}

/// One task's or master's part of a [`Utilisation`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Share {
    /// The name of the task or master.
    pub name: String,
    /// The time in which it was served.
    pub busy: u64,
    /// The time in which it was ready while another was served.
    pub waiting: u64,
    /// Its executions or transactions that were served to their end.
    pub completed: u64,
}

impl Utilisation {
    /// The busy part of the run, from 0 to 1. It is 0 for a run that took no time.
    pub fn fraction(&self) -> f64 {
        self.part(self.busy)
    }

    fn part(&self, ticks: u64) -> f64 {
        ticks as f64 / self.elapsed.max(1) as f64
    }
}

impl Display for Utilisation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let percent = |ticks| 100.0 * self.part(ticks);
        write!(f, "{}: {:.1}% busy", self.name, percent(self.busy))?;
        let names = self.shares.iter().map(|share| share.name.chars().count());
        let width = names.max().unwrap_or(0);
        for share in &self.shares {
            write!(
                f,
                "\n  {:width$} {:5.1}% busy {:5.1}% waiting, {} completed",
                share.name,
                percent(share.busy),
                percent(share.waiting),
                share.completed
            )?;
        }
        Ok(())
    }
}
