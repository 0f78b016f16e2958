//! Comparing terms, taking them apart and making them.

use std::cmp::Ordering;

use daigo_lang::{MAX_ARITY, atom};
use daigo_term::word::{Tag, WORD, Word};
use daigo_term::{is_cyclic, variables};

use super::Table;
use super::arguments::{atom_of, if_bound, is_var};
use crate::fault::{Done, Fault};
use crate::heap::{atom, count, is_compound, name_of};
use crate::machine::{Machine, cost};

pub(super) fn define(table: &mut Table) {
    table.pure("\\=", |m, [a, b]| Ok(!m.heap.tentatively(|heap| heap.unify(a, b))));
    table.pure("unify_with_occurs_check", |m, [a, b]| {
        m.afford_work(a, cost::WALK).and(m.afford_work(b, cost::WALK))?;
        Ok(m.heap.unify(a, b) && !is_cyclic([m.heap.view(a)]))
    });
    table.pure("subsumes_term", |m, [general, specific]| subsumes(m, general, specific));
    table.pure("=@=", |m, [a, b]| are_variants(m, a, b));
    table.pure("\\=@=", |m, [a, b]| Ok(!are_variants(m, a, b)?));
    table.pure("@<", |m, [a, b]| Ok(m.heap.compare(a, b).is_lt()));
    table.pure("@>", |m, [a, b]| Ok(m.heap.compare(a, b).is_gt()));
    table.pure("@=<", |m, [a, b]| Ok(m.heap.compare(a, b).is_le()));
    table.pure("@>=", |m, [a, b]| Ok(m.heap.compare(a, b).is_ge()));
    let orders = ["<", "=", ">"].map(atom);
    table.pure("compare", move |m, [order, a, b]| {
        if if_bound(order, atom_of)?.is_some() && !orders.contains(&order) {
            return Err(Fault::Domain("order", order));
        }
        m.give(order, orders[(m.heap.compare(a, b) as i8 - Ordering::Less as i8) as usize])
    });

    table.pure("is_list", |m, [term]| Ok(m.heap.skip_list(term).1 == Word::NIL));
    table.pure("ground", |m, [term]| Ok(variables(m.heap.view(term)).next().is_none()));
    table.pure("cyclic_term", |m, [term]| has_cycle(m, term));
    table.pure("acyclic_term", |m, [term]| Ok(!has_cycle(m, term)?));

    table.pure("functor", functor);
    table.pure("$arg", arg);
    table.pure("=..", univ);
    table.pure("copy_term", |m, [term, copy]| {
        let made = copy_of(m, term)?;
        m.give(copy, made)
    });
    table.pure("term_variables", |m, [term, list]| {
        m.partial_list(list)?;
        m.give_list(list, variables_of(m, term)?)
    });
    table.pure("numbervars", |m, [term, start, end]| {
        let mut next = m.integer(start)?;
        for variable in variables_of(m, term)? {
            let number = m.heap.number(&daigo_lang::Number::Int(next));
            let named = m.heap.compound(atom::NUMBERED_VAR, &[number]);
            m.heap.bind(variable, named);
            next = next.saturating_add(1);
        }
        m.give_number(end, &daigo_lang::Number::Int(next))
    });
}

fn has_cycle(m: &Machine, term: Word) -> Done {
    m.afford_work(term, cost::WALK).map(|()| is_cyclic([m.heap.view(term)]))
}

fn variables_of(m: &Machine, term: Word) -> Done<Vec<Word>> {
    m.afford_work(term, cost::WALK).map(|()| m.heap.variables(term))
}

fn copy_of(m: &mut Machine, term: Word) -> Done<Word> {
    m.afford_work(term, cost::RECORD)?;
    let record = m.recorder.record(&mut m.heap, term);
    Ok(m.heap.load(&record))
}

fn subsumes(m: &mut Machine, general: Word, specific: Word) -> Done {
    let before = variables_of(m, specific)?;
    Ok(m.heap.tentatively(|heap| {
        heap.unify(general, specific) && {
            let after: rustc_hash::FxHashSet<_> =
                before.iter().map(|&it| heap.deref(it)).filter(|&it| is_var(it)).collect();
            after.len() == before.len()
        }
    }))
}

fn are_variants(m: &mut Machine, a: Word, b: Word) -> Done {
    let (a, b) = (copy_of(m, a)?, copy_of(m, b)?);
    Ok(subsumes(m, a, b)? && subsumes(m, b, a)?)
}

/// Starts a compound, whose arguments are to be pushed next.
fn open(m: &mut Machine, name: Word, arity: usize) -> Done<Word> {
    match name.tag() {
        Tag::Ref => Err(Fault::Instantiation),
        _ if is_compound(name) => Err(Fault::Type("atomic", name)),
        _ if arity == 0 => Ok(name),
        _ if arity > MAX_ARITY => Err(Fault::Representation("max_arity")),
        _ => {
            m.afford(arity * WORD)?;
            Ok(m.heap.open(Word::functor(atom_of(name)?.index(), arity)))
        }
    }
}

fn functor(m: &mut Machine, [term, name, arity]: [Word; 3]) -> Done {
    if !is_var(term) {
        let (own, own_arity) = m.heap.functor(term).map_or((term, 0), |it| (Word::atom(name_of(it)), it.arity()));
        return Ok(m.heap.unify(name, own) && m.heap.unify_constant(arity, count(own_arity)));
    }
    let arity = if is_var(name) || (is_compound(name) && !is_var(arity)) { 0 } else { m.natural(arity)? };
    let made = open(m, name, arity)?;
    (0..arity).for_each(|_| _ = m.heap.push_variable());
    m.heap.bind(term, made);
    Ok(true)
}

fn arg(m: &mut Machine, [number, term, arg]: [Word; 3]) -> Done {
    let number =
        if number.is(Tag::Int) && number.as_int() >= 0 { number.as_int() as usize } else { m.natural(number)? };
    let functor =
        m.heap.functor(term).filter(|_| is_compound(term)).ok_or_else(|| Fault::expected("compound", term))?;
    Ok((1..=functor.arity()).contains(&number) && m.heap.unify(arg, m.heap.arg(term, number - 1)))
}

fn univ(m: &mut Machine, [term, list]: [Word; 2]) -> Done {
    if !is_var(term) {
        m.partial_list(list)?;
        let name = m.heap.functor(term).map_or(term, |functor| Word::atom(name_of(functor)));
        return m.give_list(list, [name].into_iter().chain(m.heap.args(term)).collect());
    }
    let elements = m.elements(list)?;
    let (&name, args) = elements.split_first().ok_or(Fault::Domain("non_empty_list", list))?;
    if !args.is_empty() {
        atom_of(name)?;
    }
    let made = open(m, name, args.len())?;
    args.iter().for_each(|&arg| m.heap.push(arg));
    m.give(term, made)
}
