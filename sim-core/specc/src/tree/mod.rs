//! The typed syntax tree. Names are resolved, and every conversion is a node.

mod code;
mod constant;
mod layout;
mod types;

use std::rc::Rc;

pub(crate) use self::code::*;
pub(crate) use self::constant::Number;
pub(crate) use self::layout::arithmetic_name;
pub(crate) use self::types::*;
use crate::source::{At, Sources};

pub(crate) type VariableId = usize;
pub(crate) type FunctionId = usize;
pub(crate) type RecordId = usize;
pub(crate) type ClassId = usize;

/// The class whose members are the events, signals and instances at file scope, and `Main`.
pub(crate) const ROOT: ClassId = 0;

#[derive(Default)]
pub(crate) struct Program {
    pub sources: Sources,
    pub variables: Vec<Variable>,
    pub functions: Vec<Function>,
    pub records: Vec<Record>,
    /// The complete records, each after those that it contains.
    pub record_order: Vec<RecordId>,
    pub classes: Vec<Class>,
    /// The call of `Main.main` or `main`, as a function of `argc` and `argv`.
    pub entry: Option<FunctionId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    In,
    Out,
    InOut,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    Global {
        is_static: bool,
        is_defined: bool,
    },
    /// A local variable or a parameter.
    Local,
    StaticLocal,
    Member(ClassId),
    Port(ClassId, Direction),
}

/// When a write shows.
#[derive(Clone, Debug)]
pub(crate) enum Timing {
    AtOnce,
    Signal,
    Buffered {
        clock: Clock,
        reset: Option<VariableId>,
    },
    /// After this many cycles of a `pipe`.
    Piped(u64),
}

#[derive(Clone, Debug)]
pub(crate) enum Clock {
    Events(Vec<VariableId>),
    Period(u64),
}

#[derive(Debug)]
pub(crate) struct Variable {
    pub name: Rc<str>,
    pub at: At,
    pub ty: Type,
    pub storage: Storage,
    pub timing: Timing,
    pub initializer: Option<Initializer>,
    /// The value of a `const` scalar, which may then size an array.
    pub constant: Option<Expr>,
    /// What the ports of an instance are mapped to.
    pub mapping: Vec<Expr>,
    /// The array type with which a parameter was declared.
    pub declared: Option<Type>,
    /// The name that the linker knows, if it is another.
    pub symbol: Option<String>,
    pub align: Option<u64>,
    /// It is a signal, a piped variable, or a port that some instance maps to those or to slices.
    /// It is then reached through a *view*, which says where its bits are read and written.
    pub is_viewed: bool,
    /// For an event without a name, the signal and edge at which it fires.
    pub senses: Option<(Expr, Edge)>,
}

impl Variable {
    pub fn new(name: Rc<str>, at: At, ty: Type, storage: Storage) -> Self {
        Self {
            name,
            at,
            ty,
            storage,
            timing: Timing::AtOnce,
            initializer: None,
            constant: None,
            mapping: Vec::new(),
            declared: None,
            symbol: None,
            align: None,
            is_viewed: false,
            senses: None,
        }
    }

    pub fn is_signal(&self) -> bool {
        matches!(self.timing, Timing::Signal | Timing::Buffered { .. })
    }
}

/// The values of a variable's parts. The other parts are zero.
pub(crate) type Initializer = Vec<(Vec<Designator>, Expr)>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Designator {
    Field(RecordId, usize),
    Element(u64),
}

#[derive(Debug)]
pub(crate) struct Function {
    pub name: Rc<str>,
    pub at: At,
    pub ty: Type,
    pub class: Option<ClassId>,
    pub is_static: bool,
    pub symbol: Option<String>,
    pub parameters: Vec<VariableId>,
    pub body: Option<Stmt>,
    /// The bytes of its local variables.
    pub frame: u64,
}

impl Function {
    /// Whether linked C files may call it.
    pub fn is_public(&self) -> bool {
        !self.is_static && &*self.name != "main"
    }

    pub fn new(name: Rc<str>, at: At, ty: Type, class: Option<ClassId>) -> Self {
        Self {
            name,
            at,
            ty,
            class,
            is_static: class.is_some(),
            symbol: None,
            parameters: Vec::new(),
            body: None,
            frame: 0,
        }
    }

