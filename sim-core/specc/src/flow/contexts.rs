//! Contexts, and the nodes of those that are active.

use super::{Analysis, ContextId};
use crate::elaborate::Binding;
use crate::model::{self, Action, InstanceId, NodeId, StandardCall};
use crate::outline::{ENTRY, EXIT, Role};
use crate::source::At;
use crate::tree::*;

/// Past either, calls of active functions may touch anything.
const MOST_NODES: usize = 1 << 20;
const MOST_SIZE: usize = 1 << 22;
/// Past either, calls of a plain function share one context.
const MOST_PLAIN_SIZE: usize = 1 << 18;
const MOST_PLAIN_DEPTH: usize = 200;

#[derive(Clone)]
pub(super) struct Context<'p> {
    pub function: FunctionId,
    pub instance: InstanceId,
    pub thread: InstanceId,
    /// The caller, and the arguments that it passes.
    pub caller: Option<(ContextId, &'p [Expr])>,
    /// Its first node, if it is active. That is 0 if it has none of its own.
    pub base: Option<NodeId>,
    /// More than one call leads here, so nothing is known of the parameters' values.
    pub is_shared: bool,
    /// In the standard library, the design's line that has called it.
    pub shown_at: Option<At>,
    pub channel: Option<InstanceId>,
}

