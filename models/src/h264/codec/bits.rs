//! Bits and Exp-Golomb numbers (clause 9.1).

use super::Damage;

/// Reads the payload of one NAL unit. Past the end it reads zeros, so that the hot loops need no
/// check of their own: ask [`Reader::overran`] after each macroblock.
pub struct Reader<'a> {
    bytes: &'a [u8],
    position: usize,
    /// The position of the stop bit.
    end: usize,
}

/// How far a reader has come.
#[derive(Clone, Copy)]
pub struct Mark {
    position: usize,
    end: usize,
}

impl Mark {
    /// The first byte of which nothing has been read.
    pub fn next_byte(self) -> usize {
        self.position.div_ceil(8)
    }
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let last = bytes.iter().rposition(|&byte| byte != 0);
        let end = last.map_or(0, |i| i * 8 + 7 - bytes[i].trailing_zeros() as usize);
        Self {
            bytes,
            position: 0,
            end,
        }
    }

    /// Goes on from where an earlier reader of `bytes` left its [`Reader::mark`].
    pub fn resume(bytes: &'a [u8], Mark { position, end }: Mark) -> Self {
        Self {
            bytes,
            position,
            end,
        }
    }

    pub fn mark(&self) -> Mark {
        Mark {
            position: self.position,
            end: self.end,
        }
    }

    pub fn has_more(&self) -> bool {
        self.position < self.end
    }

    pub fn overran(&self) -> bool {
        self.position > self.end
    }

    /// The next 32 bits, left unread.
    #[inline]
    pub fn peek(&self) -> u32 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let word = rest.first_chunk().copied().unwrap_or_else(|| padded(rest));
        (u64::from_be_bytes(word) << (self.position % 8) >> 32) as u32
    }

    #[inline]
    pub fn skip(&mut self, count: u32) {
        self.position += count as usize;
    }

    pub fn align(&mut self) {
        self.position = self.position.next_multiple_of(8);
    }

    /// Reads up to 32 bits.
    #[inline]
    pub fn bits(&mut self, count: u32) -> u32 {
        let value = u64::from(self.peek()) >> (32 - count);
        self.skip(count);
        value as u32
    }

    #[inline]
    pub fn flag(&mut self) -> bool {
        self.bits(1) == 1
    }

    #[inline]
    pub fn unsigned(&mut self) -> Result<u32, Damage> {
        let zeros = self.peek().leading_zeros();
        self.skip(zeros);
        if zeros == 32 {
            return Err("a number is longer than 32 bits");
        }
        Ok(self.bits(zeros + 1) - 1)
    }

    #[inline]
    pub fn signed(&mut self) -> Result<i32, Damage> {
        let code = self.unsigned()?;
        let magnitude = code.div_ceil(2) as i32;
        Ok(if code % 2 == 1 { magnitude } else { -magnitude })
    }

    /// Reads an unsigned number, which is `damage` unless it is below `limit`.
    #[inline]
    pub fn below(&mut self, limit: usize, damage: Damage) -> Result<usize, Damage> {
        let value = self.unsigned()? as usize;
        if value < limit {
            Ok(value)
        } else {
            Err(damage)
        }
    }

    /// Reads a signed number, which is `damage` if its magnitude is above `limit`.
    #[inline]
    pub fn within(&mut self, limit: i32, damage: Damage) -> Result<i32, Damage> {
        let value = self.signed()?;
        if value.abs() <= limit {
            Ok(value)
        } else {
            Err(damage)
        }
    }
}

#[cold]
fn padded(rest: &[u8]) -> [u8; 8] {
    std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0))
}

/// Where bits go: into a stream, or into a count of what they would cost.
pub trait Sink {
    /// Appends `value`, which fits in `count` bits, up to 32.
    fn bits(&mut self, count: u32, value: u32);

    /// Appends zeros up to the next byte.
    fn align(&mut self);

    fn flag(&mut self, value: bool) {
        self.bits(1, value.into());
    }

    fn unsigned(&mut self, value: u32) {
        let zeros = (value + 1).ilog2();
        self.bits(zeros, 0);
        self.bits(zeros + 1, value + 1);
    }

    fn signed(&mut self, value: i32) {
        self.unsigned(2 * value.unsigned_abs() - u32::from(value > 0));
    }
}

/// Counts bits.
pub struct Counter(u32);

impl Counter {
    /// How many bits `write` writes.
    #[inline]
    pub fn count(write: impl FnOnce(&mut Self)) -> u32 {
        let mut counter = Self(0);
        write(&mut counter);
        counter.0
    }
}

impl Sink for Counter {
    fn bits(&mut self, count: u32, _: u32) {
        self.0 += count;
    }

    fn align(&mut self) {
        self.0 = self.0.next_multiple_of(8);
    }
}

/// Writes one NAL unit of an Annex B stream: start code, header and escaped payload.
pub struct Writer {
    bytes: Vec<u8>,
    pending: u64,
    pending_count: u32,
}

impl Writer {
    pub fn new(header: u8) -> Self {
        Self {
            bytes: vec![0, 0, 0, 1, header],
            pending: 0,
            pending_count: 0,
        }
    }

    #[cfg(test)]
    pub fn is_aligned(&self) -> bool {
        self.pending_count == 0
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.flag(true);
        self.align();
        self.bytes
    }
}

impl Sink for Writer {
    fn bits(&mut self, count: u32, value: u32) {
        self.pending = self.pending << count | u64::from(value);
        self.pending_count += count;
        while self.pending_count >= 8 {
            self.pending_count -= 8;
            let byte = (self.pending >> self.pending_count) as u8;
            if byte <= 3 && self.bytes.ends_with(&[0, 0]) {
                self.bytes.push(3);
            }
            self.bytes.push(byte);
        }
    }

    fn align(&mut self) {
        self.bits((8 - self.pending_count) % 8, 0);
    }
}
