//! Variable-length codes, compiled from the way the standard prints them.

use super::Damage;
use super::bits::{Reader, Sink};

/// A prefix code in which at most three bits follow the first one of a word.
pub struct Code {
    /// The length and value of each symbol's word.
    words: [(u8, u8); 68],
    /// The length and symbol, by leading zeros and the three bits after the first one.
    symbols: [[(u8, u8); 8]; 17],
}

impl Code {
    /// Compiles the words for the symbols 0, 1, 2 and so on; `-` is a symbol without a word.
    pub const fn new(words: &str) -> Self {
        let mut code = Self {
            words: [(0, 0); 68],
            symbols: [[(0, 0); 8]; 17],
        };
        let mut text = words.as_bytes();
        let (mut symbol, mut length, mut value) = (0, 0, 0);
        while let [character, rest @ ..] = text {
            text = rest;
            if let b'0' | b'1' = character {
                length += 1;
                value = value * 2 + (*character - b'0');
                if !matches!(text, [b'0' | b'1', ..]) {
                    code.define(symbol, length, value);
                    (symbol, length, value) = (symbol + 1, 0, 0);
                }
            } else if *character == b'-' {
                symbol += 1;
            }
        }
        code
    }

    const fn define(&mut self, symbol: u8, length: u8, value: u8) {
        self.words[symbol as usize] = (length, value);
        let mut slot = 0;
        while slot < 17 * 8 {
            let (zeros, suffix) = (slot / 8, slot % 8);
            let bits = (8 + suffix as u32) << 28 >> zeros;
            if bits >> (32 - length) == value as u32 {
                self.symbols[zeros][suffix] = (length, symbol);
            }
            slot += 1;
        }
    }

    #[inline]
    pub fn read(&self, reader: &mut Reader) -> Result<usize, Damage> {
        let bits = reader.peek();
        let zeros = (bits | 1 << 15).leading_zeros();
        let (length, symbol) = self.symbols[zeros as usize][(bits << zeros >> 28 & 7) as usize];
        if length == 0 {
            reader.skip(zeros);
            return Err("a residual block has an invalid code");
        }
        reader.skip(length.into());
        Ok(symbol.into())
    }

    #[inline]
    pub fn write(&self, sink: &mut impl Sink, symbol: usize) {
        let (length, value) = self.words[symbol];
        sink.bits(length.into(), value.into());
    }
}
