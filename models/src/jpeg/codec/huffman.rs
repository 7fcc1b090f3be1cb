//! Huffman coding of the one interleaved scan.

use std::mem;

use super::{BLOCK, Layout, Strip, tables};

const END_OF_BLOCK: u8 = 0x00;
const SIXTEEN_ZEROS: u8 = 0xf0;
/// The last two bytes of a file. Coded data never holds them.
pub const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];

/// Each symbol's code word and its length in bits.
struct Words([(u16, u8); 256]);

impl Words {
    fn new(code: &tables::Code) -> Self {
        let mut words = [(0, 0); 256];
        let mut symbols = code.symbols();
        let mut word = 0u32;
        for (length, count) in (1..).zip(code.counts) {
            for symbol in symbols.by_ref().take(count.into()) {
                words[usize::from(symbol)] = (word as u16, length);
                word += 1;
            }
            word <<= 1;
        }
        Self(words)
    }
}

/// Packs bits into bytes, with a zero after each 0xff so that none reads as a marker.
#[derive(Default)]
struct Bits {
    bytes: Vec<u8>,
    /// The low `count` bits, fewer than 32, are still to be written.
    pending: u64,
    count: u32,
}

impl Bits {
    #[inline]
    fn put(&mut self, bits: u32, count: u32) {
        self.pending = self.pending << count | u64::from(bits);
        self.count += count;
        if self.count >= 32 {
            self.drain();
        }
    }

    fn drain(&mut self) {
        while self.count >= 8 {
            self.count -= 8;
            let byte = (self.pending >> self.count) as u8;
            self.bytes.push(byte);
            if byte == 0xff {
                self.bytes.push(0);
            }
        }
    }

    /// The word for `symbol` with the size of `value` in its low half, then the value.
    #[inline]
    fn code(&mut self, words: &Words, symbol: u8, value: i16) {
        let size = u16::BITS - value.unsigned_abs().leading_zeros();
        let (word, length) = words.0[usize::from(symbol | size as u8)];
        let bits = (value - i16::from(value < 0)) as u32 & ((1 << size) - 1);
        self.put(u32::from(word) << size | bits, u32::from(length) + size);
    }
}

/// What the coder keeps for one component.
struct Component {
    dc: Words,
    ac: Words,
    previous_dc: i16,
}

impl Component {
    fn code(&mut self, block: &[i16; BLOCK], bits: &mut Bits) {
        bits.code(
            &self.dc,
            0,
            block[0] - mem::replace(&mut self.previous_dc, block[0]),
        );
        let mut left = nonzero(block) & !1;
        let mut last = 0;
        while left != 0 {
            let index = left.trailing_zeros() as usize;
            let zeros = index - last - 1;
            for _ in 0..zeros / 16 {
                bits.code(&self.ac, SIXTEEN_ZEROS, 0);
            }
            bits.code(&self.ac, (zeros % 16 * 16) as u8, block[index]);
            last = index;
            left &= left - 1;
        }
        if last < BLOCK - 1 {
            bits.code(&self.ac, END_OF_BLOCK, 0);
        }
    }

    /// The cheapest block there is, for places in a unit that lie outside the picture.
    fn code_filler(&self, bits: &mut Bits) {
        bits.code(&self.dc, 0, 0);
        bits.code(&self.ac, END_OF_BLOCK, 0);
    }
}

/// A bit for each coefficient that is not zero, found without a branch for each.
#[inline]
pub fn nonzero(block: &[i16; BLOCK]) -> u64 {
    let flags = block.map(|value| u8::from(value != 0));
    flags.as_chunks().0.iter().rev().fold(0, |mask, &eight| {
        // The product gathers the low bit of each byte in the top byte.
        mask << 8 | u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56
    })
}

/// Codes a picture strip by strip, from the top.
pub struct Coder {
    layout: Layout,
    components: Vec<Component>,
    bits: Bits,
}

impl Coder {
    pub fn new(layout: Layout) -> Self {
        let components = (0..layout.components)
            .map(tables::of)
            .map(|table| Component {
                dc: Words::new(&tables::DC[table]),
                ac: Words::new(&tables::AC[table]),
                previous_dc: 0,
            });
        Self {
            layout,
            components: components.collect(),
            bits: Bits::default(),
        }
    }

    /// Codes the next strip of each component, and returns the bytes that are complete.
    pub fn code(&mut self, strips: &[Strip]) -> Vec<u8> {
        for unit in 0..self.layout.units() {
            for (number, (component, strip)) in self.components.iter_mut().zip(strips).enumerate() {
                let (across, down) = self.layout.sampling(number);
                let columns = self.layout.columns(number);
                for row in 0..down {
                    for column in unit * across..(unit + 1) * across {
                        match strip.as_chunks().0.get(row * columns + column) {
                            Some(block) if column < columns => {
                                component.code(block, &mut self.bits)
                            }
                            _ => component.code_filler(&mut self.bits),
                        }
                    }
                }
            }
        }
        mem::take(&mut self.bits.bytes)
    }

    /// The last bytes of the file.
    pub fn finish(&mut self) -> Vec<u8> {
        self.bits.put(0x7f, 7);
        self.bits.drain();
        self.bits.bytes.extend(END_OF_IMAGE);
        mem::take(&mut self.bits.bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::super::Subsampling;
    use super::*;
    use crate::picture::Picture;

    fn code(block: [i16; BLOCK]) -> Vec<u8> {
        let mut coder = Coder::new(Layout::new(
            &Picture::grey(1, 1, vec![0]),
            Subsampling::Full,
        ));
        [coder.code(&[block.to_vec()]), coder.finish()].concat()
    }

    #[test]
    fn a_block_is_coded_with_the_standards_words() {
        let mut block = [0; BLOCK];
        (block[0], block[2]) = (3, -1);
        // DC 011 11, AC 1100 0, end of block 1010, padding 11.
        assert_eq!(code(block), [0b0111_1110, 0b0010_1011, 0xff, 0xd9]);
    }

    #[test]
    fn a_long_run_is_split_and_a_full_byte_is_stuffed() {
        let mut block = [0; BLOCK];
        (block[0], block[17]) = (-1024, 1);
        // DC 111111110 01111111111, sixteen zeros 11111111001, AC 00 1, end of block 1010.
        assert_eq!(
            code(block),
            [0xff, 0, 0x3f, 0xff, 0, 0xf2, 0x6b, 0xff, 0xd9]
        );
    }
}
