//! Files: imports, the merging of what several of them declare, and the program's entry.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::{Body, Parser, Symbol};
use crate::lex;
use crate::source::{At, Checked, Fault, TokenKind, fault};
use crate::tree::*;

/// The most tokens of a design, its imports and their headers.
const MOST_TOKENS: usize = 20_000_000;

/// The first tokens of a declaration.
type Head = Vec<Rc<str>>;

#[derive(Default)]
pub(super) struct Units {
    imported: HashSet<PathBuf>,
    /// The tokens of each declaration at file scope and its file's first token, by how it begins.
    declarations: HashMap<Head, Vec<(Range<At>, At)>>,
}

impl Parser<'_> {
    /// Parses a file, unless that has been done.
    pub(super) fn unit(&mut self, path: &Path, importer: Option<At>) -> Checked<()> {
        if !self
            .units
            .imported
            .insert(path.canonicalize().unwrap_or_else(|_| path.to_owned()))
        {
            return Ok(());
        }
        let text = self.files.preprocess(path)?;
        let (back, first) = (self.at, self.program.sources.add(path, &text, importer));
        if self.program.sources.tokens.len() > MOST_TOKENS {
            return fault(
                first,
                format_args!("the design has more than {MOST_TOKENS} tokens"),
            );
        }
        self.at = first;
        while !self.is_at_end() {
            if self.keyword() == "import" {
                self.import()?;
            } else if !self.pragma() {
                self.merged_declaration(first)?;
            }
        }
        self.at = back;
        Ok(())
    }

    fn import(&mut self) -> Checked<()> {
        self.advance();
        let (at, from) = (
            self.at,
            self.program.sources.files[self.token().file].path.clone(),
        );
        if self.token().kind != TokenKind::String {
            return self.expected("the name of a design in quotes");
        }
        let name = lex::path_in(&self.advance());
        self.expect(";")?;
        let Some(path) = self.files.find(&name, &from) else {
            let name = name.display();
            return fault(
                at,
                format_args!("cannot find `{name}` here or on the import path"),
            );
        };
        self.nested(|parser| parser.unit(&path, Some(at)))
    }

    /// A declaration, which is passed over if another file has had the very same.
    fn merged_declaration(&mut self, unit: At) -> Checked<()> {
        let (start, tokens) = (self.at, &self.program.sources.tokens);
        let texts = |range: Range<At>| tokens[range].iter().map(|token| &token.text);
        let head = texts(start..tokens.len()).take_while(|text| !matches!(&***text, ";" | "}"));
        let head: Vec<_> = head.take(24).cloned().collect();
        let earlier = self.units.declarations.get(&head).into_iter().flatten();
        let same = earlier.take(64).find(|(range, other)| {
            *other != unit && texts(range.clone()).eq(texts(start..tokens.len()).take(range.len()))
        });
        if let Some((range, _)) = same {
            self.at += range.len();
            return Ok(());
        }
        match self.external_declaration() {
            // What we cannot read of a system's header, such as `_Complex`, stays undeclared.
            Err(Fault::At(..)) if self.program.sources.is_system(start) => {
                (self.at, self.body) = (start, Body::default());
                self.skip_declaration()?;
            }
            result => result?,
        }
        self.units
            .declarations
            .entry(head)
            .or_default()
            .push((start..self.at, unit));
        Ok(())
    }

    fn skip_declaration(&mut self) -> Checked<()> {
        let mut after_parameters = false;
        while !self.eat(";") && !self.is_at_end() {
            let (is_body, is_list) = (after_parameters && self.peek() == "{", self.peek() == "(");
            self.skip_group()?;
            if is_body {
                break;
            }
            after_parameters = is_list;
        }
        Ok(())
    }

    fn external_declaration(&mut self) -> Checked<()> {
        match self.keyword() {
            "behavior" => self.class_definition(ClassKind::Behavior),
            "channel" => self.class_definition(ClassKind::Channel),
            "interface" => self.class_definition(ClassKind::Interface),
            _ => self.declaration().map(drop),
        }
    }

    /// Takes a `#pragma pack`, if one is next.
    pub(super) fn pragma(&mut self) -> bool {
        if self.token().kind != TokenKind::Pragma {
            return false;
        }
        let text = self.advance();
        let digits: String = text.chars().filter(char::is_ascii_digit).collect();
        let value = digits
            .parse()
            .ok()
            .filter(|value| [1, 2, 4, 8, 16].contains(value));
        let current = self.packing.pop().flatten();
        if text.contains("push") {
            self.packing.extend([current, value.or(current)]);
        } else if !text.contains("pop") || self.packing.is_empty() {
            self.packing.push(value);
        }
        true
    }

    pub(super) fn finish(&mut self) -> Checked<()> {
        self.program.classes[ROOT].is_complete = true;
        for variable in &mut self.program.variables {
            // `int a[];` at file scope has one element unless it is declared again.
            if let Storage::Global {
                is_defined: true, ..
            } = variable.storage
                && let Kind::Array(element, Length::Unknown) = &*variable.ty.kind
            {
                variable.ty = Kind::Array(element.clone(), Length::Fixed(1)).into();
            }
        }
        self.add_entry()?;
        self.settle_views()
    }

    /// Adds the call of `Main.main`, or else of `main`.
    fn add_entry(&mut self) -> Checked<()> {
        let class = match self.lookup("Main") {
            Some(Symbol::Type(ty)) => self.program.instance_class(ty).map(|id| (id, ty.clone())),
            _ => None,
        };
        let main = class
            .as_ref()
            .and_then(|(class, _)| self.program.method(*class, "main"));
        let (callee, main) = match (class.zip(main), self.lookup("main")) {
            (Some(((class, ty), main)), _) => {
                let Class { at, ref ports, .. } = self.program.classes[class];
                if !ports.is_empty() {
                    return fault(at, "`Main` cannot have ports");
                }
                let top =
                    self.add_variable(Variable::new("Main".into(), at, ty, Storage::Member(ROOT)));
                (Callee::Method(self.variable(top, at).into(), main), main)
            }
            (_, Some(&Symbol::Function(main))) => (Callee::Function(main), main),
            _ => return Ok(()),
        };
        let Function { at, ref ty, .. } = self.program.functions[main];
        let (ty, types) = (
            ty.clone(),
            vec![Type::int(), Type::char().pointer().pointer()],
        );
        let signature = ty.signature().expect("it is a function");
        let parameters: Vec<_> = (types.iter())
            .map(|ty| self.add_variable(Variable::new("".into(), at, ty.clone(), Storage::Local)))
            .collect();
        let wanted = &signature.parameters;
        if wanted.len() > 2 || wanted.iter().zip(&types).any(|(a, b)| !a.matches(b)) {
            return fault(at, "`main` takes either nothing or `int argc, char **argv`");
        }
        let arguments = parameters[..wanted.len()]
            .iter()
            .map(|&id| self.variable(id, at));
        let call = Expr::new(
            ExprKind::Call(callee, arguments.collect()),
            signature.result.clone(),
            at,
        );
        let body = match call.ty.is_integer() {
            true => StmtKind::Return(Some(self.convert(call, &Type::int()))),
            false => StmtKind::Expr(call),
        };
        let signature = Signature {
            result: Type::int(),
            parameters: types,
            is_variadic: false,
            is_prototype: true,
        };
        let mut entry = Function::new(
            "main".into(),
            at,
            Kind::Function(signature).into(),
            Some(ROOT),
        );
        (entry.parameters, entry.body) = (parameters, Some(Stmt::new(body, at)));
        let id = self.program.functions.len();
        self.program.functions.push(entry);
        self.program.classes[ROOT].methods.push(id);
        self.program.entry = Some(id);
        Ok(())
    }
}
