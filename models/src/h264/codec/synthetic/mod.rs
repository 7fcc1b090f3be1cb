//! Random valid streams that use every tool up to the High profile, most of which no encoder at hand does.
//!
//! The headers and the reference marking are written from the standard, apart from the decoder's.

mod cabac;
mod headers;
mod macroblocks;
mod references;
mod sets;

use references::References;
use sets::{PictureSet, Sequence};

use super::bits::{Sink, Writer};

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % limit as u64) as usize
    }

    fn between(&mut self, least: i32, most: i32) -> i32 {
        least + self.below((most - least + 1) as usize) as i32
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

/// A stream of one sequence. Those of consecutive seeds can be joined.
pub fn stream(seed: u64) -> Vec<u8> {
    let mut random = Random(seed);
    let mut units = Vec::new();
    sequence(&mut random, seed as u32 % 2, &mut units);
    let mut stream = Vec::new();
    for unit in units {
        // Short start codes and trailing zeros.
        stream.extend(&unit[random.below(2)..]);
        stream.extend(&[0; 2][..random.below(3)]);
    }
    stream
}

fn sequence(random: &mut Random, idr: u32, units: &mut Vec<Vec<u8>>) {
    let sequence = Sequence::new(random);
    units.push(sequence.write(random));
    let mut sets = [0, 7, 255].map(|id| PictureSet::new(random, &sequence, id));
    units.extend(sets.iter().map(|set| set.write(random, &sequence)));
    let mut references = References::new(&sequence);
    let mut is_reference = true;
    for picture in 0..random.between(2, 30) {
        if random.one_in(5) {
            let set = &mut sets[random.below(3)];
            *set = PictureSet::new(random, &sequence, set.id);
            units.push(set.write(random, &sequence));
        }
        // After a picture that is no reference, FFmpeg counts a gap from that one, which is wrong.
        if picture > 0 && is_reference && sequence.allows_gaps && random.one_in(5) {
            references.leave_gap(random.between(1, 3));
        }
        is_reference = picture == 0 || !is_reference || !random.one_in(4);
        let header = references.begin(random, (picture == 0).then_some(idr), is_reference);
        let (mut first, total) = (0, sequence.columns * sequence.rows);
        let leader = &sets[random.below(3)];
        let choice: Vec<_> = sets.iter().filter(|set| set.mixes_with(leader)).collect();
        while first < total {
            let end = if sequence.has_one_slice || random.one_in(2) {
                total
            } else {
                first + 1 + random.below(total - first)
            };
            let set = random.pick(&choice);
            let (mut writer, slice) = header.write(random, &sequence, set, &references, first..end);
            macroblocks::write(random, &mut writer, &slice);
            units.push(writer.finish());
            first = end;
        }
        references.end();
        if random.one_in(8) {
            let mut filler = Writer::new(12);
            filler.bits(16, 0xffff);
            units.push(filler.finish());
        }
    }
}
