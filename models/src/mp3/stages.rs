//! The arithmetic of the decoder, cut where its block diagram cuts it. The transforms are those
//! of `rusty_mp3`.

use std::ops::Range;

use rusty_mp3::Mp3Decode;
use rusty_mp3::decode::{antialias, imdct, synthesis};
use rusty_mp3::frame::{GRANULE_LINES, GranuleSideInfo};

use super::stream::Frame;
use crate::wav::{self, Block};

/// The spectrum of one channel over 576 samples.
pub struct Granule {
    side: GranuleSideInfo,
    lines: [f32; GRANULE_LINES],
}

/// The part that both channels share: bit reservoir, scale factors, Huffman codes, requantisation
/// and joint stereo.
#[derive(Default)]
pub struct Unpacker(Mp3Decode);

impl Unpacker {
    /// The granules of the left and the right channel. A mono frame has none on the right, and a
    /// frame that is not whole is silent.
    pub fn unpack(&mut self, frame: &Frame) -> [Vec<Granule>; 2] {
        let (header, side_info) = (&frame.header, frame.side_info());
        let both = (self.0).decode_frame_entropy(header, side_info, frame.main_data());
        let both = both.expect("a stream's side information has been checked");
        let mut channels = [Vec::new(), Vec::new()];
        for (i, channel) in channels[..header.channel_mode.channels()]
            .iter_mut()
            .enumerate()
        {
            channel.extend(both.iter().map(|granule| Granule {
                side: granule.side[i].clone(),
                lines: granule.spectrum.lines[i],
            }));
            if !frame.whole {
                channel
                    .iter_mut()
                    .for_each(|granule| granule.lines.fill(0.0));
            }
        }
        channels
    }
}

/// One channel's alias reduction, inverse MDCT and polyphase filter bank.
pub struct Synthesiser {
    overlap: [f32; GRANULE_LINES],
    filter_bank: [f32; 1024],
}

impl Default for Synthesiser {
    fn default() -> Self {
        Self {
            overlap: [0.0; GRANULE_LINES],
            filter_bank: [0.0; 1024],
        }
    }
}

impl Synthesiser {
    pub fn synthesise(&mut self, granules: &mut [Granule]) -> Vec<i16> {
        let mut samples = Vec::with_capacity(granules.len() * GRANULE_LINES);
        for Granule { side, lines } in granules {
            antialias::reduce(side, lines);
            let subbands = imdct::hybrid(side, lines, &mut self.overlap);
            let sound = synthesis::polyphase(&subbands, &mut self.filter_bank);
            samples.extend(sound.iter().map(|&sample| wav::quantise(sample)));
        }
        samples
    }
}

/// Joins the channels, and drops the samples outside the recording.
pub struct Interleaver {
    /// The recording, counted from the start of the next frame.
    audible: Range<usize>,
}

impl Interleaver {
    pub fn new(audible: Range<usize>) -> Self {
        Self { audible }
    }

    /// The next frame. If `right` is empty, it is mono.
    pub fn interleave(&mut self, left: &[i16], right: &[i16]) -> Block {
        let Range { start, end } = self.audible;
        self.audible = start.saturating_sub(left.len())..end.saturating_sub(left.len());
        let end = end.min(left.len());
        let kept = start.min(end)..end;
        let (channels, samples) = if right.is_empty() {
            (1, left[kept].to_vec())
        } else {
            let pairs = left[kept.clone()].iter().zip(&right[kept]);
            let pairs: Vec<_> = pairs.map(|(&left, &right)| [left, right]).collect();
            (2, pairs.into_flattened())
        };
        Block { channels, samples }
    }
}
