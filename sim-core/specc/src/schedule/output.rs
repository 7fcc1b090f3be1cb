//! The text that threads print while they are ahead of others.

use std::collections::VecDeque;

use super::{Key, Schedule, ThreadId};
use crate::run::streams::Stream;

/// Past this many bytes, a thread waits for its turn to print.
const MOST_HELD: usize = 16 << 20;

#[derive(Default)]
pub(super) struct Held {
    /// Sorted by key, and then in the order of printing. An empty text stands for `fflush`.
    texts: VecDeque<(Key, Stream, Vec<u8>)>,
    bytes: usize,
}

impl Held {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.texts.is_empty()
    }

    /// Prints all up to and including `last`.
    pub fn release(&mut self, last: Key) {
        while let Some((_, stream, text)) = self.texts.pop_front_if(|(key, ..)| *key <= last) {
            self.bytes -= text.len();
            stream.put(&text);
        }
    }

    /// Children have ended at the stamp of `parent`. What they printed there now counts as the
    /// parent's, so that it comes before what the parent and its next children print.
    pub fn merge(&mut self, parent: Key, width: u64) {
        let texts = self
            .texts
            .range_mut(self.texts.partition_point(|(key, ..)| *key < parent)..);
        let ours = texts
            .take_while(|(key, ..)| key.stamp == parent.stamp && key.rank - parent.rank < width);
        ours.for_each(|(key, ..)| *key = parent);
    }
}

impl Schedule {
    #[inline]
    pub fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    /// Whether a thread may print now. All that comes before has then been printed.
    pub fn may_print(&mut self, id: ThreadId) -> bool {
        let may_print = self.ending.is_none() && self.is_earliest(id);
        if may_print {
            self.held.release(self.threads[id].key);
        }
        may_print
    }

    /// Keeps a thread's text, and says whether there is room for more.
    pub fn hold(&mut self, id: ThreadId, stream: Stream, text: Vec<u8>) -> bool {
        self.held.bytes += text.len();
        let (key, Held { texts, bytes }) = (self.threads[id].key, &mut self.held);
        let index = texts.partition_point(|(other, ..)| *other <= key);
        match index.checked_sub(1).map(|last| &mut texts[last]) {
            Some((other, same, before))
                if (*other, *same) == (key, stream) && !before.is_empty() && !text.is_empty() =>
            {
                before.extend(text);
            }
            _ => texts.insert(index, (key, stream, text)),
        }
        *bytes + 64 * texts.len() < MOST_HELD
    }
}
