//! Hashes of ground terms. Equal terms hash alike, however they are shared or stored.
//!
//! A term is fed to the hash in preorder. That might not end on a large one, which therefore gets a hash that is made
//! from those of its arguments, with a table of the subterms that are done. A cyclic term has no such hash, and keeps
//! that of its beginning. Whether a term is large or cyclic depends only on the tree that it stands for.

use daigo_lang::{Atom, TermView};
use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::FxHashMap;

use super::order::MAX_DEPTH;
use super::sequence::is_version;
use super::{HeapTerm, TermWord};

/// A term with more arguments and words of text than this in all is large.
const MAX_ARGS: usize = 1 << 16;
/// The fractions of the golden ratio and of pi, whose bits have no pattern.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
const PI: u64 = 0x243f_6a88_85a3_08d3;

/// What the hashes of a run's maps start from. Nobody who cannot guess it can choose keys that collide.
#[derive(Clone, Copy, Default)]
pub struct Secret([u64; 2]);

impl Secret {
    /// A seed makes it repeatable, since the shapes of tries affect the schedule.
    pub fn new(seed: Option<u64>) -> Secret {
        use std::hash::{BuildHasher, RandomState};
        let mut rng = fastrand::Rng::with_seed(seed.unwrap_or_else(|| RandomState::new().hash_one(())));
        Secret([rng.u64(..), rng.u64(..) | 1 << 63 | 1])
    }

    /// A hash that holds only within this run. The error is the term's first unbound variable.
    #[inline(always)]
    pub fn hash(self, term: TermWord) -> Result<u64, TermWord> {
        let Secret([state, factor]) = self;
        Hasher::<false> { state, factor, args_left: MAX_ARGS, unbound: None }.hash(term)
    }

    #[inline(always)]
    pub fn hash_words(self, [low, high]: [u64; 2]) -> u64 {
        let Secret([first, second]) = self;
        folded_product(folded_product(low ^ first, high ^ second), GOLDEN)
    }
}

/// A hash that is the same in every run. The error is the term's first unbound variable.
pub fn stable_hash(term: TermWord) -> Result<u64, TermWord> {
    Hasher::<true> { state: PI, factor: GOLDEN, args_left: MAX_ARGS, unbound: None }.hash(term)
}

/// If it is `STABLE`, it takes an atom by its name, and otherwise by its number.
#[derive(Clone, Copy)]
struct Hasher<const STABLE: bool> {
    state: u64,
    factor: u64,
    args_left: usize,
    /// The variable at which it has stopped. Another worker may bind that at any time, so it cannot be sought again.
    unbound: Option<TermWord>,
}

