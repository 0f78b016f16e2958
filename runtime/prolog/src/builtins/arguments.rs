//! Reading the dereferenced arguments of a built-in, with ISO's errors, and giving it its results.

use std::borrow::Cow;

use daigo_lang::{Atom, Number, TermView};
use daigo_term::word::{Tag, WORD, Word};

use crate::fault::{Done, Fault, MEMORY};
use crate::heap::{count, name_of};
use crate::machine::Machine;

pub fn is_var(term: Word) -> bool {
    term.is(Tag::Ref)
}

pub fn atom_of(term: Word) -> Done<Atom> {
    if term.is(Tag::Atom) { Ok(name_of(term)) } else { Err(Fault::expected("atom", term)) }
}

/// Reads an argument that may be unbound.
pub fn if_bound<T>(term: Word, read: impl FnOnce(Word) -> Done<T>) -> Done<Option<T>> {
    (!is_var(term)).then(|| read(term)).transpose()
}

/// An atom of one character.
pub fn char_of(term: Word) -> Done<char> {
    atom_of(term).ok().and_then(|name| name.name().parse().ok()).ok_or_else(|| Fault::expected("character", term))
}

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

impl Machine {
    /// One that is too large for a word counts as the largest that is not.
    pub fn integer(&self, term: Word) -> Done<i64> {
        match self.heap.as_number(term) {
            Some(Number::Int(n)) => Ok(n),
            Some(Number::Big(n)) => Ok(if n.to_f64().value() < 0.0 { i64::MIN } else { i64::MAX }),
            _ => Err(Fault::expected("integer", term)),
        }
    }

    pub fn natural(&self, term: Word) -> Done<usize> {
        usize::try_from(self.integer(term)?).map_err(|_| Fault::Domain("not_less_than_zero", term))
    }

    pub fn code(&self, term: Word) -> Done<char> {
        let code = u32::try_from(self.integer(term)?).ok();
        code.and_then(char::from_u32).ok_or(Fault::Representation("character_code"))
    }

    /// The elements of a list that ends in `[]`.
    pub fn elements(&self, list: Word) -> Done<Vec<Word>> {
        let (length, end) = self.heap.skip_list(list);
        match end {
            Word::NIL => self.afford(length * WORD).map(|()| self.heap.elements(list).collect()),
            _ if is_var(end) => Err(Fault::Instantiation),
            _ => Err(Fault::Type("list", list)),
        }
    }

    /// For a result that will be a list.
    pub fn partial_list(&self, list: Word) -> Done<()> {
        let (_, end) = self.heap.skip_list(list);
        if end == Word::NIL || is_var(end) { Ok(()) } else { Err(Fault::Type("list", list)) }
    }

    /// Those of a list of options, each with its name and its one argument.
    pub fn options(&self, list: Word, domain: &'static str) -> Done<Vec<(&'static str, Word, Word)>> {
        let options = self.elements(list)?;
        if options.iter().copied().any(is_var) {
            return Err(Fault::Instantiation);
        }
        let parts = |option| match self.heap.functor(option) {
            Some(functor) if functor.arity() == 1 => Ok((name_of(functor).name(), self.heap.arg(option, 0), option)),
            _ => Err(Fault::Domain(domain, option)),
        };
        options.into_iter().map(parts).collect()
    }

    /// That of an atom or a number. Anything else is not of this kind.
    pub fn name(&self, term: Word, kind: &'static str) -> Done<Cow<'static, str>> {
        self.heap.view(term).constant_text().ok_or_else(|| Fault::expected(kind, term))
    }

    /// That of a list. An element that does not belong is the error, even if others are unbound.
    pub fn spelt(&self, list: Word, spelling: Spelling) -> Done<String> {
        self.partial_list(list)?;
        let (mut text, mut is_whole) = (String::new(), self.heap.skip_list(list).1 == Word::NIL);
        for element in self.heap.elements(list) {
            match spelling {
                _ if is_var(element) => is_whole = false,
                Spelling::Codes => text.push(self.code(element)?),
                Spelling::Chars => text.push(char_of(element)?),
            }
        }
        if is_whole { Ok(text) } else { Err(Fault::Instantiation) }
    }

    /// That of an atom, a number or a list.
    pub fn text(&self, term: Word) -> Done<Cow<'static, str>> {
        match term.is(Tag::List) || term == Word::NIL {
            true => self.spelt(term, self.spelling(term)).map(Cow::Owned),
            false => self.name(term, "text"),
        }
    }

    /// How a list is spelt, to judge by its first element.
    pub fn spelling(&self, list: Word) -> Spelling {
        if self.heap.elements(list).next().is_some_and(|it| it.is(Tag::Atom)) {
            Spelling::Chars
        } else {
            Spelling::Codes
        }
    }

    /// Atoms are never freed, so they may take only a part of the budget.
    pub fn intern(&self, text: &str) -> Done<Word> {
        let fits = self.program.world.ledger.atom_bytes() + text.len() <= self.settings.memory / 4;
        if fits { Ok(Word::atom(Atom::new(text))) } else { Err(MEMORY) }
    }

    fn spell(&mut self, text: &str, spelling: Spelling) -> Done<Word> {
        self.afford(2 * WORD * text.len())?;
        Ok(self.heap.list(text.chars().map(|c| spelling.of(c)), Word::NIL))
    }

    #[inline]
    pub fn give(&mut self, result: Word, value: Word) -> Done {
        Ok(self.heap.unify(result, value))
    }

    pub fn give_atom(&mut self, result: Word, text: &str) -> Done {
        if is_var(result) {
            self.give(result, self.intern(text)?)
        } else {
            Ok(atom_of(result).is_ok_and(|it| it.name() == text))
        }
    }

    pub fn give_number(&mut self, result: Word, number: &Number) -> Done {
        let number = self.heap.number(number);
        self.give(result, number)
    }

    pub fn give_list(&mut self, result: Word, elements: Vec<Word>) -> Done {
        self.afford(2 * WORD * elements.len())?;
        let list = self.heap.list(elements, Word::NIL);
        self.give(result, list)
    }

    pub fn give_atoms<'t>(&mut self, result: Word, texts: impl Iterator<Item = &'t str> + Clone) -> Done {
        self.afford(4 * WORD * texts.clone().count())?;
        self.give_list(result, texts.map(|text| self.intern(text)).collect::<Done<_>>()?)
    }

    pub fn give_spelt(&mut self, result: Word, text: &str, spelling: Spelling) -> Done {
        let list = self.spell(text, spelling)?;
        self.give(result, list)
    }
}
