//! Calls of functions, methods and the C compiler's own functions.

use std::rc::Rc;

use super::{Parser, Symbol};
use crate::source::{At, Checked, fault};
use crate::tree::*;

/// Functions that give no `int`, and so would go wrong without their header.
const NEED_HEADERS: &[(&str, &str)] = &[
    (
        "stdlib.h",
        "malloc calloc realloc getenv atof atol strtol strtoul strtod labs",
    ),
    ("stdio.h", "fopen fgets gets tmpfile ftell"),
    ("string.h", "strchr strrchr strstr strdup strtok strerror"),
    (
        "math.h",
        "sqrt pow exp log log10 sin cos tan atan atan2 fabs floor ceil fmod",
    ),
    ("assert.h", "assert"),
    (
        "sim.sh",
        "now delta time2str sim_exit bit2str ubit2str ll2str ull2str",
    ),
];

/// The result of a function of the C compiler that the system's headers use.
fn builtin_result(name: &str) -> Option<Type> {
    let is = |stems: &str| stems.split(' ').any(|stem| name.starts_with(stem));
    Some(match name {
        "va_start" | "va_end" | "va_copy" | "unreachable" | "trap" | "prefetch" => Type::void(),
        "alloca" => Type::void().pointer(),
        "expect" => Type::long(),
        "bswap16" => Type::integer(2, false),
        "bswap32" => Type::integer(4, false),
        "bswap64" => Type::unsigned_long(),
        "inf" | "nan" | "huge_val" => Kind::Float { bytes: 8 }.into(),
        "inff" | "nanf" | "huge_valf" => Kind::Float { bytes: 4 }.into(),
        "infl" | "nanl" | "huge_vall" => Kind::Float { bytes: 16 }.into(),
        _ if is("is signbit fpclassify clz ctz popcount parity ffs constant_p") => Type::int(),
        _ => return None,
    })
}

