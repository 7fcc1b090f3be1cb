//! Random marking and reordering that keep to the rules of clauses 7.4.3 and 8.2.5.

use super::Random;
use super::headers::Header;
use super::sets::{ORDER_STEP, Sequence};

#[derive(Clone, Copy)]
struct Frame {
    /// Its `frame_num`, had that never wrapped.
    number: i32,
    long_term: Option<u32>,
    fills_gap: bool,
}

#[derive(Clone, Default)]
struct State {
    frames: Vec<Frame>,
    /// The number of the next picture, unless there is a gap.
    number: i32,
    long_term_indices: u32,
    /// The pictures since the order count began.
    pictures: i32,
}

pub struct References<'a> {
    sequence: &'a Sequence,
    now: State,
    /// After the current picture.
    next: State,
}

impl<'a> References<'a> {
    pub fn new(sequence: &'a Sequence) -> Self {
        Self {
            sequence,
            now: State::default(),
            next: State::default(),
        }
    }

    pub fn leave_gap(&mut self, frames: i32) {
        for _ in 0..frames {
            // FFmpeg loses an order count that follows `frame_num` if that wraps inside a gap.
            if self.sequence.order_type != 0 && self.now.number % 16 == 0 {
                break;
            }
            self.now.slide(self.sequence.max_references);
            self.now.add(None, true);
        }
    }

    pub fn begin(&mut self, random: &mut Random, idr: Option<u32>, is_reference: bool) -> Header {
        self.now
            .frames
            .sort_by_key(|frame| (frame.long_term, -frame.number));
        self.next = self.now.clone();
        let marking = is_reference
            .then(|| self.next.mark(random, idr.is_some(), self.sequence))
            .flatten();
        let own = self.now.pictures;
        let (lead, bottom_steps) = match idr {
            Some(_) => (0, 0),
            None => (
                ORDER_STEP * random.between(2, 4) + own,
                random.between(-1, 0),
            ),
        };
        self.next.pictures += 1;
        Header {
            idr,
            is_reference,
            is_b: self.sequence.has_b_slices() && !random.one_in(3),
            frame_num: self.now.number as u32 % (1 << self.sequence.frame_num_bits),
            order: (ORDER_STEP * own, lead),
            bottom_delta: ORDER_STEP * bottom_steps,
            marking,
        }
    }

    pub fn end(&mut self) {
        self.now = self.next.clone();
    }

    /// The length of a list that holds all that any colocated block refers to, if there is one.
    pub fn temporal_length(&self) -> Option<usize> {
        let length = self.now.frames.len();
        (self.sequence.has_one_slice && length == self.now.number as usize).then_some(length)
    }

    /// Which entries of a slice's list may be used, and the numbers that spell its reordering.
    pub fn list(&self, random: &mut Random) -> (Vec<bool>, Vec<u32>) {
        let frames = &self.now.frames;
        let real: Vec<_> = frames
            .iter()
            .copied()
            .filter(|frame| !frame.fills_gap)
            .collect();
        if real.is_empty() || random.one_in(6) {
            return (Vec::new(), Vec::new());
        }
        let length = 1 + random.below(frames.len());
        if random.one_in(2) {
            return (
                frames[..length]
                    .iter()
                    .map(|frame| !frame.fills_gap)
                    .collect(),
                Vec::new(),
            );
        }
        let commands = if real.len() < frames.len() {
            length
        } else {
            1 + random.below(length)
        };
        let (mut numbers, mut last) = (Vec::new(), self.now.number);
        for _ in 0..commands {
            let frame = random.pick(&real);
            numbers.extend(frame.long_term.map(|index| [2, index]).unwrap_or_else(|| {
                // Either direction reaches any picture, since the numbers wrap.
                let upwards = random.one_in(2);
                let distance = (frame.number - last) * if upwards { 1 } else { -1 };
                last = frame.number;
                [
                    upwards.into(),
                    (distance - 1).rem_euclid(1 << self.sequence.frame_num_bits) as u32,
                ]
            }));
        }
        (vec![true; length], numbers)
    }
}

impl State {
    fn add(&mut self, long_term: Option<u32>, fills_gap: bool) {
        self.frames.push(Frame {
            number: self.number,
            long_term,
            fills_gap,
        });
        self.number += 1;
    }

    fn slide(&mut self, room: usize) {
        let short_term = self.frames.iter().filter(|frame| frame.long_term.is_none());
        let oldest = short_term.map(|frame| frame.number).min();
        if self.frames.len() == room {
            self.frames
                .retain(|frame| frame.long_term.is_some() || Some(frame.number) != oldest);
        }
    }

    /// Marks the current picture. There are always fewer long-term indices than `room`, so that
    /// the window can slide.
    fn mark(&mut self, random: &mut Random, is_idr: bool, sequence: &Sequence) -> Option<Vec<u32>> {
        let room = sequence.max_references;
        if is_idr && room > 1 && random.one_in(3) {
            self.long_term_indices = 1;
            self.add(Some(0), false);
            return Some(Vec::new());
        }
        if is_idr || random.one_in(2) {
            self.slide(room);
            self.add(None, false);
            return None;
        }
        let mut numbers = Vec::new();
        // FFmpeg gets the order wrong around a reset, unless there is none to get. It also keeps
        // the picture's old order count for the lists of B slices.
        if sequence.order_type == 2 && !sequence.has_b_slices() && random.one_in(5) {
            numbers.push(5);
            *self = Self::default();
        }
        if random.one_in(3) {
            // With more, FFmpeg's deblocking can take two long-term pictures for the same.
            let count = random.below(room.min(4)) as u32;
            numbers.extend([4, count]);
            self.long_term_indices = count;
            self.frames
                .retain(|frame| frame.long_term.is_none_or(|index| index < count));
        }
        self.drop_some(random, room, &mut numbers);
        let mut index = || {
            let wanted = self.long_term_indices > 0 && random.one_in(2);
            wanted.then(|| random.below(self.long_term_indices as usize) as u32)
        };
        let (promoted, own) = (index(), index());
        let candidate = self
            .frames
            .iter()
            .find(|frame| frame.long_term.is_none() && !frame.fills_gap);
        if let (Some(&frame), Some(index), true) = (candidate, promoted, promoted != own) {
            numbers.extend([3, (self.number - frame.number - 1) as u32, index]);
            self.frames
                .retain(|other| other.long_term != promoted && other.number != frame.number);
            self.frames.push(Frame {
                long_term: promoted,
                ..frame
            });
        }
        if let Some(index) = own {
            numbers.extend([6, index]);
            self.frames.retain(|other| other.long_term != own);
        }
        self.add(own, false);
        Some(numbers)
    }

    /// Leaves room for one more, and no short-term picture old enough for its number to come again.
    fn drop_some(&mut self, random: &mut Random, room: usize, numbers: &mut Vec<u32>) {
        for frame in std::mem::take(&mut self.frames) {
            let back = (self.number - frame.number) as u32;
            let is_old = frame.long_term.is_none() && back > 4;
            if is_old || self.frames.len() + 1 == room || random.one_in(5) {
                numbers.extend(frame.long_term.map_or([1, back - 1], |index| [2, index]));
            } else {
                self.frames.push(frame);
            }
        }
    }
}
