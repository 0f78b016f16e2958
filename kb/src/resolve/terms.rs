//! Built-ins that take terms apart and put them together.

use daigo_lang::{MAX_ARITY, Shape, TermView};
use daigo_term::variables;
use indexmap::IndexSet;

use super::expected;
use crate::term::{Heap, Symbol, Unifier};
use crate::{Fallible, refuse};

impl<H: Heap> Unifier<H> {
    pub(super) fn functor(&mut self, term: H::Term, name: H::Term, arity: H::Term) -> Fallible<bool> {
        let known = self.view(term);
        if known.symbol.as_variable().is_none() {
            let own = known.functor().map_or(known.term, |(name, _)| self.heap.constant(name.into()));
            let count = known.symbol.arity();
            return Ok(self.unify(name, own) && self.give_count(arity, count));
        }
        let count = self.view(arity).integer().filter(|count| (0..=MAX_ARITY as i64).contains(count));
        let count = count.ok_or_else(|| expected("an arity", self.view(arity)))? as usize;
        if count * size_of::<H::Term>() > self.heap.largest_object() {
            return refuse("out of memory: this term would be too large for --max-memory");
        }
        let args: Vec<_> = (0..count).map(|_| self.fresh()).collect();
        self.assemble(term, name, &args)
    }

    fn assemble(&mut self, term: H::Term, name: H::Term, args: &[H::Term]) -> Fallible<bool> {
        let made = match self.view(name).shape() {
            Shape::Atom(name) if args.len() <= MAX_ARITY => self.heap.compound(Symbol::functor(name, args.len()), args),
            Shape::Number(_) if args.is_empty() => name,
            _ => return Err(expected("an atom", self.view(name))),
        };
        Ok(self.unify(term, made))
    }

    pub(super) fn arg(&mut self, index: H::Term, term: H::Term, arg: H::Term) -> Fallible<bool> {
        let (index, term) = (self.view(index), self.view(term));
        let index = index.integer().ok_or_else(|| expected("an integer", index))?;
        match term.symbol.arity() as i64 {
            0 => Err(expected("a compound term", term)),
            arity => Ok((1..=arity).contains(&index) && self.unify(term.arg(index as usize - 1).term, arg)),
        }
    }

    pub(super) fn univ(&mut self, term: H::Term, list: H::Term) -> Fallible<bool> {
        let known = self.view(term);
        if known.symbol.as_variable().is_none() {
            let name = known.functor().map_or(known.term, |(name, _)| self.heap.constant(name.into()));
            let parts: Vec<_> = [name].into_iter().chain(known.args().map(|arg| arg.term)).collect();
            return Ok(self.give_list(list, &parts));
        }
        match &self.elements(list)?[..] {
            [name, args @ ..] => self.assemble(term, *name, args),
            [] => Err(expected("a name and its arguments", self.view(list))),
        }
    }

    pub(super) fn term_variables(&mut self, term: H::Term, list: H::Term) -> bool {
        let distinct: IndexSet<_> = variables(self.view(term)).map(|variable| variable.symbol).collect();
        let distinct: Vec<_> = distinct.into_iter().map(|variable| self.heap.constant(variable)).collect();
        self.give_list(list, &distinct)
    }
}
