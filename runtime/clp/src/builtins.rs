//! Prolog's built-ins, which know only bindings, on variables that have constraints.
//!
//! A value stays in the store, with all its digits. Its variable is bound to a float only while a built-in looks.

use std::ops::Range;

use daigo_ghc::primitive::HeapTerm;
use daigo_kb::term::{Heap, Mark, Symbol};
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::{Diagnostic, Number, Shape, TermView, atom};
use daigo_linear::Real;
use daigo_resolve::{Attempt, Builtin, Goal, Resolvent};
use smallvec::SmallVec;

use crate::messages;
use crate::post::Constrainer;

/// The arguments that predicates of the library test for integers. Every value of a constraint is a float.
fn counts(name: &str) -> Range<usize> {
    match name {
        "nth0" | "nth1" | "arg" => 0..1,
        "succ" => 0..2,
        "between" => 0..3,
        "length" => 1..2,
        "sub_atom" => 1..4,
        _ => 0..0,
    }
}

/// What is left of the constrained variables of some terms, once those that have values are bound.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Unknowns {
    None,
    Open,
    /// Solving the store may give some of them values.
    Unsolved,
}

impl<'h> Constrainer<'_, '_, 'h> {
    /// Binds those of the variables in `term` that have values.
    pub fn reveal(&mut self, term: HeapTerm<'h>) -> Fallible<Unknowns> {
        let variables: SmallVec<[_; 8]> = daigo_term::variables(self.unifier.view(term)).map(|it| it.term).collect();
        self.reveal_each(&variables)
    }

    fn reveal_each(&mut self, terms: &[HeapTerm<'h>]) -> Fallible<Unknowns> {
        let (mut is_open, mut is_unsolved) = (false, false);
        for &term in terms {
            let variable = self.unifier.walk(term).1.as_variable();
            let Some(variable) = variable.filter(|&it| self.store.constrains(it)) else { continue };
            let alias = self.store.alias(variable);
            if let Some((root, _)) = alias.root {
                (is_open, is_unsolved) = (true, is_unsolved || (self.store.openness(root).0 && !self.store.is_solved));
                continue;
            }
            let value = self.unifier.heap.number(&Number::Float(alias.offset.tidy().map_err(messages::unsolved)?));
            self.unifier.bind(variable, value);
        }
        Ok([Unknowns::None, Unknowns::Open, Unknowns::Unsolved][usize::from(is_open) + usize::from(is_unsolved)])
    }

    /// Reveals as much of a goal as its built-in reads.
    pub fn reveal_for(&mut self, builtin: &Builtin, goal: HeapTerm<'h>) -> Fallible<Unknowns> {
        match builtin.name {
            _ if builtin.stands_for_a_goal() => Ok(Unknowns::None),
            // These read only the top of each argument.
            "var" | "nonvar" | "atom" | "number" | "integer" | "float" | "atomic" | "compound" | "callable"
            | "is_list" | "functor" | "$arg" | "=.." | "$skip_list" | "$check" => {
                self.reveal_each(&goal.args().collect::<SmallVec<[_; 3]>>())
            }
            "is" => self.reveal(goal.arg(1)),
            "copy_term" | "=@=" | "\\=@=" => {
                match self.reveal(if builtin.name == "copy_term" { goal.arg(0) } else { goal })? {
                    Unknowns::Open => Err(messages::uncopyable().into()),
                    unknowns => Ok(unknowns),
                }
            }
            _ => self.reveal(goal),
        }
    }

    /// A goal of the library, with integers for the whole numbers where it wants them.
    pub fn for_library(&mut self, goal: HeapTerm<'h>) -> Fallible<(HeapTerm<'h>, Unknowns)> {
        let counts = goal.functor().filter(|_| !self.caller.in_library).map_or(0..0, |(name, _)| counts(name.name()));
        if counts.is_empty() {
            return Ok((goal, Unknowns::None));
        }
        let mut args: SmallVec<[_; 5]> = goal.args().collect();
        let unknowns = self.reveal_each(&args[counts.clone()])?;
        args[counts].iter_mut().for_each(|arg| *arg = self.integral(*arg, 0));
        Ok((self.unifier.heap.compound(Symbol(goal.symbol()), &args), unknowns))
    }

    /// The term with integers for the whole floats, down to this depth.
    fn integral(&mut self, term: HeapTerm<'h>, depth: usize) -> HeapTerm<'h> {
        let (term, symbol) = self.unifier.walk(term);
        match term.shape() {
            Shape::Number(Number::Float(x)) if let Some(whole) = Real::exact(x).as_whole() => {
                self.unifier.heap.number(&Number::Int(whole))
            }
            Shape::Compound { arity: ..=3, .. } if depth > 0 => {
                let args: SmallVec<[_; 3]> = term.args().map(|arg| self.integral(arg, depth - 1)).collect();
                self.unifier.heap.compound(symbol, &args)
            }
            _ => term,
        }
    }

    /// Runs a built-in, for which values have been revealed since `hidden`, and hides them again. What it would bind
    /// is equated instead.
    pub fn run(
        &mut self,
        builtin: &Builtin,
        hidden: Mark,
        knowledge: &Knowledge,
        goal: &Goal<HeapTerm<'h>>,
    ) -> Fallible<Option<Resolvent<HeapTerm<'h>>>> {
        const DEPTH: usize = 8;
        // `is` must not compare its result by Prolog's rule, for which 3 is not 3.0.
        let is_test = builtin.name == "is" && self.unifier.walk(goal.term.arg(0)).1.as_variable().is_none();
        let result = is_test.then(|| self.unifier.fresh());
        let term = result.map_or(goal.term, |it| self.unifier.heap.call.compound(atom::IS, &[it, goal.term.arg(1)]));

        let mark = self.unifier.mark();
        let attempt = daigo_resolve::attempt(self.unifier, knowledge, &Goal { term, ..*goal }).or_else(|error| {
            let term = self.integral(term, DEPTH);
            daigo_resolve::attempt(self.unifier, knowledge, &Goal { term, ..*goal })
                .map_err(|_| self.with_hint(*error, builtin, term))
        });
        let Attempt::Resolved(resolvent) = attempt? else { return Ok(None) };

        let (made, next) = (self.unifier.made_since(mark), self.unifier.next);
        let mut pairs = SmallVec::<[_; 2]>::new();
        if self.unifier.made_since(hidden).iter().any(|&(variable, _)| self.store.constrains(variable)) {
            let variable = |number| self.unifier.heap.constant(Symbol::variable(number));
            pairs.extend(made.iter().map(|&(number, value)| (variable(number), value)));
            self.unifier.undo(hidden);
            self.unifier.next = next;
        }
        for (a, b) in pairs.into_iter().chain(result.map(|result| (result, goal.term.arg(0)))) {
            if !self.equate(a, b)? {
                return Ok(None);
            }
        }
        Ok(Some(resolvent))
    }

    fn with_hint(&self, error: Diagnostic, builtin: &Builtin, goal: HeapTerm<'h>) -> Box<Diagnostic> {
        let is_arithmetic = matches!(builtin.name, "is" | "=:=");
        let mut operands = goal.args().skip(usize::from(builtin.name == "is"));
        let has_unknowns = operands.any(|it| daigo_term::variables(self.unifier.view(it)).next().is_some());
        Box::new(if is_arithmetic && has_unknowns { error.help("write = for an equation of unknowns") } else { error })
    }
}