impl<'p> Analysis<'_, 'p> {
    pub(super) fn build_nodes(&mut self, entry: FunctionId) {
        let line = self
            .design
            .lines
            .of(&self.program.sources, self.program.functions[entry].at);
        let unknown = model::Node {
            line,
            unknown: Some((line, String::new())),
            ..model::Node::default()
        };
        let most = self
            .outlines
            .of
            .values()
            .map(|outline| outline.slots.len())
            .max()
            .unwrap_or(0);
        self.nodes = vec![unknown; most];
        let root = self.add_context(entry, 0, None);
        let base = self.expand(root);
        // The end of `main` ends the run.
        (
            self.nodes[base + EXIT].action,
            self.nodes[base + EXIT].has_effects,
        ) = (Action::End, true);
        self.design.model.entry = base;
    }

    fn size(&mut self, function: FunctionId) -> usize {
        *self.sizes.entry(function).or_insert_with(|| {
            let (mut size, body) = (0, self.program.functions[function].body.iter());
            body.for_each(|body| self.program.each(Node::Stmt(body), |_| size += 1));
            size
        })
    }

    fn add_context(
        &mut self,
        function: FunctionId,
        instance: InstanceId,
        caller: Option<(ContextId, &'p [Expr])>,
    ) -> ContextId {
        self.total_size += self.size(function);
        let outer = caller.map(|(caller, _)| &self.contexts[caller]);
        let is_channel = self.design.model.instances[instance].is_channel;
        self.contexts.push(Context {
            function,
            instance,
            thread: outer.map_or(0, |outer| outer.thread),
            caller,
            base: self.outlines.of.contains_key(&function).then_some(0),
            is_shared: caller.is_none(),
            shown_at: outer.and_then(|outer| outer.shown_at),
            channel: outer
                .and_then(|outer| outer.channel)
                .or(is_channel.then_some(instance)),
        });
        self.contexts.len() - 1
    }

    fn ancestors(&self, context: ContextId) -> impl Iterator<Item = ContextId> {
        std::iter::successors(Some(context), |&context| {
            self.contexts[context].caller.map(|(caller, _)| caller)
        })
    }

    fn recursion(
        &self,
        caller: ContextId,
        function: FunctionId,
        instance: InstanceId,
    ) -> Option<ContextId> {
        let is_same = |&context: &ContextId| {
            (
                self.contexts[context].function,
                self.contexts[context].instance,
            ) == (function, instance)
        };
        self.ancestors(caller).find(is_same)
    }

    pub(super) fn shared_context(
        &mut self,
        function: FunctionId,
        instance: InstanceId,
    ) -> ContextId {
        let known = self.shared.get(&(function, instance)).copied();
        let context = known.unwrap_or_else(|| self.add_context(function, instance, None));
        self.shared.insert((function, instance), context);
        context
    }

    /// The context in which `call` runs `function`.
    pub(super) fn callee(
        &mut self,
        caller: ContextId,
        call: &'p Expr,
        function: FunctionId,
        instance: InstanceId,
    ) -> ContextId {
        let key = (caller, Node::Expr(call).identity().0, function);
        if let Some(&context) = self
            .callees
            .get(&key)
            .filter(|&&context| self.contexts[context].instance == instance)
        {
            return context;
        }
        let is_full =
            self.total_size > MOST_PLAIN_SIZE || self.ancestors(caller).count() > MOST_PLAIN_DEPTH;
        let context = match self.recursion(caller, function, instance) {
            _ if self.outlines.of.contains_key(&function) => {
                return self.shared_context(function, instance);
            }
            Some(context) => {
                self.contexts[context].is_shared = true;
                context
            }
            None if is_full => self.shared_context(function, instance),
            None => self.add_context(function, instance, Some((caller, &[]))),
        };
        self.callees.insert(key, context);
        context
    }

    /// The instance that `expr` is, if it is always the same.
    pub(super) fn instance(&self, context: ContextId, expr: &Expr) -> Option<InstanceId> {
        let Context {
            function,
            instance,
            caller,
            ..
        } = self.contexts[context];
        match &expr.kind {
            ExprKind::This => Some(instance),
            ExprKind::Cast(inner) => self.instance(context, inner),
            ExprKind::Variable(id) if self.program.variables[*id].storage == Storage::Local => {
                let index = self.program.functions[function]
                    .parameters
                    .iter()
                    .position(|other| other == id)?;
                let (caller, arguments) =
                    caller.filter(|_| self.definitions.get(id) == Some(&1))?;
                self.instance(caller, arguments.get(index)?)
            }
            ExprKind::Variable(id) => match self.design.binding(instance, *id) {
                Binding::Instance(instance) => Some(*instance),
                _ => None,
            },
            _ => None,
        }
    }

    pub(super) fn method(&self, instance: InstanceId, name: &str) -> Option<FunctionId> {
        self.program
            .method(self.design.model.instances[instance].class, name)
    }

    /// Gives an active context its nodes, and those of all that it calls.
    fn expand(&mut self, context: ContextId) -> NodeId {
        let Context {
            function,
            instance,
            thread,
            channel,
            ..
        } = self.contexts[context];
        let (slots, base) = (&self.outlines.of[&function].slots, self.nodes.len());
        self.contexts[context].base = Some(base);
        for slot in slots {
            let (line, edges) = (
                self.line(context, slot.at),
                slot.edges.iter().map(|edge| base + edge).collect(),
            );
            // A thread must not get into a loop without an end before it is sure that the run goes on.
            let unknown = slot
                .is_endless
                .then(|| (line, "this loop never ends".to_owned()));
            self.nodes.push(model::Node {
                line,
                thread,
                edges,
                is_heavy: slot.is_heavy,
                channel,
                unknown,
                ..model::Node::default()
            });
        }
        for (node, slot) in (base..).zip(slots) {
            match slot.role {
                Role::Call(call) => self.expand_call(context, node, call),
                Role::Child(child) => {
                    let child_instance =
                        self.instance(context, child).expect("a child is a member");
                    let main = self
                        .method(child_instance, "main")
                        .map(|main| (main, child_instance, &[][..]));
                    self.nodes[node].thread = child_instance;
                    let exit = self
                        .enter(context, node, child, main)
                        .map_or(node, |base| base + EXIT);
                    self.nodes[exit].action = Action::End;
                }
                Role::Step(stmt) => {
                    let events = |ids: &[VariableId]| {
                        ids.iter()
                            .map(|&id| self.design.event(instance, id))
                            .collect()
                    };
                    self.nodes[node].action = match &stmt.kind {
                        StmtKind::Wait { triggers, .. } => Action::Wait(events(triggers)),
                        StmtKind::Notify { events: ids, .. } => Action::Notify(events(ids)),
                        StmtKind::WaitFor(_) => Action::Delay {
                            least: 0,
                            is_exact: false,
                        },
                        kind => Action::Fork {
                            children: (node + 2..).take(stmt.children().len()).collect(),
                            is_partial: !matches!(kind, StmtKind::Par { bounds: None, .. }),
                        },
                    };
                }
                Role::Thaw => {
                    self.nodes[node].unknown =
                        Some((self.nodes[node].line, "an interrupt ends".to_owned()))
                }
                Role::Block | Role::Rest(_) => {}
            }
        }
        base
    }

    fn expand_call(&mut self, context: ContextId, node: NodeId, call: &'p Expr) {
        let ExprKind::Call(callee, arguments) = &call.kind else {
            unreachable!("the slot is a call's")
        };
        let target = match callee {
            Callee::Function(id) => Some((
                *id,
                self.program.functions[*id]
                    .class
                    .map_or(0, |_| self.contexts[context].instance),
            )),
            Callee::Method(object, id) => self.instance(context, object).and_then(|instance| {
                Some((
                    self.method(instance, &self.program.functions[*id].name)?,
                    instance,
                ))
            }),
            _ => None,
        };
        let base = self.enter(
            context,
            node,
            call,
            target.map(|(function, instance)| (function, instance, &arguments[..])),
        );
        self.nodes[base.map_or(node, |base| base + EXIT)]
            .edges
            .push(node + 1);
        if let (Callee::Method(..), Some((function, channel)), Some(_)) = (callee, target, base) {
            let protocol =
                self.program.classes[self.design.model.instances[channel].class].protocol;
            let name = &*self.program.functions[function].name;
            let gives = matches!(name, "send" | "release" | "leave");
            let protocol = protocol.filter(|_| name != "attempt");
            self.nodes[node].standard_call = protocol.map(|protocol| StandardCall {
                channel,
                protocol,
                gives,
                bytes: None,
            });
        }
    }

    /// Leads `node` into a callee with nodes of its own, or else says why there is none.
    fn enter(
        &mut self,
        caller: ContextId,
        node: NodeId,
        site: &'p Expr,
        target: Option<(FunctionId, InstanceId, &'p [Expr])>,
    ) -> Option<NodeId> {
        let is_deep = self.ancestors(caller).count() > 2 * crate::parse::MOST_DEPTH;
        let why = match target {
            None => "the callee is chosen at run time",
            Some((function, ..)) if !self.outlines.of[&function].takes_base => {
                "the callee waits, and has its address taken"
            }
            Some((function, instance, _))
                if self.recursion(caller, function, instance).is_some() =>
            {
                "the callee waits, and is recursive"
            }
            Some(_) if is_deep || self.nodes.len() > MOST_NODES || self.total_size > MOST_SIZE => {
                "the design is too large to analyse"
            }
            Some((function, instance, arguments)) => {
                let context = self.add_context(function, instance, Some((caller, arguments)));
                self.contexts[context].thread = self.nodes[node].thread;
                if self.program.functions[function]
                    .class
                    .is_some_and(|class| self.is_standard(class))
                {
                    self.contexts[context].shown_at.get_or_insert(site.at);
                }
                self.callees
                    .insert((caller, Node::Expr(site).identity().0, function), context);
                let base = self.expand(context);
                (self.nodes[node].callee, self.nodes[node].edges) = (base, vec![base + ENTRY]);
                return Some(base);
            }
        };
        self.nodes[node].unknown = Some((self.nodes[node].line, why.to_owned()));
        None
    }

    fn is_standard(&self, class: ClassId) -> bool {
        let (sources, class) = (&self.program.sources, &self.program.classes[class]);
        class.protocol.is_some()
            || crate::library::holds(&sources.files[sources.tokens[class.at].file].path)
    }
}
