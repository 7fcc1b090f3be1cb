//! Which pictures serve as references, and their order in a slice's list (clauses 8.2.4, 8.2.5).

use super::header::{Header, Operation, Reordering};
use super::parameters::SequenceSet;
use super::store::Store;
use crate::h264::codec::Damage;

/// How a stream names a reference picture. The order is that of a P slice's list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Name {
    /// How far its `frame_num` lies before the current one.
    ShortTerm(i32),
    LongTerm(usize),
}

/// A decoded reference picture.
#[derive(Clone, Copy)]
pub struct Stored {
    /// Its number in the stream.
    pub number: u64,
    /// Its place in the [`Store`], for as long as it is a reference.
    pub slot: u8,
    /// Its order count.
    pub count: i64,
}

/// An entry of a reference list.
#[derive(Clone, Copy)]
pub struct Entry {
    pub picture: Stored,
    pub is_long_term: bool,
}

struct Frame {
    name: Name,
    /// There is none if it only fills a gap in `frame_num`.
    picture: Option<Stored>,
}

/// The reference pictures, sorted by name.
#[derive(Default)]
pub struct Marking {
    frames: Vec<Frame>,
    /// The `frame_num` from which short-term names count back.
    current: i32,
    /// The `frame_num` of the last reference picture.
    previous: Option<i32>,
    last_slot: u8,
}

impl Marking {
    /// Moves on to the picture that `header` belongs to.
    pub fn begin(&mut self, header: &Header, sequence: &SequenceSet) -> Result<(), Damage> {
        let (frame_num, modulus) = (header.identity.frame_num, sequence.max_frame_num());
        if header.identity.idr.is_some() {
            *self = Self::default();
        }
        let step = self
            .previous
            .map_or(0, |previous| (frame_num - previous).rem_euclid(modulus));
        if step > 1 && !sequence.allows_gaps {
            return Err("frame_num jumps, so a picture is missing before it");
        }
        // The window would push out again all but the last few.
        for back in (1..step.min(sequence.max_references as i32 + 1)).rev() {
            self.move_to((frame_num - back).rem_euclid(modulus), modulus);
            self.slide(sequence);
            self.add(Name::ShortTerm(0), None, sequence)?;
        }
        self.move_to(frame_num, modulus);
        Ok(())
    }

    fn move_to(&mut self, frame_num: i32, modulus: i32) {
        let step = (frame_num - self.current).rem_euclid(modulus);
        self.current = frame_num;
        for frame in &mut self.frames {
            if let Name::ShortTerm(back) = &mut frame.name {
                *back = back.saturating_add(step);
            }
        }
    }

    pub fn pictures(&self) -> impl Iterator<Item = Stored> {
        self.frames.iter().filter_map(|frame| frame.picture)
    }

    /// The reference lists of a slice in a picture of order count `count`. An entry may be empty.
    pub fn lists(
        &self,
        header: &Header,
        count: i64,
        sequence: &SequenceSet,
    ) -> [Vec<Option<Entry>>; 2] {
        let mut initial = [
            self.frames.iter().map(|frame| frame.name).collect(),
            Vec::new(),
        ];
        if header.references[1] > 0 {
            initial = [false, true].map(|later_first| self.by_distance(count, later_first));
            if initial[0] == initial[1] && initial[1].len() > 1 {
                initial[1].swap(0, 1);
            }
        }
        [0, 1].map(|list| {
            let (length, commands) = (header.references[list], &header.reorderings[list]);
            self.reordered(&initial[list], length, commands, sequence)
        })
    }

    /// The list of a B slice: the short-term pictures on one side of `count` and then those on the
    /// other, nearest first, and last the long-term ones.
    fn by_distance(&self, count: i64, later_first: bool) -> Vec<Name> {
        let mut real: Vec<_> = self
            .frames
            .iter()
            .filter_map(|frame| Some((frame.name, frame.picture?.count)))
            .collect();
        real.sort_by_key(|&(name, other)| match name {
            Name::ShortTerm(_) => (
                u8::from((other > count) != later_first),
                other.abs_diff(count),
            ),
            Name::LongTerm(index) => (2, index as u64),
        });
        real.into_iter().map(|(name, _)| name).collect()
    }

