//! The filters at the two ends of the vocoder (GSM 06.10, 4.2.1 to 4.2.3 and 4.3.5 to 4.3.7).

use super::fixed::mult_r;
use super::frame::Samples;

/// The pole of the offset filter.
const ALPHA: i64 = 32735;
/// The emphasis coefficient.
const BETA: i16 = 28180;
/// The vocoder carries 13 bits, at the top of a word.
const SIGNIFICANT: i16 = !7;

/// Removes the offset from speech and lifts its high frequencies.
#[derive(Default)]
pub struct Preprocessor {
    last_input: i16,
    /// The output of the offset filter, with 15 more bits.
    precise: i64,
    last_output: i16,
}

impl Preprocessor {
    pub fn filter(&mut self, samples: &mut Samples) {
        let round = |value: i64| (value + (1 << 14)) >> 15;
        for sample in samples {
            let input = (*sample & SIGNIFICANT) >> 1;
            let step = i64::from(input - self.last_input);
            self.precise = (step << 15) + round(self.precise * ALPHA);
            let output = round(self.precise) as i16;
            *sample = output.saturating_add(mult_r(self.last_output, -BETA));
            (self.last_input, self.last_output) = (input, output);
        }
    }
}

/// Undoes the emphasis and scales back to 13 bits.
#[derive(Default)]
pub struct Postprocessor {
    last: i16,
}

impl Postprocessor {
    pub fn filter(&mut self, samples: &mut Samples) {
        for sample in samples {
            self.last = sample.saturating_add(mult_r(self.last, BETA));
            *sample = self.last.saturating_mul(2) & SIGNIFICANT;
        }
    }
}
