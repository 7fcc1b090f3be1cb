//! The end of a run.

use sim_core::Outcome;

use super::{Key, Schedule, Status, ThreadId};

/// How a run has ended.
pub(crate) struct Ending {
    pub outcome: Outcome,
    pub status: u8,
    pub error: Option<String>,
    pub time: u64,
}

impl Schedule {
    /// Ends the run for a thread that is the earliest. `error` goes on from the thread's name.
    pub fn end(&mut self, id: ThreadId, status: u8, error: Option<&str>) {
        let error = error.map(|error| {
            format!(
                "{} {error}, at time {}",
                self.model.thread_name(id),
                self.stamp(id).time
            )
        });
        let outcome = if error.is_some() {
            Outcome::Panicked
        } else {
            Outcome::Finished
        };
        self.finish(
            Ending {
                outcome,
                status,
                error,
                time: self.stamp(id).time,
            },
            self.threads[id].key,
        );
    }

    #[cold]
    pub(super) fn end_in_deadlock(&mut self) {
        const MOST_SHOWN: usize = 20;
        let model = &self.model;
        let blocked = Vec::from_iter(
            self.threads
                .iter()
                .enumerate()
                .filter(|(_, thread)| thread.status == Status::Listening),
        );
        let mut error = format!("deadlock at time {}", self.now.time);
        for (id, thread) in blocked.iter().take(MOST_SHOWN) {
            let events = Vec::from_iter(
                thread
                    .awaited
                    .iter()
                    .map(|&event| &*model.objects[model.events[event].object].name),
            );
            let (name, events) = (
                model.thread_name(*id),
                events.join(if thread.awaits_all { " and " } else { " or " }),
            );
            error += &format!(
                "\n  {name} waits for {events} since time {}, at {}",
                thread.key.stamp.time, model.lines[thread.line]
            );
        }
        if blocked.len() > MOST_SHOWN {
            error += &format!("\n  and {} more", blocked.len() - MOST_SHOWN);
        }
        self.finish(
            Ending {
                outcome: Outcome::Deadlocked,
                status: 1,
                error: Some(error),
                time: self.now.time,
            },
            Key::LAST,
        );
    }

    /// Of the text that is held back, what lies after `last` never shows.
    pub(super) fn finish(&mut self, ending: Ending, last: Key) {
        if self.ending.is_none() {
            self.held.release(last);
            self.ending = Some(ending);
        }
    }
}
