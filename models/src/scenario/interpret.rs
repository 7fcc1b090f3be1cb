//! The behavior of a scenario's processes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, MutexGuard};

use sim_core::{Context, Event, Receiver, Sender, Signal, Simulation, Trigger, Variable, ticks};

use super::program::{Process, Program, Source, Step, Storage};

/// The kernel's objects, at the indices that the program uses.
pub struct World {
    pub events: Vec<Event>,
    pub variables: Vec<Variable<u32>>,
    pub signals: Vec<Signal<u32>>,
    pub senders: Shelf<Sender<u32>>,
    pub receivers: Shelf<Receiver<u32>>,
}

/// FIFO ends that no process holds. A `par` in a loop starts its children afresh, so each takes
/// its ends when it starts and puts them back when it ends.
pub struct Shelf<T>(Vec<Mutex<Option<T>>>);

impl<T> Shelf<T> {
    fn new(ends: Vec<T>) -> Self {
        Self(ends.into_iter().map(|end| Mutex::new(Some(end))).collect())
    }

    pub fn slot(&self, fifo: usize) -> MutexGuard<'_, Option<T>> {
        self.0[fifo].lock().expect("a slot's users cannot panic")
    }

    fn swap(&self, fifo: usize, end: Option<T>) -> Option<T> {
        std::mem::replace(&mut self.slot(fifo), end)
    }

    fn take(&self, fifos: &BTreeSet<usize>) -> BTreeMap<usize, T> {
        fifos
            .iter()
            .map(|&fifo| (fifo, self.swap(fifo, None).expect("an end has one process")))
            .collect()
    }

    fn put_back(&self, ends: BTreeMap<usize, T>) {
        for (fifo, end) in ends {
            self.swap(fifo, Some(end));
        }
    }
}

impl World {
    pub fn new(sim: &mut Simulation, program: &Program) -> Self {
        let (senders, receivers) = program
            .fifos
            .iter()
            .map(|(name, capacity)| sim.fifo(name, *capacity))
            .unzip();
        Self {
            events: program.events.iter().map(|name| sim.event(name)).collect(),
            variables: program
                .variables
                .iter()
                .map(|(name, value)| sim.variable(name, *value))
                .collect(),
            signals: program
                .signals
                .iter()
                .map(|(name, value)| sim.signal(name, *value))
                .collect(),
            senders: Shelf::new(senders),
            receivers: Shelf::new(receivers),
        }
    }

    /// Runs `process` to its end, from the accumulator `acc`.
    pub fn run(&self, cx: &mut Context, process: &Process, acc: u32) {
        let mut interpreter = Interpreter {
            world: self,
            acc,
            senders: self.senders.take(&process.sends),
            receivers: self.receivers.take(&process.receives),
        };
        interpreter.steps(cx, &process.steps);
        self.senders.put_back(interpreter.senders);
        self.receivers.put_back(interpreter.receivers);
    }

    pub fn triggers(&self, sources: &[Source]) -> Vec<Trigger> {
        let trigger = |source: &Source| match *source {
            Source::Event(event) => self.events[event].into(),
            Source::Signal(signal) => self.signals[signal].changed(),
        };
        sources.iter().map(trigger).collect()
    }

    fn wait(&self, cx: &mut Context, sources: &[Source], all: bool, timeout: Option<u64>) {
        let triggers = self.triggers(sources);
        match (all, timeout.map(ticks)) {
            (false, None) => _ = cx.wait_any(&triggers),
            (false, Some(timeout)) => _ = cx.wait_any_timeout(&triggers, timeout),
            (true, None) => cx.wait_all(&triggers),
            (true, Some(timeout)) => _ = cx.wait_all_timeout(&triggers, timeout),
        }
    }
}

/// The state of one process.
struct Interpreter<'a> {
    world: &'a World,
    acc: u32,
    senders: BTreeMap<usize, Sender<u32>>,
    receivers: BTreeMap<usize, Receiver<u32>>,
}

fn end<T>(ends: &mut BTreeMap<usize, T>, fifo: usize) -> &mut T {
    ends.get_mut(&fifo)
        .expect("a process holds the ends that its steps use")
}

impl Interpreter<'_> {
    fn steps(&mut self, cx: &mut Context, steps: &[Step]) {
        for step in steps {
            if let Some(value) = self.step(cx, step) {
                self.acc = self.acc.wrapping_mul(31).wrapping_add(value);
            }
        }
    }

    /// Gives the value that the step mixes into the accumulator, if any.
    fn step(&mut self, cx: &mut Context, step: &Step) -> Option<u32> {
        let (world, acc) = (self.world, self.acc);
        match *step {
            Step::Read(Storage::Variable(variable)) => {
                return Some(world.variables[variable].read(cx));
            }
            Step::Read(Storage::Signal(signal)) => return Some(world.signals[signal].read(cx)),
            Step::Receive(fifo) => return end(&mut self.receivers, fifo).receive(cx),
            Step::TryReceive(fifo) => {
                return Some(end(&mut self.receivers, fifo).try_receive(cx).unwrap_or(0));
            }
            Step::TrySend(fifo) => {
                return Some(
                    end(&mut self.senders, fifo)
                        .try_send(cx, acc)
                        .is_ok()
                        .into(),
                );
            }
            Step::Send(fifo) => end(&mut self.senders, fifo).send(cx, acc),
            Step::Write(Storage::Variable(variable), value) => {
                world.variables[variable].write(cx, value.unwrap_or(acc))
            }
            Step::Write(Storage::Signal(signal), value) => {
                world.signals[signal].write(cx, value.unwrap_or(acc))
            }
            Step::WaitFor(delay) => cx.wait_for(ticks(delay)),
            Step::WaitForData(modulus) => cx.wait_for(ticks(u64::from(acc) % modulus)),
            Step::Notify { event, after } => cx.notify_after(world.events[event], ticks(after)),
            Step::Wait {
                ref sources,
                all,
                timeout,
            } => world.wait(cx, sources, all, timeout),
            Step::Par(ref children) => cx.par(|par| {
                for child in children {
                    par.spawn(&child.name, move |cx| world.run(cx, child, acc));
                }
            }),
            Step::Repeat(count, ref body) => (0..count).for_each(|_| self.steps(cx, body)),
            Step::Work(count) => self.acc = work(acc, count),
            Step::Log(ref label) => cx.log(format_args!("{label} {acc}")),
        }
        None
    }
}

fn work(acc: u32, count: u64) -> u32 {
    (0..count).fold(acc, |acc, _| {
        (acc ^ (acc >> 15))
            .wrapping_mul(1_664_525)
            .wrapping_add(1_013_904_223)
    })
}
