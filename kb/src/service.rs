//! Threads that only search indexes, as the RBU processors of Kitakami and Yokota do.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use daigo_host::threads::lock;
use daigo_host::workers::Workers;
use daigo_lang::{Shape, Term, TermView};

use crate::Fallible;
use crate::relation::{Relation, Selection};
use crate::term::{Heap, Scratch, Unifier};

/// While a goal waits for its clauses, its worker starts another, so a search widens with each request that is open.
/// Past this many, workers retrieve for themselves.
const MAX_OPEN: usize = 64;
/// How many compounds of each argument a request carries.
const OUTLINE: usize = 32;

pub struct Service {
    threads: usize,
    pool: OnceLock<Option<Workers>>,
    /// Each open request holds a clone, so the reference count is their number.
    open: Arc<()>,
    served: AtomicUsize,
}

/// The clauses that one goal may unify with, in the state that its relation had when it asked.
pub struct Retrieval {
    pub relation: Arc<Relation>,
    selection: OnceLock<Fallible<Selection<'static>>>,
    ticket: Mutex<Option<Arc<()>>>,
}

impl Retrieval {
    /// Makes a finished retrieval, for a worker that has searched the index itself.
    pub fn new(relation: &Arc<Relation>, selection: Selection<'_>) -> Retrieval {
        Retrieval { relation: relation.clone(), selection: Ok(selection.into_owned()).into(), ticket: Mutex::new(None) }
    }

    /// Closes the request. The worker that made it calls this once it has been told.
    pub fn collect(&self) {
        lock(&self.ticket).take();
    }

    pub fn selection(&self) -> Fallible<&Selection<'static>> {
        self.selection.wait().as_ref().map_err(Clone::clone)
    }
}

impl Service {
    /// The threads start with the first request.
    pub fn new(threads: usize) -> Service {
        Service { threads, pool: OnceLock::new(), open: Arc::new(()), served: AtomicUsize::new(0) }
    }

    pub fn served(&self) -> usize {
        self.served.load(Relaxed)
    }

    /// Whether a request would be taken now. A relation without an index has nothing to search.
    #[inline]
    pub fn takes(&self, relation: &Relation) -> bool {
        self.threads > 0 && relation.few().is_none() && Arc::strong_count(&self.open) <= MAX_OPEN
    }

    /// Starts a retrieval for `goal`, which is an [`outline`]. `tell` is called once the retrieval is done.
    pub fn request(
        &self,
        relation: &Arc<Relation>,
        goal: Term,
        tell: impl FnOnce() + Send + 'static,
    ) -> Arc<Retrieval> {
        let ticket = Mutex::new(Some(self.open.clone()));
        let retrieval = Arc::new(Retrieval { relation: relation.clone(), selection: OnceLock::new(), ticket });
        let shared = retrieval.clone();
        let serve = move || {
            let mut unifier = Unifier::new(Scratch::default(), 0);
            let goal = unifier.heap.build(&goal);
            shared.selection.get_or_init(|| shared.relation.select(&unifier, goal).map(Selection::into_owned));
            tell();
        };
        match self.pool.get_or_init(|| Workers::in_background("rbu", self.threads).ok()) {
            Some(pool) => {
                self.served.fetch_add(1, Relaxed);
                pool.spawn(serve);
            }
            None => serve(),
        }
        retrieval
    }
}

/// Copies as much of a goal as an index reads. The rest becomes variables.
pub fn outline<T: TermView>(goal: T) -> Term {
    fn part<T: TermView>(term: T, budget: &mut usize, outline: &mut Term) -> Shape {
        match term.shape() {
            Shape::Compound { name, .. } if *budget > 0 => {
                *budget -= 1;
                let args: Vec<_> = term.args().map(|arg| part(arg, budget, outline)).collect();
                outline.compound(name, args)
            }
            Shape::Compound { .. } => Shape::Var(0),
            leaf => leaf,
        }
    }
    let mut outline = Term::default();
    let args: Vec<_> = goal.args().map(|arg| part(arg, &mut { OUTLINE }, &mut outline)).collect();
    let root = goal.functor().map_or(Shape::Var(0), |(name, _)| outline.compound(name, args));
    outline.with_root(root)
}
