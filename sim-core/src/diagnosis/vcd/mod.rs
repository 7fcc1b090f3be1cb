//! Waveforms, as a value change dump (IEEE 1364).
//!
//! Changes wait here until the horizon has left their time, and then go out by time and by wire.
//! A wire shows the value that it has after the last delta cycle of each time.

mod header;
pub(super) mod value;

use std::any::Any;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;

use self::value::{Conversions, Form, Value};
use super::{Stream, stream};
use crate::Stamp;
use crate::shard::ids::ObjectId;
use crate::shard::ids::Pid;
use crate::team::objects::Objects;
use crate::team::objects::Shape;

/// The fewest changes that are worth a batch.
const BATCH: usize = 1024;
/// The longest array whose elements are shown.
const MOST_ELEMENTS: usize = 1024;

struct Wire {
    object: ObjectId,
    element: Option<usize>,
    form: Form,
    /// The last value written. A fill level is also the sum of its steps so far.
    shown: Option<Value>,
}

enum Change {
    To(Value),
    /// Of a fill level. The two ends of a FIFO are at different stamps, so neither knows the level.
    By(i8),
}

pub(super) struct Vcd {
    out: Stream,
    /// The length of a tick in femtoseconds.
    tick: u64,
    has_begun: bool,
    wires: Vec<Wire>,
    /// For each object, its first wire.
    first_wires: Vec<Option<usize>>,
    /// What each process is writing, outside the lock.
    writing: BTreeMap<Pid, (ObjectId, Range<usize>)>,
    changes: Vec<(Stamp, usize, Change)>,
    /// How many changes the last batch left.
    left: usize,
    /// The last time written.
    time: Option<u64>,
}

impl Vcd {
    pub(super) fn new(out: impl Write + Send + 'static, tick: u64) -> Self {
        Self {
            out: stream(out),
            tick,
            has_begun: false,
            wires: Vec::new(),
            first_wires: Vec::new(),
            writing: BTreeMap::new(),
            changes: Vec::new(),
            left: 0,
            time: None,
        }
    }

    /// Declares the objects that exist before the first run.
    pub(super) fn begin(&mut self, objects: &Objects, conversions: &Conversions) -> io::Result<()> {
        if std::mem::replace(&mut self.has_begun, true) {
            return Ok(());
        }
        let mut omitted = Vec::new();
        for (id, object) in objects.iter() {
            self.first_wires.push(None);
            let Some(declaration) = &object.declaration else {
                continue;
            };
            let (form, count) = match declaration.shape {
                Shape::Level { capacity } => (Some(Form::counting_to(capacity)), 1),
                Shape::Value(_) => (conversions.form(declaration.type_id), 1),
                Shape::Array { len, .. } if len <= MOST_ELEMENTS => {
                    (conversions.form(declaration.type_id), len)
                }
                _ => (None, 0),
            };
            let Some(form) = form else {
                omitted.push(format!("{object} of type {}", declaration.full_type()));
                continue;
            };
            let first = self.wires.len();
            self.first_wires[id.index()] = Some(first);
            self.wires.extend((0..count).map(|index| Wire {
                object: id,
                element: declaration.is_array().then_some(index),
                form,
                shown: None,
            }));
            match declaration.shape {
                Shape::Level { .. } => self.step(Stamp::ZERO, id, 0),
                _ => self.sample(Stamp::ZERO, id, 0..count, objects, conversions),
            }
        }
        header::write(&mut self.out, self.tick, &self.wires, objects, &omitted)
    }

    fn first_wire(&self, object: ObjectId) -> Option<usize> {
        *self.first_wires.get(object.index())?
    }

    /// True if these elements are shown, so that the end of the write must be told.
    pub(super) fn begin_write(
        &mut self,
        by: Pid,
        object: ObjectId,
        elements: Range<usize>,
    ) -> bool {
        let is_shown = self.first_wire(object).is_some();
        if is_shown {
            self.writing.insert(by, (object, elements));
        }
        is_shown
    }