impl Parser<'_> {
    /// The arguments after an opening bracket.
    fn arguments(&mut self) -> Checked<Vec<Expr>> {
        let arguments = if self.peek() == ")" {
            Vec::new()
        } else {
            self.list(Self::assignment)?
        };
        self.expect(")").map(|()| arguments)
    }

    pub(super) fn checked_call(
        &self,
        callee: Callee,
        signature: &Signature,
        given: Vec<Expr>,
        at: At,
    ) -> Checked<Expr> {
        let (wanted, count) = (signature.parameters.len(), given.len());
        if signature.is_prototype && (count < wanted || count > wanted && !signature.is_variadic) {
            return fault(
                at,
                format_args!("this call has {count} arguments, but needs {wanted}"),
            );
        }
        let arguments = given.into_iter().enumerate().map(|(index, argument)| {
            match signature.parameters.get(index) {
                Some(ty) => self.coerce(argument, ty),
                None => {
                    let argument = self.promoted(argument)?;
                    let ty = argument.ty.promoted_argument();
                    self.coerce(argument, &ty)
                }
            }
        });
        Ok(Expr::new(
            ExprKind::Call(callee, arguments.collect::<Checked<_>>()?),
            signature.result.clone(),
            at,
        ))
    }

    pub(super) fn call(&mut self, function: Expr) -> Checked<Expr> {
        let (at, mut arguments) = (function.at, self.arguments()?);
        if let ExprKind::Function(id) = function.kind {
            // In the first versions of the library, `time2str` had a buffer of its own.
            if &*self.program.functions[id].name == "time2str"
                && arguments.len() == 1
                && self.program.functions[id].signature().parameters.len() == 2
            {
                let ty = Kind::Array(Type::char(), Length::Fixed(21)).into();
                let buffer =
                    self.add_variable(Variable::new("".into(), at, ty, Storage::StaticLocal));
                arguments.insert(0, self.variable(buffer, at));
            }
            let Function {
                name, body, class, ..
            } = &self.program.functions[id];
            let signature = self.program.functions[id].signature();
            if body.is_none() && class.is_none() && signature.is_variadic {
                match &**name {
                    "bit2str" | "ubit2str" | "str2bit" | "str2ubit" => {
                        return self.bits_call(id, arguments, at);
                    }
                    _ => {}
                }
            }
            return self.checked_call(Callee::Function(id), signature, arguments, at);
        }
        let pointer = self.value(function)?;
        let Some(signature) = pointer.ty.target().and_then(Type::signature).cloned() else {
            return fault(
                at,
                format_args!("{} cannot be called", self.describe(&pointer.ty)),
            );
        };
        self.checked_call(Callee::Pointer(pointer.into()), &signature, arguments, at)
    }

    /// A conversion between text and a bit vector, which is also told the vector's width and sign.
    fn bits_call(&self, id: FunctionId, mut arguments: Vec<Expr>, at: At) -> Checked<Expr> {
        let function = &self.program.functions[id];
        let reads = function.name.starts_with("str");
        let vector = arguments.get(2).and_then(|last| {
            if reads {
                last.ty.target()
            } else {
                Some(&last.ty)
            }
        });
        let Some((width, signed)) = vector
            .filter(|ty| ty.is_bits() && arguments.len() == 3)
            .and_then(Type::width)
        else {
            let what = if reads {
                "the address of a bit vector"
            } else {
                "a bit vector"
            };
            return fault(
                at,
                format_args!("the third and last argument must be {what}"),
            );
        };
        let signed = if reads {
            signed
        } else {
            &*function.name == "bit2str"
        };
        arguments
            .extend([width.into(), signed.into()].map(|value| Expr::int(value, Type::int(), at)));
        let name = if reads {
            "sc_text_to_bits"
        } else {
            "sc_bits_to_text"
        };
        self.checked_call(
            Callee::Builtin(name.into()),
            function.signature(),
            arguments,
            at,
        )
    }

    /// What follows the dot after an instance or an interface.
    pub(super) fn method_call(&mut self, object: Expr) -> Checked<Expr> {
        let (at, name) = (self.at, self.name()?);
        let method = self.public_method(&object, &name, at)?;
        self.expect("(")?;
        let (start, arguments) = (object.at, self.arguments()?);
        let signature = self.program.functions[method].signature();
        self.checked_call(
            Callee::Method(object.into(), method),
            signature,
            arguments,
            start,
        )
    }

    /// The call that `b;` stands for.
    pub(super) fn main_call(&self, object: Expr) -> Checked<Expr> {
        let (at, main) = (object.at, self.public_method(&object, "main", object.at)?);
        self.checked_call(
            Callee::Method(object.into(), main),
            self.program.functions[main].signature(),
            Vec::new(),
            at,
        )
    }

    fn public_method(&self, object: &Expr, name: &str, at: At) -> Checked<FunctionId> {
        let id = object
            .ty
            .class()
            .expect("it is an instance or an interface");
        let class = &self.program.classes[id];
        let Some(method) = self.program.method(id, name) else {
            return fault(at, format_args!("`{}` has no method `{name}`", class.name));
        };
        let is_public = class.is_interface()
            || name == "main"
            || class
                .implements
                .iter()
                .any(|&interface| self.program.method(interface, name).is_some());
        if !is_public {
            return fault(
                at,
                format_args!(
                    "`{name}` is in no interface of `{}`, and so is private",
                    class.name
                ),
            );
        }
        Ok(method)
    }

    /// A name without a declaration, before an opening bracket.
    pub(super) fn undeclared_call(&mut self, name: &Rc<str>, at: At) -> Checked<Expr> {
        if let Some(stem) = name.strip_prefix("__builtin_") {
            self.advance();
            return self.builtin(name, stem, at);
        }
        if let Some((header, _)) = NEED_HEADERS
            .iter()
            .find(|(_, all)| all.split(' ').any(|one| one == &**name))
        {
            return fault(
                at,
                format_args!("`{name}` is not declared; include <{header}>"),
            );
        }
        let signature = Signature {
            result: Type::int(),
            parameters: Vec::new(),
            is_variadic: false,
            is_prototype: false,
        };
        let id = match self.linked.get(name) {
            Some(&Symbol::Function(id)) => id,
            _ => self.link_function(Function::new(
                Rc::clone(name),
                at,
                Kind::Function(signature).into(),
                None,
            ))?,
        };
        Ok(Expr::new(
            ExprKind::Function(id),
            self.program.functions[id].ty.clone(),
            at,
        ))
    }

    fn builtin(&mut self, name: &Rc<str>, stem: &str, at: At) -> Checked<Expr> {
        let expr = match (stem, builtin_result(stem)) {
            ("va_arg", _) => {
                let list = self.assignment()?;
                let list = self.coerce(list, &Kind::VaList.into())?;
                self.expect(",")?;
                Expr::new(ExprKind::VaArg(list.into()), self.type_name()?, at)
            }
            ("offsetof", _) => {
                let null = Expr::int(0, self.type_name()?.pointer(), at);
                self.expect(",")?;
                let field = self.field(self.deref(null, at)?)?;
                let field = self.postfix(field)?;
                self.cast(self.address(field, at)?, &Type::unsigned_long(), at)?
            }
            (_, Some(result)) => {
                let arguments = self
                    .arguments()?
                    .into_iter()
                    .map(|argument| self.value(argument));
                let call = ExprKind::Call(
                    Callee::Builtin(Rc::clone(name)),
                    arguments.collect::<Checked<_>>()?,
                );
                return Ok(Expr::new(call, result, at));
            }
            _ => return fault(at, format_args!("`{name}` is not supported")),
        };
        self.expect(")").map(|()| expr)
    }
}
