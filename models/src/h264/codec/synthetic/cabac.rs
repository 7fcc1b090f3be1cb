//! Writes macroblocks in CABAC (clauses 9.3.2 and 9.3.4).

use crate::h264::codec::Damage;
use crate::h264::codec::bits::{Sink, Writer};
use crate::h264::codec::decode::cabac::choice::{self, Notebook};
use crate::h264::codec::decode::cabac::engine::{Contexts, contexts};
use crate::h264::codec::decode::cabac::residual::{Blocks, Category, map_contexts, walk};
use crate::h264::codec::encode::spelling::Spelling;
use crate::h264::codec::macroblock::{Levels, Macroblock};
use crate::h264::codec::motion::{Area, Vector};
use crate::h264::codec::neighbours::Neighbours;
use crate::h264::codec::picture::Tile;

/// The bins of the inter types, and last of the prefix of the intra ones (tables 9-37 and 9-38).
const P_TYPES: &str = "000 011 010 001 - 1";
const B_TYPES: &str = "0 100 101 110000 110001 110010 110011 110100 110101 110110 110111 111110 \
    1110000 1110001 1110010 1110011 1110100 1110101 1110110 1110111 1111000 1111001 111111 111101";
const P_SUB_TYPES: &str = "1 00 011 010";
const B_SUB_TYPES: &str =
    "0 100 101 11000 11001 11010 11011 111000 111001 111010 111011 11110 11111";

pub struct Cabac<'a> {
    writer: &'a mut Writer,
    contexts: Contexts,
    notes: Notebook,
    lengths: [usize; 2],
    low: u32,
    range: u32,
    /// The bits that wait for a carry.
    outstanding: u32,
    /// The first bit is never written.
    is_first: bool,
}

impl<'a> Cabac<'a> {
    pub fn new(
        writer: &'a mut Writer,
        table: usize,
        qp: u8,
        notes: Notebook,
        lengths: [usize; 2],
    ) -> Self {
        while !writer.is_aligned() {
            writer.flag(true);
        }
        Self {
            writer,
            contexts: contexts(table, qp),
            notes,
            lengths,
            low: 0,
            range: 510,
            outstanding: 0,
            is_first: true,
        }
    }

    pub fn skip(&mut self, around: Neighbours<Macroblock>, is_skipped: bool) {
        self.bin(choice::skip(around, self.lengths[1] > 0), is_skipped);
    }

    /// The writer adds the stop bit after the last.
    pub fn end_macroblock(&mut self, is_last: bool) {
        self.notes.turn();
        self.terminate(is_last);
    }

    fn put(&mut self, bit: bool) {
        if !std::mem::take(&mut self.is_first) {
            self.writer.flag(bit);
        }
        (0..std::mem::take(&mut self.outstanding)).for_each(|_| self.writer.flag(!bit));
    }

    /// Moves out the top bit of `low`, of which `half` is a half.
    fn settle(&mut self, half: u32) {
        if (half / 2..half).contains(&self.low) {
            self.low -= half / 2;
            self.outstanding += 1;
        } else {
            self.put(self.low >= half);
            self.low %= half;
        }
    }

    fn renormalise(&mut self) {
        while self.range < 256 {
            self.settle(512);
            (self.low, self.range) = (2 * self.low, 2 * self.range);
        }
    }

    fn bin(&mut self, context: usize, bin: bool) {
        let context = &mut self.contexts[context];
        let (lesser, is_lesser) = (context.lesser_range(self.range), bin != context.likely());
        context.learn(is_lesser);
        self.range -= lesser;
        if is_lesser {
            (self.low, self.range) = (self.low + self.range, lesser);
        }
        self.renormalise();
    }

    fn bypass(&mut self, bin: bool) {
        self.low = 2 * self.low + u32::from(bin) * self.range;
        self.settle(1024);
    }

    fn terminate(&mut self, ends: bool) {
        self.range -= 2;
        if ends {
            (self.low, self.range) = (self.low + self.range, 2);
        }
        self.renormalise();
        if ends {
            self.put(self.low >> 9 & 1 == 1);
            self.writer.bits(1, self.low >> 8 & 1);
        }
    }

    /// Truncated unary. The last of the `contexts` serves all later bins.
    fn unary(&mut self, value: u32, most: u32, contexts: &[usize]) {
        for i in 0..(value + 1).min(most) {
            self.bin(contexts[(i as usize).min(contexts.len() - 1)], i < value);
        }
    }

    fn escape(&mut self, value: u32, order: u32) {
        let number = value + (1 << order);
        (order..=number.ilog2()).for_each(|length| self.bypass(length < number.ilog2()));
        (0..number.ilog2())
            .rev()
            .for_each(|bit| self.bypass(number >> bit & 1 == 1));
    }

    /// The third bin has one of two contexts, by the second bin (table 9-39).
    fn word(
        &mut self,
        words: &str,
        code: u32,
        [first, second, after_zero, after_one, later]: [usize; 5],
    ) {
        let word = words.split(' ').nth(code as usize).unwrap().as_bytes();
        for (i, &bin) in word.iter().enumerate() {
            let third = if word.get(1) == Some(&b'1') {
                after_one
            } else {
                after_zero
            };
            self.bin([first, second, third, later][i.min(3)], bin == b'1');
        }
    }
}