    pub fn signature(&self) -> &Signature {
        self.ty.signature().expect("a function has a function type")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClassKind {
    Behavior,
    Channel,
    Interface,
}

#[derive(Debug)]
pub(crate) struct Class {
    pub name: Rc<str>,
    pub at: At,
    pub kind: ClassKind,
    pub is_complete: bool,
    pub ports: Vec<VariableId>,
    pub members: Vec<VariableId>,
    pub methods: Vec<FunctionId>,
    pub implements: Vec<ClassId>,
    pub protocol: Option<Protocol>,
}

/// How a standard channel orders its callers, which it says in the note `sc_protocol`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    /// Each `receive` ends after a `send` of its own has begun.
    Items,
    /// The same holds for each byte.
    Bytes,
    /// As `Items`, and a `send` ends only after its `receive` has begun.
    Rendezvous,
    Mutex,
}

impl Protocol {
    pub fn named(name: &str) -> Option<Self> {
        let all = [
            ("items", Self::Items),
            ("bytes", Self::Bytes),
            ("rendezvous", Self::Rendezvous),
            ("mutex", Self::Mutex),
        ];
        all.into_iter()
            .find(|(own, _)| *own == name)
            .map(|(_, protocol)| protocol)
    }
}

impl Class {
    pub fn new(name: Rc<str>, at: At, kind: ClassKind) -> Self {
        Self {
            name,
            at,
            kind,
            is_complete: false,
            ports: Vec::new(),
            members: Vec::new(),
            methods: Vec::new(),
            implements: Vec::new(),
            protocol: None,
        }
    }

    pub fn is_interface(&self) -> bool {
        self.kind == ClassKind::Interface
    }
}

impl Program {
    pub fn method(&self, class: ClassId, name: &str) -> Option<FunctionId> {
        let mut methods = self.classes[class].methods.iter().copied();
        methods.find(|&method| &*self.functions[method].name == name)
    }

    /// The behavior or channel of which `ty` is an instance.
    pub fn instance_class(&self, ty: &Type) -> Option<ClassId> {
        ty.class()
            .filter(|&class| !self.classes[class].is_interface())
    }

    /// The functions that have a body.
    pub fn bodies(&self) -> impl Iterator<Item = (FunctionId, &Stmt)> {
        let functions = self.functions.iter().enumerate();
        functions.filter_map(|(id, function)| Some((id, function.body.as_ref()?)))
    }

    /// The variable of which `expr` is a part, if no pointer leads there.
    pub fn root_of(&self, expr: &Expr) -> Option<VariableId> {
        match &expr.kind {
            ExprKind::Variable(variable) => Some(*variable),
            ExprKind::Field(base, _)
            | ExprKind::Element(base, _)
            | ExprKind::Slice { base, .. }
            | ExprKind::Bit(base, _) => self.root_of(base),
            _ => None,
        }
    }

    /// The same, as the variable itself.
    pub fn root(&self, expr: &Expr) -> Option<&Variable> {
        self.root_of(expr).map(|id| &self.variables[id])
    }

    /// The definition of the field that `expr` is.
    pub fn field(&self, expr: &Expr) -> Option<&Field> {
        let ExprKind::Field(base, field) = &expr.kind else {
            return None;
        };
        Some(&self.records[base.ty.record()?].fields[*field])
    }

    /// The width of the bit-field that `expr` is.
    pub fn bit_field(&self, expr: &Expr) -> Option<u64> {
        self.field(expr)?.width
    }

    /// Whether a port that is mapped to `expr` cannot simply point at it.
    pub fn needs_view(&self, port: VariableId, expr: &Expr) -> bool {
        let ty = &self.variables[port].ty;
        let is_one_way = !matches!(
            self.variables[port].storage,
            Storage::Port(_, Direction::InOut)
        );
        let is_viewed = self.root(expr).is_some_and(|root| {
            root.is_viewed && !(is_one_way && matches!(root.timing, Timing::Piped(_)))
        });
        let is_recoded = (ty.is_bits() || expr.ty.is_bits())
            && (ty.width() != expr.ty.width() || self.size(ty) != self.size(&expr.ty));
        is_viewed
            || is_recoded
            || matches!(
                expr.kind,
                ExprKind::Slice { .. } | ExprKind::Bit(..) | ExprKind::Concat(..)
            )
    }
}
