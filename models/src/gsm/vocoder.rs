//! The block diagram of the vocoder. Every stage is a process, and a FIFO joins it to the next.
//!
//! ```text
//! encoder:  preprocess ─> lpc ─> short_term ─> long_term
//! decoder:  excitation ─> long_term ─> short_term ─> postprocess
//! ```

use sim_core::{Context, Output, Receiver, Sender, Simulation, Time, behavior, ms};

use super::emphasis::{Postprocessor, Preprocessor};
use super::frame::{Coded, FRAME, Samples};
use super::long_term::Predictor;
use super::short_term::Lattice;
use super::{lpc, rpe};

/// The frames that a FIFO holds, and so how far a stage can run ahead of the next.
const DEPTH: usize = 64;
const PERIOD: Time = ms(20);

/// The open end of a row of stages.
pub struct Pipeline<'a, T> {
    sim: &'a mut Simulation,
    end: Receiver<T>,
}

impl<'a> Pipeline<'a, Samples> {
    /// Adds the stages of the encoder.
    pub fn encode(self) -> Pipeline<'a, Coded> {
        let mut preprocessor = Preprocessor::default();
        let mut lattice = Lattice::default();
        let mut predictor = Predictor::default();
        self.then("encoder.preprocess", ms(1), move |mut speech| {
            preprocessor.filter(&mut speech);
            speech
        })
        .then("encoder.lpc", ms(2), |mut speech| {
            (lpc::analyse(&mut speech), speech)
        })
        .then("encoder.short_term", ms(4), move |(ratios, mut signal)| {
            lattice.analyse(&ratios, &mut signal);
            (ratios, signal)
        })
        .then("encoder.long_term", ms(8), move |(ratios, residual)| {
            Coded {
                ratios,
                subframes: predictor.encode(&residual),
            }
        })
    }
}

impl<'a> Pipeline<'a, Coded> {
    /// Adds the stages of the decoder.
    pub fn decode(self) -> Pipeline<'a, Samples> {
        let mut predictor = Predictor::default();
        let mut lattice = Lattice::default();
        let mut postprocessor = Postprocessor::default();
        self.then("decoder.excitation", ms(1), |frame| {
            let mut excitation = [0; FRAME];
            let subframes = frame.subframes.map(|(_, pulses)| rpe::decode(&pulses));
            excitation.copy_from_slice(subframes.as_flattened());
            (frame, excitation)
        })
        .then("decoder.long_term", ms(1), move |(frame, mut signal)| {
            predictor.synthesise(frame.subframes.map(|(pitch, _)| pitch), &mut signal);
            (frame.ratios, signal)
        })
        .then("decoder.short_term", ms(4), move |(ratios, mut signal)| {
            lattice.synthesise(&ratios, &mut signal);
            signal
        })
        .then("decoder.postprocess", ms(1), move |mut speech| {
            postprocessor.filter(&mut speech);
            speech
        })
    }
}

impl<'a, T: Send + 'static> Pipeline<'a, T> {
    /// Starts with a process that sends one of `frames` every 20 ms.
    pub fn new(sim: &'a mut Simulation, frames: Vec<T>) -> Self {
        let (output, end) = sim.fifo("stimulus_out", DEPTH);
        sim.start("stimulus", stimulus::behavior(frames, output));
        Self { sim, end }
    }

    /// Ends with a process that collects the frames.
    pub fn collect(self) -> Output<T> {
        let frames = self.sim.output("frames");
        self.sim
            .start("monitor", monitor::behavior(self.end, frames));
        frames
    }

    fn then<U: Send + 'static>(
        self,
        name: &str,
        delay: Time,
        work: impl FnMut(T) -> U + Send + 'static,
    ) -> Pipeline<'a, U> {
        let sim = self.sim;
        let (output, end) = sim.fifo(&format!("{name}_out"), DEPTH);
        sim.start(name, stage::behavior(self.end, output, delay, work));
        Pipeline { sim, end }
    }
}

#[behavior]
fn stimulus<T: Send + 'static>(cx: &mut Context, frames: Vec<T>, mut output: Sender<T>) {
    for frame in frames {
        // A frame can be coded only once all of it has been spoken.
        cx.wait_for(PERIOD);
        output.send(cx, frame);
    }
    output.close(cx);
}

#[behavior]
fn stage<T: Send + 'static, U: Send + 'static, F: FnMut(T) -> U>(
    cx: &mut Context,
    mut input: Receiver<T>,
    mut output: Sender<U>,
    delay: Time,
    mut work: F,
) {
    while let Some(frame) = input.receive(cx) {
        let frame = work(frame);
        cx.wait_for(delay);
        output.send(cx, frame);
    }
    output.close(cx);
}

#[behavior]
fn monitor<T: Send + 'static>(cx: &mut Context, mut input: Receiver<T>, frames: Output<T>) {
    while let Some(frame) = input.receive(cx) {
        frames.push(cx, frame);
    }
}
