//! What a stream says about one macroblock. Its 4×4 blocks are numbered in raster order.

use bytemuck::{cast_mut, cast_ref};
use wide::u8x16;

use super::intra;
use super::motion::{Area, ListMotion, Split};
use super::neighbours::{Around, Neighbours};
use super::scan::{AC_SCAN, CHROMA_DC_SCAN, DEALT_SCANS, FULL_SCAN};
use super::transform::Block;
use super::transform_8x8::LargeBlock;

/// The luma blocks in the order in which they are coded: each 8×8 quarter in turn.
pub const CODING_ORDER: [usize; 16] = [0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15];

/// The 8×8 quarter that holds a luma block.
pub fn quarter_of(block: usize) -> usize {
    block / 8 * 2 + block / 2 % 2
}

/// How a macroblock is predicted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Block by block, in the size of its transform.
    IntraBlocks,
    Intra16x16(intra::Mode),
    Pcm,
    /// With inferred motion and no residual.
    Skip,
    /// With inferred motion, in a B slice.
    Direct,
    Inter,
}

/// All of a macroblock but its residual: what its neighbours and the deblocking filter need.
#[derive(Clone, Copy)]
pub struct Macroblock {
    pub kind: Kind,
    pub qp: u8,
    /// The neighbours whose samples intra prediction may use.
    pub intra_sources: Around<bool>,
    pub luma_modes: [u8; 16],
    pub chroma_mode: intra::Mode,
    /// How an inter macroblock is split, and each quarter further.
    pub split: Split,
    pub sub_splits: [Split; 4],
    /// A bit for each quarter whose motion is inferred in a B slice.
    pub direct: u8,
    pub motion: [ListMotion; 2],
    pub transform_8x8: bool,
    /// `coded_block_pattern`: a bit for each luma quarter, then 1 for chroma DC or 2 for AC too.
    pub pattern: u8,
    /// The number of non-zero levels in each block.
    pub luma_counts: [u8; 16],
    pub chroma_counts: [[u8; 4]; 2],
}

/// The quantised coefficients of a macroblock.
#[derive(Clone, Default)]
pub struct Levels {
    pub luma_dc: Block,
    pub luma: [Block; 16],
    /// Only the first four of each are used.
    pub chroma_dc: [Block; 2],
    pub chroma: [[Block; 4]; 2],
}

impl Levels {
    /// With the 8×8 transform, a quarter's levels take the room of four blocks.
    pub fn large(&self, quarter: usize) -> &LargeBlock {
        &cast_ref::<_, [LargeBlock; 4]>(&self.luma)[quarter]
    }

    pub fn large_mut(&mut self, quarter: usize) -> &mut LargeBlock {
        &mut cast_mut::<_, [LargeBlock; 4]>(&mut self.luma)[quarter]
    }
}

impl Macroblock {
    #[inline]
    pub fn new(kind: Kind, qp: u8) -> Self {
        let count = if kind == Kind::Pcm { 16 } else { 0 };
        Self {
            kind,
            qp: if kind == Kind::Pcm { 0 } else { qp },
            intra_sources: Around::default(),
            luma_modes: [intra::BLOCK_DC; 16],
            chroma_mode: intra::Mode::Dc,
            split: Split::Whole,
            sub_splits: [Split::Whole; 4],
            direct: 0,
            motion: [ListMotion::NONE; 2],
            transform_8x8: false,
            pattern: if kind == Kind::Pcm { 47 } else { 0 },
            luma_counts: [count; 16],
            chroma_counts: [[count; 4]; 2],
        }
    }

    /// An intra macroblock. If `constrained`, it may not use the samples of inter neighbours.
    pub fn intra(kind: Kind, qp: u8, around: Neighbours<Self>, constrained: bool) -> Self {
        let usable = |other: &Self| !constrained || other.is_intra();
        Self {
            intra_sources: around.map(|other| other.is_some_and(usable)),
            ..Self::new(kind, qp)
        }
    }

    /// Whether the stream gives its quantiser, and a residual.
    pub fn has_residual(&self) -> bool {
        self.pattern != 0 && self.kind != Kind::Pcm || matches!(self.kind, Kind::Intra16x16(_))
    }

    pub fn is_intra(&self) -> bool {
        !matches!(self.kind, Kind::Skip | Kind::Direct | Kind::Inter)
    }

