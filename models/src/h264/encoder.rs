//! The block diagram of the encoder.
//!
//! ```text
//!             ┌────────────────────────┐
//! stimulus ───┼─> search 0 ────────────┤             ┌─> slice 0 ─┐
//!             │     ^  │               ├─> control ──┤     …      ├─> synchroniser ─> monitor
//!             └─────┼──┴─> search 1 … ─┘             └─> slice n ─┘        │
//!                   └──────────────────────── reference ───────────────────┘
//! ```
//!
//! Search `k` compares each picture with the one `k + 1` before it. It then hands that reference to
//! the next search, so all but the first can run ahead of the slices.

use std::io::Write;
use std::sync::Arc;

use sim_core::harness::{Digest, OutputFile};
use sim_core::{Context, Ports, Receiver, Sender, Simulation, Time, Variable, behavior, us};

use super::codec::encode::{
    CodedSlice, Motion, Reference, Searcher, Settings, encode_slice, squared,
};
use super::codec::{Deblocker, Picture};
use super::decoder::period;
use super::recorder::Recorder;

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

struct Finished {
    bytes: Vec<u8>,
    source: Arc<Picture>,
    reconstruction: Picture,
}

pub struct Files {
    pub stream: Option<OutputFile>,
    pub reconstruction: Option<Recorder>,
}

/// What has been encoded.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub frames: u64,
    pub bytes: u64,
    pub squared_luma_error: u64,
    pub digest: u64,
}

#[derive(Ports)]
struct SearchPorts {
    frames: Receiver<Frame>,
    references: Receiver<Arc<Reference>>,
    next_search: Sender<Arc<Reference>>,
    motion: Sender<Arc<Motion>>,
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
    let totals = sim.variable("h264.totals", Totals::default());

    sim.start(
        "h264.stimulus",
        stimulus::behavior(source, readers, period(settings.format)),
    );
    sim.start(
        "h264.control",
        control::behavior(settings, frames, searches, jobs),
    );
    let synchroniser = synchroniser::behavior(settings, sources, slices, to_search, to_monitor);
    sim.start("h264.synchroniser", synchroniser);
    sim.start("h264.monitor", monitor::behavior(finished, totals, files));
    totals
}

#[behavior]
fn stimulus(cx: &mut Context, source: Source, mut readers: Vec<Sender<Frame>>, period: Time) {
    for (number, picture) in (0..).zip(source) {
        let picture = Arc::new(picture.unwrap_or_else(|error| cx.fail(error)));
        for reader in &mut readers {
            reader.send(cx, (number, picture.clone()));
        }
        cx.wait_for(period);
    }
    for reader in readers {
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
        let coded = encode_slice(&settings, number, index, &source, &motion);
        cx.wait_for(CODING_PER_MACROBLOCK * coded.band.macroblocks() as u64);
        output.send(cx, coded);
    }
}

#[behavior]
fn synchroniser(
    cx: &mut Context,
    settings: Settings,
    mut sources: Receiver<Frame>,
    mut slices: Vec<Receiver<CodedSlice>>,
    mut references: Sender<Arc<Reference>>,
    mut output: Sender<Finished>,
) {
    while let Some((number, source)) = sources.receive(cx) {
        let (mut deblocker, mut bytes) = (Deblocker::new(settings.format), Vec::new());
        for slice in &mut slices {
            let coded = slice.receive(cx).expect("slices are never closed");
            cx.wait_for(DEBLOCKING_PER_MACROBLOCK * coded.band.macroblocks() as u64);
            deblocker.add(coded.band);
            bytes.extend(coded.bytes);
        }
        let reconstruction = deblocker.picture().clone();
        if settings.references_of(number + 1) > 0 {
            references.send(cx, Arc::new(Reference::new(reconstruction.clone())));
        }
        output.send(
            cx,
            Finished {
                bytes,
                source,
                reconstruction,
            },
        );
    }
    output.close(cx);
}

#[behavior]
fn monitor(
    cx: &mut Context,
    mut pictures: Receiver<Finished>,
    totals: Variable<Totals>,
    mut files: Files,
) {
    let (mut sum, mut digest) = (Totals::default(), Digest::new());
    let (mut original, mut decoded) = (Vec::new(), Vec::new());
    while let Some(Finished {
        bytes,
        source,
        reconstruction,
    }) = pictures.receive(cx)
    {
        let format = source.format;
        source.to_planar(&mut original);
        reconstruction.to_planar(&mut decoded);
        let lines = original
            .chunks(format.width)
            .zip(decoded.chunks(format.width));
        let errors = lines
            .take(format.height)
            .map(|(a, b)| u64::from(squared(a, b)));
        digest.update(&bytes);
        sum = Totals {
            frames: sum.frames + 1,
            bytes: sum.bytes + bytes.len() as u64,
            squared_luma_error: errors.fold(sum.squared_luma_error, u64::saturating_add),
            digest: digest.value(),
        };
        cx.settle();
        let stream = files.stream.as_mut().map(|file| file.write_all(&bytes));
        let picture = files
            .reconstruction
            .as_mut()
            .map(|file| file.write(format, &decoded));
        if let Some(error) = stream.into_iter().chain(picture).find_map(Result::err) {
            cx.fail(error);
        }
        totals.write(cx, sum);
    }
}
