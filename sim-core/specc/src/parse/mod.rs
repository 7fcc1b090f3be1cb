//! Parses and checks a design in one pass, as C needs types to be parsed at all.
//!
//! `fsm`, `fsmd`, `pipe` and `timing` become plain loops, labels and calls here, so that the later
//! stages know few statements.

mod call;
mod class;
mod composition;
mod declaration;
mod declarator;
mod expression;
mod initializer;
mod literal;
mod mapping;
mod operators;
mod place;
mod record;
mod specifiers;
mod statement;
mod synchronization;
mod unit;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use crate::source::{At, Checked, Error, Fault, Token, TokenKind, fault};
use crate::tree::*;

/// How deep expressions, statements, types and imports may nest.
pub(crate) const MOST_DEPTH: usize = 1000;

const C_KEYWORDS: &[&str] = &[
    "auto",
    "break",
    "case",
    "char",
    "const",
    "continue",
    "default",
    "do",
    "double",
    "else",
    "enum",
    "extern",
    "float",
    "for",
    "goto",
    "if",
    "inline",
    "int",
    "long",
    "register",
    "return",
    "short",
    "signed",
    "sizeof",
    "static",
    "struct",
    "switch",
    "typedef",
    "union",
    "unsigned",
    "void",
    "volatile",
    "while",
    "_Bool",
    "__attribute__",
    "__asm__",
];

/// Where preprocessed files come from.
pub(crate) trait Files {
    /// The file that `import "name"` in the file `from` means.
    fn find(&mut self, name: &Path, from: &Path) -> Option<PathBuf>;
    fn preprocess(&mut self, path: &Path) -> Result<Vec<u8>, Error>;
}

#[derive(Clone)]
enum Symbol {
    Variable(VariableId),
    Function(FunctionId),
    Type(Type),
    Constant(i128, Type),
}

#[derive(Default)]
struct Scope {
    /// With the place of each declaration.
    names: HashMap<Rc<str>, (Symbol, At)>,
    tags: HashMap<Rc<str>, Type>,
}

/// What is known inside the body of a function.
#[derive(Default)]
struct Body {
    function: Option<FunctionId>,
    labels: HashSet<Rc<str>>,
    jumps: Vec<(Rc<str>, At)>,
    /// What `break` and `continue` mean, innermost last.
    targets: Vec<statement::Target>,
    /// Declarations that must come before the one that is being parsed.
    pending: Vec<Stmt>,
    /// The labels of the enclosing `fsm` or `fsmd` statements, and what each is called in C.
    states: Vec<HashMap<Rc<str>, Rc<str>>>,
}

struct Parser<'a> {
    program: Program,
    files: &'a mut dyn Files,
    at: At,
    depth: usize,
    scopes: Vec<Scope>,
    /// The behavior, channel or interface that is being defined, or the root.
    class: ClassId,
    body: Body,
    /// The bodies of the class's methods, which are parsed when all its members are known.
    deferred: Vec<(FunctionId, At, Vec<declarator::Parameter>)>,
    /// Functions and variables with linkage, wherever they were declared.
    linked: HashMap<Rc<str>, Symbol>,
    units: unit::Units,
    /// The values of `#pragma pack`.
    packing: Vec<Option<u64>>,
}

/// The design in `path`, with all that it imports.
pub(crate) fn parse(path: &Path, files: &mut dyn Files) -> Result<Program, Error> {
    let mut parser = Parser {
        program: Program::default(),
        files,
        at: 0,
        depth: 0,
        scopes: vec![Scope::default()],
        class: ROOT,
        body: Body::default(),
        deferred: Vec::new(),
        linked: HashMap::default(),
        units: unit::Units::default(),
        packing: vec![None],
    };
    parser
        .program
        .classes
        .push(Class::new("".into(), 0, ClassKind::Behavior));
    match parser.unit(path, None).and_then(|()| parser.finish()) {
        Ok(()) => Ok(parser.program),
        Err(fault) => Err(parser.program.sources.word(fault)),
    }
}