    /// Whether the stream may choose the 8×8 transform after an inter macroblock's pattern.
    /// `by_quarters` says that inferred motion is the same throughout a quarter.
    pub fn admits_8x8(&self, by_quarters: bool) -> bool {
        self.pattern & 15 != 0
            && self.sub_splits == [Split::Whole; 4]
            && (by_quarters || self.direct == 0)
    }

    /// A bit for each luma block whose transform has a level that is not zero.
    #[inline]
    pub fn coded_blocks(&self) -> u16 {
        let blocks = !u8x16::from_array(self.luma_counts)
            .simd_eq(u8x16::ZERO)
            .to_bitmask() as u16;
        let columns = blocks | blocks >> 4;
        let quarters = ((columns | columns >> 1) & 0x0505) * 0x33;
        if self.transform_8x8 { quarters } else { blocks }
    }

    /// The blocks that have an intra mode each, in coding order.
    pub fn intra_blocks(&self) -> impl Iterator<Item = Area> + use<> {
        let split = if self.transform_8x8 {
            Split::Whole
        } else {
            Split::Quarters
        };
        Split::Quarters
            .parts(Area::WHOLE)
            .flat_map(move |part| split.parts(part))
    }

    /// The most probable intra mode of a block (clause 8.3.1.1).
    pub fn expected_mode(&self, around: Neighbours<Self>, block: usize) -> u8 {
        let around = around.only(self.intra_sources);
        match adjacent::<4>(self, around, block, |mb| &mb.luma_modes) {
            (Some(left), Some(above)) => left.min(above),
            _ => intra::BLOCK_DC,
        }
    }

    /// The CAVLC context of a luma block (clause 9.2.1).
    #[inline]
    pub fn luma_context(&self, around: Neighbours<Self>, block: usize) -> u8 {
        context(adjacent::<4>(self, around, block, |mb| &mb.luma_counts))
    }

    /// Visits the coded blocks as CAVLC has them, with their scans and contexts, so that reading and
    /// writing share one walk. `visit` returns the block's number of non-zero levels.
    #[inline]
    pub fn walk_residual<E>(
        &mut self,
        around: Neighbours<Self>,
        levels: &mut Levels,
        mut visit: impl FnMut(&[u8], u8, &mut [i16]) -> Result<u8, E>,
    ) -> Result<(), E> {
        let mut scan = FULL_SCAN;
        if let Kind::Intra16x16(_) = self.kind {
            visit(scan, self.luma_context(around, 0), &mut levels.luma_dc)?;
            scan = AC_SCAN;
        }
        for (quarter, blocks) in CODING_ORDER.chunks(4).enumerate() {
            if self.pattern >> quarter & 1 == 1 {
                for (&block, dealt) in blocks.iter().zip(&DEALT_SCANS) {
                    let context = self.luma_context(around, block);
                    self.luma_counts[block] = match self.transform_8x8 {
                        true => visit(dealt, context, levels.large_mut(quarter))?,
                        false => visit(scan, context, &mut levels.luma[block])?,
                    };
                }
            }
        }
        if self.pattern >= 16 {
            for block in &mut levels.chroma_dc {
                visit(CHROMA_DC_SCAN, 0, block)?;
            }
        }
        if self.pattern >= 32 {
            for (plane, blocks) in levels.chroma.iter_mut().enumerate() {
                for (i, block) in blocks.iter_mut().enumerate() {
                    let counts = adjacent::<2>(self, around, i, |mb| &mb.chroma_counts[plane]);
                    self.chroma_counts[plane][i] = visit(AC_SCAN, context(counts), block)?;
                }
            }
        }
        Ok(())
    }
}

/// The values left of and above a block, in a grid of `N` by `N` that each macroblock has.
#[inline]
fn adjacent<const N: usize>(
    current: &Macroblock,
    around: Neighbours<Macroblock>,
    block: usize,
    grid: impl Fn(&Macroblock) -> &[u8],
) -> (Option<u8>, Option<u8>) {
    let (x, y) = (block % N, block / N);
    let left = if x > 0 { Some(current) } else { around.left };
    let above = if y > 0 { Some(current) } else { around.above };
    (
        left.map(|mb| grid(mb)[y * N + (x + N - 1) % N]),
        above.map(|mb| grid(mb)[(y + N - 1) % N * N + x]),
    )
}

fn context(counts: (Option<u8>, Option<u8>)) -> u8 {
    match counts {
        (Some(left), Some(above)) => (left + above).div_ceil(2),
        (left, above) => left.or(above).unwrap_or(0),
    }
}
