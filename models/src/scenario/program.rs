//! A checked scenario, with every name resolved to an index.

use std::collections::BTreeSet;

#[derive(Default)]
pub struct Program {
    pub events: Vec<String>,
    /// Names and initial values.
    pub variables: Vec<(String, u32)>,
    /// Names and initial values.
    pub signals: Vec<(String, u32)>,
    /// Names and capacities.
    pub fifos: Vec<(String, usize)>,
    pub main: Process,
}

#[derive(Default)]
pub struct Process {
    pub name: String,
    pub steps: Vec<Step>,
    /// The FIFOs on which its own steps send.
    pub sends: BTreeSet<usize>,
    /// The FIFOs from which its own steps receive.
    pub receives: BTreeSet<usize>,
}

/// What a process can wait for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Event(usize),
    Signal(usize),
}

/// What a process can read and write.
#[derive(Clone, Copy)]
pub enum Storage {
    Variable(usize),
    Signal(usize),
}

pub enum Step {
    WaitFor(u64),
    WaitForData(u64),
    Notify {
        event: usize,
        after: u64,
    },
    Wait {
        sources: Vec<Source>,
        all: bool,
        timeout: Option<u64>,
    },
    Read(Storage),
    Write(Storage, Option<u32>),
    Send(usize),
    TrySend(usize),
    Receive(usize),
    TryReceive(usize),
    Par(Vec<Process>),
    Repeat(u64, Vec<Step>),
    Work(u64),
    Log(String),
}
