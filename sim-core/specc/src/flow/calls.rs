//! The walk through calls.

use super::bounds::Span;
use super::{Analysis, Bounds, ContextId, Target, Targets};
use crate::externals::{External, Order, Pointers};
use crate::tree::*;

impl<'p> Analysis<'_, 'p> {
    /// Walks the body of a context with these arguments, and gives its result.
    pub(super) fn run(
        &mut self,
        context: ContextId,
        arguments: &[Targets],
        bounds: &[Option<Bounds>],
    ) -> Targets {
        let super::Context {
            function,
            base,
            is_shared,
            ..
        } = self.contexts[context];
        let function = &self.program.functions[function];
        for (index, pointers) in arguments.iter().enumerate() {
            self.store(
                function
                    .parameters
                    .get(index)
                    .map_or(Target::Variadic, |&id| Target::Local(context, id)),
                pointers,
            );
        }
        for (&id, bounds) in function
            .parameters
            .iter()
            .zip(bounds)
            .filter(|_| !is_shared)
        {
            self.values.extend(
                bounds
                    .filter(|_| self.definitions[&id] == 1)
                    .map(|bounds| ((context, id), bounds)),
            );
        }
        // An active function has nodes of its own, or is called from one that may touch anything.
        let outer = self.node;
        self.node = outer.filter(|_| base.is_none());
        let is_new = self.visited.insert((context, self.node));
        if let Some(body) = function.body.as_ref().filter(|_| is_new) {
            self.statement(context, body);
        }
        self.node = outer;
        self.held(Target::Result(context))
    }

    pub(super) fn call(
        &mut self,
        context: ContextId,
        call: &'p Expr,
        callee: &'p Callee,
        given: &'p [Expr],
    ) -> Targets {
        let arguments = Vec::from_iter(given.iter().map(|argument| self.value(context, argument)));
        let callees = match callee {
            Callee::Builtin(name) => {
                return self.external(context, call, name, External::named(name), &arguments);
            }
            Callee::Function(id) => Targets::from([Target::Function(*id)]),
            Callee::Pointer(first) | Callee::Method(first, _) => self.value(context, first),
        };
        let bounds = Vec::from_iter(given.iter().map(|argument| self.bounds(context, argument)));
        if let Some(node) = self.step_node(context, Node::Expr(call))
            && let Some(standard) = &mut self.nodes[node].standard_call
            && let Some(&Some(Bounds { target: None, span })) = bounds.get(1)
        {
            standard.bytes = u64::try_from(span.low)
                .ok()
                .filter(|_| span.low == span.high);
        }
        let mut result = Targets::new();
        for target in callees {
            result.append(&mut match (target, callee) {
                (Target::Instance(instance), Callee::Method(_, id)) => {
                    match self.method(instance, &self.program.functions[*id].name) {
                        Some(method) if self.outlines.of.contains_key(&method) => {
                            let callee = self.callee(context, call, method, instance);
                            self.run(callee, &arguments, &bounds)
                        }
                        _ => continue,
                    }
                }
                (Target::Function(id), Callee::Function(_))
                    if self.program.functions[id].body.is_none() =>
                {
                    let function = &self.program.functions[id];
                    self.external(
                        context,
                        call,
                        &function.name,
                        External::of(self.program, function, self.is_linked),
                        &arguments,
                    )
                }
                (Target::Function(id), Callee::Function(_)) => {
                    let instance = self.program.functions[id]
                        .class
                        .map_or(0, |_| self.contexts[context].instance);
                    let callee = self.callee(context, call, id, instance);
                    self.run(callee, &arguments, &bounds)
                }
                (Target::Function(_) | Target::Unknown, Callee::Pointer(_)) => {
                    self.call_pointer(context, call, target, &arguments)
                }
                _ => continue,
            });
        }
        result
    }

    fn call_pointer(
        &mut self,
        context: ContextId,
        call: &'p Expr,
        target: Target,
        arguments: &[Targets],
    ) -> Targets {
        let Target::Function(id) = target else {
            return self.external(context, call, "a function from outside", None, arguments);
        };
        let function = &self.program.functions[id];
        if function.body.is_none() {
            // Through a pointer it is the C library's own version, which does not order itself.
            let is_free =
                |known: &External| known.order == Order::Free && known.pointers != Pointers::Sorts;
            let known = External::of(self.program, function, self.is_linked).filter(is_free);
            return self.external(context, call, &function.name, known, arguments);
        }
        if self.outlines.of.contains_key(&id) {
            self.give_up(context, call.at, || {
                format!("`{}` waits, and is called through a pointer", function.name)
            });
        }
        let callee = self.callee(context, call, id, 0);
        self.run(callee, arguments, &[])
    }

    /// A call of a function that the design does not define.
    fn external(
        &mut self,
        context: ContextId,
        call: &'p Expr,
        name: &str,
        known: Option<External>,
        arguments: &[Targets],
    ) -> Targets {
        let Some(known) = known else {
            self.give_up(context, call.at, || format!("nothing is known of `{name}`"));
            arguments
                .iter()
                .for_each(|pointers| self.store(Target::Unknown, pointers));
            return Targets::from([Target::Unknown]);
        };
        // The standard channels print only when they are out of memory.
        if let Some(node) = self
            .node
            .filter(|_| self.contexts[context].shown_at.is_none())
        {
            self.nodes[node].has_effects |= known.order != Order::Free;
        }
        let ExprKind::Call(_, given) = &call.kind else {
            unreachable!("it is a call")
        };
        let length = given
            .get(2)
            .filter(|_| name.starts_with("mem"))
            .and_then(|length| self.integer(context, length));
        for (index, (argument, pointers)) in given.iter().zip(arguments).enumerate() {
            let Some(writes) = known.writes(index).filter(|_| !argument.ty.is_arithmetic()) else {
                continue;
            };
            match self.pointer(context, argument).zip(length) {
                Some(((target, start), Span { high, .. })) => {
                    self.access(context, target, Some((start, high as u64)), call.at, writes)
                }
                None => pointers
                    .iter()
                    .for_each(|&target| self.access(context, target, None, call.at, writes)),
            }
        }
        let argument = |index: usize| arguments.get(index).cloned().unwrap_or_default();
        let held = |analysis: &Self, index| {
            Targets::from_iter(
                argument(index)
                    .into_iter()
                    .flat_map(|target| analysis.held(target)),
            )
        };
        let (from, to, result) = match known.pointers {
            Pointers::Unmoved => return Targets::new(),
            Pointers::Gives(index) => return argument(index),
            Pointers::Own => return Targets::from([Target::Library]),
            Pointers::Copies => (held(self, 1), argument(0), argument(0)),
            Pointers::MarksEnd => (argument(0), argument(1), Targets::new()),
            Pointers::Allocates => {
                let block = Targets::from([Target::Heap(context, call.at)]);
                (
                    if name == "realloc" {
                        held(self, 0)
                    } else {
                        Targets::new()
                    },
                    block.clone(),
                    block,
                )
            }
            Pointers::Sorts => {
                for target in argument(3)
                    .into_iter()
                    .filter(|target| matches!(target, Target::Function(_) | Target::Unknown))
                {
                    self.call_pointer(context, call, target, &[argument(0), argument(0)]);
                }
                return Targets::new();
            }
        };
        to.into_iter().for_each(|target| self.store(target, &from));
        result
    }
}
