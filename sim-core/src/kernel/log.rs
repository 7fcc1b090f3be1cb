//! The log: lines wait here until the horizon has passed them, and leave in order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use super::State;
use super::ending::Failure;
use super::identity::Identity;
use crate::{LogLine, Stamp};

pub(crate) type Sink = Box<dyn FnMut(&LogLine) + Send>;

/// The number keeps program order.
type Line = (Stamp, Arc<Identity>, u64, String);

#[derive(Default)]
pub(crate) struct Log {
    waiting: BinaryHeap<Reverse<Line>>,
    count: u64,
    pub(crate) sink: Option<Sink>,
    /// The lines that have left, if there is no sink.
    pub(crate) lines: Vec<LogLine>,
}

impl Log {
    pub(crate) fn push(&mut self, stamp: Stamp, by: Arc<Identity>, text: String) {
        self.count += 1;
        self.waiting.push(Reverse((stamp, by, self.count, text)));
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Takes the lines that wait, in order.
    #[cfg(feature = "harness")]
    pub(crate) fn take_waiting(&mut self) -> impl Iterator<Item = (Stamp, Arc<Identity>, String)> {
        std::iter::from_fn(|| self.waiting.pop())
            .map(|Reverse((stamp, by, _, text))| (stamp, by, text))
    }

    pub(crate) fn len(&self) -> usize {
        self.waiting.len()
    }
}

impl State {
    /// Lets out the lines that are earlier than `before`, and within the limit.
    #[inline(never)]
    pub(crate) fn flush_log(&mut self, before: Stamp) {
        if self.hands_log_over() {
            return;
        }
        let before = before.min(self.log_is_whole_before());
        while self
            .log
            .waiting
            .peek()
            .is_some_and(|Reverse(line)| line.0 < before && line.0 <= self.limit)
            && let Some(Reverse((stamp, by, _, text))) = self.log.waiting.pop()
        {
            let line = LogLine {
                stamp,
                path: Arc::clone(&by.path),
                text,
            };
            let Some(sink) = &mut self.log.sink else {
                self.log.lines.push(line);
                continue;
            };
            if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| sink(&line))) {
                self.log.sink = None;
                self.fail(Failure::panic("the log's reader", stamp, &*payload));
            }
        }
    }
}
