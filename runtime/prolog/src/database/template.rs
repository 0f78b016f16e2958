//! Which parts of a head an index goes by, where the top of one argument leaves too many clauses.

use std::hash::Hasher;

use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::FxHasher;
use smallvec::SmallVec;

use crate::heap::{Heap, Record, is_compound, is_pointer};

/// How deep a template reaches into a term that has variables.
const DEPTH: usize = 8;

#[derive(PartialEq)]
pub enum Template {
    Nothing,
    /// Only the functor or the constant.
    Top,
    /// A ground term, however large.
    Whole,
    /// A compound with this functor, and a template for each argument.
    Within(Word, Box<[Template]>),
}

/// Where a term lies: a goal on a heap, or a clause in a record. Both have the same words.
pub trait Words: Copy {
    fn get(self, at: usize) -> Word;

    fn deref(self, word: Word) -> Word;

    /// The functor of a compound or the header of a box. Any other word stands for itself.
    fn top(self, term: Word) -> Word {
        match term.tag() {
            Tag::Struct | Tag::Boxed => self.get(term.address()),
            Tag::List => Word::CONS,
            _ => term,
        }
    }

    fn args(self, compound: Word) -> impl DoubleEndedIterator<Item = Word> {
        let first = compound.address() + if compound.is(Tag::Struct) { WORD } else { 0 };
        (0..self.top(compound).arity()).map(move |index| self.deref(self.get(first + index * WORD)))
    }
}

impl Words for &Heap {
    fn get(self, at: usize) -> Word {
        Heap::get(self, at)
    }

    fn deref(self, word: Word) -> Word {
        Heap::deref(self, word)
    }
}

impl Words for &Record {
    fn get(self, at: usize) -> Word {
        self[at / WORD]
    }

    /// A record has no bound variables.
    fn deref(self, word: Word) -> Word {
        word
    }
}

/// Why a term has no key.
#[derive(Clone, Copy, PartialEq)]
pub enum Unkeyed {
    /// It has a variable where the template looks.
    Open,
    /// It has more parts there than it may. That also ends the walk of a cyclic term.
    TooLarge,
}

/// How many parts of a clause are read for a key. Only one that shares its subterms can have more.
pub fn reach(clause: &Record) -> usize {
    4 * clause.len() + 1024
}

impl Template {
    /// The parts that both a goal and the head of a clause have.
    pub fn common(heap: &Heap, goal: Word, clause: &Record, head: Word) -> Template {
        Template::of_arguments(heap, goal, clause, head, DEPTH)
    }

    fn of_arguments(heap: &Heap, goal: Word, clause: &Record, head: Word, depth: usize) -> Template {
        let part = |(wanted, own): (Word, Word)| {
            let is_ground = |keyed: Result<Word, Unkeyed>| keyed != Err(Unkeyed::Open);
            if wanted.is(Tag::Ref) || own.is(Tag::Ref) {
                Template::Nothing
            } else if is_ground(Template::Whole.key(clause, own, reach(clause)))
                && is_ground(Template::Whole.key(heap, wanted, reach(clause)))
            {
                Template::Whole
            } else if depth > 0 && is_compound(own) && heap.top(wanted) == clause.top(own) {
                Template::of_arguments(heap, wanted, clause, own, depth - 1)
            } else {
                Template::Top
            }
        };
        Template::Within(heap.top(goal), heap.args(goal).zip(clause.args(head)).map(part).collect())
    }

    /// Whether that of a goal can tell apart more than the top of one argument does.
    pub fn is_finer_than_a_top(&self, heap: &Heap, goal: Word) -> bool {
        let Template::Within(_, parts) = self else { return false };
        let mut used = parts.iter().zip(heap.args(goal)).filter(|(part, _)| **part != Template::Nothing);
        used.next().is_some_and(|(part, arg)| used.next().is_some() || (*part != Template::Top && is_pointer(arg)))
    }

    /// Terms that unify have the same key, if both have one. At most `reach` parts are read of the whole subterms.
    pub fn key(&self, words: impl Words, term: Word, mut reach: usize) -> Result<Word, Unkeyed> {
        let mut hasher = FxHasher::default();
        self.hash(words, term, &mut reach, &mut hasher).map(|()| Word(hasher.finish()))
    }

    fn hash(&self, words: impl Words, term: Word, reach: &mut usize, hasher: &mut FxHasher) -> Result<(), Unkeyed> {
        match self {
            Template::Nothing => Ok(()),
            Template::Top => hash_top(words, term, hasher),
            Template::Within(functor, parts) if is_compound(term) && words.top(term) == *functor => {
                parts.iter().zip(words.args(term)).try_for_each(|(part, arg)| part.hash(words, arg, reach, hasher))
            }
            Template::Within(..) => hash_top(words, term, hasher),
            Template::Whole => {
                let mut pending = SmallVec::<[_; 16]>::from_elem(term, 1);
                while let Some(part) = pending.pop() {
                    hash_top(words, part, hasher)?;
                    if is_compound(part) {
                        *reach = reach.checked_sub(words.top(part).arity()).ok_or(Unkeyed::TooLarge)?;
                        pending.extend(words.args(part).rev());
                    }
                }
                Ok(())
            }
        }
    }
}

#[inline]
fn hash_top(words: impl Words, term: Word, hasher: &mut FxHasher) -> Result<(), Unkeyed> {
    let top = words.top(term);
    let raw = if term.is(Tag::Boxed) { top.box_length() } else { 0 };
    // Words differ in either half, and a product carries a difference only upwards.
    let mut add = |word: Word| hasher.write_u64(hasher.finish() ^ word.0 ^ word.0 >> 32);
    add(top);
    (1..=raw).for_each(|index| add(words.get(term.address() + index * WORD)));
    if term.is(Tag::Ref) { Err(Unkeyed::Open) } else { Ok(()) }
}
