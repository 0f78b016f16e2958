//! KL1's types. Its objects, but for strings, are compounds with reserved names, which only their own methods take apart.

use daigo_lang::{Number, Shape, atom};

/// The kinds of term, in KL1's standard order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Integer,
    Atom,
    List,
    Functor,
    Vector,
    String,
    Float,
    Module,
    Predicate,
    /// A `$`-variable, from a knowledge base.
    Dollar,
    Variable,
}

impl Class {
    #[inline]
    pub fn of(shape: &Shape) -> Class {
        match *shape {
            Shape::Var(_) => Class::Variable,
            Shape::Dollar(_) => Class::Dollar,
            Shape::Number(Number::Float(_)) => Class::Float,
            Shape::Number(_) => Class::Integer,
            Shape::Atom(atom::VECTOR) | Shape::Compound { name: atom::VECTOR, .. } => Class::Vector,
            Shape::String { .. } => Class::String,
            Shape::Atom(_) => Class::Atom,
            Shape::Compound { name: atom::CONS, arity: 2, .. } => Class::List,
            Shape::Compound { name: atom::MODULE, arity: 1, .. } => Class::Module,
            Shape::Compound { name: atom::PREDICATE, arity: 3, .. } => Class::Predicate,
            Shape::Compound { .. } => Class::Functor,
        }
    }

    /// Whether `arg/3` may look inside.
    #[inline]
    pub fn has_arguments(self) -> bool {
        matches!(self, Class::List | Class::Functor)
    }
}
