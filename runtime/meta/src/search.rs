//! The edges of a search, where the program's `$`-variables become a branch's own, and back.

use std::sync::Arc;

use daigo_ghc::named;
use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_kb::term::Heap;
use daigo_lang::{TermView, atom};
use daigo_resolve::{Caller, clauses_used};

use crate::branch::Branch;
use crate::count::count;
use crate::dollars::{binding_list, instances, is_constraint, numbers_in, take_bindings, variable_list};
use crate::heap::GhcHeap;
use crate::state::{Base, Local, Search};

impl Search {
    /// `terms` are `Vars`, the list of the reported variables, and `History`.
    fn begin<'h>(self, call: &mut Call<'h>, terms: [HeapTerm<'h>; 3], next: u64, records: bool) -> HeapTerm<'h> {
        let bytes = size_of::<Search>() + 8 * (self.reported.len() + self.originals.len());
        let (handle, terms) = (call.handle(Arc::new(self), bytes), call.compound(atom::MAIN, &terms));
        Branch::new(call.cons(handle, terms), next, records).term(call)
    }

    /// The search's other variables are numbered from `fresh`.
    fn original(&self, number: u64, fresh: u64) -> u64 {
        self.originals.get(number as usize).copied().unwrap_or(fresh + number)
    }
}

pub fn terms_of<'h>(call: &Call<'h>, branch: &Branch<'h>) -> Done<'h, [HeapTerm<'h>; 3]> {
    let terms = Some(branch.search.arg(1)).filter(|terms| terms.functor() == Some((atom::MAIN, 3)));
    terms.map(|terms| [0, 1, 2].map(|index| terms.arg(index))).ok_or_else(|| call.type_error("a branch", branch.search))
}

/// The branch and the goals that a search starts with. The goals are called, so that they are checked and prepared as a
/// body is.
fn start<'h>(call: &mut Call<'h>, base: &Base, branch: HeapTerm<'h>, goals: HeapTerm<'h>) -> [HeapTerm<'h>; 2] {
    let (goal, nil) = (call.compound(atom::CALL, &[goals]), atom::NIL.into());
    match &base.extension {
        Some(extension) => [extension.open(call, branch), call.list([goal, atom::ANSWER.into()].into_iter(), nil)],
        None => [branch, call.cons(goal, nil)],
    }
}

pub fn open<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let inputs @ [goals, vars, bindings, history] = [0, 1, 2, 3].map(|index| call.arg(index));
    let all = call.compound(atom::MAIN, &inputs);
    call.ground(all)?;
    let records = history != named!("none").into();
    if records && history.elements().is_none() {
        return Err(call.type_error("a list or none as the history", history));
    }
    let asked = call.compound(atom::MAIN, &[goals, vars, bindings]);
    let mut reported = numbers_in(call, asked);
    reported.sort_unstable();
    reported.dedup();

    let constraints = bindings.elements().unwrap_or_default().into_iter().filter(|&it| is_constraint(it));
    let goals = constraints.rfold(goals, |goals, constraint| call.cons(constraint, goals));
    let (mut unifier, mut originals) = (GhcHeap::plain(call), Vec::new());
    take_bindings(&mut unifier, bindings)?;
    let values = variable_list(&mut unifier, &reported);
    let [goals, vars, values, history] = instances(&mut unifier, [goals, vars, values, history], |number| {
        originals.push(number);
        originals.len() as u64 - 1
    })?;
    drop(unifier);

    let next = originals.len() as u64;
    let above = reported.iter().chain(&originals).max().map_or(0, |highest| highest + 1);
    let search = Search { knowledge: local.knowledge().clone(), is_query: false, reported, originals, above };
    let branch = search.begin(call, [vars, values, history], next, records);
    let [branch, goals] = start(call, &local.base, branch, goals);
    call.answer(5, branch)?;
    call.answer(4, goals)
}

pub fn open_query<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let base = local.base.clone();
    let query = base.query.as_ref().ok_or_else(|| Stop::error("this run is not a query"))?;
    let (clause, nil, mut unifier) = (query.question.clause(), atom::NIL.into(), GhcHeap::plain(call));
    let (answer, goals) = unifier.clause_parts(clause);
    let (goals, next) = (unifier.heap.list(&goals, nil), unifier.next);
    let caller = Caller::at(clause.place()).term(&mut unifier.heap, query.proofs);
    drop(unifier);
    let knowledge = local.knowledge().clone();
    let search = Search { knowledge, is_query: true, reported: Vec::new(), originals: Vec::new(), above: 0 };
    let branch = search.begin(call, [answer, nil, nil], next, query.proofs);
    let [branch, goals] = start(call, &base, branch, goals);
    call.answer(2, branch)?;
    call.answer(1, caller)?;
    call.answer(0, goals)
}

pub fn value<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (term, branch) = (call.arg(0), Branch::of(call, call.arg(1))?);
    let mut unifier = branch.unifier(call);
    let value = unifier.instance(term, |number| number).map_err(Stop::Error)?;
    unifier.heap.check()?;
    unifier.heap.call.answer(2, value)
}

/// `[Values, Bindings, History]`
fn result<'h>(call: &mut Call<'h>, local: &mut Local, term: HeapTerm<'h>) -> Done<'h, HeapTerm<'h>> {
    let branch = Branch::of(call, term)?;
    let ([vars, values, history], above) = (terms_of(call, &branch)?, local.search(call, branch.handle())?.0.above);
    let fresh = local.fresh(branch.next, above);
    let (search, _) = local.search(call, branch.handle())?;
    let [vars, values] = instances(&mut branch.unifier(call), [vars, values], |number| search.original(number, fresh))?;
    let history = if branch.history.is_some() { call.variable() } else { history };
    if branch.history.is_some() {
        let args = vec![term, count(fresh), history];
        let callee = call.callee(named!("library/branches"), named!("branch_history"), args)?;
        call.spawn_on_demand(callee, history);
    }
    let bindings = binding_list(call, &search.reported, values);
    Ok(call.list([vars, bindings, history].into_iter(), atom::NIL.into()))
}

pub fn give_result<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let result = result(call, local, call.arg(0))?;
    call.answer(1, result)
}

pub fn history<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let (branch, fresh) = (Branch::of(call, call.arg(0))?, call.arg(1).integer().unwrap_or(0) as u64);
    let ([_, _, before], (search, _)) = (terms_of(call, &branch)?, local.search(call, branch.handle())?);
    let mut unifier = branch.unifier(call);
    let mut clauses = before.elements().unwrap_or_default();
    clauses.extend(clauses_used(&mut unifier, branch.history.unwrap_or(atom::NIL.into())));
    let clauses = unifier.heap.list(&clauses, atom::NIL.into());
    let [clauses] = instances(&mut unifier, [clauses], |number| search.original(number, fresh))?;
    unifier.heap.call.answer(2, clauses)
}

pub fn send_result<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let (port, branch) = (call.bound(call.arg(0))?, Branch::of(call, call.arg(1))?);
    let (search, base) = local.search(call, branch.handle())?;
    if let Some(query) = base.query.as_ref().filter(|_| search.is_query) {
        let [answer, ..] = terms_of(call, &branch)?;
        let unifier = branch.unifier(call);
        if !(query.sink)(&|| unifier.export(atom::MAIN, answer.args().chain(branch.history))) {
            return Err(Stop::Exit(0));
        }
    } else {
        let result = result(call, local, call.arg(1))?;
        daigo_ghc::primitive::port::send(call, port, result)?;
    }
    call.answer(2, atom::TRUE)
}
