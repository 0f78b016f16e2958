//! Modules and predicates as objects: `'$module'(Name)` and `'$predicate'(Module, Name, Arity)`.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_lang::program::{Indicator, PredicateId};
use daigo_lang::{Atom, Diagnostic, MAX_ARITY, TermView, atom};

use super::class::Class;
use super::{holds, symbol};
use crate::terms::integer_within;

pub const PRIMITIVES: &[Definition] = &[
    Definition::test("generic:module", 1, |call| object(call, 0, Class::Module)),
    Definition::test("generic:predicate", 1, |call| object(call, 0, Class::Predicate)),
    Definition::test("generic:defined", 3, |call| holds(lookup(call, 0)?.is_some(), call.arg(0))),
    function!("generic:arity", 2, |call| Ok(object(call, 0, Class::Predicate)?.arg(2))),
    function!("generic:module", 2, module_of),
    function!("generic:name", 2, |call| match object(call, 0, Class::Module) {
        Ok(module) => Ok(module.arg(0)),
        Err(_) => Ok(object(call, 0, Class::Predicate)?.arg(1)),
    }),
    Definition::new("generic:new_module", 2, |call| {
        let exists = call.program().namespace.has_module(symbol(call, call.arg(1))?);
        let module = if exists { call.compound(atom::MODULE, &[call.arg(1)]) } else { call.arg(1) };
        call.answer(0, module)
    }),
    Definition::new("generic:new_predicate", 4, |call| {
        let predicate = match lookup(call, 1)? {
            Some(_) => call.compound(atom::PREDICATE, &[call.arg(1).arg(0), call.arg(2), call.arg(3)]),
            None => call.arg(2),
        };
        call.answer(0, predicate)
    }),
    Definition::new("generic:apply", 2, apply),
    Definition::new("builtin:apply", 2, apply),
    Definition::new("generic:generic", 2, |call| {
        let method = call.bound(call.arg(1))?;
        let (name, _) = method.functor().ok_or(Stop::Expected("a method", method))?;
        let args = match name.name() {
            "call" => vec![call.arg(0), call.vector(method.args())?],
            _ => [call.arg(0)].into_iter().chain(method.args()).collect(),
        };
        start(call, atom::GENERIC, if name.name() == "call" { Atom::new("apply") } else { name }, args)
    }),
];

fn module_of<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let name = object(call, 0, Class::Predicate)?.arg(0);
    Ok(call.compound(atom::MODULE, &[name]))
}

fn object<'h>(call: &Call<'h>, index: usize, class: Class) -> Done<'h, HeapTerm<'h>> {
    let term = call.bound(call.arg(index))?;
    let expected = if class == Class::Module { "a module object" } else { "a predicate object" };
    if Class::of(&term.shape()) == class { Ok(term) } else { Err(Stop::Expected(expected, term)) }
}

/// The predicate that a module, a name and an arity stand for, from this argument on.
fn lookup<'h>(call: &Call<'h>, first: usize) -> Done<'h, Option<PredicateId>> {
    let module = symbol(call, object(call, first, Class::Module)?.arg(0))?;
    let (name, arity) = (symbol(call, call.arg(first + 1))?, integer_within(call, call.arg(first + 2), 0, MAX_ARITY)?);
    Ok(call.program().namespace.defined_in(module, Indicator { name, arity }))
}

fn apply<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (predicate, args) = (object(call, 0, Class::Predicate)?, call.bound(call.arg(1))?);
    let (module, name) = (symbol(call, predicate.arg(0))?, symbol(call, predicate.arg(1))?);
    let arity = integer_within(call, predicate.arg(2), 0, MAX_ARITY)?;
    if args.functor() != Some((atom::VECTOR, arity)) {
        return Err(call.type_error(&format!("a vector of {arity} for {module}:{}", Indicator { name, arity }), args));
    }
    start(call, module, name, args.args().collect())
}

pub fn predicate<'h>(call: &Call<'h>, module: Atom, indicator: Indicator) -> Done<'h, PredicateId> {
    let namespace = &call.program().namespace;
    namespace.defined_in(module, indicator).ok_or_else(|| {
        let error = Diagnostic::error(format!("undefined predicate {module}:{indicator}"));
        Stop::Error(Box::new(Diagnostic { help: namespace.suggestion(module, indicator), ..error }))
    })
}

pub fn start<'h>(call: &mut Call<'h>, module: Atom, name: Atom, args: Vec<HeapTerm<'h>>) -> Done<'h> {
    let callee = call.callee_of(predicate(call, module, Indicator { name, arity: args.len() })?, args);
    call.spawn(callee);
    Ok(())
}
