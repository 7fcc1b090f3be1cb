//! The block diagram of the encoder.
//!
//! ```text
//!             ┌────────────────────────┐
//! stimulus ─┬─┼─> search 0 ────────────┤             ┌─> slice 0 ─┐
//!           │ │     ^  │               ├─> control ──┤     …      ├─> synchroniser ─> monitor
//!           │ └─────┼──┴─> search 1 … ─┘             └─> slice n ─┘      │   │           ^
//!           │       └──────────────────────── reference ─────────────────┘   v           │
//!           └─────────────────────────────────────────────────────────> B frame 0…m ─────┘
//! ```
//!
//! The upper path codes the I and P pictures, which are the references. Search `k` compares each
//! with the reference `k + 1` before it. It then hands that reference to the next search, so all but
//! the first can run ahead of the slices.
//!
//! Each B picture between two references has a coder of its own. Nothing refers to a B picture, so
//! these coders run beside each other, and beside the upper path as that goes on to later pictures.

use std::sync::Arc;

use sim_core::{Context, Ports, Receiver, Sender, Simulation, Time, Variable, behavior, us};

use super::codec::encode::{
    CodedSlice, Motion, Reference, Searcher, Searches, Settings, encode_picture, encode_slice,
};
use super::codec::{Deblocker, Picture};
use super::decoder::period;
use super::log::{Files, Finished, Log, Totals};

/// The pictures that a FIFO holds.
const DEPTH: usize = 2;

const SEARCH_PER_MACROBLOCK: Time = us(3);
const CODING_PER_MACROBLOCK: Time = us(12);
const DEBLOCKING_PER_MACROBLOCK: Time = us(2);

/// The pictures to encode, or why there are no more.
pub type Source = Box<dyn Iterator<Item = Result<Picture, String>> + Send>;

/// A picture and its number.
type Frame = (u64, Arc<Picture>);

/// A picture with its motion to each reference.
#[derive(Clone)]
struct Job {
    frame: Frame,
    motion: Vec<Arc<Motion>>,
}

/// The references before and after a B picture.
type Pair = [Arc<Reference>; 2];

#[derive(Ports)]
struct SearchPorts {
    frames: Receiver<Frame>,
    references: Receiver<Arc<Reference>>,
    next_search: Sender<Arc<Reference>>,
    motion: Sender<Arc<Motion>>,
}

#[derive(Ports)]
struct SynchroniserPorts {
    sources: Receiver<Frame>,
    slices: Vec<Receiver<CodedSlice>>,
    references: Sender<Arc<Reference>>,
    pairs: Vec<Sender<Pair>>,
    output: Sender<Finished>,
}

