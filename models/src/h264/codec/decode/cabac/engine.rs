//! The binary arithmetic decoder and its contexts (clauses 9.3.1 and 9.3.3.2).

use std::hint::select_unpredictable;

use super::tables::{AFTER_LESSER, LESSER_RANGES, SEEDS, SEEDS_8X8};

/// What has been learnt about one kind of bin. The low four bytes are the state's
/// [`LESSER_RANGES`], which saves a look-up. The next is twice the state, plus the more probable
/// value.
#[derive(Clone, Copy)]
pub struct Context(u64);

/// All contexts, by the standard's numbers.
pub type Contexts = [Context; 436];

impl Context {
    const fn new(state: u8, likely: u8) -> Self {
        let ranges = u32::from_le_bytes(LESSER_RANGES[state as usize]);
        Self(((2 * state + likely) as u64) << 32 | ranges as u64)
    }

    #[inline(always)]
    pub fn likely(self) -> bool {
        self.0 >> 32 & 1 == 1
    }

    /// The less probable value's part of a `range` from 256 to 510.
    #[inline(always)]
    pub fn lesser_range(self, range: u32) -> u32 {
        (self.0 as u32) >> (range >> 3 & 24) & 255
    }

    #[inline(always)]
    pub fn learn(&mut self, is_lesser: bool) {
        *self = SUCCESSORS[(self.0 >> 32) as usize % 128][usize::from(is_lesser)];
    }
}

/// A context after its more and after its less probable value.
static SUCCESSORS: [[Context; 2]; 128] = {
    let mut table = [[Context(0); 2]; 128];
    let mut i = 0;
    while i < 128 {
        let (state, likely) = (i as u8 / 2, i as u8 % 2);
        table[i] = [
            Context::new(if state < 62 { state + 1 } else { state }, likely),
            Context::new(AFTER_LESSER[i / 2], likely ^ (state == 0) as u8),
        ];
        i += 1;
    }
    table
};

/// By a quarter of the range, how often that must double to reach 256. On processors that count
/// leading zeros slowly, this look-up is quicker.
static DOUBLINGS: [u8; 128] = {
    let mut table = [0; 128];
    let mut i = 1;
    while i < 128 {
        table[i] = 6 - i.ilog2() as u8;
        i += 1;
    }
    table
};

/// The contexts at the start of a slice. `table` is 0 in an I slice, or else `cabac_init_idc` + 1.
pub fn contexts(table: usize, qp: u8) -> Contexts {
    let mut contexts = [Context(0); 436];
    for (number, seeds) in (0..).zip(&SEEDS).chain((399..).zip(&SEEDS_8X8)) {
        let (slope, offset) = seeds[table];
        let point =
            (((i32::from(slope) * i32::from(qp)) >> 4) + i32::from(offset)).clamp(1, 126) as u8;
        contexts[number] = match point.checked_sub(64) {
            Some(state) => Context::new(state, 1),
            None => Context::new(63 - point, 0),
        };
    }
    contexts
}

/// Past the end of its bytes it reads zeros, so that the hot loops need no check of their own: ask
/// [`Engine::overran`] after each macroblock.
#[derive(Clone, Copy)]
pub struct Engine<'a> {
    bytes: &'a [u8],
    /// The next byte to load.
    next: usize,
    range: u32,
    /// The offset into the range, followed by `spare` bits that have been loaded ahead.
    value: u64,
    spare: i32,
}

impl<'a> Engine<'a> {
    pub fn new(bytes: &'a [u8], start: usize) -> Self {
        let mut engine = Self {
            bytes,
            next: start,
            range: 510,
            value: 0,
            spare: 0,
        };
        engine.consume(9);
        // No encoder begins outside the range, and the arithmetic relies on that.
        engine.value = engine.value.min((510 << engine.spare) - 1);
        engine
    }

    /// The byte after the last bit that has been decoded.
    pub fn position(&self) -> usize {
        self.next - self.spare as usize / 8
    }

    pub fn overran(&self) -> bool {
        self.position() > self.bytes.len()
    }

    /// Takes `count` plain bytes after a [`Engine::terminates`], and begins anew behind them.
    pub fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        let start = self.position();
        *self = Self::new(self.bytes, start + count);
        self.bytes.get(start..start + count)
    }

    #[inline(always)]
    fn consume(&mut self, count: u32) {
        self.spare -= count as i32;
        if self.spare < 0 {
            self.value = self.value << 32 | u64::from(word(self.bytes, self.next));
            self.next += 4;
            self.spare += 32;
        }
    }

    #[inline(always)]
    pub fn decide(&mut self, context: &mut Context) -> bool {
        let lesser = context.lesser_range(self.range);
        let greater = self.range - lesser;
        let split = u64::from(greater) << self.spare;
        let is_lesser = self.value >= split;
        self.value -= select_unpredictable(is_lesser, split, 0);
        let range = select_unpredictable(is_lesser, lesser, greater);
        let shift = u32::from(DOUBLINGS[range as usize / 4 % 128]);
        self.range = range << shift;
        self.consume(shift);
        let bin = context.likely() ^ is_lesser;
        context.learn(is_lesser);
        bin
    }

    /// Decodes a bin whose values are equally likely.
    #[inline(always)]
    pub fn bypass(&mut self) -> bool {
        self.consume(1);
        let split = u64::from(self.range) << self.spare;
        let bin = self.value >= split;
        self.value -= select_unpredictable(bin, split, 0);
        bin
    }

    /// Decodes an Exp-Golomb number of this `order` from such bins, unless it is above 16 bits.
    #[inline(always)]
    pub fn escape(&mut self, order: u32) -> Option<u32> {
        let mut length = order;
        while self.bypass() {
            length += 1;
            if length > 15 {
                return None;
            }
        }
        let number = (0..length).fold(1, |number, _| number << 1 | u32::from(self.bypass()));
        Some(number - (1 << order))
    }

    /// Decodes the bin that ends a slice, or announces PCM samples.
    #[inline]
    pub fn terminates(&mut self) -> bool {
        if self.value >= u64::from(self.range - 2) << self.spare {
            return true;
        }
        let shift = u32::from(self.range - 2 < 256);
        self.range = (self.range - 2) << shift;
        self.consume(shift);
        false
    }
}

#[inline(never)]
#[cold]
fn word(bytes: &[u8], start: usize) -> u32 {
    let rest = bytes.get(start..).unwrap_or_default();
    let padded = || std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0));
    u32::from_be_bytes(rest.first_chunk().copied().unwrap_or_else(padded))
}
