//! A value change dump of a design's signals, events and scalar ports. It shows what each holds
//! when all delta cycles of a time are over.

use std::collections::BTreeSet;
use std::io::{self, BufWriter};
use std::sync::Arc;

use foldhash::HashMap;
use sim_core::harness::OutputFile;
use vcd::{IdCode, TimescaleUnit, Value, VarType, Writer};

use super::memory::{Memory, bit};
use crate::model::{EventId, Model, Traced};

pub(crate) struct Waves {
    model: Arc<Model>,
    out: Writer<BufWriter<OutputFile>>,
    /// Each view that is shown, and its last value.
    wires: Vec<(Traced, IdCode, Vec<u8>)>,
    events: HashMap<EventId, IdCode>,
    fired: BTreeSet<EventId>,
    /// The last time that the file has.
    written: Option<u64>,
    failure: Option<io::Error>,
}

impl Waves {
    pub fn new(model: Arc<Model>, file: OutputFile) -> io::Result<Self> {
        let (mut out, mut wires, mut events) = (
            Writer::new(BufWriter::new(file)),
            Vec::new(),
            HashMap::default(),
        );
        out.timescale(1, TimescaleUnit::PS)?;
        let mut traces = Vec::from_iter(&model.traces);
        traces.sort_by_key(|trace| trace.instance);
        let (mut traces, mut ends) = (traces.into_iter().peekable(), Vec::new());
        for (id, instance) in model.instances.iter().enumerate() {
            if id > 0 {
                out.add_module(instance.path.rsplit('.').next().unwrap_or_default())?;
                ends.push(id + instance.size as usize);
            }
            while let Some(trace) = traces.next_if(|trace| trace.instance == id) {
                let (kind, width) = match trace.source {
                    Traced::Event(_) => (VarType::Event, 1),
                    Traced::Bits(view) => (VarType::Wire, model.views[view].shape.width as u32),
                    Traced::Real(_) => (VarType::Real, 64),
                };
                match trace.source {
                    Traced::Event(event) if events.contains_key(&event) => {
                        out.var_def(kind, width, events[&event], &trace.name, None)?
                    }
                    Traced::Event(event) => {
                        _ = events.insert(event, out.add_var(kind, width, &trace.name, None)?)
                    }
                    source => wires.push((
                        source,
                        out.add_var(kind, width, &trace.name, None)?,
                        Vec::new(),
                    )),
                }
            }
            while ends.pop_if(|end| *end == id + 1).is_some() {
                out.upscope()?;
            }
        }
        out.enddefinitions()?;
        Ok(Self {
            model,
            out,
            wires,
            events,
            fired: BTreeSet::new(),
            written: None,
            failure: None,
        })
    }

    pub fn fire(&mut self, event: EventId) {
        self.fired.insert(event);
    }

    /// Writes what has changed by the end of `time`.
    pub fn sample(&mut self, time: u64, memory: &Memory) {
        if self.failure.is_none() {
            self.failure = self.write_changes(time, memory).err();
        }
    }

    fn write_changes(&mut self, time: u64, memory: &Memory) -> io::Result<()> {
        let mut stamp = |out: &mut Writer<_>| {
            if self.written.replace(time) == Some(time) {
                Ok(())
            } else {
                out.timestamp(time)
            }
        };
        let mut value = Vec::new();
        for (source, code, last) in &mut self.wires {
            let (Traced::Bits(view) | Traced::Real(view)) = *source else {
                continue;
            };
            let shape = self.model.views[view].shape;
            value.resize(shape.size as usize, 0);
            memory.gather(view, &mut value, false);
            if value == *last {
                continue;
            }
            last.clone_from(&value);
            stamp(&mut self.out)?;
            match (shape.width, value[..].try_into(), value[..].try_into()) {
                (0, Ok(bytes), _) => self
                    .out
                    .change_real(*code, f32::from_ne_bytes(bytes).into())?,
                (0, _, Ok(bytes)) => self.out.change_real(*code, f64::from_ne_bytes(bytes))?,
                (1, ..) => self.out.change_scalar(*code, bit(&value, 0))?,
                (width, ..) => self.out.change_vector(
                    *code,
                    (0..width)
                        .rev()
                        .map(|index| Value::from(bit(&value, index))),
                )?,
            }
        }
        for code in std::mem::take(&mut self.fired)
            .iter()
            .filter_map(|event| self.events.get(event))
        {
            stamp(&mut self.out)?;
            self.out.change_scalar(*code, true)?;
        }
        Ok(())
    }

    /// Ends the file, whose last changes were at `last`, at the time `end`.
    pub fn finish(mut self, last: u64, end: u64, memory: &Memory) -> io::Result<()> {
        self.sample(last, memory);
        if self.written < Some(end) {
            self.out.timestamp(end)?;
        }
        self.failure.take().map_or_else(|| self.out.flush(), Err)
    }
}
