//! One retrieval, from its request to its reply. Neither refers to the GHC heap.

use std::ops::{AddAssign, Range};
use std::sync::Arc;

use daigo_kb::Fallible;
use daigo_kb::clause::{Body, Clause, Values};
use daigo_kb::relation::{Relation, Retrieval};
use daigo_kb::term::{Cell, Heap, Scratch, Unifier};
use daigo_lang::Term;
use daigo_resolve::{Goal, Resolvent};
use smallvec::SmallVec;

use super::pieces::{self, Piece};

/// In a logic where matching is more than unification: whether the two agree on the head of this clause.
pub type IsPlain = fn(Clause<'_>) -> bool;

pub struct Request {
    pub(crate) source: Source,
    pub(crate) form: Form,
    /// It holds an [excerpt](daigo_kb::term::Excerpt) of the goal, which has these holes.
    pub(crate) scratch: Scratch,
    pub(crate) goal: Goal<Cell>,
    pub(crate) holes: Range<u64>,
}

pub enum Source {
    /// With what its index is to be asked, if that is not the goal.
    Relation(Arc<Relation>, Option<Term>),
    /// What an earlier retrieval has left for later.
    Left(Arc<Retrieval>, Range<usize>),
}

#[derive(Clone, Copy)]
pub enum Form {
    /// For a step of a search.
    Step(Option<IsPlain>),
    /// For a stream. All the goals of a body are in its `rest`, as they were written.
    Stream,
}

pub struct Reply {
    /// That of the request, with all that the items refer to.
    pub(crate) scratch: Scratch,
    /// In the order of the clauses.
    pub(crate) items: SmallVec<[Item; 2]>,
    pub(crate) bindings: SmallVec<[(u64, Cell); 4]>,
}

pub enum Item {
    /// A clause that unifies. It has made these of the reply's bindings, and new variables up to `next`.
    Resolved {
        resolvent: Resolvent<Cell>,
        bindings: Range<usize>,
        next: u64,
    },
    /// The words of a clause that the excerpt is not enough to match. The worker must do that.
    Undecided(Vec<u64>),
    Later(Arc<Retrieval>, Range<usize>),
}

/// What serving has taken.
#[derive(Clone, Copy, Default)]
pub struct Work {
    pub requests: usize,
    /// The clauses that were read and tried.
    pub clauses: usize,
    /// How many of those were left for the worker to match.
    pub undecided: usize,
    /// The words of the replies: the arguments of their new compounds, their bindings and their undecided clauses.
    pub words: usize,
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Work) {
        self.requests += other.requests;
        self.clauses += other.clauses;
        self.undecided += other.undecided;
        self.words += other.words;
    }
}

/// Does a retrieval on the calling thread. It fails only if a store cannot be read.
pub fn serve(Request { source, form, scratch, goal, holes }: Request) -> (Fallible<Reply>, Work) {
    let (unifier, work) = (Unifier::new(scratch, holes.end), Work { requests: 1, ..Work::default() });
    let (items, bindings) = Default::default();
    let mut server = Server { unifier, form, goal, holes, items, bindings, work };
    let outcome = server.retrieve(source);
    let Server { unifier, items, bindings, work, .. } = server;
    (outcome.map(|()| Reply { scratch: unifier.heap, items, bindings }), work)
}

struct Server {
    unifier: Unifier<Scratch>,
    form: Form,
    goal: Goal<Cell>,
    holes: Range<u64>,
    items: SmallVec<[Item; 2]>,
    bindings: SmallVec<[(u64, Cell); 4]>,
    work: Work,
}

impl Server {
    fn retrieve(&mut self, source: Source) -> Fallible<()> {
        let (retrieval, left) = match source {
            Source::Left(retrieval, numbers) => (retrieval, Some(numbers)),
            Source::Relation(ref relation, _) if let Some(few) = relation.few() => {
                few.clauses().for_each(|clause| self.try_clause(clause));
                return Ok(());
            }
            Source::Relation(relation, Some(key)) => (Arc::new(Retrieval::by_outline(&relation, &key)?), None),
            Source::Relation(relation, None) => {
                (Arc::new(Retrieval::new(&relation, relation.select(&self.unifier, self.goal.term)?)), None)
            }
        };
        let form = self.form;
        let take = |piece| {
            match piece {
                Piece::Now(number) => _ = retrieval.relation.visit(number, |clause| self.try_clause(clause))?,
                Piece::Later(numbers) => self.items.push(Item::Later(retrieval.clone(), numbers)),
            }
            Ok(())
        };
        match form {
            Form::Step(_) => pieces::of_step(&retrieval, left, take),
            Form::Stream => pieces::of_stream(&retrieval, left, take),
        }
    }

    fn try_clause(&mut self, clause: Clause<'_>) {
        let (mark, size) = (self.unifier.mark(), self.unifier.heap.size());
        self.work.clauses += 1;
        match self.decide(clause) {
            Some(Some(resolvent)) => {
                let (made, start) = (self.unifier.made(), self.bindings.len());
                self.bindings.extend_from_slice(made);
                self.work.words += self.unifier.heap.size().0 - size.0 + 2 * made.len();
                let (bindings, next) = (start..self.bindings.len(), self.unifier.next);
                self.items.push(Item::Resolved { resolvent, bindings, next });
            }
            Some(None) => self.unifier.heap.truncate(size),
            None => {
                self.unifier.heap.truncate(size);
                self.work.undecided += 1;
                self.work.words += clause.0.len();
                self.items.push(Item::Undecided(clause.0.to_vec()));
            }
        }
        self.unifier.undo(mark);
    }

    /// What the clause leaves of the goal, if it matches. The outer `None` is for when that cannot be told here.
    fn decide(&mut self, clause: Clause<'_>) -> Option<Option<Resolvent<Cell>>> {
        let Server { unifier, goal, holes, .. } = self;
        let is_plain = if let Form::Step(is_plain) = self.form { is_plain } else { None };
        // The functors differ for a goal of `clause/2`.
        if clause.functor() != unifier.heap.symbol(goal.term) || is_plain.is_some_and(|is_plain| !is_plain(clause)) {
            return None;
        }
        let resolvent = match self.form {
            Form::Step(_) => daigo_resolve::resolve(unifier, clause, goal),
            Form::Stream => {
                let (mut code, mut values) = (clause.cursor(), Values::new());
                unifier.unify_code(&mut code, goal.term, &mut values).then(|| {
                    let (goals, nil) = (unifier.instantiate_goals(code, &mut values), unifier.heap.nil());
                    let body = Body { guarded: nil, rest: unifier.heap.list(&goals, nil) };
                    Resolvent { caller: goal.caller, body, history: None }
                })
            }
        };
        let is_decided = match resolvent {
            Some(_) => !unifier.made().iter().any(|(variable, _)| holes.contains(variable)),
            // What fails with variables for the holes fails with anything. But another logic may meet an error first.
            None => is_plain.is_none() || holes.end - holes.start == u64::from(goal.history.is_some()),
        };
        is_decided.then_some(resolvent)
    }
}
