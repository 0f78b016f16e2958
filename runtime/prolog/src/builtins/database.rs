//! Adding and removing clauses, and asking which predicates there are.

use daigo_builtins::Terms;
use daigo_kb::term::Symbol;
use daigo_lang::{MAX_ARITY, atom};
use daigo_term::word::Word;

use super::Table;
use super::arguments::{Arguments, is_var};
use crate::database::NECK;
use crate::fault::{Done, Fault};
use crate::heap::name_of;
use crate::library;
use crate::machine::{Action, Machine};
use crate::program::Program;

const INDICATOR: Word = Word::functor(atom::SLASH.index(), 2);

pub(super) fn define(table: &mut Table) {
    table.ordered("assert", |m, [clause]| assert(m, clause, false));
    table.ordered("assertz", |m, [clause]| assert(m, clause, false));
    table.ordered("asserta", |m, [clause]| assert(m, clause, true));
    table.ordered("retractall", |m, [head]| {
        let (head, functor) = m.closure(head, 0)?;
        m.make_changeable(functor)?;
        erase_all(m, head)
    });
    table.ordered("abolish", |m, [indicator]| {
        let functor = functor_named(m, indicator)?;
        m.make_changeable(functor)?;
        let head = m.skeleton(name_of(functor), functor.arity());
        erase_all(m, head)?;
        m.program.database.abolish(functor);
        Ok(true)
    });
    table.ordered("$dynamic", |m, [indicator]| {
        let functor = functor_named(m, indicator)?;
        if m.program.is_protected(functor) {
            m.check_changeable(functor)?;
        }
        m.make_dynamic(functor).map(|()| true)
    });
    table.ordered("$predicates", predicates);
    table.pure("$is_built_in", |m, [head]| {
        let (_, functor) = m.closure(head, 0)?;
        Ok(!m.program.defines(functor) && library::purity(Symbol(functor)).is_some())
    });
}

fn assert(m: &mut Machine, clause: Word, is_first: bool) -> Done {
    let clause = m.unqualified(clause);
    let (head, body) = match m.heap.functor(clause) {
        Some(NECK) => (m.heap.arg(clause, 0), m.heap.arg(clause, 1)),
        _ => (clause, Word::atom(atom::TRUE)),
    };
    let (head, functor) = m.closure(head, 0)?;
    let body = if body == Word::atom(atom::TRUE) { None } else { Some(m.body(body)?) };
    // These two would not be told from a rule and from a list.
    if functor == NECK || functor == Word::CONS {
        return Err(Fault::Permission(&("modify", "static_procedure"), m.heap.indicator(functor)));
    }
    let clause = body.map_or(head, |body| m.heap.compound(atom::NECK, &[head, body]));
    m.add_clause(clause, is_first).map(|()| true)
}

fn erase_all(m: &mut Machine, head: Word) -> Done {
    let mut cursor = m.select(head, Action::Erase)?;
    while let Some(clause) = cursor.next(&m.heap, head)? {
        let matches = m.heap.tentatively(|heap| {
            let (own, _) = clause.load(heap);
            heap.unify(head, own)
        });
        if matches {
            m.program.database.erase(&clause);
        }
    }
    Ok(true)
}

/// By `Name/Arity`.
fn functor_named(m: &Machine, indicator: Word) -> Done<Word> {
    let indicator = m.unqualified(indicator);
    if m.heap.functor(indicator) != Some(INDICATOR) {
        return Err(m.expected("predicate_indicator", indicator));
    }
    let (name, arity) = (m.unqualified(m.heap.arg(indicator, 0)), m.heap.arg(indicator, 1));
    if is_var(arity) {
        return Err(Fault::Instantiation);
    }
    match (m.atom_of(name)?, m.natural(arity)?) {
        (name, arity @ ..=MAX_ARITY) => Ok(Word::functor(name.index(), arity)),
        _ => Err(Fault::Representation("max_arity")),
    }
}

/// Those that were loaded come first, in their order, and then those that goals have made. Each has its clauses counted.
fn all_predicates(program: &Program) -> Vec<(Word, usize)> {
    let mut sizes = program.database.sizes();
    let loaded = program.knowledge.relations().map(|(it, relation)| (Symbol::from(it).0, relation.len()));
    let mut all: Vec<_> = loaded.map(|(functor, size)| (functor, sizes.remove(&functor).unwrap_or(size))).collect();
    let mut made = Vec::from_iter(sizes);
    made.sort_by_key(|&(functor, _)| (name_of(functor).name(), functor.arity()));
    all.extend(made);
    all
}

/// `predicate(Name, Arity, Kind, Clauses)` for each of the user's predicates that may have this name and arity.
fn predicates(m: &mut Machine, [name, arity, list]: [Word; 3]) -> Done {
    let program = m.program.clone();
    let mut all = match m.atom_of(name).ok().zip(m.natural(arity).ok().filter(|&arity| arity <= MAX_ARITY)) {
        Some((name, arity)) => {
            let functor = Symbol::functor(name, arity);
            let size = program.database.size(functor.0).or_else(|| Some(program.knowledge.relation(functor)?.len()));
            Vec::from_iter(size.map(|size| (functor.0, size)))
        }
        None => all_predicates(&program),
    };
    all.retain(|&(it, _)| (is_var(name) || name == Word::atom(name_of(it))) && !program.database.is_abolished(it));
    let described = all.into_iter().map(|(functor, size)| {
        let kind = crate::heap::atom(if program.is_static(functor) { "static" } else { "dynamic" });
        let [arity, size] = [functor.arity(), size].map(crate::heap::count);
        m.heap.named("predicate", &[Word::atom(name_of(functor)), arity, kind, size])
    });
    let described = described.collect();
    m.give_list(list, described)
}
