//! Tests of what a term is.

use daigo_lang::{Number, Shape, TermView};
use daigo_term::{is_cyclic, variables};

use super::Run::*;
use super::{Row, row};
use crate::{Arguments, Done, Terms, Work};

pub const fn rows<'m, M: Terms + 'm>() -> &'m [Row<M>] {
    const {
        &[
            row("var", "", One(|m, term| Ok(TypeTest::Var.holds_for(m.view(term))))),
            row("nonvar", "", One(|m, term| Ok(TypeTest::Nonvar.holds_for(m.view(term))))),
            row("atom", "+", One(|m, term| Ok(TypeTest::Atom.holds_for(m.view(term))))),
            row("number", "+", One(|m, term| Ok(TypeTest::Number.holds_for(m.view(term))))),
            row("integer", "+", One(|m, term| Ok(TypeTest::Integer.holds_for(m.view(term))))),
            row("float", "+", One(|m, term| Ok(TypeTest::Float.holds_for(m.view(term))))),
            row("atomic", "+", One(|m, term| Ok(TypeTest::Atomic.holds_for(m.view(term))))),
            row("compound", "+", One(|m, term| Ok(TypeTest::Compound.holds_for(m.view(term))))),
            row("callable", "+", One(|m, term| Ok(TypeTest::Callable.holds_for(m.view(term))))),
            row("is_list", "+", One(|m, term| Ok(m.is_nil(m.skip_list(term).1)))),
            row("ground", "", One(|m, term| Ok(variables(m.view(term)).next().is_none()))),
            row("cyclic_term", "+", One(|m, term| has_cycle(m, term))),
            row("acyclic_term", "+", One(|m, term| Ok(!has_cycle(m, term)?))),
        ]
    }
}

fn has_cycle<M: Terms>(m: &M, term: M::Term) -> Done<M> {
    m.afford_work(Work::Walk(term)).map(|()| is_cyclic([m.view(term)]))
}

/// A test that looks only at the top of a term.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TypeTest {
    Var,
    Nonvar,
    Atom,
    Number,
    Integer,
    Float,
    Atomic,
    Compound,
    Callable,
}

impl TypeTest {
    pub fn named(name: &str) -> Option<TypeTest> {
        use TypeTest::*;
        [Var, Nonvar, Atom, Number, Integer, Float, Atomic, Compound, Callable].into_iter().find(|it| it.name() == name)
    }

    pub fn name(self) -> &'static str {
        ["var", "nonvar", "atom", "number", "integer", "float", "atomic", "compound", "callable"][self as usize]
    }

    #[inline]
    pub fn holds_for(self, term: impl TermView) -> bool {
        use TypeTest::*;
        match term.shape() {
            Shape::Var(_) => self == Var,
            Shape::Number(self::Number::Float(_)) => matches!(self, Nonvar | Atomic | Number | Float),
            Shape::Number(_) => matches!(self, Nonvar | Atomic | Number | Integer),
            Shape::Atom(_) => matches!(self, Nonvar | Atomic | Atom | Callable),
            Shape::Compound { .. } => matches!(self, Nonvar | Compound | Callable),
            Shape::String { .. } => matches!(self, Nonvar | Atomic),
            Shape::Dollar(_) => self == Nonvar,
        }
    }
}
