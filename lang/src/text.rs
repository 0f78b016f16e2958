//! The text of an atom or a number, counted in characters. No operation reads more of a long atom than it gives.

use std::borrow::Cow;
use std::sync::{LazyLock, PoisonError, RwLock};

use rustc_hash::FxHashMap;

use crate::characters::substring;
use crate::{Atom, TermView};

/// An atom of more bytes than this gets [`Offsets`] when it is first measured.
const LONG: usize = 256;
/// How many characters lie between two recorded offsets.
const STRIDE: usize = 64;

/// Where the characters of a long atom are. They live as long as it does.
struct Offsets {
    length: usize,
    /// The byte at which each stride starts. Text in ASCII needs none.
    starts: Vec<usize>,
}

impl Offsets {
    fn of(atom: Atom) -> &'static Offsets {
        static ALL: LazyLock<RwLock<FxHashMap<Atom, &'static Offsets>>> = LazyLock::new(RwLock::default);
        let known = ALL.read().unwrap_or_else(PoisonError::into_inner).get(&atom).copied();
        known.unwrap_or_else(|| {
            let mut all = ALL.write().unwrap_or_else(PoisonError::into_inner);
            all.entry(atom).or_insert_with(|| Box::leak(Box::new(Offsets::new(atom.name()))))
        })
    }

    fn new(text: &str) -> Offsets {
        if text.is_ascii() {
            return Offsets { length: text.len(), starts: Vec::new() };
        }
        Offsets { length: text.chars().count(), starts: text.char_indices().step_by(STRIDE).map(|it| it.0).collect() }
    }
}

pub struct Text {
    text: Cow<'static, str>,
    offsets: Option<&'static Offsets>,
}

impl Text {
    /// `None` unless the term is an atom or a number.
    pub fn of(constant: impl TermView) -> Option<Text> {
        let text = constant.constant_text()?;
        let offsets = if text.len() > LONG { constant.atom().map(Offsets::of) } else { None };
        Some(Text { text, offsets })
    }

    pub fn length(&self) -> usize {
        self.offsets.map_or_else(|| self.text.chars().count(), |offsets| offsets.length)
    }

    /// What follows the first `before` characters.
    fn after(&self, before: usize) -> &str {
        let (start, skipped) = match self.offsets {
            None => (0, before),
            Some(offsets) if before >= offsets.length => return "",
            Some(offsets) if offsets.starts.is_empty() => (before, 0),
            Some(offsets) => (offsets.starts[before / STRIDE], before % STRIDE),
        };
        &self.text[start + substring(&self.text[start..], 0, skipped).len()..]
    }

    /// Up to `length` characters, after the first `before`.
    pub fn part(&self, before: usize, length: usize) -> &str {
        substring(self.after(before), 0, length)
    }

    /// How many characters come before the first occurrence of `part` that has at least `least` before it.
    pub fn find(&self, part: &str, least: usize) -> Option<usize> {
        let rest = self.after(least);
        rest.find(part).filter(|_| least <= self.length()).map(|at| least + rest[..at].chars().count())
    }
}

#[cfg(test)]
mod tests {
    use super::{LONG, Text};
    use crate::{Atom, Term};

    #[test]
    fn long_and_short_atoms_are_cut_as_their_characters_are() {
        for (alphabet, length) in [("ab", 5), ("ab", 2 * LONG), ("aé語😀", 7), ("aé語😀", 128), ("aé語😀", LONG + 1)]
        {
            let alphabet = Vec::from_iter(alphabet.chars());
            let characters = Vec::from_iter((0..length).map(|place| alphabet[place * place / 3 % alphabet.len()]));
            let term = Term::from(Atom::new(&String::from_iter(&characters)));
            let text = Text::of(term.root()).unwrap();
            assert_eq!(text.length(), length);
            for before in 0..length + 2 {
                assert_eq!(text.part(before, 3), String::from_iter(characters.iter().skip(before).take(3)));
                assert_eq!(text.find("a", before), (before..length).find(|&place| characters[place] == 'a'));
                assert_eq!(text.find("", before), Some(before).filter(|_| before <= length));
            }
        }
    }
}
