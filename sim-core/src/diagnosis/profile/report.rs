//! A profile, and how it reads.

use std::fmt::{self, Display};
use std::sync::Arc;
use std::time::Duration;

use crate::Stamp;

/// A speed-up that grows by a smaller factor than this may just have been measured differently.
pub(super) const NOISE: f64 = 1.05;
const MOST_LISTED: usize = 12;
/// Work that is shorter than this takes less time than handing it to another core.
const FINE: Duration = Duration::from_micros(1);

/// Where the work of a run went, and how much of it could be done at once.
///
/// Work is measured processor time, so it varies a little from run to run. The critical path and
/// the obstacles are those of the out-of-order scheduler without prediction, on unlimited cores.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    /// The work of all processes.
    pub work: Duration,
    /// The part of it that the critical path and the projections cover. It is less than `work`
    /// only after some hundred thousand kernel calls, and is then the start of the run.
    pub analysed: Duration,
    /// The length of the longest chain of work in which each part must wait for the one before.
    pub critical_path: Duration,
    /// The longest stretches that the critical path spends in one process, in its order.
    pub legs: Vec<Leg>,
    /// The busiest first. Processes with one path count as one.
    pub processes: Vec<ProcessWork>,
    /// For 2, 4, 8 and so on to 256 cores.
    pub projections: Vec<Projection>,
    /// What holds the model back, the worst first.
    pub obstacles: Vec<Obstacle>,
    pub(super) pieces: usize,
}

/// The work of one process.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProcessWork {
    /// The path of the process.
    pub path: Arc<str>,
    /// All of its work.
    pub work: Duration,
    /// The part that lies on the critical path.
    pub critical: Duration,
}

/// A stretch of the critical path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Leg {
    /// The path of the process.
    pub process: Arc<str>,
    /// Its stamp at the start.
    pub from: Stamp,
    /// Its stamp at the end.
    pub to: Stamp,
    /// The length of the stretch.
    pub work: Duration,
}

/// The speed-ups over one core that the model allows, if the kernel took no time.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Projection {
    /// The number of cores.
    pub cores: usize,
    /// Under the synchronous scheduler.
    pub sync: f64,
    /// Out of order, with every gate waiting for the horizon.
    pub ooo: f64,
    /// Out of order, with every gate waiting only for the earlier accesses that conflict with it.
    /// No static analysis can do better.
    pub predicted: f64,
}

/// Something that processes wait for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Obstacle {
    /// The name of the object, if there is one.
    pub object: Option<String>,
    /// In words, such as `room in FIFO 'frames'`.
    pub waits_for: String,
    /// How long processes would wait for it on unlimited cores, in all.
    pub waiting: Duration,
    /// What [`Profile::limit`] would be if nobody had to.
    pub limit_without: f64,
}

impl Profile {
    /// The speed-up that no number of cores exceeds, out of order and without prediction.
    pub fn limit(&self) -> f64 {
        match self.critical_path.is_zero() {
            true => 1.0,
            false => self.analysed.div_duration_f64(self.critical_path),
        }
    }

    fn write_processes(
        &self,
        f: &mut fmt::Formatter<'_>,
        show: &dyn Fn(Stamp) -> String,
    ) -> fmt::Result {
        writeln!(f, "\n      work  share  of the critical path  process")?;
        for ProcessWork {
            path,
            work,
            critical,
        } in self.processes.iter().take(MOST_LISTED)
        {
            let (share, critical) = (
                percent(*work, self.work),
                percent(*critical, self.critical_path),
            );
            writeln!(
                f,
                "{work:>10.1?} {share:>5.0}% {critical:>20.0}%  {}",
                path.escape_debug()
            )?;
        }
        if let Some(rest) = self
            .processes
            .get(MOST_LISTED..)
            .filter(|rest| !rest.is_empty())
        {
            let work: Duration = rest.iter().map(|process| process.work).sum();
            let critical = rest.iter().map(|process| process.critical).sum();
            let (share, critical) = (
                percent(work, self.work),
                percent(critical, self.critical_path),
            );
            writeln!(
                f,
                "{work:>10.1?} {share:>5.0}% {critical:>20.0}%  ({} more)",
                rest.len()
            )?;
        }
        writeln!(
            f,
            "\nthe longest stretches of the critical path, in its order:"
        )?;
        for Leg {
            process,
            from,
            to,
            work,
        } in &self.legs
        {
            writeln!(
                f,
                "{work:>10.1?}  {}, from {} to {}",
                process.escape_debug(),
                show(*from),
                show(*to)
            )?;
        }
        Ok(())
    }

    fn write_projections(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "\nspeed-up that the model allows (a projection, not a measurement):\n{:26}",
            "  cores"
        )?;
        self.projections
            .iter()
            .try_for_each(|column| write!(f, "{:>6}", column.cores))?;
        let mut row = |name: &str, speed_up: fn(&Projection) -> f64| {
            write!(f, "\n  {name:24}")?;
            self.projections
                .iter()
                .try_for_each(|column| write!(f, "{:>6.1}", speed_up(column)))
        };
        row("sync", |column| column.sync)?;
        row("ooo", |column| column.ooo)?;
        row("ooo, perfect prediction", |column| column.predicted)
    }

    /// The report, with each stamp as `show` gives it.
    pub(crate) fn write(
        &self,
        f: &mut fmt::Formatter<'_>,
        show: &dyn Fn(Stamp) -> String,
    ) -> fmt::Result {
        let Self {
            work,
            analysed,
            critical_path,
            ..
        } = self;
        write!(f, "profile: {work:.1?} of work")?;
        if analysed < work {
            write!(f, ", of which the first {analysed:.1?} are analysed")?;
        }
        writeln!(
            f,
            "; the critical path takes {critical_path:.1?}, so the speed-up without prediction is at most {:.1}",
            self.limit()
        )?;
        self.write_processes(f, show)?;
        self.write_projections(f)?;
        if !self.obstacles.is_empty() {
            write!(
                f,
                "\n\nwhat holds it back:\n   waiting  limit without it  for"
            )?;
        }
        for Obstacle {
            waits_for,
            waiting,
            limit_without,
            ..
        } in &self.obstacles
        {
            write!(f, "\n{waiting:>10.1?} {limit_without:>17.1}  {waits_for}")?;
        }
        let is_futile = |obstacle: &Obstacle| obstacle.limit_without <= NOISE * self.limit();
        if self.pieces > 0 && self.obstacles.iter().all(is_futile) {
            write!(
                f,
                "\n\nNo one object sets the limit. To raise it, split the work on the critical path."
            )?;
        }
        let grain = analysed.div_f64(self.pieces.max(1) as f64);
        if self.pieces > 0 && grain < FINE {
            write!(
                f,
                "\n\nProcesses compute for only {grain:.0?} between kernel calls. That is less than a \
                 hand-over between cores, so expect none of this speed-up."
            )?;
        }
        Ok(())
    }
}

impl Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, &|stamp| stamp.to_string())
    }
}

fn percent(part: Duration, whole: Duration) -> f64 {
    if whole.is_zero() {
        0.0
    } else {
        100.0 * part.div_duration_f64(whole)
    }
}
