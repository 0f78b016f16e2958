//! The clauses that one goal has still to try, from a table or from a relation as it was loaded.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use daigo_host::threads::lock;
use daigo_kb::relation::{Relation, Retrieval, outline};
use daigo_term::word::{WORD, Word};
use smallvec::SmallVec;

use super::list::List;
use super::{Clause, NECK};
use crate::fault::Done;
use crate::heap::{Heap, variable_at};

#[derive(Clone)]
pub enum Cursor {
    Empty,
    One(Arc<Clause>),
    List {
        list: Arc<Mutex<List>>,
        positions: Range<isize>,
        generation: u64,
    },
    /// Two of the kinds above, whose clauses are taken in the order of their table.
    Merged(Box<[Cursor; 2]>),
    /// With the numbers that are left.
    Relation(Arc<Retrieval>, Range<usize>),
    /// The same from another process. The retrieval is still to be made here.
    Imported(Range<usize>),
}

pub enum Found {
    Stored(Arc<Clause>),
    /// The words of a [`daigo_kb::clause::Clause`].
    Loaded(SmallVec<[u64; 8]>),
}

impl Cursor {
    pub fn retrieve(relation: &Arc<Relation>, heap: &Heap, goal: Word) -> Done<Cursor> {
        let retrieval = Arc::new(Retrieval::by_outline(relation, &outline(heap.view(goal)))?);
        Ok(Cursor::Relation(retrieval, relation.numbers()))
    }

    /// Skips those that plainly do not match the goal.
    pub fn next(&mut self, heap: &Heap, goal: Word) -> Done<Option<Found>> {
        Ok(match self {
            Cursor::Empty => None,
            Cursor::Imported(_) => unreachable!("it is resumed first"),
            Cursor::One(clause) => {
                let found = Found::Stored(clause.clone());
                *self = Cursor::Empty;
                Some(found)
            }
            Cursor::List { list, positions, generation } => {
                let list = lock(list);
                let found = positions.map(|position| list.get(position)).find(|it| it.suits(heap, goal, *generation));
                found.cloned().map(Found::Stored)
            }
            Cursor::Merged(both) => loop {
                let Some(earlier) = both.iter_mut().filter(|it| it.left() > 0).min_by_key(|it| it.next_rank()) else {
                    break None;
                };
                if !earlier.skip_unsuited(heap, goal, 1) {
                    break earlier.next(heap, goal)?;
                }
            },
            Cursor::Relation(retrieval, numbers) => loop {
                let Some(&number) = retrieval.selection.first(numbers, 1).first() else { break None };
                numbers.start = number + 1;
                if let Some(words) = retrieval.relation.visit(number, |clause| clause.0.into())? {
                    break Some(Found::Loaded(words));
                }
            },
        })
    }

    /// `None` for the clauses of the database, which only one process has.
    pub fn numbers(&self) -> Option<Range<usize>> {
        if let Cursor::Relation(_, numbers) | Cursor::Imported(numbers) = self { Some(numbers.clone()) } else { None }
    }

    /// At most so many.
    pub fn left(&self) -> usize {
        match self {
            Cursor::Empty => 0,
            Cursor::One(_) => 1,
            Cursor::List { positions, .. } => positions.len(),
            Cursor::Merged(both) => both.iter().map(Cursor::left).sum(),
            Cursor::Imported(numbers) => numbers.len(),
            Cursor::Relation(retrieval, numbers) => retrieval.selection.count(numbers),
        }
    }

    /// It looks only a little ahead, and says yes if that does not settle it.
    pub fn has_more(&mut self, heap: &Heap, goal: Word) -> bool {
        const AHEAD: usize = 8;
        self.skip_unsuited(heap, goal, AHEAD);
        self.left() > 0
    }

    /// Passes over at most so many clauses of each list that plainly do not match, and says whether there were any.
    #[inline]
    fn skip_unsuited(&mut self, heap: &Heap, goal: Word, most: usize) -> bool {
        match self {
            Cursor::List { list, positions, generation } => {
                let list = lock(list);
                let is_unsuited = |&position: &isize| !list.get(position).suits(heap, goal, *generation);
                let skipped = positions.clone().take(most).take_while(is_unsuited).count();
                positions.start += skipped as isize;
                skipped > 0
            }
            Cursor::Merged(both) => both.each_mut().map(|it| it.skip_unsuited(heap, goal, most)).contains(&true),
            _ => false,
        }
    }

    /// That of the first clause that is left of a bucket.
    fn next_rank(&self) -> i64 {
        match self {
            Cursor::One(clause) => clause.rank,
            Cursor::List { list, positions, .. } => lock(list).get(positions.start).rank,
            _ => unreachable!("only buckets are merged"),
        }
    }
}

impl Clause {
    fn suits(&self, heap: &Heap, goal: Word, generation: u64) -> bool {
        const KEYS: usize = 4;
        let agrees = |(index, arg)| self.key(index).zip(heap.key(arg)).is_none_or(|(own, wanted)| own == wanted);
        self.erased.load(Relaxed) > generation && heap.args(goal).take(KEYS).enumerate().all(agrees)
    }
}

impl Found {
    /// A fresh copy of the head, and of the body unless it is a fact.
    pub fn load(&self, heap: &mut Heap) -> (Word, Option<Word>) {
        let clause = match self {
            Found::Stored(clause) if !clause.is_rule => return (heap.load(&clause.record), None),
            Found::Stored(clause) => heap.load(&clause.record),
            Found::Loaded(words) => match daigo_kb::clause::Clause(words) {
                rule if rule.is_rule() => heap.build(rule.term().root()),
                fact => return (load_term(heap, fact.cursor()), None),
            },
        };
        debug_assert!(heap.functor(clause) == Some(NECK));
        (heap.arg(clause, 0), Some(heap.arg(clause, 1)))
    }
}

fn load_term(heap: &mut Heap, mut code: daigo_kb::clause::Cursor<'_>) -> Word {
    let root = heap.variable();
    let (mut pending, mut variables) = (SmallVec::<[_; 8]>::from_elem(root.address(), 1), SmallVec::<[_; 4]>::new());
    while let Some(at) = pending.pop() {
        let symbol = code.symbol();
        let word = match symbol.as_variable() {
            Some(number) => {
                variables.extend((number as usize == variables.len()).then_some(variable_at(at)));
                variables[number as usize]
            }
            None if symbol.is_boxed() => heap.number(&code.number()),
            None if symbol.arity() == 0 => symbol.0,
            None => {
                let (compound, first) = (heap.open(symbol.0), heap.top);
                heap.top += symbol.arity() * WORD;
                pending.extend((first..heap.top).step_by(WORD).rev());
                compound
            }
        };
        heap.set(at, word);
    }
    heap.deref(root)
}
