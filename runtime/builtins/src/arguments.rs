//! Reading the arguments of a built-in, with ISO's errors, and giving it its results.

use std::borrow::Cow;

use daigo_lang::{Atom, Number, Shape, TermView, atom};
use daigo_term::arithmetic::{self, FullProlog, Stall};
use daigo_term::word::{WORD, Word};
use rustc_hash::FxHashSet;

use crate::{Done, Fault, Terms, Work};

/// How text is spelt out as a list.
#[derive(Clone, Copy)]
pub enum Spelling {
    Codes,
    Chars,
}

impl Spelling {
    pub fn of(self, c: char) -> Word {
        match self {
            Spelling::Codes => count(c as usize),
            Spelling::Chars => Word::atom(Atom::of_char(c)),
        }
    }
}

#[inline]
fn count(n: usize) -> Word {
    Word::int(n as i64).expect("a count is a small integer")
}

impl<M: Terms> Arguments for M {}

pub trait Arguments: Terms {
    /// The error for a term that is not of this kind.
    #[cold]
    fn expected(&self, kind: &'static str, found: Self::Term) -> Fault<Self::Term> {
        if self.is_var(found) { Fault::Instantiation } else { Fault::Type(kind, found) }
    }

    /// Reads an argument that may be unbound.
    #[inline]
    fn if_bound<T>(
        &self,
        term: Self::Term,
        read: impl FnOnce(&Self, Self::Term) -> Done<Self, T>,
    ) -> Done<Self, Option<T>> {
        (!self.is_var(term)).then(|| read(self, term)).transpose()
    }

    #[inline]
    fn atom_of(&self, term: Self::Term) -> Done<Self, Atom> {
        self.view(term).atom().ok_or_else(|| self.expected("atom", term))
    }

    /// An atom of one character.
    fn char_of(&self, term: Self::Term) -> Done<Self, char> {
        let name = self.view(term).atom();
        name.and_then(|name| name.name().parse().ok()).ok_or_else(|| self.expected("character", term))
    }

    fn number_of(&self, term: Self::Term) -> Done<Self, Number> {
        match self.view(term).shape() {
            Shape::Number(number) => Ok(number),
            _ => Err(self.expected("number", term)),
        }
    }

    /// An integer that does not fit in 64 bits counts as the nearest that does.
    #[inline]
    fn integer(&self, term: Self::Term) -> Done<Self, i64> {
        match self.view(term).shape() {
            Shape::Number(Number::Int(n)) => Ok(n),
            Shape::Number(big @ Number::Big(_)) => Ok(if big.to_f64() < 0.0 { i64::MIN } else { i64::MAX }),
            _ => Err(self.expected("integer", term)),
        }
    }

    #[inline]
    fn natural(&self, term: Self::Term) -> Done<Self, usize> {
        usize::try_from(self.integer(term)?).map_err(|_| Fault::Domain("not_less_than_zero", term))
    }

    fn code(&self, term: Self::Term) -> Done<Self, char> {
        let code = u32::try_from(self.integer(term)?).ok();
        code.and_then(char::from_u32).ok_or(Fault::Representation("character_code"))
    }

    #[inline]
    fn evaluate(&self, expression: Self::Term) -> Done<Self, Number> {
        arithmetic::evaluate(self.view(expression), FullProlog, self.largest_object()).map_err(|stall| match stall {
            Stall::Unbound(_) => Fault::Instantiation,
            Stall::Fault(fault) => Fault::Arithmetic(fault),
        })
    }

    #[inline]
    fn is_nil(&self, term: Self::Term) -> bool {
        self.view(term).atom() == Some(atom::NIL)
    }

    /// Follows the tails of a list as far as they go. Returns how many there were, and the end, which is a list cell
    /// only if the list is cyclic.
    fn skip_list(&self, list: Self::Term) -> (usize, Self::Term) {
        let (mut length, mut rest, mut landmark) = (0usize, list, list);
        while let Some((_, tail)) = self.cell(rest) {
            (length, rest) = (length + 1, tail);
            if rest == landmark {
                break;
            }
            if length.is_power_of_two() {
                landmark = rest;
            }
        }
        (length, rest)
    }

    /// The elements of a list as far as there are any. Endless on a cyclic list.
    fn heads(&self, list: Self::Term) -> impl Iterator<Item = Self::Term> {
        std::iter::successors(self.cell(list), |&(_, tail)| self.cell(tail)).map(|(head, _)| head)
    }

