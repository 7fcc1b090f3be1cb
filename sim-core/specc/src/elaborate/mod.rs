//! Builds the tree of instances, gives each variable its place, and follows every port to what it
//! is mapped to.

mod views;

use foldhash::{HashMap, HashSet};

use crate::model::*;
use crate::source::{Checked, fault};
use crate::tree::{
    self, ClassId, ClassKind, Clock, Expr, ExprKind, Program, ROOT, StmtKind, Storage, Timing,
    VariableId,
};

const MOST_INSTANCES: usize = 1 << 18;
const MOST_ARENA: u64 = 1 << 40;

/// An instance begins with its table of methods and its number.
const HEADER: u64 = 16;

/// What a member, port or static variable is in one instance.
#[derive(Clone)]
pub(crate) enum Binding {
    Data(View),
    Event(EventId),
    Instance(InstanceId),
}

/// How a member or port lies in the structure of its class.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Slot {
    Value,
    Pointer,
    Event,
    View,
    Child(ClassId),
}

impl Slot {
    pub fn of(program: &Program, id: VariableId) -> Self {
        let variable = &program.variables[id];
        match (variable.storage, variable.ty.class()) {
            _ if variable.ty.is_event() => Self::Event,
            _ if variable.is_viewed => Self::View,
            (Storage::Port(..), _) => Self::Pointer,
            (_, Some(class)) => Self::Child(class),
            _ => Self::Value,
        }
    }
}

pub(crate) struct Design<'a> {
    pub program: &'a Program,
    pub model: Model,
    pub lines: Lines,
    /// The variables with static storage that are used or defined, as `Address::Static` counts them.
    pub statics: Vec<VariableId>,
    /// The variable that each object was declared as.
    pub origins: HashMap<ObjectId, VariableId>,
    /// The classes that have instances, each after those that it contains.
    pub classes: Vec<ClassId>,
    bindings: HashMap<(InstanceId, VariableId), Binding>,
    layouts: HashMap<ClassId, (u64, u64)>,
    offsets: HashMap<VariableId, u64>,
    threads: HashSet<VariableId>,
}

pub(crate) fn elaborate(program: &Program) -> Checked<Design<'_>> {
    let mut design = Design {
        program,
        model: Model::default(),
        lines: Lines::default(),
        statics: Vec::new(),
        origins: HashMap::default(),
        classes: Vec::new(),
        bindings: HashMap::default(),
        layouts: HashMap::default(),
        offsets: HashMap::default(),
        threads: HashSet::default(),
    };
    let mut used = HashSet::default();
    program.each_node(|node| match node {
        tree::Node::Expr(Expr {
            kind: ExprKind::Variable(id),
            ..
        }) => _ = used.insert(*id),
        tree::Node::Stmt(stmt) => design.threads.extend(
            stmt.children()
                .iter()
                .filter_map(|child| program.root_of(child)),
        ),
        _ => {}
    });
    for (id, variable) in program.variables.iter().enumerate() {
        let is_defined = match variable.storage {
            Storage::Global { is_defined, .. } => is_defined,
            Storage::StaticLocal => true,
            _ => continue,
        };
        if used.contains(&id) || is_defined && !program.sources.is_system(variable.at) {
            let object = design.object(
                id,
                variable.name.to_string(),
                Some(Address::Static(design.statics.len(), 0)),
            );
            design.bindings.insert(
                (0, id),
                Binding::Data(design.whole(&variable.ty, object, object, None)),
            );
            design.statics.push(id);
        }
    }
    design.model.arena = design.lay_out(ROOT, 0)?.0;
    design.instantiate(ROOT, String::new(), 0, Vec::new())?;
    design.model.instances[0].is_thread = true;
    design.defer_events();
    Ok(design)
}