impl Parser<'_> {
    fn token(&self) -> &Token {
        &self.program.sources.tokens[self.at]
    }

    /// The spelling of a token ahead, or nothing past the end of the file.
    fn ahead(&self, distance: usize) -> &str {
        let rest = self.program.sources.tokens[self.at..].iter();
        let mut rest = rest.take_while(|token| token.kind != TokenKind::End);
        rest.nth(distance).map_or("", |token| &token.text)
    }

    fn peek(&self) -> &str {
        &self.token().text
    }

    fn is_at_end(&self) -> bool {
        self.token().kind == TokenKind::End
    }

    fn advance(&mut self) -> Rc<str> {
        let text = Rc::clone(&self.token().text);
        self.at += usize::from(!self.is_at_end());
        text
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek() == text;
        self.at += usize::from(found);
        found
    }

    fn expected<T>(&self, what: &str) -> Checked<T> {
        let bytes: Vec<u8> = self.peek().chars().take(40).map(|c| c as u8).collect();
        match self.is_at_end() {
            true => fault(self.at, format_args!("expected {what}, but the file ends")),
            false => {
                let found = crate::source::legible(&bytes);
                fault(self.at, format_args!("expected {what}, found `{found}`"))
            }
        }
    }

    fn expect(&mut self, text: &str) -> Checked<()> {
        if self.eat(text) {
            Ok(())
        } else {
            self.expected(&format!("`{text}`"))
        }
    }

    fn is_name(&self) -> bool {
        self.token().kind == TokenKind::Word && !C_KEYWORDS.contains(&self.peek())
    }

    fn name(&mut self) -> Checked<Rc<str>> {
        if self.is_name() {
            Ok(self.advance())
        } else {
            self.expected("a name")
        }
    }

    /// The next token, if it can be one of SpecC's own keywords. They are plain names in the
    /// system's headers, and wherever the program has declared them.
    fn keyword(&self) -> &str {
        let sources = &self.program.sources;
        let is_declared = self
            .entry(self.peek())
            .is_some_and(|(_, at)| !sources.is_system(*at));
        if is_declared || sources.is_system(self.at) {
            ""
        } else {
            self.peek()
        }
    }

    fn eat_keyword(&mut self, word: &str) -> bool {
        self.keyword() == word && self.eat(word)
    }

    /// Items with commas between them.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Checked<T>) -> Checked<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn enclosed<T>(&mut self, inner: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        self.expect("(")?;
        let result = inner(self)?;
        self.expect(")")?;
        Ok(result)
    }

    /// Passes over a bracket and all up to its partner.
    fn skip_group(&mut self) -> Checked<()> {
        let (start, mut open) = (self.at, 0usize);
        loop {
            if self.is_at_end() {
                return fault(start, "this bracket is never closed");
            }
            match &*self.advance() {
                "(" | "{" | "[" => open += 1,
                ")" | "}" | "]" => open = open.saturating_sub(1),
                _ => {}
            }
            if open == 0 {
                return Ok(());
            }
        }
    }

    /// Counts a level of the tree, until the enclosing [`nested`](Self::nested) ends.
    fn deepen(&mut self) -> Checked<()> {
        self.depth += 1;
        if self.depth > MOST_DEPTH {
            return fault(
                self.at,
                format_args!("this nests deeper than the limit of {MOST_DEPTH}"),
            );
        }
        Ok(())
    }

    fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        let depth = self.depth;
        let result = self.deepen().and_then(|()| inner(self));
        self.depth = depth;
        result
    }

    fn scoped<T>(&mut self, inner: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        self.scopes.push(Scope::default());
        let result = inner(self);
        self.scopes.pop();
        result
    }

    fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("the file's scope stays")
    }

    fn entry(&self, name: &str) -> Option<&(Symbol, At)> {
        self.scopes
            .iter()
            .rev()
            .find_map(|scope| scope.names.get(name))
    }

    fn lookup(&self, name: &str) -> Option<&Symbol> {
        self.entry(name).map(|(symbol, _)| symbol)
    }

    fn bind(&mut self, name: &Rc<str>, at: At, symbol: Symbol) -> Checked<()> {
        let is_same = |old: &Symbol| match (old, &symbol) {
            (Symbol::Variable(a), Symbol::Variable(b)) => a == b,
            (Symbol::Function(a), Symbol::Function(b)) => a == b,
            (Symbol::Type(a), Symbol::Type(b)) => a.matches(b),
            _ => false,
        };
        match self.scope().names.get(name).cloned() {
            Some((old, _)) if is_same(&old) => return Ok(()),
            // A header that only another file included must not take names away from this one.
            Some((_, old)) if !self.program.sources.is_system(old) => {
                return Err(self.clash(name, at, old, "is declared twice"));
            }
            _ => _ = self.scope().names.insert(Rc::clone(name), (symbol, at)),
        }
        Ok(())
    }

    fn clash(&self, name: &str, at: At, first: At, how: &str) -> Fault {
        let first = self.program.sources.line(first);
        Fault::At(at, format!("`{name}` {how}; the first is at {first}"))
    }

    fn describe(&self, ty: &Type) -> String {
        format!("`{}`", self.program.describe(ty))
    }

    fn add_variable(&mut self, variable: Variable) -> VariableId {
        let id = self.program.variables.len();
        match (variable.storage, self.body.function) {
            (Storage::Member(class), _) => self.program.classes[class].members.push(id),
            (Storage::Port(class, _), _) => self.program.classes[class].ports.push(id),
            (Storage::Local, Some(function)) => {
                let size = self.program.size(&variable.ty).unwrap_or(0);
                let frame = &mut self.program.functions[function].frame;
                *frame = frame.saturating_add(size);
            }
            _ => {}
        }
        self.program.variables.push(variable);
        id
    }

    /// A variable that the source does not name, with its first value.
    fn hidden(&mut self, storage: Storage, value: Expr) -> VariableId {
        let mut variable = Variable::new("".into(), value.at, value.ty.unqualified(), storage);
        variable.initializer = Some(vec![(Vec::new(), value)]);
        self.add_variable(variable)
    }

    fn variable(&self, id: VariableId, at: At) -> Expr {
        Expr::new(
            ExprKind::Variable(id),
            self.program.variables[id].ty.clone(),
            at,
        )
    }
}
