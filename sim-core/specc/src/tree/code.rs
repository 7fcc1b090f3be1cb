//! Expressions and statements.

use std::rc::Rc;

use super::{FunctionId, Type, VariableId};
use crate::source::At;

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub at: At,
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Int(i128),
    /// A bit vector of more than 64 bits, least significant word first.
    Wide(Vec<u64>),
    /// As C spells it, and roughly its value.
    Float(String, f64),
    String(Vec<u32>),
    Variable(VariableId),
    Function(FunctionId),
    This,
    /// The value that the target of the enclosing [`Update`](Self::Update) had.
    Old,
    /// The operand of the enclosing [`Update`](Self::Update).
    Operand,
    Deref(Box<Expr>),
    /// The address of an object, of a function, or of an array's first element.
    Address(Box<Expr>),
    Field(Box<Expr>, usize),
    /// An element of an array, which has not become a pointer.
    Element(Box<Expr>, Box<Expr>),
    /// As many bits as the type has, from the position `low` up.
    Slice {
        base: Box<Expr>,
        low: u64,
        is_reversed: bool,
    },
    /// The bit at a position, counted from the least significant.
    Bit(Box<Expr>, Box<Expr>),
    Concat(Box<Expr>, Box<Expr>),
    Unary(&'static str, Box<Expr>),
    Binary(&'static str, Box<Expr>, Box<Expr>),
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
    Cast(Box<Expr>),
    /// For an array, the value is a pointer to what is copied.
    Assign(Box<Expr>, Box<Expr>),
    /// `+=`, `++` and their kin. `value` is made of [`Old`](Self::Old) and [`Operand`](Self::Operand).
    Update {
        target: Box<Expr>,
        operand: Box<Expr>,
        value: Box<Expr>,
        gives_old: bool,
    },
    Call(Callee, Vec<Expr>),
    /// A compound literal, which is a variable without a name.
    Literal(VariableId),
    /// GNU's `({ … })`.
    Block(Vec<Stmt>),
    /// The size of an array of variable length.
    SizeOf(Type),
    VaArg(Box<Expr>),
}

#[derive(Clone, Debug)]
pub(crate) enum Callee {
    /// A function, or a method of the caller's own instance.
    Function(FunctionId),
    Pointer(Box<Expr>),
    /// A method of an instance, or of an interface that leads to one.
    Method(Box<Expr>, FunctionId),
    /// One of the C compiler's own or of the runtime's, which touches only what its arguments point at.
    Builtin(Rc<str>),
}

#[derive(Clone, Debug)]
pub(crate) struct Stmt {
    pub kind: StmtKind,
    pub at: At,
}

#[derive(Clone, Debug)]
pub(crate) enum StmtKind {
    Expr(Expr),
    Declare(VariableId),
    Block(Vec<Stmt>),
    If(Expr, Box<Stmt>, Option<Box<Stmt>>),
    Loop {
        condition: Option<Expr>,
        step: Option<Expr>,
        body: Box<Stmt>,
        tests_first: bool,
    },
    Switch(Expr, Box<Stmt>),
    /// A range of values, or the default.
    Case(Option<(i128, i128)>),
    Label(Rc<str>),
    Goto(Rc<str>),
    Break,
    Continue,
    Return(Option<Expr>),
    /// Runs the `main` of these instances: all, or those between two variables' values.
    Par {
        children: Vec<Expr>,
        bounds: Option<[VariableId; 2]>,
    },
    /// Moves the values of a piped variable on by one cycle.
    Shift(VariableId),
    Try {
        body: Expr,
        handlers: Vec<Handler>,
    },
    Wait {
        triggers: Vec<VariableId>,
        all: bool,
    },
    Notify {
        events: Vec<VariableId>,
        one: bool,
    },
    WaitFor(Expr),
}

#[derive(Clone, Debug)]
pub(crate) struct Handler {
    pub is_trap: bool,
    pub triggers: Vec<VariableId>,
    pub body: Stmt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Edge {
    Write,
    Rising,
    Falling,
}

impl Expr {
    pub fn new(kind: ExprKind, ty: Type, at: At) -> Self {
        Self { kind, ty, at }
    }

    pub fn int(value: i128, ty: Type, at: At) -> Self {
        Self::new(ExprKind::Int(ty.wrap(value)), ty, at)
    }

    /// Whether it stands for storage, rather than for a value.
    pub fn is_place(&self) -> bool {
        use ExprKind::*;
        match &self.kind {
            Variable(_) | Deref(_) | Literal(_) | String(_) => true,
            Field(base, _) | Element(base, _) | Slice { base, .. } | Bit(base, _) => {
                base.is_place()
            }
            Concat(high, low) => high.is_place() && low.is_place(),
            _ => false,
        }
    }

    /// Its operands, but not the statements of a block.
    pub fn operands(&self) -> Vec<&Self> {
        use ExprKind::*;
        match &self.kind {
            Deref(a)
            | Address(a)
            | Field(a, _)
            | Slice { base: a, .. }
            | Unary(_, a)
            | Cast(a)
            | VaArg(a) => vec![a],
            Element(a, b)
            | Bit(a, b)
            | Concat(a, b)
            | Binary(_, a, b)
            | Assign(a, b)
            | Update {
                target: a,
                operand: b,
                ..
            } => vec![a, b],
            Conditional(a, b, c) => vec![a, b, c],
            Call(Callee::Pointer(first) | Callee::Method(first, _), arguments) => {
                [&**first].into_iter().chain(arguments).collect()
            }
            Call(_, arguments) => arguments.iter().collect(),
            _ => Vec::new(),
        }
    }
}

impl From<Expr> for Stmt {
    fn from(expr: Expr) -> Self {
        Self {
            at: expr.at,
            kind: StmtKind::Expr(expr),
        }
    }
}

impl Stmt {
    pub fn new(kind: StmtKind, at: At) -> Self {
        Self { kind, at }
    }

    /// The expressions that it evaluates itself, but for a declaration's.
    pub fn expressions(&self) -> Vec<&Expr> {
        use StmtKind::*;
        match &self.kind {
            Expr(e) | If(e, ..) | Switch(e, _) | Return(Some(e)) | WaitFor(e) => vec![e],
            Loop {
                condition, step, ..
            } => condition.iter().chain(step).collect(),
            _ => Vec::new(),
        }
    }

    pub fn statements(&self) -> Vec<&Self> {
        use StmtKind::*;
        match &self.kind {
            Block(statements) => statements.iter().collect(),
            If(_, then, otherwise) => [&**then].into_iter().chain(otherwise.as_deref()).collect(),
            Loop { body, .. } | Switch(_, body) => vec![body],
            Try { handlers, .. } => handlers.iter().map(|handler| &handler.body).collect(),
            _ => Vec::new(),
        }
    }

    /// The instances that it starts as threads.
    pub fn children(&self) -> &[Expr] {
        match &self.kind {
            StmtKind::Par { children, .. } => children,
            StmtKind::Try { body, .. } => std::slice::from_ref(body),
            _ => &[],
        }
    }

    /// Whether it is a call of the scheduler.
    pub fn schedules(&self) -> bool {
        use StmtKind::*;
        matches!(
            self.kind,
            Par { .. } | Try { .. } | Wait { .. } | WaitFor(_) | Notify { .. }
        )
    }
}

/// A node of either kind.
#[derive(Clone, Copy)]
pub(crate) enum Node<'a> {
    Expr(&'a Expr),
    Stmt(&'a Stmt),
}

impl Node<'_> {
    /// Tells it from every other node of the finished program.
    pub fn identity(self) -> (usize, bool) {
        match self {
            Self::Expr(expr) => (std::ptr::from_ref(expr).addr(), false),
            Self::Stmt(stmt) => (std::ptr::from_ref(stmt).addr(), true),
        }
    }

    pub fn at(self) -> At {
        match self {
            Self::Expr(expr) => expr.at,
            Self::Stmt(stmt) => stmt.at,
        }
    }
}

impl super::Program {
    /// Calls `visit` for every node of the program.
    pub fn each_node<'a>(&'a self, mut visit: impl FnMut(Node<'a>)) {
        self.bodies()
            .for_each(|(_, body)| self.each(Node::Stmt(body), &mut visit));
        for variable in self
            .variables
            .iter()
            .filter(|variable| variable.storage != super::Storage::Local)
        {
            let values = variable
                .initializer
                .iter()
                .flatten()
                .map(|(_, value)| value);
            values
                .chain(&variable.mapping)
                .for_each(|expr| self.each(Node::Expr(expr), &mut visit));
        }
    }

    /// Calls `visit` for `node` and for all that is part of it.
    pub fn each<'a>(&'a self, node: Node<'a>, mut visit: impl FnMut(Node<'a>)) {
        self.any(node, &mut |node| {
            visit(node);
            false
        });
    }

    /// Whether `test` holds for `node` or for anything that its thread runs as part of it.
    pub fn any<'a>(&'a self, node: Node<'a>, test: &mut impl FnMut(Node<'a>) -> bool) -> bool {
        use ExprKind::*;
        test(node)
            || match node {
                // Most nodes are these, which need no list of their parts.
                Node::Expr(Expr {
                    kind: Int(_) | Variable(_),
                    ..
                }) => false,
                Node::Expr(Expr { kind: Cast(a), .. }) => self.any(Node::Expr(a), test),
                Node::Expr(Expr {
                    kind:
                        Element(a, b)
                        | Binary(_, a, b)
                        | Assign(a, b)
                        | Update {
                            target: a,
                            operand: b,
                            ..
                        },
                    ..
                }) => self.any(Node::Expr(a), test) || self.any(Node::Expr(b), test),
                _ => self
                    .parts(node)
                    .into_iter()
                    .any(|part| self.any(part, test)),
            }
    }

    pub fn parts<'a>(&'a self, node: Node<'a>) -> Vec<Node<'a>> {
        match node {
            Node::Stmt(Stmt {
                kind: StmtKind::Declare(variable),
                ..
            })
            | Node::Expr(Expr {
                kind: ExprKind::Literal(variable),
                ..
            }) => {
                let values = self.variables[*variable].initializer.iter().flatten();
                values.map(|(_, value)| Node::Expr(value)).collect()
            }
            Node::Expr(Expr {
                kind: ExprKind::Block(statements),
                ..
            }) => statements.iter().map(Node::Stmt).collect(),
            Node::Expr(expr) => expr.operands().into_iter().map(Node::Expr).collect(),
            Node::Stmt(stmt) => {
                let expressions = stmt.expressions().into_iter().map(Node::Expr);
                expressions
                    .chain(stmt.statements().into_iter().map(Node::Stmt))
                    .collect()
            }
        }
    }
}
