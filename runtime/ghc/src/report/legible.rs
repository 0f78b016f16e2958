//! Terms as people want to see them: a list of character codes as text.

use std::borrow::Cow;
use std::cell::RefCell;

use daigo_lang::characters::quoted_codes;
use daigo_lang::{Dialect, DoubleQuotes, Operators, Shape, TermView, atom};

/// How much of a text is shown. A longer list is judged by its start.
const CHARACTERS: usize = 48;
/// A list that has not ended by then may be cyclic.
const MAX_LENGTH: usize = 1 << 20;

/// The texts that a view has met. It shows each as a variable with a number that no real one has, and that has a name.
pub struct Texts {
    /// What the program writes codes with. KL1 has nothing for that.
    quote: Option<char>,
    names: RefCell<Vec<String>>,
}

impl Texts {
    pub fn new(operators: &Operators) -> Texts {
        let quote = if operators.double_quotes == DoubleQuotes::Codes { '"' } else { '`' };
        Texts { quote: (operators.dialect != Dialect::Kl1).then_some(quote), names: RefCell::default() }
    }

    pub fn view<T>(&self, term: T) -> Legible<'_, T> {
        Legible { term, texts: self, is_tail: false }
    }

    pub fn name(&self, variable: usize) -> Option<String> {
        self.names.borrow().get(usize::MAX - variable).cloned()
    }

    fn add(&self, list: impl TermView) -> Option<Shape> {
        let (quote, mut names) = (self.quote?, self.names.borrow_mut());
        names.push(quoted_codes(&text(list)?, quote));
        Some(Shape::Var(usize::MAX - (names.len() - 1)))
    }
}

#[derive(Clone, Copy)]
pub struct Legible<'t, T> {
    term: T,
    texts: &'t Texts,
    /// The rest of a list that is no text is none either.
    is_tail: bool,
}

impl<T: TermView> TermView for Legible<'_, T> {
    fn shape(self) -> Shape {
        match self.term.shape() {
            Shape::Compound { .. }
                if !self.is_tail
                    && let Some(text) = self.texts.add(self.term) =>
            {
                text
            }
            shape => shape,
        }
    }

    fn arg(self, index: usize) -> Self {
        let is_tail = index == 1 && self.term.functor() == Some((atom::CONS, 2));
        Legible { term: self.term.arg(index), is_tail, ..self }
    }

    fn args(self) -> impl DoubleEndedIterator<Item = Self> + ExactSizeIterator {
        (0..self.term.functor().map_or(0, |(_, arity)| arity)).map(move |index| self.arg(index))
    }

    fn bytes(&self) -> Option<Cow<'_, [u8]>> {
        self.term.bytes()
    }
}

/// The start of the text that a list spells, if it seems to be one.
fn text(list: impl TermView) -> Option<String> {
    let tails = || std::iter::successors(Some(list), |list| Some(list.pair(atom::CONS)?.1));
    let character = |(code, _): (_, _)| char::from_u32(TermView::integer(code)?.try_into().ok()?);
    let cells = || tails().map_while(|list| list.pair(atom::CONS));
    let characters: Vec<_> = cells().take(CHARACTERS).map(character).collect::<Option<_>>()?;
    if !seems_text(&characters) {
        return None;
    }
    // A list that is at fault must not pass for a text that is not.
    let length = cells().take(MAX_LENGTH).map_while(character).count();
    let rest = if length > CHARACTERS { "..." } else { "" };
    (tails().nth(length)?.atom() == Some(atom::NIL)).then(|| characters.into_iter().chain(rest.chars()).collect())
}

/// Nearly any number is the code of some character, so it takes more than that: most must be those that words are made
/// of, in the scripts whose codes are unlikely to be meant as numbers.
fn seems_text(characters: &[char]) -> bool {
    let count = |is: fn(&char) -> bool| characters.iter().copied().filter(is).count();
    let in_words = count(|c| c.is_ascii_alphanumeric() || matches!(c, ' ' | 'α'..='ω' | 'А'..='я' | 'ぁ'..='ヿ'));
    let (ideographs, ascii) = (count(|c| ('一'..='鿿').contains(c)), count(char::is_ascii_punctuation));
    let others = characters.len() - in_words - ideographs - ascii - count(|c| matches!(c, '\n' | '\t' | '\r'));
    match characters {
        [only] => only.is_ascii_alphabetic(),
        _ if count(|c| c.is_control() && !matches!(c, '\n' | '\t' | '\r')) > 0 => false,
        // A count, such as [48,49,50,51], is numbers.
        [_, _, _, _, ..] if characters.windows(2).all(|pair| pair[0] as u32 + 1 == pair[1] as u32) => {
            characters[0].is_ascii_alphabetic() && in_words == characters.len()
        }
        _ => in_words > others && 3 * (in_words + ideographs) > characters.len(),
    }
}
