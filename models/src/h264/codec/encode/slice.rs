//! Encodes one slice (clause 7.3.4).

use std::sync::Arc;

use super::decide::Decision;
use super::headers;
use super::search::Motion;
use super::settings::Settings;
use crate::h264::codec::bits::Sink;
use crate::h264::codec::inter::Compensator;
use crate::h264::codec::macroblock::Kind;
use crate::h264::codec::trail::{Filter, Trail};
use crate::h264::codec::{Band, Picture};

pub struct CodedSlice {
    /// Its part of the stream. The first slice of an IDR picture brings the parameter sets.
    pub bytes: Vec<u8>,
    /// What a decoder will make of it.
    pub band: Band,
}

/// Encodes slice `index` of picture `number`, given its motion to each reference, nearest first.
pub fn encode_slice(
    settings: &Settings,
    number: u64,
    index: usize,
    source: &Picture,
    motion: &[Arc<Motion>],
) -> CodedSlice {
    let addresses = settings.addresses(index);
    let mut writer = headers::slice(settings, number, addresses.start);
    let mut trail = Trail::new(settings.format.columns, addresses.clone());
    let mut compensator = Compensator::new();
    let mut skips = 0;
    for address in addresses {
        let mut coded = Decision::make(
            source.tile(address),
            &trail,
            motion,
            settings.qp,
            &mut compensator,
        );
        if coded.macroblock.kind == Kind::Skip {
            skips += 1;
        } else {
            if !motion.is_empty() {
                writer.unsigned(std::mem::take(&mut skips));
            }
            coded.write(&mut writer, trail.macroblocks(), motion.len(), settings.qp);
        }
        trail.push(&coded.macroblock, &coded.tile);
    }
    if skips > 0 {
        writer.unsigned(skips);
    }
    let mut bytes = writer.finish();
    if index == 0 && motion.is_empty() {
        bytes = [
            headers::sequence_set(settings),
            headers::picture_set(settings),
            bytes,
        ]
        .concat();
    }
    CodedSlice {
        bytes,
        band: trail.take(Some(Filter::default())),
    }
}
