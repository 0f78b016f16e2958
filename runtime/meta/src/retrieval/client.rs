//! A worker's side of a retrieval. A primitive sends the request and waits. It is then called again from the start, and
//! so comes to the same goal, with the reply.

use std::ops::Range;
use std::sync::Arc;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_kb::Fallible;
use daigo_kb::clause::{Body, Clause};
use daigo_kb::relation::Retrieval;
use daigo_kb::term::{Cell, Excerpt, Scratch, Symbol};
use daigo_lang::atom;
use daigo_resolve::{Goal, Resolvent};

use super::request::{Form, Item, Reply, Request, Source};
use super::service::{Service, Ticket};
use crate::heap::GhcUnifier;

/// How many cells of each argument a request carries. Few heads go deeper, and each cell costs the worker a copy.
const EXCERPT: usize = 16;

/// As much of a goal as the service gets to see.
pub struct Asked<'h> {
    excerpt: Excerpt<HeapTerm<'h>>,
    scratch: Scratch,
    goal: Goal<Cell>,
}

/// One item of a reply, on the worker's heap.
pub enum Found<'r, 'h> {
    /// The unifier has its bindings.
    Resolved(Resolvent<HeapTerm<'h>>),
    Undecided(Clause<'r>),
    Later(&'r Arc<Retrieval>, Range<usize>),
}

/// The reply that the primitive has been waiting for, if it has.
pub fn collect(call: &mut Call<'_>, service: &Service) -> Option<Fallible<Reply>> {
    let ticket = call.object::<Ticket>(call.state())?;
    call.set_state(atom::NIL.into());
    service.collect(&ticket)
}

impl<'h> Asked<'h> {
    /// `None` if the excerpt would hold what the unifier cannot read yet, such as a variable of GHC. A head need not go
    /// so deep, so the worker must try for itself.
    pub fn new(
        unifier: &GhcUnifier<'_, 'h>,
        goal: &Goal<HeapTerm<'h>>,
        is_opaque: impl Fn(Symbol) -> bool,
    ) -> Done<'h, Option<Asked<'h>>> {
        unifier.heap.check()?;
        let mut scratch = Scratch::with_capacity(2 * EXCERPT);
        let (mut excerpt, term) = Excerpt::take(unifier, goal.term, EXCERPT, is_opaque, &mut scratch);
        let history = goal.history.map(|history| excerpt.hole(history, &scratch));
        let goal = Goal { term, caller: goal.caller, history };
        Ok(unifier.heap.check().is_ok().then_some(Asked { excerpt, scratch, goal }))
    }

    /// Leaves the primitive waiting for the reply.
    pub fn send(self, unifier: &mut GhcUnifier<'_, 'h>, service: &Service, source: Source, form: Form) -> Stop<'h> {
        let request = Request { source, form, scratch: self.scratch, goal: self.goal, holes: self.excerpt.holes() };
        unifier.heap.check().err().unwrap_or_else(|| {
            let call = &mut *unifier.heap.call;
            let signal = call.variable();
            let ticket = service.submit(request, call.promise(signal));
            let ticket = call.handle(ticket, 0);
            call.set_state(ticket);
            Stop::Wait(signal)
        })
    }

    /// Copies an item to the heap. The caller must undo its bindings before the next.
    pub fn restore<'r>(&mut self, unifier: &mut GhcUnifier<'_, 'h>, reply: &'r Reply, item: &'r Item) -> Found<'r, 'h> {
        let (Resolvent { caller, body, history }, bindings, next) = match item {
            Item::Resolved { resolvent, bindings, next } => (resolvent, bindings.clone(), *next),
            Item::Undecided(words) => return Found::Undecided(Clause(words)),
            Item::Later(retrieval, numbers) => return Found::Later(retrieval, numbers.clone()),
        };
        unifier.next = self.excerpt.variable(next);
        for &(variable, value) in &reply.bindings[bindings] {
            let value = self.excerpt.restore(&mut unifier.heap, &reply.scratch, value);
            unifier.bind(self.excerpt.variable(variable), value);
        }
        let mut term = |cell| self.excerpt.restore(&mut unifier.heap, &reply.scratch, cell);
        let body = Body { guarded: term(body.guarded), rest: term(body.rest) };
        Found::Resolved(Resolvent { caller: *caller, body, history: history.map(term) })
    }
}
