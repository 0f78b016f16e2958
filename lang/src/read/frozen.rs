//! Sentences that were read when daigo was built. Reading the library at every start would be a third of a short run.
//!
//! The form is a row of 32-bit words, and only the build that wrote it reads it. A name is its number among those of the
//! file, and is spelt out where it first occurs.

use rustc_hash::FxHashMap;

use super::Sentence;
use crate::source::FileId;
use crate::{Atom, Dialect, Shape, Span, Term};

const VAR: usize = 0;
const ATOM: usize = 1;
const NUMBER: usize = 2;
const DOLLAR: usize = 3;
const STRING: usize = 4;
const COMPOUND: usize = 5;

/// The sentences are as the reader made them, each with its root last.
pub fn freeze(sentences: &[Sentence]) -> Vec<u8> {
    let mut frozen = Freezer::default();
    for Sentence { term, variables, spans, .. } in sentences {
        frozen.words([variables.len(), spans.len(), term.strings().len()]);
        frozen.words(term.strings().iter().map(|&byte| byte.into()));
        variables.iter().for_each(|&name| frozen.name(name));
        for (cell, span) in term.cells().iter().zip(spans) {
            frozen.words([span.start as usize, span.end as usize]);
            frozen.cell(cell);
        }
    }
    frozen.bytes
}

pub fn thaw(frozen: &[u8], file: FileId, dialect: Dialect) -> impl Iterator<Item = Sentence> {
    let mut frozen = Thawer { words: frozen.as_chunks().0.iter(), names: Vec::new(), text: String::new() };
    std::iter::from_fn(move || (frozen.words.len() > 0).then(|| frozen.sentence(file, dialect)))
}

#[derive(Default)]
struct Freezer {
    bytes: Vec<u8>,
    numbers: FxHashMap<Atom, usize>,
}

impl Freezer {
    fn words(&mut self, words: impl IntoIterator<Item = usize>) {
        self.bytes.extend(words.into_iter().flat_map(|word| (word as u32).to_le_bytes()));
    }

    fn text(&mut self, text: &str) {
        self.words([text.chars().count()]);
        self.words(text.chars().map(|c| c as usize));
    }

    fn name(&mut self, name: Atom) {
        let fresh = self.numbers.len();
        let number = *self.numbers.entry(name).or_insert(fresh);
        self.words([number]);
        if number == fresh {
            self.text(name.name());
        }
    }

    fn cell(&mut self, cell: &Shape) {
        match *cell {
            Shape::Var(number) => self.words([VAR, number]),
            Shape::Dollar(number) => self.words([DOLLAR, (number >> 32) as usize, number as u32 as usize]),
            Shape::Number(ref number) => {
                self.words([NUMBER]);
                self.text(&number.to_string());
            }
            Shape::String { length, at } => self.words([STRING, length, at]),
            Shape::Atom(name) => {
                self.words([ATOM]);
                self.name(name);
            }
            Shape::Compound { name, arity, at } => {
                self.words([COMPOUND, arity as usize, at]);
                self.name(name);
            }
        }
    }
}

struct Thawer<'f> {
    words: std::slice::Iter<'f, [u8; 4]>,
    names: Vec<Atom>,
    text: String,
}

const AS_WRITTEN: &str = "it is thawed as it was frozen";

impl Thawer<'_> {
    fn word(&mut self) -> usize {
        u32::from_le_bytes(*self.words.next().expect(AS_WRITTEN)) as usize
    }

    fn text(&mut self) -> &str {
        self.text.clear();
        for _ in 0..self.word() {
            let code = self.word() as u32;
            self.text.extend(char::from_u32(code));
        }
        &self.text
    }

    fn name(&mut self) -> Atom {
        let number = self.word();
        if number == self.names.len() {
            let name = Atom::new(self.text());
            self.names.push(name);
        }
        self.names[number]
    }

    fn cell(&mut self) -> Shape {
        match self.word() {
            VAR => Shape::Var(self.word()),
            DOLLAR => Shape::Dollar((self.word() as u64) << 32 | self.word() as u64),
            NUMBER => Shape::Number(super::number(self.text()).expect(AS_WRITTEN)),
            STRING => Shape::String { length: self.word(), at: self.word() },
            ATOM => Shape::Atom(self.name()),
            _ => Shape::Compound { arity: self.word() as u32, at: self.word(), name: self.name() },
        }
    }

    fn sentence(&mut self, file: FileId, dialect: Dialect) -> Sentence {
        let (variables, cells) = (self.word(), self.word());
        let strings = Vec::from_iter((0..self.word()).map(|_| self.word() as u8));
        let variables = (0..variables).map(|_| self.name()).collect();
        let (mut term, mut spans) = (Term::with_capacity(cells), Vec::with_capacity(cells));
        term.string(&strings);
        for _ in 0..cells {
            spans.push(Span::new(file, self.word()..self.word()));
            // The last one stays the root.
            term.set_root(self.cell());
        }
        Sentence { term, variables, dialect, spans }
    }
}
