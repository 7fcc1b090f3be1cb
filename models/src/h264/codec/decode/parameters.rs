//! Sequence and picture parameter sets (clauses 7.3.2.1 and 7.3.2.2).
//!
//! A set that asks for other tools than ours is only noted here, since no slice may ever use it.

use std::sync::Arc;

use super::error::Tool;
use super::scaling::StatedMatrices;
use super::usability;
use crate::h264::codec::bits::Reader;
use crate::h264::codec::{Damage, Format};

/// The frame rate of a stream that states none, or an absurd one.
const DEFAULT_RATE: (u32, u32) = (25, 1);
pub const INTERLACING: Tool = "interlacing";
const CUT: Damage = "the parameter set ends early";

/// How the order count of a picture is coded: `pic_order_cnt_type` 0, 1 and 2.
pub enum OrderCoding {
    LowBits(u32),
    Cycle(Cycle),
    DecodingOrder,
}

pub struct Cycle {
    pub has_deltas: bool,
    pub non_reference_offset: i32,
    pub bottom_offset: i32,
    pub offsets: Vec<i32>,
}

pub struct SequenceSet {
    pub id: usize,
    pub foreign_tools: Vec<Tool>,
    pub format: Format,
    pub frame_num_bits: u32,
    pub order: OrderCoding,
    pub max_references: usize,
    pub allows_gaps: bool,
    /// Each slice then says whether it is a field. Some progressive streams are marked so.
    pub may_have_fields: bool,
    /// `direct_8x8_inference_flag`.
    pub infers_by_quarters: bool,
    pub matrices: Option<StatedMatrices>,
    /// The most pictures that can come before a picture in the stream and after it on the screen.
    pub max_reordered: usize,
}

impl SequenceSet {
    pub fn read(reader: &mut Reader) -> Result<Self, Damage> {
        let profile = reader.bits(8);
        reader.skip(16);
        let id = reader.below(32, "the sequence parameter set's number is above 31")?;
        let (mut foreign_tools, matrices) = match profile {
            44 | 83 | 86 | 100 | 110 | 118 | 122 | 128 | 134 | 135 | 138 | 139 | 144 | 244 => {
                read_high_profile_part(reader)?
            }
            _ => (Vec::new(), None),
        };
        let frame_num_bits = 4 + reader.below(13, "frame_num is longer than 16 bits")? as u32;
        let order = read_order_coding(reader)?;
        let max_references = reader
            .below(17, "it has more than 16 reference pictures")?
            .max(1);
        let allows_gaps = reader.flag();
        let (columns, rows) = (
            reader.unsigned()? as usize + 1,
            reader.unsigned()? as usize + 1,
        );
        let may_have_fields = !reader.flag();
        foreign_tools.extend((may_have_fields && reader.flag()).then_some(INTERLACING));
        let infers_by_quarters = reader.flag();
        let mut format = read_cropping(reader, columns, rows, 1 + usize::from(may_have_fields))?;
        if max_references > format.max_references() {
            return Err("its reference pictures together are above the limit of level 6.2");
        }
        let has_usability = reader.flag();
        if reader.overran() {
            return Err(CUT);
        }
        let mut max_reordered = match order {
            OrderCoding::DecodingOrder => 0,
            _ => format.max_references(),
        };
        // Some encoders cut this part short, and no sample depends on it.
        if has_usability && let Ok(Some(stated)) = usability::read(reader, &mut format) {
            max_reordered = max_reordered.min(stated);
        }
        Ok(Self {
            id,
            foreign_tools,
            format,
            frame_num_bits,
            order,
            max_references,
            allows_gaps,
            may_have_fields,
            infers_by_quarters,
            matrices,
            max_reordered,
        })
    }

    pub fn max_frame_num(&self) -> i32 {
        1 << self.frame_num_bits
    }
}

fn read_high_profile_part(
    reader: &mut Reader,
) -> Result<(Vec<Tool>, Option<StatedMatrices>), Damage> {
    let mut tools = Vec::new();
    let chroma = reader.below(4, "the chroma format is unknown")?;
    reader.skip((chroma == 3).into());
    const OTHER_FORMATS: [Option<Tool>; 4] = [
        Some("a chroma format other than 4:2:0 (4:0:0, monochrome)"),
        None,
        Some("a chroma format other than 4:2:0 (4:2:2)"),
        Some("a chroma format other than 4:2:0 (4:4:4)"),
    ];
    tools.extend(OTHER_FORMATS[chroma]);
    tools.extend(match reader.unsigned()?.max(reader.unsigned()?) {
        0 => None,
        2 => Some("more than 8 bits a sample (10-bit)"),
        _ => Some("more than 8 bits a sample"),
    });
    tools.extend(reader.flag().then_some("lossless coding"));
    let matrices = StatedMatrices::read(reader, if chroma == 3 { 12 } else { 8 })?;
    Ok((tools, matrices))
}

