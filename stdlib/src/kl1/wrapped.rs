//! Wrapped terms, which are ground pictures of any term, and the one look at a variable that does not wait.

use daigo_ghc::primitive::Definition;
use daigo_lang::{Atom, Shape, Term, TermView, bytes};
use daigo_term::flatten;
use daigo_term::word::WORD;

use super::class::Class;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("variable:wrap", 2, |call| {
        let picture = call.build(&wrap(&flatten(call.arg(0)).term, |_| "_"))?;
        call.answer(1, picture)
    }),
    Definition::new("builtin:unbound", 2, |call| {
        let parts = match call.arg(0).shape() {
            Shape::Var(address) => vec![0.into(), variable_number(address).into(), call.arg(0)],
            _ => vec![call.arg(0)],
        };
        call.vector(parts.into_iter()).and_then(|result| call.answer(1, result))
    }),
];

/// Each cell is wrapped where it is, so a compound's arguments are wrapped too.
pub fn wrap<'n>(term: &Term, name: impl Fn(usize) -> &'n str) -> Term {
    let mut picture = term.clone();
    for (index, cell) in term.cells().iter().enumerate() {
        let content = match *cell {
            Shape::Var(number) => picture.string(&bytes::of_text(name(number))),
            Shape::Compound { name, arity, at } if matches!(Class::of(cell), Class::Module | Class::Predicate) => {
                picture.compound(name, term.cells()[at..][..arity as usize].iter().cloned())
            }
            _ => cell.clone(),
        };
        picture.cells_mut()[index] = picture.compound(Atom::new(label(Class::of(cell))), [content]);
    }
    picture
}

/// The number is short, and all but sure to differ from the others. The modulus is a prime, as heaps lie powers of two apart.
pub fn variable_number(address: usize) -> u32 {
    (address / WORD % 134_217_689) as u32
}

pub fn label(class: Class) -> &'static str {
    match class {
        Class::Variable => "variable",
        Class::Integer => "integer",
        Class::Atom => "atom",
        Class::List => "list",
        Class::Functor => "functor",
        Class::Vector => "vector",
        Class::String => "string",
        Class::Float => "floating_point",
        Class::Module | Class::Predicate | Class::Dollar => "unknown",
    }
}
