//! What the library's control predicates are made of: exceptions, bags and checks.

use daigo_kb::clause::is_control;
use daigo_kb::resolve::goal_arguments;
use daigo_kb::term::Symbol;
use daigo_lang::grammar_rule::{Misformed, Translator};
use daigo_lang::{TermView, atom};
use daigo_term::word::{WORD, Word};
use daigo_term::{Flattened, is_cyclic};

use super::arguments::{atom_of, char_of, if_bound, is_var};
use super::{Kind, Table};
use crate::fault::{Done, Fault};
use crate::heap::count;
use crate::machine::{Bag, Machine, cost};

pub(super) fn define(table: &mut Table) {
    table.pure("throw", |_, [ball]| Err(if is_var(ball) { Fault::Instantiation } else { Fault::Ball(ball) }));
    table.pure("$rethrow", |_, [ball]| Err(Fault::Rebound(ball)));
    table.add(Kind::Control, "$caught", |m, [ball]| {
        let Some(record) = m.thrown.as_mut().and_then(|thrown| thrown.ball.take()) else { return Ok(false) };
        let caught = m.heap.load(&record);
        m.give(ball, caught)
    });
    table.add(Kind::Control, "$exit_catch", |m, [level]| {
        m.drop_choice(level.address());
        Ok(true)
    });
    table.ordered("halt", |_, []| Err(Fault::Halt(0)));
    table.ordered("halt", |m, [status]| Err(Fault::Halt(m.integer(status)? as u8)));

    table.add(Kind::Control, "$add_to_bag", |m, [level, term]| {
        m.afford_work(term, cost::RECORD)?;
        let bytes = m.bags.add(level.address(), &mut m.recorder, &mut m.heap, Some(term));
        m.note_taken(bytes);
        Ok(true)
    });
    table.add(Kind::Control, "$add_to_bag", |m, [level]| {
        m.bags.add(level.address(), &mut m.recorder, &mut m.heap, None);
        Ok(true)
    });
    table.add(Kind::Control, "$close_bag", |m, [level, list, tail]| {
        m.afford(m.bags.get(level.address()).map_or(0, Bag::list_bytes))?;
        let found = m.heap.load_list(m.bags.take(level.address()).records(), tail);
        m.give(list, found)
    });
    table.add(Kind::Control, "$close_bag", |m, [level, total]| {
        let found = m.bags.take(level.address()).count;
        m.give(total, count(found))
    });

    table.pure("$check", check);
    table.pure("$grammar", grammar);
    table.pure("$goal_places", goal_places);
}

/// Raises ISO's error unless the term is as its kind says.
fn check(m: &mut Machine, [kind, term]: [Word; 2]) -> Done {
    let callable = |term| m.closure(term, 0).map(drop);
    match atom_of(kind)?.name() {
        "callable" => callable(term)?,
        "callable_or_var" => _ = if_bound(term, callable)?,
        "partial_list" => m.partial_list(term)?,
        "integer" => _ = m.integer(term)?,
        "count_or_var" => _ = if_bound(term, |term| m.natural(term))?,
        "atom_or_var" => _ = if_bound(term, atom_of)?,
        "character_or_var" => _ = if_bound(term, char_of)?,
        "name" => _ = m.name(term, "atom")?,
        "name_or_var" => _ = if_bound(term, |term| m.name(term, "atom"))?,
        other => unreachable!("the library checks for {other}"),
    }
    Ok(true)
}

/// The arguments of a control construct or a built-in that are goals as they stand, from 0. It fails if there are none.
fn goal_places(m: &mut Machine, [goal, list]: [Word; 2]) -> Done {
    let functor = m.heap.functor(goal).map(Symbol).filter(|functor| !m.program.defines(functor.0));
    let places: Vec<_> = match functor.and_then(Symbol::indicator) {
        Some(indicator) if is_control(indicator.into()) => (0..indicator.arity).map(count).collect(),
        Some(indicator) => goal_arguments(indicator).into_iter().filter(|it| it.1 == 0).map(|it| count(it.0)).collect(),
        None => Vec::new(),
    };
    Ok(!places.is_empty() && m.give_list(list, places)?)
}

/// The goal that parses a grammar's body between two places.
fn grammar(m: &mut Machine, [body, before, after, goal]: [Word; 4]) -> Done {
    m.afford_work(body, cost::WRITE)?;
    if is_cyclic([m.heap.view(body)]) {
        return Err(Fault::Representation("acyclic_term"));
    }
    let Flattened { mut term, variables } = daigo_term::flatten(m.heap.view(body));
    let known = variables.iter().map(|cell| cell.word).chain([before, after]);
    let mut words = known.zip(0..).map(|(word, number)| ((false, number), word)).collect();
    let (root, ends) = (term.root().id(), [0, 1].map(|end| daigo_lang::Shape::Var(variables.len() + end)));
    let [start, end] = ends;
    let translated = Translator { term: &mut term, variables: variables.len() + 2 }.body(root, start, end);
    m.afford(term.cells().len() * WORD)?;
    match translated {
        Ok(root) => {
            let built = m.heap.build_with(term.with_root(root).root(), &mut words);
            m.give(goal, built)
        }
        Err(Misformed(part, _)) => {
            let kind = if term.node(part).pair(atom::CONS).is_some() { "list" } else { "callable" };
            Err(Fault::Type(kind, m.heap.build_with(term.node(part), &mut words)))
        }
    }
}
