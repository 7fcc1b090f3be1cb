//! Residual blocks in CABAC (clause 7.3.5.3.3).

use super::engine::{Contexts, Engine};
use super::tables::{LAST_8X8, SIGNIFICANCE_8X8};
use crate::h264::codec::Damage;
use crate::h264::codec::cavlc::TOO_LARGE;
use crate::h264::codec::macroblock::{CODING_ORDER, Kind, Levels, Macroblock};
use crate::h264::codec::scan::{AC_SCAN, CHROMA_DC_SCAN, FULL_SCAN, LARGE_SCAN};

/// A kind of block: its scan, and the first context of each of its syntax elements.
pub struct Category {
    pub scan: &'static [u8],
    coded: usize,
    pub significant: usize,
    pub last: usize,
    level: usize,
}

const fn category(scan: &'static [u8], [coded, significant, last, level]: [usize; 4]) -> Category {
    Category {
        scan,
        coded,
        significant,
        last,
        level,
    }
}

const LUMA_DC: Category = category(FULL_SCAN, [85, 105, 166, 227]);
const LUMA_AC: Category = category(AC_SCAN, [89, 120, 181, 237]);
const LUMA: Category = category(FULL_SCAN, [93, 134, 195, 247]);
const CHROMA_DC: Category = category(CHROMA_DC_SCAN, [97, 149, 210, 257]);
const CHROMA_AC: Category = category(AC_SCAN, [101, 152, 213, 266]);
const LUMA_8X8: Category = category(LARGE_SCAN, [0, 402, 417, 426]);

impl Category {
    /// The contexts for whether a level is above 1, and for the rest of its magnitude, after so
    /// many levels of magnitude 1 and so many larger ones.
    #[inline(always)]
    pub fn level_contexts(&self, ones: usize, larger: usize) -> (usize, usize) {
        let first = if larger > 0 { 0 } else { 1 + ones.min(3) };
        (self.level + first, self.level + 5 + larger.min(4))
    }
}

/// Reads or writes the blocks of a residual.
pub trait Blocks {
    /// Codes whether a block has any level.
    fn is_coded(&mut self, context: usize, scan: &[u8], block: &[i16]) -> bool;

    /// Codes the levels of a block that has some, and gives their number.
    fn levels<const N: usize>(
        &mut self,
        category: &Category,
        block: &mut [i16; N],
    ) -> Result<u8, Damage>;
}

/// Visits the blocks in stream order. It takes [`Notes::coded`](super::choice::Notes::coded) of
/// the neighbours, and gives that of `macroblock`.
#[inline]
pub fn walk(
    blocks: &mut impl Blocks,
    macroblock: &mut Macroblock,
    [left, above]: [u32; 2],
    levels: &mut Levels,
) -> Result<u32, Damage> {
    let mut flags = Flags {
        own: 0,
        left,
        above,
    };
    let (pattern, mut category) = (macroblock.pattern, &LUMA);
    if let Kind::Intra16x16(_) = macroblock.kind {
        flags.visit_dc(blocks, &LUMA_DC, 24, &mut levels.luma_dc)?;
        category = &LUMA_AC;
    }
    for (quarter, indices) in CODING_ORDER.as_chunks::<4>().0.iter().enumerate() {
        if pattern >> quarter & 1 == 0 {
            continue;
        }
        if macroblock.transform_8x8 {
            macroblock.luma_counts[indices[0]] =
                blocks.levels(&LUMA_8X8, levels.large_mut(quarter))?;
            flags.own |= 0x33 << indices[0];
        } else {
            for &i in indices {
                macroblock.luma_counts[i] =
                    flags.visit::<4>(blocks, category, 0, i, &mut levels.luma[i])?;
            }
        }
    }
    if pattern >= 16 {
        for (plane, block) in levels.chroma_dc.iter_mut().enumerate() {
            flags.visit_dc(blocks, &CHROMA_DC, 25 + plane, block)?;
        }
    }
    if pattern >= 32 {
        for (plane, counts) in macroblock.chroma_counts.iter_mut().enumerate() {
            for (i, block) in levels.chroma[plane].iter_mut().enumerate() {
                counts[i] = flags.visit::<2>(blocks, &CHROMA_AC, 16 + 4 * plane, i, block)?;
            }
        }
    }
    Ok(flags.own)
}