    pub(super) fn end_write(&mut self, by: Pid) -> Option<(ObjectId, Range<usize>)> {
        self.writing.remove(&by)
    }

    /// Notes the values that these elements have now.
    pub(super) fn sample(
        &mut self,
        at: Stamp,
        object: ObjectId,
        elements: Range<usize>,
        objects: &Objects,
        conversions: &Conversions,
    ) {
        let Some(first) = self.first_wire(object) else {
            return;
        };
        let mut wire = first + elements.start;
        objects.show(object, elements, &mut |value: &dyn Any| {
            self.push(at, wire, Change::To(conversions.value(value)));
            wire += 1;
        });
    }

    /// Notes that an item has entered a FIFO or a queue, or left it.
    pub(super) fn step(&mut self, at: Stamp, object: ObjectId, by: i8) {
        if let Some(wire) = self.first_wire(object) {
            self.push(at, wire, Change::By(by));
        }
    }

    fn push(&mut self, at: Stamp, wire: usize, change: Change) {
        self.changes.push((at, wire, change));
    }

    pub(super) fn has_batch(&self) -> bool {
        self.changes.len() >= BATCH + 2 * self.left
    }

    /// Writes the times that are complete when nothing can happen any more before `before`, up to
    /// the stamp `last`.
    pub(super) fn write(&mut self, before: Stamp, last: Stamp) -> io::Result<()> {
        let mut changes = std::mem::take(&mut self.changes);
        // Stable, because the changes of one wire at one stamp came in program order.
        changes.sort_by_key(|change| change.0);
        let past = changes.partition_point(|change| change.0 < before && change.0 <= last);
        // The values at `time` so far, so that endless delta cycles need no memory.
        let (mut time, mut values) = (0, BTreeMap::<usize, Value>::new());
        for (stamp, wire, change) in changes.drain(..past) {
            if stamp.time != time {
                self.write_time(time, std::mem::take(&mut values))?;
                time = stamp.time;
            }
            let value = match (
                change,
                values.get(&wire).or(self.wires[wire].shown.as_ref()),
            ) {
                (Change::To(value), _) => value,
                (Change::By(by), Some(Value::Bits(level))) => {
                    Value::Bits(level.wrapping_add_signed(by.into()))
                }
                (Change::By(_), _) => Value::Bits(0),
            };
            values.insert(wire, value);
        }
        if time < before.time || before == Stamp::NEVER {
            self.write_time(time, values)?;
        } else {
            let so_far = values.into_iter();
            changes.splice(
                ..0,
                so_far.map(|(wire, value)| (Stamp::new(time, 0), wire, Change::To(value))),
            );
        }
        (self.left, self.changes) = (changes.len(), changes);
        Ok(())
    }

    fn write_time(&mut self, time: u64, values: BTreeMap<usize, Value>) -> io::Result<()> {
        let is_dump = self.time.is_none() && !values.is_empty();
        if is_dump {
            self.mark(time)?;
            self.out.write_all(b"$dumpvars\n")?;
        }
        for (index, value) in values {
            if self.wires[index].shown.as_ref() != Some(&value) {
                self.mark(time)?;
                self.wires[index].form.write(&mut self.out, &value)?;
                writeln!(self.out, "{}", header::Code(index))?;
                self.wires[index].shown = Some(value);
            }
        }
        if is_dump {
            self.out.write_all(b"$end\n")?;
        }
        Ok(())
    }

    fn mark(&mut self, time: u64) -> io::Result<()> {
        if self.time < Some(time) {
            self.time = Some(time);
            let units = self.tick / header::unit(self.tick);
            writeln!(self.out, "#{}", u128::from(time) * u128::from(units))?;
        }
        Ok(())
    }

    /// Completes the file up to the end of a run.
    pub(super) fn end(&mut self, last: Stamp, end_time: u64) -> io::Result<()> {
        self.write(Stamp::NEVER, last)?;
        self.mark(0)?;
        self.mark(end_time)?;
        self.out.flush()
    }
}
