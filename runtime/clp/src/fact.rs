//! What a store knows of one variable, and its term.
//!
//! ```text
//!  Real                        its value: a small integer, or '$real'/4
//!  Root + Real, Root - Real    it is Real, plus or minus the variable Root, which is no such alias itself
//!  '$store'(Tied, Low, High)   it is open; a bound is [], or [Strict|Real]
//!  true, false                 the same without bounds, which is by far the most common
//! ```

use daigo_ghc::primitive::{Call, HeapTerm};
use daigo_kb::term::Symbol;
use daigo_lang::{Number, Shape, TermView, atom};
use daigo_linear::{Bound, Interval, Real, Variable};
use daigo_meta::count::{as_count, count};
use daigo_term::word::Word;

#[derive(Clone, Copy)]
pub enum Fact {
    Value(Real),
    Alias {
        root: Variable,
        is_negated: bool,
        offset: Real,
    },
    /// It is *tied* once a row or a waiting constraint has held it.
    Open {
        is_tied: bool,
        interval: Interval,
    },
}

pub fn flag<'h>(is_set: bool) -> HeapTerm<'h> {
    count(is_set.into())
}

pub fn real_term<'h>(call: &mut Call<'h>, real: Real) -> HeapTerm<'h> {
    if let Some(word) = real.as_whole().and_then(Word::int) {
        return HeapTerm::constant(word);
    }
    let parts = real.parts().map(|part| if part == 0.0 { count(0) } else { call.number(&Number::Float(part)) });
    call.compound(atom::REAL, &parts)
}

pub fn real_of(term: HeapTerm<'_>) -> Real {
    if let Some(whole) = Symbol(term.symbol()).as_int() {
        return Real::from(whole);
    }
    let part = |index| if let Shape::Number(number) = term.arg(index).shape() { number.to_f64() } else { 0.0 };
    match term.functor() {
        Some((atom::REAL, 4)) => Real::from_parts([0, 1, 2, 3].map(part)),
        _ => Real::ZERO,
    }
}

impl Fact {
    /// About the most that a value takes, with its share of the array.
    pub const WORDS: usize = 24;

    pub fn term<'h>(self, call: &mut Call<'h>) -> HeapTerm<'h> {
        match self {
            Fact::Value(value) => real_term(call, value),
            Fact::Alias { root, is_negated, offset } => {
                let offset = real_term(call, offset);
                call.compound(if is_negated { atom::MINUS } else { atom::PLUS }, &[count(root), offset])
            }
            Fact::Open { is_tied, interval: Interval { lower: None, upper: None } } => {
                if is_tied {
                    atom::TRUE.into()
                } else {
                    atom::FALSE.into()
                }
            }
            Fact::Open { is_tied, interval } => {
                let [lower, upper] = [interval.lower, interval.upper].map(|bound| {
                    let Some(Bound { value, is_strict }) = bound else { return atom::NIL.into() };
                    let value = real_term(call, value);
                    call.cons(flag(is_strict), value)
                });
                call.compound(atom::STORE, &[flag(is_tied), lower, upper])
            }
        }
    }

    #[inline(always)]
    pub fn of(term: HeapTerm<'_>) -> Fact {
        match [atom::TRUE, atom::FALSE].map(|it| term == it.into()) {
            [false, false] => Fact::of_other(term),
            [is_tied, _] => Fact::Open { is_tied, interval: Interval::default() },
        }
    }

    /// Whether it is tied, if it is open. This spares reading the bounds.
    #[inline(always)]
    pub fn tie_of(term: HeapTerm<'_>) -> Option<bool> {
        match [atom::TRUE, atom::FALSE].map(|it| term == it.into()) {
            [false, false] => term.arg_of(Symbol::functor(atom::STORE, 3).0, 0).map(|is_tied| is_tied == flag(true)),
            [is_tied, _] => Some(is_tied),
        }
    }

    fn of_other(term: HeapTerm<'_>) -> Fact {
        let bound = |index| {
            let (is_strict, value) = term.arg(index).pair(atom::CONS)?;
            Some(Bound { value: real_of(value), is_strict: is_strict == flag(true) })
        };
        match term.functor() {
            Some((atom::STORE, 3)) => Fact::Open {
                is_tied: term.arg(0) == flag(true),
                interval: Interval { lower: bound(1), upper: bound(2) },
            },
            Some((sign, 2)) => {
                let root = as_count(term.arg(0)).unwrap_or(0);
                Fact::Alias { root, is_negated: sign == atom::MINUS, offset: real_of(term.arg(1)) }
            }
            _ => Fact::Value(real_of(term)),
        }
    }
}
