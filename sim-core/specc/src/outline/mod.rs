//! Cuts functions into *slots*, between which a thread tells the runtime where it is.
//!
//! A function is *active* if it can call the scheduler or another instance. Only those have slots.
//! All other code lies in *blocks*: a thread passes one gate for all that a block may touch, and then
//! runs it as plain C. The flow has a copy of a function's slots for each way to call it, and the
//! caller passes the number of that copy's first node, its *base*.

mod builder;

use foldhash::{HashMap, HashSet};

use self::builder::Builder;
use crate::source::At;
use crate::tree::*;

pub(crate) const ENTRY: usize = 0;
pub(crate) const EXIT: usize = 1;

pub(crate) enum Role<'a> {
    /// A block, or a place where control meets.
    Block,
    /// What is left of the block in this slot after a call.
    Rest(usize),
    /// The next slot is its `Rest`.
    Call(&'a Expr),
    /// A call of the scheduler. The next slot is the block that follows it, and then come those of
    /// its children, and for a `try` the `Thaw`.
    Step(&'a Stmt),
    Child(&'a Expr),
    /// The end of an interrupt.
    Thaw,
}

pub(crate) struct Slot<'a> {
    pub role: Role<'a>,
    pub at: At,
    pub edges: Vec<usize>,
    pub is_heavy: bool,
    /// It has a loop that nothing leaves.
    pub is_endless: bool,
}

#[derive(Default)]
pub(crate) struct Outline<'a> {
    pub slots: Vec<Slot<'a>>,
    /// The block that each statement or condition lies in, and whether its gate comes just before.
    pub blocks: HashMap<(usize, bool), (usize, bool)>,
    /// The slots of active calls, and of calls of the scheduler.
    pub steps: HashMap<(usize, bool), usize>,
    /// False if it can be called with C's own convention. Its base is then 0, where the flow knows
    /// nothing.
    pub takes_base: bool,
}

pub(crate) struct Outlines<'a> {
    pub of: HashMap<FunctionId, Outline<'a>>,
}

/// `is_linked` says whether C files may call the program's functions.
pub(crate) fn outline(program: &Program, is_linked: bool) -> Outlines<'_> {
    let (mut escaping, mut called) = (HashSet::default(), HashSet::from_iter(["main"]));
    program.each_node(|node| match node {
        Node::Expr(Expr {
            kind: ExprKind::Function(id),
            ..
        }) => _ = escaping.insert(*id),
        Node::Expr(Expr {
            kind: ExprKind::Call(Callee::Method(_, id), _),
            ..
        }) => {
            called.insert(&program.functions[*id].name);
        }
        _ => {}
    });
    // `None` stands for the functions that pointers lead to.
    let (mut callers, mut open) = (HashMap::<_, Vec<_>>::default(), Vec::new());
    for (id, body) in program.bodies() {
        let function = &program.functions[id];
        let mut is_active = function.class.is_some() && called.contains(&*function.name);
        program.each(Node::Stmt(body), |node| match node {
            Node::Stmt(stmt) => is_active |= stmt.schedules(),
            Node::Expr(Expr {
                kind: ExprKind::Call(callee, _),
                ..
            }) => match callee {
                Callee::Function(callee) => {
                    callers.entry(Some(*callee)).or_default().push(Some(id))
                }
                Callee::Pointer(_) => callers.entry(None).or_default().push(Some(id)),
                Callee::Method(..) => is_active = true,
                Callee::Builtin(_) => {}
            },
            Node::Expr(_) => {}
        });
        if escaping.contains(&id) {
            callers.entry(Some(id)).or_default().push(None);
        }
        open.extend(is_active.then_some(Some(id)));
    }
    let mut active = HashSet::default();
    while let Some(function) = open.pop() {
        if active.insert(function) {
            open.extend(callers.get(&function).into_iter().flatten());
        }
    }
    let of = program
        .bodies()
        .filter(|(id, _)| active.contains(&Some(*id)))
        .map(|(id, body)| {
            let is_public = is_linked && program.functions[id].is_public();
            let takes_base = !escaping.contains(&id) && !is_public;
            (
                id,
                Outline {
                    takes_base,
                    ..Builder::build(program, &active, body)
                },
            )
        });
    Outlines { of: of.collect() }
}
