//! The segment graphs of a scenario's processes, stated through the kernel's public interface.

use sim_core::analysis::{Graph, Verb};
use sim_core::{Time, ticks};

use super::interpret::World;
use super::program::{Step, Storage};

/// The kernel calls that `steps` make. No process may have taken its FIFO ends yet.
pub fn graph(world: &World, steps: &[Step]) -> Graph {
    let mut graph = Graph::new();
    for step in steps {
        add(&mut graph, world, step);
    }
    graph
}

fn add<'a>(graph: &'a mut Graph, world: &World, step: &Step) -> &'a mut Graph {
    match *step {
        Step::WaitFor(delay) => graph.wait_for(ticks(delay)),
        Step::WaitForData(_) => graph.wait_at_least(Time::ZERO),
        Step::Notify { event, after } => graph.notify_after(world.events[event], ticks(after)),
        Step::Wait { ref sources, .. } => graph.wait(&world.triggers(sources)),
        Step::Read(Storage::Variable(variable)) => {
            graph.access(Verb::Read, &world.variables[variable])
        }
        Step::Read(Storage::Signal(signal)) => graph.access(Verb::Read, &world.signals[signal]),
        Step::Write(Storage::Variable(variable), _) => {
            graph.access(Verb::Write, &world.variables[variable])
        }
        Step::Write(Storage::Signal(signal), _) => {
            graph.access(Verb::Drive, &world.signals[signal])
        }
        Step::Send(fifo) | Step::TrySend(fifo) => {
            graph.access(Verb::Send, &*world.senders.slot(fifo))
        }
        Step::Receive(fifo) | Step::TryReceive(fifo) => {
            graph.access(Verb::Receive, &*world.receivers.slot(fifo))
        }
        Step::Par(ref children) => graph.par(
            children
                .iter()
                .map(|child| (child.name.clone(), self::graph(world, &child.steps))),
        ),
        Step::Repeat(0, _) | Step::Work(_) | Step::Log(_) => graph,
        Step::Repeat(1, ref body) => graph.either([self::graph(world, body)]),
        Step::Repeat(_, ref body) => graph.repeat(self::graph(world, body)),
    }
}
