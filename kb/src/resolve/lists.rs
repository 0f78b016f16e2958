//! Built-ins on whole lists.

use daigo_lang::{Diagnostic, Number, Shape, TermView, atom};
use daigo_term::arithmetic::Function;
use daigo_term::order::merge_sort;

use super::builtin::Builtin;
use super::expected;
use crate::term::{Heap, Symbol, Unifier};
use crate::{Fallible, refuse};

impl<H: Heap> Unifier<H> {
    pub(super) fn numlist(&mut self, low: H::Term, high: H::Term, list: H::Term) -> Fallible<bool> {
        let integer = |term| match self.view(term).shape() {
            Shape::Number(integer @ (Number::Int(_) | Number::Big(_))) => Ok(integer),
            _ => Err(expected("an integer", self.view(term))),
        };
        let (low, high, largest) = (integer(low)?, integer(high)?, self.heap.largest_object());
        let sum = |function: Function, a: &Number, b: &Number| {
            function.apply(a, b, largest).map_err(|fault| Diagnostic::error(fault.to_string()))
        };
        let last = sum(Function::Subtract, &high, &low)?.to_f64();
        if last * (2 * size_of::<H::Term>()) as f64 > largest as f64 {
            return refuse("out of memory: this list would be too long for --max-memory");
        }
        let numbers =
            (0..=last as i64).map(|offset| Ok(self.heap.number(&sum(Function::Add, &low, &Number::Int(offset))?)));
        let numbers = numbers.collect::<Fallible<Vec<_>>>()?;
        Ok(!numbers.is_empty() && self.give_list(list, &numbers))
    }

    /// Counts the cells of a list, up to whatever ends it. A cyclic list ends in itself.
    pub(super) fn skip_list(&mut self, list: H::Term, length: H::Term, end: H::Term) -> bool {
        let (mut rest, mut count, mut landmark) = (self.view(list), 0usize, None);
        while rest.symbol == Symbol::CONS && landmark != Some(rest.term) {
            count += 1;
            landmark = count.is_power_of_two().then_some(rest.term).or(landmark);
            rest = rest.arg(1);
        }
        self.unify(end, rest.term) && self.give_count(length, count)
    }

    /// Unifies `list` with the solutions of a `findall/3`, each of which has the variables of its own branch.
    pub(super) fn found(&mut self, solutions: H::Term, list: H::Term) -> Fallible<bool> {
        let (mut rest, mut adopted) = (solutions, Vec::new());
        while self.heap.symbol(rest) == Symbol::CONS && adopted.len() < self.heap.largest_object() {
            adopted.push(self.adopt(self.heap.arg(rest, 0))?);
            rest = self.heap.arg(rest, 1);
        }
        Ok(self.give_list(list, &adopted))
    }

    /// `sort(Key, Order, List, Sorted)`, and the sorts that are cases of it.
    pub(super) fn sort(&mut self, builtin: Builtin, goal: H::Term) -> Fallible<bool> {
        let args: Vec<_> = self.view(goal).args().collect();
        let (key, order) = match builtin {
            Builtin::Msort => (0, "@=<"),
            Builtin::Sort => (0, "@<"),
            Builtin::Keysort => (1, "@=<"),
            _ => {
                let key = args[0]
                    .integer()
                    .filter(|&key| key >= 0)
                    .ok_or_else(|| expected("an argument's position", args[0]))?;
                let order = args[1].atom().map(|it| it.name()).filter(|it| ["@<", "@=<", "@>", "@>="].contains(it));
                (key as usize, order.ok_or_else(|| expected("@<, @=<, @> or @>=", args[1]))?)
            }
        };
        let (list, sorted) = (args[args.len() - 2].term, args[args.len() - 1].term);
        let keyed = |term| match self.view(term) {
            _ if key == 0 => Ok((term, term)),
            element if builtin == Builtin::Keysort && element.pair(atom::MINUS).is_none() => {
                Err(expected("a pair", element))
            }
            element if element.symbol.arity() < key => Err(expected("a term with that argument", element)),
            element => Ok((element.arg(key - 1).term, term)),
        };
        let mut pairs = self.elements(list)?.into_iter().map(keyed).collect::<Fallible<Vec<_>>>()?;
        let descending = order.contains('>');
        merge_sort(&mut pairs, |a, b| if descending { self.compare(b.0, a.0) } else { self.compare(a.0, b.0) }.is_le());
        if !order.contains('=') {
            pairs.dedup_by(|a, b| self.compare(a.0, b.0).is_eq());
        }
        Ok(self.give_list(sorted, &pairs.iter().map(|pair| pair.1).collect::<Vec<_>>()))
    }
}
