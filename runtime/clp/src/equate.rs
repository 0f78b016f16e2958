//! Unification in which arithmetic counts by value.
//!
//! `+` and its kin also make data, as in `bread-2`. So a term is an *expression* only if it holds nothing but numbers
//! and variables, and a variable is not taken for a number before it has to be one.

use daigo_ghc::primitive::HeapTerm;
use daigo_kb::Fallible;
use daigo_kb::clause::{Clause, Cursor, Values};
use daigo_kb::term::{Heap, Symbol};
use daigo_lang::{Shape, TermView, atom};
use daigo_term::Revisits;
use daigo_term::arithmetic::{Dialect, Function};
use smallvec::{SmallVec, smallvec};

use crate::date::{self, Dated};
use crate::post::Constrainer;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A variable that is in no constraint.
    Plain(u64),
    Open(u64),
    /// Or a variable that has a value.
    Number,
    /// An expression, or data with the same functor.
    Operation,
    Data,
}

#[derive(Clone, Copy, PartialEq)]
enum Position {
    /// A whole argument of a head.
    Argument,
    Within,
    /// Within an operation that was found to be data.
    Symbolic,
}

fn function(symbol: Symbol) -> Option<Function> {
    symbol.indicator().and_then(|it| Function::named(it.name, it.arity, Dialect::Prolog))
}

/// Conversions and operations on bits are left out, because `integer(X)` and `A \/ B` are more often data.
pub fn is_operation(symbol: Symbol) -> bool {
    use Function::*;
    let is_left_out =
        |it| matches!(it, Float | Integer | Round | Truncate | Sign | And | Or | Xor | Not | ShiftLeft | ShiftRight);
    symbol.arity() > 0 && symbol != Symbol::CONS && function(symbol).is_some_and(|function| !is_left_out(function))
}

/// Whether a term with this symbol may be equal to a small integer, or to another term that it does not unify with.
pub fn counts_by_value(symbol: Symbol) -> bool {
    symbol.is_boxed() || is_operation(symbol)
}

/// Whether [`Constrainer::match_head`] only unifies it, given a goal that has no arithmetic and no constraints.
pub fn has_plain_head(clause: Clause<'_>) -> bool {
    let mut body = clause.cursor();
    body.skip(1);
    let head = Cursor(&clause.cursor().0[..clause.cursor().0.len() - body.0.len()]);
    !head.symbols().skip(1).any(counts_by_value) && !date::could_form_date(clause.cursor())
}

fn is_pairing(symbol: Symbol) -> bool {
    symbol == Symbol::functor(atom::MINUS, 2) || symbol == Symbol::functor(atom::SLASH, 2)
}

fn symbol_of<T: TermView>(term: T) -> Symbol {
    term.functor().map_or(Symbol::BOXED, |(name, arity)| Symbol::functor(name, arity))
}

/// `A-B`, where neither is an operation.
pub fn is_pair<T: TermView>(term: T) -> bool {
    term.pair(atom::MINUS).is_some() && !term.args().map(symbol_of).any(is_operation)
}

/// The atom `e` is far more often a name, as in `e-1`, than a number.
pub fn is_expression<T: TermView>(term: T) -> bool {
    let (mut pending, mut revisits): (SmallVec<[T; 8]>, _) = (smallvec![term], Revisits::default());
    while let Some(term) = pending.pop() {
        match (term.shape(), function(symbol_of(term))) {
            (Shape::Var(_) | Shape::Number(_), _) | (_, Some(Function::Pi)) => {}
            (Shape::Compound { at, .. }, Some(_)) if revisits.seen(at) => {}
            (Shape::Compound { .. }, Some(_)) => pending.extend(term.args()),
            _ => return false,
        }
    }
    true
}

impl<'h> Constrainer<'_, '_, 'h> {
    fn kind(&self, symbol: Symbol) -> Kind {
        match symbol.as_variable() {
            Some(variable) if !self.store.constrains(variable) => Kind::Plain(variable),
            Some(variable) if self.store.alias(variable).root.is_some() => Kind::Open(variable),
            _ if is_operation(symbol) => Kind::Operation,
            _ if symbol.indicator().is_some() => Kind::Data,
            _ => Kind::Number,
        }
    }

