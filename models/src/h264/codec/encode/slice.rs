//! Encodes one slice (clause 7.3.4).

use super::decide::Decider;
use super::headers;
use super::partition::Searches;
use super::settings::Settings;
use crate::h264::codec::bits::Sink;
use crate::h264::codec::macroblock::Kind;
use crate::h264::codec::reconstruct::InterPredictor;
use crate::h264::codec::trail::{Filter, Trail};
use crate::h264::codec::{Band, Picture};

pub struct CodedSlice {
    /// Its part of the stream. The first slice of an IDR picture brings the parameter sets.
    pub bytes: Vec<u8>,
    /// What a decoder will make of it.
    pub band: Band,
}

/// Encodes slice `index` of picture `number`.
pub fn encode_slice(
    settings: &Settings,
    number: u64,
    index: usize,
    source: &Picture,
    searches: Searches,
) -> CodedSlice {
    let addresses = settings.addresses(index);
    let (decider, is_idr) = (
        Decider::new(searches, settings.qp),
        searches.all().is_empty(),
    );
    let mut writer = headers::slice(settings, number, addresses.start, searches.lengths());
    let mut trail = Trail::new(settings.format.columns, addresses.clone());
    let mut predictor = InterPredictor::new();
    let mut skips = 0;
    for address in addresses {
        let mut coded = decider.decide(source.tile(address), &trail, &mut predictor);
        if coded.macroblock.kind == Kind::Skip {
            skips += 1;
        } else {
            if !is_idr {
                writer.unsigned(std::mem::take(&mut skips));
            }
            coded.write(
                &mut writer,
                trail.macroblocks(),
                decider.layout,
                settings.qp,
            );
        }
        trail.push(&coded.macroblock, &coded.tile);
    }
    if skips > 0 {
        writer.unsigned(skips);
    }
    let mut bytes = writer.finish();
    if index == 0 && is_idr {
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
