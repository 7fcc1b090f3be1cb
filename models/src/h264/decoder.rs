//! The block diagram of the decoder.
//!
//! ```text
//!              slices  ┌───────────┐  bands
//!            ┌────────>│ slice 0…n ├────────┐
//! stimulus ──┤         └─────^─────┘        v
//!            │               └───────── synchroniser ──> display
//!            │            reference rows    ^
//!            └──────────────────────────────┘ plans
//! ```
//!
//! Slices go to the decoders in turn, and the synchroniser collects their bands in the same turn.
//! It announces each deblocked band to all decoders, so a picture can begin while the lower part
//! of its reference is still being decoded, and deblocking overlaps both.
//!
//! The loop cannot deadlock, because the synchroniser never waits for good at an announcement. Every
//! decoder gets a job for every picture, even one without slices, and begins it by reading the
//! announcements up to [`OVERLAP`] pictures back. Its FIFO has room for all the later ones.

use std::collections::HashMap;
use std::sync::Arc;

use sim_core::harness::Digest;
use sim_core::{
    Context, Ports, Receiver, Sender, Simulation, Time, Variable, behavior, ns, ps, ticks, us,
};

use super::codec::decode::{Cuts, Progress, References, Slice, SliceDecoder, Store};
use super::codec::{Band, Deblocker, Format, Picture};
use super::input::Input;
use super::recorder::{Recorder, visible};
use crate::level::{self, Board, Element, Port};

/// The most pictures that are being decoded at once.
const OVERLAP: u64 = 4;
const BANDS_IN_FLIGHT: usize = OVERLAP as usize * Format::MAX_BANDS;
/// The pictures that the other FIFOs hold.
const DEPTH: usize = 4;
/// The bytes of each buffer in the board's memory.
const BUFFER: usize = 1 << 16;

// From `arch` on. One decoder keeps up with 1280×720 at 30 frames a second.
const PER_HEADER: Time = us(20);
const DECODING_PER_MACROBLOCK: Time = us(8);
const DEBLOCKING_PER_MACROBLOCK: Time = ns(4500);

/// One decoder's share of a picture.
struct Job {
    number: u64,
    format: Format,
    references: References,
    slices: Vec<Slice>,
}

/// What the synchroniser must know of a picture.
struct Plan {
    number: u64,
    format: Format,
    slices: usize,
    keeps_motion: bool,
    is_shown: bool,
    shown: Vec<u64>,
    cuts: Cuts,
}

/// What the display has shown.
#[derive(Clone, Copy, Default)]
pub struct Shown {
    pub frames: u64,
    pub digest: u64,
}

/// Where a run's results can be read.
pub struct Outcome {
    pub shown: Variable<Shown>,
    pub cuts: Variable<Cuts>,
}

/// The stimulus's side of a slice decoder.
#[derive(Ports)]
struct Feed {
    jobs: Sender<Job>,
    bus: Port,
}

/// The synchroniser's side of a slice decoder.
#[derive(Ports)]
struct Drain {
    bands: Receiver<Band>,
    progress: Sender<Progress>,
    bus: Port,
    on_bus: bool,
}

#[derive(Ports)]
struct SlicePorts {
    jobs: Receiver<Job>,
    progress: Receiver<Progress>,
    bands: Sender<Band>,
    bus_in: Port,
    bus_out: Port,
    /// Kept apart, because the analysis loses track of a port whose methods are called.
    on_bus: bool,
}

/// The memory that the board needs for so many slice decoders.
pub fn memory(decoders: usize) -> usize {
    2 * decoders * BUFFER
}

