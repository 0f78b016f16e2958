//! A row of a term relation.
//!
//! ```text
//!  hash | length of the key | number of goals, answer, goals... | the caller of each goal..., derivation
//!                             `------------ the key -----------'
//! ```
//!
//! Variables are numbered by first appearance, so variants have equal keys. The rest only explains a tuple.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use daigo_kb::clause::{Cursor, Encoder, Values};
use daigo_kb::term::{Cell, Scratch, Symbol, Unifier};
use daigo_lang::Diagnostic;
use daigo_resolve::Caller;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

#[derive(Clone)]
pub struct Tuple(Arc<[u64]>);

/// A tuple on a heap.
#[derive(Clone)]
pub struct State {
    pub answer: Cell,
    /// The goals, of which the next to run is the last.
    pub goals: SmallVec<[(Cell, Caller); 8]>,
    /// Its place among the derivations, if those are kept.
    pub derivation: usize,
    /// The proof so far, which is there only while a derivation is replayed.
    pub history: Option<Cell>,
}

impl Tuple {
    /// What the allocator, the table of tuples and a round spend on one, besides its words.
    const OVERHEAD: usize = 80;

    pub(super) fn new(
        state: &State,
        unifier: &mut Unifier<Scratch>,
        encoder: &mut Encoder,
    ) -> Result<Tuple, Box<Diagnostic>> {
        let encode = |encoder: &mut Encoder, unifier: &Unifier<Scratch>, term| {
            encoder.term(unifier.view(term)).map_err(|malformed| Box::new(malformed.diagnostic()))
        };
        encoder.clear();
        encoder.code.extend([0, 0]);
        encoder.symbol(Symbol::count(state.goals.len() as u64));
        encode(encoder, unifier, state.answer)?;
        state.goals.iter().try_for_each(|&(goal, _)| encode(encoder, unifier, goal))?;
        let key = &encoder.code[2..];
        (encoder.code[0], encoder.code[1]) = (FxBuildHasher.hash_one(key), key.len() as u64);
        for (_, caller) in &state.goals {
            let caller = caller.term(&mut unifier.heap, false);
            encode(encoder, unifier, caller)?;
        }
        encoder.code.push(state.derivation as u64);
        Ok(Tuple(encoder.code[..].into()))
    }

    pub(super) fn state(&self, unifier: &mut Unifier<Scratch>) -> State {
        let (mut code, mut values) = (Cursor(&self.0[2..]), Values::new());
        let count = code.symbol().as_int().unwrap_or(0);
        let answer = unifier.instantiate(&mut code, &mut values);
        let goals: Values<_> = (0..count).map(|_| unifier.instantiate(&mut code, &mut values)).collect();
        let with_caller = |goal| {
            let caller = unifier.instantiate(&mut code, &mut values);
            (goal, Caller::of(&unifier.heap, caller))
        };
        let goals = goals.into_iter().map(with_caller).collect();
        State { answer, goals, derivation: code.0[0] as usize, history: None }
    }

    /// The number of words in its answer and its goals.
    pub fn words(&self) -> usize {
        self.0[1] as usize
    }

    pub fn next_goal(&self) -> Cursor<'_> {
        let mut code = Cursor(&self.key()[2..]);
        let goals = code.symbol().as_int().unwrap_or(0);
        code.skip(goals as usize);
        code
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..]) + Tuple::OVERHEAD
    }

    fn key(&self) -> &[u64] {
        &self.0[..2 + self.0[1] as usize]
    }
}

impl PartialEq for Tuple {
    fn eq(&self, other: &Tuple) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Tuple {}

impl Hash for Tuple {
    fn hash<S: Hasher>(&self, hasher: &mut S) {
        hasher.write_u64(self.0[0]);
    }
}