impl Design<'_> {
    pub fn binding(&self, instance: InstanceId, id: VariableId) -> &Binding {
        match self.program.variables[id].storage {
            Storage::Member(class) | Storage::Port(class, _) if class != ROOT => {
                &self.bindings[&(instance, id)]
            }
            _ => &self.bindings[&(0, id)],
        }
    }

    pub fn event(&self, instance: InstanceId, id: VariableId) -> EventId {
        match self.binding(instance, id) {
            Binding::Event(event) => *event,
            _ => unreachable!("the parser has checked that it is an event"),
        }
    }

    pub fn object(&mut self, id: VariableId, name: String, address: Option<Address>) -> ObjectId {
        let (program, variable) = (self.program, &self.program.variables[id]);
        self.origins.insert(self.model.objects.len(), id);
        self.model.objects.push(Object {
            name,
            type_name: program.describe(&variable.ty),
            line: self.lines.of(&program.sources, variable.at),
            address,
            size: program.size(&variable.ty).unwrap_or(0),
            stride: variable
                .ty
                .element()
                .and_then(|element| program.size(element)),
        });
        self.model.objects.len() - 1
    }

    /// Places the members of a class as C does.
    fn lay_out(&mut self, id: ClassId, depth: usize) -> Checked<(u64, u64)> {
        if let Some(&layout) = self.layouts.get(&id) {
            return Ok(layout);
        }
        let (program, class) = (self.program, &self.program.classes[id]);
        if depth > crate::parse::MOST_DEPTH {
            return fault(
                class.at,
                format_args!(
                    "instances nest deeper than the limit of {}",
                    crate::parse::MOST_DEPTH
                ),
            );
        }
        let (mut end, mut most) = (HEADER, 8);
        for &member in class.ports.iter().chain(&class.members) {
            let variable = &program.variables[member];
            let (size, align) = match Slot::of(program, member) {
                Slot::Value => program.layout(&variable.ty).unwrap_or((0, 1)),
                Slot::Pointer => (8, 8),
                Slot::Event => (4, 4),
                Slot::View => (24, 8),
                // Instances that run on different cores must not share a cache line.
                Slot::Child(child) => self
                    .lay_out(child, depth + 1)
                    .map(|(size, align)| (size, align.max(64)))?,
            };
            let align = align.max(variable.align.unwrap_or(1));
            self.offsets.insert(member, end.next_multiple_of(align));
            (end, most) = (end.next_multiple_of(align) + size, most.max(align));
            if end > MOST_ARENA {
                return fault(variable.at, "the members take more than the limit of 1 TiB");
            }
        }
        self.classes.push(id);
        Ok(*self
            .layouts
            .entry(id)
            .or_insert((end.next_multiple_of(most), most)))
    }

    fn instantiate(
        &mut self,
        class: ClassId,
        path: String,
        offset: u64,
        ports: Vec<Binding>,
    ) -> Checked<InstanceId> {
        let (program, id) = (self.program, self.model.instances.len());
        let definition = &program.classes[class];
        if id >= MOST_INSTANCES {
            return fault(
                definition.at,
                format_args!("the design has more than {MOST_INSTANCES} instances"),
            );
        }
        let is_channel = definition.kind == ClassKind::Channel;
        self.model.instances.push(Instance {
            path: path.clone(),
            class,
            offset,
            is_channel,
            is_thread: false,
            size: 0,
        });
        self.model.links.push((offset + 8, Link::Number(id as u32)));
        for (&port, binding) in definition.ports.iter().zip(ports) {
            self.bind(id, port, binding);
        }
        for &member in &definition.members {
            let name = &program.variables[member].name;
            let path = if path.is_empty() {
                name.to_string()
            } else {
                format!("{path}.{name}")
            };
            let binding = self.member(id, member, path, offset + self.offsets[&member])?;
            self.bind(id, member, binding);
        }
        self.model.instances[id].size = (self.model.instances.len() - id) as u64;
        Ok(id)
    }

    fn member(
        &mut self,
        instance: InstanceId,
        id: VariableId,
        path: String,
        offset: u64,
    ) -> Checked<Binding> {
        let (program, variable) = (self.program, &self.program.variables[id]);
        Ok(match Slot::of(program, id) {
            Slot::Child(class) => {
                let ports = program.classes[class].ports.iter().zip(&variable.mapping);
                let ports = ports
                    .map(|(&port, expr)| self.mapped(instance, port, expr))
                    .collect();
                let child = self.instantiate(class, path, offset, ports)?;
                self.model.instances[child].is_thread = self.threads.contains(&id);
                Binding::Instance(child)
            }
            Slot::Event => Binding::Event(self.add_event(instance, id, path)),
            Slot::View => Binding::Data(self.timed(instance, id, path)?),
            _ => {
                let object = self.object(id, path, Some(Address::Arena(offset)));
                Binding::Data(self.whole(&variable.ty, object, object, None))
            }
        })
    }

    fn add_event(&mut self, instance: InstanceId, id: VariableId, mut path: String) -> EventId {
        let (event, senses) = (self.model.events.len(), &self.program.variables[id].senses);
        if let Some((signal, edge)) = senses {
            let view = self.view(instance, signal);
            let source = &self.model.objects[view.pieces[0].now].name;
            path = match edge {
                tree::Edge::Write => source.clone(),
                tree::Edge::Rising => format!("rising {source}"),
                tree::Edge::Falling => format!("falling {source}"),
            };
            for signal in view.pieces.iter().filter_map(|piece| piece.signal) {
                self.model.signals[signal].sensors.push(Sensor {
                    event,
                    edge: *edge,
                    view: self.model.views.len(),
                });
            }
            self.model.views.push(view);
        }
        let object = self.object(id, path, None);
        self.model.events.push(Event {
            object,
            is_deferred: senses.is_some(),
            clocks: Vec::new(),
            resets: Vec::new(),
        });
        event
    }

    /// Makes the copies of a signal or a piped variable, at the end of the arena.
    fn timed(&mut self, instance: InstanceId, id: VariableId, path: String) -> Checked<View> {
        let variable = &self.program.variables[id];
        let (start, size) = (
            self.model.arena.next_multiple_of(64),
            self.program.size(&variable.ty).unwrap_or(0),
        );
        let last = size.saturating_mul(if let Timing::Piped(depth) = variable.timing {
            depth
        } else {
            1
        });
        if last.saturating_add(start) > MOST_ARENA {
            return fault(variable.at, "the members take more than the limit of 1 TiB");
        }
        self.model.arena = start + last + size;
        let next = self.object(id, path.clone(), Some(Address::Arena(start)));
        let now = self.object(id, path, Some(Address::Arena(start + last)));
        let (signal, mut update) = (self.model.signals.len(), Update::NextDelta);
        match &variable.timing {
            Timing::Piped(_) => return Ok(self.whole(&variable.ty, now, next, None)),
            Timing::Buffered { clock, reset } => {
                let clocks = match clock {
                    Clock::Events(events) => &events[..],
                    Clock::Period(_) => &[],
                };
                update = if let Clock::Period(period) = clock {
                    Update::Period(*period)
                } else {
                    Update::AtClock
                };
                for (&event, is_reset) in clocks
                    .iter()
                    .zip(std::iter::repeat(false))
                    .chain(reset.iter().zip([true]))
                {
                    let event = self.event(instance, event);
                    let event = &mut self.model.events[event];
                    event.is_deferred = true;
                    if is_reset {
                        &mut event.resets
                    } else {
                        &mut event.clocks
                    }
                    .push(signal);
                }
            }
            _ => {}
        }
        self.model.signals.push(Signal {
            now,
            next,
            update,
            sensors: Vec::new(),
        });
        Ok(self.whole(&variable.ty, now, next, Some(signal)))
    }

    /// Notes what a member or port is, for the generated code and for waveforms.
    fn bind(&mut self, instance: InstanceId, id: VariableId, binding: Binding) {
        let (model, variable) = (&mut self.model, &self.program.variables[id]);
        let (offset, slot) = (
            model.instances[instance].offset + self.offsets[&id],
            Slot::of(self.program, id),
        );
        let mut source = None;
        match &binding {
            Binding::Event(event) => {
                model.links.push((offset, Link::Number(*event as u32)));
                source = Some(Traced::Event(*event));
            }
            Binding::Instance(other) if slot == Slot::Pointer => {
                model.links.push((
                    offset,
                    Link::Pointer(Address::Arena(model.instances[*other].offset)),
                ));
            }
            Binding::Data(view) if slot != Slot::Value => {
                let ends = view
                    .direct()
                    .into_iter()
                    .flat_map(|piece| [(0, piece.now, piece), (8, piece.next, piece)]);
                for (field, object, piece) in ends.take(if slot == Slot::View { 2 } else { 1 }) {
                    let address = model.objects[object]
                        .address
                        .map(|address| address.plus(piece.offset));
                    model
                        .links
                        .extend(address.map(|address| (offset + field, Link::Pointer(address))));
                }
                if slot == Slot::View {
                    model
                        .links
                        .push((offset + 16, Link::Number(model.views.len() as u32)));
                }
                source = match view.shape {
                    Shape { width: 1.., .. } => Some(Traced::Bits(model.views.len())),
                    Shape { size: 4 | 8, .. } if variable.ty.is_float() => {
                        Some(Traced::Real(model.views.len()))
                    }
                    _ => None,
                };
                model.views.push(view.clone());
            }
            _ => {}
        }
        let source = source.filter(|_| !variable.name.is_empty());
        model.traces.extend(source.map(|source| Trace {
            instance,
            name: variable.name.to_string(),
            source,
        }));
        self.bindings.insert((instance, id), binding);
    }

    /// Defers the events of all waits and notifications that are not plain.
    fn defer_events(&mut self) {
        let (program, mut special, mut has_try) =
            (self.program, HashSet::<VariableId>::default(), false);
        program.each_node(|node| match node {
            tree::Node::Stmt(stmt) => match &stmt.kind {
                StmtKind::Wait { triggers, .. } if triggers.len() > 1 => special.extend(triggers),
                StmtKind::Notify { events, one: true } => special.extend(events),
                StmtKind::Try { .. } => has_try = true,
                _ => {}
            },
            tree::Node::Expr(_) => {}
        });
        for ((_, variable), binding) in &self.bindings {
            if let Binding::Event(event) = binding {
                self.model.events[*event].is_deferred |= has_try || special.contains(variable);
            }
        }
    }
}
