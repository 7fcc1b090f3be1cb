//! Writes a design as one C file, with `#line` before each statement.
//!
//! A class is a structure, and its methods take a pointer to one. A port is a pointer or a view,
//! which the runtime fills in. `c/design.h` has what the code calls.

mod bits;
mod call;
mod expression;
mod place;
mod statement;
mod storage;
mod types;

use std::collections::BTreeSet;
use std::fmt::Write;

use foldhash::{HashMap, HashSet};

use crate::elaborate::{Design, Slot};
use crate::outline::{Outline, Outlines};
use crate::source::At;
use crate::tree::*;

/// How a design is built.
#[derive(Clone, Copy)]
pub(crate) struct Style {
    /// C files are linked in, and may use the design's functions and variables.
    pub is_linked: bool,
    /// Each access tells the race detector.
    pub is_instrumented: bool,
}

struct Emitter<'a, 'p> {
    program: &'p Program,
    design: &'a mut Design<'p>,
    outlines: &'a Outlines<'p>,
    style: Style,
    /// That of the function that is being written, if it is active.
    outline: Option<&'a Outline<'p>>,
    /// The local variables whose address is taken.
    exposed: HashSet<VariableId>,
    /// The names at file scope.
    variable_names: HashMap<VariableId, String>,
    function_names: HashMap<FunctionId, String>,
    /// The names of methods that interfaces have, by their place in an instance's table.
    selectors: Vec<&'p str>,
    /// The sizes of wide bit vectors, in words.
    word_counts: BTreeSet<u64>,
    temporaries: usize,
    /// The texts of the enclosing updates' old values and operands.
    updates: Vec<(String, String)>,
    file_names: HashMap<usize, String>,
}

pub(crate) fn emit<'p>(design: &mut Design<'p>, outlines: &Outlines<'p>, style: Style) -> String {
    let program = design.program;
    let interfaces = program.classes.iter().filter(|class| class.is_interface());
    let selectors = interfaces
        .flat_map(|class| &class.methods)
        .map(|&id| &*program.functions[id].name);
    let mut emitter = Emitter {
        program,
        design,
        outlines,
        style,
        outline: None,
        exposed: HashSet::default(),
        variable_names: HashMap::default(),
        function_names: HashMap::default(),
        selectors: BTreeSet::from_iter(selectors).into_iter().collect(),
        word_counts: BTreeSet::from([1, 2]),
        temporaries: 0,
        updates: Vec::new(),
        file_names: HashMap::default(),
    };
    let body = emitter.unit();
    let wide = emitter
        .word_counts
        .iter()
        .map(|n| format!("typedef struct {{ unsigned long w[{n}]; }} sc_w{n};\n"));
    format!(
        "{}\n{}{body}",
        include_str!("../../c/design.h"),
        String::from_iter(wide)
    )
}

/// A name that cannot be one of ours.
fn safe(name: &str) -> String {
    let is_ours = name.starts_with("sc_") || name.starts_with("SC_") || name == "self";
    if is_ours {
        format!("sc__{name}")
    } else {
        name.to_owned()
    }
}

impl Emitter<'_, '_> {
    fn unit(&mut self) -> String {
        let (program, classes) = (self.program, self.design.classes.clone());
        let functions = self.name_all();
        let mut out = self.records();
        classes
            .iter()
            .for_each(|&class| out += &self.structure(class));
        out += "#define sc_root ((struct sc_class0 *)sc_arena)\n";
        for &id in &functions {
            let function = &program.functions[id];
            let name = if function.body.is_none() {
                function.symbol.as_deref()
            } else {
                None
            };
            let symbol = self.symbol(
                name.unwrap_or(&function.name),
                &self.function_names[&id],
                self.is_private(id),
            );
            out += &format!("{}{}{symbol};", self.line(function.at), self.header(id));
        }
        let (statics, mut start) = (self.design.statics.clone(), String::new());
        statics
            .iter()
            .for_each(|&id| out += &self.static_variable(id, None));
        statics
            .iter()
            .for_each(|&id| out += &self.static_variable(id, Some(&mut start)));
        for &id in functions
            .iter()
            .filter(|&&id| program.functions[id].body.is_some())
        {
            out += &self.definition(id);
        }
        out += "\n#line 1 \"<design>\"\n";
        classes
            .iter()
            .for_each(|&class| out += &self.class_tables(class));
        let addresses = statics
            .iter()
            .map(|id| format!("(void *)&{}, ", self.variable_names[id]));
        let rows = classes.iter().map(|&class| {
            let main = program
                .method(class, "main")
                .map_or("0", |main| &self.function_names[&main]);
            format!("[{class}] = {{sc_start{class}, (void *){main}, sc_methods{class}}}, ")
        });
        let (addresses, rows) = (String::from_iter(addresses), String::from_iter(rows));
        _ = writeln!(
            out,
            "\nSC_EXPORT void *const sc_statics[] = {{{addresses}0}};"
        );
        _ = writeln!(
            out,
            "SC_EXPORT const struct sc_class sc_classes[] = {{{rows}}};"
        );
        _ = writeln!(out, "SC_EXPORT void sc_start(void) {{{start}}}");
        out
    }

