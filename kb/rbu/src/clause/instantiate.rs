//! Words in preorder to terms on a heap. A head is matched without being built.

use smallvec::SmallVec;

use super::{AFTER_CUTS, AFTER_IFTHEN, Clause, Cursor, control};
use crate::term::{Heap, Symbol, Unifier};

/// What the variables of a clause stand for. The next to be met is always the first that is missing.
pub type Values<T> = SmallVec<[T; 16]>;

/// Two lists of goals: those up to the last that holds a cut, and those after it.
pub struct Body<T> {
    pub guarded: T,
    pub rest: T,
}

impl<H: Heap> Unifier<H> {
    /// The next term, with a fresh variable for each that has no value yet.
    #[inline]
    pub fn instantiate(&mut self, code: &mut Cursor<'_>, values: &mut Values<H::Term>) -> H::Term {
        let mut args: SmallVec<[H::Term; 24]> = SmallVec::new();
        // The compounds that lack arguments, each with the length that `args` has once they are all there.
        let mut open: SmallVec<[(Symbol, usize); 8]> = SmallVec::new();
        loop {
            let symbol = code.symbol();
            let mut term = if let Some(number) = symbol.as_variable() {
                if number as usize == values.len() {
                    values.push(self.fresh());
                }
                values[number as usize]
            } else if symbol.arity() > 0 {
                open.push((symbol, args.len() + symbol.arity()));
                continue;
            } else if symbol.is_boxed() {
                self.heap.number(&code.number())
            } else {
                self.heap.constant(symbol)
            };
            loop {
                let Some(&(functor, complete)) = open.last() else { return term };
                args.push(term);
                if args.len() < complete {
                    break;
                }
                open.pop();
                term = self.heap.compound(functor, &args[complete - functor.arity()..]);
                args.truncate(complete - functor.arity());
            }
        }
    }

    /// Unifies the next term with `term`, which is read only as deep as the code goes.
    #[inline]
    pub fn unify_code(&mut self, code: &mut Cursor<'_>, term: H::Term, values: &mut Values<H::Term>) -> bool {
        let mut pending: SmallVec<[H::Term; 24]> = SmallVec::new();
        pending.push(term);
        while let Some(term) = pending.pop() {
            let (expected, (term, found)) = (code.peek(), self.walk(term));
            if let Some(number) = expected.as_variable() {
                code.symbol();
                match values.get(number as usize) {
                    None => values.push(term),
                    Some(&value) if self.unify(value, term) => {}
                    Some(_) => return false,
                }
            } else if let Some(variable) = found.as_variable() {
                let value = self.instantiate(code, values);
                self.bind(variable, value);
            } else if code.symbol() != found || (found.is_boxed() && code.number() != self.heap.unbox(term)) {
                return false;
            } else {
                (0..found.arity()).rev().for_each(|index| pending.push(self.heap.arg(term, index)));
            }
        }
        true
    }

    /// The goals that are left in `code`.
    #[inline]
    pub fn instantiate_body(&mut self, mut code: Cursor<'_>, values: &mut Values<H::Term>) -> Body<H::Term> {
        let (nil, mut goals) = (self.heap.nil(), SmallVec::<[H::Term; 8]>::new());
        let mut guarded = nil;
        while !code.is_done() {
            let mark = code.peek();
            if !matches!(mark, AFTER_CUTS | AFTER_IFTHEN) {
                goals.push(self.instantiate(&mut code, values));
                continue;
            }
            code.symbol();
            let ifthen = (mark == AFTER_IFTHEN).then(|| goals.pop()).flatten();
            goals.extend(ifthen.iter().flat_map(|&it| [self.heap.arg(it, 0), self.heap.constant(control::CUT)]));
            guarded = self.heap.list(&goals, nil);
            goals.clear();
            goals.extend(ifthen.map(|it| self.heap.arg(it, 1)));
        }
        Body { guarded, rest: self.heap.list(&goals, nil) }
    }

    /// The goals that are left in `code`, as they were written.
    pub fn instantiate_goals(&mut self, mut code: Cursor<'_>, values: &mut Values<H::Term>) -> Vec<H::Term> {
        let mut goals = Vec::new();
        while !code.is_done() {
            match code.peek() {
                AFTER_CUTS | AFTER_IFTHEN => _ = code.symbol(),
                _ => goals.push(self.instantiate(&mut code, values)),
            }
        }
        goals
    }

    /// The head and the goals of a clause, with fresh variables.
    pub fn clause_parts(&mut self, clause: Clause<'_>) -> (H::Term, Vec<H::Term>) {
        let (mut code, mut values) = (clause.cursor(), Values::new());
        (self.instantiate(&mut code, &mut values), self.instantiate_goals(code, &mut values))
    }

    /// `Head :- Body`, with fresh variables. The body of a fact is `true`.
    pub fn clause_term(&mut self, clause: Clause<'_>) -> H::Term {
        let (head, goals) = self.clause_parts(clause);
        let body = goals.into_iter().rev().reduce(|rest, goal| self.heap.compound(control::AND, &[goal, rest]));
        self.heap.compound(control::NECK, &[head, body.unwrap_or(self.heap.constant(control::TRUE))])
    }
}
