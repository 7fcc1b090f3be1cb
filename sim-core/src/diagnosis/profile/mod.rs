//! How parallel a model is.
//!
//! A run is recorded as *pieces* of work, each of one process at one stamp, with what each had to
//! wait for by the model's own rules. That does not depend on the configuration of the run. The
//! pieces are then scheduled again, on paper, for other schedulers and more cores.

mod graph;
pub(super) mod recorder;
pub(super) mod report;
mod schedule;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use self::graph::{Graph, Policy};
use self::report::{Leg, Obstacle, ProcessWork, Profile, Projection};
use self::schedule::Schedule;
use crate::Stamp;
use crate::shard::ids::ObjectId;
use crate::team::objects::Objects;

const CORES: [usize; 8] = [2, 4, 8, 16, 32, 64, 128, 256];
const MOST_LEGS: usize = 8;
/// How many causes of waiting are tried for what their removal would gain, and how many are told.
const MOST_SUSPECTS: usize = 12;
const MOST_OBSTACLES: usize = 5;

type PieceId = u32;

struct Piece {
    stamp: Stamp,
    /// Processor time in nanoseconds.
    work: u64,
    /// An index into the paths.
    process: u32,
}

/// Why one piece waits for another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cause {
    /// Program order, or the start or join of a child.
    Order,
    Item(ObjectId),
    Room(ObjectId),
    Turn(ObjectId),
    Gate(ObjectId),
    /// A method process, or `settle`.
    Horizon,
}

#[derive(Clone, Copy)]
struct Edge {
    from: PieceId,
    to: PieceId,
    cause: Cause,
}

/// A use of an object that is ordered by stamps alone.
#[derive(Clone, Copy, PartialEq)]
struct Touch {
    piece: PieceId,
    object: ObjectId,
    writes: bool,
    /// A notification or a signal's write does not.
    waits: bool,
}

#[derive(Default)]
struct Trace {
    pieces: Vec<Piece>,
    edges: Vec<Edge>,
    touches: Vec<Touch>,
    /// The pieces that wait for the horizon whatever can be predicted.
    settled: Vec<PieceId>,
    /// Each path, with its work that is in no piece because there were too many.
    paths: Vec<(Arc<str>, u64)>,
}

impl Trace {
    /// `last` is the last stamp that counts.
    fn profile(&self, last: Stamp, objects: &Objects) -> Profile {
        let [sync, ooo, predicted] = [Policy::Synchronous, Policy::OutOfOrder, Policy::Predicted]
            .map(|policy| Graph::new(self, last, policy));
        let projections = CORES.map(|cores| {
            let speed_up = |graph: &Graph| Schedule::new(graph, cores, None).speed_up();
            Projection {
                cores,
                sync: speed_up(&sync),
                ooo: speed_up(&ooo),
                predicted: speed_up(&predicted),
            }
        });
        let unlimited = Schedule::new(&ooo, usize::MAX, None);
        let mut path = unlimited.critical_path();
        path.retain(|&node| {
            self.pieces
                .get(node as usize)
                .is_some_and(|piece| piece.stamp <= last)
        });
        let processes = self.processes(last, &path);
        Profile {
            work: processes.iter().map(|process| process.work).sum(),
            analysed: Duration::from_nanos(ooo.total_work()),
            pieces: ooo.busy_nodes(),
            critical_path: Duration::from_nanos(unlimited.length()),
            legs: self.longest_legs(&path),
            processes,
            projections: projections.into(),
            obstacles: obstacles(&ooo, &unlimited, objects),
        }
    }

    fn processes(&self, last: Stamp, path: &[PieceId]) -> Vec<ProcessWork> {
        let mut processes: Vec<_> = (self.paths.iter())
            .map(|(path, rest)| ProcessWork {
                path: Arc::clone(path),
                work: Duration::from_nanos(*rest),
                critical: Duration::ZERO,
            })
            .collect();
        for piece in self.pieces.iter().filter(|piece| piece.stamp <= last) {
            processes[piece.process as usize].work += Duration::from_nanos(piece.work);
        }
        for piece in path.iter().map(|&id| &self.pieces[id as usize]) {
            processes[piece.process as usize].critical += Duration::from_nanos(piece.work);
        }
        processes.sort_by(|a, b| b.work.cmp(&a.work).then_with(|| a.path.cmp(&b.path)));
        processes
    }

    fn longest_legs(&self, path: &[PieceId]) -> Vec<Leg> {
        let pieces: Vec<_> = path.iter().map(|&id| &self.pieces[id as usize]).collect();
        let legs = pieces
            .chunk_by(|a, b| a.process == b.process)
            .map(|leg| Leg {
                process: Arc::clone(&self.paths[leg[0].process as usize].0),
                from: leg[0].stamp,
                to: leg[leg.len() - 1].stamp,
                work: Duration::from_nanos(leg.iter().map(|piece| piece.work).sum()),
            });
        let mut legs: Vec<_> = legs.enumerate().collect();
        legs.sort_by_key(|(_, leg)| std::cmp::Reverse(leg.work));
        legs.truncate(MOST_LEGS);
        legs.sort_by_key(|&(index, _)| index);
        legs.into_iter().map(|(_, leg)| leg).collect()
    }
}

/// The causes of the most waiting, those first whose removal would shorten the critical path most.
fn obstacles(graph: &Graph, unlimited: &Schedule<'_>, objects: &Objects) -> Vec<Obstacle> {
    let mut waiting = BTreeMap::<Cause, u64>::new();
    for (cause, time) in unlimited.waits() {
        *waiting.entry(cause).or_default() += time;
    }
    let mut suspects: Vec<_> = waiting.into_iter().collect();
    suspects.sort_by_key(|&(_, time)| std::cmp::Reverse(time));
    let obstacle = |(cause, time)| {
        let (object, waits_for) = match cause {
            Cause::Item(id) => (Some(id), "an item of"),
            Cause::Room(id) => (Some(id), "room in"),
            Cause::Turn(id) => (Some(id), "a turn in"),
            Cause::Gate(id) => (Some(id), "the gate of"),
            Cause::Horizon | Cause::Order => (None, "the horizon, in method processes or settle"),
        };
        let object = object.map(|id| objects.about(id));
        Obstacle {
            object: object.map(|object| object.name.to_string()),
            waits_for: object.map_or(waits_for.to_owned(), |object| {
                format!("{waits_for} {object}")
            }),
            waiting: Duration::from_nanos(time),
            limit_without: Schedule::new(graph, usize::MAX, Some(cause)).speed_up(),
        }
    };
    let mut obstacles: Vec<_> = suspects
        .into_iter()
        .take(MOST_SUSPECTS)
        .map(obstacle)
        .collect();
    // Where nothing is gained, the order is left to the waiting.
    let noise = unlimited.speed_up() * report::NOISE;
    obstacles.sort_by(|a, b| {
        b.limit_without
            .max(noise)
            .total_cmp(&a.limit_without.max(noise))
    });
    obstacles.truncate(MOST_OBSTACLES);
    obstacles
}
