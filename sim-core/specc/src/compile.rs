//! From source files to a design that can be run.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::cache::Cache;
use crate::emit::{Style, emit};
use crate::model::Model;
use crate::source::{Error, Fault};
use crate::toolchain::{self, Compiler, Failure, Links, option};
use crate::tree::{Callee, Expr, ExprKind, Node, Program};
use crate::{elaborate, flow, library, outline, parse, stored};

/// The stack of the thread that compiles, which holds the deepest tree that the parser allows.
pub(crate) const COMPILER_STACK: usize = 512 << 20;

/// How to read and build a design.
#[derive(Clone, Default)]
pub(crate) struct Options {
    pub includes: Vec<PathBuf>,
    /// The preprocessor's `-D` and `-U` options.
    pub macros: Vec<OsString>,
    pub import_paths: Vec<PathBuf>,
    /// Files to link, and options for the linker.
    pub links: Vec<OsString>,
    pub is_instrumented: bool,
    /// Without optimization, so that a debugger shows every line and variable.
    pub is_for_debugger: bool,
}

/// The preprocessed files of a design. It is what `scc`'s steps pass on.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Bundle {
    main: OsString,
    texts: BTreeMap<OsString, Vec<u8>>,
    /// The file that each import means, by its name and the file that it stands in.
    imports: BTreeMap<(OsString, OsString), OsString>,
}

pub(crate) struct Compiled {
    pub model: Arc<Model>,
    pub library: PathBuf,
    /// Keeps the library in place, where the cache is a temporary one.
    _cache: Cache,
}

struct Reader<'a> {
    options: &'a Options,
    cache: Cache,
    compiler: Compiler,
    /// The folder of the standard library.
    library: PathBuf,
    bundle: Bundle,
}

impl parse::Files for Reader<'_> {
    fn find(&mut self, name: &Path, from: &Path) -> Option<PathBuf> {
        let key = (name.into(), from.into());
        if let Some(path) = self.bundle.imports.get(&key) {
            return Some(path.into());
        }
        let near = [from, Path::new(&self.bundle.main)]
            .into_iter()
            .filter_map(Path::parent)
            .chain([Path::new("")]);
        let folders = near
            .chain(self.options.import_paths.iter().map(PathBuf::as_path))
            .chain([&*self.library]);
        let mut paths = folders.flat_map(|folder| {
            [".sc", ".sir", ""].map(|suffix| {
                PathBuf::from(OsString::from_iter([
                    folder.join(name).as_os_str(),
                    suffix.as_ref(),
                ]))
            })
        });
        let mut path = paths.find(|path| path.is_file() && path.extension().is_some())?;
        if let Ok(Some(stored::Stored::Bundle(bundle))) = stored::read(&path) {
            path = bundle.main.into();
            self.bundle.texts.extend(bundle.texts);
            self.bundle.imports.extend(bundle.imports);
        }
        self.bundle.imports.insert(key, path.clone().into());
        Some(path)
    }

    fn preprocess(&mut self, path: &Path) -> Result<Vec<u8>, Error> {
        if let Some(text) = self.bundle.texts.get(path.as_os_str()) {
            return Ok(text.clone());
        }
        let details = std::fs::metadata(path).map_err(|cause| Error::file(path, cause))?;
        if !details.is_file() || details.len() > toolchain::MOST_TEXT {
            return Err(Error::file(
                path,
                "a design must be a file of at most 64 MiB",
            ));
        }
        // Under C99 the headers still declare `gets`.
        let mut options =
            Vec::from(["-std=gnu99", "-U_FORTIFY_SOURCE", "-D__SPECC__=1"].map(OsString::from));
        options.extend(self.options.preprocessor());
        options.push(option("-I", &self.library));
        let text = self.compiler.preprocess(path, &options)?;
        self.bundle.texts.insert(path.into(), text.clone());
        Ok(text)
    }
}

impl Options {
    /// Whether code other than the C library's is linked, which may use the design's globals.
    fn links_code(&self) -> bool {
        self.links.iter().any(|word| match word.as_encoded_bytes() {
            b"-lm" | b"-lc" | b"-ldl" | b"-lrt" | b"-lpthread" => false,
            word => word.starts_with(b"-l") || !word.starts_with(b"-"),
        })
    }

    pub fn preprocessor(&self) -> Vec<OsString> {
        self.includes
            .iter()
            .map(|folder| option("-I", toolchain::operand(folder)))
            .chain(self.macros.iter().cloned())
            .collect()
    }
}

/// What a design is read from.
pub(crate) enum Input {
    File(PathBuf),
    /// A name and a text.
    Text(&'static str, &'static str),
    Bundle(Bundle),
}

