//! States a design's flow as a graph of `sim_core::analysis`, which `analyze` shows.
//!
//! A standard channel becomes a FIFO or a mutex there, so that the analysis knows what it orders. The
//! methods of any other channel hold a mutex of its own.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use sim_core::analysis::{Graph, Verb};
use sim_core::channel::Mutex;
use sim_core::{Array, Event, Receiver, Sender, Signal, Simulation, ticks};

use crate::model::{
    Access, Action, EventId, InstanceId, LineId, Model, NodeId, ObjectId, StandardCall,
};
use crate::tree::Protocol;

/// The label at the end of each thread's graph.
const END: usize = usize::MAX;

struct Lowering<'a> {
    model: &'a Model,
    sim: &'a mut Simulation,
    files: HashMap<&'a str, &'static str>,
    variables: HashMap<ObjectId, Array<()>>,
    signals: HashMap<ObjectId, Signal<()>>,
    events: HashMap<EventId, Event>,
    /// Which of the objects are events.
    event_objects: HashSet<ObjectId>,
    fifos: HashMap<InstanceId, (Sender<()>, Receiver<()>)>,
    mutexes: HashMap<InstanceId, Mutex>,
    /// The queues of bytes whose packets are not all of one size.
    uneven: HashSet<InstanceId>,
}

/// Adds a process to `sim` that has the design's graph, and does nothing.
pub(crate) fn describe(model: &Model, sim: &mut Simulation) {
    let (mut sizes, mut uneven) = (HashMap::default(), HashSet::default());
    for call in model
        .nodes
        .iter()
        .filter_map(|node| node.standard_call)
        .filter(|call| call.protocol == Protocol::Bytes)
    {
        if call.bytes.is_none_or(|bytes| bytes == 0)
            || *sizes.entry(call.channel).or_insert(call.bytes) != call.bytes
        {
            uneven.insert(call.channel);
        }
    }
    let signals = model
        .signals
        .iter()
        .map(|signal| {
            (
                signal.next,
                sim.signal(&model.objects[signal.next].name, ()),
            )
        })
        .collect();
    let mut lowering = Lowering {
        model,
        sim,
        files: HashMap::default(),
        variables: HashMap::default(),
        signals,
        events: HashMap::default(),
        event_objects: model.events.iter().map(|event| event.object).collect(),
        fifos: HashMap::default(),
        mutexes: HashMap::default(),
        uneven,
    };
    let graph = lowering.thread(model.entry, "Main");
    sim.start("Main", graph.behavior(|_| {}));
}