/// Adds an encoder to `sim`. Its parts are named under `h264`.
pub fn encoder(
    sim: &mut Simulation,
    settings: Settings,
    source: Source,
    files: Files,
) -> Variable<Totals> {
    let (to_control, frames) = sim.fifo("h264.frames", DEPTH);
    let (to_search, mut references) = sim.fifo("h264.reference0", DEPTH);
    let (mut readers, mut searches) = (vec![to_control], Vec::new());
    for distance in 0..settings.references {
        let (to_frames, frames) = sim.fifo(&format!("h264.search{distance}_frames"), DEPTH);
        let (motion, from_motion) = sim.fifo(&format!("h264.search{distance}_motion"), DEPTH);
        let (next_search, older) = sim.fifo(&format!("h264.reference{}", distance + 1), DEPTH);
        let ports = SearchPorts {
            frames,
            references,
            next_search,
            motion,
        };
        sim.start(
            &format!("h264.search{distance}"),
            search::behavior(settings, distance, ports),
        );
        references = older;
        readers.push(to_frames);
        searches.push(from_motion);
    }
    let connect = |index| {
        let (to_jobs, jobs) = sim.fifo(&format!("h264.slice{index}_jobs"), DEPTH);
        let (coded, from_coded) = sim.fifo(&format!("h264.slice{index}_coded"), DEPTH);
        sim.start(
            &format!("h264.slice{index}"),
            slice::behavior(settings, index, jobs, coded),
        );
        (to_jobs, from_coded)
    };
    let (jobs, slices): (Vec<_>, Vec<_>) = (0..settings.slices).map(connect).unzip();
    let (to_sources, sources) = sim.fifo("h264.sources", DEPTH);
    readers.push(to_sources);
    let (to_monitor, finished) = sim.fifo("h264.finished", DEPTH);
    let connect = |index| {
        let (to_frames, frames) = sim.fifo(&format!("h264.b{index}_frames"), DEPTH);
        let (to_pairs, pairs) = sim.fifo(&format!("h264.b{index}_references"), DEPTH);
        let (coded, from_coded) = sim.fifo(&format!("h264.b{index}_coded"), DEPTH);
        sim.start(
            &format!("h264.b{index}"),
            b_frame::behavior(settings, frames, pairs, coded),
        );
        (to_frames, to_pairs, from_coded)
    };
    let (b_readers, pairs, b_finished): (Vec<_>, Vec<_>, Vec<_>) =
        (0..settings.b_frames).map(connect).collect();
    let totals = sim.variable("h264.totals", Totals::default());

    sim.start(
        "h264.stimulus",
        stimulus::behavior(settings, source, readers, b_readers),
    );
    sim.start(
        "h264.control",
        control::behavior(settings, frames, searches, jobs),
    );
    let ports = SynchroniserPorts {
        sources,
        slices,
        references: to_search,
        pairs,
        output: to_monitor,
    };
    sim.start("h264.synchroniser", synchroniser::behavior(settings, ports));
    sim.start(
        "h264.monitor",
        monitor::behavior(finished, b_finished, totals, Log::new(files)),
    );
    totals
}

#[behavior]
fn stimulus(
    cx: &mut Context,
    settings: Settings,
    source: Source,
    mut readers: Vec<Sender<Frame>>,
    mut b_readers: Vec<Sender<Frame>>,
) {
    let (mut pictures, mut b_frames) = ((0..).zip(source).peekable(), 0);
    while let Some((number, picture)) = pictures.next() {
        let picture = Arc::new(picture.unwrap_or_else(|error| cx.fail(error)));
        if settings.is_b(number) && pictures.peek().is_some() {
            b_readers[b_frames].send(cx, (number, picture));
            b_frames += 1;
        } else {
            for reader in &mut readers {
                reader.send(cx, (number, picture.clone()));
            }
            b_frames = 0;
        }
        cx.wait_for(period(settings.format));
    }
    for reader in readers {
        reader.close(cx);
    }
    for reader in b_readers {
        reader.close(cx);
    }
}

#[behavior]
fn search(cx: &mut Context, settings: Settings, distance: usize, mut ports: SearchPorts) {
    let mut searcher = Searcher::new(&settings);
    while let Some((number, source)) = ports.frames.receive(cx) {
        if distance < settings.references_of(number) {
            let reference = ports
                .references
                .receive(cx)
                .expect("references are never closed");
            if distance + 1 < settings.references_of(number + 1) {
                ports.next_search.send(cx, reference.clone());
            }
            let motion = searcher.search(&source, &reference);
            cx.wait_for(SEARCH_PER_MACROBLOCK * settings.format.macroblocks() as u64);
            ports.motion.send(cx, Arc::new(motion));
        }
    }
}

#[behavior]
fn control(
    cx: &mut Context,
    settings: Settings,
    mut frames: Receiver<Frame>,
    mut searches: Vec<Receiver<Arc<Motion>>>,
    mut slices: Vec<Sender<Job>>,
) {
    while let Some(frame) = frames.receive(cx) {
        let mut motion = Vec::new();
        for search in &mut searches[..settings.references_of(frame.0)] {
            motion.extend(search.receive(cx));
        }
        let job = Job { frame, motion };
        for slice in &mut slices {
            slice.send(cx, job.clone());
        }
    }
    for slice in slices {
        slice.close(cx);
    }
}

