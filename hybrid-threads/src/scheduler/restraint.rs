//! When an idle worker leaves a busy one its homes.
//!
//! A message between cores costs several times as much as a switch. So tasks that do little but
//! talk to each other are fastest on one worker, however many of them are ready. A thief finds that
//! out by trying: the homes that it took are soon all woken away again. It then steals only from a
//! worker that is stuck in one task, for a time that doubles with each such try.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// A theft has paid if it kept the thief busy for this long, or for this long for each switch.
const PAID: (Duration, Duration) = (Duration::from_micros(15), Duration::from_micros(1));
/// The shortest and the longest pause.
const PAUSE: (Duration, Duration) = (Duration::from_micros(5), Duration::from_millis(2));

#[derive(Default)]
pub(super) struct Restraint {
    /// The time of the last theft, and the thief's switches then.
    theft: Cell<Option<(Instant, u64)>>,
    pause: Cell<Duration>,
    until: Cell<Option<Instant>>,
}

impl Restraint {
    pub(super) fn note_theft(&self, switches: u64) {
        self.theft.set(Some((Instant::now(), switches)));
    }

    /// The thief has run out of work.
    pub(super) fn note_idle(&self, switches: u64) {
        let Some((then, before)) = self.theft.take() else {
            return;
        };
        let now = Instant::now();
        let switches = u32::try_from(switches - before).unwrap_or(u32::MAX);
        if now - then >= PAID.0.min(PAID.1 * switches) {
            self.pause.set(self.pause.get() / 4);
        } else {
            self.pause
                .set((self.pause.get() * 2).clamp(PAUSE.0, PAUSE.1));
            self.until.set(Some(now + self.pause.get()));
        }
    }

    pub(super) fn holds(&self) -> bool {
        self.until.get().is_some_and(|until| Instant::now() < until)
    }
}