fn read_order_coding(reader: &mut Reader) -> Result<OrderCoding, Damage> {
    Ok(
        match reader.below(3, "the picture order type is unknown")? {
            0 => OrderCoding::LowBits(4 + reader.below(13, "the order count is too long")? as u32),
            1 => OrderCoding::Cycle(Cycle {
                has_deltas: !reader.flag(),
                non_reference_offset: reader.signed()?,
                bottom_offset: reader.signed()?,
                offsets: (0..reader.below(256, "the picture order cycle is too long")?)
                    .map(|_| reader.signed())
                    .collect::<Result<_, _>>()?,
            }),
            _ => OrderCoding::DecodingOrder,
        },
    )
}

/// Heights are stated for one of so many `fields`.
fn read_cropping(
    reader: &mut Reader,
    columns: usize,
    rows: usize,
    fields: usize,
) -> Result<Format, Damage> {
    const NOTHING_LEFT: Damage = "cropping leaves nothing of the picture";
    let whole = Format {
        columns,
        rows: rows * fields,
        ..Format::new(0, 0, DEFAULT_RATE)
    };
    if !whole.is_within_limits() {
        return Err(
            "the picture is above the limits of 139264 macroblocks and 16880 samples a side",
        );
    }
    let is_cropped = reader.flag();
    let mut crop = |macroblocks: usize| {
        let mut margin = |most| {
            if is_cropped {
                reader.below(most, NOTHING_LEFT)
            } else {
                Ok(0)
            }
        };
        let before = margin(macroblocks * 8)?;
        let rest = macroblocks * 8 - before;
        Ok::<_, Damage>((2 * before, 2 * (rest - margin(rest)?)))
    };
    let ((left, width), (top, height)) = (crop(columns)?, crop(rows)?);
    Ok(Format {
        left,
        top: top * fields,
        width,
        height: height * fields,
        ..whole
    })
}

#[derive(Default)]
pub struct PictureSet {
    pub id: usize,
    pub sequence: usize,
    pub foreign_tools: Vec<Tool>,
    pub has_cabac: bool,
    pub has_bottom_order: bool,
    /// The default length of each list.
    pub references: [usize; 2],
    /// Whether P slices, and B slices, state their weights.
    pub has_explicit_weights: [bool; 2],
    pub has_implicit_weights: bool,
    pub qp: i32,
    pub chroma_qp_offsets: [i8; 2],
    pub allows_8x8: bool,
    pub matrices: Option<StatedMatrices>,
    pub has_filter_control: bool,
    pub constrained_intra: bool,
    pub has_redundant_count: bool,
}

impl PictureSet {
    pub fn read(
        reader: &mut Reader,
        sequences: &[Option<Arc<SequenceSet>>],
    ) -> Result<Self, Damage> {
        const BAD_OFFSET: Damage = "the chroma quantiser's offset is out of range";
        let mut set = Self {
            id: reader.below(256, "the picture parameter set's number is above 255")?,
            sequence: reader.below(32, "the sequence parameter set's number is above 31")?,
            ..Self::default()
        };
        set.has_cabac = reader.flag();
        set.has_bottom_order = reader.flag();
        if reader.below(8, "it has more than 8 slice groups")? > 0 {
            set.foreign_tools.push("slice groups");
            return Ok(set);
        }
        for length in &mut set.references {
            *length = 1 + reader.below(32, "the reference list is too long")?;
        }
        let (in_p_slices, in_b_slices) = (reader.flag(), reader.bits(2));
        set.has_explicit_weights = [in_p_slices, in_b_slices == 1];
        set.has_implicit_weights = in_b_slices == 2;
        set.qp = 26 + reader.within(62, "the quantiser is out of range")?;
        reader.signed()?;
        set.chroma_qp_offsets = [reader.within(12, BAD_OFFSET)? as i8; 2];
        set.has_filter_control = reader.flag();
        set.constrained_intra = reader.flag();
        set.has_redundant_count = reader.flag();
        // With another chroma format the rest has another length, and the set is never used.
        let sequence = sequences[set.sequence].as_ref();
        if reader.has_more() && sequence.is_none_or(|sequence| sequence.foreign_tools.is_empty()) {
            set.allows_8x8 = reader.flag();
            set.matrices = StatedMatrices::read(reader, if set.allows_8x8 { 8 } else { 6 })?;
            set.chroma_qp_offsets[1] = reader.within(12, BAD_OFFSET)? as i8;
        }
        if reader.overran() { Err(CUT) } else { Ok(set) }
    }
}