    /// Whether it is a pair such as `Key-1`, which may yet turn out to be data.
    fn is_undecided(&self, term: HeapTerm<'h>) -> bool {
        let term = self.unifier.view(term);
        let is_plain = |operand: Symbol| matches!(self.kind(operand), Kind::Plain(_));
        is_pairing(term.symbol)
            && term.args().any(|operand| is_plain(operand.symbol))
            && !term.args().any(|operand| is_operation(operand.symbol))
    }

    /// Whether an argument is to be replaced by its value.
    fn is_evaluated(&self, argument: HeapTerm<'h>) -> bool {
        let view = self.unifier.view(argument);
        is_operation(view.symbol) && !self.is_undecided(argument) && is_expression(Dated(view))
    }

    /// Whether it is a term such as `Year-1-_`, which may yet meet a date.
    fn may_be_date(&self, term: HeapTerm<'h>) -> bool {
        date::parts(self.unifier.walk(term).0).is_some_and(|parts| {
            let parts = parts.map(|part| self.unifier.walk(part).1);
            let is_free = |&part: &Symbol| part.as_int().is_some() || matches!(self.kind(part), Kind::Plain(_));
            parts.iter().all(is_free) && date::fits(parts.map(Symbol::as_int))
        })
    }

    /// The goal with a new variable for each argument that is an expression. So `count(N - 1)` does not pile them up.
    pub fn evaluate_arguments(&mut self, goal: HeapTerm<'h>) -> Fallible<HeapTerm<'h>> {
        let is_replaced = |this: &Self, argument| this.is_evaluated(argument) && !this.may_be_date(argument);
        if !goal.args().any(|argument| is_replaced(self, argument)) {
            return Ok(goal);
        }
        let mut arguments: SmallVec<[_; 8]> = goal.args().collect();
        for argument in &mut arguments {
            if is_replaced(self, *argument) {
                let variable = self.unifier.fresh();
                self.constrain_equal(variable, std::mem::replace(argument, variable))?;
            }
        }
        Ok(self.unifier.heap.compound(Symbol(goal.symbol()), &arguments))
    }

    /// The goal `A = B` in a user's clause. Here a non-number among arithmetic is a mistake, unless it is in a pair.
    pub fn equals(&mut self, goal: HeapTerm<'h>) -> Fallible<bool> {
        let [a, b] = [0, 1].map(|index| self.unifier.view(goal).arg(index));
        let is_constraint =
            [(a, b), (b, a)].map(|(one, other)| match (self.kind(one.symbol), self.kind(other.symbol)) {
                (Kind::Operation, Kind::Number | Kind::Open(_)) | (Kind::Open(_), Kind::Data) => Some(true),
                (Kind::Operation, Kind::Operation) if one.symbol != other.symbol => Some(true),
                (Kind::Operation, _) if is_pairing(one.symbol) && !is_expression(Dated(one)) => Some(false),
                (Kind::Operation, Kind::Data) if self.is_undecided(one.term) => {
                    Some(!one.args().all(|operand| operand.symbol.as_variable().is_some()))
                }
                (Kind::Operation, _) => Some(true),
                _ => None,
            });
        if is_constraint.contains(&Some(true)) && !is_constraint.contains(&Some(false)) {
            self.constrain(goal)
        } else {
            self.equate(a.term, b.term)
        }
    }

    pub fn equate(&mut self, a: HeapTerm<'h>, b: HeapTerm<'h>) -> Fallible<bool> {
        self.equate_at(a, b, Position::Within)
    }

    fn equate_at(&mut self, a: HeapTerm<'h>, b: HeapTerm<'h>, position: Position) -> Fallible<bool> {
        let (mut pending, mut revisits): (SmallVec<[_; 8]>, _) = (smallvec![(a, b, position)], Revisits::default());
        while let Some((a, b, position)) = pending.pop() {
            let (a, b) = (self.unifier.view(a), self.unifier.view(b));
            let (kinds, is_alike) = ([a, b].map(|it| self.kind(it.symbol)), a.symbol == b.symbol);
            let is_structural = is_alike
                && match position {
                    Position::Symbolic => true,
                    // It builds pairs of anything, and terms such as `max(3, 7)`.
                    _ if self.caller.in_library => {
                        !matches!(function(a.symbol), Some(Function::Add | Function::Multiply))
                    }
                    Position::Within => is_pair(a) && is_pair(b),
                    Position::Argument => false,
                };
            let is_numeric = |kind, term| match kind {
                Kind::Operation => !is_structural && is_expression(Dated(term)),
                _ => kind != Kind::Data,
            };
            let is_numeric = !kinds.iter().any(|kind| matches!(kind, Kind::Plain(_)))
                && is_numeric(kinds[0], a)
                && is_numeric(kinds[1], b);
            let (arity, a, b) = (a.symbol.arity(), a.term, b.term);
            let holds = match kinds {
                _ if a == b => true,
                [Kind::Plain(_), Kind::Plain(_)] => self.unifier.unify(a, b),
                [Kind::Plain(variable), _] => self.bind(variable, b),
                [_, Kind::Plain(variable)] => self.bind(variable, a),
                // Once they are equal they may as well be the same, as in Prolog.
                [Kind::Open(_), Kind::Open(_) | Kind::Number] | [Kind::Number, Kind::Open(_)] => {
                    self.constrain_equal(a, b)? && self.unifier.unify(a, b)
                }
                _ if is_numeric => self.constrain_equal(a, b)?,
                _ if is_alike && !revisits.seen((a.address(), b.address())) => {
                    let position = if kinds[0] == Kind::Operation { Position::Symbolic } else { Position::Within };
                    pending.extend((0..arity).rev().map(|index| (a.arg(index), b.arg(index), position)));
                    true
                }
                _ => is_alike,
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn bind(&mut self, variable: u64, value: HeapTerm<'h>) -> bool {
        self.unifier.bind(variable, value);
        true
    }

    fn behind_a_variable(&mut self, value: HeapTerm<'h>) -> HeapTerm<'h> {
        let variable = self.unifier.fresh();
        self.unifier.unify(variable, value);
        variable
    }

    /// As `Unifier::unify_code` does for a head.
    pub fn match_head(
        &mut self,
        code: &mut Cursor<'_>,
        goal: HeapTerm<'h>,
        values: &mut Values<HeapTerm<'h>>,
    ) -> Fallible<bool> {
        // An operation comes last, when the other arguments have given its variables their values.
        let (mut pending, mut operations) = (SmallVec::<[_; 16]>::new(), SmallVec::<[_; 2]>::new());
        let could_form_date = date::could_form_date(*code);
        pending.extend((0..code.symbol().arity()).rev().map(|index| (goal.arg(index), Position::Argument)));
        while let Some((term, position)) = pending.pop() {
            let (expected, (term, found)) = (code.peek(), self.unifier.walk(term));
            if expected.as_variable() == Some(values.len() as u64) {
                code.symbol();
                values.push(if could_form_date && found.as_int().is_some() {
                    self.behind_a_variable(term)
                } else {
                    term
                });
            } else if is_operation(expected) {
                operations.push((self.unifier.instantiate(code, values), term, position));
            } else if expected == found && expected.as_variable().is_none() && !expected.is_boxed() {
                pending.extend((0..code.symbol().arity()).rev().map(|index| (term.arg(index), Position::Within)));
            } else if [expected, found].iter().all(|it| it.as_int().is_some())
                || (expected.indicator().is_some() && found.as_variable().is_none())
            {
                return Ok(false);
            } else {
                let own = self.unifier.instantiate(code, values);
                if !self.equate_at(own, term, position)? {
                    return Ok(false);
                }
            }
        }
        for (own, term, position) in operations {
            let is_output = position == Position::Argument && self.unifier.walk(term).1.as_variable().is_some();
            let is_equation = is_output && !self.caller.in_library && self.is_evaluated(own);
            if !(if is_equation { self.constrain_equal(term, own)? } else { self.equate_at(own, term, position)? }) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
