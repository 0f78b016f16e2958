//! The predicates that are written in Rust. Each has at most one solution; those with more are in `library.pl`.

use daigo_lang::{Atom, Diagnostic, Number, Shape, TermView};
use daigo_term::arithmetic::{self, Dialect, Stall};

use super::expected;
use crate::Fallible;
use crate::term::{Heap, Symbol, Unifier};

/// Declares each built-in once, with the names that it has.
macro_rules! builtins {
    ($($builtin:ident $($name:literal)+ / $arity:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Builtin { $($builtin),* }

        impl Builtin {
            pub const ALL: &[(&str, usize, Builtin)] = &[$($(($name, $arity, Builtin::$builtin)),+),*];
        }
    };
}

builtins! {
    Fail "fail" "false" / 0,
    Unify "=" / 2, Differ "\\=" / 2, UnifyFinite "unify_with_occurs_check" / 2,
    Same "==" / 2, NotSame "\\==" / 2, Before "@<" / 2, After "@>" / 2, NotAfter "@=<" / 2, NotBefore "@>=" / 2,
    Compare "compare" / 3,
    Is "is" / 2,
    Equal "=:=" / 2, Unequal "=\\=" / 2, Less "<" / 2, Greater ">" / 2, AtMost "=<" "<=" / 2, AtLeast ">=" / 2,
    Var "var" / 1, Nonvar "nonvar" / 1, Atom "atom" / 1, Number "number" / 1, Integer "integer" / 1, Float "float" / 1,
    Atomic "atomic" / 1, Compound "compound" / 1, Callable "callable" / 1, IsList "is_list" / 1, Ground "ground" / 1,
    Functor "functor" / 3, Arg "$arg" / 3, Univ "=.." / 2, CopyTerm "copy_term" / 2, TermVariables "term_variables" / 2,
    Numlist "numlist" / 3, SkipList "$skip_list" / 3,
    Msort "msort" / 2, Sort "sort" / 2, SortBy "sort" / 4, Keysort "keysort" / 2,
    AtomCodes "atom_codes" / 2, AtomChars "atom_chars" / 2, CharCode "char_code" / 2, AtomLength "atom_length" / 2,
    NumberCodes "number_codes" / 2, AtomNumber "atom_number" / 2,
    Upcase "upcase_atom" / 2, Downcase "downcase_atom" / 2,
    SubAtom "$sub_atom" / 3, Concat "atomic_list_concat" / 2, Join "atomic_list_concat" / 3,
    Expected "$expected" / 2, Proved "$proved" / 1, Found "$found" / 3,
}

impl Builtin {
    /// Whether an engine calls it to conclude the goal in its first argument, which is what a proof should show.
    pub fn stands_for_a_goal(self) -> bool {
        matches!(self, Builtin::Proved | Builtin::Found)
    }

    /// For a test of a term's type.
    #[inline]
    pub fn holds_for(self, term: impl TermView) -> bool {
        use Builtin::*;
        match term.shape() {
            _ if self == IsList => term.elements().is_some(),
            Shape::Var(_) => self == Var,
            Shape::Number(self::Number::Float(_)) => matches!(self, Nonvar | Atomic | Number | Float),
            Shape::Number(_) => matches!(self, Nonvar | Atomic | Number | Integer),
            Shape::Atom(_) => matches!(self, Nonvar | Atomic | Atom | Callable),
            Shape::Compound { .. } => matches!(self, Nonvar | Compound | Callable),
            _ => self == Nonvar,
        }
    }
}

impl<H: Heap> Unifier<H> {
    #[inline]
    pub fn run(&mut self, builtin: Builtin, goal: H::Term) -> Fallible<bool> {
        use Builtin::*;
        let arity = self.heap.symbol(goal).arity();
        let [a, b, c] = [0, 1, 2].map(|index| if index < arity { self.heap.arg(goal, index) } else { goal });
        let order = || Fallible::Ok(arithmetic::compare(&self.evaluate(a)?, &self.evaluate(b)?));
        let inequality = || order().map_err(|error| self.with_hint_of_constraints(*error, goal));
        Ok(match builtin {
            Fail => false,
            Unify => self.unify(a, b),
            Differ => {
                let mark = self.mark();
                let unifies = self.unify(a, b);
                self.undo(mark);
                !unifies
            }
            UnifyFinite => {
                let mark = self.mark();
                self.unify(a, b) && !self.is_cyclic_since(mark)
            }

            Same => self.compare(a, b).is_eq(),
            NotSame => self.compare(a, b).is_ne(),
            Before => self.compare(a, b).is_lt(),
            After => self.compare(a, b).is_gt(),
            NotAfter => self.compare(a, b).is_le(),
            NotBefore => self.compare(a, b).is_ge(),
            Compare => self.give_atom(a, ["<", "=", ">"][(self.compare(b, c) as i8 + 1) as usize]),

            Is => {
                let value = self.evaluate(b)?;
                let value = self.heap.number(&value);
                self.unify(a, value)
            }
            Equal => order()?.is_eq(),
            Unequal => order()?.is_ne(),
            Less => inequality()?.is_lt(),
            Greater => inequality()?.is_gt(),
            AtMost => inequality()?.is_le(),
            AtLeast => inequality()?.is_ge(),

            Var | Nonvar | Atom | Number | Integer | Float | Atomic | Compound | Callable | IsList => {
                builtin.holds_for(self.view(a))
            }
            Ground => daigo_term::variables(self.view(a)).next().is_none(),

            Functor => self.functor(a, b, c)?,
            Arg => self.arg(a, b, c)?,
            Univ => self.univ(a, b)?,
            CopyTerm => {
                let copy = self.variant(a)?;
                self.unify(copy, b)
            }
            TermVariables => self.term_variables(a, b),

            Numlist => self.numlist(a, b, c)?,
            SkipList => self.skip_list(a, b, c),
            Msort | Sort | Keysort | SortBy => self.sort(builtin, goal)?,
            AtomCodes | AtomChars | CharCode | NumberCodes => self.spell(builtin, a, b)?,
            AtomLength => self.give_count(b, self.counted_text(a)?.length()),
            AtomNumber => self.atom_number(a, b)?,
            Upcase => self.give_atom(b, &self.text(a)?.to_uppercase()),
            Downcase => self.give_atom(b, &self.text(a)?.to_lowercase()),
            SubAtom => self.sub_atom(a, b, c)?,
            Concat => self.join(a, None, b)?,
            Join => self.join(a, Some(b), c)?,

            Expected => return Err(expected(&self.text(a)?, self.view(b))),
            Proved => true,
            Found => self.found(b, c)?,
        })
    }

    #[inline]
    fn evaluate(&self, expression: H::Term) -> Fallible<Number> {
        let value = arithmetic::evaluate(self.view(expression), Dialect::Prolog, self.heap.largest_object());
        value.map_err(|stall| match stall {
            Stall::Unbound(variable) => expected("a number", variable),
            Stall::Fault(fault) => Diagnostic::error(fault.to_string()).into(),
        })
    }

    #[cold]
    fn with_hint_of_constraints(&self, error: Diagnostic, inequality: H::Term) -> Box<Diagnostic> {
        let has_unknowns = daigo_term::variables(self.view(inequality)).next().is_some();
        Box::new(if has_unknowns { error.help(super::CONSTRAINT_HINT) } else { error })
    }

    pub(super) fn give_atom(&mut self, term: H::Term, name: &str) -> bool {
        self.unify(term, self.heap.constant(Atom::new(name).into()))
    }

    pub(super) fn give_count(&mut self, term: H::Term, count: usize) -> bool {
        self.unify(term, self.heap.constant(Symbol::count(count as u64)))
    }

    pub(super) fn give_list(&mut self, term: H::Term, elements: &[H::Term]) -> bool {
        let list = self.heap.list(elements, self.heap.nil());
        self.unify(term, list)
    }

    pub(super) fn elements(&self, list: H::Term) -> Fallible<Vec<H::Term>> {
        let elements = self.view(list).elements().ok_or_else(|| expected("a complete list", self.view(list)))?;
        Ok(elements.iter().map(|element| element.term).collect())
    }
}