impl Spelling for Cabac<'_> {
    fn macroblock_type(&mut self, around: Neighbours<Macroblock>, code: u32) {
        let (first_intra, contexts) = match self.lengths {
            [0, _] => (0, [choice::i_type(around), 6, 7, 8, 9, 10]),
            [_, 0] => {
                self.word(P_TYPES, code.min(5), [14, 15, 16, 17, 0]);
                (5, [17, 18, 19, 19, 20, 20])
            }
            _ => {
                self.word(
                    B_TYPES,
                    code.min(23),
                    [choice::b_type(around), 30, 32, 31, 32],
                );
                (23, [32, 33, 34, 34, 35, 35])
            }
        };
        let Some(code) = code.checked_sub(first_intra) else {
            return;
        };
        self.bin(contexts[0], code > 0);
        if code > 0 {
            self.terminate(code == 25);
        }
        if let code @ 0..24 = code.wrapping_sub(1) {
            self.bin(contexts[1], code >= 12);
            self.unary(code / 4 % 3, 2, &contexts[2..4]);
            self.bin(contexts[4], code & 2 != 0);
            self.bin(contexts[5], code & 1 != 0);
        }
    }

    fn sub_type(&mut self, code: u32) {
        match self.lengths[1] {
            0 => self.word(P_SUB_TYPES, code, [21, 22, 23, 23, 0]),
            _ => self.word(B_SUB_TYPES, code, [36, 37, 39, 38, 39]),
        }
    }

    fn pcm_samples(&mut self, tile: &Tile) {
        self.writer.flag(true);
        self.writer.pcm_samples(tile);
        (self.low, self.range, self.is_first) = (0, 510, true);
        self.notes.own.coded = u32::MAX;
    }

    fn transform_8x8(&mut self, around: Neighbours<Macroblock>, is_used: bool) {
        self.bin(choice::transform_8x8(around), is_used);
    }

    fn other_mode(&mut self, other: Option<u8>) {
        self.bin(68, other.is_none());
        if let Some(other) = other {
            (0..3).for_each(|bit| self.bin(69, other >> bit & 1 == 1));
        }
    }

    fn chroma_mode(&mut self, around: Neighbours<Macroblock>, code: u32) {
        self.unary(code, 3, &[choice::chroma_mode(around), 67]);
    }

    fn reference(
        &mut self,
        own: &Macroblock,
        around: Neighbours<Macroblock>,
        list: usize,
        quarter: usize,
        _: usize,
    ) {
        let first = choice::reference(own, around, list, quarter);
        self.unary(
            own.motion[list].references[quarter].into(),
            99,
            &[first, 58, 59],
        );
    }

    fn vector_difference(&mut self, list: usize, area: Area, difference: Vector) {
        let [across, down] = self.notes.difference(list, area);
        for (part, contexts) in [
            (difference.x, [across, 43, 44, 45, 46]),
            (difference.y, [down, 50, 51, 52, 53]),
        ] {
            let magnitude = u32::from(part.unsigned_abs());
            self.unary(magnitude, 9, &contexts);
            if magnitude >= 9 {
                self.escape(magnitude - 9, 3);
            }
            if part != 0 {
                self.bypass(part < 0);
            }
        }
        self.notes.note_difference(list, area, difference);
    }

    fn pattern(&mut self, own: &Macroblock, around: Neighbours<Macroblock>) {
        for quarter in 0..4 {
            self.bin(
                choice::luma_pattern(own.pattern, around, quarter),
                own.pattern >> quarter & 1 == 1,
            );
        }
        self.unary(
            (own.pattern >> 4).into(),
            2,
            &[0, 1].map(|least| choice::chroma_pattern(around, least)),
        );
    }

    fn qp_change(&mut self, change: i32) {
        let code = 2 * change.unsigned_abs() - u32::from(change > 0);
        self.unary(code, 99, &[self.notes.qp_change(), 62, 63]);
        self.notes.own.changes_qp = change != 0;
    }

    fn residual(
        &mut self,
        own: &mut Macroblock,
        around: Neighbours<Macroblock>,
        levels: &mut Levels,
    ) {
        let coded = self.notes.coded_around(around, own.is_intra());
        self.notes.own.coded = walk(self, own, coded, levels).unwrap();
    }
}

impl Blocks for Cabac<'_> {
    fn is_coded(&mut self, context: usize, scan: &[u8], block: &[i16]) -> bool {
        let is_coded = scan
            .iter()
            .any(|&position| block[usize::from(position)] != 0);
        self.bin(context, is_coded);
        is_coded
    }

    fn levels<const N: usize>(
        &mut self,
        category: &Category,
        block: &mut [i16; N],
    ) -> Result<u8, Damage> {
        let levels: Vec<_> = category
            .scan
            .iter()
            .map(|&position| block[usize::from(position)])
            .collect();
        let last_place = levels.iter().rposition(|&level| level != 0).unwrap();
        for (place, &level) in levels[..levels.len() - 1]
            .iter()
            .enumerate()
            .take(last_place + 1)
        {
            let (significant, last) = map_contexts::<N>(place);
            self.bin(category.significant + significant, level != 0);
            if level != 0 {
                self.bin(category.last + last, place == last_place);
            }
        }
        let (mut ones, mut larger) = (0, 0);
        for level in levels.into_iter().rev().filter(|&level| level != 0) {
            let (contexts, excess) = (
                category.level_contexts(ones, larger),
                u32::from(level.unsigned_abs()) - 1,
            );
            self.unary(excess, 14, &[contexts.0, contexts.1]);
            if excess >= 14 {
                self.escape(excess - 14, 0);
            }
            self.bypass(level < 0);
            *(if excess == 0 { &mut ones } else { &mut larger }) += 1;
        }
        Ok((ones + larger) as u8)
    }
}