    /// Names what stands at file scope, and gives the functions that are needed.
    fn name_all(&mut self) -> Vec<FunctionId> {
        let (program, mut used, mut taken) = (self.program, HashSet::default(), HashSet::default());
        program.each_node(|node| match node {
            Node::Expr(Expr {
                kind: ExprKind::Function(id) | ExprKind::Call(Callee::Function(id), _),
                ..
            }) => {
                used.insert(*id);
            }
            Node::Expr(Expr {
                kind: ExprKind::Address(object),
                ..
            }) => self.exposed.extend(program.root_of(object)),
            _ => {}
        });
        let mut unique = |name: String, id| {
            if taken.insert(name.clone()) {
                name
            } else {
                format!("sc_{}_{id}_{name}", taken.len())
            }
        };
        let classes: HashSet<_> = self.design.classes.iter().copied().collect();
        let mut functions = Vec::new();
        for (id, function) in program.functions.iter().enumerate() {
            let name = match function.class {
                Some(ROOT) => "sc_main".to_owned(),
                Some(class) if classes.contains(&class) => {
                    format!("{}__{}", safe(&program.classes[class].name), function.name)
                }
                None if &*function.name == "main" => "sc_c_main".to_owned(),
                None if function.body.is_some() || used.contains(&id) => safe(&function.name),
                _ => continue,
            };
            self.function_names.insert(id, unique(name, id));
            functions.push(id);
        }
        for &id in &self.design.statics {
            let Variable { name, storage, .. } = &program.variables[id];
            let name = if *storage == Storage::StaticLocal {
                format!("sc_static{id}_{name}")
            } else {
                safe(name)
            };
            self.variable_names.insert(id, unique(name, id));
        }
        functions
    }

    /// What tells the linker a name that is not the one in C.
    fn symbol(&self, linked: &str, own: &str, is_private: bool) -> String {
        match is_private || linked == own {
            true => String::new(),
            false => format!(" __asm__({})", expression::quoted(linked.as_bytes())),
        }
    }

    fn is_private(&self, id: FunctionId) -> bool {
        let function = &self.program.functions[id];
        function.body.is_some() && !(self.style.is_linked && function.is_public())
    }

    fn line(&mut self, at: At) -> String {
        let (sources, token) = (&self.program.sources, &self.program.sources.tokens[at]);
        let name = self.file_names.entry(token.file).or_insert_with(|| {
            let path = &sources.files[token.file].path;
            expression::quoted(
                std::path::absolute(path)
                    .as_deref()
                    .unwrap_or(path)
                    .as_os_str()
                    .as_encoded_bytes(),
            )
        });
        format!("\n#line {} {name}\n", token.line.clamp(1, i32::MAX as u32))
    }

    fn temporary(&mut self) -> String {
        self.temporaries += 1;
        format!("sc_t{}", self.temporaries)
    }

    /// The name of a local variable, or of the field that holds a member or port.
    fn field(&self, id: VariableId) -> String {
        let variable = &self.program.variables[id];
        // Events and signals can be declared in functions, so their names need not be unique.
        let is_repeatable = matches!(Slot::of(self.program, id), Slot::Event | Slot::View);
        if variable.name.is_empty() || is_repeatable {
            format!("sc_v{id}_{}", variable.name)
        } else {
            safe(&variable.name)
        }
    }

    fn header(&mut self, id: FunctionId) -> String {
        let (function, name) = (
            &self.program.functions[id],
            self.function_names[&id].clone(),
        );
        if function.body.is_none() {
            return self.declare(&function.ty, &name);
        }
        let mut parameters = Vec::from_iter(function.class.map(|_| "void *sc_self".to_owned()));
        parameters.extend(self.takes_base(id).then(|| "unsigned sc_base".to_owned()));
        for &parameter in &function.parameters {
            parameters.push(self.declare(
                &self.program.variables[parameter].ty,
                &self.field(parameter),
            ));
        }
        parameters.extend(function.signature().is_variadic.then(|| "...".to_owned()));
        let list = if parameters.is_empty() {
            "void".to_owned()
        } else {
            parameters.join(", ")
        };
        let class = if self.is_private(id) { "static " } else { "" };
        format!(
            "{class}{}",
            self.declare(&function.signature().result, &format!("{name}({list})"))
        )
    }

    fn takes_base(&self, id: FunctionId) -> bool {
        self.outlines
            .of
            .get(&id)
            .is_some_and(|outline| outline.takes_base)
    }

    fn definition(&mut self, id: FunctionId) -> String {
        let (program, function) = (self.program, &self.program.functions[id]);
        let body = function.body.as_ref().expect("it is defined");
        let mut out = format!("{}{} {{", self.line(function.at), self.header(id));
        self.outline = self.outlines.of.get(&id);
        if let Some(class) = function.class {
            _ = write!(out, "struct sc_class{class} *const self = sc_self;");
        }
        // A port's pointer is copied, so that the C compiler knows that no store changes it.
        let mut ports = BTreeSet::new();
        program.each(Node::Stmt(body), |node| {
            if let Node::Expr(Expr {
                kind: ExprKind::Variable(id),
                ..
            }) = node
            {
                ports.extend(Some(*id).filter(|&id| Slot::of(program, id) == Slot::Pointer));
            }
        });
        for name in ports.into_iter().map(|port| self.field(port)) {
            _ = write!(out, "const __auto_type {name} = self->{name};");
        }
        if let Some(outline) = self.outline {
            out += if outline.takes_base {
                ""
            } else {
                "const unsigned sc_base = 0;"
            };
            out += &self.gate(crate::outline::ENTRY);
        }
        out += &self.statement(body);
        out += &match &function.signature().result {
            result if result.is_void() => "sc_return:;".to_owned(),
            result => format!("sc_return: return ({}){{0}};", self.name(result)),
        };
        self.outline = None;
        out + "}"
    }
}
