//! Writes macroblocks (clause 7.3.5).

use std::convert::Infallible;

use crate::h264::codec::bits::Sink;
use crate::h264::codec::cavlc;
use crate::h264::codec::intra::Mode;
use crate::h264::codec::macroblock::{CODING_ORDER, Kind, Levels, Macroblock};
use crate::h264::codec::motion::{Area, Predictor, Split};
use crate::h264::codec::neighbours::Neighbours;
use crate::h264::codec::picture::Tile;
use crate::h264::codec::tables::{INTER_PATTERNS, INTRA_PATTERNS};

/// A macroblock with all that is written for it, and the samples that it decodes to.
#[derive(Clone)]
pub struct Coded {
    pub macroblock: Macroblock,
    pub levels: Levels,
    pub tile: Tile,
}

impl Coded {
    pub fn new(macroblock: Macroblock, tile: Tile) -> Self {
        Self {
            macroblock,
            levels: Levels::default(),
            tile,
        }
    }

    /// Writes the macroblock, for a list of `references` and after the quantiser `qp`.
    pub fn write(
        &mut self,
        sink: &mut impl Sink,
        around: Neighbours<Macroblock>,
        references: usize,
        qp: u8,
    ) {
        let macroblock = &mut self.macroblock;
        let first_intra = if references > 0 { 5 } else { 0 };
        let pattern = u32::from(macroblock.pattern);
        match macroblock.kind {
            Kind::Skip => {}
            Kind::Inter(split) => {
                sink.unsigned(split as u32);
                write_motion(sink, macroblock, around, references);
                sink.unsigned(code_of(macroblock.pattern, &INTER_PATTERNS));
            }
            Kind::Intra4x4 => {
                sink.unsigned(first_intra);
                for block in CODING_ORDER {
                    let expected = macroblock.expected_mode(around, block);
                    write_mode(sink, macroblock.luma_modes[block], expected);
                }
                sink.unsigned(code_of(macroblock.chroma_mode, &Mode::CHROMA));
                sink.unsigned(code_of(macroblock.pattern, &INTRA_PATTERNS));
            }
            Kind::Intra16x16(mode) => {
                let code = 1 + code_of(mode, &Mode::LUMA) + pattern / 16 * 4 + pattern % 2 * 12;
                sink.unsigned(first_intra + code);
                sink.unsigned(code_of(macroblock.chroma_mode, &Mode::CHROMA));
            }
            Kind::Pcm => {
                sink.unsigned(first_intra + 25);
                sink.align();
                let samples = self.tile.planes().into_iter().flatten();
                samples.for_each(|&sample| sink.bits(8, sample.into()));
            }
        }
        if macroblock.has_residual() {
            sink.signed((i32::from(macroblock.qp) - i32::from(qp) + 26).rem_euclid(52) - 26);
            let Ok(()) =
                macroblock.walk_residual(around, &mut self.levels, |scan, context, block| {
                    Ok::<_, Infallible>(cavlc::write(sink, scan, context, block))
                });
        }
    }
}

fn code_of<T: PartialEq>(value: T, by_code: &[T]) -> u32 {
    by_code.iter().take_while(|&other| *other != value).count() as u32
}

fn write_mode(sink: &mut impl Sink, mode: u8, expected: u8) {
    if mode == expected {
        sink.flag(true);
    } else {
        sink.bits(4, (mode - u8::from(mode > expected)).into());
    }
}

pub fn write_reference(sink: &mut impl Sink, reference: u8, references: usize) {
    match references {
        1 => {}
        2 => sink.flag(reference == 0),
        _ => sink.unsigned(reference.into()),
    }
}

fn write_motion(
    sink: &mut impl Sink,
    macroblock: &Macroblock,
    around: Neighbours<Macroblock>,
    references: usize,
) {
    let reference = |area: Area| macroblock.references[area.quarter()].unwrap_or(0);
    if macroblock.split() == Split::Quarters {
        macroblock
            .sub_splits
            .iter()
            .for_each(|&split| sink.unsigned(split as u32));
    }
    for part in macroblock.split().parts(Area::WHOLE) {
        write_reference(sink, reference(part), references);
    }
    let mut predictor = Predictor::new(*macroblock, around);
    for area in macroblock.partitions() {
        let expected = predictor.predict(area, reference(area));
        let vector = macroblock.vectors[area.first_block()];
        sink.signed((vector.x - expected.x).into());
        sink.signed((vector.y - expected.y).into());
        predictor.assign(area, reference(area), 0, vector);
    }
}
