//! Builds the flow: what each thread can touch at each point, and how soon.
//!
//! A function is analysed afresh for each chain of calls that leads to it, its *context*. A walk over
//! all contexts is repeated until the set of objects that each variable may point at stands still.
//! One more walk then gives each node its accesses, with the indices and delays that it can bound.

mod bounds;
mod calls;
mod contexts;
mod values;
mod walk;

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use self::bounds::Bounds;
use self::contexts::Context;
use crate::elaborate::Design;
use crate::model::{self, Access, InstanceId, LineId, NodeId, ObjectId};
use crate::outline::{Outlines, Role};
use crate::source::At;
use crate::tree::*;

/// The expressions and statements that all walks may visit. Past it, anything may be touched.
const MOST_WORK: usize = 30_000_000;

type ContextId = usize;

/// What a pointer can point at.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Target {
    Object(ObjectId),
    Local(ContextId, VariableId),
    /// All that one call of `malloc` gives.
    Heap(ContextId, At),
    Function(FunctionId),
    Instance(InstanceId),
    /// What a function returns in one context.
    Result(ContextId),
    /// The arguments that any function gets after its `...`.
    Variadic,
    /// The C library's own storage, and the arguments of the program.
    Library,
    /// Anything that code outside the design knows of. It holds all that has been passed there.
    Unknown,
}

type Targets = BTreeSet<Target>;

struct Analysis<'a, 'p> {
    program: &'p Program,
    design: &'a mut Design<'p>,
    outlines: &'a Outlines<'p>,
    is_linked: bool,
    nodes: Vec<model::Node>,
    contexts: Vec<Context<'p>>,
    /// The context that each call leads to, by the caller's, the call's address and the callee.
    callees: HashMap<(ContextId, usize, FunctionId), ContextId>,
    /// The contexts that stand for all calls of a function that have none of their own.
    shared: HashMap<(FunctionId, InstanceId), ContextId>,
    /// The size of each function, and of all contexts together.
    sizes: HashMap<FunctionId, usize>,
    total_size: usize,
    /// The pointers that each target may hold. Integers carry them too, as bytes may be copied.
    contents: HashMap<Target, Targets>,
    written: HashSet<Target>,
    has_changed: bool,
    work: usize,
    depth: usize,
    /// The contexts that this walk has been in, for each node.
    visited: HashSet<(ContextId, Option<NodeId>)>,
    /// How often each local variable is given a value. One whose address is taken counts as often.
    definitions: HashMap<VariableId, u32>,
    exposed: HashSet<VariableId>,
    /// Whether this is the last walk, and the node that it is in.
    is_recording: bool,
    node: Option<NodeId>,
    values: HashMap<(ContextId, VariableId), Bounds>,
    accesses: BTreeMap<Target, Vec<(NodeId, Access)>>,
}

pub(crate) fn analyse<'p>(design: &mut Design<'p>, outlines: &Outlines<'p>, is_linked: bool) {
    let program = design.program;
    let entry = program.entry.expect("the design has a `main`");
    let mut analysis = Analysis {
        program,
        design,
        outlines,
        is_linked,
        nodes: Vec::new(),
        contexts: Vec::new(),
        callees: HashMap::default(),
        shared: HashMap::default(),
        sizes: HashMap::default(),
        total_size: 0,
        contents: HashMap::default(),
        written: HashSet::default(),
        has_changed: true,
        work: 0,
        depth: 0,
        visited: HashSet::default(),
        definitions: HashMap::default(),
        exposed: HashSet::default(),
        is_recording: false,
        node: None,
        values: HashMap::default(),
        accesses: BTreeMap::new(),
    };
    analysis.count_definitions();
    analysis.build_nodes(entry);
    while std::mem::take(&mut analysis.has_changed) && analysis.work < MOST_WORK {
        analysis.walk_all();
    }
    analysis.is_recording = true;
    analysis.walk_all();
    analysis.finish(program.functions[entry].at);
}

impl Analysis<'_, '_> {
    fn line(&mut self, context: ContextId, at: At) -> LineId {
        self.design.lines.of(
            &self.program.sources,
            self.contexts[context].shown_at.unwrap_or(at),
        )
    }

