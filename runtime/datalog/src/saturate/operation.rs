//! The built-in predicates that may have several solutions, or run either way.

use std::ops::ControlFlow;

use daigo_kb::Fallible;
use daigo_kb::packed::{Pool, Value, value};
use daigo_kb::term::{Heap, Scratch, Unifier};
use daigo_lang::program::Indicator;
use daigo_lang::{Diagnostic, Number, TermView, atom};
use daigo_term::flatten;
use smallvec::SmallVec;

use super::Stop;
use super::act::{Flow, Interpreter};
use super::datum;
use crate::rule::{Operand, Operation};

const NIL: Value = value::atom(atom::NIL);

/// Whole argument lists, some of which may not agree with what is known.
type Solutions<'s> = Box<dyn Iterator<Item = SmallVec<[Value; 4]>> + 's>;

impl Interpreter<'_> {
    /// Gives the unknown arguments of each solution. The inner error is a fault.
    pub(super) fn call(
        &self,
        operation: Operation,
        known: &[Option<Value>],
        give: &mut dyn FnMut(&[Value]) -> Flow,
    ) -> Result<Fallible<()>, Stop> {
        let mut offer = |args: &[Value]| {
            let agrees = known.iter().zip(args).all(|(known, &arg)| known.is_none_or(|it| it == arg));
            let unknown = known.iter().zip(args).filter(|it| it.0.is_none()).map(|it| *it.1);
            if agrees { give(&SmallVec::<[_; 4]>::from_iter(unknown)) } else { Ok(()) }
        };
        if let (Operation::Equal { .. }, &[Some(own), _] | &[_, Some(own)]) = (operation, known) {
            let mut equals = datum::equals(own, &self.compiled.program.pool);
            return equals.try_for_each(|it| offer(&if known[0].is_some() { [own, it] } else { [it, own] })).map(Ok);
        }
        // What another order would have computed first, and then rejected, must cause no error in this one.
        let mut found = self.solutions(operation, known);
        for mode in operation.modes().filter(|mode| mode.clone().all(|at| known[at].is_some())) {
            if found.is_ok() {
                break;
            }
            let inputs = known.iter().enumerate().map(|(at, value)| value.filter(|_| mode.clone().any(|it| it == at)));
            found = self.solutions(operation, &SmallVec::<[_; 4]>::from_iter(inputs)).or(found);
        }
        // A search of the library gives up at the limits.
        if matches!(operation, Operation::Shared(..)) && found.is_err() {
            self.budget.check()?;
        }
        match found {
            Ok(mut all) => all.try_for_each(|args| self.spend(1).and_then(|()| offer(&args))).map(Ok),
            Err(fault) => Ok(Err(fault)),
        }
    }

    fn solutions(&self, operation: Operation, known: &[Option<Value>]) -> Fallible<Solutions<'_>> {
        let pool = &*self.compiled.program.pool;
        let int = move |n| pool.number(Number::Int(n));
        let integer = |value| pool.view(value).integer().ok_or_else(|| self.expected("an integer", value));
        let list = |value| elements(value, pool).ok_or_else(|| self.expected("a list", value));
        let one = |args: &[Value]| Box::new(std::iter::once(args.into()));
        Ok(match (operation, known) {
            (Operation::Between, &[Some(low), Some(high), found]) => {
                let is_endless = value::as_atom(high).is_some_and(|name| matches!(name.name(), "inf" | "infinite"));
                let (mut from, mut to) = (integer(low)?, if is_endless { i64::MAX } else { integer(high)? });
                if let Some(found) = found {
                    (from, to) = pool.view(found).integer().map_or((1, 0), |found| (from.max(found), to.min(found)));
                }
                Box::new((from..=to).map(move |n| [low, high, int(n)][..].into()))
            }
            (Operation::Member, &[_, Some(whole)]) => {
                Box::new(elements(whole, pool).into_iter().flatten().map(move |it| [it, whole][..].into()))
            }
            (Operation::Length, &[Some(whole), _]) => one(&[whole, int(list(whole)?.len() as i64)]),
            (Operation::Append, &[Some(front), Some(back), _]) => one(&[front, back, pool.list(&list(front)?, back)]),
            (Operation::Append, &[_, _, Some(whole)]) => {
                let all = list(whole)?;
                let part = move |elements: &[Value]| pool.list(elements, NIL);
                Box::new((0..=all.len()).map(move |at| [part(&all[..at]), part(&all[at..]), whole][..].into()))
            }
            (Operation::Successor, &[before, after]) => {
                let before =
                    before.map_or_else(|| integer(after.unwrap_or(NIL)).map(|n| n.saturating_sub(1)), integer)?;
                Box::new((0..i64::MAX).contains(&before).then(|| [int(before), int(before + 1)][..].into()).into_iter())
            }
            (Operation::Shared(predicate, _), _) => Box::new(self.shared(predicate, known)?.into_iter()),
            _ => unreachable!("the plan keeps to the modes"),
        })
    }

    /// Copies the goal to a heap, where the other modes' code can run it.
    fn shared(&self, predicate: Indicator, known: &[Option<Value>]) -> Fallible<Vec<SmallVec<[Value; 4]>>> {
        let (pool, mut unifier) =
            (&self.compiled.program.pool, Unifier::new(Scratch::new(self.budget.largest_object()), 0));
        let arg = |known: &Option<Value>| match *known {
            Some(value) => unifier.heap.build(&flatten(pool.view(value)).term),
            None => unifier.fresh(),
        };
        let args: Vec<_> = known.iter().map(arg).collect();
        let (goal, mut solutions) = (unifier.heap.compound(predicate.into(), &args), Vec::new());
        let ending = daigo_resolve::solve(&mut unifier, &self.compiled.library, goal, |unifier, is_solution| {
            if is_solution {
                solutions
                    .extend(args.iter().map(|&arg| pool.import(unifier.view(arg), |_| None)).collect::<Option<_>>());
            }
            // A cell of the heap stands for a goal and a binding too.
            let bytes = 64 * (unifier.heap.size().0 + solutions.len());
            let is_over = bytes > self.budget.largest_object() || self.spend(1).is_err();
            if is_over { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        let too_large = || Diagnostic::error(format!("out of memory: {predicate} needs too much for --max-memory"));
        ending.continue_value().map(|()| solutions).ok_or_else(|| too_large().into())
    }

    fn expected(&self, what: &str, found: Value) -> Box<Diagnostic> {
        let found = self.compiled.writer(self.rule).operand(Operand::Constant(found));
        Diagnostic::error(format!("type error: expected {what}, found {found}")).into()
    }
}

pub fn elements(list: Value, pool: &Pool) -> Option<Vec<Value>> {
    Some(pool.view(list).elements()?.into_iter().map(|element| element.value).collect())
}