impl Lowering<'_> {
    fn at(&mut self, graph: &mut Graph, line: LineId) {
        let line = &self.model.lines[line];
        // The analysis keeps names for good, as those of Rust's source files are.
        graph.at(
            self.files
                .entry(&line.file)
                .or_insert_with(|| line.file.clone().leak()),
            line.line,
        );
    }

    fn mutex(&mut self, channel: InstanceId) -> Mutex {
        *self
            .mutexes
            .entry(channel)
            .or_insert_with(|| self.sim.mutex(&self.model.instances[channel].path))
    }

    fn event(&mut self, event: EventId) -> Event {
        let name = &self.model.objects[self.model.events[event].object].name;
        *self
            .events
            .entry(event)
            .or_insert_with(|| self.sim.event(name))
    }

    /// The graph of the thread that starts at `first`, and is called `path`.
    fn thread(&mut self, first: NodeId, path: &str) -> Graph {
        let (model, mut graph, mut open, mut seen) =
            (self.model, Graph::new(), vec![first], HashSet::default());
        while let Some(id) = open.pop() {
            let node = &model.nodes[id];
            if !seen.insert(id) {
                continue;
            }
            self.at(&mut graph, node.line);
            graph.label(id);
            let mut next = node.edges.clone();
            match node.standard_call {
                Some(call) => {
                    self.standard_call(&mut graph, id, call);
                    next = vec![id + 1];
                }
                None => self.node(&mut graph, id, path),
            }
            open.extend(next.iter().rev());
            graph.jump(
                next.into_iter()
                    .chain(matches!(node.action, Action::End).then_some(END)),
            );
        }
        graph.label(END);
        graph
    }

    fn node(&mut self, graph: &mut Graph, id: NodeId, path: &str) {
        let (model, node) = (self.model, &self.model.nodes[id]);
        if let Some((line, reason)) = &node.unknown {
            self.at(graph, *line);
            graph.anything_because(reason);
        }
        self.accesses(graph, &node.accesses, node.channel);
        self.at(graph, node.line);
        match &node.action {
            Action::Pass | Action::End => {}
            Action::Delay {
                least,
                is_exact: true,
            } => _ = graph.wait_for(ticks(*least)),
            Action::Delay { least, .. } => _ = graph.wait_at_least(ticks(*least)),
            Action::Wait(events) => {
                let sensed = |event| {
                    model.signals.iter().filter(move |signal| {
                        signal.sensors.iter().any(|sensor| sensor.event == event)
                    })
                };
                let mut triggers = Vec::from_iter(
                    events
                        .iter()
                        .flat_map(|&event| sensed(event))
                        .map(|signal| self.signals[&signal.next].changed()),
                );
                let plain = events
                    .iter()
                    .filter(|&&event| sensed(event).next().is_none());
                triggers.extend(plain.map(|&event| sim_core::Trigger::from(self.event(event))));
                graph.wait_without_timeout(&triggers);
            }
            Action::Notify(events) => events
                .iter()
                .for_each(|&event| _ = graph.access(Verb::Notify, &self.event(event))),
            Action::Fork {
                children,
                is_partial,
            } => {
                let child = |&child: &NodeId| {
                    let full = &model.instances[model.nodes[child].thread].path;
                    let name = full
                        .strip_prefix(path)
                        .and_then(|rest| rest.strip_prefix('.'))
                        .unwrap_or(full);
                    let mut own = self.thread(child, full);
                    // It may not start, or be aborted or held up at any time.
                    if *is_partial {
                        let mut skipped = Graph::new();
                        self.at(&mut skipped, node.line);
                        skipped.either([own, Graph::new()]);
                        own = skipped;
                    }
                    (name.to_owned(), own)
                };
                graph.par(Vec::from_iter(children.iter().map(child)));
            }
        }
    }

    fn accesses<'a>(
        &mut self,
        graph: &mut Graph,
        accesses: impl IntoIterator<Item = &'a Access>,
        channel: Option<InstanceId>,
    ) {
        let accesses = Vec::from_iter(
            accesses
                .into_iter()
                .filter(|access| !self.event_objects.contains(&access.object)),
        );
        let mutex = channel
            .filter(|_| !accesses.is_empty())
            .map(|channel| self.mutex(channel));
        mutex
            .into_iter()
            .for_each(|mutex| _ = graph.hold(&mutex, true));
        for access in accesses {
            self.at(graph, access.line);
            if let Some(signal) = self.signals.get(&access.object) {
                graph.access(Verb::Drive, signal);
                continue;
            }
            let object = &self.model.objects[access.object];
            let array = *self
                .variables
                .entry(access.object)
                .or_insert_with(|| self.sim.array(&object.name, Vec::new()));
            let verb = if access.writes {
                Verb::Write
            } else {
                Verb::Read
            };
            // The parts of a structure are shown in bytes.
            match object.stride.unwrap_or(1).max(1) {
                _ if access.bytes.start == 0 && access.bytes.end >= object.size => {
                    graph.access(verb, &array)
                }
                stride => graph.access_elements(
                    verb,
                    &array,
                    (access.bytes.start / stride) as usize
                        ..access.bytes.end.div_ceil(stride) as usize,
                ),
            };
        }
        mutex
            .into_iter()
            .for_each(|mutex| _ = graph.hold(&mutex, false));
    }

    fn standard_call(&mut self, graph: &mut Graph, id: NodeId, call: StandardCall) {
        let (model, path) = (self.model, &self.model.instances[call.channel].path);
        if call.protocol == Protocol::Mutex {
            let mutex = self.mutex(call.channel);
            graph.access(Verb::Enter, &mutex).hold(&mutex, !call.gives);
            return;
        }
        let (mut inner, mut open) = (BTreeSet::new(), vec![model.nodes[id].callee]);
        while let Some(node) = open.pop() {
            if node != id + 1 && inner.insert(node) {
                open.extend(&model.nodes[node].edges);
            }
        }
        let is_callers = |access: &&Access| {
            !model.objects[access.object]
                .name
                .strip_prefix(path)
                .is_some_and(|rest| rest.starts_with('.'))
        };
        let accesses = inner
            .iter()
            .flat_map(|&node| &model.nodes[node].accesses)
            .filter(is_callers);
        // A send that waits for room reads its data only then, but still before the receiver has it.
        if call.gives {
            self.accesses(graph, accesses.clone(), Some(call.channel));
        }
        let (sender, receiver) =
            self.fifos
                .entry(call.channel)
                .or_insert_with(|| match call.protocol {
                    Protocol::Rendezvous => self.sim.double_handshake(path),
                    _ => self.sim.fifo(path, 1),
                });
        match (call.gives, self.uneven.contains(&call.channel)) {
            (true, false) => graph.send(sender),
            (false, false) => graph.receive(receiver),
            (true, true) => graph.access(Verb::Send, sender),
            (false, true) => graph.access(Verb::Receive, receiver),
        };
        if !call.gives {
            self.accesses(graph, accesses, Some(call.channel));
        }
    }
}