/// Adds a decoder to `sim` that plays `input` at its frame rate. Its parts are named under `name`.
pub fn decoder(
    sim: &mut Simulation,
    name: &str,
    board: &mut Board,
    decoders: usize,
    input: Input,
    recorder: Option<Recorder>,
) -> Outcome {
    let part = |part: &str| format!("{name}.{part}");
    let connect = |index| {
        let part = |channel: &str| part(&format!("slice{index}{channel}"));
        let (to_jobs, jobs) = sim.fifo(&part("_jobs"), DEPTH);
        let (bands, from_bands) = sim.fifo(&part("_bands"), BANDS_IN_FLIGHT);
        let (to_progress, progress) = sim.fifo(&part("_references"), BANDS_IN_FLIGHT);
        let (feed_bus, bus_in) = board.buffer(&format!("coded{index}"), BUFFER);
        let (bus_out, drain_bus) = board.buffer(&format!("samples{index}"), BUFFER);
        let on_bus = bus_in.is_on_bus();
        let ports = SlicePorts {
            jobs,
            progress,
            bands,
            bus_in,
            bus_out,
            on_bus,
        };
        let file = input.name().to_owned();
        sim.start(
            &part(""),
            slice_decoder::behavior(ports, board.hardware(), file),
        );
        (
            Feed {
                jobs: to_jobs,
                bus: feed_bus,
            },
            Drain {
                bands: from_bands,
                progress: to_progress,
                bus: drain_bus,
                on_bus,
            },
        )
    };
    let (feeds, drains): (Vec<_>, Vec<_>) = (0..decoders).map(connect).unzip();
    let (to_plans, plans) = sim.fifo(&part("plans"), DEPTH);
    let (to_display, pictures) = sim.fifo(&part("pictures"), DEPTH);
    let shown = sim.variable(&part("shown"), Shown::default());
    let cuts = sim.variable(&part("cuts"), Cuts::default());
    let file = input.name().to_owned();

    let (control, deblocking) = (
        board.software("stimulus", 2),
        board.software("synchroniser", 1),
    );
    sim.start(
        &part("stimulus"),
        stimulus::behavior(input, feeds, to_plans, control),
    );
    sim.start(
        &part("synchroniser"),
        synchroniser::behavior(plans, drains, to_display, cuts, deblocking),
    );
    sim.start(
        &part("display"),
        display::behavior(pictures, shown, recorder, file),
    );
    Outcome { shown, cuts }
}

/// How long a picture of this format is shown.
pub fn period(format: Format) -> Time {
    ps(visible(format).period())
}

#[behavior]
fn stimulus(
    cx: &mut Context,
    mut input: Input,
    mut feeds: Vec<Feed>,
    mut plans: Sender<Plan>,
    mut element: Element,
) {
    let mut turns = (0..feeds.len()).cycle();
    let mut due = cx.now().time();
    while let Some(picture) = input.next_picture().unwrap_or_else(|error| cx.fail(error)) {
        let (number, format, slices) = (picture.number, picture.format, picture.slices.len());
        level::execute(cx, &mut element, PER_HEADER * slices as u64, || ());
        let mut shares: Vec<_> = feeds.iter().map(|_| Vec::new()).collect();
        for (slice, turn) in picture.slices.into_iter().zip(&mut turns) {
            level::write(cx, &mut feeds[turn].bus, slice.payload());
            shares[turn].push(slice);
        }
        for (feed, slices) in feeds.iter_mut().zip(shares) {
            feed.jobs.send(
                cx,
                Job {
                    number,
                    format,
                    references: picture.references.clone(),
                    slices,
                },
            );
        }
        plans.send(
            cx,
            Plan {
                number,
                format,
                slices,
                keeps_motion: picture.keeps_motion,
                is_shown: picture.is_shown,
                shown: picture.shown,
                cuts: picture.cuts,
            },
        );
        due = due.saturating_add(cx.to_ticks(period(format)));
        let early = due.saturating_sub(cx.now().time());
        cx.wait_for(ticks(early));
    }
    for feed in feeds {
        feed.jobs.close(cx);
    }
    plans.close(cx);
}

