//! What a stream says about one macroblock. Its 4×4 blocks are numbered in raster order.

use super::cavlc::{AC_SCAN, CHROMA_DC_SCAN, FULL_SCAN};
use super::intra;
use super::motion::{Area, Split, Vector};
use super::neighbours::{Around, Neighbours};
use super::transform::Block;

/// The luma blocks in the order in which they are coded: each 8×8 quarter in turn.
pub const CODING_ORDER: [usize; 16] = [0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15];

/// The 8×8 quarter that holds a luma block.
pub fn quarter_of(block: usize) -> usize {
    block / 8 * 2 + block / 2 % 2
}

/// How a macroblock is predicted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Intra4x4,
    Intra16x16(intra::Mode),
    Pcm,
    Skip,
    Inter(Split),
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
    /// How each quarter is split further.
    pub sub_splits: [Split; 4],
    /// Each quarter's index in the reference list, and which picture that is: unlike the index,
    /// this means the same in every slice.
    pub references: [Option<u8>; 4],
    pub pictures: [u8; 4],
    pub vectors: [Vector; 16],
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

impl Macroblock {
    pub fn new(kind: Kind, qp: u8) -> Self {
        let count = if kind == Kind::Pcm { 16 } else { 0 };
        Self {
            kind,
            qp: if kind == Kind::Pcm { 0 } else { qp },
            intra_sources: Around::default(),
            luma_modes: [intra::DC_4X4; 16],
            chroma_mode: intra::Mode::Dc,
            sub_splits: [Split::Whole; 4],
            references: [None; 4],
            pictures: [0; 4],
            vectors: [Vector::ZERO; 16],
            pattern: 0,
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
        self.pattern != 0 || matches!(self.kind, Kind::Intra16x16(_))
    }

    pub fn is_intra(&self) -> bool {
        !matches!(self.kind, Kind::Skip | Kind::Inter(_))
    }

    /// How an inter macroblock is split.
    pub fn split(&self) -> Split {
        if let Kind::Inter(split) = self.kind {
            split
        } else {
            Split::Whole
        }
    }

    /// The areas that have a motion vector each, in coding order.
    pub fn partitions(&self) -> impl Iterator<Item = Area> + use<> {
        let sub_splits = self.sub_splits;
        self.split()
            .parts(Area::WHOLE)
            .flat_map(move |part| sub_splits[part.quarter()].parts(part))
    }

    /// The most probable intra 4×4 mode of a block (clause 8.3.1.1).
    pub fn expected_mode(&self, around: Neighbours<Self>, block: usize) -> u8 {
        let around = around.only(self.intra_sources);
        match adjacent::<4>(self, around, block, |mb| &mb.luma_modes) {
            (Some(left), Some(above)) => left.min(above),
            _ => intra::DC_4X4,
        }
    }

    /// The CAVLC context of a luma block (clause 9.2.1).
    #[inline]
    pub fn luma_context(&self, around: Neighbours<Self>, block: usize) -> u8 {
        context(adjacent::<4>(self, around, block, |mb| &mb.luma_counts))
    }

    /// Visits the coded blocks in stream order, with their scans and contexts, so that reading and
    /// writing share one walk. `visit` returns the block's number of non-zero levels.
    #[inline]
    pub fn walk_residual<E>(
        &mut self,
        around: Neighbours<Self>,
        levels: &mut Levels,
        mut visit: impl FnMut(&[u8], u8, &mut Block) -> Result<u8, E>,
    ) -> Result<(), E> {
        let mut scan = FULL_SCAN;
        if let Kind::Intra16x16(_) = self.kind {
            visit(scan, self.luma_context(around, 0), &mut levels.luma_dc)?;
            scan = AC_SCAN;
        }
        for (quarter, blocks) in CODING_ORDER.chunks(4).enumerate() {
            if self.pattern >> quarter & 1 == 1 {
                for &block in blocks {
                    let context = self.luma_context(around, block);
                    self.luma_counts[block] = visit(scan, context, &mut levels.luma[block])?;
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
