//! Words in preorder to terms on a heap. A head is matched without being built.

use smallvec::{SmallVec, smallvec};

use super::{AFTER_CUTS, AFTER_IFTHEN, Clause, Cursor, control};
use crate::term::{Heap, Symbol, Unifier};

/// The largest arity and depth of a compound that is built by recursion.
const SMALL_ARITY: usize = 6;
const SMALL_DEPTH: usize = 8;

/// What the variables of a clause stand for. The next to be met is always the first that is missing.
pub type Values<T> = SmallVec<[T; 16]>;

/// Two lists of goals: those up to the last that holds a cut, and those after it.
pub struct Body<T> {
    pub guarded: T,
    pub rest: T,
}

impl<H: Heap> Unifier<H> {
    /// The next term, with a fresh variable for each that has no value yet.
    #[inline(always)]
    pub fn instantiate(&mut self, code: &mut Cursor<'_>, values: &mut Values<H::Term>) -> H::Term {
        self.leaf(code, values).unwrap_or_else(|functor| self.small_compound(functor, code, values, SMALL_DEPTH))
    }

    /// The next term if it is no compound. Otherwise the error is its functor, and its arguments come next.
    #[inline(always)]
    fn leaf(&mut self, code: &mut Cursor<'_>, values: &mut Values<H::Term>) -> Result<H::Term, Symbol> {
        let symbol = code.symbol();
        Ok(match symbol.as_variable() {
            Some(number) if let Some(&value) = values.get(number as usize) => value,
            Some(_) => {
                let variable = self.fresh();
                values.push(variable);
                variable
            }
            None if symbol.arity() > 0 => return Err(symbol),
            None if symbol.is_boxed() => self.heap.number(&code.number()),
            None => self.heap.constant(symbol),
        })
    }

    /// Nearly all the terms of a rule are narrow and shallow, and for those the native stack is quickest.
    fn small_compound(
        &mut self,
        functor: Symbol,
        code: &mut Cursor<'_>,
        values: &mut Values<H::Term>,
        depth: usize,
    ) -> H::Term {
        let mut args = [self.heap.nil(); SMALL_ARITY];
        let Some(args) = args.get_mut(..functor.0.arity()).filter(|_| depth > 0) else {
            return self.any_compound(functor, code, values);
        };
        for arg in args.iter_mut() {
            *arg =
                self.leaf(code, values).unwrap_or_else(|functor| self.small_compound(functor, code, values, depth - 1));
        }
        self.heap.compound(functor, args)
    }

    #[inline(never)]
    fn any_compound(&mut self, functor: Symbol, code: &mut Cursor<'_>, values: &mut Values<H::Term>) -> H::Term {
        let mut args: SmallVec<[H::Term; 24]> = SmallVec::new();
        // The compounds that lack arguments, each with the length that `args` has once they are all there.
        let mut open: SmallVec<[(Symbol, usize); 8]> = smallvec![(functor, functor.arity())];
        loop {
            let mut term = match self.leaf(code, values) {
                Ok(leaf) => leaf,
                Err(functor) => {
                    open.push((functor, args.len() + functor.arity()));
                    continue;
                }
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
        // The compound whose arguments are being matched, with the next and their number; and those around it.
        let (mut current, mut outer) = ((term, 0, 0), SmallVec::<[(H::Term, usize, usize); 4]>::new());
        let mut next = term;
        loop {
            let (expected, (term, found)) = (code.peek(), self.walk(next));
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
            } else if found.arity() > 0 {
                if current.1 < current.2 {
                    outer.push(current);
                }
                current = (term, 0, found.arity());
            }
            if current.1 == current.2 {
                let Some(around) = outer.pop() else { return true };
                current = around;
            }
            next = self.heap.arg(current.0, current.1);
            current.1 += 1;
        }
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
