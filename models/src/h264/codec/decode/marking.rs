//! Which pictures serve as references, and their order in a slice's list (clauses 8.2.4, 8.2.5).

use super::header::{Header, Operation, Reordering};
use super::parameters::SequenceSet;
use crate::h264::codec::Damage;

/// How a stream names a reference picture. The order is that of a list before reordering.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Name {
    /// How far its `frame_num` lies before the current one.
    ShortTerm(i32),
    LongTerm(usize),
}

struct Frame {
    name: Name,
    /// Its number in the stream, unless it only fills a gap in `frame_num`.
    picture: Option<u64>,
}

/// The reference pictures, sorted by name.
#[derive(Default)]
pub struct Marking {
    frames: Vec<Frame>,
    /// The `frame_num` from which short-term names count back.
    current: i32,
    /// The `frame_num` of the last reference picture.
    previous: Option<i32>,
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

    /// The numbers of the reference pictures. The entries of a list are indices into these.
    pub fn pictures(&self) -> Vec<u64> {
        self.frames
            .iter()
            .filter_map(|frame| frame.picture)
            .collect()
    }

    /// The reference list of a slice. An entry may be empty as long as no macroblock uses it.
    pub fn list(&self, header: &Header, sequence: &SequenceSet) -> Vec<Option<u8>> {
        let names = self.frames.iter().map(|frame| frame.name);
        let mut list: Vec<_> = names.take(header.references).collect();
        let mut back = 0;
        for (place, &reordering) in header.reorderings.iter().enumerate() {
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
            list.truncate(header.references);
        }
        let entry = |place| {
            let name = *list.get(place)?;
            let mut real = self.frames.iter().filter(|frame| frame.picture.is_some());
            real.position(|frame| frame.name == name)
                .map(|index| index as u8)
        };
        (0..header.references).map(entry).collect()
    }

    /// Applies the marking of the current picture, whose number is `picture`.
    pub fn end(
        &mut self,
        header: &Header,
        picture: u64,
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
        self.add(own, Some(picture), sequence)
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
        picture: Option<u64>,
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