#[behavior]
fn slice_decoder(cx: &mut Context, mut ports: SlicePorts, mut element: Element, file: String) {
    let mut store = Store::default();
    while let Some(job) = ports.jobs.receive(cx) {
        store.keep(job.format, &job.references);
        while store.finished() + OVERLAP <= job.number {
            learn(cx, &mut ports.progress, &mut store);
        }
        for slice in &job.slices {
            if ports.on_bus {
                level::read(cx, &mut ports.bus_in, &mut vec![0; slice.payload().len()]);
            }
            let mut decoder = SliceDecoder::new(slice);
            let mut is_done = false;
            while !is_done {
                match decoder.next_band(&store) {
                    Ok(Some(band)) => {
                        is_done = band.ends_slice;
                        let delay = DECODING_PER_MACROBLOCK * band.macroblocks() as u64;
                        level::execute(cx, &mut element, delay, || ());
                        if ports.on_bus {
                            level::write(cx, &mut ports.bus_out, &band.samples());
                        }
                        ports.bands.send(cx, band);
                    }
                    Ok(None) => learn(cx, &mut ports.progress, &mut store),
                    Err(error) => cx.fail(error.describe(&file)),
                }
            }
        }
    }
}

/// Waits for the next announcement of reference rows.
#[behavior]
fn learn(cx: &mut Context, progress: &mut Receiver<Progress>, store: &mut Store) {
    store.update(
        progress
            .receive(cx)
            .expect("announcements are never closed"),
    );
}

#[behavior]
fn synchroniser(
    cx: &mut Context,
    mut plans: Receiver<Plan>,
    mut drains: Vec<Drain>,
    mut display: Sender<Picture>,
    noted_cuts: Variable<Cuts>,
    mut element: Element,
) {
    let mut turns = (0..drains.len()).cycle();
    let (mut waiting, mut known_cuts) = (HashMap::new(), Cuts::default());
    while let Some(Plan {
        number,
        format,
        slices,
        keeps_motion,
        is_shown,
        shown,
        mut cuts,
    }) = plans.receive(cx)
    {
        let mut deblocker = Deblocker::new(format, keeps_motion);
        for turn in turns.by_ref().take(slices) {
            while let Some(band) = drains[turn].bands.receive(cx) {
                let (macroblocks, ends_slice) = (band.macroblocks(), band.ends_slice);
                if drains[turn].on_bus {
                    let mut samples = vec![0; macroblocks * Band::BYTES_PER_MACROBLOCK];
                    level::read(cx, &mut drains[turn].bus, &mut samples);
                }
                let delay = DEBLOCKING_PER_MACROBLOCK * macroblocks as u64;
                if level::execute(cx, &mut element, delay, || deblocker.add(band)) {
                    let picture = Arc::new(deblocker.picture().clone());
                    for drain in &mut drains {
                        drain.progress.send(
                            cx,
                            Progress {
                                number,
                                picture: picture.clone(),
                            },
                        );
                    }
                }
                if ends_slice {
                    break;
                }
            }
        }
        let is_whole = deblocker.picture().is_complete();
        cuts.end |= !is_whole;
        if std::mem::replace(&mut known_cuts, cuts) != cuts {
            noted_cuts.write(cx, cuts);
        }
        waiting.extend((is_shown && is_whole).then(|| (number, deblocker.picture().clone())));
        for picture in shown.iter().filter_map(|number| waiting.remove(number)) {
            display.send(cx, picture);
        }
    }
    display.close(cx);
}

#[behavior]
fn display(
    cx: &mut Context,
    mut pictures: Receiver<Picture>,
    shown: Variable<Shown>,
    mut recorder: Option<Recorder>,
    file: String,
) {
    let (mut frames, mut digest, mut samples) = (0, Digest::new(), Vec::new());
    while let Some(picture) = pictures.receive(cx) {
        samples.clear();
        picture.lines(|line| {
            digest.update(line);
            if recorder.is_some() {
                samples.extend_from_slice(line);
            }
        });
        frames += 1;
        if let Some(recorder) = &mut recorder {
            cx.settle();
            if let Err(error) = recorder.write(picture.format, &samples) {
                cx.fail(format_args!("frame {frames}: {error}"));
            }
        }
        shown.write(
            cx,
            Shown {
                frames,
                digest: digest.value(),
            },
        );
        cx.wait_for(period(picture.format));
    }
    if frames == 0 {
        cx.fail(format_args!(
            "{file}: truncated: it ends before its first whole picture"
        ));
    }
}
