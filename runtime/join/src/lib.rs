//! Solving a set at a time, by the repeated unification joins of Sakai and others. Internal to daigo: nothing here is a
//! stable interface.
//!
//! A [`Tuple`] is an answer together with the goals that it still depends on. Each round joins the first goal of every
//! tuple with the heads of the knowledge base, through its hashed indexes, and restricts the results by the built-ins
//! that come next. A tuple without goals is an answer. A variant of an earlier tuple is dropped, so each answer comes
//! once, and a recursion that comes back to the same goals ends.
#![forbid(unsafe_code)]

mod derivations;
mod joiner;
mod tuple;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use daigo_host::ending::Ending;
use daigo_host::ledger::Ledger;
use daigo_host::limits::out_of_memory;
use daigo_host::workers::{self, Workers};
use daigo_kb::Knowledge;
use daigo_kb::clause::{Clause, Texts};
use daigo_lang::Term;
use dashmap::DashMap;
use derivations::Derivations;
pub use joiner::{Joiner, Output};
use rustc_hash::FxBuildHasher;
pub use tuple::Tuple;

/// So many tuples are one piece of work. A round with fewer stays on its thread.
const PAGE: usize = 128;

/// A search goes on within another for each `\+`, on the native stack.
const MAX_NESTING: usize = 2000;
const STACK_PER_NESTING: usize = Workers::MOST_STACK / MAX_NESTING;

fn max_nesting(workers: usize) -> usize {
    Workers::stack(workers) / STACK_PER_NESTING
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Statistics {
    pub rounds: usize,
    pub tuples: usize,
    /// Tuples that were dropped as variants of earlier ones.
    pub variants: usize,
    pub peak_bytes: usize,
    /// How many goals were joined with a relation.
    pub joined: usize,
}

pub struct Query<'q> {
    pub knowledge: &'q Knowledge,
    pub texts: &'q Texts,
    /// Its head holds the variables that an answer gives values to.
    pub goal: Clause<'q>,
    /// Whether an answer has the history of its shortest proof as a further argument.
    pub proofs: bool,
    pub memory: usize,
    pub is_stopped: &'q (dyn Fn() -> bool + Sync),
}

/// Takes an answer, which it must ask for if it wants to see it, and says whether to go on.
pub type Sink<'r> = &'r (dyn Fn(&dyn Fn() -> Term) -> bool + Sync);

impl Query<'_> {
    /// To be called within [`Workers::run`].
    pub fn solve(&self, sink: Sink<'_>) -> (Result<(), Ending>, Statistics) {
        let ledger = Ledger::new(self.memory);
        let search = Search::new(self, &ledger, sink, 0);
        let mut statistics = Statistics::default();
        let result = search.run(|joiner| joiner.start(), &mut statistics);
        let (tuples, joined) = (search.seen.len(), search.joined.load(Relaxed));
        (result, Statistics { tuples, joined, peak_bytes: ledger.booked(), ..statistics })
    }

    /// Leaves it to `work` to decide which tuples meet which clauses, and when. To be called within [`Workers::run`].
    pub fn stepwise<R>(&self, sink: Sink<'_>, work: impl FnOnce(&mut Joiner<'_>) -> R) -> R {
        let ledger = Ledger::new(self.memory);
        let _entered = ledger.enter();
        let search = Search::new(self, &ledger, sink, 0);
        work(&mut Joiner::keeping_answers(&search))
    }
}

struct Search<'s> {
    query: &'s Query<'s>,
    seen: DashMap<Tuple, (), FxBuildHasher>,
    /// What the tuples take, of this search and of those that it lies within.
    ledger: &'s Ledger,
    /// Its own share of that.
    own_bytes: AtomicUsize,
    /// How many goals have been joined with a relation, in its negations too.
    joined: AtomicUsize,
    /// Kept only if the answers are to have proofs.
    derivations: Option<Derivations>,
    sink: Sink<'s>,
    nesting: usize,
}

impl<'s> Search<'s> {
    fn new(query: &'s Query<'s>, ledger: &'s Ledger, sink: Sink<'s>, nesting: usize) -> Search<'s> {
        let shards = if nesting == 0 { 16 * workers::count().next_power_of_two() } else { 2 };
        let seen = DashMap::with_hasher_and_shard_amount(FxBuildHasher, shards);
        let derivations = (query.proofs && nesting == 0).then(Derivations::default);
        Search { query, seen, ledger, own_bytes: 0.into(), joined: 0.into(), derivations, sink, nesting }
    }

    /// Joins round after round, from the tuples that `start` makes, until no new tuple comes.
    fn run(
        &self,
        start: impl FnOnce(&mut Joiner<'_>) -> Result<(), Ending>,
        statistics: &mut Statistics,
    ) -> Result<(), Ending> {
        let mut round = vec![self.with_joiner(start)?];
        loop {
            statistics.variants += round.iter().map(|output| output.variants).sum::<usize>();
            let tuples: Vec<_> = round.into_iter().flat_map(|output| output.tuples).collect();
            let join = |page: &[Tuple]| self.with_joiner(|joiner| page.iter().try_for_each(|it| joiner.join(it, None)));
            round = match tuples.len() {
                0 => return Ok(()),
                // A nested search that waited for others would take on unrelated pages meanwhile, on its own stack.
                count if count <= PAGE || self.nesting > 0 => vec![join(&tuples)?],
                _ => workers::map::<_, _, Result<_, _>>(tuples.chunks(PAGE), join)?,
            };
            statistics.rounds += 1;
        }
    }

    /// Gives some work to a new joiner. Its joins count even if it ends the search.
    fn with_joiner(&self, work: impl FnOnce(&mut Joiner<'_>) -> Result<(), Ending>) -> Result<Output, Ending> {
        let (mut joiner, _entered) = (Joiner::new(self), self.ledger.enter());
        let result = work(&mut joiner);
        self.joined.fetch_add(joiner.output.joined + joiner.output.negated, Relaxed);
        result.and_then(|()| joiner.take())
    }

    /// The most bytes that a tuple may have. Work on one takes many times its size, on a heap and in the tables of its
    /// variables.
    fn largest_tuple(&self) -> usize {
        (self.query.memory + self.query.memory / 8).saturating_sub(self.ledger.booked()) / 16
    }

    /// Books new tuples, and sees that the search may go on.
    fn charge(&self, bytes: usize) -> Result<(), Ending> {
        self.own_bytes.fetch_add(bytes, Relaxed);
        self.ledger.change(0, bytes);
        if !self.ledger.fits(0) {
            let error = out_of_memory(self.query.memory)
                .note("mode rbu keeps every tuple that it has made")
                .help("raise the limit, or look for a recursion that is not the last goal of its clause");
            return Err(Ending::Error(error.into()));
        }
        if (self.query.is_stopped)() { Err(Ending::stopped()) } else { Ok(()) }
    }
}

impl Drop for Search<'_> {
    fn drop(&mut self) {
        self.ledger.change(*self.own_bytes.get_mut(), 0);
    }
}
