//! Residual blocks in context-adaptive variable-length coding (clause 9.2).
//!
//! A *context* is the expected number of non-zero levels.

use super::Damage;
use super::bits::{Reader, Sink};
use super::code::Code;
use super::scan::CHROMA_DC_SCAN;
use super::tables::{CHROMA_TOTAL_ZEROS, COEFFICIENT_TOKEN, RUN_BEFORE, TOTAL_ZEROS};
use super::transform::Block;

/// The largest magnitude that every state of the level code can express below the High profile.
pub const MAX_LEVEL: i32 = 2063;

pub const TOO_LARGE: Damage = "a coefficient is too large";

/// The code for a block's token; from a context of 8 on it is a plain six-bit field.
fn token_code(scan: &[u8], context: u8) -> Option<&'static Code> {
    match context {
        _ if scan.len() == CHROMA_DC_SCAN.len() => Some(&COEFFICIENT_TOKEN[3]),
        0..2 => Some(&COEFFICIENT_TOKEN[0]),
        2..4 => Some(&COEFFICIENT_TOKEN[1]),
        4..8 => Some(&COEFFICIENT_TOKEN[2]),
        _ => None,
    }
}

fn zeros_code(scan: &[u8], count: usize) -> &'static Code {
    if scan.len() == CHROMA_DC_SCAN.len() {
        &CHROMA_TOTAL_ZEROS[count - 1]
    } else {
        &TOTAL_ZEROS[count - 1]
    }
}

fn run_code(zeros: usize) -> &'static Code {
    &RUN_BEFORE[zeros.min(7) - 1]
}

/// The state of the level code, which adapts to the magnitudes seen so far.
struct LevelCode {
    suffix_length: u32,
    /// After fewer than three trailing ones the next level cannot be ±1, and its code is less by 2.
    bias: u32,
}

impl LevelCode {
    fn new(count: usize, ones: usize) -> Self {
        Self {
            suffix_length: u32::from(count > 10 && ones < 3),
            bias: 2 * u32::from(ones < 3),
        }
    }

    /// The least code that takes the 12-bit escape.
    fn escape(&self) -> u32 {
        15 << self.suffix_length.max(1)
    }

    fn adapt(&mut self, level: i16) {
        let length = self.suffix_length.max(1);
        self.suffix_length = length + u32::from(length < 6 && level.abs() > 3 << (length - 1));
        self.bias = 0;
    }

    #[inline]
    fn read(&mut self, reader: &mut Reader) -> Result<i16, Damage> {
        let prefix = reader.peek().leading_zeros();
        reader.skip(prefix + 1);
        let code = self.bias
            + match prefix {
                14 if self.suffix_length == 0 => 14 + reader.bits(4),
                0..15 => (prefix << self.suffix_length) + reader.bits(self.suffix_length),
                15 => self.escape() + reader.bits(12),
                16..20 => self.escape() + (1 << (prefix - 3)) - 4096 + reader.bits(prefix - 3),
                _ => return Err(TOO_LARGE),
            };
        let magnitude = i16::try_from(code / 2 + 1).map_err(|_| TOO_LARGE)?;
        let level = if code % 2 == 1 { -magnitude } else { magnitude };
        self.adapt(level);
        Ok(level)
    }

    fn write(&mut self, sink: &mut impl Sink, level: i16) {
        let code = 2 * (u32::from(level.unsigned_abs()) - 1) + u32::from(level < 0) - self.bias;
        let (prefix, length, suffix) = match self.suffix_length {
            _ if code >= self.escape() => {
                let rest = code - self.escape() + 4096;
                (rest.ilog2() + 3, rest.ilog2(), rest - (1 << rest.ilog2()))
            }
            0 if code >= 14 => (14, 4, code - 14),
            length => (code >> length, length, code % (1 << length)),
        };
        sink.bits(prefix + 1, 1);
        sink.bits(length, suffix);
        self.adapt(level);
    }
}

/// Reads the levels of a block, and returns how many are not zero.
pub fn read(
    reader: &mut Reader,
    scan: &[u8],
    context: u8,
    block: &mut [i16],
) -> Result<u8, Damage> {
    const OVERFULL: Damage = "a residual block has too many coefficients";
    let token = match token_code(scan, context) {
        Some(code) => code.read(reader)?,
        None => match reader.bits(6) {
            3 => 0,
            field => field as usize + 4,
        },
    };
    let (count, ones) = (token / 4, token % 4);
    match <&mut Block>::try_from(&mut *block) {
        Ok(block) => *block = [0; 16],
        Err(_) => scan
            .iter()
            .for_each(|&position| block[usize::from(position)] = 0),
    }
    if count == 0 {
        return Ok(0);
    }
    if count > scan.len() || ones > count {
        return Err(OVERFULL);
    }

    let mut levels = [0; 16];
    let signs = reader.peek();
    for (i, level) in levels[..3].iter_mut().enumerate() {
        *level = 1 - 2 * (signs >> (31 - i) & 1) as i16;
    }
    reader.skip(ones as u32);
    let mut code = LevelCode::new(count, ones);
    for level in &mut levels[ones..count] {
        *level = code.read(reader)?;
    }

    let mut zeros = if count < scan.len() {
        zeros_code(scan, count).read(reader)?
    } else {
        0
    };
    if count + zeros > scan.len() {
        return Err(OVERFULL);
    }
    for (before, &level) in (0..count).rev().zip(&levels) {
        block[usize::from(scan[before + zeros])] = level;
        if before > 0 && zeros > 0 {
            zeros = zeros
                .checked_sub(run_code(zeros).read(reader)?)
                .ok_or(OVERFULL)?;
        }
    }
    Ok(count as u8)
}

/// Writes the levels of a block, and returns how many are not zero.
pub fn write(sink: &mut impl Sink, scan: &[u8], context: u8, block: &[i16]) -> u8 {
    // The non-zero levels from the last to the first, each with its place in the scan.
    let mut found = [(0, 0); 17];
    let mut count = 0;
    for (place, &position) in scan.iter().enumerate().rev() {
        let level = block[usize::from(position)];
        found[count] = (level, place);
        count += usize::from(level != 0);
    }
    let found = &found[..count];
    let ones = found
        .iter()
        .take(3)
        .take_while(|(level, _)| level.abs() == 1)
        .count();

    let token = count * 4 + ones;
    match token_code(scan, context) {
        Some(code) => code.write(sink, token),
        None => sink.bits(6, token.checked_sub(4).unwrap_or(3) as u32),
    }
    let Some(&(_, last)) = found.first() else {
        return 0;
    };

    for &(level, _) in &found[..ones] {
        sink.flag(level < 0);
    }
    let mut code = LevelCode::new(count, ones);
    for &(level, _) in &found[ones..] {
        code.write(sink, level);
    }

    let mut zeros = last + 1 - count;
    if count < scan.len() {
        zeros_code(scan, count).write(sink, zeros);
    }
    for pair in found.windows(2) {
        if zeros > 0 {
            let run = pair[0].1 - pair[1].1 - 1;
            run_code(zeros).write(sink, run);
            zeros -= run;
        }
    }
    count as u8
}
