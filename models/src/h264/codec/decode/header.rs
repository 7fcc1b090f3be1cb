//! Slice headers (clause 7.3.3).

use super::error::Tool;
use super::nal::Unit;
use super::parameters::{OrderCoding, PictureSet, SequenceSet};
use crate::h264::codec::Damage;
use crate::h264::codec::bits::Reader;
use crate::h264::codec::trail::Filter;

/// Enough to demote and then drop every reference picture, twice over.
const MAX_OPERATIONS: usize = 72;

/// The beginning of a header, which needs no parameter set.
pub struct Opening {
    pub first: usize,
    kind: usize,
    pub picture_set: usize,
}

impl Opening {
    pub fn read(reader: &mut Reader) -> Result<Self, Damage> {
        Ok(Self {
            first: reader.unsigned()? as usize,
            kind: reader.below(10, "the slice type is unknown")? % 5,
            picture_set: reader.below(256, "the picture parameter set's number is above 255")?,
        })
    }

    pub fn foreign_tool(&self) -> Option<Tool> {
        match self.kind {
            1 => Some("B slices"),
            3 | 4 => Some("SP or SI slices"),
            _ => None,
        }
    }
}

/// What all slices of a picture have in common (clause 7.4.1.2.4).
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Identity {
    pub frame_num: i32,
    pub is_reference: bool,
    pub idr: Option<u32>,
    pub order_low_bits: u32,
    /// Corrections of the order count: for both fields, and for the bottom one.
    pub order_deltas: [i32; 2],
}

/// Names the picture for the next place in the reference list.
#[derive(Clone, Copy)]
pub enum Reordering {
    /// By the difference from the last such picture's number.
    ShortTerm(i32),
    LongTerm(usize),
}

/// A memory management control operation. A short-term picture is named by how far its number
/// lies back, and a long-term one by its index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    DropShortTerm(i32),
    DropLongTerm(usize),
    MakeLongTerm(i32, usize),
    LimitLongTerm(usize),
    Reset,
    KeepAsLongTerm(usize),
}

pub struct Header {
    pub identity: Identity,
    pub is_redundant: bool,
    /// The length of the reference list, which is 0 in an I slice.
    pub references: usize,
    pub reorderings: Vec<Reordering>,
    /// `None` asks for the sliding window.
    pub operations: Option<Vec<Operation>>,
    pub qp: u8,
    pub filter: Option<Filter>,
}

impl Header {
    pub fn read(
        reader: &mut Reader,
        unit: &Unit,
        opening: &Opening,
        sequence: &SequenceSet,
        picture: &PictureSet,
    ) -> Result<Self, Damage> {
        let identity = read_identity(reader, unit, sequence, picture)?;
        let is_redundant = picture.has_redundant_count && reader.unsigned()? > 0;
        let (mut references, mut reorderings) = (0, Vec::new());
        if opening.kind == 0 {
            references = match reader.flag() {
                true => 1 + reader.below(32, "the reference list is too long")?,
                false => picture.references,
            };
            reorderings = read_reorderings(reader, references)?;
        }
        let operations = match identity {
            Identity {
                is_reference: false,
                ..
            } => None,
            Identity { idr: Some(_), .. } => {
                // Every decoded picture is shown, so `no_output_of_prior_pics_flag` has no say.
                reader.skip(1);
                reader.flag().then(|| vec![Operation::KeepAsLongTerm(0)])
            }
            _ => reader.flag().then(|| read_operations(reader)).transpose()?,
        };
        const BAD_QP: Damage = "the quantiser is out of range";
        let qp @ 0..=51 = picture.qp + reader.within(128, BAD_QP)? else {
            return Err(BAD_QP);
        };
        let filter = read_filter(reader, opening.first, picture)?;
        if !reader.has_more() {
            return Err("the slice ends in its header");
        }
        let qp = qp as u8;
        Ok(Self {
            identity,
            is_redundant,
            references,
            reorderings,
            operations,
            qp,
            filter,
        })
    }

    pub fn is_intra(&self) -> bool {
        self.references == 0
    }

    /// Whether the picture makes all earlier ones forgotten, though it is no IDR picture.
    pub fn resets(&self) -> bool {
        self.operations
            .iter()
            .flatten()
            .any(|&operation| operation == Operation::Reset)
    }
}

fn read_identity(
    reader: &mut Reader,
    unit: &Unit,
    sequence: &SequenceSet,
    picture: &PictureSet,
) -> Result<Identity, Damage> {
    let frame_num = reader.bits(sequence.frame_num_bits) as i32;
    let idr = (unit.kind == Unit::IDR_SLICE)
        .then(|| reader.unsigned())
        .transpose()?;
    let (mut order_low_bits, mut order_deltas) = (0, [0; 2]);
    let has_order = match &sequence.order {
        &OrderCoding::LowBits(bits) => {
            order_low_bits = reader.bits(bits);
            true
        }
        OrderCoding::Cycle(cycle) if cycle.has_deltas => {
            order_deltas[0] = reader.signed()?;
            true
        }
        _ => false,
    };
    if has_order && picture.has_bottom_order {
        order_deltas[1] = reader.signed()?;
    }
    Ok(Identity {
        frame_num,
        is_reference: unit.is_reference,
        idr,
        order_low_bits,
        order_deltas,
    })
}

fn read_distance(reader: &mut Reader) -> Result<i32, Damage> {
    Ok(1 + reader.below(1 << 16, "a picture number is out of range")? as i32)
}

fn read_index(reader: &mut Reader) -> Result<usize, Damage> {
    reader.below(17, "a long-term index is out of range")
}

fn read_reorderings(reader: &mut Reader, references: usize) -> Result<Vec<Reordering>, Damage> {
    let mut reorderings = Vec::new();
    if !reader.flag() {
        return Ok(reorderings);
    }
    while reorderings.len() <= references {
        reorderings.push(match reader.below(4, "a reordering command is unknown")? {
            0 => Reordering::ShortTerm(-read_distance(reader)?),
            1 => Reordering::ShortTerm(read_distance(reader)?),
            2 => Reordering::LongTerm(read_index(reader)?),
            _ => return Ok(reorderings),
        });
    }
    Err("there are more reordering commands than references")
}

fn read_operations(reader: &mut Reader) -> Result<Vec<Operation>, Damage> {
    let mut operations = Vec::new();
    while operations.len() <= MAX_OPERATIONS {
        operations.push(match reader.below(7, "a marking operation is unknown")? {
            0 => return Ok(operations),
            1 => Operation::DropShortTerm(read_distance(reader)?),
            2 => Operation::DropLongTerm(read_index(reader)?),
            3 => Operation::MakeLongTerm(read_distance(reader)?, read_index(reader)?),
            4 => Operation::LimitLongTerm(read_index(reader)?),
            5 => Operation::Reset,
            _ => Operation::KeepAsLongTerm(read_index(reader)?),
        });
    }
    Err("there are too many marking operations")
}

fn read_filter(
    reader: &mut Reader,
    first: usize,
    picture: &PictureSet,
) -> Result<Option<Filter>, Damage> {
    const BAD: Damage = "a deblocking setting is out of range";
    let mut filter = Filter {
        chroma_qp_offset: picture.chroma_qp_offset,
        ..Filter::default()
    };
    if picture.has_filter_control {
        filter.from = match reader.below(3, BAD)? {
            0 => 0,
            1 => return Ok(None),
            _ => first,
        };
        filter.alpha_offset = 2 * reader.within(6, BAD)? as i8;
        filter.beta_offset = 2 * reader.within(6, BAD)? as i8;
    }
    Ok(Some(filter))
}
