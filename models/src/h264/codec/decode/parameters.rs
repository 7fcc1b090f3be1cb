//! Sequence and picture parameter sets (clauses 7.3.2.1 and 7.3.2.2).
//!
//! A set that asks for other tools than ours is only noted here, since no slice may ever use it.

use super::error::Tool;
use super::usability;
use crate::h264::codec::bits::Reader;
use crate::h264::codec::{Damage, Format};

/// The frame rate of a stream that states none, or an absurd one.
const DEFAULT_RATE: (u32, u32) = (25, 1);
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
    /// The most pictures that can come before a picture in the stream and after it on the screen.
    pub max_reordered: usize,
}

impl SequenceSet {
    pub fn read(reader: &mut Reader) -> Result<Self, Damage> {
        let profile = reader.bits(8);
        reader.skip(16);
        let id = reader.below(32, "the sequence parameter set's number is above 31")?;
        let mut foreign_tools = match profile {
            44 | 83 | 86 | 100 | 110 | 118 | 122 | 128 | 134 | 135 | 138 | 139 | 144 | 244 => {
                read_high_profile_tools(reader)?
            }
            _ => Vec::new(),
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
        if !reader.flag() {
            foreign_tools.push("interlacing");
            reader.skip(1);
        }
        reader.skip(1);
        let mut format = read_cropping(reader, columns, rows)?;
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
            max_reordered,
        })
    }

    pub fn max_frame_num(&self) -> i32 {
        1 << self.frame_num_bits
    }
}

fn read_high_profile_tools(reader: &mut Reader) -> Result<Vec<Tool>, Damage> {
    let mut tools = Vec::new();
    let chroma = reader.below(4, "the chroma format is unknown")?;
    reader.skip((chroma == 3).into());
    tools.extend((chroma != 1).then_some("a chroma format other than 4:2:0"));
    let extra_depth = reader.unsigned()? | reader.unsigned()?;
    tools.extend((extra_depth != 0).then_some("more than 8 bits a sample"));
    tools.extend(reader.flag().then_some("lossless coding"));
    if reader.flag() {
        tools.push("scaling matrices");
        for list in 0..if chroma == 3 { 12 } else { 8 } {
            let length = if list < 6 { 16 } else { 64 };
            let mut scale = if reader.flag() { 8 } else { 0 };
            for _ in 0..length {
                if scale != 0 {
                    scale = (scale + reader.within(128, "a scaling matrix is out of range")?) & 255;
                }
            }
        }
    }
    Ok(tools)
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

fn read_cropping(reader: &mut Reader, columns: usize, rows: usize) -> Result<Format, Damage> {
    const NOTHING_LEFT: Damage = "cropping leaves nothing of the picture";
    let whole = Format {
        columns,
        rows,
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
        top,
        width,
        height,
        ..whole
    })
}

#[derive(Default)]
pub struct PictureSet {
    pub id: usize,
    pub sequence: usize,
    pub foreign_tools: Vec<Tool>,
    pub has_bottom_order: bool,
    pub references: usize,
    pub qp: i32,
    pub chroma_qp_offset: i8,
    pub has_filter_control: bool,
    pub constrained_intra: bool,
    pub has_redundant_count: bool,
}

impl PictureSet {
    pub fn read(reader: &mut Reader) -> Result<Self, Damage> {
        const BAD_OFFSET: Damage = "the chroma quantiser's offset is out of range";
        let mut set = Self {
            id: reader.below(256, "the picture parameter set's number is above 255")?,
            sequence: reader.below(32, "the sequence parameter set's number is above 31")?,
            ..Self::default()
        };
        set.note(reader.flag(), "CABAC");
        set.has_bottom_order = reader.flag();
        if reader.below(8, "it has more than 8 slice groups")? > 0 {
            set.note(true, "slice groups");
        } else {
            set.references = 1 + reader.below(32, "the reference list is too long")?;
            reader.unsigned()?;
            set.note(reader.flag(), "weighted prediction");
            reader.skip(2);
            set.qp = 26 + reader.within(62, "the quantiser is out of range")?;
            reader.signed()?;
            set.chroma_qp_offset = reader.within(12, BAD_OFFSET)? as i8;
            set.has_filter_control = reader.flag();
            set.constrained_intra = reader.flag();
            set.has_redundant_count = reader.flag();
            if reader.has_more() {
                set.note(reader.flag(), "the 8×8 transform");
                if reader.flag() {
                    set.note(true, "scaling matrices");
                } else {
                    let second = reader.within(12, BAD_OFFSET)? as i8;
                    set.note(second != set.chroma_qp_offset, "two chroma quantisers");
                }
            }
        }
        if reader.overran() { Err(CUT) } else { Ok(set) }
    }

    fn note(&mut self, is_used: bool, tool: Tool) {
        self.foreign_tools.extend(is_used.then_some(tool));
    }
}
