//! The log: lines wait here until the horizon has passed them, and leave in order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use super::ending::{Failure, discard};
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

    /// Takes the lines that wait, in order.
    #[cfg(feature = "harness")]
    pub(crate) fn take_waiting(&mut self) -> impl Iterator<Item = (Stamp, Arc<Identity>, String)> {
        std::iter::from_fn(|| self.waiting.pop())
            .map(|Reverse((stamp, by, _, text))| (stamp, by, text))
    }

    pub(crate) fn len(&self) -> usize {
        self.waiting.len()
    }

    /// Lets out the lines that are earlier than `before`, and within `limit`.
    pub(crate) fn flush(&mut self, before: Stamp, limit: Stamp, tick: u64) -> Result<(), Failure> {
        while let Some(first) = self.waiting.peek_mut()
            && first.0.0 < before
            && first.0.0 <= limit
        {
            let Reverse((stamp, by, _, text)) = PeekMut::pop(first);
            let path = Arc::clone(&by.path);
            let line = LogLine { stamp, path, text };
            let Some(sink) = &mut self.sink else {
                self.lines.push(line);
                continue;
            };
            if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| sink(&line))) {
                discard(self.sink.take());
                return Err(Failure::panic("the log's reader", stamp, tick, payload));
            }
        }
        Ok(())
    }
}
