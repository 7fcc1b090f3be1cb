//! Slice headers (clause 7.3.3).

use super::error::Tool;
use super::nal::Unit;
use super::parameters::{INTERLACING, OrderCoding, PictureSet, SequenceSet};
use super::weighting;
use crate::h264::codec::Damage;
use crate::h264::codec::bits::Reader;
use crate::h264::codec::trail::Filter;
use crate::h264::codec::weights::Weights;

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

    /// `reader` stands right behind the opening.
    pub fn foreign_tool(&self, reader: &Reader, sequence: &SequenceSet) -> Option<Tool> {
        if sequence.may_have_fields && reader.peek() << sequence.frame_num_bits >> 31 == 1 {
            return Some(INTERLACING);
        }
        (self.kind > 2).then_some("SP or SI slices")
    }

    /// How many reference lists the slice has.
    fn lists(&self) -> usize {
        [1, 2, 0, 1, 0][self.kind]
    }
}

/// What all slices of a picture have in common (clause 7.4.1.2.4).
#[derive(Clone, Copy, Default, PartialEq, Eq)]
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

#[derive(Default)]
pub struct Header {
    pub identity: Identity,
    pub is_redundant: bool,
    pub is_direct_spatial: bool,
    /// The length of each reference list. It is 0 for a list that the slice lacks.
    pub references: [usize; 2],
    pub reorderings: [Vec<Reordering>; 2],
    /// The weights, if the header states them.
    pub weights: Option<Weights>,
    /// `None` asks for the sliding window.
    pub operations: Option<Vec<Operation>>,
    /// With CABAC, which table its contexts begin with.
    pub cabac_table: Option<usize>,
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
        let lists = opening.lists();
        let is_direct_spatial = lists == 2 && reader.flag();
        let (mut references, mut reorderings) = ([0; 2], [Vec::new(), Vec::new()]);
        let overrides = lists > 0 && reader.flag();
        for (length, default) in references[..lists].iter_mut().zip(picture.references) {
            *length = match overrides {
                true => 1 + reader.below(32, "the reference list is too long")?,
                false => default,
            };
        }
        for (commands, length) in reorderings[..lists].iter_mut().zip(references) {
            *commands = read_reorderings(reader, length)?;
        }
        let weights = (lists > 0 && picture.has_explicit_weights[lists - 1])
            .then(|| weighting::read(reader, references))
            .transpose()?;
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
        let cabac_table = match picture.has_cabac {
            true if lists > 0 => Some(1 + reader.below(3, "the CABAC table is unknown")?),
            has_cabac => has_cabac.then_some(0),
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
            is_direct_spatial,
            references,
            reorderings,
            weights,
            operations,
            cabac_table,
            qp,
            filter,
        })
    }

    pub fn is_intra(&self) -> bool {
        self.references[0] == 0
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
    reader.skip(sequence.may_have_fields.into());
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
        chroma_qp_offsets: picture.chroma_qp_offsets,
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