/// Both halves of the product, so that each bit of the result depends on all bits of the factors.
#[inline(always)]
fn folded_product(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

impl<const STABLE: bool> Hasher<STABLE> {
    #[inline(always)]
    fn hash(self, term: TermWord) -> Result<u64, TermWord> {
        let (mut hasher, term) = (self, term.resolve());
        match hasher.add_term(term, MAX_DEPTH) {
            Some(()) => Ok(hasher.finish()),
            None if let Some(variable) = hasher.unbound => Err(variable),
            None => Ok(self.hash_large(term)?.unwrap_or(hasher.finish())),
        }
    }

    #[inline(always)]
    fn finish(self) -> u64 {
        folded_product(self.state, GOLDEN)
    }

    #[inline(always)]
    fn add(&mut self, word: u64) {
        self.state = folded_product(self.state ^ word, self.factor);
    }

    fn add_bytes(&mut self, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks();
        let last = (!rest.is_empty()).then(|| rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)));
        self.add_words(bytes.len(), words.iter().map(|&word| u64::from_le_bytes(word)).chain(last));
    }

    /// Adds the words of a box or a name.
    #[inline(always)]
    fn add_words(&mut self, length: usize, words: impl Iterator<Item = u64>) {
        self.add(Word::pointer(Tag::Boxed, length * WORD).0);
        words.for_each(|word| {
            self.add(word);
            self.args_left = self.args_left.saturating_sub(1);
        });
    }

    /// Adds an atom or a functor.
    #[inline(always)]
    fn add_functor(&mut self, functor: Word) {
        if STABLE {
            self.add(Word::functor(0, functor.arity()).0);
            self.add_bytes(Atom::from_index(functor.name()).name().as_bytes());
        } else {
            self.add(functor.0);
        }
    }

    /// Adds a resolved term. `None` if it is large or has an unbound variable.
    #[inline(always)]
    fn add_term(&mut self, term: TermWord, depth: usize) -> Option<()> {
        if term.is(Tag::Int) {
            self.add(term.word().0);
            return Some(());
        }
        *self = self.with_term(term, depth.checked_sub(1)?).inspect_err(|&stopped| *self = stopped).ok()?;
        Some(())
    }

    /// It takes the hasher by value, which keeps that in registers. The error is the hasher where it stopped.
    fn with_term(mut self, mut term: TermWord, depth: usize) -> Result<Self, Self> {
        loop {
            if let Some((head, tail)) = term.head_and_tail() {
                self.args_left = self.args_left.checked_sub(2).ok_or(self)?;
                // The sum marks the cell without a multiplication of its own.
                self.state = self.state.wrapping_add(self.factor);
                self.add_term(head.resolve(), depth).ok_or(self)?;
                term = tail.resolve();
            } else if let Some(functor) = term.functor() {
                let last = if is_version(functor) {
                    self.add_view(HeapTerm::new(term), depth)
                } else {
                    self.add_all_but_last(functor, term.args(), depth)
                };
                term = last.ok_or(self)?;
            } else if term.is(Tag::Ref) {
                return Err(Hasher { unbound: Some(term), ..self });
            } else {
                self.add_constant(term);
                return Ok(self);
            }
        }
    }

    /// Returns the last argument, resolved.
    #[inline(always)]
    fn add_all_but_last(
        &mut self,
        functor: Word,
        mut args: impl DoubleEndedIterator<Item = TermWord>,
        depth: usize,
    ) -> Option<TermWord> {
        self.args_left = self.args_left.checked_sub(functor.arity())?;
        self.add_functor(functor);
        let last = args.next_back()?;
        args.try_for_each(|arg| self.add_term(arg.resolve(), depth))?;
        Some(last.resolve())
    }

    #[cold]
    fn add_view(&mut self, term: HeapTerm<'_>, depth: usize) -> Option<TermWord> {
        self.add_all_but_last(term.symbol(), term.args().map(|arg| arg.0), depth)
    }

    #[inline(always)]
    fn add_constant(&mut self, term: TermWord) {
        match term.tag() {
            Tag::Atom if term.as_dollar().is_none() => self.add_functor(term.word()),
            _ if let Some((length, words)) = term.string_words() => {
                self.add_words(length, words.iter().map(|&word| u64::from_le(word)));
            }
            Tag::Boxed => *self = self.with_box(term),
            _ => self.add(term.word().0),
        }
    }

    #[inline(never)]
    fn with_box(mut self, term: TermWord) -> Self {
        if let Some(bytes) = HeapTerm::new(term).string() {
            self.add_bytes(&bytes);
        } else {
            let (header, raw) = term.boxed();
            self.add(header.0);
            self.add_words(0, raw.iter().copied());
        }
        self
    }

    /// `None` if the term is cyclic.
    #[cold]
    fn hash_large(self, term: TermWord) -> Result<Option<u64>, TermWord> {
        enum Task<'h> {
            Enter(HeapTerm<'h>),
            /// Replaces the hashes of a compound's arguments by its own.
            Leave(HeapTerm<'h>),
        }
        let (mut tasks, mut hashes, mut is_cyclic) = (vec![Task::Enter(HeapTerm::new(term))], Vec::new(), false);
        // A compound that has been entered and not left has no hash yet.
        let mut known = FxHashMap::<HeapTerm<'_>, Option<u64>>::default();
        while let Some(task) = tasks.pop() {
            let mut hasher = self;
            match task {
                Task::Enter(term) if term.is_unbound() => return Err(term.0),
                Task::Enter(term) if !matches!(term.0.tag(), Tag::List | Tag::Struct) => {
                    hasher.add_constant(term.0);
                    hashes.push(hasher.finish());
                }
                Task::Enter(term) if let Some(hash) = known.get(&term) => {
                    is_cyclic |= hash.is_none();
                    hashes.push(hash.unwrap_or(0));
                }
                Task::Enter(term) => {
                    known.insert(term, None);
                    tasks.push(Task::Leave(term));
                    tasks.extend(term.args().rev().map(Task::Enter));
                }
                Task::Leave(term) => {
                    let functor = term.symbol();
                    hasher.add_functor(functor);
                    hashes.drain(hashes.len() - functor.arity()..).for_each(|hash| hasher.add(hash));
                    hashes.push(hasher.finish());
                    known.insert(term, Some(hasher.finish()));
                }
            }
        }
        Ok(hashes.pop().filter(|_| !is_cyclic))
    }
}