    fn held(&self, target: Target) -> Targets {
        match target {
            Target::Library | Target::Unknown => Targets::from([target]),
            _ => self.contents.get(&target).cloned().unwrap_or_default(),
        }
    }

    fn store(&mut self, target: Target, pointers: &Targets) {
        if !pointers.is_empty() {
            self.work += pointers.len();
            let contents = self.contents.entry(target).or_default();
            pointers
                .iter()
                .for_each(|&pointer| self.has_changed |= contents.insert(pointer));
        }
    }

    /// Notes why the present node may touch anything.
    fn give_up(&mut self, context: ContextId, at: At, why: impl FnOnce() -> String) {
        if let Some(node) = self.node.filter(|&node| self.nodes[node].unknown.is_none()) {
            self.nodes[node].unknown = Some((self.line(context, at), why()));
        }
    }

    fn finish(mut self, entry: At) {
        let mut jumps = None;
        self.program.each_node(|node| {
            if let Node::Expr(Expr {
                kind: ExprKind::Call(Callee::Function(id), _),
                at,
                ..
            }) = node
                && self.program.functions[*id].name.ends_with("longjmp")
            {
                jumps = Some((*at, "the design uses `longjmp`"));
            }
        });
        if let Some((at, why)) = jumps
            .or((self.work >= MOST_WORK).then_some((entry, "the design is too large to analyse")))
        {
            let line = self.line(0, at);
            self.nodes
                .iter_mut()
                .for_each(|node| node.unknown = Some((line, why.to_owned())));
        }
        for (target, accesses) in std::mem::take(&mut self.accesses) {
            let thread = |(node, _): &(NodeId, Access)| self.nodes[*node].thread;
            let is_shared = accesses
                .iter()
                .any(|access| thread(access) != thread(&accesses[0]));
            if is_shared && accesses.iter().any(|(_, access)| access.writes) {
                let object = self.export(target);
                for (node, access) in accesses {
                    self.nodes[node].accesses.push(Access { object, ..access });
                }
            }
        }
        for node in &mut self.nodes {
            node.accesses.sort_by_key(|access| {
                (
                    access.object,
                    access.line,
                    access.writes,
                    access.bytes.start,
                    access.bytes.end,
                )
            });
            node.accesses.dedup();
        }
        for context in &self.contexts {
            let Some(base @ 1..) = context.base else {
                continue;
            };
            for (index, slot) in self.outlines.of[&context.function].slots.iter().enumerate() {
                if let Role::Rest(block) = slot.role {
                    let (block, rest) = (
                        self.nodes[base + block].clone(),
                        &mut self.nodes[base + index],
                    );
                    *rest = model::Node {
                        edges: std::mem::take(&mut rest.edges),
                        ..block
                    };
                }
            }
        }
        self.design.model.nodes = self.nodes;
    }

    /// The model's object for a target that threads share.
    fn export(&mut self, target: Target) -> ObjectId {
        let owner =
            |context: ContextId| &self.design.model.instances[self.contexts[context].instance].path;
        match target {
            Target::Local(context, id) => {
                let function = &self.program.functions[self.contexts[context].function].name;
                let name = format!(
                    "{}.{function}.{}",
                    owner(context),
                    self.program.variables[id].name
                );
                self.design
                    .object(id, name.trim_start_matches('.').to_owned(), None)
            }
            Target::Heap(context, at) => {
                let name = format!(
                    "{}.heap@{}",
                    owner(context),
                    self.program.sources.line(at).line
                );
                let (name, line) = (
                    name.trim_start_matches('.').to_owned(),
                    self.line(context, at),
                );
                let objects = &mut self.design.model.objects;
                objects.push(model::Object {
                    name,
                    type_name: "heap".to_owned(),
                    line,
                    address: None,
                    size: 0,
                    stride: None,
                });
                objects.len() - 1
            }
            Target::Object(object) => object,
            _ => unreachable!("only storage has accesses"),
        }
    }
}
