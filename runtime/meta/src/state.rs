//! What the native predicates keep outside the heap: for a whole run, for each search, and for each worker.

use std::any::Any;
use std::sync::atomic::{AtomicU64, Ordering::Acquire, Ordering::Relaxed, Ordering::Release};
use std::sync::{Arc, Mutex};

use daigo_ghc::Problem;
use daigo_ghc::primitive::{Call, Done, HeapTerm};
use daigo_host::ending::Sink;
use daigo_host::threads::lock;
use daigo_kb::Knowledge;
use daigo_kb::clause::{Place, Texts};
use daigo_kb::load::Question;
use daigo_lang::TermView;
use daigo_lang::program::LIBRARY_PREFIX;

use crate::retrieval::Service;

/// A question from outside GHC.
pub struct Query {
    pub question: Arc<Question>,
    /// Whether an answer has its history as a further argument.
    pub proofs: bool,
    pub sink: Sink,
}

impl Query {
    /// The GHC goal that answers it.
    pub const GOAL: &str = "'library/query':answer";
}

/// Another logic for all the searches of a run. Its last goal in each is `'$answer'`.
pub trait Extension: Any + Send + Sync {
    /// What a search starts with in place of this plain branch.
    fn open<'h>(&self, call: &mut Call<'h>, branch: HeapTerm<'h>) -> HeapTerm<'h>;
}

/// The knowledge base of one run.
pub struct Base {
    current: Mutex<Knowledge>,
    /// Counts the changes, so that a reader need not take the lock to see that there has been none.
    version: AtomicU64,
    /// No fresh `$`-variable has this number yet, or a higher one.
    fresh: AtomicU64,
    /// The place of a clause that a search was in a moment ago.
    last_seen: AtomicU64,
    pub texts: Arc<Texts>,
    pub service: Service,
    pub query: Option<Query>,
    pub(crate) extension: Option<Arc<dyn Extension>>,
}

impl Base {
    const FIRST_FRESH: u64 = 1_000_000;

    pub fn new(
        knowledge: Knowledge,
        texts: Arc<Texts>,
        retrieval_threads: usize,
        query: Option<Query>,
        extension: Option<Arc<dyn Extension>>,
    ) -> Base {
        let (version, fresh) = (AtomicU64::new(0), AtomicU64::new(Base::FIRST_FRESH));
        let (last_seen, service) = (AtomicU64::new(Place::Nowhere.bits()), Service::new(retrieval_threads));
        Base { current: Mutex::new(knowledge), version, fresh, last_seen, texts, service, query, extension }
    }

    /// For a run whose searches on `former` go on, so that its fresh variables must differ from all of theirs.
    pub fn after(self, former: &Base) -> Base {
        const STILL_TO_COME: u64 = 1 << 32;
        let used = former.fresh.load(Relaxed);
        self.fresh.store(used + if used == Base::FIRST_FRESH { 0 } else { STILL_TO_COME }, Relaxed);
        self
    }

    /// Where the metainterpreter was when a query was stopped tells its user nothing. The clause that it was in does.
    pub fn locate(&self, mut problem: Problem) -> Problem {
        let is_users = |name: &str| !name.starts_with(LIBRARY_PREFIX) || !name.ends_with(".ghc");
        if self.query.is_some() {
            problem.diagnostic.labels.retain(|(span, _)| is_users(self.texts.sources.name(span.file)));
        }
        if self.query.is_some() && problem.is_placeless {
            let place = Place::from_bits(self.last_seen.load(Relaxed));
            problem.diagnostic = self.texts.blame(problem.diagnostic, place, None, "this was running");
        }
        problem
    }

    pub fn note_place(&self, place: Place) {
        self.last_seen.store(place.bits(), Relaxed);
    }

    pub fn extension<E: Extension>(&self) -> Option<&E> {
        <dyn Any>::downcast_ref(self.extension.as_deref()?)
    }

    /// Writers take turns. Readers go on with the state that they have.
    pub(crate) fn change<R>(&self, change: impl FnOnce(&mut Knowledge) -> R) -> R {
        let mut knowledge = lock(&self.current);
        let result = change(&mut knowledge);
        self.version.fetch_add(1, Release);
        result
    }
}

/// What the branches of one search share, besides terms.
pub struct Search {
    pub knowledge: Knowledge,
    /// Whether its results go to the run's [`Query`].
    pub is_query: bool,
    /// The program's variables that a result binds, in order.
    pub(crate) reported: Vec<u64>,
    /// The program's number for each of the search's first variables.
    pub originals: Vec<u64>,
    /// No variable of the inputs has this number, or a higher one.
    pub(crate) above: u64,
}

/// What a worker keeps, so that its steps write to nothing that other workers read.
pub struct Local {
    pub(crate) base: Arc<Base>,
    knowledge: Option<(u64, Knowledge)>,
    /// The search of the last step, by the number of its handle.
    search: Option<(i64, Arc<Search>)>,
    fresh: std::ops::Range<u64>,
    steps: u8,
}

#[inline(always)]
pub fn locally<'h>(call: &mut Call<'h>, work: impl FnOnce(&mut Call<'h>, &mut Local) -> Done<'h>) -> Done<'h> {
    call.with_local(|call| Local { base: call.shared(), knowledge: None, search: None, fresh: 0..0, steps: 0 }, work)
}

impl Local {
    /// True for the first steps, and then so rarely that the workers do not contend.
    #[inline]
    pub fn is_sampled(&mut self) -> bool {
        self.steps = self.steps.checked_add(1).unwrap_or(5);
        self.steps <= 5
    }

    /// As it is now.
    pub(crate) fn knowledge(&mut self) -> &Knowledge {
        let base = &self.base;
        let version = base.version.load(Acquire);
        self.knowledge.take_if(|(seen, _)| *seen != version);
        &self.knowledge.get_or_insert_with(|| (version, lock(&base.current).clone())).1
    }

    /// The first of `count` numbers that no other variable has, all of them at least `least`.
    pub(crate) fn fresh(&mut self, count: u64, least: u64) -> u64 {
        const BLOCK: u64 = 1 << 12;
        self.fresh.start = self.fresh.start.max(least);
        if self.fresh.start + count > self.fresh.end {
            let (pool, size) = (&self.base.fresh, count.max(BLOCK));
            pool.fetch_max(least, Relaxed);
            let start = pool.fetch_add(size, Relaxed);
            self.fresh = start..start + size;
        }
        self.fresh.start += count;
        self.fresh.start - count
    }

    #[inline]
    pub fn search<'h>(&mut self, call: &Call<'h>, handle: HeapTerm<'h>) -> Done<'h, (&Search, &Base)> {
        let number = handle.args().next().and_then(HeapTerm::integer).unwrap_or(-1);
        self.search.take_if(|(last, _)| *last != number);
        let (_, search) = match &mut self.search {
            Some(last) => last,
            none => none.insert((number, call.object(handle).ok_or_else(|| call.type_error("a branch", handle))?)),
        };
        Ok((search, &self.base))
    }
}
