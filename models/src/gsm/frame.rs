//! A frame of speech, as samples and as coded parameters.

/// Samples a second.
pub const SAMPLE_RATE: u32 = 8000;
/// Samples in a frame of 20 ms.
pub const FRAME: usize = 160;
/// Samples in a subframe.
pub const SUBFRAME: usize = 40;
/// The order of the short-term predictor.
pub const ORDER: usize = 8;
/// Excitation pulses in a subframe.
pub const PULSES: usize = 13;

/// One frame of a signal.
pub type Samples = [i16; FRAME];
/// The short-term predictor, as quantised log-area ratios.
pub type Ratios = [u8; ORDER];

/// The long-term predictor of a subframe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pitch {
    pub lag: u8,
    pub gain: u8,
}

/// The regular pulse excitation of a subframe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pulses {
    /// The position of the first pulse; every third sample from there has one.
    pub grid: u8,
    /// The largest amplitude, as exponent and mantissa.
    pub scale: u8,
    pub amplitudes: [u8; PULSES],
}

/// The 76 parameters, 260 bits in all, that a frame is coded as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Coded {
    pub ratios: Ratios,
    pub subframes: [(Pitch, Pulses); FRAME / SUBFRAME],
}

impl Coded {
    /// Each parameter with its width in bits, in the order of transmission.
    pub fn fields(&mut self) -> impl Iterator<Item = (&mut u8, u32)> {
        let subframes = self.subframes.iter_mut().flat_map(|(pitch, pulses)| {
            let head = [
                (&mut pitch.lag, 7),
                (&mut pitch.gain, 2),
                (&mut pulses.grid, 2),
                (&mut pulses.scale, 6),
            ];
            let amplitudes = pulses.amplitudes.iter_mut().map(|pulse| (pulse, 3));
            head.into_iter().chain(amplitudes)
        });
        self.ratios.iter_mut().zip(RATIO_BITS).chain(subframes)
    }
}

/// The width of each quantised log-area ratio.
pub const RATIO_BITS: [u32; ORDER] = [6, 6, 5, 5, 4, 4, 3, 3];