/// Which blocks have levels, in this macroblock so far and in its neighbours.
struct Flags {
    own: u32,
    left: u32,
    above: u32,
}

impl Flags {
    /// Codes block `index` of a square of `SIDE` blocks, whose bits begin at `first`.
    #[inline(always)]
    fn visit<const SIDE: usize>(
        &mut self,
        blocks: &mut impl Blocks,
        category: &Category,
        first: usize,
        index: usize,
        block: &mut [i16; 16],
    ) -> Result<u8, Damage> {
        let left = if index.is_multiple_of(SIDE) {
            self.left >> (SIDE - 1)
        } else {
            self.own << 1
        };
        let above = if index < SIDE {
            self.above >> (SIDE * SIDE - SIDE)
        } else {
            self.own << SIDE
        };
        let bit = |flags: u32| (flags >> (first + index) & 1) as usize;
        if !blocks.is_coded(
            category.coded + bit(left) + 2 * bit(above),
            category.scan,
            block,
        ) {
            return Ok(0);
        }
        self.own |= 1 << (first + index);
        blocks.levels(category, block)
    }

    /// A DC block has no count to say that it is empty, so it is cleared.
    #[inline(always)]
    fn visit_dc(
        &mut self,
        blocks: &mut impl Blocks,
        category: &Category,
        bit: usize,
        block: &mut [i16; 16],
    ) -> Result<(), Damage> {
        if self.visit::<1>(blocks, category, bit, 0, block)? == 0 {
            *block = [0; 16];
        }
        Ok(())
    }
}

/// The contexts of both flags of the significance map at `place` in a scan, from the category's.
#[inline(always)]
pub fn map_contexts<const N: usize>(place: usize) -> (usize, usize) {
    match N {
        64 => (SIGNIFICANCE_8X8[place].into(), LAST_8X8[place].into()),
        _ => (place, place),
    }
}

impl Blocks for (&mut Engine<'_>, &mut Contexts) {
    #[inline(always)]
    fn is_coded(&mut self, context: usize, _: &[u8], _: &[i16]) -> bool {
        self.0.decide(&mut self.1[context])
    }

    #[inline(never)]
    fn levels<const N: usize>(
        &mut self,
        category: &Category,
        block: &mut [i16; N],
    ) -> Result<u8, Damage> {
        // A copy of the engine can stay in registers.
        let (mut engine, contexts) = (*self.0, &mut *self.1);
        let (mut positions, mut count) = ([0; N], 0);
        let end = category.scan.len().min(N) - 1;
        let mut last_place = end;
        for place in 0..end {
            let (significant, last) = map_contexts::<N>(place);
            if engine.decide(&mut contexts[category.significant + significant]) {
                if engine.decide(&mut contexts[category.last + last]) {
                    last_place = place;
                    break;
                }
                positions[count % N] = category.scan[place];
                count += 1;
            }
        }
        positions[count % N] = category.scan[last_place];

        *block = [0; N];
        let (mut ones, mut larger, mut is_valid) = (0, 0, true);
        for &position in positions[..=count % N].iter().rev() {
            let (first, rest) = category.level_contexts(ones, larger);
            let mut magnitude = 1;
            if engine.decide(&mut contexts[first]) {
                magnitude = 2;
                while magnitude < 15 && engine.decide(&mut contexts[rest]) {
                    magnitude += 1;
                }
                if magnitude == 15 {
                    let whole = engine
                        .escape(0)
                        .and_then(|more| i16::try_from(15 + more).ok());
                    is_valid &= whole.is_some();
                    magnitude = whole.unwrap_or(0);
                }
                larger += 1;
            } else {
                ones += 1;
            }
            block[usize::from(position) % N] = if engine.bypass() {
                -magnitude
            } else {
                magnitude
            };
        }
        *self.0 = engine;
        is_valid.then_some(count as u8 + 1).ok_or(TOO_LARGE)
    }
}