/// Reads a design, and hands it to `then` on a stack that is large enough.
fn read<T: Send>(
    input: Input,
    options: &Options,
    then: impl FnOnce(&Program, Reader<'_>) -> Result<T, Fault> + Send,
) -> Result<T, Error> {
    let work = || {
        let cache = Cache::open()?;
        let files = library::FILES
            .iter()
            .map(|(name, text)| (Path::new(library::FOLDER).join(name), text.as_bytes()));
        let library = cache.files(&Vec::from_iter(files))?.join(library::FOLDER);
        let of = |path: PathBuf| Bundle {
            main: toolchain::operand(&path).into(),
            ..Bundle::default()
        };
        let bundle = match input {
            Input::File(path) => of(path),
            Input::Text(name, text) => of(cache.files(&[(name, text.as_bytes())])?.join(name)),
            Input::Bundle(bundle) => bundle,
        };
        let (main, mut reader) = (
            PathBuf::from(&bundle.main),
            Reader {
                options,
                cache,
                compiler: Compiler::find()?,
                library,
                bundle,
            },
        );
        let program = parse::parse(&main, &mut reader)?;
        then(&program, reader).map_err(|fault| program.sources.word(fault))
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new()
            .stack_size(COMPILER_STACK)
            .spawn_scoped(scope, work);
        thread
            .map_err(Error::new)?
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Checks a design, which need not have a `Main`.
pub(crate) fn check(input: Input, options: &Options) -> Result<Bundle, Error> {
    read(input, options, |_, reader| Ok(reader.bundle))
}

/// Our own stages after the parser: the model, and the C code.
pub(crate) fn translate(program: &Program, options: &Options) -> Result<(Model, String), Fault> {
    if program.entry.is_none() {
        let path = &program.sources.files[0].path;
        return Err(Error::file(
            path,
            "the design has neither a behavior `Main` nor a function `main`",
        )
        .into());
    }
    let style = Style {
        is_linked: options.links_code(),
        is_instrumented: options.is_instrumented,
    };
    let (mut design, outlines) = (
        elaborate::elaborate(program)?,
        outline::outline(program, style.is_linked),
    );
    flow::analyse(&mut design, &outlines, style.is_linked);
    let code = emit(&mut design, &outlines, style);
    let threads = design
        .model
        .instances
        .iter()
        .filter(|instance| instance.is_thread)
        .count();
    let reads =
        |name: &str| ["stdin", "scanf", "vscanf", "gets", "getchar", "read"].contains(&name);
    let reads_input = style.is_linked || uses(program).keys().any(|name| reads(name));
    Ok((
        Model {
            lines: design.lines.all,
            stack: stack_size(program, threads),
            reads_input,
            ..design.model
        },
        code,
    ))
}

pub(crate) fn compile(input: Input, options: &Options) -> Result<Compiled, Error> {
    read(
        input,
        options,
        |program,
         Reader {
             cache, compiler, ..
         }| {
            let (model, code) = translate(program, options)?;
            let links = Links {
                arguments: options.links.clone(),
                options: options.preprocessor(),
            };
            match compiler.build(&cache, &code, &links, !options.is_for_debugger) {
                Ok(library) => Ok(Compiled {
                    model: model.into(),
                    library,
                    _cache: cache,
                }),
                Err(Failure::Undefined(name, error)) => Err(match uses(program).get(&*name) {
                    Some(&at) => Fault::At(at, format!("`{name}` is defined nowhere")),
                    None => error.into(),
                }),
                Err(Failure::Other(error)) => Err(error.into()),
            }
        },
    )
}

/// Where each function and variable that the design does not define is first used.
fn uses(program: &Program) -> HashMap<&str, usize> {
    let mut uses = HashMap::default();
    program.each_node(|node| {
        let Node::Expr(Expr { kind, at, .. }) = node else {
            return;
        };
        let name = match kind {
            ExprKind::Function(id) | ExprKind::Call(Callee::Function(id), _) => {
                &program.functions[*id].name
            }
            ExprKind::Variable(id)
                if matches!(
                    program.variables[*id].storage,
                    crate::tree::Storage::Global { .. }
                ) =>
            {
                &program.variables[*id].name
            }
            _ => return,
        };
        uses.entry(&**name).or_insert(*at);
    });
    uses
}

/// Room for the local variables of all functions at once, beside what a C program usually has.
/// Only the pages that are used take memory.
fn stack_size(program: &Program, threads: usize) -> usize {
    let frames = program
        .functions
        .iter()
        .map(|function| function.frame)
        .fold(0, u64::saturating_add);
    let usual = if threads <= 1024 { 8 << 20 } else { 512 << 10 };
    frames
        .saturating_mul(2)
        .saturating_add(usual)
        .min(1 << 30)
        .next_multiple_of(1 << 16) as usize
}