#[behavior]
fn slice(
    cx: &mut Context,
    settings: Settings,
    index: usize,
    mut jobs: Receiver<Job>,
    mut output: Sender<CodedSlice>,
) {
    while let Some(Job {
        frame: (number, source),
        motion,
    }) = jobs.receive(cx)
    {
        let coded = encode_slice(
            &settings,
            number,
            index,
            &source,
            Searches::Forward(&motion),
        );
        cx.wait_for(CODING_PER_MACROBLOCK * coded.band.macroblocks() as u64);
        output.send(cx, coded);
    }
}

#[behavior]
fn synchroniser(cx: &mut Context, settings: Settings, mut ports: SynchroniserPorts) {
    let mut previous: Option<(u64, Arc<Reference>)> = None;
    while let Some((number, source)) = ports.sources.receive(cx) {
        let mut deblocker = Deblocker::new(settings.format, settings.b_frames > 0);
        let mut bytes = Vec::new();
        for slice in &mut ports.slices {
            let coded = slice.receive(cx).expect("slices are never closed");
            cx.wait_for(DEBLOCKING_PER_MACROBLOCK * coded.band.macroblocks() as u64);
            deblocker.add(coded.band);
            bytes.extend(coded.bytes);
        }
        let reconstruction = deblocker.picture().clone();
        let is_searched = settings.references_of(number + 1) > 0;
        if is_searched || settings.b_frames > 0 {
            let reference = Arc::new(Reference::new(reconstruction.clone()));
            if is_searched {
                ports.references.send(cx, reference.clone());
            }
            if let Some((earlier, before)) = previous.replace((number, reference.clone())) {
                for pairs in ports.pairs.iter_mut().take((number - earlier - 1) as usize) {
                    pairs.send(cx, [before.clone(), reference.clone()]);
                }
            }
        }
        ports.output.send(
            cx,
            Finished {
                number,
                bytes,
                source,
                reconstruction,
            },
        );
    }
    ports.output.close(cx);
}

#[behavior]
fn b_frame(
    cx: &mut Context,
    settings: Settings,
    mut frames: Receiver<Frame>,
    mut pairs: Receiver<Pair>,
    mut output: Sender<Finished>,
) {
    let macroblocks = settings.format.macroblocks() as u64;
    let mut searchers = [Searcher::new(&settings), Searcher::new(&settings)];
    while let Some((number, source)) = frames.receive(cx) {
        let pair = pairs.receive(cx).expect("references are never closed");
        let motion = [0, 1].map(|side| Arc::new(searchers[side].search(&source, &pair[side])));
        cx.wait_for(SEARCH_PER_MACROBLOCK * (2 * macroblocks));
        let (bytes, reconstruction) =
            encode_picture(&settings, number, &source, Searches::Both(&motion));
        cx.wait_for(CODING_PER_MACROBLOCK * macroblocks);
        cx.wait_for(DEBLOCKING_PER_MACROBLOCK * macroblocks);
        output.send(
            cx,
            Finished {
                number,
                bytes,
                source,
                reconstruction,
            },
        );
    }
}

#[behavior]
fn monitor(
    cx: &mut Context,
    mut references: Receiver<Finished>,
    mut b_frames: Vec<Receiver<Finished>>,
    totals: Variable<Totals>,
    mut log: Log,
) {
    while let Some(reference) = references.receive(cx) {
        let mut group = Vec::new();
        for b_frame in &mut b_frames[..(reference.number - log.totals.frames) as usize] {
            group.extend(b_frame.receive(cx));
        }
        group.push(reference);
        log.measure(&group);
        cx.settle();
        if let Err(error) = log.write(&group) {
            cx.fail(error);
        }
        totals.write(cx, log.totals);
    }
}