    fn reordered(
        &self,
        initial: &[Name],
        length: usize,
        commands: &[Reordering],
        sequence: &SequenceSet,
    ) -> Vec<Option<Entry>> {
        let mut list = initial[..length.min(initial.len())].to_vec();
        let mut back = 0;
        for (place, &reordering) in commands.iter().enumerate() {
            let name = match reordering {
                Reordering::ShortTerm(difference) => {
                    back = (back - difference).rem_euclid(sequence.max_frame_num());
                    Name::ShortTerm(back)
                }
                Reordering::LongTerm(index) => Name::LongTerm(index),
            };
            if let Some(later) = list[place..].iter().position(|&other| other == name) {
                list.remove(place + later);
            }
            list.insert(place, name);
            list.truncate(length);
        }
        let entry = |place| {
            let name = *list.get(place)?;
            Some(Entry {
                picture: self
                    .frames
                    .iter()
                    .find(|frame| frame.name == name)?
                    .picture?,
                is_long_term: name >= Name::LongTerm(0),
            })
        };
        (0..length).map(entry).collect()
    }

    /// Applies the marking of the current picture, which has this `number` and order `count`.
    pub fn end(
        &mut self,
        header: &Header,
        number: u64,
        count: i64,
        sequence: &SequenceSet,
    ) -> Result<(), Damage> {
        if !header.identity.is_reference {
            return Ok(());
        }
        if header.operations.is_none() {
            self.slide(sequence);
        }
        let mut own = Name::ShortTerm(0);
        // An operation on an absent picture does nothing: a stream may begin after that picture.
        for &operation in header.operations.iter().flatten() {
            match operation {
                Operation::DropShortTerm(back) => self.remove(Name::ShortTerm(back)),
                Operation::DropLongTerm(index) => self.remove(Name::LongTerm(index)),
                Operation::MakeLongTerm(back, index) => {
                    self.remove(Name::LongTerm(index));
                    let mut frames = self.frames.iter_mut();
                    if let Some(frame) = frames.find(|frame| frame.name == Name::ShortTerm(back)) {
                        frame.name = Name::LongTerm(index);
                    }
                }
                Operation::LimitLongTerm(count) => {
                    self.frames
                        .retain(|frame| frame.name < Name::LongTerm(count));
                }
                Operation::Reset => *self = Self::default(),
                Operation::KeepAsLongTerm(index) => own = Name::LongTerm(index),
            }
        }
        // Slots go round, so that one which old motion still names is not soon another picture's.
        let is_free = |slot: &u8| self.pictures().all(|picture| picture.slot != *slot);
        let mut slots = (1..=Store::SLOTS).map(|step| (self.last_slot + step) % Store::SLOTS);
        let slot = slots
            .find(is_free)
            .expect("there are more slots than references");
        self.last_slot = slot;
        let count = if header.resets() { 0 } else { count };
        self.add(
            own,
            Some(Stored {
                number,
                slot,
                count,
            }),
            sequence,
        )
    }

    fn remove(&mut self, name: Name) {
        self.frames.retain(|frame| frame.name != name);
    }

    /// Drops the oldest short-term picture if there is no room for another.
    fn slide(&mut self, sequence: &SequenceSet) {
        let oldest = self
            .frames
            .iter()
            .rposition(|frame| frame.name < Name::LongTerm(0));
        if let Some(oldest) = oldest.filter(|_| self.frames.len() >= sequence.max_references) {
            self.frames.remove(oldest);
        }
    }

    fn add(
        &mut self,
        name: Name,
        picture: Option<Stored>,
        sequence: &SequenceSet,
    ) -> Result<(), Damage> {
        self.remove(name);
        self.frames.push(Frame { name, picture });
        self.frames.sort_by_key(|frame| frame.name);
        self.previous = Some(self.current);
        if self.frames.len() > sequence.max_references {
            return Err("it keeps more reference pictures than its sequence allows");
        }
        Ok(())
    }
}
