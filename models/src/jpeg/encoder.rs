//! The block diagram of the JPEG encoder, and its mapping onto two boards.
//!
//! ```text
//!             front.cpu                back.cpu
//!          ╔═> y.dct ────> y.quantise ───> y.zigzag ══╗
//! colour ══╬═> cb.dct ───> cb.quantise ──> cb.zigzag ═╬═> huffman ─> monitor
//!          ╚═> cr.dct ───> cr.quantise ──> cr.zigzag ═╝
//!      front.bus                                  back.bus
//! ```
//!
//! `colour` and `huffman` are hardware. Only FIFOs join the two boards, so each can have a host.

use std::sync::Arc;

use sim_core::harness::{Error, Progress};
use sim_core::{Context, Output, Receiver, Sender, Simulation, Time, behavior, ns};

use super::codec::{self, BLOCK, Coder, Layout, Quantiser, Strip};
use super::link::{self, Inlet, Outlet, Parcel, link, ring_size};
use crate::level::{self, Board, Element, Level, Refinement};
use crate::picture::Picture;

const COMPONENTS: [&str; 3] = ["y", "cb", "cr"];
// What a block takes in each stage.
const COLOUR: Time = ns(320);
const DCT: Time = ns(1600);
const QUANTISE: Time = ns(900);
const ZIGZAG: Time = ns(400);
const HUFFMAN: Time = ns(640);

/// What is left of an encoder after its run.
pub struct Encoder {
    /// The JPEG file, piece by piece.
    pub file: Output<Vec<u8>>,
    pub boards: [Board; 2],
}

/// Adds an encoder of `picture` to `sim`.
pub fn build(
    sim: &mut Simulation,
    picture: Arc<Picture>,
    layout: Layout,
    quality: u8,
    refinement: &Refinement,
    progress: Progress,
) -> Result<Encoder, Error> {
    let ring = |component| ring_size(layout.blocks(component) * BLOCK);
    let memory = (0..layout.components).map(ring).sum();
    let mut front = Board::new(sim, "front", refinement, memory)?;
    let mut back = Board::new(sim, "back", refinement, memory)?;

    let (mut sources, mut sinks) = (Vec::new(), Vec::new());
    for (component, name) in COMPONENTS[..layout.components].iter().enumerate() {
        let part = |part: &str| format!("{name}.{part}");
        let [samples, coefficients, levels, ordered] =
            ["samples", "coefficients", "levels", "ordered"].map(part);
        let samples = link(
            sim,
            &samples,
            Parcel::Samples,
            front.buffer(&samples, ring(component)),
        );
        let coefficients = link(sim, &coefficients, Parcel::Coefficients, Default::default());
        let levels = link(sim, &levels, Parcel::Levels, Default::default());
        let ordered = link(
            sim,
            &ordered,
            Parcel::Levels,
            back.buffer(&ordered, ring(component)),
        );

        // The short chroma strips go before luma, and later stages before earlier ones.
        let priority = component.min(1) as u32;
        let [dct, quantise, zigzag] = ["dct", "quantise", "zigzag"].map(part);
        let quantiser = Quantiser::new(component, quality);
        let divide = move |strip: &mut [i16]| quantiser.quantise(strip);

        let element = front.software(&dct, priority);
        sim.start(
            &dct,
            stage::behavior(samples.1, coefficients.0, element, DCT, codec::transform),
        );
        let element = back.software(&quantise, priority);
        sim.start(
            &quantise,
            stage::behavior(coefficients.1, levels.0, element, QUANTISE, divide),
        );
        let element = back.software(&zigzag, priority + 2);
        sim.start(
            &zigzag,
            stage::behavior(levels.1, ordered.0, element, ZIGZAG, codec::zigzag),
        );
        // From `sched` on, a board's stages share a host. Until then the cut can be where it evens
        // out the work and little data crosses: after luma is quantised, and before chroma grows.
        let hosts = match (refinement.level >= Level::Sched, component) {
            (true, _) => [1, 0],
            (false, 0) => [1, 1],
            (false, _) => [0, 0],
        };
        sim.placement(&dct).host(hosts[0]);
        sim.placement(&quantise).host(hosts[1]);
        sim.placement(&zigzag).host(0);
        sources.push(samples.0);
        sinks.push(ordered.1);
    }

    let (coded, collected) = sim.fifo("coded", 16);
    let (file, header) = (sim.output("file"), codec::header(&layout, quality));
    sim.start(
        "colour",
        colour::behavior(picture, layout, sources, front.hardware()),
    );
    sim.start(
        "huffman",
        huffman::behavior(layout, sinks, coded, back.hardware()),
    );
    sim.start(
        "monitor",
        monitor::behavior(header, collected, file, progress),
    );
    sim.placement("colour").host(1);
    Ok(Encoder {
        file,
        boards: [front, back],
    })
}

fn blocks(strip: &Strip) -> u64 {
    (strip.len() / BLOCK) as u64
}

/// Reads the picture strip by strip, and separates its components.
#[behavior]
fn colour(
    cx: &mut Context,
    picture: Arc<Picture>,
    layout: Layout,
    mut outlets: Vec<Outlet>,
    mut element: Element,
) {
    let count: usize = (0..layout.components)
        .map(|component| layout.blocks(component))
        .sum();
    for index in 0..layout.strips() {
        let separate = || codec::separate(&picture, &layout, index);
        let strips = level::execute(cx, &mut element, COLOUR * count as u64, separate);
        for (outlet, strip) in outlets.iter_mut().zip(strips) {
            link::send(cx, outlet, strip);
        }
    }
    for outlet in outlets {
        link::close(cx, outlet);
    }
}

/// Rewrites the blocks of one component: the DCT, quantisation or zigzag.
#[behavior]
fn stage<F: Fn(&mut [i16])>(
    cx: &mut Context,
    mut inlet: Inlet,
    mut outlet: Outlet,
    mut element: Element,
    per_block: Time,
    rewrite: F,
) {
    while let Some(mut strip) = link::receive(cx, &mut inlet) {
        level::execute(cx, &mut element, per_block * blocks(&strip), || {
            rewrite(&mut strip)
        });
        link::send(cx, &mut outlet, strip);
    }
    link::close(cx, outlet);
}

/// Interleaves the components into one stream of bits.
#[behavior]
fn huffman(
    cx: &mut Context,
    layout: Layout,
    mut inlets: Vec<Inlet>,
    mut coded: Sender<Vec<u8>>,
    mut element: Element,
) {
    let mut coder = Coder::new(layout);
    loop {
        let mut strips = Vec::new();
        for inlet in &mut inlets {
            strips.extend(link::receive(cx, inlet));
        }
        if strips.is_empty() {
            break;
        }
        let delay = HUFFMAN * strips.iter().map(blocks).sum::<u64>();
        let bytes = level::execute(cx, &mut element, delay, || coder.code(&strips));
        coded.send(cx, bytes);
    }
    coded.send(cx, coder.finish());
    coded.close(cx);
}

/// Collects the file.
#[behavior]
fn monitor(
    cx: &mut Context,
    header: Vec<u8>,
    mut coded: Receiver<Vec<u8>>,
    file: Output<Vec<u8>>,
    progress: Progress,
) {
    file.push(cx, header);
    while let Some(bytes) = coded.receive(cx) {
        file.push(cx, bytes);
        progress.advance(1);
    }
}
