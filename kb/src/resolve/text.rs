//! Built-ins on the text of atoms and numbers.

use std::borrow::Cow;

use daigo_lang::{Atom, Diagnostic, Shape, TermView, Text, atom, read};

use super::builtin::Builtin;
use super::expected;
use crate::term::{Heap, Symbol, Unifier, View};
use crate::{Fallible, refuse};

impl<H: Heap> Unifier<H> {
    pub(super) fn text(&self, atomic: H::Term) -> Fallible<Cow<'static, str>> {
        self.view(atomic).constant_text().ok_or_else(|| self.no_text(atomic))
    }

    pub(super) fn counted_text(&self, atomic: H::Term) -> Fallible<Text> {
        Text::of(self.view(atomic)).ok_or_else(|| self.no_text(atomic))
    }

    fn no_text(&self, term: H::Term) -> Box<Diagnostic> {
        expected("an atom or a number", self.view(term))
    }

    fn is_unbound(&self, term: H::Term) -> bool {
        self.walk(term).1.as_variable().is_some()
    }

    /// A code, or an atom of one character.
    fn character(&self, term: H::Term) -> Fallible<char> {
        daigo_term::format::character(self.view(term)).ok_or_else(|| expected("a character", self.view(term)))
    }

    /// The built-ins that relate an atom or a number to its characters.
    pub(super) fn spell(&mut self, builtin: Builtin, whole: H::Term, parts: H::Term) -> Fallible<bool> {
        // A number has several spellings, so one that is given is read.
        let is_spelt = || daigo_term::variables(self.view(parts)).next().is_none();
        if self.is_unbound(whole) || (builtin == Builtin::NumberCodes && is_spelt()) {
            let parts = if builtin == Builtin::CharCode { vec![parts] } else { self.elements(parts)? };
            let text = parts.into_iter().map(|part| self.character(part)).collect::<Fallible<String>>()?;
            return match builtin {
                Builtin::NumberCodes if read::number(&text).is_none() => {
                    refuse(format!("syntax error: {text:?} is not a number"))
                }
                Builtin::NumberCodes => Ok(self.give_number(whole, &text)),
                _ => Ok(self.give_atom(whole, &text)),
            };
        }
        if builtin == Builtin::CharCode {
            return Ok(self.give_count(parts, self.character(whole)? as usize));
        }
        let part = |c: char| match builtin {
            Builtin::AtomChars => Atom::of_char(c).into(),
            _ => Symbol::count(c.into()),
        };
        let characters: Vec<_> = self.text(whole)?.chars().map(|c| self.heap.constant(part(c))).collect();
        Ok(self.give_list(parts, &characters))
    }

    /// False if the text is no number.
    fn give_number(&mut self, term: H::Term, text: &str) -> bool {
        read::number(text).map(|number| self.heap.number(&number)).is_some_and(|number| self.unify(term, number))
    }

    pub(super) fn atom_number(&mut self, atom: H::Term, number: H::Term) -> Fallible<bool> {
        Ok(if self.is_unbound(atom) {
            if self.view(number).atom().is_some() {
                return Err(expected("a number", self.view(number)));
            }
            self.give_atom(atom, &self.text(number)?)
        } else {
            let text = self.text(atom)?;
            text.trim() == text && self.give_number(number, &text)
        })
    }

    /// `place` is `Before-Length`. A part that is known is only compared, so searching for it makes no atoms.
    pub(super) fn sub_atom(&mut self, whole: H::Term, place: H::Term, part: H::Term) -> Fallible<bool> {
        let (text, place) = (self.counted_text(whole)?, self.view(place));
        let count = |term: View<'_, H>| usize::try_from(term.integer()?).ok();
        let counts = place.pair(atom::MINUS).and_then(|(before, length)| count(before).zip(count(length)));
        let (before, length) = counts.ok_or_else(|| expected("two counts", place))?;
        let found = text.part(before, length);
        Ok(if self.is_unbound(part) { self.give_atom(part, found) } else { self.text(part)? == found })
    }

    /// Joins the parts if they are all known, and else splits the whole at the separator.
    pub(super) fn join(&mut self, parts: H::Term, separator: Option<H::Term>, whole: H::Term) -> Fallible<bool> {
        let separator = separator.map_or(Ok("".into()), |separator| self.text(separator))?;
        let mut joined = String::new();
        let joining = self.elements(parts).and_then(|parts| {
            parts.iter().enumerate().try_for_each(|(index, &part)| {
                joined.extend([if index > 0 { &*separator } else { "" }, &self.text(part)?]);
                if joined.len() > self.heap.largest_object() {
                    refuse("out of memory: this atom would be too long for --max-memory")
                } else {
                    Ok(())
                }
            })
        });
        match joining {
            Ok(()) if matches!(self.view(whole).shape(), Shape::Number(_)) => Ok(self.text(whole)? == joined),
            Ok(()) => Ok(self.give_atom(whole, &joined)),
            Err(error) if separator.is_empty() || self.is_unbound(whole) => Err(error),
            Err(_) => {
                let text = self.text(whole)?;
                let pieces: Vec<_> =
                    text.split(&*separator).map(|piece| self.heap.constant(Atom::new(piece).into())).collect();
                Ok(self.give_list(parts, &pieces))
            }
        }
    }
}
