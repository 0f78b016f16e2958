//! The form in which clauses are kept: words in preorder, with variables numbered by first appearance.
//!
//! ```text
//!  clause  header  head  goal...            a mark follows the last goal that holds a cut
//!  header  place:62  cuts:1  rule:1
//!  term    symbol  arguments...             a boxed number's symbol is followed by its box
//! ```
//!
//! So two clauses are variants exactly if their words after the header are equal.

mod body;
mod encode;
mod instantiate;
mod pattern;
mod place;
mod texts;

pub use body::{control, cuts, functor_of, is_control, is_reserved, subgoals};
use daigo_lang::program::Indicator;
use daigo_lang::write::{Style, letter_name, with_full_stop};
use daigo_lang::{Number, Operators, Shape, Term, TermView, atom};
use daigo_term::word::{Word, decode_number};
pub use encode::{Encoder, Malformed};
pub use instantiate::{Body, Values};
pub use pattern::Pattern;
pub use place::Place;
use smallvec::SmallVec;
pub use texts::Texts;

use crate::term::Symbol;

const RULE: u64 = 1;
const CUTS: u64 = 2;

/// The marks that follow the last goal that holds a cut. The second stands after an `ifthen/2` whose own goals hold no
/// cut, and so lie beyond its reach.
const AFTER_CUTS: Symbol = Symbol(Word::UNBOUND);
const AFTER_IFTHEN: Symbol = Symbol(Word(Word::UNBOUND.0 | 8));

#[derive(Clone, Copy)]
pub struct Clause<'c>(pub &'c [u64]);

impl<'c> Clause<'c> {
    #[inline]
    pub fn place(self) -> Place {
        Place::from_bits(self.0[0] >> 2)
    }

    #[inline]
    pub fn is_rule(self) -> bool {
        self.0[0] & RULE != 0
    }

    #[inline]
    pub fn cuts(self) -> bool {
        self.0[0] & CUTS != 0
    }

    /// A cursor at the start of the head.
    #[inline]
    pub fn cursor(self) -> Cursor<'c> {
        Cursor(&self.0[1..])
    }

    pub fn functor(self) -> Symbol {
        self.cursor().symbol()
    }

    /// `Head :- Body`, or the head of a fact.
    pub fn term(self) -> Term {
        let (mut code, mut term) = (self.cursor(), Term::with_capacity(self.0.len() + 2));
        let (head, mut goals) = (code.lay_out(&mut term), Vec::new());
        while !code.is_done() {
            match code.peek() {
                AFTER_CUTS | AFTER_IFTHEN => _ = code.symbol(),
                _ => goals.push(code.lay_out(&mut term)),
            }
        }
        let root = match goals.into_iter().rev().reduce(|rest, goal| term.compound(atom::COMMA, [goal, rest])) {
            Some(body) => term.compound(atom::NECK, [head, body]),
            None => head,
        };
        term.with_root(root)
    }

    /// As source text, with its full stop.
    pub fn text(self, operators: &Operators) -> String {
        source_text(&self.term(), operators)
    }
}

/// The text of a [`Clause::term`].
pub fn source_text(term: &Term, operators: &Operators) -> String {
    let mut occurrences = vec![0; term.cells().len()];
    term.root().variables().for_each(|(number, _)| occurrences[number] += 1);
    let names = |shape: &Shape| match *shape {
        Shape::Var(number) if occurrences[number] == 1 => Some("_".into()),
        Shape::Var(number) => Some(letter_name(number)),
        _ => None,
    };
    let style = Style { priority: 998, names: Some(&names), ..Style::quoted(operators) };
    let Some((head, body)) = term.root().pair(atom::NECK) else {
        return with_full_stop(style.text(term.root()));
    };
    let goals: Vec<_> = body.operands(atom::COMMA).into_iter().map(|goal| style.text(goal)).collect();
    with_full_stop(format!("{} :- {}", style.text(head), goals.join(", ")))
}

/// Reads terms in preorder.
#[derive(Clone, Copy)]
pub struct Cursor<'c>(pub &'c [u64]);

impl<'c> Cursor<'c> {
    #[inline]
    pub fn is_done(self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn peek(self) -> Symbol {
        Symbol(Word(self.0[0]))
    }

    /// After a boxed symbol, [`Cursor::number`] must be read.
    #[inline]
    pub fn symbol(&mut self) -> Symbol {
        let symbol = self.peek();
        self.0 = &self.0[1..];
        symbol
    }

    pub fn number(&mut self) -> Number {
        let (header, raw) = self.boxed();
        decode_number(header, raw)
    }

    /// Adds the cells of the next term to a flat one.
    fn lay_out(&mut self, term: &mut Term) -> Shape {
        // The cells that are still blank, the next one last.
        let mut blanks = SmallVec::<[usize; 16]>::new();
        let mut next = |blanks: &mut SmallVec<_>, term: &mut Term| {
            let symbol = self.symbol();
            if let Some(Indicator { name, arity }) = symbol.indicator() {
                blanks.extend((term.cells().len()..term.cells().len() + arity).rev());
                return term.compound(name, std::iter::repeat_n(Shape::Var(0), arity));
            }
            match symbol.as_variable() {
                Some(number) => Shape::Var(number as usize),
                None => Shape::Number(symbol.as_int().map_or_else(|| self.number(), Number::Int)),
            }
        };
        let root = next(&mut blanks, term);
        while let Some(place) = blanks.pop() {
            term.cells_mut()[place] = next(&mut blanks, term);
        }
        root
    }

    fn boxed(&mut self) -> (Word, &'c [u64]) {
        let header = self.symbol().0;
        let raw;
        (raw, self.0) = self.0.split_at(header.box_length());
        (header, raw)
    }

    fn symbol_without_box(&mut self) -> Symbol {
        let symbol = self.symbol();
        if symbol.is_boxed() {
            self.boxed();
        }
        symbol
    }

    /// All the symbols that are left.
    pub fn symbols(mut self) -> impl Iterator<Item = Symbol> {
        std::iter::from_fn(move || (!self.is_done()).then(|| self.symbol_without_box()))
    }

    pub fn skip(&mut self, mut terms: usize) {
        while terms > 0 {
            terms = terms - 1 + self.symbol_without_box().arity();
        }
    }
}
