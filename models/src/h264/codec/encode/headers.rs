//! Writes parameter sets and slice headers (clauses 7.3.2 and 7.3.3).

use super::settings::Settings;
use crate::h264::codec::bits::{Sink, Writer};
use crate::video::Look;

const FRAME_NUM_BITS: u32 = 8;
const ORDER_BITS: u32 = 8;

/// Each level's number, and its most macroblocks in a second, a picture and all references.
/// Those below 3 are left out, because they limit motion vectors more than the search does.
const LEVELS: [(u32, usize, usize, usize); 11] = [
    (30, 40_500, 1620, 8100),
    (31, 108_000, 3600, 18_000),
    (32, 216_000, 5120, 20_480),
    (41, 245_760, 8192, 32_768),
    (42, 522_240, 8704, 34_816),
    (50, 589_824, 22_080, 110_400),
    (51, 983_040, 36_864, 184_320),
    (52, 2_073_600, 36_864, 184_320),
    (60, 4_177_920, 139_264, 696_320),
    (61, 8_355_840, 139_264, 696_320),
    (62, 16_711_680, 139_264, 696_320),
];

fn level(settings: &Settings) -> u32 {
    let (format, references) = (settings.format, settings.stored());
    let (size, side) = (format.macroblocks(), format.columns.max(format.rows));
    let rate = (size * format.rate.0 as usize).div_ceil(format.rate.1 as usize);
    let found = LEVELS.iter().find(|&&(_, second, picture, stored)| {
        rate <= second
            && size <= picture
            && side * side <= 8 * picture
            && size * references <= stored
    });
    found.map_or(62, |level| level.0)
}

pub fn sequence_set(settings: &Settings) -> Vec<u8> {
    let (format, references) = (settings.format, settings.stored() as u32);
    let reorders = settings.b_frames > 0;
    let mut set = Writer::new(0x67);
    // Main, or Baseline within the constraints of Main.
    set.bits(16, if reorders { 0x4d_40 } else { 0x42_c0 });
    set.bits(8, level(settings));
    set.unsigned(0); // seq_parameter_set_id
    set.unsigned(FRAME_NUM_BITS - 4);
    if reorders {
        set.unsigned(0); // Each picture states its order count.
        set.unsigned(ORDER_BITS - 4);
    } else {
        set.unsigned(2); // Pictures are shown in decoding order.
    }
    set.unsigned(references);
    set.flag(false); // gaps_in_frame_num_value_allowed_flag
    set.unsigned(format.columns as u32 - 1);
    set.unsigned(format.rows as u32 - 1);
    set.bits(2, 0b11); // frame_mbs_only_flag, direct_8x8_inference_flag
    let margins = [
        0,
        format.columns * 16 - format.width,
        0,
        format.rows * 16 - format.height,
    ];
    set.flag(margins != [0; 4]);
    if margins != [0; 4] {
        margins
            .into_iter()
            .for_each(|margin| set.unsigned(margin as u32 / 2));
    }

    set.flag(true); // vui_parameters_present_flag
    write_look(&mut set, format.look);
    let scale = format.rate.0.checked_mul(2);
    set.flag(scale.is_some());
    if let Some(scale) = scale {
        set.bits(32, format.rate.1);
        set.bits(32, scale);
        set.flag(true); // fixed_frame_rate_flag
    }
    set.bits(5, 0b0_0011); // No buffer model; restrictions; vectors may leave the picture.
    // No limits on bytes or bits, the ranges of vectors, the pictures that wait, and the buffer's size.
    [0, 0, 11, 11, reorders.into(), references]
        .into_iter()
        .for_each(|value| set.unsigned(value));
    set.finish()
}

/// Leaves out what players assume anyway.
fn write_look(set: &mut Writer, look: Look) {
    set.flag(look.aspect != Look::PLAIN.aspect);
    if look.aspect != Look::PLAIN.aspect {
        set.bits(8, 255); // The terms follow.
        set.bits(16, look.aspect.0.into());
        set.bits(16, look.aspect.1.into());
    }
    set.flag(false); // overscan_info_present_flag
    set.flag(look.is_full_range);
    if look.is_full_range {
        set.bits(5, 0b10110); // An unspecified video format, full range, no colour description
    }
    set.flag(false); // chroma_loc_info_present_flag
}

pub fn picture_set(settings: &Settings) -> Vec<u8> {
    let mut set = Writer::new(0x68);
    set.unsigned(0); // pic_parameter_set_id
    set.unsigned(0); // seq_parameter_set_id
    set.bits(2, 0); // CAVLC, and no order for bottom fields
    set.unsigned(0); // One slice group
    set.unsigned(settings.references as u32 - 1);
    set.unsigned(0); // The second reference list
    set.bits(3, 0); // No weighted prediction
    set.signed(i32::from(settings.qp) - 26);
    set.signed(0); // pic_init_qs_minus26
    set.signed(0); // chroma_qp_index_offset
    set.bits(3, 0); // Default deblocking, unconstrained intra prediction, no redundant slices
    set.finish()
}

/// Begins the slice of picture `number` whose first macroblock is `first`, and whose reference
/// lists have these `lengths`.
pub fn slice(settings: &Settings, number: u64, first: usize, lengths: [usize; 2]) -> Writer {
    let (is_idr, is_b) = (lengths[0] == 0, lengths[1] > 0);
    let (header, kind) = match lengths {
        [0, _] => (0x65, 7),
        [_, 0] => (0x41, 5),
        _ => (0x01, 6),
    };
    let mut slice = Writer::new(header);
    slice.unsigned(first as u32);
    slice.unsigned(kind);
    slice.unsigned(0); // pic_parameter_set_id
    // A B picture follows the reference that is shown after it.
    let frame_num = settings.references_before(number) + u64::from(is_b);
    slice.bits(FRAME_NUM_BITS, (frame_num % (1 << FRAME_NUM_BITS)) as u32);
    if is_idr {
        slice.unsigned((number / settings.key_interval % 2) as u32);
    }
    if settings.b_frames > 0 {
        let count = 2 * (number % settings.key_interval);
        slice.bits(ORDER_BITS, (count % (1 << ORDER_BITS)) as u32);
    }
    if is_b {
        slice.flag(true); // direct_spatial_mv_pred_flag
    }
    if !is_idr {
        slice.flag(lengths[0] != settings.references);
        if lengths[0] != settings.references {
            for length in lengths.into_iter().filter(|&length| length > 0) {
                slice.unsigned(length as u32 - 1);
            }
        }
    }
    // IDR: earlier pictures are shown, and this one is short-term. P: the default list, and the
    // sliding window. B: both default lists.
    slice.bits(2, 0);
    slice.signed(0); // slice_qp_delta
    slice
}