    /// The elements of a list that ends in `[]`.
    fn elements(&self, list: Self::Term) -> Done<Self, Vec<Self::Term>> {
        match self.skip_list(list) {
            (length, end) if self.is_nil(end) => self.afford(length * WORD).map(|()| self.heads(list).collect()),
            (_, end) if self.is_var(end) => Err(Fault::Instantiation),
            _ => Err(Fault::Type("list", list)),
        }
    }

    /// Checks a result that will be a list, and says whether it is complete already.
    fn partial_list(&self, list: Self::Term) -> Done<Self> {
        let (_, end) = self.skip_list(list);
        if self.is_nil(end) || self.is_var(end) { Ok(self.is_nil(end)) } else { Err(Fault::Type("list", list)) }
    }

    /// A term's variables, each once, from left to right.
    fn variables(&self, term: Self::Term) -> Done<Self, Vec<Self::Term>> {
        self.afford_work(Work::Walk(term))?;
        let mut seen = FxHashSet::default();
        let is_new = |it: &Self::View<'_>| matches!(it.shape(), Shape::Var(number) if seen.insert(number));
        Ok(daigo_term::variables(self.view(term)).filter(is_new).map(Self::seen).collect())
    }

    /// The text of an atom or a number. Anything else is not of this kind.
    fn name(&self, term: Self::Term, kind: &'static str) -> Done<Self, Cow<'static, str>> {
        self.view(term).constant_text().ok_or_else(|| self.expected(kind, term))
    }

    /// The text of a list. An element that does not belong is the error, even if others are unbound.
    fn spelt(&self, list: Self::Term, spelling: Spelling) -> Done<Self, String> {
        let (mut text, mut is_whole) = (String::new(), self.partial_list(list)?);
        for element in self.heads(list) {
            match spelling {
                _ if self.is_var(element) => is_whole = false,
                Spelling::Codes => text.push(self.code(element)?),
                Spelling::Chars => text.push(self.char_of(element)?),
            }
        }
        if is_whole { Ok(text) } else { Err(Fault::Instantiation) }
    }

    /// The text of an atom, a number or a list.
    fn text(&self, term: Self::Term) -> Done<Self, Cow<'static, str>> {
        match self.cell(term).is_some() || self.is_nil(term) {
            true => self.spelt(term, self.spelling(term)).map(Cow::Owned),
            false => self.name(term, "text"),
        }
    }

    /// How a list is spelt, to judge by its first element.
    fn spelling(&self, list: Self::Term) -> Spelling {
        let has_atom = self.cell(list).is_some_and(|(first, _)| self.view(first).atom().is_some());
        if has_atom { Spelling::Chars } else { Spelling::Codes }
    }

    #[inline]
    fn give(&mut self, result: Self::Term, value: Self::Term) -> Done<Self> {
        Ok(self.unify(result, value))
    }

    #[inline]
    fn give_count(&mut self, result: Self::Term, n: usize) -> Done<Self> {
        self.give(result, self.constant(count(n)))
    }

    /// A result that is known is only compared, which makes no atom.
    fn give_atom(&mut self, result: Self::Term, text: &str) -> Done<Self> {
        match self.is_var(result) {
            true => self.give(result, self.intern(text)?),
            false => Ok(self.view(result).atom().is_some_and(|it| it.name() == text)),
        }
    }

    #[inline]
    fn give_number(&mut self, result: Self::Term, number: &Number) -> Done<Self> {
        let number = self.number(number);
        self.give(result, number)
    }

    fn give_list(&mut self, result: Self::Term, elements: Vec<Self::Term>) -> Done<Self> {
        self.afford(2 * WORD * elements.len())?;
        let list = self.list(&elements);
        self.give(result, list)
    }

    fn give_atoms<'t>(&mut self, result: Self::Term, texts: impl Iterator<Item = &'t str> + Clone) -> Done<Self> {
        self.afford_new(4 * WORD * texts.clone().count())?;
        self.give_list(result, texts.map(|text| self.intern(text)).collect::<Result<_, _>>()?)
    }

    fn give_spelt(&mut self, result: Self::Term, text: &str, spelling: Spelling) -> Done<Self> {
        self.afford(3 * WORD * text.len())?;
        self.give_list(result, text.chars().map(|c| self.constant(spelling.of(c))).collect())
    }
}
